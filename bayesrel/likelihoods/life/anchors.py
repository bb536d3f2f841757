"""The landmarks of life data that default priors and first guesses rest on."""

from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.composite import Modes
from bayesrel.distributions.parameters import LOGIT
from bayesrel.errors import DataError
from bayesrel.likelihoods.base import ReferencePoint
from bayesrel.likelihoods.records import Records, examples
from bayesrel.predictors.design import Design

_MEDIAN = log_cumhaz_of(0.5)


def reached(records: Records) -> Array:
    """The age that each record's units are known to have reached. An upper bound is no such age.

    Only where all were found failed at a first inspection does the earliest of those stand in.
    """
    if records.lower.any() or not records.failed.any():
        return records.lower
    return records.upper * (records.upper == records.upper.min())


def oldest(records: Records) -> Records:
    """The records that reached the oldest age at their level of stress, with that age."""
    levels, ages = records.levels, reached(records)
    most = np.zeros(levels.max() + 1)
    np.maximum.at(most, levels, ages)
    return replace(records, lower=ages).take(ages == most[levels])


def _busiest(records: Records) -> Records:
    """The records at the level with the most failures, of those where any age was reached."""
    if not len(records.stress):
        return records
    levels, ages = records.levels, reached(records)
    failures = np.bincount(levels, records.units * (records.failed + 1e-9 * (ages > 0)))
    return records.take(levels == (failures * (np.bincount(levels, ages) > 0)).argmax())


def anchor(records: Records) -> ReferencePoint:
    """See `ReferencePoint`."""
    silent = tuple(np.flatnonzero(~records.candidates.any(axis=1)).tolist())
    records = _busiest(records)
    ages = reached(records)
    if not ages.any():
        raise DataError("Every unit is suspended at age 0, so the data say nothing of life.")
    age, units, count = float(ages.max()), records.units.sum(), len(records.candidates)
    # A unit that reached the age, and failed at some time after it, counts as a survivor.
    by_then = (records.upper <= age) | (records.failed & (records.lower < age))
    own = (records.take(by_then).failures_by_cause() + 0.5) / units if count > 1 else ()
    share = (records.units @ by_then + 0.5) / units / count
    watched = float((ages - records.entry).max())
    level = tuple(records.stress[:, 0].tolist())
    return ReferencePoint(
        age, float(share), level, tuple(own), watched if watched > 0 else None, silent
    )


def failure_ages(records: Records, fractions: Any, component: int | None = None) -> Array:
    """Roughly the ages by which these fractions of the failures had come, at the anchor's level."""
    records = _busiest(records)
    last = reached(records).max()
    failures = records.take(records.failed if component is None else records.candidates[component])
    if not len(failures.units):
        return np.full(np.shape(fractions), last)
    ages = (failures.lower + np.minimum(failures.upper, 2 * last)) / 2
    return np.quantile(ages, fractions, weights=failures.units, method="inverted_cdf")


def earliest_failures(records: Records) -> tuple[Array, Array]:
    """The log ages, components by stress levels, by which each is known to have failed a unit.

    One that is never the only candidate gets the oldest age in the data. Also gives the levels.
    """
    levels = records.levels
    ages = np.full((len(records.own), levels.max() + 1), 1e290)
    for row, own in zip(ages, records.own, strict=True):
        np.minimum.at(row, levels[own], records.upper[own])
        if not own.any():
            busiest = _busiest(records)
            there = (records.stress == busiest.stress[:, :1]).all(axis=0)
            row[levels[there][0]] = reached(busiest).max()
    used = (ages < 1e290).any(axis=0)
    return np.log(ages[:, used]), records.stress[:, examples(levels)[used]]


