"""The product-limit estimate, under truncation, interval censoring and competing causes.

With exact times it is Kaplan and Meier's, and with intervals Turnbull's, found by EM on the
hazards. SciPy's `ecdf` takes neither counts, late entry nor intervals.
"""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.arrays import Array
from bayesrel.likelihoods.records import Records

# Late entry can leave so few units at the earliest ages that one failure takes the curve to 0.
_ENOUGH_AT_RISK = 10
_TOLERANCE = 1e-8
# EM only creeps towards 0 in a cell that the maximum leaves empty.
_NO_FAILURE = 1e-4
_MAX_ITERATIONS, _MAX_WORK = 20_000, 50_000_000
# Past this many distinct ages, they are rounded up to a grid that is finer than a plot can show.
_MOST_AGES, _GRID, _GRID_FOR_INTERVALS = 50_000, 300, 40


@dataclass(frozen=True)
class StepStress:
    """The chance of surviving from `start`, which falls only within the cells [left, right].

    Attributes
    ----------
    survival, failures
        Its value after each cell, and the number of failures there.
    start, end
        The ages between which some unit was always under observation.
    cumhaz
        Nelson and Aalen's cumulative hazard after each cell.
    """

    left: Array
    right: Array
    survival: Array
    failures: Array
    start: float
    end: float
    cumhaz: Array = None


def product_limit(records: Records, shares: Array | None = None, cause: int = 0) -> StepStress:
    """The estimate for whole units, or for one cause as if it acted alone.

    `shares` is causes by records: the part of each failure that is put down to each cause.
    """
    failed, units = records.failed, records.units
    weights = ((np.ones((1, len(units))) if shares is None else shares) * units)[:, failed]
    # The time axis in whole numbers: 2i is the i-th age that occurs, and 2i + 1 the gap after it.
    ages = _axis(records)
    first = 2 * np.searchsorted(ages, records.lower) + (records.lower < records.upper)
    last = 2 * np.searchsorted(ages, records.last_seen)
    first = np.where(failed, np.minimum(first, last), first)
    enter = np.minimum(2 * np.searchsorted(ages, records.entry) + 1, first)
    left, right = _cells(first, np.concatenate([last[failed], enter - 1]))

    def passed(places: Array, number: Array) -> Array:
        return np.bincount(np.searchsorted(left, places), number, len(left) + 1).cumsum()[:-1]

    present = passed(enter, units) - passed(first[~failed], units[~failed])
    low, high = np.searchsorted(left, first[failed]), np.searchsorted(right, last[failed], "right")
    deaths, hazard = _self_consistent(present, low, high, weights)
    own, total = hazard[cause], np.minimum(hazard.sum(axis=0), 1)
    # Within an interval the causes compete, and are taken to keep their proportions (Chiang).
    factor = np.where(left == right, 1 - own, (1 - total) ** (own / np.maximum(total, 1e-300)))
    start, end = _watched(enter, last, units, failed)
    watched = (left >= start) & (right <= end)
    kept = watched & (deaths[cause] > _NO_FAILURE)
    return StepStress(
        ages[left[kept] // 2],
        ages[(right[kept] + 1) // 2],
        np.cumprod(np.where(watched, factor, 1))[kept],
        deaths[cause, kept],
        float(ages[start // 2]),
        float(ages[end // 2]),
        np.cumsum(own * watched)[kept],
    )


def reversed_product_limit(records: Records) -> StepStress:
    """For failures that all have a cutoff: the estimate given failure by its `end`.

    With time reversed, a cutoff is a late entry (Lynden-Bell, 1971).
    """
    ages = np.unique(np.concatenate([records.lower, records.upper, records.cutoff]))

    def mirrored(values: Array) -> Array:
        return 2.0 * (len(ages) - np.searchsorted(ages, values))

    def age(places: Array) -> Array:
        return ages[np.clip(len(ages) - (np.asarray(places, int) + 1) // 2, 0, len(ages) - 1)]

    # The odd places make (lower, upper] closed at the right end, and include the cutoff itself.
    lower, upper = (mirrored(x) - records.bracketed for x in (records.upper, records.lower))
    back = product_limit(
        replace(records, lower=lower, upper=upper, entry=mirrored(records.cutoff) - 1)
    )
    failed_by = np.append(1, back.survival)[:-1]
    cells = age(back.right), age(back.left), 1 - failed_by, back.failures
    left, right, survival, failures = (x[::-1] for x in cells)
    return StepStress(left, right, survival, failures, 0.0, float(age(back.start)))


def _axis(records: Records) -> Array:
    ages = np.unique(np.concatenate([records.entry, records.lower, records.last_seen]))
    if len(ages) <= _MOST_AGES:
        return ages
    size = _GRID_FOR_INTERVALS if records.bracketed.any() else _GRID
    failures = np.sort(np.append(records.upper[records.failed], ages[-1]))

    def spread(values: Array) -> Array:
        """Closer at either end, where a few units move the curve most."""
        count, near = len(values), np.geomspace(1, len(values), size)
        return values[
            np.round([np.linspace(1, count, size), near, count + 1 - near]).astype(int) - 1
        ]

    return np.union1d(spread(ages), spread(failures))


def _cells(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Turnbull's innermost intervals, with Frydman's (1994) further ends at the entry ages."""
    starts, ends = np.unique(np.append(starts, -2)), np.unique(ends)
    nearest = starts[np.searchsorted(starts, ends, "right") - 1]
    innermost = nearest > np.append(-2, ends[:-1])
    return nearest[innermost], ends[innermost]


def _self_consistent(
    present: Array, low: Array, high: Array, weights: Array
) -> tuple[Array, Array]:
    """Failures and hazards, causes by cells, when each failure lies in the cells low to high - 1.

    `present` counts the units that have entered by each cell and are not yet suspended.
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


def _watched(enter: Array, last: Array, units: Array, failed: Array) -> tuple[int, int]:
    """The unbroken stretch of observation with the most failures, from where enough are at risk."""
    size = last.max() + 2
    at_risk = (np.bincount(enter, units, size) - np.bincount(last + 1, units, size)).cumsum()
    stretch = np.cumsum(at_risk < 0.5)
    best = np.bincount(stretch[last], units * (failed + 1e-9)).argmax()
    within = np.flatnonzero((stretch == best) & (at_risk > 0.5))
    enough = at_risk[within] >= min(_ENOUGH_AT_RISK, at_risk[within].max() / 2)
    return int(within[enough][0]), int(within[-1])
