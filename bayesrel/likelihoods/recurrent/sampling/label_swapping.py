"""The label-swapping sampler: a Markov chain over the sockets, and one over the parameters too.

The moves read the distribution from a table, so they know no family. Their sweeps are reversible,
so one more Metropolis step for each history, with the true distribution, removes the table's error
(the surrogate transition method in Liu, Monte Carlo Strategies in Scientific Computing).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.backend.density import Remainder
from bayesrel.distributions import ops
from bayesrel.distributions.base import Family
from bayesrel.likelihoods.records import group_numbers, one_of_each
from bayesrel.likelihoods.recurrent.factors import FirstLives
from bayesrel.likelihoods.recurrent.histories import Histories, Lives
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution, score
from bayesrel.likelihoods.recurrent.sampling.swap_moves import DROPPED_BITS, sweep

_MAX_NODES = 64 * 40
_SWEEPS = 2
# More would speed the means up, and leave the spread wandering slowly where no diagnostic sees it.
_PERSISTENCE = 0.8
_TARGET_ACCEPTANCE, _DIVERGENT = 0.85, 1000.0
# The mass matrix is estimated anew after each window of tuning but the last, which settles the
# step size. In the first few, the sockets are held fixed.
_WINDOWS, _HELD_WINDOWS = (50, 40, 40, 60, 60, 80, 170, 100), 3


class SocketChain:
    """A Markov chain over the socket of every replacement in a fleet. `lives` is its state."""

    def __init__(self, h: Histories, rng: np.random.Generator) -> None:
        self.histories, self.rng, self.lives = h, rng, h.rotation
        lengths = np.concatenate([np.diff(h.installed), h.ages, [h.end.max() or 1]])
        self.life_range = np.array([lengths[lengths > 0].min(), lengths.max()])
        self.table_of = group_numbers([h.shape_group], len(h.end))
        self.late, self.first = (h.entry > 0)[h.part_owner], None
        if self.late.any():
            until = np.where(h.unseen, h.ages, h.installed)[self.late]
            self.first = FirstLives.of(h, h.part_owner[self.late], until, ~h.unseen[self.late])

    def update(self, target: "Target", current: Floats, sweeps: int) -> Floats:
        """Move the sockets. This takes the target's `log_likelihoods`, and returns the new ones."""
        h, removed = self.histories, self.lives.removed.copy()
        log = h.installed, h.offsets, h.end, h.sockets, h.entry, h.position, self.table_of
        gain = sweep(log, target.tables, removed, sweeps, self.rng)
        lives = h.complete(removed)
        proposed = target.log_likelihoods(lives)
        with np.errstate(invalid="ignore"):
            refused = proposed[0] - current[0] - gain < -self.rng.standard_exponential(len(gain))
        if refused.any():
            lives = h.complete(np.where(refused[h.owner], self.lives.removed, removed))
        self.lives = lives
        return np.where(refused, current, proposed)

    def walk(self, dists: list[PartDistribution], steps: int, sweeps: int) -> Iterator[Floats]:
        """Update repeatedly under the first distribution, and yield the log-likelihoods of all."""
        target = Target(self, dists)
        current = target.log_likelihoods(self.lives)
        for _ in range(steps):
            current = self.update(target, current, sweeps)
            yield current


class Target:
    """The distribution that the sockets follow, and any others at which a likelihood is wanted.

    Attributes
    ----------
    first_lives
        For each distribution and each part of a late history, the log density of a first life
        that ends as the part goes in. The originals have the log reliability of one that survives.
    """

    def __init__(self, chain: SocketChain, dists: list[PartDistribution]) -> None:
        self._chain, self._dist = chain, dists[0]
        self._stacked = [np.array(x) for x in zip(*(each.values for each in dists), strict=True)]
        self.first_lives = np.zeros((len(dists), len(chain.late)))
        if chain.first:
            terms = np.array([chain.first.log_terms(each)[0] for each in dists])
            self.first_lives[:, chain.late] = ops.logsumexp(terms, 2)[:, chain.first.place]

    def _in(self, histories: Ints) -> PartDistribution:
        values = (x if x.shape[1] == 1 else x[:, histories] for x in self._stacked)
        return PartDistribution(self._dist.family, tuple(values))

    def log_likelihoods(self, lives: Lives) -> Floats:
        """Return the complete-data log-likelihood under each distribution, of each history."""
        h = self._chain.histories
        owner = h.part_owner[lives.parts]
        log_f = self._in(h.owner).log_density(lives.log_ended)
        log_r = self._in(owner).log_reliability(h.log_ages[lives.parts])
        if self._chain.first:
            ends_first = h.unseen[h.originals + lives.removed]
            log_f = np.where(ends_first, self.first_lives[:, h.originals + h.rank + 1], log_f)
            log_r = np.where(h.unseen[lives.parts], self.first_lives[:, lives.parts], log_r)
        # Every history has a part in service, so no run of them is empty.
        starts = owner.searchsorted(np.arange(len(h.end)))
        totals = np.add.reduceat(lives.number * log_r, starts, axis=1)
        totals[:, h.counts > 0] += np.add.reduceat(log_f, h.offsets[:-1][h.counts > 0], axis=1)
        return totals

    @cached_property
    def tables(self) -> tuple[Floats, Floats, int, Floats]:
        """The first distribution, as `sweep` reads it."""
        chain, dist = self._chain, self._dist
        log_scale = np.zeros(len(chain.table_of)) + np.nan_to_num(dist.values[-1]).clip(-300, 300)
        limits = chain.life_range / np.exp([log_scale.max(), log_scale.min()])
        low, high = limits.view(np.int64) >> DROPPED_BITS
        first = max(low, high - _MAX_NODES)
        log_nodes = np.log((np.arange(first, high + 3) << DROPPED_BITS).view(np.float64))[None]
        unit = dist.at_unit_scale().take(one_of_each(chain.table_of)).widened()
        tables = np.hstack([unit.log_density(log_nodes), unit.log_reliability(log_nodes)])
        # Interpolation needs finite values. The Metropolis correction makes up for the floor.
        return np.fmax(self.first_lives[0], -1e6), np.fmax(tables, -1e6), first, log_scale


