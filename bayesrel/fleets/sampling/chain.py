"""One chain of the label-swapping sampler: Hamiltonian steps between sweeps over the sockets.

Given the sockets, the posterior is an ordinary one, and a single leapfrog step moves through it.
The momentum mostly carries over each sweep (Horowitz's generalized hybrid Monte Carlo), so the
parameters keep drifting along the direction in which the sockets hold them back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesrel.fleets.histories import Floats
from bayesrel.fleets.part_law import PartLaw, score
from bayesrel.fleets.renewal import FleetLikelihood
from bayesrel.fleets.sampling.labels import Labels

#: From the model's free variables to three rows: the log density of all but the fleet's log, the
#: log shape and the log scale. Each row is a value followed by its gradient.
Rest = Callable[[Floats], Floats]

_SWEEPS = 2
# More would speed the means up, and leave the spread wandering slowly where no diagnostic sees it.
_PERSISTENCE = 0.8
_TARGET_ACCEPTANCE = 0.85
# The metric is estimated anew after each window but the last, which settles the step size.
_WINDOWS = (50, 40, 40, 60, 60, 80, 170, 100)
_HELD_WINDOWS = 3
TUNING_STEPS = sum(_WINDOWS)
_DIVERGENT = 1000.0


class _Point(NamedTuple):
    position: Floats
    rest: Floats
    law: PartLaw
    by_system: Floats

    @property
    def log_density(self) -> float:
        return float(self.rest[0, 0] + self.by_system[0].sum())

    @property
    def gradient(self) -> Floats:
        # Differences serve: an error in the gradient costs acceptance, and never accuracy.
        return self.rest[0, 1:] + score(self.by_system.sum(axis=1)) @ self.rest[1:, 1:]


class SwapChain:
    """A chain over a model's free variables and its fleet's sockets."""

    def __init__(
        self, likelihood: FleetLikelihood, rest: Rest, start: Floats, rng: np.random.Generator
    ) -> None:
        self._family, self._rest, self._rng = likelihood.family, rest, rng
        self._labels = Labels(likelihood.histories, rng)
        self.point = self._at(start)
        self._table = self._labels.table(self.point.law)
        self._momentum = rng.normal(size=len(start))
        self._step_size = 0.5
        self._root = np.eye(len(start)) / np.sqrt(1 + len(likelihood.histories.times))

    def _at(self, position: Floats) -> _Point:
        rest = self._rest(position)
        law = PartLaw.at(self._family, np.exp(rest[1, 0]), rest[2, 0])
        return _Point(position, rest, law, self._labels.by_system(law.with_neighbours()))

    def advance(self, steps: int) -> tuple[Floats, float, bool]:
        """The position after this many steps, their mean acceptance, and whether any diverged."""
        acceptance, diverged = zip(*(self._step() for _ in range(steps)), strict=True)
        return self.point.position, sum(acceptance) / steps, any(diverged)

    def _step(self, persistence: float = _PERSISTENCE) -> tuple[float, bool]:
        """Move the sockets and then the variables."""
        laws = self.point.law.with_neighbours()
        by_system = self._labels.update(laws, self._table, self.point.by_system, _SWEEPS)
        self.point = self.point._replace(by_system=by_system)
        return self._leap(persistence)

    def _leap(self, persistence: float) -> tuple[float, bool]:
        """One leapfrog step. Returns its probability of acceptance, and whether it diverged."""
        rng, here = self._rng, self.point
        fresh = np.sqrt(1 - persistence**2) * rng.normal(size=len(here.position))
        before = persistence * self._momentum + fresh
        stride = self._step_size * rng.uniform(0.7, 1.3) * self._root
        halfway = before + here.gradient @ stride / 2
        there = self._at(here.position + stride @ halfway)
        after = halfway + there.gradient @ stride / 2
        gain = there.log_density - here.log_density + (before @ before - after @ after) / 2
        if -gain < rng.standard_exponential():
            self.point, self._momentum = there, after
            self._table = self._labels.table(there.law)
        else:
            self._momentum = -before
        return float(np.nan_to_num(np.exp(min(gain, 0.0)))), not gain > -_DIVERGENT

    def tune(self) -> None:
        """Find the posterior, and fit the metric and the step size to it.

        Waves of wear-out can pass for bursts of early failures, which is a false mode. So the
        sockets first stay in rotation, the most regular account of the log, and relax from there.
        """
        for window, length in enumerate(_WINDOWS):
            move = self._leap if window < _HELD_WINDOWS else self._step
            gradients = []
            for i in range(length):
                # Momentum gained on the way down from a far start would overshoot.
                acceptance, _ = move(_PERSISTENCE if window > _HELD_WINDOWS else 0.0)
                self._step_size *= np.exp(2 * (acceptance - _TARGET_ACCEPTANCE) / np.sqrt(i + 1))
                gradients.append(self.point.gradient)
            if window < len(_WINDOWS) - 1:
                self._fit_metric(np.array(gradients[length // 2 :]))

    def _fit_metric(self, gradients: Floats) -> None:
        """The mean square of the gradient is the mean curvature, given the sockets."""
        count, size = gradients.shape
        curvature = gradients.T @ gradients / count
        diagonal = np.diag(curvature)
        if np.isfinite(curvature).all() and (diagonal > 0).all():
            shrink = size / (size + 5 * count) if count > 2 * size else 1.0
            curvature = (1 - shrink) * curvature + shrink * np.diag(diagonal)
            self._root, self._step_size = np.linalg.inv(np.linalg.cholesky(curvature)).T, 0.8
