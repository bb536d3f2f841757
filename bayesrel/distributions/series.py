"""A series system of independent components, and the integrals over its life.

Those give the probability of each cause, and the mean life. An array's first axis is the component.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby, pairwise, starmap
from typing import Any

import numpy as np
from scipy.special import betainc, roots_legendre

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.base import LEVELS, Distributions, Values, find_age
from bayesrel.distributions.exposure import NEVER, PAUSED, Exposure
from bayesrel.distributions.families import Weibull
from bayesrel.distributions.ops import LOG_ZERO
from bayesrel.distributions.parameters import THRESHOLD

_PANEL_NODES, _INTERVAL_NODES = 8, 10
# For quadrature, an interval is split where each component's log H equals its value at the
# interval's end plus `_BELOW`, capped at `_AT_MOST`. No split falls exactly at the end, since the
# gradient of an empty panel would be lost.
_BELOW, _AT_MOST = np.array([-22.0, -9, -3, 1]), np.array([-20.5, -7.5, -1.5, 1.5])


@dataclass(frozen=True)
class SeriesSystem:
    """The components' distributions, their parameters' values, and the stress that they are under.

    All reliability quantities are computed from this class, and a single distribution is treated as
    a system of one component. Log ages broadcast against the axes after the component.
    """

    distributions: Distributions
    values: Values
    exposure: Exposure | None = None

    def _by_distribution(self, ask: str, *arrays: Array, own: bool = False) -> Any:
        """Call the method named `ask` on each component's distribution, and stack the results.

        If `own` is true, the arrays have one row per component. Otherwise all components share
        them.
        """
        if len(set(self.distributions)) == 1:
            return getattr(self.distributions[0], ask)(*arrays, self.values)
        # Slicing runs of equal distributions keeps the order, and compiles faster than indexing.
        ends = np.cumsum([0, *(len(list(run)) for _, run in groupby(self.distributions))]).tolist()
        parts = []
        for rows in starmap(slice, pairwise(ends)):
            dist = self.distributions[rows.start]
            values = {x.name: self.values[x.name][rows] for x in dist.parameters}
            parts.append(getattr(dist, ask)(*(x[rows] if own else x for x in arrays), values))
        if any(part is None for part in parts):
            return None
        if isinstance(parts[0], tuple):
            return [ops.concatenate(outputs) for outputs in zip(*parts, strict=True)]
        return ops.concatenate(parts)

    def mapped(self, change: Callable[[Array], Array]) -> "SeriesSystem":
        """A copy, with a function applied to each of its arrays."""
        values = {name: change(x) for name, x in self.values.items()}
        return replace(self, values=values, exposure=self.exposure and self.exposure.mapped(change))

    def widened(self) -> "SeriesSystem":
        """A copy whose arrays have a new last axis of length 1, to broadcast against many ages."""
        return self.mapped(lambda x: x[..., None])

    def smoothed(self) -> "SeriesSystem":
        """A copy for quadrature. See `Exposure.smoothed`."""
        return replace(self, exposure=self.exposure and self.exposure.smoothed())

    def equivalent_age(self, log_age: Array) -> Array:
        """Convert a log age under stress to each component's log age at the use condition."""
        return self.exposure.forward(log_age)[0] if self.exposure else log_age

    def actual_age(self, log_used: Array) -> Array:
        """The log age under the stress at which each component reaches this equivalent age."""
        return self.exposure.backward(log_used) if self.exposure else log_used

    def hazards(self, log_age: Array) -> tuple[Array, Array]:
        """Each component's log H(t) and log(t h(t))."""
        used, log_rate = self.exposure.forward(log_age) if self.exposure else (log_age, None)
        log_cumhaz, log_hazard = self._by_distribution("log_hazards", used, own=bool(self.exposure))
        return log_cumhaz, log_hazard if log_rate is None else log_hazard + log_rate

    def log_gained(self, log_from: Array, log_to: Array) -> Array:
        """Each component's log cumulative hazard between two ages, log(H(to) - H(from))."""
        ends = self.equivalent_age(log_from), self.equivalent_age(log_to)
        return self._by_distribution("log_gained", *ends, own=bool(self.exposure))

    def log_age(self, log_cumhaz: Array, *, own: bool = False) -> Array:
        """The log age at which each component's log cumulative hazard reaches the given value.

        With `own`, the argument has a row for each component.
        """
        return self.actual_age(self._by_distribution("log_age", log_cumhaz, own=own))

    @property
    def thresholds(self) -> Array:
        """Each component's log threshold at the use condition, or None if none has a threshold."""
        return self.values.get(THRESHOLD.name)

    @property
    def breaks(self) -> Array | None:
        """The log ages, along the first axis, at which some hazard may jump."""
        found = [self.exposure.breaks] if self.exposure and self.exposure.breaks is not None else []
        if rows := [j for j, dist in enumerate(self.distributions) if dist.has_threshold]:
            ages = self.actual_age(self.thresholds)[np.array(rows)]
            found.append(ops.minimum(ages, np.log(NEVER)) if found else ages)
        if len(found) == 2:
            found = [x + 0 * ops.held_fixed(y[:1]) for x, y in (found, found[::-1])]
        return ops.concatenate(found) if found else None

    # The rest is for NumPy arrays only.

    def log_mean(self) -> Array | None:
        """Each component's log mean life, or None unless all have a closed form."""
        means = self._by_distribution("log_mean_life")
        smooth = not self.exposure or self.exposure.breaks is None
        return self.actual_age(means) if smooth and means is not None else None

    def log_hazard_when_new(self) -> Array:
        """Each component's log h(0)."""
        log_rate = self.equivalent_age(np.array(-600.0)) + 600
        in_use = self._by_distribution("log_hazard_when_new")
        return np.where(log_rate < -PAUSED / 2, -np.inf, in_use + log_rate)

    def knots(self) -> Array:
        """For each component, log ages between which its density is smooth, along a last axis."""
        wide = self.widened()
        return wide.actual_age(wide._by_distribution("knots"))

    def tail_index(self) -> Array:
        """Each component's tail index. See `LifeDistribution.tail_index`."""
        stops = self.exposure.stops if self.exposure else False
        return np.where(stops, 0.0, self._by_distribution("tail_index"))

    def system_hazards(self, log_age: Array) -> list[Array]:
        """The system's log H(t) and log(t h(t))."""
        return [ops.logsumexp(logs) for logs in self.hazards(log_age)]

    @np.errstate(all="ignore")
    def system_log_age(self, log_cumhaz: Array) -> Array:
        """The log age at which the system's log H reaches a value; infinite if it never does."""
        high = self.log_age(log_cumhaz).min(axis=0)
        if len(self.distributions) == 1:
            return high
        low = self.log_age(log_cumhaz - np.log(len(self.distributions))).min(axis=0)
        never: Array = False
        if np.isinf(high).any():  # defective components may reach the target only in sum
            high = np.where(np.isinf(high), self.knots().max(axis=(0, -1)), high)
            never = self.system_hazards(high)[0] < log_cumhaz - 1e-6
            low = np.where(never, high, low)

        def hazards(log_age: Array) -> list[Array]:
            # Inside the bracket, no component's H is above the target, so none overflows.
            return [np.log(np.exp(x - log_cumhaz).sum(axis=0)) for x in self.hazards(log_age)]

        return np.where(never, np.inf, find_age(hazards, 0.0, low, high))


