"""Parsing calendar dates and times, and computing ages in days from them."""

import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesrel.arrays import Floats
from bayesrel.data.tables.column import MISSING, Column
from bayesrel.data.tables.units import SECONDS, age_unit
from bayesrel.data.text import normalize_label

_CLOCK = r"(?:,?[ T](?P<clock>\d\d?:\d\d[\d:.]*(?: ?[AP]M)?(?: ?(?:Z|UTC|[+-]\d\d:?\d\d))?))?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>(?:19|2\d|99)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}",  # the day and month in either order
    rf"{_DAY}\.?[- /]?{_NAME},?[- /]?{_YEAR}",
    rf"{_NAME}[- ]{_DAY},?[- ]{_YEAR}",
)
_DATES = [re.compile(spelling + _CLOCK, re.IGNORECASE | re.ASCII) for spelling in _SPELLINGS]
_MONTHS = "january february march april may june july august september october november december"
_DATE_HEADER = re.compile(r"(?<!to )\b(?:dates?|datum|fecha|timestamp|datetime)\b")
_EPOCH = dt.datetime(1970, 1, 1)
_SERIAL_OF_EPOCH = 25569  # a spreadsheet counts days from 1899-12-30
_SERIALS = (20_000, 2_958_466)  # from 1954 to the year 9999: too many days for an age
# The placeholders that databases and spreadsheets hold for "no date", and for "not yet".
_NO_DATE = ["1899-12-30", "1899-12-31", "1900-01-01"]
_NOT_YET = ["2079-06-06", "2099-01-01", "2099-12-31", "2100-01-01"]
_PLACEHOLDERS = np.array(_NO_DATE + _NOT_YET, dtype="M8[D]").astype(float)
_EARLIEST, _LATEST = np.array(["1800-01-01", "2199-12-31"], dtype="M8[D]").astype(float)

# The named groups of one of `_SPELLINGS`. It is empty for text that is not a date.
Parts = dict[str, str]
# Records an assumption to warn of, as `Table.doubt` does.
Doubt = Callable[[str], None]


def month_number(name: str) -> int | None:
    """Return 1 to 12 for an English month's name or the start of it, in any letter case."""
    months = enumerate(_MONTHS.split(), 1)
    return next((number for number, month in months if month.startswith(name.lower())), None)


def full_year(digits: str) -> int:
    """Return the year. Two digits stand for 1969 to 2068, as in POSIX `strptime`."""
    return int(digits) if len(digits) > 2 else 1969 + (int(digits) - 69) % 100


def _parts(text: str) -> Parts:
    matches = (spelling.fullmatch(text) for spelling in _DATES)
    return next((match.groupdict("") for match in matches if match), {})


def _serial(text: str) -> float | None:
    """Return the seconds since 1970 of a spreadsheet's serial date, such as 45100.5."""
    is_plain = re.fullmatch(r"[0-9]{5,7}(?:[.,][0-9]+)?", text)
    if is_plain and _SERIALS[0] <= (days := float(text.replace(",", "."))) < _SERIALS[1]:
        return round((days - _SERIAL_OF_EPOCH) * SECONDS["days"], 3)
    return None


def may_be_date(text: str) -> bool:
    """Return whether the text is a date, if numbers such as 45100 and 20240201 count as dates."""
    return _serial(text) is not None or bool(_parts(text))


def names_dates(header: str) -> bool:
    """Return whether a header says that its column holds dates."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", header)
    return bool(_DATE_HEADER.search(normalize_label(spaced))) and not age_unit(header)


def holds_dates(column: Column) -> bool:
    """Return whether the first filled cell is a date, or under a date's header any cell may be."""
    kind, expected = column.cells.dtype.kind, column.dated or names_dates(column.name)
    if kind == "M" or (expected and any(map(may_be_date, column.texts))):
        return True
    first = next((t for t in column.texts if t.lower() not in MISSING), "") if kind == "O" else ""
    return not first.isdigit() and bool(_parts(first))


