"""Which columns of life data give the ages, and those ages."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.ages import Ages, Floats, expect_dates, undated_ages
from bayesrel.data.roles.labels import Event
from bayesrel.data.tables.cells.dates import days_since, holds_dates, read_dates
from bayesrel.data.tables.cells.text import listing, quote
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError


class Clock(NamedTuple):
    """The columns that give the ages: a time, or two bounds, and a start if they are dates."""

    columns: list[Column]
    start: Column | None
    last_seen: Column | None = None  # the date for rows that have no failure date

    def label(self, ages: Ages) -> str:
        """A name for the time axis."""
        return ages.unit or (self.columns[0].name if len(self.columns) == 1 else "time")


def find_column(table: Table, role: str) -> Column | None:
    """The role's column, or the value that its keyword gave, on every row."""
    if role not in table.values:
        return table.find(role)
    cells = pd.Series(table.values[role], index=range(len(table.rows)))
    return Column("", cells, lambda i: f"{table.where(i)}, {role}=")


def find_clock(table: Table) -> Clock:
    """Choose among a time column, two bounds and an end date."""
    has_start = "start" in table.values or bool(table.assigned("start"))
    if clock := _failure_dates(table, has_start):
        return clock
    layouts = [("time",), ("lower", "upper"), ("end",)]
    found = [roles for roles in layouts if any(map(table.assigned, roles))]
    if len(found) > 1:
        raise DataError("Give only one of time=, lower= with upper=, and end=.")
    ends = table.suggested("end", "date", "failure date")
    if not found and has_start and any(words.role_of(column.name) for column in ends):
        found = [("end",)]
    best = table.suggested("time", "lower", "upper")
    found = found or [r for r in layouts[:2] if set(table.suggested(*r)) & set(best)]
    if len(found) > 1:
        raise DataError(
            f"The columns {listing(column.name for column in best)} could each give the ages. "
            "Choose time=, or lower= and upper=."
        )
    if not found and table.lone in table.columns and "time" not in table.declined:
        table.assign("time", table.lone)
        found = [("time",)]
    if not found and not ((has_start or table.suggested("start")) and ends):
        raise table.lacks(
            "time", "Name it with time=, or give lower= and upper=, or start= and end=."
        )
    columns = []
    for role in found[0] if found else ("end",):
        column = table.find(role, *(["date", "failure date"] if role == "end" else []))
        if column is None:
            raise table.lacks(role, "Bounds need both lower= and upper=.")
        columns.append(column)
    dated = has_start or table.assigned("end") or any(map(holds_dates, columns))
    return Clock(columns, _start(table) if dated else None)


def _start(table: Table) -> Column:
    start = find_column(table, "start")
    if start is None:
        raise table.lacks("start", "To get ages from dates, give a column or a date as start=.")
    return start


def _failure_dates(table: Table, has_start: bool) -> Clock | None:
    """The clock of a list in which only the failed units have a date, and end= is for the rest."""
    named = table.assigned("time")
    failures = named or [c for c in table.unused() if words.is_failure_date(c.name)]
    if "end" in table.values:
        failures = failures or table.suggested("end", "date")
        failures = failures or list(filter(holds_dates, table.suggested("event")))  # "failed"
        if len(failures) != 1:
            raise table.lacks("failure date", "With a date as end=, name that column with time=.")
    else:
        ends = table.assigned("end") or [c for c in table.suggested("end") if c not in failures]
        if len(failures) != 1 or len(ends) != 1:
            return None
        if named and not (table.assigned("end") and holds_dates(named[0])):
            return None
        if not named and not _has_failure_dates(table, failures[0], has_start):
            return None
        table.roles[ends[0].name] = "end"
    table.roles[failures[0].name] = "time"
    return Clock(failures, _start(table), find_column(table, "end"))


def _has_failure_dates(table: Table, column: Column, has_start: bool) -> bool:
    """Whether to use a column that only its header offers, beside a column of ends."""
    if table.assigned("lower") or table.assigned("upper") or "event" in table.declined:
        return False
    if not table.assigned("end"):
        if not has_start and table.suggested("time", "lower"):
            return False
        if words.role_of(column.name):
            return True
    stated = table.assigned("event") + table.assigned("censored")
    if stated or table.suggested("event", "censored") or "" not in column.texts:
        return False
    table.doubt(
        f"Took the rows with no {quote(column.name)} as still running, and the others as failed "
        f"on that date. Pass time={column.name!r} and end= if so, or event=False if every row "
        "failed at its end."
    )
    return True


def read_ages(table: Table, clock: Clock, entry: Column | None, cutoff: Column | None) -> Ages:
    """The ages in the clock's columns, and in those of truncation."""
    others = [column for column in (entry, cutoff) if column]
    if clock.start is None:
        for column in filter(holds_dates, others):
            column.refuse(
                column.spread(list(map(bool, column.texts))),
                "{cell} is a date, but the rows' times are ages. Give it as an age too, or pass "
                f"{'entry' if column is entry else 'cutoff'}=False.",
            )
        return undated_ages(table, clock.columns + others, beside_dates=False)
    dated = clock.columns + ([clock.last_seen] if clock.last_seen else [])
    expect_dates([clock.start, *dated, *others])
    for column in (clock.start, *dated):
        if words.role_of(column.name) in ("start", "end") and not holds_dates(column):
            column.refuse(
                column.spread([t.replace(".", "").isdigit() and len(t) < 8 for t in column.texts]),
                "{cell} is not a date. Format the cells as dates; or, if they are ages, name "
                "their roles with time= and entry=, or with lower= and upper=.",
            )
    dated += filter(holds_dates, others)
    start, *moments = read_dates([clock.start, *dated], table.dayfirst, table.doubt)
    clock.start.refuse(np.isnan(start), "the start date is missing.")
    table.notes.append("Ages are in days since the start date.")
    ages = undated_ages(table, [c for c in others if c not in dated], beside_dates=True)
    for column, moment in zip(dated, moments, strict=True):
        # Records that began before a unit's start saw it from new.
        ages.of[column] = days_since(
            start, np.maximum(moment, start) if column is entry else moment, column
        )
    return ages


def still_running(
    table: Table, clock: Clock, ages: Ages, events: NDArray[np.int8], stated: NDArray[np.bool_]
) -> tuple[Floats, NDArray[np.int8]]:
    """Each row's one age and its event, where a row with no failure date is a suspension."""
    column, time = clock.columns[0], ages.of[clock.columns[0]]
    if clock.last_seen is None:
        return time, events
    blank, seen = np.isnan(time), ages.of[clock.last_seen]
    column.refuse(blank & stated & (events != Event.SUSPENSION), "a failure needs its date.")
    if not clock.last_seen.name:
        column.refuse(time > seen, "{cell} is after end=, the date on which units were last seen.")
    if blank.any():
        table.notes.append(f"Rows with no {quote(column.name)} were still running at the end.")
    return np.where(blank, seen, time), np.where(blank, Event.SUSPENSION, events).astype(np.int8)
