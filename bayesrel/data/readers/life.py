"""The reader of life data."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesrel.data.life import LifeData
from bayesrel.data.roles import bounds, clock, misread_rows, removals, unused_columns
from bayesrel.data.roles import candidates as causes
from bayesrel.data.roles.ages import Floats, is_value, pass_over_words
from bayesrel.data.roles.events import apply_labels, is_fleet_log, read_events
from bayesrel.data.roles.labels import LIFE, Event, Labels
from bayesrel.data.roles.unnamed_events import check_no_stray_events, events_by_header
from bayesrel.data.roles.vocabulary import INDICATOR, glossary
from bayesrel.data.tables.cells.numbers import check_ages, is_number, whole_numbers
from bayesrel.data.tables.cells.text import counted, quote, spell
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.sources import Format, Source, open_table
from bayesrel.data.tables.table import Role, Table
from bayesrel.errors import DataError


def read_life_data(
    source: Source,
    *,
    time: Role = None,
    event: Role = None,
    censored: Role = None,
    lower: Role = None,
    upper: Role = None,
    candidates: Role | Sequence[str] = None,
    count: Role = None,
    removed: Role | ArrayLike = None,
    entry: Role | float | dt.date = None,
    start: Role | dt.date = None,
    end: Role | dt.date = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    cutoff: Role | float | dt.date = None,
    confirmed: Role = None,
    labels: Mapping[Any, str] | None = None,
) -> LifeData:
    """Read failures and suspensions, one row a unit or a group of identical units.

    A role's keyword names its column. Without it, the role goes to the column of that name or
    a common synonym; ``False`` says that no column plays it. Other columns are kept.

    Parameters
    ----------
    source
        A CSV, TSV, xlsx or xls file; a DataFrame, a dict of columns, or a Polars or Arrow table;
        or one list, array or Series of failure times. It is left unchanged.
    time
        Age at failure or suspension.
    event
        Failure or suspension (1/0, true/false, F/S, Failed/Censored), or Left, Interval, Right.
        Without it, every row is a failure unless its `candidates` cell says suspended.
    censored
        In place of `event`: a column in which 1 or true means a suspension.
    lower, upper
        In place of `time`: the unit failed in (lower, upper]. An empty `upper` is a suspension,
        and an empty `lower` is 0.
    candidates
        One column of names such as ``pump|seal``, where empty or "unknown" means any component;
        or a list of indicator columns, which are all 0 for a suspension. A cause such as "NFF"
        or "no fault found" is a suspension, with a warning.
    count
        Identical units in the row.
    removed
        Survivors withdrawn at the row's time: a column, or one number a row, in their order.
    entry
        Age when observation began: a column, or one age or date.
    start, end
        In place of `time`: columns of dates, which give ages in days. `start` may be one date.
        One date as `end` is when the units with an empty failure date were last seen running.
    sheet
        A workbook's sheet, by name or by position from 0.
    header_row
        The file's row of column names, counted from 1.
    encoding
        A text file's encoding, such as "cp1251".
    decimal
        The decimal mark, "." or ",".
    dayfirst
        Whether 03/04/2024 is the 3rd of April.
    cutoff
        The row is in the data only because it failed by this age: a column, or one age or date.
    confirmed
        The cause that a later teardown found, among the row's candidates; empty for none.
    labels
        What your own event labels mean, such as ``{"defekt": "failure", 2: "suspension"}``. The
        meanings are "failure", "suspension", "left", "interval" and "ignore", which drops the row.

    Returns
    -------
    LifeData

    Raises
    ------
    DataError
        If the source is unreadable, ambiguous or contradictory. It names the row and column.

    Examples
    --------
    >>> log = pd.DataFrame({"hours": [120, 340, 900], "cause": ["pump", "pump|seal", "Suspended"]})
    >>> br.read_life_data(log)
    <LifeData: 3 units, 2 failures, 1 masked; components 'pump', 'seal'>
    """
    roles = {
        "time": time,
        "event": event,
        "censored": censored,
        "lower": lower,
        "upper": upper,
        "candidates": candidates,
        "count": count,
        "removed": removed,
        "entry": entry,
        "start": start,
        "end": end,
        "cutoff": cutoff,
        "confirmed": confirmed,
    }
    form = Format(sheet, header_row, encoding, decimal, dayfirst)
    return life_from_table(open_table(source, form, glossary(roles.values())), roles, labels)


def life_from_table(
    table: Table, roles: Mapping[str, Any], own_labels: Mapping[Any, str] | None
) -> LifeData:
    """Give the columns their roles, and read them."""
    labels = Labels(LIFE, own_labels)
    _assign(table, roles)
    if is_fleet_log(table, roles.get("event") if table.assigned("event") else None, own_labels):
        raise DataError(
            f"{table.source} is a fleet log, with systems and their replacements. Read it with "
            "read_fleet_data; or, if each row is a unit, say what its events mean with labels=."
        )
    apply_labels(table, labels)
    pass_over_words(table, "cutoff")
    timing = clock.find_clock(table)
    indicators = _indicator_columns(table, roles.get("candidates"))
    names = None if indicators else table.find("candidates")
    counts, withdrawn, shipments, limits, entries, cutoffs = (
        clock.find_column(table, role)
        for role in ("count", "removed", "shipped", "warranty", "entry", "cutoff")
    )
    has_bounds = len(timing.columns) == 2 or bool(timing.last_seen)
    events, stated = _events(table, labels, names, indicators, has_bounds)

    ages = clock.read_ages(table, timing, entries, cutoffs)
    if len(timing.columns) == 1:
        time, events = clock.still_running(table, timing, ages, events, stated)
        lower, upper = bounds.from_time(timing.columns[0], time, events)
    else:
        low, high = (ages.of[column] for column in timing.columns)
        lower, upper = bounds.from_pair(timing.columns, low, high, events, stated)
    all_failed = not stated.any() and np.isfinite(upper).all()
    if names:
        source = next(iter(table.assigned("event") + table.assigned("censored")), None)
        working = causes.found_working(table, names, source, np.isfinite(upper), labels)
        lower, upper = np.where(working, upper, lower), np.where(working, np.inf, upper)
    timing.columns[-1].refuse(
        upper == 0,
        "a failure at time 0 has no place in a life distribution. If the unit was dead on "
        "arrival, take the row out and report such units apart. If it failed before the first "
        "reading, enter that reading's age and label the row Left.",
    )
    if all_failed:
        if not (withdrawn or cutoffs):
            withdrawn = removals.find_scheme(table, upper)
        check_no_stray_events(table, labels)
        if names and not has_bounds and "event" not in table.declined:
            causes.review_empty_causes(table, names, labels)
    entry = np.zeros(len(lower))
    if entries:
        entry = _empty_is_zero(table, entries, ages.of[entries])
        lower = bounds.truncate(entries, entry, lower, upper)

    size, failed = len(lower), np.isfinite(upper)
    count, removed = np.ones(size, np.int64), np.zeros(size, np.int64)
    if counts:
        count = whole_numbers(counts, table.numbers(counts))
        if roles.get("count") is None:
            unused_columns.review_guessed_count(table, counts, count)
    if withdrawn:
        removed = whole_numbers(
            withdrawn, _empty_is_zero(table, withdrawn, table.numbers(withdrawn))
        )
    if (withdrawal := (count == 0) & (removed > 0)).any():  # no failure, so just suspensions
        lower = np.where(withdrawal & failed, upper, lower)
        upper = np.where(withdrawal, np.inf, upper)
        count, removed = np.where(withdrawal, removed, count), np.where(withdrawal, 0, removed)
    keep = _rows_with_units(table, count, lower, upper, stated)
    failed = np.isfinite(upper) & (count > 0)

    found: causes.Candidates = ((), np.zeros((size, 0), dtype=bool))
    if indicators:
        found = causes.from_indicators(indicators, failed)
        causes.review_indicators(table, indicators)
    elif names:
        found = causes.from_names(table, names, failed)
    confirmed = causes.read_confirmed(table, found, count > 0)
    cutoff, shipped = np.broadcast_to(np.inf, size), np.broadcast_to(np.nan, size)
    if cutoffs:
        cutoff = bounds.read_cutoff(cutoffs, ages.of[cutoffs], upper, count > 0)
        if withdrawn:
            withdrawn.refuse(
                (removed > 0) & np.isfinite(cutoff),
                "a row with a cutoff can't have survivors: they would not be in the data.",
            )
    if shipments:
        shipped = check_ages(shipments, table.numbers(shipments))
    removals.review(table, upper)
    misread_rows.review_start_stop(table, entry, lower, upper)
    unused_columns.review_life(table, lower, upper, timing.label(ages))
    return LifeData(
        lower=lower[keep],
        upper=upper[keep],
        count=count[keep],
        removed=removed[keep],
        entry=entry[keep],
        components=found[0],
        candidates=found[1][keep],
        extra=table.extra().iloc[keep],
        time_label=timing.label(ages),
        source=table.source,
        roles=table.roles,
        notes=table.close(),
        doubts=tuple(table.doubts),
        confirmed=confirmed[keep],
        cutoff=cutoff[keep],
        shipped=shipped[keep],
        warranty=_warranty(table, limits) if limits else np.inf,
    )


def _assign(table: Table, roles: Mapping[str, Any]) -> None:
    """Assign the columns that the user named, and keep the ages and dates that they gave."""
    modes = roles.get("candidates")
    for role, given in roles.items():
        if role == "candidates" and pd.api.types.is_list_like(given):
            for name in sorted(given) if isinstance(given, set | frozenset) else given:
                table.assign(role, name)
        elif role == "removed" and pd.api.types.is_list_like(given):
            removals.assign_array(table, given)
        elif (role in ("entry", "cutoff") and is_value(table, given)) or (
            role in ("start", "end") and is_value(table, given) and not is_number(spell(given))
        ):
            table.values[role] = given
        elif not (role == "event" and isinstance(modes, str) and given == modes):
            table.assign(role, given)  # a column of modes marks its own suspensions


def _indicator_columns(table: Table, given: object) -> list[Column]:
    if given is None:
        for column in table.unused():
            if column.name.startswith(INDICATOR):
                table.assign("candidates", column.name)
    elif not pd.api.types.is_list_like(given):
        return []
    columns = table.assigned("candidates")
    return [] if len(columns) == 1 and not causes.is_indicator(columns[0]) else columns


def _events(
    table: Table, labels: Labels, names: Column | None, indicators: list[Column], has_bounds: bool
) -> tuple[NDArray[np.int8], NDArray[np.bool_]]:
    """Each row's event, and whether the source states it."""
    labelled = read_events(table, labels)
    if not (labelled or names or has_bounds):
        labelled = events_by_header(table)
    suspended = np.zeros(len(table.rows), dtype=bool)
    settled = bool(labelled) or has_bounds or "event" in table.declined
    if names:
        suspended = causes.says_suspended(names, settled, labels)
    elif indicators and not settled:
        suspended = causes.unmarked_survivors(table, indicators, labels)
    if labelled is None:
        return np.where(suspended, Event.SUSPENSION, Event.FAILURE).astype(np.int8), suspended
    column, events = labelled
    if names:
        names.refuse(
            suspended & (events != Event.SUSPENSION),
            f"{{cell}} marks a suspension, but {quote(column.name)} says that the unit failed. "
            "Mend the row, or say what that column's labels mean with labels=.",
        )
    return events, np.ones(len(events), dtype=bool)


