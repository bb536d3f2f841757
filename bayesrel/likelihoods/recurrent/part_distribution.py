"""The law of each system's parts, in the forms that the sums and the forecasts need."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.base import Family, log_cumhaz_of
from bayesrel.distributions.series import SeriesSystem
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.likelihoods.recurrent.histories import Floats, Ints
from bayesrel.likelihoods.recurrent.renewal_equation import GRID, STEP

# After this many renewals of one socket, the rest of its count comes from the central limit
# theorem. A weak prior allows lives so short that drawing each one would never end.
_MAX_RENEWALS = 300


def _shared(values: Array) -> bool:
    return len(values) == 1 if isinstance(values, np.ndarray) else values.broadcastable[0]


@dataclass(frozen=True)
class PartDistribution:
    """A family at given values: its shapes on their links' scales, and last its log scale.

    They are arrays or tensors. The first axis is the spell, and has length 1 where all are alike.
    """

    family: Family
    values: tuple[Array, ...]

    @classmethod
    def of(cls, series: SeriesSystem) -> "PartDistribution":
        """The one component's law, with a constant stress taken into its scale."""
        assert not series.exposure or series.exposure.breaks is None, (
            "no scale stands for a schedule"
        )
        family = series.distributions[0].parts[0]
        shapes = [series.values[shape.name] for shape in family.shapes]
        return cls(family, tuple(x[0] for x in (*shapes, series.real(series.values["scale"]))))

    @property
    def log_scale(self) -> Array:
        return self.values[-1]

    @property
    def shapes(self) -> list[Array]:
        """In their own units."""
        return [x.link.inverse(v) for x, v in zip(self.family.shapes, self.values, strict=False)]

    def take(self, spells: Array) -> "PartDistribution":
        """The law of each of these spells."""
        return PartDistribution(
            self.family, tuple(x if _shared(x) else x[spells] for x in self.values)
        )

    def widened(self, axis: int = -1) -> "PartDistribution":
        """The same, with one more axis for ages to run along."""
        index = (..., None) if axis < 0 else (slice(None),) * axis + (None,)
        return PartDistribution(self.family, tuple(x[index] for x in self.values))

    def with_neighbours(self, step: float = STEP) -> list["PartDistribution"]:
        """This law, and then one that is a small step away in each of its values."""
        return [
            PartDistribution(
                self.family, tuple(x + step if i == j else x for j, x in enumerate(self.values))
            )
            for i in range(-1, len(self.values))
        ]

    @np.errstate(all="ignore")
    def hazards(self, log_ages: Array) -> tuple[Array, Array]:
        """log H(t) and log(t h(t))."""
        return self.family.hazards(log_ages - self.log_scale, *self.shapes)

    @np.errstate(all="ignore")
    def log_density(self, log_lives: Array) -> Array:
        """Of lives that ended."""
        log_cumhaz, log_hazard = self.hazards(log_lives)
        return log_hazard - ops.exp(log_cumhaz) - log_lives

    def log_reliability(self, log_ages: Array) -> Array:
        """Of lives that go on."""
        return -ops.exp(self.hazards(log_ages)[0])

    @np.errstate(all="ignore")
    def life(self, log_cumhaz: Floats) -> Floats:
        """The age at which log H has this value."""
        return ops.exp(self.log_scale + self.family.log_time(log_cumhaz, *self.shapes))

    @np.errstate(all="ignore")
    def table(self) -> Array:
        """A row for each set of shapes, as the renewal density's kernels read a law."""
        return ops.concatenate(self.family.hazards(GRID[None], *self.widened().shapes), axis=1)

    def renewals(
        self, rng: np.random.Generator, ages: Floats, horizon: Floats
    ) -> Iterator[tuple[Ints, Floats]]:
        """Of sockets with parts of these ages: round by round, those renewed in time, and when."""
        spent = np.log(rng.exponential(size=len(ages)))
        spent = np.logaddexp(self.hazards(ops.log_age(ages))[0], spent)
        # Most parts outlast the horizon, and that is known without inverting the hazard.
        active = np.flatnonzero(
            (horizon > 0) & (spent <= self.hazards(ops.log_age(ages + horizon))[0])
        )
        exposure = np.clip(
            self.take(active).life(spent[active]) - ages[active], 1e-300, horizon[active]
        )
        while len(active):
            yield active, exposure
            exposure = exposure + self.take(active).life(np.log(rng.exponential(size=len(active))))
            due = exposure <= horizon[active]
            active, exposure = active[due], exposure[due]

    @np.errstate(all="ignore")
    def counts(self, rng: np.random.Generator, ages: Floats, horizons: Floats) -> Floats:
        """Sockets by rising horizons: how often each is renewed by then, in one future."""
        counts = np.zeros(horizons.shape)
        for done, (active, exposure) in enumerate(self.renewals(rng, ages, horizons[:, -1]), 1):
            counts[active] += exposure[:, None] <= horizons[active]
            if done == _MAX_RENEWALS:
                mean, sd = self.take(active).moments()
                due = np.diff(np.maximum(horizons[active] - exposure[:, None], 0), prepend=0) / mean
                noise = np.nan_to_num(rng.normal(size=due.shape) * np.sqrt(due) * sd / mean)
                counts[active] += np.maximum(np.round(np.nan_to_num(due) + noise), 0).cumsum(axis=1)
                break
        return counts

    def moments(self) -> tuple[Floats, Floats]:
        """Columns with the mean and the standard deviation of 2,000 evenly spread lives."""
        values = np.broadcast_arrays(*self.values)
        alike = group_numbers(values[:-1], len(values[-1]))
        standard = PartDistribution(self.family, (*values[:-1], np.zeros(1))).take(examples(alike))
        lives = standard.widened().life(log_cumhaz_of(np.arange(0.5, 2000) / 2000))
        scale = np.exp(values[-1])[:, None]
        return lives.mean(axis=1)[alike, None] * scale, lives.std(axis=1)[alike, None] * scale


def score(values: Floats) -> Floats:
    """The gradient in a law's values, from a result for each of `with_neighbours`."""
    return (values[1:] - values[0]) / STEP
