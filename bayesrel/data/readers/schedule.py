"""The reader of stress schedules."""

from collections.abc import Sequence

import numpy as np

from bayesrel.data.roles.ages import Floats
from bayesrel.data.tables.cells.durations import holds_durations
from bayesrel.data.tables.cells.labels import Label, read_labels
from bayesrel.data.tables.cells.numbers import check_ages, finite_numbers
from bayesrel.data.tables.cells.text import fold, listing, quote
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.header import Glossary, header_key
from bayesrel.data.tables.sources import Format, Source, open_table
from bayesrel.data.tables.table import match_name
from bayesrel.errors import DataError


def _role_of(name: str) -> str | None:
    key = header_key(name)
    return key if key in ("start", "schedule") else None


def read_schedule(
    source: Source, stresses: Sequence[str]
) -> dict[Label | None, tuple[Floats, dict[str, Floats]]]:
    """Read the steps of one or more stress schedules.

    Parameters
    ----------
    source
        A file or a table with the column `start` (ages, from 0), a column for each stress, and
        a column `schedule` if there are several.
    stresses
        The stresses' names.

    Returns
    -------
    dict
        By label, or None where there is no column `schedule`: the steps' starts, and each
        stress's value in each step. Labels are as in `LifeData.categories`.

    Raises
    ------
    DataError
        If a schedule doesn't start at 0, isn't in order, or lacks a value. It names the row.

    Examples
    --------
    >>> from bayesrel.data import read_schedule
    >>> read_schedule({"start": [0, 500], "volts": [30, 40]}, ["volts"])
    {None: (array([  0., 500.]), {'volts': array([30., 40.])})}
    """
    table = open_table(source, Format(), Glossary(_role_of, wanted=frozenset(map(fold, stresses))))
    start = table.find("start")
    if start is None:
        raise table.lacks("start", "A schedule needs the age at which each step starts.")
    if holds_durations(start):
        raise DataError("A schedule's starts must be plain numbers, in the unit of the ages.")
    starts = check_ages(start, table.numbers(start))
    start.refuse(np.isnan(starts), "the step's start is missing.")
    others = table.extra()
    values = {}
    for stress in stresses:
        try:
            name = match_name(stress, others.columns, table.source)
        except DataError as error:
            raise DataError(
                f"From {table.where(0)} on, the schedule lacks the stress {quote(stress)}: it "
                f"needs one column for each of {listing(stresses)}. {error}"
            ) from None
        values[stress] = finite_numbers(Column(name, others[name], table.where))
    labels: Sequence[Label | None] = [None]
    codes = np.zeros(len(starts), dtype=np.intp)
    if named := table.find("schedule"):
        labels, codes = read_labels(Column(named.name, others[named.name], table.where))
    order = np.argsort(codes, kind="stable")
    first, step = np.empty(len(order), dtype=bool), np.empty(len(order))
    first[order], step[order] = (
        np.diff(codes[order], prepend=-1) > 0,
        np.diff(starts[order], prepend=0),
    )
    start.refuse(first & (starts != 0), "a schedule must start at 0, not at {cell}.")
    start.refuse(
        ~first & (step <= 0),
        "{cell} is not after the start of the step before it. A schedule's steps must be in "
        "rising order.",
    )
    groups = np.split(order, np.flatnonzero(first[order])[1:])
    return {
        label: (starts[rows], {stress: v[rows] for stress, v in values.items()})
        for label, rows in zip(labels, groups, strict=True)
    }
