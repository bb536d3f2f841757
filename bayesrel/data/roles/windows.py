"""When each system of a log was watched: from its Start rows to its End rows."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles.ages import Ages, Floats
from bayesrel.data.roles.labels import FLEET, Event
from bayesrel.data.roles.logs.timeline import Given
from bayesrel.data.roles.systems import Systems
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table


class Windows(NamedTuple):
    """What the Start and End rows say, by system."""

    entry: Floats  # NaN where no Start row opens the first window
    end: Floats  # NaN where no End row closes the last
    gaps: dict[int, list[tuple[float, float]]]


def read_windows(systems: Systems, time: Column, age: Floats, events: NDArray[np.int8]) -> Windows:
    """Pair the rows up. A system's first Start and its last End may be left out."""
    size = len(systems.names)
    first, last = np.full((2, 2, size), np.nan)
    marks = [
        np.flatnonzero((events == e) & ~np.isnan(age)) for e in (Event.START, Event.SUSPENSION)
    ]
    for j, rows in enumerate(marks):
        np.fmin.at(first[j], systems.owner[rows], age[rows])
        np.fmax.at(last[j], systems.owner[rows], age[rows])
    windows = Windows(first[0].copy(), last[1].copy(), {})
    several = (first < last).any(axis=0) | (first[0] > first[1])
    rows_of: dict[int, tuple[dict[float, int], dict[float, int]]] = {}
    for j, rows in enumerate(marks):
        for row in rows[several[systems.owner[rows]]].tolist():
            rows_of.setdefault(int(systems.owner[row]), ({}, {}))[j].setdefault(age[row], row)
    for i, (starts, ends) in rows_of.items():
        order = _alternate(time, starts, ends)
        if not order[0][1]:
            windows.entry[i] = np.nan
        if order[-1][1]:
            windows.end[i] = np.nan
        windows.gaps[i] = [(a, b) for (a, _), (b, opens) in pairwise(order) if opens and a < b]
    return windows


def _alternate(
    time: Column, starts: dict[float, int], ends: dict[float, int]
) -> list[tuple[float, bool]]:
    """One system's ages in order, each with whether it opens a window."""
    order: list[tuple[float, bool]] = []
    for age in sorted(starts.keys() | ends.keys()):
        # Where a Start and an End share an age, an open window closes before the next opens.
        is_open = order[-1][1] if order else len(starts) < len(ends)
        turn = (False, True) if is_open else (True, False)
        order += [(age, opens) for opens in turn if age in (starts if opens else ends)]
    for (a, before), (b, opens) in pairwise(order):
        if before == opens:
            rows, what, lacking = (starts, "start", "End") if opens else (ends, "end", "Start")
            time.refuse(
                np.arange(len(time.cells)) == max(rows[a], rows[b]),
                f"{{cell}} differs from another {what} of this system, with no {lacking} row "
                "between them.",
            )
    return order


def complete(
    table: Table,
    systems: Systems,
    rows: Windows,
    ages: Ages,
    entry: Given | None,
    end: Given | None,
) -> Windows:
    """Add entry= and end= to what the rows say. One value for all fills in only what they don't."""
    known = {"entry": np.where(rows.entry > 0, rows.entry, np.nan), "end": rows.end}
    for role, given in ("entry", entry), ("end", end):
        if given:
            values = ages.of[given.column]
            if not isinstance(table.values.get(role, {}), Mapping):
                values = np.where(np.isnan(known[role]), values, np.nan)
            known[role] = systems.merge(known[role], *given, values, role)
    systems.refuse(
        np.isnan(known["end"]),
        "no end of observation. Add an End row with the age last seen, or pass end= as an age, "
        f"a date, a column or a mapping by system. {FLEET.advice}",
    )
    return Windows(np.nan_to_num(known["entry"]), known["end"], rows.gaps)


def check_watched(
    systems: Systems, time: Column, age: Floats, happened: NDArray[np.bool_], windows: Windows
) -> None:
    """Refuse a row that lies outside every window of its system."""
    entry, end = windows.entry, windows.end
    time.refuse(age > end[systems.owner], "{cell} is after this system's end of observation.")
    systems.refuse(entry > end, "an entry after the end of observation.")
    time.refuse(
        happened & (age < entry[systems.owner]),
        "{cell} is before this system's entry or first Start, when its records begin.",
    )
    if not windows.gaps:
        return
    early = np.zeros(len(entry), dtype=bool)
    for i, gaps in windows.gaps.items():
        early[i] = bool(gaps) and gaps[0][0] < entry[i]
    systems.refuse(early, "an End row before the entry.")
    unwatched = np.zeros(len(age), dtype=bool)
    for row in np.flatnonzero(happened & np.isin(systems.owner, list(windows.gaps))):
        unwatched[row] = any(a < age[row] < b for a, b in windows.gaps[systems.owner[row]])
    time.refuse(unwatched, "{cell} is outside every Start-to-End window of this system.")
