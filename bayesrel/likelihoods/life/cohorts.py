"""Cohorts of like units in service, and the pooling of many cohorts into few for a forecast."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bayesrel.arrays import Array, Ints
from bayesrel.distributions.ops import log_age
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.likelihoods.capabilities import ForecastRequest
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.predictors.design import Arrays, Design

# Up to this many cohorts are simulated as they are.
_FEW = 24
# The most that pooling may move an expected count, and a count's variance, as a share of each.
_MEAN_ERROR, _VARIANCE_ERROR = 0.004, 0.02
# An error in the total of so few failures is far below that of the simulation.
_NEGLIGIBLE = 0.001
# The horizons and posterior draws at which those errors are measured, and the memory for that.
_CHECKED_HORIZONS, _CHECKED_DRAWS, _CHECKED_VALUES = 24, 8, 20_000_000


def summing(labels: Array, size: int) -> sparse.csr_array:
    """The matrix that adds up the rows with each label, from 0 to `size` - 1."""
    places = np.arange(len(labels))
    return sparse.csr_array((np.ones_like(places), (labels, places)), (size, len(labels)))


def cumulative_hazards(series: SeriesSystem, ages: Array) -> Array:
    """Components by cohorts by draws, at an age for each cohort."""
    return np.exp(np.minimum(series.hazards(log_age(ages)[:, None])[0], 600))


@dataclass(frozen=True)
class Cohorts:
    """Sets of like units, along each array's last axis.

    Attributes
    ----------
    last_seen, age
        The age when last known to work, and the age now. Both are negative before shipment.
    covariates
        As `Design.conditions` takes them.
    """

    units: Array
    last_seen: Array
    age: Array
    covariates: Arrays

    @property
    def group(self) -> Ints:
        """Each one's group, which is 0 where the model has none."""
        return self.covariates.get("group", np.zeros(len(self.units), dtype=np.intp))

    def series(self, design: Design, parameters: Parameters) -> SeriesSystem:
        """Their components, with the axes: component, cohort, draw."""
        return design.series(parameters, design.conditions(self.covariates))

    def ages(self, request: ForecastRequest) -> Array:
        """The ages when last known to work, now, and at each horizon, as rows. All end at the
        warranty.
        """
        later = np.add.outer(request.horizons, self.age)
        return np.clip(np.vstack([self.last_seen, self.age, later]), 0, request.warranty)

    def merged(self, pool: Array, constant_stress: bool) -> "Cohorts":
        """One cohort for each pool, with its members' mean ages and stresses."""
        units, one = np.bincount(pool, self.units), examples(pool)

        def mean(values: Array) -> Array:
            # Measured from one member, the mean of equal values is exactly that value.
            apart = values - values[one][pool]
            return values[one] + np.bincount(pool, self.units * apart) / units

        covariates = {name: x[..., one] for name, x in self.covariates.items()}
        if constant_stress:
            for i, row in enumerate(self.covariates["stress"]):
                covariates["stress"][i] = mean(row)
        return Cohorts(units, mean(self.last_seen), mean(self.age), covariates)

    def moments(self, design: Design, draws: Parameters, request: ForecastRequest) -> Array:
        """For each cohort, the mean and variance of its failures by horizon, component and draw."""
        series = self.series(design, draws)
        seen, now, *later = (cumulative_hazards(series, x) for x in self.ages(request))
        gained = np.fmax(np.array(later) - now, 0)
        total = gained.sum(axis=1, keepdims=True) + 1e-300
        chances = np.exp((seen - now).sum(axis=0)) * -np.expm1(-total) * (gained / total)
        moments = np.array([chances, chances * (1 - chances)]) * self.units[:, None]
        return np.moveaxis(moments, 3, 0).reshape(len(self.units), -1)


def pooled(
    cohorts: Cohorts, design: Design, draws: Parameters, request: ForecastRequest
) -> Cohorts:
    """Fewer cohorts, whose failures have nearly the same mean and variance.

    Pools begin wide, in log age and in stress. Those with the largest errors are then halved,
    until every group and component is within the tolerances at each horizon, in several draws.
    """
    constant, horizons = design.stresses.constant, np.array(request.horizons)
    stress = cohorts.covariates["stress"]
    alike = [cohorts.age, cohorts.last_seen, *stress, cohorts.group]
    pool = group_numbers(alike, len(cohorts.units))
    if pool.max() < _FEW:
        return cohorts.merged(pool, constant)
    if len(horizons) > _CHECKED_HORIZONS:
        horizons = horizons[np.geomspace(1, len(horizons), _CHECKED_HORIZONS).astype(int) - 1]

    request = replace(request, horizons=tuple(horizons))
    apart = [cohorts.age > cohorts.last_seen, cohorts.group]
    axes = [np.log(cohorts.age + min(horizons[horizons > 0], default=1))]
    for row in design.stresses.offsets(stress)[0] if constant else stress:
        (axes if constant and len(np.unique(row)) > 8 else apart).append(row)
    # The finest cells are too narrow to have any error. They stand in for the units themselves.
    finest = max(6, 16 - 4 * len(axes))
    cells = [((x - x.min()) / (np.ptp(x) or 1) * (2**finest - 0.5)).astype(np.intp) for x in axes]
    cell = group_numbers([*apart, *cells], len(cohorts.units))
    members, one = cohorts.merged(cell, constant), examples(cell)
    apart, cells = [x[one] for x in apart], [x[one] for x in cells]

    values = len(one) * len(horizons) * len(design.distributions)
    few = draws.thinned(int(np.clip(_CHECKED_VALUES // (2 * values), 2, _CHECKED_DRAWS)))
    groups = int(members.group.max()) + 1
    exact = members.moments(design, few, request)
    totals = (summing(members.group, groups) @ exact).reshape(groups, 2, -1)
    allowed = _MEAN_ERROR * totals[:, :1] + totals * [[0], [_VARIANCE_ERROR]] + _NEGLIGIBLE / groups

    def worst(errors: Array, group: Array) -> Array:
        """Each row's largest error, in units of what its group is allowed."""
        sizes = np.abs(errors).reshape(len(group), 2, -1)
        return np.nan_to_num(sizes / allowed[group]).max(axis=(1, 2))

    width = np.full(len(one), finest - 1)
    while True:
        pool = group_numbers([*apart, width, *(x >> width for x in cells)], len(one))
        pools = members.merged(pool, constant)
        errors = pools.moments(design, few, request)
        errors -= summing(pool, len(pools.units)) @ exact
        by_group, own = summing(pools.group, groups), worst(errors, pools.group)
        too_coarse = worst(by_group @ errors, np.arange(groups)) > 1
        average = by_group @ own / np.maximum(by_group.sum(axis=1), 1)
        halved = (too_coarse[pools.group] & (own > average[pools.group] / 2))[pool] & (width > 0)
        if not halved.any():
            return pools
        width = width - halved
