"""Nelson's cumulative exposure model, which converts an age under stress to the equivalent age at
the use condition.

An array's first axis is the component. For step stress, the first axis is the step and the second
is the component.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.ops import LOG_ZERO

#: A finite stand-in for an infinite age. The last step ends there, and padding steps start there.
NEVER = 1e300
#: The `shift` of a step in which units don't age. Unlike infinity, it leaves gradients finite.
PAUSED = -LOG_ZERO
# Quadrature follows this many steps of a duty cycle exactly, and then uses the cycle's mean rate.
_FOLLOWED = 240


class Exposure(ABC):
    """An increasing map from log age under stress to log equivalent age at the use condition."""

    @abstractmethod
    def forward(self, log_age: Array) -> tuple[Array, Array | None]:
        """Return the log equivalent age at the use condition, and the log of its derivative.

        The derivative is with respect to the log age. Under constant stress it is always 1, and
        None is returned in place of its log.
        """

    @abstractmethod
    def backward(self, log_used: Array) -> Array:
        """The inverse of `forward`: the log age at which this equivalent age is reached."""

    @property
    def breaks(self) -> Array | None:
        """The log ages at which the stress changes, along the first axis; None if it never does."""
        return None

    @property
    def stops(self) -> Array:
        """True where the schedule ends in a pause, so that a unit which gets there never fails."""
        return False

    def smoothed(self) -> "Exposure":
        """An approximation for numerical integration, in which the stress changes only a limited
        number of times. It differs from the original only for a duty cycle.
        """
        return self

    def mapped(self, change: Any) -> Self:
        """A copy, with a function applied to each of its arrays."""
        return type(self)(**{name: change(array) for name, array in vars(self).items()})


@dataclass(frozen=True)
class ConstantStress(Exposure):
    """A constant stress, under which life is exp(`shift`) times the life at the use condition."""

    shift: Array

    def forward(self, log_age: Array) -> tuple[Array, None]:
        return log_age - self.shift, None

    def backward(self, log_used: Array) -> Array:
        return log_used + self.shift


@dataclass(frozen=True)
class StepStress(Exposure):
    """A stress that is constant on each step (start, end]. The step is each array's first axis."""

    shift: Array
    log_starts: Array
    log_ends: Array

    def forward(self, log_age: Array) -> tuple[Array, Array]:
        begun = (log_age > self.log_starts) | (self.log_starts <= LOG_ZERO)
        reached = ops.minimum(log_age, self.log_ends)
        log_ratio = ops.where(reached > self.log_starts, self.log_starts - reached, -1)
        into = ops.log(-ops.expm1(log_ratio))
        log_used = ops.logsumexp(ops.where(begun, reached + into, -np.inf) - self.shift)
        now = (self.shift * (begun & (log_age <= self.log_ends))).sum(axis=0)
        return log_used, log_age - log_used - now

    def backward(self, log_used: Array) -> Array:
        wanted, log_used = log_used, ops.minimum(ops.maximum(log_used, LOG_ZERO), -LOG_ZERO)
        log_widths = ops.logsubexp(self.log_ends, self.log_starts)
        # Each step's exposure is taken as a fraction of the target, so that the sum can't overflow.
        shares = ops.exp(ops.minimum(log_widths - self.shift - log_used, 1.0))
        left = 1 - (shares.cumsum(axis=0) - shares)
        needed = ops.log(ops.maximum(left, 1e-300)) + log_used + self.shift
        log_age = ops.logsumexp(ops.where(left > 0, ops.minimum(needed, log_widths), -np.inf))
        log_age = ops.where(log_age < np.log(NEVER / 2), log_age, np.inf)
        return ops.where(abs(wanted) < np.inf, log_age, wanted)

    @property
    def breaks(self) -> Array:
        return self.log_starts[1:, 0]

    @property
    def stops(self) -> Array:
        return self.forward(np.log(NEVER / 2))[1] < -PAUSED / 2


@dataclass(frozen=True)
class DutyCycle(Exposure):
    """A step-stress schedule that starts again every `period`. It takes NumPy arrays only.

    After `followed` cycles, exposure accumulates at the cycle's mean rate.
    """

    steps: StepStress
    period: float
    followed: float = np.inf

    @cached_property
    def _log_cycle(self) -> Array:
        return self.steps.forward(np.log(self.period))[0]

    @cached_property
    def _lead(self) -> Array:
        """The average difference between the true exposure and exposure at the cycle's mean rate.

        It is measured in cycles, and averaged over one cycle.
        """
        starts = self.steps.log_starts
        widths = np.diff(np.exp(starts), axis=0, append=self.period) / self.period
        used = np.exp([self.steps.forward(start)[0] - self._log_cycle for start in starts])
        at_ends = np.concatenate([used[1:], np.ones_like(used[:1])])
        return (widths * (used + at_ends)).sum(axis=0) / 2 - 0.5

    @np.errstate(all="ignore")
    def forward(self, log_age: Array) -> tuple[Array, Array]:
        # Rounding would otherwise move an age at a step's very end into the next one.
        age = np.exp(log_age) * (1 - 4e-15)
        cycles = np.maximum(np.ceil(age / self.period) - 1, 0)
        into_cycle = np.maximum(age - cycles * self.period, 0)
        within = np.where(cycles > 0, ops.log_age(into_cycle), log_age)
        partial, log_rate = self.steps.forward(within)
        log_used = np.logaddexp(np.log(cycles) + self._log_cycle, partial)
        log_slope = log_rate + (partial - within) + (log_age - log_used)
        evenly = cycles >= min(self.followed, 1e12)
        at_mean_rate = np.log(age / self.period + self._lead) + self._log_cycle
        return np.where(evenly, at_mean_rate, log_used), np.where(evenly, 0.0, log_slope)

    @np.errstate(all="ignore")
    def backward(self, log_used: Array) -> Array:
        used = np.exp(log_used - self._log_cycle)
        cycles = np.floor(used)
        left = np.where(cycles > 0, np.log(used - cycles) + self._log_cycle, log_used)
        log_age = np.logaddexp(np.log(cycles * self.period), self.steps.backward(left))
        at_mean_rate = log_used + np.log(self.period) - self._log_cycle
        return np.where(cycles >= min(self.followed, 1e12), at_mean_rate, log_age)

    @property
    def breaks(self) -> Array:
        starts = np.exp(self.steps.log_starts[:, 0])
        cycles = range(int(self.smoothed().followed) + 1)
        return np.log(np.concatenate([starts + n * self.period for n in cycles])[1:])

    def smoothed(self) -> "DutyCycle":
        return replace(self, followed=max(1, _FOLLOWED // len(self.steps.shift)))

    def mapped(self, change: Any) -> Self:
        return replace(self, steps=self.steps.mapped(change))
