"""The reader of life data."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.data.life import LifeData
from bayesrel.data.roles import bounds, events, keywords, unused_columns
from bayesrel.data.roles import candidates as causes
from bayesrel.data.roles.ages import decline_if_text, find_time_columns, life_ages
from bayesrel.data.roles.labels import LIFE, Event, Events, Labels, apply_labels
from bayesrel.data.roles.vocabulary import INDICATOR
from bayesrel.data.tables.cells.numbers import check_ages, is_number, whole_numbers
from bayesrel.data.tables.cells.text import counted, to_text
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.header import header_key
from bayesrel.data.tables.sources import Source, to_pandas, to_pandas_dtypes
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
    return life_from_table(*keywords.open_source(**locals()))


def life_from_table(table: Table, given: dict[str, Any]) -> LifeData:
    """Give the columns their roles, and read them. `given` holds the user's keywords."""
    labels = Labels(LIFE, given.pop("labels", None))
    _assign(table, given)
    event = given["event"] if table.assigned("event") else None
    if events.is_fleet_log(table, event, labels.given):
        problem = f"{table.source} is a fleet log, with systems and their replacements."
        otherwise = "if each row is a unit, say what its events mean with labels=."
        raise DataError(f"{problem} Read it with read_fleet_data; or, {otherwise}")
    apply_labels(table, labels)
    decline_if_text(table, "cutoff")
    times = find_time_columns(table)
    indicators = _indicator_columns(table, given.get("candidates"))
    names = None if indicators else table.find("candidates")
    counts, removals = table.find("count"), table.find("removed")
    shipments, limits = table.find("shipped"), table.find("warranty")
    entries, cutoffs = keywords.find_column(table, "entry"), keywords.find_column(table, "cutoff")
    has_bounds = len(times.columns) == 2 or bool(times.last_seen)
    kinds, stated = _events(table, labels, names, indicators, has_bounds)

    ages, unit = life_ages(table, times, entries, cutoffs)
    if len(times.columns) == 1:
        lower, upper = bounds.from_time(table, times, ages, kinds, stated)
    else:
        lower, upper = bounds.from_pair(times, ages, kinds, stated)
    all_failed = not stated.any() and np.isfinite(upper).all()
    if names:
        working = causes.no_fault_found(table, names, np.isfinite(upper), labels)
        lower, upper = _suspend(working, lower, upper)
    times.columns[-1].refuse(
        upper == 0,
        "a failure at time 0 has no place in a life distribution. If the unit was dead on "
        "arrival, take the row out and report such units apart. If it failed before the first "
        "reading, enter that reading's age and label the row Left.",
    )
    if all_failed:
        if not (removals or cutoffs):
            removals = unused_columns.find_removal_scheme(table, upper)
        events.check_no_missed_events(table, labels)
        if names and not has_bounds and "event" not in table.declined:
            causes.warn_of_empty_causes(table, names, labels)
    entry = np.zeros(len(lower))
    if entries:
        entry = _empty_is_zero(table, entries, ages[entries])
        lower = bounds.truncate_left(entries, entry, lower, upper)

    count, removed = _counts(table, counts, "count" in given), np.zeros(len(lower), np.int64)
    if removals:
        removed = whole_numbers(removals, _empty_is_zero(table, removals, table.numbers(removals)))
        withdrawal = (count == 0) & (removed > 0)  # a row with no failure is just suspensions
        lower, upper = _suspend(withdrawal & np.isfinite(upper), lower, upper)
        count, removed = np.where(withdrawal, removed, count), np.where(withdrawal, 0, removed)
    keep = slice(None) if count.all() else _kept_rows(table, count, lower, upper, stated)
    failed = np.isfinite(upper) & (count > 0)

    found: causes.Candidates = ((), np.zeros((len(lower), 0), dtype=bool))
    if indicators:
        found = causes.from_indicators(table, indicators, failed)
    elif names:
        found = causes.from_names(table, names, failed)
    rows: dict[str, Any] = {"lower": lower, "upper": upper, "entry": entry, "candidates": found[1]}
    rows |= {"count": count, "removed": removed}
    rows["confirmed"] = causes.read_confirmed(table, found, count > 0)
    if cutoffs:
        rows["cutoff"] = bounds.read_cutoff(cutoffs, ages[cutoffs], upper, count > 0)
        if removals:
            problem = "a row with a cutoff can't have survivors: they would not be in the data."
            removals.refuse((removed > 0) & np.isfinite(rows["cutoff"]), problem)
    if shipments:
        rows["shipped"] = check_ages(shipments, table.numbers(shipments))
    time_label = unit or (times.columns[0].name if len(times.columns) == 1 else "time")
    unused_columns.check_life(table, entry, lower, upper, time_label)
    return LifeData(
        components=found[0],
        extra=table.extra().iloc[keep],
        time_label=time_label,
        warranty=_warranty(table, limits) if limits else np.inf,
        **{name: values[keep] for name, values in rows.items()},
        **keywords.provenance(table),
    )


