"""The life distribution of the parts in each observation window, and simulation of their events."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesrel.arrays import Array, Floats, Ints
from bayesrel.distributions import ops
from bayesrel.distributions.base import Family, log_cumhaz_of
from bayesrel.distributions.series import SeriesSystem
from bayesrel.likelihoods.records import group_numbers, one_of_each

#: The step of the forward differences that give derivatives.
STEP = 1e-6
# After this many renewals of one socket, the rest of its count comes from the central limit
# theorem. A weak prior allows lives so short that drawing each one would never end.
_MAX_RENEWALS = 300

#: Simulated events: the number of each one's part or window, and its time.
Events = tuple[Ints, Floats]
#: Simulated counts of events, a block of posterior draws at a time.
Blocks = Iterator[Floats]


@dataclass(frozen=True)
class PartDistribution:
    """One part's life distribution: a family and its parameter values.

    `values` holds the shapes on their link scales, followed by the log scale.

    The sums over sockets need this one-component view of a `SeriesSystem`, in which a constant
    stress is part of the scale. The values are arrays or tensors. Their first axis is the window,
    and has length 1 where all windows are alike.
    """

    family: Family
    values: tuple[Array, ...]

    @classmethod
    def of(cls, series: SeriesSystem) -> Self:
        """Return the distribution of a series system's only component."""
        assert not series.exposure or series.exposure.breaks is None, "the stress must be constant"
        family = series.distributions[0].parts[0]
        shapes = [series.values[shape.name] for shape in family.shapes]
        return cls(
            family, tuple(x[0] for x in (*shapes, series.actual_age(series.values["scale"])))
        )

    @property
    def shapes(self) -> list[Array]:
        """The shape parameters on their natural scales."""
        return [x.link.inverse(v) for x, v in zip(self.family.shapes, self.values, strict=False)]

    def take(self, windows: Array) -> Self:
        """Return the distribution in each of these windows."""
        return replace(self, values=tuple(x if _shared(x) else x[windows] for x in self.values))

    def widened(self) -> Self:
        """Return a copy whose values have a new second axis, to broadcast against many ages."""
        return replace(self, values=tuple(x[:, None] for x in self.values))

    def at_unit_scale(self) -> Self:
        """Return the distribution of life divided by its scale."""
        return replace(self, values=(*self.values[:-1], np.zeros(1)))

    def with_neighbours(self) -> list[Self]:
        """Return this distribution, then one copy per parameter with that value raised by `STEP`.

        They are the points for a forward-difference gradient. See `score`.
        """
        v = self.values
        stepped = [(*v[:i], v[i] + STEP, *v[i + 1 :]) for i in range(len(v))]
        return [self, *(replace(self, values=values) for values in stepped)]

    @np.errstate(all="ignore")
    def hazards(self, log_ages: Array) -> tuple[Array, Array]:
        """Return log H(t) and log(t h(t))."""
        return self.family.hazards(log_ages - self.values[-1], *self.shapes)

    @np.errstate(all="ignore")
    def log_density(self, log_ages: Array) -> Array:
        """Return log f(t)."""
        log_cumhaz, log_hazard = self.hazards(log_ages)
        return log_hazard - ops.exp(log_cumhaz) - log_ages

    def log_reliability(self, log_ages: Array) -> Array:
        """Return log R(t)."""
        return -ops.exp(self.hazards(log_ages)[0])

    @np.errstate(all="ignore")
    def age(self, log_cumhaz: Floats) -> Floats:
        """Return the age at which log H has this value."""
        return np.exp(self.values[-1] + self.family.log_time(log_cumhaz, *self.shapes))

    def event_rounds(
        self, rng: np.random.Generator, ages: Floats, horizons: Floats, renews: bool = True
    ) -> Iterator[Events]:
        """Simulate the events of parts that now have these ages, each up to its own horizon.

        Round n yields the parts that have an n-th event in time, and how long from now it comes.
        An event puts in a new part if `renews`, and is otherwise a minimal repair.
        """
        gained = np.log(rng.exponential(size=len(ages)))
        spent = np.logaddexp(self.hazards(ops.log_age(ages))[0], gained)
        # Most parts outlast the horizon, and that is known without inverting the hazard.
        due = (horizons > 0) & (spent <= self.hazards(ops.log_age(ages + horizons))[0])
        active, spent = np.flatnonzero(due), spent[due]
        waits = np.clip(self.take(active).age(spent) - ages[due], 1e-300, horizons[due])
        while len(active):
            yield active, waits
            gained = np.log(rng.exponential(size=len(active)))
            spent = gained if renews else np.logaddexp(spent, gained)
            waits = self.take(active).age(spent) + (waits if renews else -ages[active])
            due = waits <= horizons[active]
            active, waits, spent = active[due], waits[due], spent[due]

    @np.errstate(all="ignore")
    def count_renewals(self, rng: np.random.Generator, ages: Floats, horizons: Floats) -> Floats:
        """Simulate each socket's cumulative number of renewals by each horizon.

        `horizons` and the result have one row per socket, and the horizons increase along each row.
        """
        counts = np.zeros(horizons.shape)
        for done, (active, waits) in enumerate(self.event_rounds(rng, ages, horizons[:, -1]), 1):
            counts[active] += waits[:, None] <= horizons[active]
            if done == _MAX_RENEWALS:
                mean, sd = self.take(active)._moments()
                due = np.diff(np.maximum(horizons[active] - waits[:, None], 0), prepend=0) / mean
                noise = np.nan_to_num(rng.normal(size=due.shape) * np.sqrt(due) * sd / mean)
                counts[active] += np.maximum(np.round(np.nan_to_num(due) + noise), 0).cumsum(axis=1)
                break
        return counts

    def _moments(self) -> Floats:
        """Return columns of the mean life and its standard deviation, from 2,000 quantiles."""
        alike = group_numbers(self.values[:-1], max(map(len, self.values)))
        standard = self.at_unit_scale().take(one_of_each(alike)).widened()
        lives = standard.age(log_cumhaz_of(np.arange(0.5, 2000) / 2000))
        moments = np.array([lives.mean(axis=1), lives.std(axis=1)])
        return (moments[:, alike] * np.exp(self.values[-1]))[..., None]


def _shared(values: Array) -> bool:
    return len(values) == 1 if isinstance(values, np.ndarray) else values.broadcastable[0]


def score(results: Floats) -> Floats:
    """Return the forward-difference gradient, given a function's values at `with_neighbours`."""
    return (results[1:] - results[0]) / STEP
