"""Forecasts from life data: simulated failures among the surviving units, and among new ones."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import ModelError
from bayesrel.likelihoods.capabilities import ForecastRequest
from bayesrel.likelihoods.life.cohorts import Cohorts, cumulative_hazards, pooled, summing
from bayesrel.likelihoods.records import Records
from bayesrel.predictors.design import Design

# Hazards in one call: more would only leave the processor's cache. And counts in one block.
_AT_ONCE, _COUNTS_AT_ONCE = 50_000, 5_000_000
# Where causes compete, a window between two horizons is cut into steps that are even in the square
# root of the system's cumulative hazard. Each is at most this wide; the last takes all above 30.
_STEP, _LAST_CUT = 0.125, 30
# In a window with less cumulative hazard than this, the causes hardly compete.
_LITTLE = 0.004


@np.errstate(all="ignore")
def first_failures(
    design: Design,
    rows: Records,
    data: Any,
    draws: Parameters,
    request: ForecastRequest,
    rng: np.random.Generator,
) -> tuple[Iterator[Array], dict[str, list[Any]]]:
    """Simulate each surviving unit at its own age and stress. See `SupportsForecast.forecast`."""
    if rows.failed.all() and not request.shipments:
        raise ModelError(
            "No unit is still running: the data have no suspensions to forecast for. For new "
            "units, give shipments=, as in shipments={0: 500}."
        )
    present = np.fmax(rows.lower, data.shipped)
    covered = ~rows.failed & (present < request.warranty) & (rows.units > 0)
    sets = [_shipped(design, request)] if request.shipments else []
    if covered.any():
        own = rows.take(covered)
        running = Cohorts(own.units, own.lower, present[covered], own.covariates)
        sets.append(pooled(running, design, draws, request))
    width = len(design.distributions) * sum(len(cohorts.units) for cohorts in sets)
    request.check_size(width, "components in sets of like units", draws.size)

    coords = {dim: x for dim, x in design.coords.items() if dim in ("component", "group")}
    shape = len(design.distributions), len(coords.get("group", [0])), len(request.horizons)
    typical = Parameters({name: np.median(x, axis=-1, keepdims=True) for name, x in draws.items()})
    steps = [_steps(x.ages(request), x.series(design, typical)) for x in sets]

    @np.errstate(all="ignore")
    def block(part: Parameters) -> Array:
        counts = np.zeros((*shape, part.size), dtype=np.int64)
        for cohorts, ends in zip(sets, steps, strict=True):
            by_group = summing(cohorts.group, shape[1])
            for j, k, failed in _simulated(cohorts, cohorts.series(design, part), ends, rng):
                counts[j, :, k] += by_group @ failed
        return counts.cumsum(axis=2).reshape(*map(len, coords.values()), shape[2], part.size)

    size = max(1, min(_AT_ONCE // (width or 1), _COUNTS_AT_ONCE // int(np.prod(shape))))
    parts = np.array_split(range(draws.size), -(-draws.size // size))
    return (block(draws.take(part)) for part in parts), coords


def _shipped(design: Design, request: ForecastRequest) -> Cohorts:
    """The cohorts of new units. They serve at the use condition."""
    labels, found = design.coords.get("group"), []
    for time, units in request.shipments:
        by_group: Any = units
        if not labels and isinstance(units, Mapping):
            raise ModelError("The model has no groups, so shipments takes one count at each time.")
        if labels and not (isinstance(units, Mapping) and set(units) <= set(labels)):
            raise ModelError(
                f"shipments must say which of the groups {labels} the new units join, as in "
                f"shipments={{{time:g}: {{{labels[0]!r}: 500}}}}. Got {units!r}."
            )
        pairs = [(labels.index(k), n) for k, n in by_group.items()] if labels else [(0, units)]
        found += [(time, *pair) for pair in pairs]
    times, group, counts = np.reshape(found, (-1, 3)).T
    return Cohorts(counts, -times, -times, {"group": group.astype(np.intp)})


def _steps(ages: Array, typical: SeriesSystem) -> list[list[Array]]:
    """For each window between two rows of ages, its start and the ends of its integration steps."""
    steps = []
    for start, end in pairwise(ages):
        inner = []
        if len(typical.distributions) > 1:
            before, after = (cumulative_hazards(typical, x).sum(axis=0) for x in (start, end))
            gained = np.clip(np.nan_to_num(after - before), 0, _LAST_CUT)
            most = gained.max()
            count = 2 * math.ceil(most**0.5 / (2 * _STEP)) if most > _LITTLE else 1
            for i in range(1, count):
                reached = typical.system_log_age(np.log(before + gained * (i / count) ** 2))
                inner.append(np.fmin(np.fmax(np.exp(reached[:, 0]), start), end))
        steps.append([start, *inner, end])
    return steps


def _chances(cumhaz: list[Array]) -> tuple[Array, Array]:
    """The probabilities of failing from each cause, and of surviving, over some steps.

    Within a step, the causes' hazards are taken to be proportional.
    """
    chances: Array = 0.0
    alive: Array = 1.0
    for before, after in pairwise(cumhaz):
        gained = np.fmax(after - before, 0)
        total = gained.sum(axis=0)
        failing = -alive * np.expm1(-total)
        chances, alive = chances + gained * (failing / (total + 1e-300)), alive - failing
    return chances, alive


def _simulated(
    cohorts: Cohorts, series: SeriesSystem, steps: list[list[Array]], rng: np.random.Generator
) -> Iterator[tuple[int, int, Array]]:
    """For each component and horizon, the failures since the horizon before: cohorts by draws."""
    before = cumulative_hazards(series, steps[0][0])
    working = cohorts.units.astype(np.int64)[:, None]
    # The first window ends now. Units that failed in it unseen, past a warranty, aren't counted.
    for k, (start, *ends) in enumerate(steps, -1):
        if (start == ends[-1]).all():
            continue
        cumhaz = [before, *(cumulative_hazards(series, end) for end in ends)]
        before, (chances, alive) = cumhaz[-1], _chances(cumhaz)
        if len(ends) > 1:  # Richardson's extrapolation, from steps that are twice as wide
            chances = np.maximum(4 * chances - _chances(cumhaz[::2])[0], 0) / 3
        for j, chance in enumerate(chances):
            among = chances[j:].sum(axis=0) + alive
            failed = rng.binomial(working, np.clip(chance / (among + 1e-300), 0, 1))
            working = working - failed
            if k >= 0:
                yield j, k, failed
