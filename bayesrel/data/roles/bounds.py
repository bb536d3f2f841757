"""What a row of life data says of the failure time: the bounds (lower, upper]."""

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles.ages import Floats
from bayesrel.data.roles.labels import Event
from bayesrel.data.tables.cells.numbers import check_ages
from bayesrel.data.tables.cells.text import quote
from bayesrel.data.tables.column import Column


def from_time(column: Column, time: Floats, events: NDArray[np.int8]) -> tuple[Floats, Floats]:
    """Bounds from one age a row."""
    column.refuse(
        np.isnan(time),
        "the time is missing. A unit that is still running needs the age or date at which it was "
        "last seen, and an event column that says so. With dates, end= can give one date for all.",
    )
    check_ages(column, time)
    column.refuse(
        events == Event.INTERVAL,
        "an Interval row needs two ages. Give them as lower= and upper=, or give "
        "its label another meaning with labels=.",
    )
    lower = np.where(events == Event.LEFT, 0.0, time)
    return lower, np.where(events == Event.SUSPENSION, np.inf, time)


def from_pair(
    columns: list[Column],
    lower: Floats,
    upper: Floats,
    events: NDArray[np.int8],
    stated: NDArray[np.bool_],
) -> tuple[Floats, Floats]:
    """Bounds from two ages a row. Where an event is `stated`, they must agree with it."""
    low, high = columns
    upper = np.where(upper == np.inf, np.nan, upper)
    lower = np.where(lower == -np.inf, np.nan, lower)
    check_ages(low, lower)
    check_ages(high, upper)
    no_lower, no_upper, other = np.isnan(lower), np.isnan(upper), quote(high.name)
    low.refuse(no_lower & no_upper, f"the time is missing, both here and in {other}.")
    low.refuse(lower > upper, f"the lower bound {{cell}} is above the upper bound in {other}.")
    suspended, left = events == Event.SUSPENSION, events == Event.LEFT
    high.refuse(
        suspended & (lower < upper),
        "the row is a suspension, but has the upper bound {cell}. Leave that empty, or label "
        "the row Interval if the unit failed between its bounds.",
    )
    high.refuse(stated & ~suspended & no_upper, "the row is a failure, but has no upper bound.")
    low.refuse(
        left & (lower > 0) & (lower < upper),
        "the row is labelled Left, but has the lower bound {cell}. Leave that empty, or label "
        "the row Interval.",
    )
    # Tables in the style of Meeker and Escobar repeat a Left or Right row's one age in both.
    lower = np.where(suspended & no_lower, upper, np.where(left | no_lower, 0.0, lower))
    return lower, np.where(suspended | no_upper, np.inf, upper)


def truncate(column: Column, entry: Floats, lower: Floats, upper: Floats) -> Floats:
    """Check the entry ages, and return the lower bounds in their light."""
    check_ages(column, entry)
    left = (lower == 0) & np.isfinite(upper)
    column.refuse(
        np.where(left, entry >= upper, entry > lower),
        "the entry {cell} is after the row's time, but a unit must be working when "
        "observation begins.",
    )
    # A unit found failed at its first inspection was working at entry.
    return np.maximum(lower, entry)


def read_cutoff(
    column: Column, cutoff: Floats, upper: Floats, counted: NDArray[np.bool_]
) -> Floats:
    """Check the ages of right truncation on the rows that are `counted`. None is infinite."""
    cutoff = np.where(np.isnan(cutoff), np.inf, cutoff)
    column.refuse(cutoff < 0, "{cell} is negative, and an age can't be.")
    column.refuse(
        counted & np.isinf(upper) & np.isfinite(cutoff),
        "a suspension can't have the cutoff {cell}: a cutoff says that the unit is in the data "
        "only because it failed by that age. Leave it empty, or pass cutoff=False if the column "
        "means something else, such as the end of the test.",
    )
    column.refuse(
        counted & (upper > cutoff),
        "the failure is after its cutoff {cell}, but a cutoff says that the unit failed by then.",
    )
    return cutoff
