"""The reader of fleet logs."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data import limits
from bayesrel.data.fleet import FleetData
from bayesrel.data.roles import misread_rows, unused_columns
from bayesrel.data.roles.ages import is_value, pass_over_words
from bayesrel.data.roles.events import apply_labels, read_events
from bayesrel.data.roles.labels import FLEET, Event, Labels
from bayesrel.data.roles.logs import sockets
from bayesrel.data.roles.logs.timeline import given, log_ages
from bayesrel.data.roles.systems import Systems
from bayesrel.data.roles.unnamed_events import check_no_stray_events
from bayesrel.data.roles.vocabulary import glossary
from bayesrel.data.roles.windows import check_watched, complete, read_windows
from bayesrel.data.tables.cells.numbers import whole_numbers
from bayesrel.data.tables.cells.text import listing, quote, spell
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.sources import Format, Source, open_table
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
    roles = {
        "system": system,
        "time": time,
        "event": event,
        "censored": censored,
        "count": count,
        "start": start,
        "end": end,
        "entry": entry,
        "socket": socket,
    }
    form = Format(sheet, header_row, encoding, decimal, dayfirst)
    return fleet_from_table(open_table(source, form, glossary(roles.values())), roles, labels)


def fleet_from_table(
    table: Table, roles: Mapping[str, Any], own_labels: Mapping[Any, str] | None
) -> FleetData:
    """Give the columns their roles, and read them."""
    labels = Labels(FLEET, own_labels)
    _assign(table, roles)
    systems = _systems(table, labels)
    time = table.find("time", "date")
    if time is None:
        raise table.lacks("time", "Name the column of ages or dates with time=.")
    counts = table.find("count")
    labelled = read_events(table, labels)
    events = labelled[1] if labelled else np.full(len(table.rows), Event.FAILURE, dtype=np.int8)
    pass_over_words(table, "entry")
    entry, end = (given(table, systems, role) for role in ("entry", "end"))
    ages = log_ages(table, systems, time, events, entry, end)
    age = ages.of[time]

    # Where the ends have their own column, a row with no time just lists its system.
    stated = (events != Event.SUSPENSION) & bool(labelled)
    listing_only = np.isnan(age) & (end is not None) & ~stated
    count = _parts_replaced(table, counts, events, listing_only)
    untimed = listing_only | ((events == Event.START) & (end is not None))
    time.refuse(np.isnan(age) & (~untimed | (count > 0)), "the time is missing.")
    time.refuse(
        (age == 0) & (count > 0),
        "a replacement at time 0 has no place in a life distribution. If the part was dead on "
        "arrival, take the row out; otherwise enter the age that it reached, however small.",
    )
    totals = _totals(table, systems, count)
    places = sockets.find_sockets(table, systems, count)
    if not labelled:
        check_no_stray_events(table, labels)
    windows = complete(table, systems, read_windows(systems, time, age, events), ages, entry, end)
    happened = (count > 0) | (events == Event.OVERHAUL)
    check_watched(systems, time, age, happened, windows)
    positions, socket = sockets.read_positions(places, systems, age, count)

    first = np.fmin(systems.least(np.where(happened, age, np.nan)), windows.end)
    if windows.entry.any():
        table.declined.add("entry")  # Start rows have settled it
    unused_columns.review_fleet(table, systems, first, ages.unit or time.name)
    misread_rows.review_end_counts(
        table, systems, (events == Event.SUSPENSION) | listing_only, totals
    )
    order = np.lexsort((socket, age, systems.owner))
    overhauled = (events == Event.OVERHAUL) & (age > 0)
    overhauls = np.unique(np.column_stack([systems.owner, age])[overhauled], axis=0)
    gaps = [(i, *gap) for i in sorted(windows.gaps) for gap in windows.gaps[i]]
    spells, edges = np.reshape(gaps, (-1, 3)), np.arange(len(systems.names) + 1)
    extra, varying = systems.condense(table.extra())
    if varying:
        table.notes.append(f"Left out what varies within a system: {listing(varying)}.")
    return FleetData(
        systems=tuple(systems.names),
        end=windows.end,
        times=np.repeat(age[order], count[order]),
        offsets=np.concatenate([[0], np.cumsum(totals)]),
        extra=extra,
        time_label=ages.unit or time.name,
        source=table.source,
        roles=table.roles,
        varying=varying,
        notes=table.close(),
        doubts=tuple(table.doubts),
        entry=windows.entry,
        overhauls=overhauls[:, 1],
        overhaul_offsets=np.searchsorted(overhauls[:, 0], edges),
        gaps=spells[:, 1:],
        gap_offsets=np.searchsorted(spells[:, 0], edges),
        socket=np.repeat(socket[order], count[order]),
        positions=positions,
    )


def _assign(table: Table, roles: Mapping[str, Any]) -> None:
    """Assign the columns that the user named, and keep the ages and dates that they gave."""
    for role, value in roles.items():
        may_be = role in ("start", "entry", "end") and value is not None and value is not False
        if may_be and (not isinstance(value, str) or is_value(table, value)):
            table.values[role] = value.to_dict() if isinstance(value, pd.Series) else value
        else:
            table.assign(role, value)


def _systems(table: Table, labels: Labels) -> Systems:
    """The systems, once the rows to ignore are gone."""
    before = table.find("system")
    if before is None and "system" not in table.declined:
        raise table.lacks(
            "system",
            f"A fleet log needs one: name it with system=, or pass system=False if the log is of "
            f"one system. {FLEET.advice}",
        )
    apply_labels(table, labels)
    names = table.find("system") or Column("", pd.Series("1", range(len(table.rows))), table.where)
    ends = table.values.get("end")
    systems = Systems(table, names, list(map(spell, ends)) if isinstance(ends, Mapping) else [])
    if before and before is not names:
        kept = {"", *map(str.casefold, systems.names)}
        if lost := [name for name in before.texts if name.casefold() not in kept]:
            table.doubt(
                f"Left out the systems {listing(lost)}, whose rows are all ignored. If they ran "
                "with no replacement, give each an End row, or lives will come out too short."
            )
    return systems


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
    marks = ~replaced & (events != Event.OVERHAUL)
    if not (count[marks] == 1).all():
        column.refuse(
            marks & (count > 0),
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
