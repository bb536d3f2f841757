"""Calendar dates, and ages in days between them."""

import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.tables.column import Column
from bayesrel.data.tables.numbers import MISSING

_CLOCK = r"(?:,?[ T](?P<clock>\d\d?:\d\d[\d:.]*(?: ?[AP]M)?(?: ?(?:Z|UTC|[+-]\d\d:?\d\d))?))?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(spelling + _CLOCK, re.IGNORECASE | re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}",
        rf"{_DAY}\.?[- /]?{_NAME},?[- /]?{_YEAR}",
        rf"{_NAME}[- ]{_DAY},?[- ]{_YEAR}",
    )
]
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_SHORT_PARTS = ("first", "second", "year")
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

Parts = dict[str, str]


def holds_dates(column: Column) -> bool:
    """Whether the column's first filled cell is a date."""
    if column.cells.dtype.kind != "O":
        return bool(column.cells.dtype.kind == "M")
    first = next((text for text in column.texts if text.lower() not in MISSING), "")
    return not first.isdigit() and bool(_parts(first))


def read_dates(
    columns: Sequence[Column], dayfirst: bool | None, doubt: Callable[[str], None]
) -> list[NDArray[np.float64]]:
    """Seconds since 1970, NaN where empty. All the columns share one order of day and month."""
    written = {c: list(map(_parts, c.texts)) for c in columns if c.cells.dtype.kind != "M"}
    if dayfirst is None:
        _check_year_is_last(written, doubt)
        dayfirst = _day_comes_first(written)
    return [
        _written_seconds(c, written[c], dayfirst) if c in written else _typed_seconds(c)
        for c in columns
    ]


def days_since(
    start: NDArray[np.float64], moment: NDArray[np.float64], column: Column
) -> NDArray[np.float64]:
    """The age in days at each of the column's moments."""
    column.refuse(moment < start, "{cell} is before the start date.")
    return (moment - start) / 86400


def _parts(text: str) -> Parts:
    matches = (spelling.fullmatch(text) for spelling in _SPELLINGS)
    return next((match.groupdict("") for match in matches if match), {})


def _check_year_is_last(written: dict[Column, list[Parts]], doubt: Callable[[str], None]) -> None:
    """24-03-04 may well start with its year. So may 24/03/04, if that part varies the least."""
    advice = "If the year is first, write it in full. If not, pass dayfirst=True or dayfirst=False."
    for column in written:
        dashed = [bool(re.match(r"\d\d?-\d\d?-\d\d\b", text)) for text in column.texts]
        column.refuse(column.spread(dashed), f"the date {{cell}} is ambiguous. {advice}")
    dates = [p for parts in written.values() for p in parts if "first" in p]
    if dates and all(len(p["year"]) == len(p["first"]) == 2 for p in dates):
        first, month, last = (np.array([int(p[k]) for p in dates]) for k in _SHORT_PARTS)
        if np.ptp(first) < np.ptp(last) and month.max() <= 12 and last.max() <= 31:
            doubt(f"Took each date's last part for its year. {advice}")


def _day_comes_first(written: dict[Column, list[Parts]]) -> bool:
    pairs = {
        column: np.array([(int(p.get("first", 0)), int(p.get("second", 0))) for p in parts])
        for column, parts in written.items()
    }
    day_first, month_first = (any((p[:, i] > 12).any() for p in pairs.values()) for i in (0, 1))
    for column, pair in pairs.items():
        if day_first and month_first:
            column.refuse(
                column.spread(pair[:, 1] > 12),
                "{cell} has its month first, but other dates have their day first. Write all "
                "dates alike; dayfirst=True or dayfirst=False points out those that differ.",
            )
        elif not day_first and not month_first:
            column.refuse(
                column.spread(pair[:, 0] != pair[:, 1]),
                "the date {cell} is ambiguous. Pass dayfirst=True if it is day/month/year, "
                "or dayfirst=False if it is month/day/year.",
            )
    return day_first


def _typed_seconds(column: Column) -> NDArray[np.float64]:
    moments = pd.to_datetime(column.cells, utc=True)
    return (moments - _EPOCH).dt.total_seconds().to_numpy(dtype=float)


def _written_seconds(column: Column, parts: list[Parts], dayfirst: bool) -> NDArray[np.float64]:
    seconds = np.array([_seconds(p, dayfirst) if p else np.nan for p in parts])
    filled = np.array([text.lower() not in MISSING for text in column.texts], dtype=bool)
    column.refuse(
        column.spread(filled & np.isnan(seconds)),
        "{cell} is not a date, such as 2024-01-31, 31 Jan 2024 or "
        + ("31/01/2024." if dayfirst else "01/31/2024."),
    )
    return seconds[column.codes]


def _seconds(parts: Parts, dayfirst: bool) -> float:
    if "first" in parts:
        day, month = (parts["first"], parts["second"])[:: 1 if dayfirst else -1]
    else:
        day, month = parts["day"], parts["month"].lower()
    month = next((str(i) for i, name in enumerate(_MONTHS, 1) if name.startswith(month)), month)
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX strptime does
    try:
        moment = dt.datetime(year, int(month), int(day))
        if parts["clock"]:
            moment = pd.Timestamp(f"{moment.date()} {parts['clock']}").to_pydatetime(warn=False)
        return (moment.replace(tzinfo=moment.tzinfo or dt.UTC) - _EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return np.nan
