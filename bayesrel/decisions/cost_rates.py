"""The long-run cost of a policy in a unit of time, as a function of the parameters.

Arrays have the axes: component, group and stress, age, draw. Ages and rates are in logs.
"""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.exposure import ConstantStress
from bayesrel.distributions.integrals import unit_rule
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.likelihoods.recurrent.base import EventLikelihood
from bayesrel.results.questions import Questions


@dataclass(frozen=True)
class AgeReplacement:
    """Each part is replaced when it fails, or else at the age T."""

    questions: Questions
    planned: Array
    failure: Array
    _marked: list[Array] = field(default_factory=list, init=False)

    is_overhaul: ClassVar[bool] = False

    def log_rates(self, parameters: Parameters, log_ages: Array) -> Array:
        """At one age an element, or at several that rise in small steps."""
        series = self.questions.over_points(parameters)
        # Only under a clock does a series take each component's own ages.
        series = replace(series, exposure=series.exposure or ConstantStress(np.zeros((1, 1, 1, 1))))
        cumhaz, hazard = map(ops.exp, series.hazards(log_ages))
        alive, ages = np.exp(-cumhaz), np.exp(log_ages)
        if not self._marked or self._marked[0] is not parameters:  # some laws' are slow to find
            self._marked[:] = parameters, series.landmarks()
        first = _time_alive(series, self._marked[1], log_ages[:, :, :1])
        further = _steps_alive(ages, alive, hazard)
        worked = np.concatenate([first, further], axis=2).cumsum(axis=2)
        return np.log((self.planned * alive - self.failure * np.expm1(-cumhaz)) / worked)

    def log_limit(self, parameters: Parameters) -> Array:
        """The rate of running to failure."""
        means = self.questions.mttf()(parameters)
        return np.log(self.failure) - means.reshape(len(self.failure), -1, 1, parameters.size)

    def log_latest(self, parameters: Parameters) -> Array:
        """An age beyond which there is nothing left to save."""
        return self.questions.over_points(parameters).landmarks().max(axis=-1)

    def log_corners(self, parameters: Parameters) -> Array:
        """The ages just before and after each change of stress, where the rate may turn sharply."""
        exposure = self.questions.view.exposure(parameters)
        changes: Array = (
            [] if exposure is None or exposure.breaks is None else np.unique(exposure.breaks)
        )
        return np.add.outer(changes, [-1e-9, 1e-9]).reshape(-1, 1)

    def log_oldest(self, parameters: Parameters) -> Array:
        """The oldest age that the data speak for, given one set of values."""
        return self.questions.log_oldest(parameters)


class Overhaul(AgeReplacement):
    """A repaired system is made as good as new at every multiple of T."""

    is_overhaul = True

    def _log_events(self, parameters: Parameters, log_ages: Array) -> Array:
        count = EventLikelihood.of(
            self.questions.spec.likelihood, "An overhaul"
        ).log_expected_events
        grouped = "group" in self.questions.view.axes[0]
        return count(self.questions.over_points(parameters), log_ages[0], grouped=grouped)

    def log_rates(self, parameters: Parameters, log_ages: Array) -> Array:
        events = ops.exp(self._log_events(parameters, log_ages))
        return np.log(self.planned + self.failure * events) - log_ages

    def log_limit(self, parameters: Parameters) -> Array:
        far = np.reshape([300.0, 600.0], (1, 1, 2, 1))
        near, end = np.split(self._log_events(parameters, far) - far, 2, axis=2)
        level = np.isfinite(end) & (np.abs(end - near) < 1e-6)
        return np.log(self.failure) + np.where(level, end, np.where(end > near, np.inf, -np.inf))

    def log_latest(self, parameters: Parameters) -> Array:
        longest = EventLikelihood.of(
            self.questions.spec.likelihood, "An overhaul"
        ).log_longest_overhaul
        return longest(self.questions.over_points(parameters), self.planned / self.failure)


def _time_alive(series: SeriesSystem, marks: Array, log_age: Array) -> Array:
    """∫ R from 0 to an age, by Gauss's rule between each draw's own landmarks."""
    series = replace(series, exposure=series.exposure and series.exposure.smoothed())
    end, wide = log_age[..., None], series.widened()
    # A flat law's landmarks lie far apart, and most of the integral is then just below its end.
    pieces = [marks, end - np.array([0.0, 3, 9, 18]) + np.zeros_like(marks[..., :1])]
    breaks = () if wide.breaks is None else wide.breaks
    pieces += [each + np.zeros_like(marks[..., :1]) for each in breaks]
    start = marks.min(axis=-1, keepdims=True)
    edges = np.sort(np.clip(np.concatenate(pieces, axis=-1), start, end), axis=-1)
    nodes, weights = unit_rule(8 if len(breaks) < 30 else 2)
    total = np.exp(edges[..., 0])
    for i in range(edges.shape[-1] - 1):
        width = edges[..., i + 1] - edges[..., i]
        if width.any():
            x = edges[..., i, None] + width[..., None] * nodes
            total += width * (np.exp(x - ops.exp(wide.hazards(x)[0])) @ weights)
    return total


def _steps_alive(ages: Array, alive: Array, hazard: Array) -> Array:
    """∫ R from each age to the next, by Hermite's rule, given R and t h(t) at them."""
    width, slope = np.diff(ages, axis=2), np.where(alive > 0, -alive * hazard / ages, 0)
    before, after = alive[:, :, :-1], alive[:, :, 1:]
    mean = (before + after) / 2 - width * np.diff(slope, axis=2) / 12
    # R only falls, which bounds the error where the hazard jumps.
    return width * np.clip(mean, after, before)