def _assign(table: Table, given: Mapping[str, Any]) -> None:
    """Assign the columns that the user named, and keep the ages and dates that they gave."""
    modes = given.get("candidates")
    for role, value in given.items():
        # A number as start= or end= names a column, since those roles take only dates.
        may_be_date = role in ("start", "end") and not is_number(to_text(value))
        if role == "candidates" and pd.api.types.is_list_like(value):
            for name in sorted(value) if isinstance(value, set | frozenset) else value:
                table.assign(role, name)
        elif role == "removed" and pd.api.types.is_list_like(value):
            _add_removals(table, value)
        elif (role in ("entry", "cutoff") or may_be_date) and keywords.is_value(table, value):
            table.values[role] = value
        elif not (role == "event" and isinstance(modes, str) and value == modes):
            table.assign(role, value)  # a column of modes marks its own suspensions


def _add_removals(table: Table, given: ArrayLike) -> None:
    """Add the numbers that ``removed=`` gave, one a row, as that role's column."""
    try:
        cells = to_pandas(given)
    except DataError:
        cells = None
    if not isinstance(cells, pd.Series) or len(cells) != len(table.rows):
        got = f"has {len(cells):,}" if isinstance(cells, pd.Series) else "is neither"
        wanted = f"one number for each of the {len(table.rows):,} rows of {table.source}"
        raise DataError(f"removed= must name a column, or list {wanted}, but it {got}.")
    table.add("removed=", to_pandas_dtypes(cells))
    table.roles["removed="] = "removed"


def _indicator_columns(table: Table, given: object) -> list[Column]:
    """The yes-or-no columns of the components: those `given`, or those that `to_frame` writes."""
    if given is None:
        marked = [column.name for column in table.unused() if column.name.startswith(INDICATOR)]
        table.roles |= dict.fromkeys(marked, "candidates")
    elif not pd.api.types.is_list_like(given):
        return []
    columns = table.assigned("candidates")
    return [] if len(columns) == 1 and not causes.is_indicator(columns[0]) else columns


def _events(
    table: Table, labels: Labels, names: Column | None, indicators: list[Column], has_bounds: bool
) -> tuple[Events, Bools]:
    """Each row's event, and whether the source states it, in an event column or as a cause."""
    kinds = events.read_events(table, labels)
    if kinds is None and not (names or has_bounds):
        kinds = events.events_by_header(table)
    suspended = np.zeros(len(table.rows), dtype=bool)
    settled = kinds is not None or has_bounds or "event" in table.declined
    if names:
        suspended = causes.says_suspended(names, settled, labels)
    elif indicators and not settled:
        suspended = causes.unmarked_survivors(table, indicators, labels)
    if kinds is None:
        return np.where(suspended, Event.SUSPENSION, Event.FAILURE).astype(np.int8), suspended
    if names:
        column = keywords.event_columns(table)[0]
        problem = f"{{cell}} marks a suspension, but {column} says that the unit failed."
        advice = "Fix the row, or say what that column's labels mean with labels=."
        names.refuse(suspended & (kinds != Event.SUSPENSION), f"{problem} {advice}")
    return kinds, np.ones(len(kinds), dtype=bool)


def _suspend(rows: Bools, lower: Floats, upper: Floats) -> bounds.Bounds:
    """Make these failures suspensions at their upper bounds."""
    return np.where(rows, upper, lower), np.where(rows, np.inf, upper)


def _counts(table: Table, column: Column | None, chosen: bool) -> Ints:
    """The units in each row. A column called N that the user didn't name may number the rows."""
    if column is None:
        return np.ones(len(table.rows), np.int64)
    count = whole_numbers(column, table.numbers(column))
    may_number = not chosen and header_key(column.name) == "n" and len(count) > 3 and count[0] < 2
    if may_number and (np.diff(count) == 1).all():
        advice = f"Pass count=False if it numbers the rows, or count={column.name!r} if it doesn't."
        table.doubt(f"Took {column} for counts of units, though it runs 1, 2, 3. {advice}")
    return count


def _warranty(table: Table, column: Column) -> float:
    """The one warranty limit in the column that `to_frame` writes for a warranty chart."""
    limits = table.numbers(column)
    problem = "the warranty must be one number of periods, above 0 and the same on every row."
    column.refuse(~(limits > 0) | (limits != limits[0]), problem)
    return float(limits[0])


def _empty_is_zero(table: Table, column: Column, values: Floats) -> Floats:
    if (empty := np.isnan(values)).any():
        table.notes.append(f"Read {counted(int(empty.sum()), 'empty cell')} in {column} as 0.")
    return np.where(empty, 0.0, values)


def _kept_rows(table: Table, count: Ints, lower: Floats, upper: Floats, stated: Bools) -> Ints:
    """The rows that have units, with a note or a warning of those that have a count of 0."""
    if not count.any():
        raise DataError(f"{table.source} has no units: every count is 0.")
    # An empty bin of a frequency table loses nothing. But where the column counts only failures,
    # a 0 stands for a survivor.
    empty, failed = np.flatnonzero(count == 0), np.isfinite(upper)
    is_binned = (failed & (lower < upper))[empty].any()
    harmless = np.where(failed, stated | (lower < upper), is_binned or count[~failed].any())
    tell = table.notes.append if harmless[empty].all() else table.doubt
    rows = counted(len(empty), "row")
    tell(f"Left out {rows} with a count of 0, starting at {table.where(empty[0])}.")
    return np.flatnonzero(count)
