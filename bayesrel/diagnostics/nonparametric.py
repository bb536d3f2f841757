"""The product-limit estimate of reliability, under truncation, censoring and competing causes.

With exact failure times it is the Kaplan-Meier estimate. With interval censoring it is Turnbull's,
found by EM on the hazards. SciPy's `ecdf` takes neither counts, late entry nor intervals.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import Records

# Late entry can leave so few units at the earliest ages that one failure takes the curve to 0.
_ENOUGH_AT_RISK = 10
_TOLERANCE = 1e-8
# EM converges slowly where the MLE has no mass, so fewer failures than this count as none.
_NO_FAILURE = 1e-4
_MAX_ITERATIONS, _MAX_WORK = 20_000, 50_000_000
# Past this many distinct ages, they are rounded up to a grid that is finer than a plot can show.
_MOST_AGES, _GRID, _GRID_FOR_INTERVALS = 50_000, 300, 40


@dataclass(frozen=True)
class ProductLimit:
    """A step-function estimate of reliability, conditional on survival to `start`.

    It falls only within the intervals [left, right], which are single ages for exact failure times.

    Attributes
    ----------
    survival, failures
        Its value after each interval, and the number of failures there.
    start, end
        The ages between which some unit was always under observation.
    cumhaz
        The Nelson-Aalen cumulative hazard after each interval.
    """

    left: Floats
    right: Floats
    survival: Floats
    failures: Floats
    start: float
    end: float
    cumhaz: Floats


def product_limit(records: Records, shares: Floats | None = None, cause: int = 0) -> ProductLimit:
    """The product-limit estimate for whole units, or for one cause as if it acted alone.

    `shares` has one row per cause and one column per record, and gives the fraction of each failure
    that is attributed to each cause.
    """
    failed, units = records.failed, records.units
    weights = ((np.ones((1, len(units))) if shares is None else shares) * units)[:, failed]
    # The time axis in whole numbers: 2i is the i-th age that occurs, and 2i + 1 the gap after it.
    ages = _axis(records)
    first = 2 * np.searchsorted(ages, records.lower) + (records.lower < records.upper)
    last = 2 * np.searchsorted(ages, records.last_seen)
    first = np.where(failed, np.minimum(first, last), first)
    enter = np.minimum(2 * np.searchsorted(ages, records.entry) + 1, first)
    left, right = _innermost_intervals(first, np.concatenate([last[failed], enter - 1]))

    def passed(places: Ints, number: Floats) -> Floats:
        return np.bincount(np.searchsorted(left, places), number, len(left) + 1).cumsum()[:-1]

    present = passed(enter, units) - passed(first[~failed], units[~failed])
    low, high = np.searchsorted(left, first[failed]), np.searchsorted(right, last[failed], "right")
    deaths, hazard = _turnbull_em(present, low, high, weights)
    own, total = hazard[cause], np.minimum(hazard.sum(axis=0), 1)
    # Within an interval the causes compete, and are taken to keep their proportions (Chiang).
    factor = np.where(left == right, 1 - own, (1 - total) ** (own / np.maximum(total, 1e-300)))
    start, end = _watched(enter, last, units, failed)
    watched = (left >= start) & (right <= end)
    kept = watched & (deaths[cause] > _NO_FAILURE)
    intervals = ages[left[kept] // 2], ages[(right[kept] + 1) // 2]
    survival, cumhaz = np.cumprod(np.where(watched, factor, 1)), np.cumsum(own * watched)
    span = float(ages[start // 2]), float(ages[end // 2])
    return ProductLimit(*intervals, survival[kept], deaths[cause, kept], *span, cumhaz[kept])


def reversed_product_limit(records: Records) -> ProductLimit:
    """The estimate from right-truncated failures, conditional on failure by its `end`.

    With time reversed, a cutoff is a late entry (Lynden-Bell, 1971).
    """
    ages = np.unique(np.concatenate([records.lower, records.upper, records.cutoff]))

    def mirrored(values: Floats) -> Floats:
        return np.asarray(2 * (len(ages) - np.searchsorted(ages, values)), float)

    def age(places: Floats | float) -> Floats:
        return ages[np.clip(len(ages) - (np.asarray(places, int) + 1) // 2, 0, len(ages) - 1)]

    # The odd places make (lower, upper] closed at the right end, and include the cutoff itself.
    lower, upper = (mirrored(x) - records.is_interval for x in (records.upper, records.lower))
    entry = mirrored(records.cutoff) - 1
    back = product_limit(replace(records, lower=lower, upper=upper, entry=entry))
    columns = age(back.right), age(back.left), 1 - np.append(1, back.survival)[:-1], back.failures
    left, right, survival, failures = (x[::-1] for x in columns)
    end = float(age(back.start))
    return ProductLimit(left, right, survival, failures, 0.0, end, -ops.log(survival))


def _axis(records: Records) -> Floats:
    """The distinct ages in the data, or a grid of some of them if there are very many."""
    ages = np.unique(np.concatenate([records.entry, records.lower, records.last_seen]))
    if len(ages) <= _MOST_AGES:
        return ages
    size = _GRID_FOR_INTERVALS if records.is_interval.any() else _GRID
    failures = np.sort(np.append(records.upper[records.failed], ages[-1]))

    def spread(values: Floats) -> Floats:
        """Some of the values, closer together at either end, where few units move the curve."""
        count, near = len(values), np.geomspace(1, len(values), size)
        ranks = np.round([np.linspace(1, count, size), near, count + 1 - near])
        return values[ranks.astype(int) - 1]

    return np.union1d(spread(ages), spread(failures))


def _innermost_intervals(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Turnbull's innermost intervals, with Frydman's (1994) further ends at the entry ages."""
    starts, ends = np.unique(np.append(starts, -2)), np.unique(ends)
    nearest = starts[np.searchsorted(starts, ends, "right") - 1]
    innermost = nearest > np.append(-2, ends[:-1])
    return nearest[innermost], ends[innermost]


