"""What a row of life data says of the failure time: the bounds (lower, upper]."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles.events import Event
from bayesrel.data.roles.vocabulary import role_of
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.dates import days_since, holds_dates, read_dates
from bayesrel.data.tables.numbers import check_ages
from bayesrel.data.tables.table import Table
from bayesrel.data.tables.text import listing, quote
from bayesrel.data.tables.units import check_one_unit
from bayesrel.errors import DataError

Floats = NDArray[np.float64]


class Clock(NamedTuple):
    """The columns that give the ages: a time, or two bounds, and a start if they are dates."""

    columns: list[Column]
    start: Column | None

    @property
    def label(self) -> str:
        """A name for the time axis."""
        if self.start is not None or self.columns[0].cells.dtype.kind == "m":
            return "days"
        return self.columns[0].name if len(self.columns) == 1 else "time"


def find_clock(table: Table, start: Column | None) -> Clock:
    """Choose among a time column, two bounds and an end date."""
    layouts = [("time",), ("lower", "upper"), ("end",)]
    found = [roles for roles in layouts if any(map(table.assigned, roles))]
    if len(found) > 1:
        raise DataError("Give only one of time=, lower= with upper=, and end=.")
    if not found and start is not None and table.suggested("end", "date"):
        found = [("end",)]
    found = found or [roles for roles in layouts[:2] if table.suggested(*roles)]
    if len(found) > 1:
        names = listing(column.name for column in table.suggested("time", "lower", "upper"))
        raise DataError(
            f"The columns {names} could each give the ages. Choose time=, or lower= and upper=."
        )
    if not found and not (table.suggested("start") and table.suggested("end", "date")):
        raise table.lacks(
            "time", "Name it with time=, or give lower= and upper=, or start= and end=."
        )
    columns = []
    for role in found[0] if found else ("end",):
        column = table.find(role, *(["date"] if role == "end" else []))
        if column is None:
            raise table.lacks(role, "Bounds need both lower= and upper=.")
        columns.append(column)
    if start is None and (table.assigned("end") or holds_dates(columns[0])):
        start = table.find("start")
        if start is None:
            raise table.lacks("start", "To get ages from dates, give a column or a date as start=.")
    return Clock(columns, start)


def read_ages(table: Table, clock: Clock, columns: list[Column]) -> list[Floats]:
    """The columns' ages, NaN where empty."""
    if clock.start is None:
        check_one_unit(columns, table.unused())
        return [table.numbers(column) for column in columns]
    for column in (clock.start, *clock.columns):
        if role_of(column.name) in ("start", "end") and column.texts[0].replace(".", "").isdigit():
            column.refuse(
                column.spread([0 < len(text) < 8 for text in column.texts]),
                "{cell} is not a date. Format the cells as dates; or, if they are ages, name "
                "their roles with time= and entry=, or with lower= and upper=.",
            )
    dated = [c for c in columns if c in clock.columns or holds_dates(c)]
    start, *moments = read_dates([clock.start, *dated], table.dayfirst, table.doubt)
    clock.start.refuse(np.isnan(start), "the start date is missing.")
    table.notes.append("Ages are in days since the start date.")
    ages = {c: days_since(start, moment, c) for c, moment in zip(dated, moments, strict=True)}
    return [ages[column] if column in ages else table.numbers(column) for column in columns]


def from_time(column: Column, time: Floats, events: NDArray[np.int8]) -> tuple[Floats, Floats]:
    """Bounds from one age a row."""
    column.refuse(
        np.isnan(time),
        "the time is missing. A unit that is still running needs the age or date at which it was "
        "last seen, and an event column that says so.",
    )
    check_ages(column, time)
    column.refuse(
        events == Event.INTERVAL, "an Interval row needs two ages. Give them as lower= and upper=."
    )
    lower = np.where(events == Event.LEFT, 0.0, time)
    return lower, np.where(events == Event.SUSPENSION, np.inf, time)


def from_pair(
    columns: list[Column],
    lower: Floats,
    upper: Floats,
    events: NDArray[np.int8],
    stated: NDArray[np.bool_],
) -> tuple[Floats, Floats]:
    """Bounds from two ages a row. Where an event is `stated`, they must agree with it."""
    low, high = columns
    upper = np.where(upper == np.inf, np.nan, upper)
    check_ages(low, lower)
    check_ages(high, upper)
    no_lower, no_upper, other = np.isnan(lower), np.isnan(upper), quote(high.name)
    low.refuse(no_lower & no_upper, f"the time is missing, both here and in {other}.")
    low.refuse(lower > upper, f"the lower bound {{cell}} is above the upper bound in {other}.")
    suspended, left = events == Event.SUSPENSION, events == Event.LEFT
    high.refuse(
        suspended & (lower < upper),
        "the row is a suspension, but has the upper bound {cell}. Leave that empty, or label "
        "the row Interval if the unit failed between its bounds.",
    )
    high.refuse(stated & ~suspended & no_upper, "the row is a failure, but has no upper bound.")
    low.refuse(
        left & (lower > 0) & (lower < upper),
        "the row is labelled Left, but has the lower bound {cell}. Leave that empty, or label "
        "the row Interval.",
    )
    # Tables in the style of Meeker and Escobar repeat a Left or Right row's one age in both.
    lower = np.where(suspended & no_lower, upper, np.where(left | no_lower, 0.0, lower))
    return lower, np.where(suspended | no_upper, np.inf, upper)


def truncate(column: Column, entry: Floats, lower: Floats, upper: Floats) -> Floats:
    """Check the entry ages, and return the lower bounds in their light."""
    check_ages(column, entry)
    left = (lower == 0) & np.isfinite(upper)
    column.refuse(
        np.where(left, entry >= upper, entry > lower),
        "the entry {cell} is after the row's time, but a unit must be working when "
        "observation begins.",
    )
    # A unit found failed at its first inspection was working at entry.
    return np.maximum(lower, entry)
