"""One chain of the label-swapping sampler: Hamiltonian steps between sweeps over the sockets.

Given the sockets, the posterior is an ordinary one, and a single leapfrog step moves through it.
The momentum mostly carries over each sweep (Horowitz's generalized hybrid Monte Carlo), so the
parameters keep drifting along the direction in which the sockets hold them back.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bayesrel.backend.density import Remainder
from bayesrel.likelihoods.recurrent.histories import Floats
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution, score
from bayesrel.likelihoods.recurrent.sampling.label_swapping import Labels, Laws

_SWEEPS = 2
# More would speed the means up, and leave the spread wandering slowly where no diagnostic sees it.
_PERSISTENCE = 0.8
_TARGET_ACCEPTANCE = 0.85
# The metric is estimated anew after each window but the last, which settles the step size.
_WINDOWS = (50, 40, 40, 60, 60, 80, 170, 100)
_HELD_WINDOWS = 3
_DIVERGENT = 1000.0


class _Point(NamedTuple):
    position: Floats
    distributions: Laws
    by_system: Floats
    log_density: float
    gradient: Floats


class SwapChain:
    """A chain over a model's free variables and its fleet's sockets.

    `rest` is the density of all but the log: the priors, and whatever the user added.
    """

    tuning_steps = sum(_WINDOWS)

    def __init__(
        self, likelihood: Any, rest: Remainder, start: Floats, rng: np.random.Generator
    ) -> None:
        self._rest, self._rng = rest, rng
        self._labels = Labels(likelihood.histories, rng)
        self._family = likelihood.family
        self._maps = likelihood.linear_maps([np.shape(x)[1:] for x in rest.parameters(start)])
        self.point = self._at(start)
        self._momentum = rng.normal(size=len(start))
        self._step_size = 0.5
        self._root = np.eye(len(start)) / np.sqrt(1 + likelihood.events)

    def _at(self, position: Floats) -> _Point:
        flat = np.concatenate([x.ravel() for x in self._rest.parameters(position)])
        dist = PartDistribution(
            self._family, tuple(base + slopes @ flat for base, slopes in self._maps)
        )
        distributions = Laws(self._labels, dist.with_neighbours())
        return self._point(position, distributions, self._labels.by_system(distributions))

    def _point(self, position: Floats, distributions: Laws, by_system: Floats) -> _Point:
        # Differences serve: an error in the gradient costs acceptance, and never accuracy.
        slopes = sum(
            each.sum() * linear[0] if len(linear) == 1 else each @ linear
            for each, (_, linear) in zip(score(by_system), self._maps, strict=True)
        )
        value, gradient = self._rest(position, slopes)
        return _Point(position, distributions, by_system, value + by_system[0].sum(), gradient)

    def advance(self, steps: int) -> tuple[Floats, float, bool]:
        """The position after this many steps, their mean acceptance, and whether any diverged."""
        acceptance, diverged = zip(*(self._step() for _ in range(steps)), strict=True)
        return self.point.position, sum(acceptance) / steps, any(diverged)

    def _step(self, persistence: float = _PERSISTENCE) -> tuple[float, bool]:
        """Move the sockets and then the variables."""
        position, distributions, by_system, *_ = self.point
        self.point = self._point(
            position, distributions, self._labels.update(distributions, by_system, _SWEEPS)
        )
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
        else:
            self._momentum = -before
        return float(np.nan_to_num(np.exp(min(gain, 0.0)))), not gain > -_DIVERGENT

    def tune(self) -> Iterator[None]:
        """Find the posterior, and fit the metric and the step size to it. Yields at each step.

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
                yield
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