def _turnbull_em(present: Floats, low: Ints, high: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """Turnbull's EM estimates of the failure counts and hazards.

    Both arrays have one row per cause and one column per innermost interval.

    Each failure lies in the intervals from `low` to ``high - 1``. `present` counts the units that
    have entered by each interval and are not yet suspended.
    """
    size = len(present)
    hazard = np.full((len(weights), size), 1 / (size + 1) / len(weights))
    deaths, sure = np.zeros_like(hazard), high - low == 1
    known = np.array([np.bincount(low[sure], w[sure], size) for w in weights], dtype=float)
    spans, which = np.unique((low * (size + 1) + high)[~sure], return_inverse=True)
    weights = np.array([np.bincount(which, w[~sure], len(spans)) for w in weights])
    low, high = np.divmod(spans, size + 1)
    survival = np.ones(size)
    for _ in range(min(_MAX_ITERATIONS, 200 + _MAX_WORK // (weights.size + hazard.size + 1))):
        previous = survival
        survival = np.cumprod(np.maximum(1 - hazard.sum(axis=0), 1e-9))
        mass = hazard * np.append(1, survival[:-1])
        for j, own in enumerate(mass):
            # Summed from the far end, small masses there keep their digits.
            beyond = np.append(own[::-1].cumsum()[::-1], 0)
            pull = weights[j] / np.maximum(beyond[low] - beyond[high], 1e-200)
            cover = np.bincount(low, pull, size + 1) - np.bincount(high, pull, size + 1)
            deaths[j] = known[j] + own * np.maximum(cover.cumsum()[:-1], 0)
        total = deaths.sum(axis=0)
        at_risk = present - (total.cumsum() - total)
        hazard = deaths / np.maximum(np.maximum(at_risk, total), 1e-12)
        if not len(low) or np.abs(survival - previous).max() < _TOLERANCE:
            break
    return deaths, hazard


def _watched(enter: Ints, last: Ints, units: Floats, failed: Bools) -> tuple[int, int]:
    """The first and last index of the unbroken period of observation that has the most failures.

    The period is taken to start once enough units are at risk.
    """
    size = last.max() + 2
    at_risk = (np.bincount(enter, units, size) - np.bincount(last + 1, units, size)).cumsum()
    stretch = np.cumsum(at_risk < 0.5)
    best = np.bincount(stretch[last], units * (failed + 1e-9)).argmax()
    within = np.flatnonzero((stretch == best) & (at_risk > 0.5))
    enough = at_risk[within] >= min(_ENOUGH_AT_RISK, at_risk[within].max() / 2)
    return int(within[enough][0]), int(within[-1])
