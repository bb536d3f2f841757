"""The reader of fleet logs."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.arrays import Bools, Ints
from bayesrel.data import limits
from bayesrel.data.fleet import FleetData
from bayesrel.data.roles import keywords, unused_columns
from bayesrel.data.roles.ages import decline_if_text, log_ages
from bayesrel.data.roles.events import check_no_missed_events, read_events
from bayesrel.data.roles.labels import FLEET, Event, Events, Labels, apply_labels
from bayesrel.data.roles.systems import Systems, find_sockets, read_sockets
from bayesrel.data.roles.windows import Windows
from bayesrel.data.tables.cells.numbers import whole_numbers
from bayesrel.data.tables.cells.text import listing, quote
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.sources import Source
from bayesrel.data.tables.table import Role, Table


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
    entry: Role | float | dt.date | Mapping[Any, float | str | dt.date] = None,
    socket: Role = None,
    labels: Mapping[Any, str] | None = None,
) -> FleetData:
    """Read a log of replacements in a fleet of systems. Its rows may be in any order.

    A role's keyword names its column. Without it, the role goes to the column of that name or
    a common synonym; ``False`` says that no column plays it.

    Parameters
    ----------
    source
        A file or a table, as in `read_life_data`. It is left unchanged.
    system
        Which system the row is about. ``False`` says that the log is of one system.
    time
        The system's age, or the date. Dates give ages in days since `start`.
    event
        A replacement or the end of observation (1/0, Replacement/End), an Overhaul, or the
        Start of observation. Without it, every row is a replacement.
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
    entry
        Each system's age when its records begin: a column, one age, a mapping by system, or the
        date on which records began. A Start row at an age above 0 says the same.
    socket
        The position of the part replaced; empty where it wasn't written down.
    labels
        What your own event labels mean, such as ``{"Tausch": "replacement"}``. The meanings are
        "replacement", "start", "end", "overhaul" and "ignore", which drops the row.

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
    return fleet_from_table(*keywords.open_source(**locals()))


def fleet_from_table(table: Table, given: dict[str, Any]) -> FleetData:
    """Give the columns their roles, and read them. `given` holds the user's keywords."""
    labels = Labels(FLEET, given.pop("labels", None))
    for role, value in given.items():
        may_be_value = role in ("start", "entry", "end") and value is not False
        if may_be_value and (not isinstance(value, str) or keywords.is_value(table, value)):
            table.values[role] = value.to_dict() if isinstance(value, pd.Series) else value
        else:
            table.assign(role, value)
    systems = _systems(table, labels)
    if (time := table.find("time", "date")) is None:
        raise table.lacks("time", "Name the column of ages or dates with time=.")
    counts, stated = table.find("count"), read_events(table, labels)
    events = np.full(len(table.rows), Event.FAILURE, np.int8) if stated is None else stated
    decline_if_text(table, "entry")
    entry, end = systems.find_column("entry"), systems.find_column("end")
    ages, unit = log_ages(systems, time, events == Event.START, entry, end)
    age, time_label, is_end = ages[time], unit or time.name, events == Event.SUSPENSION

    # Where the ends have their own column, a row with no time just lists its system.
    listing_only = np.isnan(age) & (end is not None) & (is_end | (stated is None))
    count = _parts_replaced(table, counts, events, listing_only)
    untimed = listing_only | ((events == Event.START) & (end is not None))
    time.refuse(np.isnan(age) & (~untimed | (count > 0)), "the time is missing.")
    time.refuse(
        (age == 0) & (count > 0),
        "a replacement at time 0 has no place in a life distribution. If the part was dead on "
        "arrival, take the row out; otherwise enter the age that it reached, however small.",
    )
    totals = np.bincount(systems.owner, count, minlength=len(systems.names))
    busiest = f"System {quote(systems.names[totals.argmax()])}"
    limits.check_limit(totals.max(), limits.MAX_REPLACEMENTS, "replacements", busiest)
    limits.check_limit(totals.sum(), limits.MAX_FLEET_REPLACEMENTS, "replacements", table.source)
    sockets = find_sockets(table, systems, count)
    if stated is None:
        check_no_missed_events(table, labels)
    windows = Windows(systems, time, age, events)
    windows.complete(ages, entry, end)
    happened = (count > 0) | (events == Event.OVERHAUL)
    windows.check(happened)
    positions, socket = read_sockets(sockets, systems, age, count)

    first = np.fmin(systems.least(np.where(happened, age, np.nan)), windows.end)
    if windows.entry.any():
        table.declined.add("entry")  # Start rows have settled it
    unused_columns.check_log(table, systems, first, time_label)
    end_rows = is_end | listing_only
    unused_columns.check_end_rows(table, end_rows, end_rows & (totals == 0)[systems.owner])
    order, edges = np.lexsort((socket, age, systems.owner)), np.arange(len(systems.names) + 1)
    overhauled = (events == Event.OVERHAUL) & (age > 0)
    overhauls = np.unique(np.column_stack([systems.owner, age])[overhauled], axis=0)
    extra, varying = systems.constant_columns()
    return FleetData(
        systems=tuple(systems.names),
        end=windows.end,
        times=np.repeat(age[order], count[order]),
        offsets=np.append(0, np.cumsum(totals, dtype=np.int64)),
        extra=extra,
        time_label=time_label,
        varying=varying,
        entry=windows.entry,
        overhauls=overhauls[:, 1],
        overhaul_offsets=np.searchsorted(overhauls[:, 0], edges),
        gaps=windows.gaps,
        gap_offsets=np.searchsorted(windows.gap_owner, edges),
        socket=np.repeat(socket[order], count[order]),
        positions=positions,
        **keywords.provenance(table),
    )


def _systems(table: Table, labels: Labels) -> Systems:
    """Drop the rows that ``labels=`` ignores, and return the systems of the rest."""
    before = table.find("system")
    if before is None and "system" not in table.declined:
        advice = "name it with system=, or pass system=False if the log is of one system."
        raise table.lacks("system", f"A fleet log needs one: {advice} {FLEET.advice}")
    apply_labels(table, labels)
    names = table.find("system") or Column("", pd.Series("1", range(len(table.rows))), table.where)
    systems = Systems(table, names)
    if before and before is not names:
        kept = {"", *map(str.casefold, systems.names)}
        if lost := [name for name in before.texts if name.casefold() not in kept]:
            problem = f"Left out the systems {listing(lost)}, whose rows are all ignored."
            advice = "If they ran with no replacement, give each an End row"
            table.doubt(f"{problem} {advice}, or lives will come out too short.")
    return systems


def _parts_replaced(table: Table, column: Column | None, events: Events, no_event: Bools) -> Ints:
    """The parts replaced in each row. `no_event` marks the rows that only list a system."""
    replaced = events == Event.FAILURE
    if column is None:
        return (replaced & ~no_event).astype(np.int64)
    values = table.numbers(column)
    count = whole_numbers(column, np.where(np.isnan(values) & (~replaced | no_event), 0, values))
    # Some logs count every row as 1, their End rows too.
    marks = ~replaced & (events != Event.OVERHAUL)
    if not (count[marks] == 1).all():
        problem = "this row is not a replacement, but has the count {cell}."
        advice = "Give each system its own End row, and any parts replaced then a Replacement row."
        column.refuse(marks & (count > 0), f"{problem} {advice}")
    return np.where(replaced, count, 0)
