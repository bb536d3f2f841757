"""The observation windows of each system in a log, from its Start rows to its End rows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.data.roles.ages import Ages
from bayesrel.data.roles.labels import FLEET, Event, Events
from bayesrel.data.roles.systems import Systems
from bayesrel.data.tables.column import Column


class Windows:
    """When each system was observed. Its first Start row and its last End row may be left out.

    Attributes
    ----------
    entry, end
        Each system's age at the start of its first window, and at the end of its last. They are
        NaN where no row gives them, until `complete` is called.
    gaps, gap_owner
        The spells between windows, as rows (from, to) sorted by system and age, and their systems.
    """

    def __init__(self, systems: Systems, time: Column, age: Floats, events: Events) -> None:
        self.systems, self.time, self.age = systems, time, age
        rows = _start_and_end_rows(systems.owner, age, events)
        owner, at, opens = systems.owner[rows], age[rows], events[rows] == Event.START
        is_first, is_last = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=-1) != 0
        for i in np.flatnonzero(~is_first & (opens == np.roll(opens, 1)))[:1]:
            what, lacking = ("start", "End") if opens[i] else ("end", "Start")
            problem = f"{{cell}} differs from another {what} of this system"
            later = np.arange(len(age)) == max(rows[i - 1], rows[i])
            time.refuse(later, f"{problem}, with no {lacking} row between them.")
        self.entry, self.end = np.full((2, len(systems.names)), np.nan)
        self.entry[owner[is_first & opens]] = at[is_first & opens]
        self.end[owner[is_last & ~opens]] = at[is_last & ~opens]
        resumes = np.flatnonzero(~is_first & opens & (at > np.roll(at, 1)))
        self.gaps, self.gap_owner = np.column_stack([at[resumes - 1], at[resumes]]), owner[resumes]

    def complete(self, ages: Ages, entry: Column | None, end: Column | None) -> None:
        """Add what ``entry=`` and ``end=`` give, and refuse a system that still has no end."""
        late = np.where(self.entry > 0, self.entry, np.nan)
        self.entry = np.nan_to_num(self._merge(late, entry, ages, "entry"))
        self.end = self._merge(self.end, end, ages, "end")
        forms = "an age, a date, a column or a mapping by system"
        advice = f"Add an End row with the age last seen, or pass end= as {forms}. {FLEET.advice}"
        self.systems.refuse(np.isnan(self.end), f"no end of observation. {advice}")

    def _merge(self, known: Floats, column: Column | None, ages: Ages, role: str) -> Floats:
        """A column or mapping must agree with the rows. One value for all only fills their gaps."""
        if column is None:
            return known
        if isinstance(self.systems.table.values.get(role, {}), Mapping):
            return self.systems.merge(known, column, ages[column], role)
        return np.where(np.isnan(known), ages[column], known)

    def check(self, happened: Bools) -> None:
        """Refuse a row after its system's end, or one that `happened` outside every window."""
        systems, time, age, owner = self.systems, self.time, self.age, self.systems.owner
        time.refuse(age > self.end[owner], "{cell} is after this system's end of observation.")
        systems.refuse(self.entry > self.end, "an entry after the end of observation.")
        problem = "{cell} is before this system's entry or first Start, when its records begin."
        time.refuse(happened & (age < self.entry[owner]), problem)
        early = self.gap_owner[self.gaps[:, 0] < self.entry[self.gap_owner]]
        systems.refuse(np.isin(np.arange(len(self.end)), early), "an End row before the entry.")
        # Complex numbers sort by their real parts first, so these keys sort by system, then age.
        key, (paused, resumed) = owner + 1j * age, self.gap_owner + 1j * self.gaps.T
        gap = happened & (np.searchsorted(paused, key) > np.searchsorted(resumed, key, "right"))
        time.refuse(gap, "{cell} is outside every Start-to-End window of this system.")


def _start_and_end_rows(owner: Ints, age: Floats, events: Events) -> Ints:
    """The distinct Start and End rows, sorted by system and then by age.

    Where a Start and an End share an age, an open window closes before the next one opens. A
    system with more End rows than Start rows begins with an open window.
    """
    rows = np.flatnonzero(np.isin(events, (Event.START, Event.SUSPENSION)) & ~np.isnan(age))
    columns = {"owner": owner[rows], "age": age[rows], "opens": events[rows] == Event.START}
    marks = pd.DataFrame(columns, index=rows).drop_duplicates().sort_values(["owner", "age"])
    opens, tied = marks["opens"].astype(float), marks.duplicated(["owner", "age"], keep=False)
    begins_open = opens.groupby(marks["owner"]).transform("mean") < 0.5
    was_open = opens.mask(tied).groupby(marks["owner"]).ffill().fillna(begins_open.astype(float))
    return marks.index.to_numpy()[np.lexsort((opens == was_open, marks["age"], marks["owner"]))]
