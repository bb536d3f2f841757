"""Numbering the periods of a warranty chart, which may be dates, months, quarters or weeks.

Consecutive periods get consecutive numbers, so that a difference is an age in periods. Periods
that are written without a year, such as "Jan", repeat after a *cycle* of 12, 4, 52 or 53.
"""

import datetime as dt
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Ints
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.dates import full_year, may_be_date, month_number, read_dates
from bayesrel.data.tables.table import Table
from bayesrel.data.text import quote
from bayesrel.errors import DataError

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_ANY_YEAR = r"'?(?P<year>(?:19|20)?\d\d)"
_SPELLINGS = (
    ("month", rf"(?P<n>[a-z]{{3,9}})\.?(?:[-/, ]*{_ANY_YEAR})?"),
    ("month", rf"{_ANY_YEAR}[-/ ]?(?P<n>[a-z]{{3,9}})"),
    ("month", rf"{_YEAR}(?:[-/ _]|[- ]?m|\.?(?=\d\d))(?P<n>0?[1-9]|1[0-2])"),
    ("month", rf"(?P<n>0?[1-9]|1[0-2])[-/. _]{_YEAR}"),
    ("quarter", rf"q(?P<n>[1-4])(?:[-/ ]*{_ANY_YEAR})?"),
    ("quarter", rf"{_YEAR}[-/ ]*q(?P<n>[1-4])"),
    ("week", rf"{_YEAR}[-/ ]*w(?P<n>0?[1-9]|[1-4]\d|5[0-3])"),
    ("number", r"(?:(?:month|period|week|quarter|year|day|mo|wk|fy|[mpwy])[ _.]?)?(?P<n>\d{1,4})"),
)
_PER_YEAR = {"month": 12, "quarter": 4}
_YEAR_ENDS = (12, 52, 53)  # the numbers after which numbered months or weeks start again at 1
_UNITS = {"month": r"months?|mis|mos?|m", "week": r"weeks?|wk|w", "quarter": r"quarters?"}
_UNITS |= {"year": r"years?|y", "day": r"days?"}


class Period(NamedTuple):
    """One period: its kind, such as "month", its number, and its cycle if it has no year."""

    kind: str
    number: int
    cycle: int = 0


