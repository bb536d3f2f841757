"""The label-swapping sampler: a Markov chain over the sockets, and one over the parameters too.

The moves read the distribution from a table, so they know no family. Their sweeps are reversible,
so one more Metropolis step for each history, with the true distribution, removes the table's error
(the surrogate transition method in Liu, Monte Carlo Strategies in Scientific Computing).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import group_numbers, one_of_each
from bayesrel.likelihoods.recurrent.factors import FirstLives
from bayesrel.likelihoods.recurrent.histories import Histories, Lives
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.sampling.swap_moves import DROPPED_BITS, sweep

_MAX_NODES = 64 * 40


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