def _warranty(table: Table, column: Column) -> float:
    limits = table.numbers(column)
    column.refuse(
        ~(limits > 0) | (limits != limits[0]),
        "the warranty must be one number of periods, above 0 and the same on every row.",
    )
    return float(limits[0])


def _empty_is_zero(table: Table, column: Column, values: Floats) -> Floats:
    empty = np.isnan(values)
    if empty.any():
        cells = counted(int(empty.sum()), "empty cell")
        table.notes.append(f"Read {cells} in {quote(column.name)} as 0.")
    return np.where(empty, 0.0, values)


def _rows_with_units(
    table: Table, count: NDArray[np.int64], lower: Floats, upper: Floats, stated: NDArray[np.bool_]
) -> slice | NDArray[np.intp]:
    empty = np.flatnonzero(count == 0)
    if not len(empty):
        return slice(None)
    if len(empty) == len(count):
        raise DataError(f"{table.source} has no units: every count is 0.")
    rows = counted(len(empty), "row")
    # An empty bin of a frequency table loses nothing. But where the column counts only failures,
    # a 0 stands for a survivor.
    failed = np.isfinite(upper)
    is_binned = (failed & (lower < upper))[empty].any()
    harmless = np.where(failed, stated | (lower < upper), is_binned or count[~failed].any())
    tell = table.notes.append if harmless[empty].all() else table.doubt
    tell(f"Left out {rows} with a count of 0, starting at {table.where(empty[0])}.")
    return np.flatnonzero(count)