def read_dates(columns: Sequence[Column], dayfirst: bool | None, doubt: Doubt) -> list[Floats]:
    """Return each column's dates as seconds since 1970, with NaN for a missing one.

    All the columns share one order of day and month. The times are in UTC if every date has a time
    zone, and otherwise by the local clock.
    """
    written = {c: list(map(_parts, c.texts)) for c in columns if c.cells.dtype.kind != "M"}
    if dayfirst is None:
        _check_year_is_last(written, doubt)
        dayfirst = _day_comes_first(written)
    times = [_parse(c, written[c], dayfirst) if c in written else _convert(c) for c in columns]
    _check_no_placeholder(columns, [local // SECONDS["days"] for local, _ in times], doubt)
    has_time, has_zone = np.isfinite(np.hstack(times))
    if (has_time == has_zone).all():
        return [utc for _, utc in times]
    if has_zone.any():
        mixed = "Some dates have a time zone and others have none, so all were read as local clock"
        doubt(f"{mixed} times. If they aren't from one place, give every date its time zone.")
    return [local for local, _ in times]


def _check_no_placeholder(columns: Sequence[Column], days: list[Floats], doubt: Doubt) -> None:
    """Refuse the usual placeholders for a missing date, and warn of a date that may be another."""
    problem = "{cell} is a placeholder, not a real date. A unit that is still running needs the"
    problem += " date on which it was last seen: enter it, or clear the cell and pass it as end=."
    for column, day in zip(columns, days, strict=True):
        column.refuse(np.isin(day, _PLACEHOLDERS) | (day < _EARLIEST) | (day > _LATEST), problem)
    # Any other placeholder is the turn of a year, decades from every real date.
    every = np.unique(np.concatenate(days))
    every = every[~np.isnan(every)]
    for far, near in [every[:2], every[:-3:-1]] if len(every) > 3 else []:
        date = str(np.datetime64(int(far), "D"))
        if abs(far - near) > max(20 * 365, np.ptp(every) / 2) and date[5:] in ("01-01", "12-31"):
            column = next(c for c, day in zip(columns, days, strict=True) if far in day)
            if column.name:  # and not a date that the user passed as a keyword
                doubt(f"Took {date} in {column} for a real date. It may be a placeholder.")


def _check_year_is_last(written: dict[Column, list[Parts]], doubt: Doubt) -> None:
    """Refuse 24-03-04, which may start with its year. Warn if 24/03/04 seems to do so."""
    advice = "If the year is first, write it in full. If not, pass dayfirst=True or dayfirst=False."
    for column in written:
        dashed = column.rows_where(re.compile(r"\d\d?-\d\d?-\d\d\b").match)
        column.refuse(dashed, f"the date {{cell}} is ambiguous. {advice}")
    dates = [p for parts in written.values() for p in parts if "first" in p]
    if dates and all(len(p["year"]) == len(p["first"]) == 2 for p in dates):
        first, month, last = np.array([(p["first"], p["second"], p["year"]) for p in dates], int).T
        if np.ptp(first) < np.ptp(last) and month.max() <= 12 and last.max() <= 31:
            doubt(f"Took each date's last part for its year. {advice}")


def _day_comes_first(written: dict[Column, list[Parts]]) -> bool:
    """Tell the order of day and month from a part above 12. Refuse mixed or ambiguous dates."""
    first = {c: np.array([int(p.get("first", 0)) for p in written[c]]) for c in written}
    second = {c: np.array([int(p.get("second", 0)) for p in written[c]]) for c in written}
    day_first = any((first[column] > 12).any() for column in written)
    month_first = any((second[column] > 12).any() for column in written)
    mixed = "{cell} has its month first, but other dates have their day first. Write all dates"
    mixed += " alike; dayfirst=True or dayfirst=False points out those that differ."
    advice = (
        "Pass dayfirst=True if it is day/month/year, or dayfirst=False if it is month/day/year."
    )
    for column in written:
        column.refuse(column.spread(day_first & (second[column] > 12)), mixed)
        unclear = (first[column] != second[column]) & (not day_first and not month_first)
        column.refuse(column.spread(unclear), "the date {cell} is ambiguous.", advice)
    return day_first


def _convert(column: Column) -> Floats:
    """Return a datetime column's seconds since 1970, in two rows: local time, and UTC or NaN."""
    local = column.cells.dt.tz_localize(None).to_numpy(dtype="M8[us]")
    utc = np.full_like(local, "NaT")
    if column.cells.dt.tz is not None:
        utc = column.cells.dt.tz_convert(None).to_numpy(dtype="M8[us]")
    return (np.array([local, utc]) - np.datetime64(0, "us")) / np.timedelta64(1, "s")


def _parse(column: Column, parts: list[Parts], dayfirst: bool) -> Floats:
    """Return a text column's seconds since 1970, in two rows: local time, and UTC or NaN."""
    has_serials = column.dated or names_dates(column.name)
    seconds = np.full((2, len(parts)), np.nan)
    for i, text in enumerate(column.texts):
        if parts[i]:
            seconds[:, i] = _seconds(parts[i], dayfirst)
        elif has_serials:
            seconds[0, i] = _serial(text)
    filled = column.rows_where(lambda text: text.lower() not in MISSING)
    example = "31/01/2024" if dayfirst else "01/31/2024"
    problem = f"{{cell}} is not a date, such as 2024-01-31, 31 Jan 2024 or {example}."
    column.refuse(filled & column.spread(np.isnan(seconds[0])), problem)
    return seconds[:, column.codes]


def _seconds(parts: Parts, dayfirst: bool) -> tuple[float, float]:
    """Return a date's seconds since 1970 by the local clock and in UTC, with NaN for no answer."""
    keys = ("first", "second") if dayfirst else ("second", "first")
    day, month = (parts[key] for key in (keys if "first" in parts else ("day", "month")))
    try:
        moment = dt.datetime(full_year(parts["year"]), month_number(month) or int(month), int(day))
        if parts["clock"]:  # parsed on a date that pandas can hold, whatever its version
            time = pd.Timestamp(f"2000-01-01 {parts['clock']}").to_pydatetime(warn=False)
            moment = dt.datetime.combine(moment, time.timetz())
        utc = moment.timestamp() if moment.tzinfo else np.nan
    except (ValueError, OverflowError):
        return np.nan, np.nan
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds(), utc
