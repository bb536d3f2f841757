"""The reader of fleet logs."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data import limits
from bayesrel.data.fleet import FleetData
from bayesrel.data.roles import unused
from bayesrel.data.roles.events import FLEET_LABELS, Event, read_events
from bayesrel.data.roles.systems import Floats, Systems
from bayesrel.data.roles.vocabulary import glossary
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.dates import days_since, holds_dates, read_dates
from bayesrel.data.tables.numbers import check_ages, is_number, whole_numbers
from bayesrel.data.tables.sources import Format, Source, open_table
from bayesrel.data.tables.table import Role, Table
from bayesrel.data.tables.text import fold, listing, quote, spell
from bayesrel.data.tables.units import check_one_unit
from bayesrel.errors import DataError

_OTHER_READER = "(Data with one row a unit is read by read_life_data.)"
_EXPECTED = f"Use 1/0 or Replacement/End. {_OTHER_READER}"

# A column or a keyword that holds starts or ends, and the system of each of its cells.
_Given = tuple[Column, NDArray[np.intp]]


def read_fleet_data(
    source: Source,
    *,
    system: Role = None,
    time: Role = None,
    event: Role = None,
    censored: Role = None,
    count: Role = None,
    start: Role | dt.date | Mapping[Any, str | dt.date] = None,
    end: Role | float | dt.date | Mapping[Any, float | str | dt.date] = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> FleetData:
    """Read a log of replacements in a fleet of systems. Its rows may be in any order.

    A role's keyword names its column. Without it, the role goes to the column of that name or
    a common synonym; ``False`` says that no column plays it.

    Parameters
    ----------
    source
        A CSV, TSV or xlsx file, or a DataFrame, which is left unchanged.
    system
        Which system the row is about.
    time
        The system's age, or the date. Dates give ages in days since `start`.
    event
        A replacement or the end of observation (1/0, Replacement/End). Without it, every row
        is a replacement.
    censored
        In place of `event`: a column in which 1 or true means the end of observation.
    count
        Parts replaced at that time.
    start
        When each system entered service: a column, one date, or a mapping by system.
    end
        The end of observation for systems with no end row: a column, one age or date, or a
        mapping by system. A system that is only in the mapping had no replacement.
    sheet, header_row, encoding, decimal, dayfirst
        How the file is written, as in `read_life_data`.

    Returns
    -------
    FleetData

    Raises
    ------
    DataError
        If the source is unreadable, ambiguous or contradictory. It names the system.

    Examples
    --------
    >>> log = pd.DataFrame({"engine": ["A", "B"], "days": [90, 210], "count": [2, 1]})
    >>> br.read_fleet_data(log, end={"A": 400, "B": 380})
    <FleetData: 2 systems, 3 replacements>
    """
    roles = {
        "system": system,
        "time": time,
        "event": event,
        "censored": censored,
        "count": count,
        "start": start,
        "end": end,
    }
    form = Format(sheet, header_row, encoding, decimal, dayfirst)
    return fleet_from_table(open_table(source, form, glossary(roles.values())), roles)


def fleet_from_table(table: Table, roles: Mapping[str, Any]) -> FleetData:
    """Give the columns their roles, and read them."""
    values = _assign(table, roles)
    names = table.find("system")
    if names is None:
        raise table.lacks("system", f"A fleet log needs one: name it with system=. {_OTHER_READER}")
    time = table.find("time", "date")
    if time is None:
        raise table.lacks("time", "Name the column of ages or dates with time=.")
    listed = values["end"] if isinstance(values.get("end"), Mapping) else ()
    systems = Systems(table, names, [spell(name) for name in listed])
    counts = table.find("count")
    events, labelled = _events(table)

    end = _given(table, systems, "end", values)
    dated = holds_dates(time) or "start" in values or bool(table.assigned("start"))
    needs_start = dated or (end is not None and holds_dates(end[0]))
    start = _given(table, systems, "start", values) if needs_start else None
    age, end_age = _ages(table, systems, time, events, start, end)

    # Where the ends have their own column, a row with no time just lists its system.
    listing_only = np.isnan(age) & (end is not None) & ~(labelled & (events == Event.FAILURE))
    count = _parts_replaced(table, counts, events, listing_only)
    time.refuse(np.isnan(age) & (~listing_only | (count > 0)), "the time is missing.")
    time.refuse(
        (age == 0) & (count > 0),
        "a replacement at time 0 has no place in a life distribution. If the part was dead on "
        "arrival, take the row out; otherwise enter the age that it reached, however small.",
    )
    ends = np.full(len(systems.names), np.nan)
    end_rows = np.where(events == Event.SUSPENSION, age, np.nan)
    ends = systems.merge(ends, time, systems.owner, end_rows, "end")
    if end is not None:
        if not isinstance(values.get("end", {}), Mapping):  # one value for all fills only gaps
            end_age = np.where(np.isnan(ends), end_age, np.nan)
        ends = systems.merge(ends, *end, end_age, "end")
    systems.require(
        ends,
        "no end of observation. Add an End row with the age last seen, or pass end= as an age, "
        f"a date, a column or a mapping by system. {_OTHER_READER}",
    )
    time.refuse(age > ends[systems.owner], "{cell} is after this system's end of observation.")

    unused.review_fleet(table)
    totals = _totals(table, systems, count)
    order = np.lexsort((age, systems.owner))
    extra, varying = systems.condense(table.extra())
    if varying:
        table.notes.append(f"Left out what varies within a system: {listing(varying)}.")
    return FleetData(
        systems=tuple(systems.names),
        end=ends,
        times=np.repeat(age[order], count[order]),
        offsets=np.concatenate([[0], np.cumsum(totals)]),
        extra=extra,
        time_label="days" if holds_dates(time) or time.cells.dtype.kind == "m" else time.name,
        source=table.source,
        roles=table.roles,
        varying=varying,
        notes=table.close(),
        doubts=tuple(table.doubts),
    )


def _assign(table: Table, roles: Mapping[str, Any]) -> dict[str, Any]:
    """Assign the columns that the user named. Return a start or end that is a value instead."""
    values = {}
    for role, given in roles.items():
        if role in ("start", "end") and given is not None and given is not False:
            text = given if isinstance(given, str) else None
            is_value = text is None or (
                fold(text) not in map(fold, table.columns)
                and (is_number(text) or holds_dates(Column("", pd.Series([text]), str)))
            )
            if is_value:
                values[role] = given.to_dict() if isinstance(given, pd.Series) else given
                continue
        table.assign(role, given)
    return values


def _given(table: Table, systems: Systems, role: str, values: Mapping[str, Any]) -> _Given | None:
    if role in values:
        return systems.keyword(role, values[role])
    column = table.find(role)
    return None if column is None else (column, systems.owner)


def _events(table: Table) -> tuple[NDArray[np.int8], bool]:
    """Each row's event, and whether the source states them."""
    if labelled := read_events(table, FLEET_LABELS, _EXPECTED):
        return labelled[1], True
    unused.check_no_stray_events(table, fleet=True)
    return np.full(len(table.rows), Event.FAILURE, dtype=np.int8), False


