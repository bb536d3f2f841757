"""The ages of a log's rows, and of the entry and end of each system."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles.ages import Ages, expect_dates, undated_ages
from bayesrel.data.roles.labels import Event
from bayesrel.data.roles.systems import Systems
from bayesrel.data.roles.vocabulary import role_of
from bayesrel.data.tables.cells.dates import days_since, holds_dates, names_dates, read_dates
from bayesrel.data.tables.cells.numbers import check_ages
from bayesrel.data.tables.cells.text import fold, quote
from bayesrel.data.tables.cells.units import holds_durations
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError


class Given(NamedTuple):
    """A column or a keyword that holds one value a system, and the system of each of its cells."""

    column: Column
    owner: NDArray[np.intp]


def given(table: Table, systems: Systems, role: str) -> Given | None:
    """What gives the systems' starts, entries or ends, if anything does."""
    if role in table.values:
        return Given(*systems.keyword(role, table.values[role]))
    column = table.find(role)
    return None if column is None else Given(column, systems.owner)


def log_ages(
    table: Table,
    systems: Systems,
    time: Column,
    events: NDArray[np.int8],
    entry: Given | None,
    end: Given | None,
) -> Ages:
    """The age in each row, and in each cell of `entry` and `end`."""
    timed = [Given(time, systems.owner), *filter(None, (entry, end))]
    if holds_dates(time):
        expect_dates([column for column, _ in timed])
    elif names_dates(time.name) and any(time.texts):
        table.doubt(
            f"Took the numbers in {quote(time.name)} for ages. If they are dates, write them as "
            "2024-01-31; if they aren't, rename the column."
        )
    dated = [item for item in timed if holds_dates(item.column)]
    if not dated and ("start" in table.values or table.assigned("start")):
        raise DataError(
            f"start= applies to dates, but the column {quote(time.name)} holds none. For the age "
            "at which records begin, use entry=."
        )
    if dated and not (holds_dates(time) or holds_durations(time) or "day" in fold(time.name)):
        role = "end" if end and dated[-1].column is end.column else "entry"
        raise DataError(
            f"The {role} is a date, but the ages in {quote(time.name)} may not be in days. "
            f"Give {role}= as an age in their unit."
        )
    undated = [column for column, _ in timed if not holds_dates(column)]
    ages = undated_ages(table, undated, beside_dates=bool(dated))
    for column in undated:
        check_ages(column, ages.of[column])
    if not dated:
        return ages

    opens = events == Event.START
    hinted = not any(role_of(column.name) for column in table.suggested("start"))
    named = "start" in table.values or table.assigned("start")
    start = None if opens.any() and hinted and not named else given(table, systems, "start")
    columns = [column for column, _ in dated + ([start] if start else [])]
    expect_dates(columns)
    moments = dict(zip(columns, read_dates(columns, table.dayfirst, table.doubt), strict=True))
    origin = np.full(len(systems.names), np.nan)
    if start:
        origin = systems.merge(origin, *start, moments[start.column], "start")
    if time in moments:  # with no other start date, a system is new at its first Start row
        first = systems.least(np.where(opens, moments[time], np.nan))
        origin = np.where(np.isnan(origin), first, origin)
    systems.refuse(np.isnan(origin), "no start date. Pass start= as a column, a date or a mapping.")
    for column, owner in dated:
        moment = moments[column]
        if entry and column is entry.column:  # records that began earlier saw the system from new
            moment = np.maximum(moment, origin[owner])
        ages.of[column] = days_since(origin[owner], moment, column)
    table.notes.append("Ages are in days since each system's start date.")
    return ages