@cache
def unit_rule(n: int, crowded: bool = False) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on (0, 1).

    If `crowded`, the nodes lie closer to both ends, where the integrand may be infinite.
    """
    nodes, weights = roots_legendre(n)
    x, weights = (nodes + 1) / 2, weights / 2
    return (betainc(4, 2, x), weights * 20 * x**3 * (1 - x)) if crowded else (x, weights)


def log_causes_within(
    series: SeriesSystem, log_lower: Array, log_upper: Array, wanted: Array
) -> Array:
    """For each component, the log probability that it fails the system in (lower, upper], given
    that the system works at `lower`.

    `wanted` is 0 for the components whose probabilities are needed, and -inf for the others. The
    quadrature skips ages that the system almost never reaches, and ages at which those components'
    hazards are still negligible. So a wide interval is as accurate as a narrow one.
    """
    fixed, start = series.mapped(ops.held_fixed), series.hazards(log_lower)[0]
    if series.thresholds is not None:  # the nodes must follow the singularity at the threshold
        fixed = replace(series, values={**fixed.values, THRESHOLD.name: series.thresholds})
    limit = np.log(30) + ops.softplus(ops.held_fixed(start) - np.log(30))
    last = ops.minimum(log_upper, fixed.log_age(limit, own=True).min(axis=0))
    top = ops.held_fixed(fixed.hazards(last)[0])[..., None]
    marks = fixed.widened().log_age(ops.minimum(top + _BELOW, _AT_MOST), own=True)
    first = ops.minimum(ops.maximum(log_lower, (marks[..., 0] - wanted).min(axis=0)), last)
    axes, flat = (*range(1, marks.ndim - 1), 0, marks.ndim - 1), (*last.shape, -1)
    inner, breaks = marks.transpose(axes).reshape(flat), series.breaks
    if breaks is not None:
        inner = ops.concatenate([inner, (breaks + 0 * last).transpose(axes[:-1])], axis=-1)
    first, last = first[..., None], last[..., None]
    edges = ops.concatenate([inner, first, last], axis=-1)
    edges = ops.sort(ops.minimum(ops.maximum(edges, first), last), axis=-1)[..., None]
    nodes, weights = unit_rule(_INTERVAL_NODES * (1 if breaks is None else 2), breaks is not None)
    width = edges[..., 1:, :] - edges[..., :-1, :]
    log_age = (edges[..., :-1, :] + width * nodes).reshape(flat)
    log_weights = ops.log(ops.maximum(width, 1e-300) * weights).reshape(flat)
    log_cumhaz, log_hazard = series.widened().hazards(log_age)
    worn = (ops.exp(log_cumhaz) - ops.exp(start)[..., None]).sum(axis=0)
    log_terms = log_hazard - worn + log_weights
    return ops.logsumexp(log_terms, axis=log_terms.ndim - 1)


# The rest is for NumPy arrays only.


def _edges(series: SeriesSystem, log_given: Array, only: int | None) -> Array:
    """The edges of the quadrature's panels, as logs of the time since the age exp(`log_given`).

    They run along the last axis.
    """
    wide, rows = series.widened(), slice(None) if only is None else slice(only, only + 1)
    levels = np.logaddexp(wide.hazards(log_given[..., None])[0], LEVELS)
    marks = wide.log_age(levels, own=True)[rows]
    end, pieces = marks[..., -1:].min(axis=0), list(marks)
    if any(dist.parts != (dist,) for dist in series.distributions):
        pieces += list(series.knots()[rows] + np.zeros_like(end))
    if (breaks := wide.breaks) is not None:
        pieces += list(breaks + np.zeros_like(end))
    edges = np.minimum(np.concatenate(pieces, axis=-1), end)
    edges = np.minimum(edges, np.where(edges < np.inf, edges, LOG_ZERO).max(-1, keepdims=True))
    given = log_given[..., None]
    return np.sort(ops.logsubexp(np.maximum(edges, given + 1e-14), given), axis=-1)


def _integrate(series: SeriesSystem, edges: Array, log_integrand: Callable[..., Array]) -> Array:
    """The log of the integral of exp(log_integrand(series, x)) over the panels."""
    few_breaks = series.breaks is not None and len(series.breaks) < 30
    nodes, weights = unit_rule(_PANEL_NODES * (3 if few_breaks else 1), few_breaks)
    wide, panels = series.widened(), list[Array]()
    for i in range(edges.shape[-1] - 1):
        width = edges[..., i + 1 : i + 2] - edges[..., i : i + 1]
        if width.any() or not panels:
            terms = log_integrand(wide, edges[..., i : i + 1] + width * nodes)
            panels.append(ops.logsumexp(terms + ops.log(width * weights), terms.ndim - 1))
    return ops.logsumexp(np.array(panels))


def log_relative_risks(series: SeriesSystem) -> Array:
    """For each component, the log probability that it is the cause, given that the system fails."""
    series = series.smoothed()
    shapes = series.values.get("shape", np.zeros(1))
    powers = all(isinstance(dist, Weibull) for dist in series.distributions)
    shaped = all(dist.has("shape") for dist in series.distributions)
    if powers and series.breaks is None and (shapes == shapes[:1] * shaped).all():
        # The hazards are proportional, so their ratio at any one age gives the answer.
        masses = series.hazards(series.log_age(np.zeros(())).min(axis=0))[1]
    else:

        def flow(wide: SeriesSystem, log_age: Array) -> Array:
            log_cumhaz, log_hazard = wide.hazards(log_age)
            return log_hazard - ops.exp(log_cumhaz).sum(axis=0)

        masses = _integrate(series, _edges(series, np.array(LOG_ZERO), None), flow)
    return masses - ops.logsumexp(masses)


@np.errstate(all="ignore")
def log_remaining_life(series: SeriesSystem, log_given: Array, only: int | None = None) -> Array:
    """The log mean residual life at the age exp(`log_given`).

    It is the system's, unless `only` gives the index of one component.
    """
    series, rows = series.smoothed(), slice(None) if only is None else slice(only, only + 1)
    given, edges = log_given[..., None], _edges(series, log_given, only)
    before = ops.exp(series.widened().hazards(given)[0][rows])

    def log_alive(wide: SeriesSystem, log_time: Array) -> Array:
        cumhaz = ops.exp(wide.hazards(np.logaddexp(given, log_time))[0][rows])
        return log_time - (cumhaz - before).sum(axis=0)

    body, log_end = _integrate(series, edges, log_alive), np.logaddexp(log_given, edges[..., -1])
    # Beyond the last panel, only a power-law tail has anything left to add.
    log_cumhaz, log_hazard = (logs[rows] for logs in series.hazards(log_end))
    fall = np.maximum(ops.exp(log_hazard).sum(axis=0) - 1, 1e-300)
    tail = log_end - (ops.exp(log_cumhaz) - before[..., 0]).sum(axis=0) - np.log(fall)
    total = ops.logsumexp(np.array([edges[..., 0], body, tail]))
    # Where H is too large to subtract accurately, treat the hazard as constant.
    log_hazard = ops.logsumexp(series.hazards(log_given)[1][rows])
    total = np.where(log_hazard > 16, log_given - log_hazard, total)
    return np.where(series.tail_index()[rows].sum(axis=0) > 1, total, np.inf)
