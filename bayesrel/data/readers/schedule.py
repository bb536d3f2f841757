"""Reading the schedules of a step-stress test."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesrel.arrays import Floats
from bayesrel.data.tables.column import Column, Label
from bayesrel.data.tables.sources import Source, open_table
from bayesrel.data.tables.table import Glossary, Table, match_name
from bayesrel.data.tables.units import holds_durations
from bayesrel.data.text import header_key, listing, normalize_name, quote
from bayesrel.errors import DataError

_ENDS = ("end", "stop", "finish", "until", "end time", "stop time", "end age")
_ROLES = dict.fromkeys(_ENDS, "end") | {role: role for role in ("start", "schedule", "duration")}

# The age at which each step starts, and each stress's value in each step.
Steps = tuple[Floats, dict[str, Floats]]


def read_schedule(source: Source, stresses: Sequence[str]) -> dict[Label | None, Steps]:
    """Read the steps of one or more stress schedules.

    Parameters
    ----------
    source
        A file or a table with the column `start` (ages, from 0), a column for each stress, and
        a column `schedule` if there are several. A column `end` or `duration` is optional.
    stresses
        The stresses' names.

    Returns
    -------
    dict
        By label, or None where there is no column `schedule`: the steps' starts, and each
        stress's value in each step. Labels are as in `LifeData.categories`. Where a step ends
        before another starts, the time from then on is a step whose stresses are NaN.

    Raises
    ------
    DataError
        If a schedule doesn't start at 0, isn't in order, has steps that overlap, or lacks a value.
        It names the row.

    Examples
    --------
    >>> from bayesrel.data import read_schedule
    >>> read_schedule({"start": [0, 500], "volts": [30, 40]}, ["volts"])
    {None: (array([  0., 500.]), {'volts': array([30., 40.])})}
    """
    glossary = Glossary(lambda name: _ROLES.get(header_key(name)))
    table = open_table(glossary, source, stresses=list(stresses))
    start = table.require("start", "A schedule needs the age at which each step starts.")
    starts = start.check_ages(_plain_numbers(table, start))
    start.refuse(np.isnan(starts), "the step's start is missing.")
    others, values = table.extra(), {}
    for stress in stresses:
        try:
            name = match_name(stress, others.columns, table.source)
        except DataError as error:
            problem = f"From {table.where(0)} on, the schedule lacks the stress {quote(stress)}"
            needs = f"it needs one column for each of {listing(stresses)}"
            raise DataError(f"{problem}: {needs}. {error}") from None
        values[stress] = Column(name, others[name], table.where).finite_numbers()
    labels: Sequence[Label | None] = [None]
    codes = np.zeros(len(starts), dtype=np.int64)
    if named := table.find("schedule"):
        labels, codes = Column(named.name, others[named.name], table.where).categories()
    steps = pd.Series(starts).groupby(codes)
    previous, following = steps.shift(1).to_numpy(), steps.shift(-1, fill_value=np.inf).to_numpy()
    start.refuse(np.isnan(previous) & (starts != 0), "a schedule must start at 0, not at {cell}.")
    problem = "{cell} is not after the start of the step before it."
    start.refuse(starts <= previous, f"{problem} A schedule's steps must be in rising order.")
    ends, schedules = _early_ends(table, starts, following), {}
    for code, label in enumerate(labels):
        rows = steps.indices[code]
        gaps = np.flatnonzero(np.isfinite(ends[rows]))
        levels = {stress: np.insert(v[rows], gaps + 1, np.nan) for stress, v in values.items()}
        schedules[label] = np.insert(starts[rows], gaps + 1, ends[rows][gaps]), levels
    return schedules


def _plain_numbers(table: Table, column: Column) -> Floats:
    """Read a column of ages as plain numbers.

    Durations such as "2 h" raise an error, since the time unit of the life data isn't known here.
    """
    if holds_durations(column):
        problem = "must hold plain numbers, in the unit of the ages"
        raise DataError(f"A schedule's column {column} {problem}.")
    return table.numbers(column)


def _early_ends(table: Table, starts: Floats, following: Floats) -> Floats:
    """Return each step's end if that is before the `following` step's start, and otherwise NaN."""
    for role, origin in (("end", 0.0), ("duration", starts)):
        for column in table.suggested(role):
            if normalize_name(column.name) not in table.glossary.wanted:  # it is not a stress
                ends = origin + _plain_numbers(table, column)
                column.refuse(ends <= starts, "with {cell}, the step ends at or before its start.")
                late = "with {cell}, the step ends after the next one starts. Steps can't overlap."
                column.refuse(ends > following * (1 + 1e-9), late)
                return np.where(ends < following * (1 - 1e-9), ends, np.nan)
    return np.full(len(starts), np.nan)