def _ages(
    table: Table,
    systems: Systems,
    time: Column,
    events: NDArray[np.int8],
    start: _Given | None,
    end: _Given | None,
) -> tuple[Floats, Floats]:
    """The age in each row, and in each cell of `end`."""
    timed = [(time, systems.owner), *([end] if end else [])]
    dated = [(column, owner) for column, owner in timed if holds_dates(column)]
    ages = {}
    if start and not dated:
        raise DataError(f"start= applies to dates, but the column {quote(time.name)} holds none.")
    if dated:
        if not holds_dates(time) and "day" not in fold(time.name):
            raise DataError(
                f"The end is a date, but the ages in {quote(time.name)} may not be in days. "
                "Give end= as an age in their unit."
            )
        columns = [column for column, _ in dated + ([start] if start else [])]
        moments = dict(zip(columns, read_dates(columns, table.dayfirst, table.doubt), strict=True))
        origin = np.full(len(systems.names), np.nan)
        if time in moments:
            start_rows = np.where(events == Event.START, moments[time], np.nan)
            origin = systems.merge(origin, time, systems.owner, start_rows, "start")
        if start:
            origin = systems.merge(origin, *start, moments[start[0]], "start")
        systems.require(origin, "no start date. Pass start= as a column, a date or a mapping.")
        ages = {
            column: days_since(origin[owner], moments[column], column) for column, owner in dated
        }
        table.notes.append("Ages are in days since each system's start date.")
    check_one_unit([c for c, _ in timed if c not in ages], table.unused())
    ages |= {c: check_ages(c, table.numbers(c)) for c, _ in timed if c not in ages}
    time.refuse(
        (events == Event.START) & (ages[time] > 0),
        "a Start row must be at age 0, not {cell}: a system has to be watched from new.",
    )
    return ages[time], ages[end[0]] if end else np.empty(0)


def _parts_replaced(
    table: Table, column: Column | None, events: NDArray[np.int8], listing_only: NDArray[np.bool_]
) -> NDArray[np.int64]:
    replaced = events == Event.FAILURE
    if column is None:
        return (replaced & ~listing_only).astype(np.int64)
    values = table.numbers(column)
    count = whole_numbers(
        column, np.where(np.isnan(values) & (~replaced | listing_only), 0, values)
    )
    # Some logs count every row as 1, their End rows too.
    if not (count[~replaced] == 1).all():
        column.refuse(
            ~replaced & (count > 0),
            "this row is not a replacement, but has the count {cell}. Give each system its own "
            "End row, and parts replaced at that time a Replacement row.",
        )
    return np.where(replaced, count, 0)


def _totals(table: Table, systems: Systems, count: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each system's replacements, if they are within the limits."""
    totals = np.bincount(systems.owner, count, minlength=len(systems.names))
    busiest = f"System {quote(systems.names[totals.argmax()])}"
    limits.check_limit(totals.max(), limits.MAX_REPLACEMENTS, "replacements", busiest)
    limits.check_limit(totals.sum(), limits.MAX_FLEET_REPLACEMENTS, "replacements", table.source)
    return totals.astype(np.int64)