def parse_period(text: str) -> Period | None:
    """Return the period that a cell names. A full date's number depends on the others, and is 0."""
    for kind, spelling in _SPELLINGS:
        if not (match := re.fullmatch(spelling, text.lower(), re.ASCII)):
            continue
        n = int(match["n"]) if match["n"].isdigit() else month_number(match["n"])
        if n is None:
            continue
        if not (year := match.groupdict().get("year")):
            return Period(kind, n, _PER_YEAR.get(kind, 0))
        if kind == "week":
            return Period(kind, dt.date.fromisocalendar(int(year), 1, 1).toordinal() // 7 + n)
        return Period(kind, full_year(year) * _PER_YEAR[kind] + n)
    return Period("date", 0) if may_be_date(text) else None


def _number_axes(table: Table, *axes: Column) -> tuple[list[Ints], str, int]:
    """Return the number of each row's period in each column, their one kind, and their cycle."""
    periods = {}
    for axis in axes:
        problem = "{cell} is not a period, such as 2024-01-31, Jan 2024, Jan, 2024Q1 or 1."
        axis.refuse(~axis.rows_where(parse_period), problem)
        distinct = list(filter(None, map(parse_period, axis.texts)))
        periods[axis] = [distinct[code] for code in axis.codes]
    kinds = [{period.kind for period in periods[axis]} for axis in axes]
    if {"date"} in kinds and all(kind in ({"date"}, {"month"}, {"quarter"}) for kind in kinds):
        dated = [axis for axis in axes if periods[axis][0].kind == "date"]
        kind, numbers = _number_dates(table, dated, set.union(*kinds) - {"date"})
        for axis, found in zip(dated, numbers, strict=True):
            periods[axis] = [Period(kind, number) for number in found]
    kind = periods[axes[-1]][0].kind
    problem = f"{{cell}} is not the same kind of period as {quote(axes[-1].texts[0])}."
    advice = "Write the periods of shipments and of returns alike."
    for axis in reversed(axes):
        axis.refuse(np.array([period.kind != kind for period in periods[axis]]), problem, advice)
    cycle = max(period.cycle for axis in axes for period in periods[axis])
    return [np.array([period.number for period in periods[axis]]) for axis in axes], kind, cycle


def _number_dates(table: Table, axes: list[Column], named: set[str]) -> tuple[str, list[Ints]]:
    """Return the kind of period by which dates step, and the number of each date's period.

    `named` holds "month" or "quarter" if the chart's other axis names such periods.
    """
    for axis in axes:
        axis.dated = True
    dayfirst = _day_is_always_first(axes) if table.dayfirst is None else table.dayfirst
    days = [(time // 86400).astype(np.int64) for time in read_dates(axes, dayfirst, table.doubt)]
    steps = np.concatenate([np.diff(np.unique(day)) for day in days])
    four_weekly = (steps == 28).sum() > 1 and not (steps % 28).any()
    if named or not len(steps) or (steps.min() >= 28 and not four_weekly):
        months = [day.astype("M8[D]").astype("M8[M]").astype(np.int64) + 1970 * 12 for day in days]
        size = int(np.gcd.reduce(np.concatenate(list(map(np.diff, months))))) or 1
        size = 12 // _PER_YEAR[named.pop()] if named else size
        kind = {1: "month", 3: "quarter", 12: "year"}.get(size, f"{size} months")
        return kind, [month // size + 1 for month in months]
    size, origin = int(steps.min()), days[-1][0]
    if size == 7:  # rows and columns may name different days of a week, which starts on a Monday
        return "week", [(day + 3) // 7 for day in days]
    for axis, day in zip(axes, days, strict=True):
        problem = f"{{cell}} doesn't fit the chart's periods of {size} days."
        axis.refuse((day - origin) % size != 0, problem)
    return "day" if size == 1 else f"{size} days", [(day - origin) // size for day in days]


def _day_is_always_first(axes: list[Column]) -> bool | None:
    """Return `dayfirst` for dates such as 01/02/2024 and 01/03/2024, whose day is always 1."""
    dates = [re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", t) for axis in axes for t in axis.texts]
    first, second = (all(int(date[part]) == 1 for date in dates if date) for part in (1, 2))
    return first if first != second else None


def _direction(numbers: Ints, cycle: int) -> int:
    """Return 1 if the periods run from the oldest to the newest, and -1 if the newest is first."""
    steps = np.diff(numbers)
    if cycle:
        return -1 if (-steps % cycle).sum() < (steps % cycle).sum() else 1
    forward = [1, *(1 - end for end in _YEAR_ENDS)]
    return -1 if np.isin(-steps, forward).sum() > np.isin(steps, forward).sum() else 1


def _cycle_of(numbers: Iterable[int]) -> int:
    """Return the length of the year if numbered months or weeks start again at 1, or else 0."""
    return max((a for a, b in pairwise(numbers) if b == 1 and a in _YEAR_ENDS), default=0)


def _unwrap(numbers: Ints, cycle: int) -> Ints:
    """Renumber periods, oldest first, to keep rising past the end of a year: 12, 1 is 12, 13."""
    return numbers[0] + np.append(0, np.cumsum(np.diff(numbers) % cycle)) if cycle else numbers


def _within_a_year(numbers: Ints, cycle: int) -> Ints:
    """Renumber unordered periods as one year's, from after their longest gap or from the first."""
    used = np.unique(numbers % cycle)
    gaps = np.diff(used, prepend=used[-1] - cycle)
    return (numbers - (used[gaps.argmax()] if gaps.max() > 1 else numbers[0])) % cycle


def read_periods(table: Table, rows: Column, columns: Column) -> tuple[Ints, Ints]:
    """Number the calendar periods of a chart's rows and columns. Either may be newest first."""
    (shipped, seen), kind, cycle = _number_axes(table, rows, columns)
    down, across = _direction(shipped, cycle), _direction(seen, cycle)
    seen = seen[::across]
    if cycle:  # the returns begin with the oldest shipment's period, or with the next
        top, bottom = (seen[0] - shipped[[0, -1]]) % cycle <= 1
        down = 1 if top and not bottom else down
    shipped = shipped[::down]
    cycle = _cycle_of([shipped[0], *seen]) if kind == "number" else cycle
    if cycle:
        shipped, seen = _unwrap(shipped, cycle), _unwrap(seen, cycle)
        # The first column is the period after the first shipment, or one before that.
        seen = seen - seen[0] + shipped[0] + 1 - (shipped[0] + 1 - seen[0]) % cycle
    return shipped[::down], seen[::across]


def check_consecutive(columns: Column, periods: Ints) -> None:
    """Refuse a chart whose headers skip or repeat a period."""
    step = _direction(periods, 0)
    problem = f"{{cell}} is not the period {'after' if step > 0 else 'before'} the one to its left."
    advice = "A chart needs a column for every period, in order, even if it had no return."
    columns.refuse(np.append(False, np.diff(periods) != step), problem, advice)


def read_shipping_periods(table: Table, rows: Column, ages: Column) -> Ints:
    """Number the rows of a chart by time in service, and check the unit that `ages` states."""
    (shipped,), kind, cycle = _number_axes(table, rows)
    kind = "year" if kind == "number" and shipped.min() > 1900 else kind
    parts = re.findall("[a-z]+", ages.name.lower())
    unit = next((u for u, names in _UNITS.items() for p in parts if re.fullmatch(names, p)), None)
    if unit and kind not in ("number", unit):
        problem = f"The time in service under {ages} is in {unit}s, but each of the periods in"
        length = kind if kind[0].isdigit() else f"a {kind}"
        raise DataError(f"{problem} {rows} is {length}. Give both in one unit.")
    if kind not in ("number", "month", unit):
        advice = "State its unit in the headers, as in 'week 1'."
        table.doubt(f"Took the time in service to be in the periods of {rows} ({kind}). {advice}")
    down = _direction(shipped, cycle)
    cycle = _cycle_of(shipped[::down]) if kind == "number" else cycle
    if not cycle or (np.diff(shipped[::down]) % cycle <= 1).all():
        return _unwrap(shipped[::down], cycle)[::down]
    if len(np.unique(shipped)) == cycle:
        assumed = f"Took the periods in {rows} to be one year's, from the first row's on."
        table.doubt(f"{assumed} Write the years, as in Jan 2024.")
    return _within_a_year(shipped, cycle)


def read_period_pairs(table: Table, first: Column, later: Column) -> tuple[Ints, Ints]:
    """Number a long table's periods of shipment and of return. An empty period of return is 0."""
    rows = np.flatnonzero(later.rows_where(bool))
    filled = Column(later.name, later.cells.iloc[rows], lambda i: later.where(rows[i]))
    (shipped, seen), _, cycle = _number_axes(table, first, filled)
    if cycle:
        shipped, seen = np.split(_within_a_year(np.append(shipped, seen), cycle), [len(shipped)])
    returned = np.zeros(len(shipped), dtype=np.int64)
    returned[rows] = seen
    return shipped, returned
