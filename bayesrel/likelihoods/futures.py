"""Simulated futures of the units that life data show to be still running, and of new ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bayesrel.errors import ModelError
from bayesrel.laws.ops import Array, log_age
from bayesrel.laws.parameters import Parameters
from bayesrel.laws.series import Series
from bayesrel.likelihoods.design import Design
from bayesrel.likelihoods.interface import Outlook
from bayesrel.likelihoods.records import Records, examples, group_numbers

# Cohorts times horizons that are simulated one by one. Beyond that, like units are pooled.
_MOST_WINDOWS, _FEWEST_COHORTS = 240, 24
# Hazards in one call: more would only leave the processor's cache.
_AT_ONCE = 50_000
# Gains in the system's cumulative hazard that cut a window into steps. Within a step the causes
# are taken to keep one ratio, which moves a cause's share by less than 0.005.
_STEPS = np.geomspace(0.02, 30, 16)


@dataclass(frozen=True)
class _Cohorts:
    """Sets of like units, along each array's last axis.

    Attributes
    ----------
    ages
        Rows: when last known to work, now, and at each horizon. All stop at the warranty.
    stress
        None for the use condition.
    factor
        On the hazard, so that a pool fails as often as its members would.
    """

    units: Array
    ages: Array
    stress: Array | None
    group: Array | None
    factor: Array = 1.0

    def series(self, design: Design, parameters: Parameters) -> Series:
        """Their components, with the axes: component, cohort, draw."""
        in_use = {} if self.group is None else {"group": self.group}
        known = in_use if self.stress is None else design.conditions(self.stress, self.group)
        return design.series(parameters, known)


@np.errstate(all="ignore")
def first_failures(
    design: Design,
    rows: Records,
    data: Any,
    draws: Parameters,
    outlook: Outlook,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, list[Any]]]:
    """Failures among the suspended units, each at its own age and stress: see `Likelihood`."""
    if rows.failed.all() and not outlook.shipments:
        raise ModelError(
            "No unit is still running: the data have no suspensions to forecast for. For new "
            "units, give shipments=, as in shipments={0: 500}."
        )
    typical = Parameters({name: np.median(x, axis=-1, keepdims=True) for name, x in draws.items()})
    present = np.fmax(rows.lower, data.shipped)
    covered = ~rows.failed & (present < outlook.warranty) & (rows.units > 0)
    sets = [_shipped(design, outlook)] if outlook.shipments else []
    if covered.any():
        sets.append(_in_service(design, rows.take(covered), present[covered], outlook, typical))
    dims = ["component", "group"]
    coords = {dim: design.coords[dim] for dim in dims if dim in design.coords}
    shape = len(design.laws), len(coords.get("group", [0])), len(outlook.horizons), draws.size
    counts = np.zeros(shape, dtype=np.int64)
    for cohorts in sets:
        size, steps = len(cohorts.units), _steps(cohorts, cohorts.series(design, typical))
        group = np.zeros(size, dtype=int) if cohorts.group is None else cohorts.group
        by_group = sparse.csr_array((np.ones(size, int), (group, range(size))), (shape[1], size))
        parts = min(draws.size, 1 + draws.size * size * shape[0] // _AT_ONCE)
        for part in np.array_split(range(draws.size), parts):
            failed = _simulated(cohorts, cohorts.series(design, draws.take(part)), steps, rng)
            for (j, k), each in failed.items():
                counts[j, :, k, part[0] : part[-1] + 1] += by_group @ each
    counts = counts.cumsum(axis=2)
    return counts.reshape(*map(len, coords.values()), *shape[2:]), coords


def _shipped(design: Design, outlook: Outlook) -> _Cohorts:
    """The new units. They serve at the use condition."""
    labels, found = design.coords.get("group"), []
    for time, units in outlook.shipments:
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
    ages = np.clip(np.array([0, 0, *outlook.horizons])[:, None] - times, 0, outlook.warranty)
    return _Cohorts(counts, ages, None, group.astype(int) if labels else None)


def _in_service(
    design: Design, running: Records, present: Array, outlook: Outlook, typical: Parameters
) -> _Cohorts:
    """The running units. A pool has its members' mean ages and stresses."""
    pool = _pools(design, running, present, outlook)
    units, one = np.bincount(pool, running.units), examples(pool)

    def mean(values: Array) -> Array:
        return np.bincount(pool, running.units * values) / units

    def aged(time: float) -> Array:
        return np.minimum(present + time, outlook.warranty)

    def gained(cohorts: _Cohorts) -> Array:
        series = cohorts.series(design, typical)
        return (_cumhaz(series, cohorts.ages[-1]) - _cumhaz(series, cohorts.ages[1])).sum(0)[:, 0]

    ages = np.array([mean(running.lower), *(mean(aged(x)) for x in (0, *outlook.horizons))])
    stress = running.stress[:, one]
    if design.stresses.constant:
        stress = np.reshape([mean(row) for row in running.stress], stress.shape)
    pooled = _Cohorts(units, ages, stress, None if running.group is None else running.group[one])
    ends = running.lower, present, aged(outlook.horizons[-1])
    each = gained(_Cohorts(running.units, ends, running.stress, running.group))
    factor = -np.log1p(-mean(-np.expm1(-each))) / gained(pooled)
    # Where next to none or all of a pool fail, the ratio says nothing about other draws.
    return replace(pooled, factor=np.where((factor > 0.5) & (factor < 2), factor, 1.0)[:, None])


