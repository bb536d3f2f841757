"""Calendar dates, and ages in days between them."""

import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.tables.cells.numbers import MISSING
from bayesrel.data.tables.cells.text import quote, word
from bayesrel.data.tables.cells.units import age_unit
from bayesrel.data.tables.column import Column

_CLOCK = r"(?:,?[ T](?P<clock>\d\d?:\d\d[\d:.]*(?: ?[AP]M)?(?: ?(?:Z|UTC|[+-]\d\d:?\d\d))?))?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(spelling + _CLOCK, re.IGNORECASE | re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|2\d|99)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}",
        rf"{_DAY}\.?[- /]?{_NAME},?[- /]?{_YEAR}",
        rf"{_NAME}[- ]{_DAY},?[- ]{_YEAR}",
    )
]
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_SHORT_PARTS = ("first", "second", "year")
_EPOCH = dt.datetime(1970, 1, 1)
_DAY_SECONDS = 86400
_SERIAL_OF_EPOCH = 25569  # a spreadsheet counts days from 1899-12-30
_SERIALS = (20_000, 2_958_466)  # from 1954 to the last date there is: too many days for an age
_DATE_HEADER = re.compile(r"(?<!to )\b(?:dates?|datum|fecha|timestamp|datetime)\b")
# What databases and spreadsheets hold in place of "no date" or "not yet".
_PLACEHOLDERS = np.array(
    [
        "1899-12-30",
        "1899-12-31",
        "1900-01-01",
        "2079-06-06",
        "2099-01-01",
        "2099-12-31",
        "2100-01-01",
    ],
    dtype="M8[D]",
).astype(float)
_PLAUSIBLE = np.array(["1800-01-01", "2200-01-01"], dtype="M8[D]").astype(float)

Parts = dict[str, str]


def names_dates(header: str) -> bool:
    """Whether a header says that its column holds dates."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", header)
    return bool(_DATE_HEADER.search(word(spaced))) and not age_unit(header)


def holds_dates(column: Column) -> bool:
    """Whether the first filled cell is a date. 45100 and 20240201 are, under a date's header."""
    kind = column.cells.dtype.kind
    if kind == "M":
        return True
    if _may_count_days(column) and any(
        _serial(text) is not None or _parts(text) for text in column.texts
    ):
        return True
    first = next((t for t in column.texts if t.lower() not in MISSING), "") if kind == "O" else ""
    return not first.isdigit() and bool(_parts(first))


def read_dates(
    columns: Sequence[Column], dayfirst: bool | None, doubt: Callable[[str], None]
) -> list[NDArray[np.float64]]:
    """Seconds since 1970, NaN where empty. All the columns share one order of day and month."""
    written = {c: list(map(_parts, c.texts)) for c in columns if c.cells.dtype.kind != "M"}
    if dayfirst is None:
        _check_year_is_last(written, doubt)
        dayfirst = _day_comes_first(written)
    clocks, offsets = zip(
        *(_written(c, written[c], dayfirst) if c in written else _typed(c) for c in columns),
        strict=True,
    )
    _check_no_placeholder(columns, clocks, doubt)
    naive = any((np.isnan(o) & ~np.isnan(c)).any() for c, o in zip(clocks, offsets, strict=True))
    if not naive:
        return [clock - offset for clock, offset in zip(clocks, offsets, strict=True)]
    if not all(np.isnan(offset).all() for offset in offsets):
        doubt(
            "Some dates have a time zone and others have none, so all were read as local clock "
            "times. If they aren't from one place, give every date its time zone."
        )
    return list(clocks)


