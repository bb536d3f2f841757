"""One part's law, in the forms that the sums over sockets and the forecasts need."""

from dataclasses import dataclass

import numpy as np

from bayesrel.fleets.histories import Floats
from bayesrel.fleets.waves import Wave
from bayesrel.laws import ops
from bayesrel.laws.law import Family, log_cumhaz_of
from bayesrel.laws.ops import Array

_STEP = 1e-6
# After this many renewals of one socket, the rest of its count comes from the central limit
# theorem. A weak prior allows lives so short that drawing each one would never end.
_MAX_RENEWALS = 300


@dataclass(frozen=True)
class PartLaw:
    """A family at given values: arrays or tensors, whose last axis has length 1."""

    family: Family
    shape: Array
    log_scale: Array

    @classmethod
    def at(cls, family: Family, shape: float, log_scale: float) -> "PartLaw":
        """One law, as the `LogLaw` that `Labels` takes."""
        return cls(family, np.full((1, 1), shape), np.full((1, 1), log_scale))

    def __call__(self, log_lives: Array, log_ages: Array) -> tuple[Array, Array]:
        """The log density of lives that ended, and the log reliability of those that go on."""
        with np.errstate(all="ignore"):
            log_cumhaz, log_hazard = self.family.hazards(log_lives - self.log_scale, self.shape)
            survived = self.family.hazards(log_ages - self.log_scale, self.shape)[0]
            return log_hazard - ops.exp(log_cumhaz) - log_lives, -ops.exp(survived)

    def with_neighbours(self) -> "PartLaw":
        """This law, and one a small step away in log shape, and one in log scale."""
        steps = _STEP * np.eye(3)
        return PartLaw(
            self.family, self.shape * np.exp(steps[:, 1:2]), self.log_scale + steps[:, 2:]
        )

    def renewals(self, rng: np.random.Generator, log_ages: Floats, horizon: Floats) -> Floats:
        """Draw how often each socket is renewed within its horizon, given its part's age now."""
        shape, log_scale = self.shape.item(), self.log_scale.item()

        def life(log_cumhaz: Floats) -> Floats:
            return ops.exp(log_scale + self.family.log_time(log_cumhaz, np.array(shape)))

        def log_cumhaz(log_age: Floats) -> Floats:
            return self.family.hazards(log_age - log_scale, np.array(shape))[0]

        ages = np.exp(log_ages)
        spent = np.logaddexp(log_cumhaz(log_ages), np.log(rng.exponential(size=len(ages))))
        # Most parts outlast the horizon, and that is known without inverting the hazard.
        active = np.flatnonzero((horizon > 0) & (spent <= log_cumhaz(ops.log(ages + horizon))))
        left = np.maximum((ages + horizon)[active] - life(spent[active]), 0)
        counts = np.zeros(len(ages))
        for _ in range(_MAX_RENEWALS):
            if not len(active):
                return counts
            counts[active] += 1
            left = left - life(np.log(rng.exponential(size=len(active))))
            active, left = active[left >= 0], left[left >= 0]
        lives = life(log_cumhaz_of((np.arange(10_000) + 0.5) / 10_000))
        with np.errstate(all="ignore"):
            mean = left / lives.mean()
            noise = rng.normal(size=len(left)) * np.sqrt(mean) * lives.std() / lives.mean()
        counts[active] += 1 + np.maximum(np.round(mean + np.nan_to_num(noise)), 0)
        return counts


def matching(family: Family, wave: Wave) -> dict[str, Array]:
    """The member of a family that comes nearest to a wave of failures."""
    shapes = family.with_spread(wave.spread)
    return shapes | {
        "scale": wave.median - family.log_time(log_cumhaz_of(0.5), *family.shapes_in(shapes))
    }


def score(values: Floats) -> Floats:
    """The gradient in log shape and log scale, from a value for each of `with_neighbours`."""
    return (values[1:] - values[0]) / _STEP
