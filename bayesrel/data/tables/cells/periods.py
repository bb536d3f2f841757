"""Calendar periods, written as dates, months, quarters, weeks or numbers, on one scale."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.tables.cells.dates import MONTHS, holds_dates, read_dates
from bayesrel.data.tables.cells.text import quote
from bayesrel.data.tables.column import Column
from bayesrel.errors import DataError

Ints = NDArray[np.int64]

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_ANY_YEAR = r"'?(?P<year>(?:19|20)?\d\d)"
_SPELLINGS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in (
        ("month", rf"(?P<name>[a-z]{{3,9}})\.?(?:[-/, ]*{_ANY_YEAR})?"),
        ("month", rf"{_ANY_YEAR}[-/ ]?(?P<name>[a-z]{{3,9}})"),
        ("month", rf"{_YEAR}(?:[-/ _]|[- ]?m|\.?(?=\d\d))(?P<n>0?[1-9]|1[0-2])"),
        ("month", rf"(?P<n>0?[1-9]|1[0-2])[-/. _]{_YEAR}"),
        ("quarter", rf"q(?P<n>[1-4])(?:[-/ ]*{_ANY_YEAR})?"),
        ("quarter", rf"{_YEAR}[-/ ]*q(?P<n>[1-4])"),
        ("week", rf"{_YEAR}[-/ ]*w(?P<n>0?[1-9]|[1-4]\d|5[0-3])"),
        (
            "number",
            r"(?:(?:month|period|week|quarter|year|day|mo|wk|fy|[mpwy])[ _.]?)?(?P<n>\d{1,4})",
        ),
    )
]
_A_YEAR = {"month": 12, "quarter": 4}
_TURNS = (12, 52, 53)
_UNITS = {"month": r"months?|mis|mos?|m", "week": r"weeks?|wk|w", "quarter": r"quarters?"}
_UNITS |= {"year": r"years?|y", "day": r"days?"}


class Period(NamedTuple):
    """One period. Without a year, its `number` comes round again after `cycle`."""

    kind: str
    number: int
    cycle: int | None = None


def parse_period(text: str) -> Period | None:
    """The period that a cell names. A full date's number is left to `read_periods`."""
    for kind, spelling in _SPELLINGS:
        if not (match := spelling.fullmatch(text.lower())):
            continue
        parts = match.groupdict()
        if name := parts.get("name"):
            months = [i for i, month in enumerate(MONTHS, 1) if month.startswith(name)]
            if not months:
                continue
        n = months[0] if name else int(parts["n"])
        if not parts.get("year"):
            return Period(kind, n, _A_YEAR.get(kind))
        year = int(parts["year"])
        year += 0 if year > 99 else 1900 if year >= 69 else 2000
        if kind == "week":
            return Period(kind, dt.date.fromisocalendar(year, 1, 1).toordinal() // 7 + n)
        return Period(kind, year * _A_YEAR[kind] + n)
    is_date = holds_dates(Column("", pd.Series([text], dtype=object), str, dated=True))
    return Period("date", 0) if is_date else None


def _parse_axes(
    axes: Sequence[Column], dayfirst: bool | None, doubt: Callable[[str], None]
) -> tuple[list[Ints], str, int]:
    """The numbers of the periods in each column's rows; their one kind; and their cycle, or 0."""
    periods = []
    for axis in axes:
        found = list(map(parse_period, axis.texts))
        axis.refuse(
            axis.spread([period is None for period in found]),
            "{cell} is not a period, such as 2024-01-31, Jan 2024, Jan, 2024Q1 or 1.",
        )
        periods.append([found[i] or Period("", 0) for i in axis.codes])
    kinds = [{period.kind for period in axis} for axis in periods]
    if {"date"} in kinds and all(kind in ({"date"}, {"month"}, {"quarter"}) for kind in kinds):
        periods = _from_dates(axes, periods, dayfirst, doubt)
    kind = periods[-1][0].kind
    for axis, parsed in zip(axes[::-1], periods[::-1], strict=True):
        axis.refuse(
            np.array([period.kind != kind for period in parsed]),
            f"{{cell}} is not the same kind of period as {quote(axes[-1].texts[0])}. Write the "
            "periods of shipments and of returns alike.",
        )
    cycle = max(period.cycle or 0 for axis in periods for period in axis)
    return [np.array([period.number for period in axis]) for axis in periods], kind, cycle


def _is_newest_first(numbers: Ints, cycle: int) -> bool:
    steps = np.diff(numbers)
    if cycle:
        return bool((-steps % cycle).sum() < (steps % cycle).sum())
    forward = np.array([1, *(1 - turn for turn in _TURNS)])
    return bool(np.isin(-steps, forward).sum() > np.isin(steps, forward).sum())


def _turn(numbers: Iterable[int]) -> int:
    """The length of the year, where numbered months or weeks start again at 1; otherwise 0."""
    return max((a for a, b in pairwise(numbers) if b == 1 and a in _TURNS), default=0)


def _unwrapped(numbers: Ints, cycle: int) -> Ints:
    """Periods that come round again, oldest first, on a scale that keeps rising."""
    return numbers[0] + np.append(0, np.cumsum(np.diff(numbers) % cycle)) if cycle else numbers


def read_periods(
    rows: Column, columns: Column, dayfirst: bool | None, doubt: Callable[[str], None]
) -> tuple[Ints, Ints]:
    """The calendar periods of a chart's rows and columns. Either may have the newest first."""
    (shipped, seen), kind, cycle = _parse_axes((rows, columns), dayfirst, doubt)
    across = -1 if _is_newest_first(seen, cycle) else 1
    seen = seen[::across]
    down = -1 if _is_newest_first(shipped, cycle) else 1
    if cycle:  # the returns begin with the oldest shipment's period, or with the next
        top, bottom = (seen[0] - shipped[[0, -1]]) % cycle <= 1
        down = 1 if top and not bottom else down
    shipped = shipped[::down]
    if kind == "number":
        cycle = _turn([shipped[0], *seen])
    if cycle:
        shipped, seen = _unwrapped(shipped, cycle), _unwrapped(seen, cycle)
        # The first column is the period after the first shipment, or one before that.
        seen = seen - seen[0] + shipped[0] + 1 - (shipped[0] + 1 - seen[0]) % cycle
    check_consecutive(columns, seen[::across])
    return shipped[::down], seen[::across]


def check_consecutive(columns: Column, periods: Ints) -> None:
    """Refuse headers that skip or repeat a period."""
    step = -1 if _is_newest_first(periods, 0) else 1
    columns.refuse(
        np.append(False, np.diff(periods) != step),
        f"{{cell}} is not the period {'after' if step > 0 else 'before'} the one to its left. A "
        "chart needs a column for every period, in order, even if it had no return.",
    )


def read_shipping_periods(
    rows: Column, age: str, dayfirst: bool | None, doubt: Callable[[str], None]
) -> Ints:
    """The periods of the rows of a chart by time in service, whose header `age` may have a unit."""
    (shipped,), kind, cycle = _parse_axes((rows,), dayfirst, doubt)
    kind = "year" if kind == "number" and shipped.min() > 1900 else kind
    parts = re.findall("[a-z]+", age.lower())
    unit = next((u for u, names in _UNITS.items() for p in parts if re.fullmatch(names, p)), None)
    if kind not in ("number", unit) and unit:
        raise DataError(
            f"The time in service under {quote(age)} is in {unit}s, but each of the periods in "
            f"{quote(rows.name)} is {kind if kind[0].isdigit() else 'a ' + kind}. Give both in "
            "one unit."
        )
    if kind not in ("number", "month", unit):
        doubt(
            f"Took the time in service to be in the periods of {quote(rows.name)} ({kind}). State "
            "its unit in the headers, as in 'week 1'."
        )
    down = -1 if _is_newest_first(shipped, cycle) else 1
    cycle = _turn(shipped[::down]) if kind == "number" else cycle
    if not cycle or (np.diff(shipped[::down]) % cycle <= 1).all():
        return _unwrapped(shipped[::down], cycle)[::down]
    if len(np.unique(shipped)) == cycle:
        doubt(
            f"Took the periods in {quote(rows.name)} to be one year's, from the first row's on. "
            "Write the years, as in Jan 2024."
        )
    return _within_a_year(shipped, cycle)


def _within_a_year(numbers: Ints, cycle: int) -> Ints:
    """Periods with no year, in any order. They begin after their longest gap, or with the first."""
    used = np.unique(numbers % cycle)
    gaps = np.diff(used, prepend=used[-1] - cycle)
    return (numbers - (used[gaps.argmax()] if gaps.max() > 1 else numbers[0])) % cycle


def read_pairs(
    first: Column, later: Column, dayfirst: bool | None, doubt: Callable[[str], None]
) -> tuple[Ints, Ints]:
    """The periods of shipment and of return in a long table. An empty one of return is 0."""
    rows = np.flatnonzero(later.spread(list(map(bool, later.texts))))
    filled = Column(later.name, later.cells.iloc[rows], lambda i: later.where(rows[i]))
    (shipped, seen), _, cycle = _parse_axes((first, filled), dayfirst, doubt)
    if cycle:
        shipped, seen = np.split(_within_a_year(np.append(shipped, seen), cycle), [len(shipped)])
    returned = np.zeros(len(shipped), dtype=np.int64)
    returned[rows] = seen
    return shipped, returned


def _from_dates(
    axes: Sequence[Column],
    periods: list[list[Period]],
    dayfirst: bool | None,
    doubt: Callable[[str], None],
) -> list[list[Period]]:
    """Dates as months, quarters, years or runs of days: whichever the chart steps by."""
    dated = [i for i, axis in enumerate(periods) if axis[0].kind == "date"]
    for i in dated:
        axes[i].dated = True
    if dayfirst is None:
        dayfirst = _order_of_month_starts([text for i in dated for text in axes[i].texts])
    seconds = read_dates([axes[i] for i in dated], dayfirst, doubt)
    days = [(moments // 86400).astype(np.int64) for moments in seconds]
    months = [day.astype("M8[D]").astype("M8[M]").astype(np.int64) + 1970 * 12 for day in days]
    steps = np.concatenate([np.diff(np.unique(day)) for day in days[::-1]])
    named = {axis[0].kind for axis in periods} - {"date"}
    weekly = len(steps) > 1 and (steps == 28).sum() > 1 and not (steps % 28).any()
    if named or not len(steps) or (steps.min() >= 28 and not weekly):
        size = int(np.gcd.reduce(np.concatenate([np.diff(month) for month in months]))) or 1
        size = 12 // _A_YEAR[named.pop()] if named else size
        kind = {1: "month", 3: "quarter", 12: "year"}.get(size, f"{size} months")
        numbers = [month // size + 1 for month in months]
    else:
        size = int(steps.min())
        kind = {1: "day", 7: "week"}.get(size, f"{size} days")
        # Rows and columns may name different days of a week, which starts on a Monday.
        origin = -3 if size == 7 else days[-1][0]
        if size != 7:
            for i, day in zip(dated, days, strict=True):
                axes[i].refuse(
                    (day - origin) % size != 0,
                    f"{{cell}} doesn't fit the chart's periods of {size} days.",
                )
        numbers = [(day - origin) // size for day in days]
    found = dict(zip(dated, numbers, strict=True))
    return [
        [Period(kind, int(n)) for n in found[i]] if i in found else p for i, p in enumerate(periods)
    ]


def _order_of_month_starts(texts: list[str]) -> bool | None:
    """Among 01/02/2024 and 01/03/2024, the part that is always 1 is the day."""
    pairs = [m.groups() for t in texts if (m := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}", t))]
    fixed = [all(int(pair[i]) == 1 for pair in pairs) for i in (0, 1)]
    return fixed[0] if fixed[0] != fixed[1] else None
