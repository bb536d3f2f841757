"""Calendar periods, written as dates, months, quarters, weeks or numbers, on one scale."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.tables.cells.dates import MONTHS, holds_dates, read_dates
from bayesrel.data.tables.cells.text import quote
from bayesrel.data.tables.column import Column

Ints = NDArray[np.int64]

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_ANY_YEAR = r"'?(?P<year>(?:19|20)?\d\d)"
_SPELLINGS = [
    (kind, re.compile(pattern, re.ASCII))
    for kind, pattern in (
        ("month", rf"(?P<name>[a-z]{{3,9}})\.?(?:[-/, ]*{_ANY_YEAR})?"),
        ("month", rf"{_ANY_YEAR}[-/ ]?(?P<name>[a-z]{{3,9}})"),
        ("month", rf"{_YEAR}(?:[-/m]|(?=\d\d))(?P<n>0?[1-9]|1[0-2])"),
        ("month", rf"(?P<n>0?[1-9]|1[0-2])[-/.]{_YEAR}"),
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


def read_periods(
    rows: Column, columns: Column, dayfirst: bool | None, doubt: Callable[[str], None]
) -> tuple[Ints, Ints]:
    """The periods of a chart's rows and columns, counted so that each column is the last plus 1."""
    axes = (rows, columns)
    parsed = [list(map(parse_period, axis.texts)) for axis in axes]
    rows.refuse(
        rows.spread([period is None for period in parsed[0]]),
        "{cell} is not a period, such as 2024-01-31, Jan 2024, Jan, 2024Q1 or 1.",
    )
    periods = [
        [found[i] or Period("", 0) for i in a.codes] for a, found in zip(axes, parsed, strict=True)
    ]
    kinds = [{period.kind for period in axis} for axis in periods]
    if {"date"} in kinds and all(kind in ({"date"}, {"month"}, {"quarter"}) for kind in kinds):
        periods = _from_dates(axes, periods, dayfirst, doubt)
    first = periods[1][0]
    for axis, found in zip(axes[::-1], periods[::-1], strict=True):
        axis.refuse(
            np.array([period.kind != first.kind for period in found]),
            f"{{cell}} is not the same kind of period as {quote(columns.texts[0])}. A chart's "
            "rows and columns are calendar periods, written alike; its columns are not ages.",
        )
    shipped, seen = (np.array([period.number for period in axis]) for axis in periods)
    cycle = max(period.cycle or 0 for axis in periods for period in axis)
    if first.kind == "number":  # months and weeks start again each year
        turns = [a for a, b in pairwise([shipped[0], *seen]) if b == 1 and a in _TURNS]
        cycle = max(turns, default=0)
    if cycle:
        shipped, seen = (
            a[0] + np.append(0, np.cumsum(np.diff(a) % cycle)) for a in (shipped, seen)
        )
        # The first column is the period after the first shipment, or one before that.
        seen = seen - seen[0] + shipped[0] + 1 - (shipped[0] + 1 - seen[0]) % cycle
    columns.refuse(
        np.append(False, np.diff(seen) != 1),
        "{cell} is not the period after the one to its left. A chart needs a column for every "
        "period, in order, even if it had no return.",
    )
    return shipped, seen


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
        kind = named.pop() if named else "month"
        size = 12 // _A_YEAR[kind] if len(dated) < 2 else size
        numbers = [month // size + 1 for month in months]
    else:
        kind, size = "days", int(steps[0])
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