class _Point(NamedTuple):
    position: Floats
    target: Target
    log_likelihoods: Floats
    log_density: float
    gradient: Floats


class SwapChain:
    """A chain over a model's free variables and its fleet's sockets.

    Given the sockets, the posterior is an ordinary one, and a single leapfrog step moves through
    it. The momentum mostly carries over each sweep (Horowitz's generalized hybrid Monte Carlo), so
    the parameters keep drifting along the direction in which the sockets hold them back.

    `rest` is the density of all but the log: the priors, and whatever the user added. `maps` are
    the likelihood's `linear_maps`.
    """

    tuning_steps = sum(_WINDOWS)

    def __init__(
        self,
        sockets: SocketChain,
        family: Family,
        maps: list[Floats],
        rest: Remainder,
        start: Floats,
    ) -> None:
        self._sockets, self._family, self._maps, self._rest = sockets, family, maps, rest
        self.point = self._at(start)
        self._momentum, self._step_size = sockets.rng.normal(size=len(start)), 0.5
        self._root = np.eye(len(start)) / np.sqrt(1 + len(sockets.histories.times))

    def _at(self, position: Floats) -> _Point:
        flat = np.concatenate([[1], *(x.ravel() for x in self._rest.parameters(position))])
        dist = PartDistribution(self._family, tuple(x @ flat for x in self._maps))
        target = Target(self._sockets, dist.with_neighbours())
        return self._point(position, target, target.log_likelihoods(self._sockets.lives))

    def _point(self, position: Floats, target: Target, logs: Floats) -> _Point:
        # Differences suffice: an error in the gradient costs acceptance, and never accuracy.
        pairs = zip(score(logs), self._maps, strict=True)
        slopes = sum(each.sum() * x[0, 1:] if len(x) == 1 else each @ x[:, 1:] for each, x in pairs)
        value, gradient = self._rest(position, slopes)
        return _Point(position, target, logs, value + logs[0].sum(), gradient)

    def advance(self, steps: int) -> tuple[Floats, float, bool]:
        """Return the position after some steps, their mean acceptance, and whether any diverged."""
        acceptance, diverged = zip(*(self._step(_PERSISTENCE) for _ in range(steps)), strict=True)
        return self.point.position, sum(acceptance) / steps, any(diverged)

    def _step(self, persistence: float) -> tuple[float, bool]:
        """Move the sockets and then the variables."""
        position, target, logs, *_ = self.point
        self.point = self._point(position, target, self._sockets.update(target, logs, _SWEEPS))
        return self._leap(persistence)

    def _leap(self, persistence: float) -> tuple[float, bool]:
        """Take one leapfrog step. Return its probability of acceptance, and whether it diverged."""
        rng, here = self._sockets.rng, self.point
        fresh = np.sqrt(1 - persistence**2) * rng.normal(size=len(here.position))
        before = persistence * self._momentum + fresh
        stride = self._step_size * rng.uniform(0.7, 1.3) * self._root
        halfway = before + here.gradient @ stride / 2
        there = self._at(here.position + stride @ halfway)
        after = halfway + there.gradient @ stride / 2
        gain = there.log_density - here.log_density + (before @ before - after @ after) / 2
        accepted = -gain < rng.standard_exponential()
        self.point, self._momentum = (there, after) if accepted else (here, -before)
        return float(np.nan_to_num(np.exp(min(gain, 0.0)))), not gain > -_DIVERGENT

    def tune(self) -> Iterator[None]:
        """Find the posterior, and adapt the mass matrix and the step size. Yield at each step.

        Waves of wear-out can pass for bursts of early failures, which is a false mode. So the
        sockets first stay in rotation, where lives differ least, and are released from there.
        """
        for window, length in enumerate(_WINDOWS):
            move, gradients = self._leap if window < _HELD_WINDOWS else self._step, []
            for i in range(length):
                # Momentum gained on the way in from a far start would overshoot.
                acceptance, _ = move(_PERSISTENCE if window > _HELD_WINDOWS else 0.0)
                self._step_size *= np.exp(2 * (acceptance - _TARGET_ACCEPTANCE) / np.sqrt(i + 1))
                gradients.append(self.point.gradient)
                yield
            if window < len(_WINDOWS) - 1:
                self._adapt_mass(np.array(gradients[length // 2 :]))

    def _adapt_mass(self, gradients: Floats) -> None:
        """Use the gradient's mean square, which is the mean curvature given the sockets."""
        (count, size), curvature = gradients.shape, gradients.T @ gradients / len(gradients)
        if np.isfinite(curvature).all() and (np.diag(curvature) > 0).all():
            shrink = size / (size + 5 * count) if count > 2 * size else 1.0
            curvature = (1 - shrink) * curvature + shrink * np.diag(np.diag(curvature))
            self._root, self._step_size = np.linalg.inv(np.linalg.cholesky(curvature)).T, 0.8
