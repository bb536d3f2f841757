"""The censoring interval (lower, upper] of each row of life data, and its truncation."""

import numpy as np

from bayesrel.arrays import Bools, Floats
from bayesrel.data.roles.ages import Ages, TimeColumns
from bayesrel.data.roles.labels import Event, Events
from bayesrel.data.tables.cells.numbers import check_ages
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table

#: The lower and upper bounds on each row's failure time.
Bounds = tuple[Floats, Floats]


def from_time(
    table: Table, times: TimeColumns, ages: Ages, events: Events, stated: Bools
) -> Bounds:
    """Bounds from one age a row. With a date last seen, a row with no failure date is suspended.

    `stated` marks the rows whose events are in the source, rather than assumed.
    """
    column, time = times.columns[0], ages[times.columns[0]]
    if times.last_seen:
        blank, seen = np.isnan(time), ages[times.last_seen]
        column.refuse(blank & stated & (events != Event.SUSPENSION), "a failure needs its date.")
        if "end" in table.values:
            problem = "{cell} is after end=, the date on which units were last seen."
            column.refuse(time > seen, problem)
        if blank.any():
            table.notes.append(f"Rows with no {column} were still running at the end.")
        time, events = np.where(blank, seen, time), np.where(blank, Event.SUSPENSION, events)
    column.refuse(
        np.isnan(time),
        "the time is missing. A unit that is still running needs the age or date at which it was "
        "last seen, and an event column that says so. With dates, end= can give one date for all.",
    )
    check_ages(column, time)
    advice = "Give them as lower= and upper=, or give its label another meaning with labels=."
    column.refuse(events == Event.INTERVAL, f"an Interval row needs two ages. {advice}")
    lower = np.where(events == Event.LEFT, 0.0, time)
    return lower, np.where(events == Event.SUSPENSION, np.inf, time)


def from_pair(times: TimeColumns, ages: Ages, events: Events, stated: Bools) -> Bounds:
    """Bounds from two ages a row. Where an event is `stated`, they must agree with it."""
    low, high = times.columns
    lower = check_ages(low, np.where(ages[low] == -np.inf, np.nan, ages[low]))
    upper = check_ages(high, np.where(ages[high] == np.inf, np.nan, ages[high]))
    no_lower, no_upper = np.isnan(lower), np.isnan(upper)
    low.refuse(no_lower & no_upper, f"the time is missing, both here and in {high}.")
    low.refuse(lower > upper, f"the lower bound {{cell}} is above the upper bound in {high}.")
    suspended, left = events == Event.SUSPENSION, events == Event.LEFT
    advice = "Leave that empty, or label the row Interval"
    problem = f"the row is a suspension, but has the upper bound {{cell}}. {advice}"
    high.refuse(suspended & (lower < upper), f"{problem} if the unit failed between its bounds.")
    high.refuse(stated & ~suspended & no_upper, "the row is a failure, but has no upper bound.")
    problem = f"the row is labelled Left, but has the lower bound {{cell}}. {advice}."
    low.refuse(left & (lower > 0) & (lower < upper), problem)
    # Tables in the style of Meeker and Escobar repeat a Left or Right row's one age in both.
    lower = np.where(suspended & no_lower, upper, np.where(left | no_lower, 0.0, lower))
    return lower, np.where(suspended | no_upper, np.inf, upper)


def truncate_left(column: Column, entry: Floats, lower: Floats, upper: Floats) -> Floats:
    """Check the ages of entry (left truncation), and return the lower bounds that they imply."""
    check_ages(column, entry)
    too_late = np.where((lower == 0) & np.isfinite(upper), entry >= upper, entry > lower)
    reason = "a unit must be working when observation begins."
    column.refuse(too_late, f"the entry {{cell}} is after the row's time, but {reason}")
    # A unit found failed at its first inspection was working at entry.
    return np.maximum(lower, entry)


def read_cutoff(column: Column, cutoff: Floats, upper: Floats, has_units: Bools) -> Floats:
    """Check the ages of right truncation, and return them with infinity for an empty cell."""
    cutoff = np.where(np.isnan(cutoff), np.inf, cutoff)
    column.refuse(cutoff < 0, "{cell} is negative, and an age can't be.")
    column.refuse(
        has_units & np.isinf(upper) & np.isfinite(cutoff),
        "a suspension can't have the cutoff {cell}: a cutoff says that the unit is in the data "
        "only because it failed by that age. Leave it empty, or pass cutoff=False if the column "
        "means something else, such as the end of the test.",
    )
    problem = "the failure is after its cutoff {cell}, the age by which the unit must have failed."
    column.refuse(has_units & (upper > cutoff), problem)
    return cutoff
