"""A series system of independent components. Every array's first axis is the component."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise, starmap
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.base import LifeDistribution, Values, reach
from bayesrel.distributions.exposure import NEVER, PAUSED, Exposure
from bayesrel.distributions.parameters import THRESHOLD


@dataclass(frozen=True)
class SeriesSystem:
    """The components' distributions, their parameters' values, and the stress that they are under.

    Every question about a life is computed from this, and a single distribution is a system of one
    component. Log ages broadcast against the arrays' later axes.
    """

    distributions: tuple[LifeDistribution, ...]
    values: Values
    exposure: Exposure | None = None

    def _by_distribution(self, ask: str, *arrays: Array, own: bool = False) -> Any:
        """Call a method of each component's distribution. `own` arrays have a row a component."""
        if len(set(self.distributions)) == 1:
            return getattr(self.distributions[0], ask)(*arrays, self.values)
        # Slices of like neighbours keep the order, and compile sooner than indexing would.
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
        """A copy whose arrays have one more axis at the end, for ages to run along."""
        return self.mapped(lambda x: x[..., None])

    def used(self, log_age: Array) -> Array:
        """Each component's log equivalent age in use."""
        return self.exposure.forward(log_age)[0] if self.exposure else log_age

    def real(self, log_used: Array) -> Array:
        """The log age under the stress at which each component reaches this equivalent age."""
        return self.exposure.backward(log_used) if self.exposure else log_used

    def hazards(self, log_age: Array) -> tuple[Array, Array]:
        """Each component's log H(t) and log(t h(t))."""
        used, log_rate = self.exposure.forward(log_age) if self.exposure else (log_age, None)
        log_cumhaz, log_hazard = self._by_distribution("log_hazards", used, own=bool(self.exposure))
        return log_cumhaz, log_hazard if log_rate is None else log_hazard + log_rate

    def log_gained(self, log_from: Array, log_to: Array) -> Array:
        """Each component's log(H(to) - H(from))."""
        ends = self.used(log_from), self.used(log_to)
        return self._by_distribution("log_gained", *ends, own=bool(self.exposure))

    def log_age(self, log_cumhaz: Array, *, own: bool = False) -> Array:
        """The log age at which each component reaches a log H.

        With `own`, the argument has a row for each component.
        """
        return self.real(self._by_distribution("log_age", log_cumhaz, own=own))

    @property
    def thresholds(self) -> Array:
        """Each component's log threshold in use, or None if none has a threshold."""
        return self.values.get(THRESHOLD.name)

    @property
    def breaks(self) -> Array | None:
        """The log ages, along the first axis, at which some hazard may jump."""
        found = [self.exposure.breaks] if self.exposure and self.exposure.breaks is not None else []
        if rows := [j for j, dist in enumerate(self.distributions) if dist.has_threshold]:
            ages = self.real(self.thresholds)[np.array(rows)]
            found.append(ops.minimum(ages, np.log(NEVER)) if found else ages)
        if len(found) == 2:
            found = [x + 0 * ops.held_fixed(y[:1]) for x, y in (found, found[::-1])]
        return ops.concatenate(found) if found else None

    # The rest is for NumPy arrays only.

    def log_mean(self) -> Array | None:
        """Each component's log mean life, if all have a closed form."""
        means = self._by_distribution("log_mean_life")
        smooth = not self.exposure or self.exposure.breaks is None
        return self.real(means) if smooth and means is not None else None

    def log_hazard_when_new(self) -> Array:
        """Each component's log h(0)."""
        log_rate = self.used(np.array(-600.0)) + 600
        in_use = self._by_distribution("log_hazard_when_new")
        return np.where(log_rate < -PAUSED / 2, -np.inf, in_use + log_rate)

    def landmarks(self) -> Array:
        """For each component, log ages between which its density is smooth, along a last axis."""
        wide = self.widened()
        return wide.real(wide._by_distribution("landmarks"))

    def decay(self) -> Array:
        """Each component's tail index. See `LifeDistribution.decay`."""
        stops = self.exposure.stops if self.exposure else False
        return np.where(stops, 0.0, self._by_distribution("decay"))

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
        if np.isinf(high).any():  # defective components may get there only together
            high = np.where(np.isinf(high), self.landmarks().max(axis=(0, -1)), high)
            never = self.system_hazards(high)[0] < log_cumhaz - 1e-6
            low = np.where(never, high, low)

        def hazards(log_age: Array) -> list[Array]:
            # Inside the bracket, no component's H is above the target, so none overflows.
            return [np.log(np.exp(x - log_cumhaz).sum(axis=0)) for x in self.hazards(log_age)]

        return np.where(never, np.inf, reach(hazards, 0.0, low, high))