def _pools(design: Design, running: Records, present: Array, outlook: Outlook) -> Array:
    """Each record's pool: of identical units, or if those are too many, of nearly identical."""
    size, work = len(present), len(outlook.horizons) * len(design.laws) ** 2
    most = max(_FEWEST_COHORTS, _MOST_WINDOWS * (1 if size < 20_000 else 4) // work)
    apart = [present > running.lower, *([] if running.group is None else [running.group])]
    pools = group_numbers([present, running.lower, *running.stress, *apart], size)
    if pools.max() < 2 * most:
        return pools
    axes = [np.log(present + min((x for x in outlook.horizons if x > 0), default=1))]
    for row in running.stress:
        few = not design.stresses.constant or len(np.unique(row)) <= 8
        (apart if few else axes).append(row)
    axes = [x for x in axes if np.ptp(x)]
    cells = max(6, int((most / (group_numbers(apart, size).max() + 1)) ** (1 / max(1, len(axes)))))
    places = [((x - x.min()) / np.ptp(x) * (cells - 1e-9)).astype(np.intp) for x in axes]
    return group_numbers([*apart, *places], size)


def _cumhaz(series: Series, ages: Array) -> Array:
    return np.exp(np.minimum(series.hazards(log_age(ages)[:, None])[0], 600))


def _steps(cohorts: _Cohorts, typical: Series) -> list[list[Array]]:
    """For each window from one row of ages to the next, the ages at which its steps end."""
    steps = []
    for start, end in zip(cohorts.ages[:-1], cohorts.ages[1:], strict=True):
        inner = []
        if len(typical.laws) > 1:
            before, after = (_cumhaz(typical, x).sum(axis=0) for x in (start, end))
            for gain in _STEPS[(after - before).max() > _STEPS]:
                reached = np.exp(typical.system_log_age(np.log(before + gain)))[:, 0]
                inner.append(np.clip(reached, start, end))
        steps.append([*inner, end])
    return steps


def _simulated(
    cohorts: _Cohorts, series: Series, steps: list[list[Array]], rng: np.random.Generator
) -> dict[tuple[int, int], Array]:
    """By component and horizon: cohorts by draws, the failures since the horizon before."""
    before = _cumhaz(series, cohorts.ages[0])
    working, failures = cohorts.units.astype(np.int64)[:, None], {}
    # The first window ends now. Units that failed in it unseen, past a warranty, aren't counted.
    for k, ends in enumerate(steps, -1):
        if (cohorts.ages[k + 1] == cohorts.ages[k + 2]).all():
            continue
        chances: Array = 0.0
        alive: Array = 1.0
        for end in ends:
            after = _cumhaz(series, end)
            gained, before = np.fmax(after - before, 0) * cohorts.factor, after
            total = gained.sum(axis=0)
            failing = -alive * np.expm1(-total)
            chances, alive = chances + gained * (failing / (total + 1e-300)), alive - failing
        for j, chance in enumerate(chances):
            among = chances[j:].sum(axis=0) + alive
            failed = rng.binomial(working, np.clip(chance / (among + 1e-300), 0, 1))
            working = working - failed
            if k >= 0:
                failures[j, k] = failed
    return failures