def _check_no_placeholder(
    columns: Sequence[Column], clocks: Sequence[NDArray[np.float64]], doubt: Callable[[str], None]
) -> None:
    days = [np.floor(clock / _DAY_SECONDS) for clock in clocks]
    for column, day in zip(columns, days, strict=True):
        column.refuse(
            np.isin(day, _PLACEHOLDERS) | (day < _PLAUSIBLE[0]) | (day >= _PLAUSIBLE[1]),
            "{cell} is a placeholder, not a real date. A unit that is still running needs the "
            "date on which it was last seen: enter it, or clear the cell and pass it as end=.",
        )
    # Any other placeholder is the turn of a year, decades from every real date.
    every = np.unique(np.concatenate(days))
    every = every[~np.isnan(every)]
    for far, near in [every[:2], every[:-3:-1]] if len(every) > 3 else []:
        date = str(np.datetime64(int(far), "D"))
        if abs(far - near) > max(20 * 365, np.ptp(every) / 2) and date[5:] in ("01-01", "12-31"):
            name = next(c.name for c, day in zip(columns, days, strict=True) if far in day)
            if name:
                doubt(f"Took {date} in {quote(name)} for a real date. It may be a placeholder.")


def _may_count_days(column: Column) -> bool:
    return column.dated or names_dates(column.name)


def _serial(text: str) -> float | None:
    """The seconds since 1970 of a spreadsheet's serial date."""
    if re.fullmatch(r"[0-9]{5,7}(?:[.,][0-9]+)?", text):
        days = float(text.replace(",", "."))
        if _SERIALS[0] <= days < _SERIALS[1]:
            return round((days - _SERIAL_OF_EPOCH) * _DAY_SECONDS, 3)
    return None


def days_since(
    start: NDArray[np.float64], moment: NDArray[np.float64], column: Column
) -> NDArray[np.float64]:
    """The age in days at each of the column's moments."""
    column.refuse(moment < start, "{cell} is before the start date.")
    return (moment - start) / _DAY_SECONDS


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


def _typed(column: Column) -> NDArray[np.float64]:
    """Two rows: the seconds since 1970 by the local clock, and its lead on UTC, NaN if unknown."""

    def seconds(cells: pd.Series) -> NDArray[np.float64]:
        return (cells.to_numpy(dtype="M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")

    if column.cells.dt.tz is None:
        return np.array([seconds(column.cells), np.full(len(column.cells), np.nan)])
    clock = seconds(column.cells.dt.tz_localize(None))
    return np.array([clock, clock - seconds(column.cells.dt.tz_convert(None))])


def _written(column: Column, parts: list[Parts], dayfirst: bool) -> NDArray[np.float64]:
    """As `_typed`, from text."""
    serials = _may_count_days(column)
    moments = [
        _moment(p, dayfirst) if p else (_serial(text) if serials else None, None)
        for p, text in zip(parts, column.texts, strict=True)
    ]
    seconds = np.array(moments, dtype=float).T
    filled = np.array([text.lower() not in MISSING for text in column.texts], dtype=bool)
    column.refuse(
        column.spread(filled & np.isnan(seconds[0])),
        "{cell} is not a date, such as 2024-01-31, 31 Jan 2024 or "
        + ("31/01/2024." if dayfirst else "01/31/2024."),
    )
    return seconds[:, column.codes]


def _moment(parts: Parts, dayfirst: bool) -> tuple[float | None, float | None]:
    if "first" in parts:
        day, month = (parts["first"], parts["second"])[:: 1 if dayfirst else -1]
    else:
        day, month = parts["day"], parts["month"].lower()
    month = next((str(i) for i, name in enumerate(MONTHS, 1) if name.startswith(month)), month)
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX strptime does
    try:
        moment = dt.datetime(year, int(month), int(day))
        if parts["clock"]:
            moment = _clock(moment, parts["clock"])
        offset = moment.utcoffset()
    except (ValueError, OverflowError):
        return None, None
    clock = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
    return clock, None if offset is None else offset.total_seconds()


def _clock(day: dt.datetime, text: str) -> dt.datetime:
    """The time of day, read on a date that pandas can hold whatever its version."""
    time = pd.Timestamp(f"2000-01-01 {text}").to_pydatetime(warn=False)
    return dt.datetime.combine(day, time.timetz())