def guesses(design: Design, records: Records, at: ReferencePoint) -> list[dict[str, Array]]:
    """Values near which a composed law may have a peak, on their links' scales."""
    dist = design.distributions[0]
    if isinstance(dist, Modes):
        return [
            _split(dist, records, at, cut, list(order))
            for cut in (0.1, 0.3, 0.55, 0.85)
            for order in list(permutations(range(len(dist.parts))))[
                : 1 if len(set(dist.parts)) == 1 else 6
            ]
        ] + [_nested(dist, records, at, narrow) for narrow in range(len(set(dist.parts)))]
    found: list[dict[str, Array]] = []
    if "share" in design.declared:
        failed = np.minimum(at.own_shares or at.share_failed, 0.9)
        found += [{"share": LOGIT.forward(failed**power)} for power in (0.95, 0.3)]
    if "threshold" in design.declared:
        # With no slope, a threshold in use could be no later than the hottest level's failures.
        slope = {"slope": _rough_slopes(design, records)} if len(records.stress) else {}
        found += [{"threshold_fraction": LOGIT.forward(x), **slope} for x in _fractions(records)]
    return found


def _fractions(records: Records) -> list[Array]:
    """Thresholds to start from, as fractions of each component's earliest failure of its own.

    A masked failure before all of those needs one candidate's threshold to be earlier still, and
    each choice of that candidate is a peak.
    """
    fractions = [np.array(0.2), np.array(0.9)]
    own = np.exp(earliest_failures(records)[0].max(axis=1))
    ratios = np.where(records.candidates & records.failed, records.upper / own[:, None], np.nan)
    stranded = (ratios < 1).any(axis=0) & ~(ratios >= 1).any(axis=0) & ~records.own.any(axis=0)
    if stranded.any():
        low = np.nanmin(ratios[:, stranded], axis=1, initial=1.0) / 2
        alone = np.eye(len(own), dtype=bool)[low < 0.5]
        fractions += [low, *np.where(np.unique(np.vstack([alone, ~alone]), axis=0), low, 0.9)]
    return fractions


def _rough_slopes(design: Design, records: Records) -> Array:
    """Those of a line through the failures' log ages, or 0 where stress changes."""
    failures, sizes = (
        records.take(records.failed),
        [len(design.coords[d]) for d in design.declared["slope"].dims],
    )
    if not design.stresses.constant or not len(failures.units):
        return np.zeros(sizes)
    z = design.stresses.offsets(failures.stress)[0]
    slopes = np.linalg.lstsq((z - z.mean(axis=1, keepdims=True)).T, np.log(failures.upper), 1e-8)[0]
    return np.broadcast_to(slopes, sizes)


def _modes(dist: Modes, medians: Array, spreads: Array, weights: Array) -> dict[str, Array]:
    """The values at which each mode has this log median, range of log life, and weight."""
    values = {each.name: np.zeros(len(dist.parts)) for each in dist.parameters}
    for m, part in enumerate(dist.parts):
        shapes = part.with_spread(max(spreads[m], 0.02))
        values["scale"][m] = medians[m] - part.log_time(_MEDIAN, *part.shapes_in(shapes))
        for name, value in shapes.items():
            values[name][m] = value
    return values | ({"weight": ops.log(weights / weights.sum())} if dist.has("weight") else {})


def _split(
    dist: Modes, records: Records, at: ReferencePoint, cut: float, order: list[int]
) -> dict[str, Array]:
    """One mode takes the earliest failures, and the others share the rest."""
    edges = np.append(0, np.linspace(cut, 1, len(order)))
    fractions = edges[:-1] + np.diff(edges) * np.array([[0.25], [0.5], [0.75]])
    low, medians, high = np.log(failure_ages(records, fractions))
    failed = min(at.share_failed, 1.0)
    weights, spreads = np.diff(edges) * failed, high - low
    weights[-1] += 1 - failed
    # A mode that has failed only a few of the units that have it has its median further out.
    reach = np.diff(edges) * failed / (weights if dist.has("weight") else 1 - edges[:-1] * failed)
    medians = medians - spreads * np.log(reach) / 1.5
    return _modes(dist, medians[order], spreads[order], weights[order])


def _nested(dist: Modes, records: Records, at: ReferencePoint, narrow: int) -> dict[str, Array]:
    """One mode is a narrow wave among the others' failures."""
    low, median, high = np.log(failure_ages(records, [0.25, 0.6, 0.75]))
    is_narrow = np.arange(len(dist.parts)) == narrow
    spreads = (high - low) * np.where(is_narrow, 0.4, 2.0 + np.arange(len(dist.parts)))
    medians = median - spreads * np.log(min(at.share_failed, 1.0)) / 1.5
    return _modes(dist, medians, spreads, np.ones(len(dist.parts)))
