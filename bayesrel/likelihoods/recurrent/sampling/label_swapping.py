"""Draws of which part each replacement took out, by swapping two sockets' futures.

The kernels read the law from a table, so they know no family. Their sweeps are reversible; so one
more Metropolis step a system, with the law itself, removes the table's error (the surrogate
transition method of Liu, Monte Carlo Strategies in Scientific Computing).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrel.backend.jit import kernel
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.likelihoods.recurrent.histories import Floats, Histories, Ints
from bayesrel.likelihoods.recurrent.late_entry import FirstLives, first_terms
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.sampling.swap_moves import DROPPED, sweep

_MAX_NODES = 64 * 40


class Lives(NamedTuple):
    """The data that a choice of sockets completes.

    For each replacement, `removed` is the part of its system that it took out, 0 for an original,
    and `log_ended` is that part's log life. `parts` are those still in service, as indices into
    `Histories.ages`, and `number` says how many of each: only originals can number more than 1.
    """

    removed: Ints
    log_ended: Floats
    parts: Ints
    number: Floats


@dataclass(frozen=True, eq=False)
class Laws:
    """One or more laws, with what a chain often needs of them. Labels follow the first."""

    labels: "Labels"
    each: list[PartDistribution]

    @cached_property
    def _stacked(self) -> list[Floats]:
        return [np.array(x) for x in zip(*(dist.values for dist in self.each), strict=True)]

    def of(self, systems: Ints) -> PartDistribution:
        """All as one, whose results are laws by these systems."""
        values = (x if x.shape[1] == 1 else x[:, systems] for x in self._stacked)
        return PartDistribution(self.each[0].family, tuple(values))

    @cached_property
    def openings(self) -> Floats:
        """Laws by parts: in a late system, the log factor of a first life that ends as each part
        goes in; and in the originals' place, of one that lasts."""
        found, first = np.zeros((len(self.each), len(self.labels.late))), self.labels.first
        if first:
            terms = np.array([first_terms(dist, first.arrays)[0] for dist in self.each])
            found[:, self.labels.late] = ops.logsumexp(terms, 2)[:, first.place]
        return found

    @cached_property
    def tabled(self) -> tuple[Floats, int, Floats]:
        """The first law as `sweep` reads it: its tables, their first cell, and each log scale."""
        dist, h = self.each[0], self.labels.histories
        log_scale = np.zeros(len(h.end)) + np.clip(np.nan_to_num(dist.log_scale), -300, 300)
        spans = self.labels.spans / np.exp([log_scale.max(), log_scale.min()])
        low, high = spans.view(np.int64) >> DROPPED
        first = max(low, high - _MAX_NODES)
        log_nodes = np.log((np.arange(first, high + 3) << DROPPED).view(np.float64))[None]
        unit = PartDistribution(
            dist.family, (*dist.take(self.labels.shaped).values[:-1], np.zeros(1))
        ).widened()
        tables = np.hstack([unit.log_density(log_nodes), unit.log_reliability(log_nodes)])
        # Interpolation needs finite values. The correction answers for any change.
        return np.fmax(tables, -1e6), first, log_scale


class Labels:
    """A Markov chain over the sockets of every replacement in a fleet. `lives` is its state."""

    def __init__(self, histories: Histories, rng: np.random.Generator) -> None:
        self.histories, self.rng = histories, rng
        h = histories
        spans = np.concatenate([np.diff(h.installed), h.ages, [h.end.max() or 1]])
        self.spans = np.array([spans[spans > 0].min(), spans.max()])
        self._table_of = group_numbers([h.shaped], len(h.end))
        self.shaped = examples(self._table_of)
        self.late, self.first = (h.entry > 0)[h.part_system], None
        if self.late.any():
            until = np.where(h.unseen, h.ages, h.installed)[self.late]
            self.first = FirstLives.of(h, h.part_system[self.late], until, ~h.unseen[self.late])
        self.lives = complete(h, h.rotation)

    def by_system(self, dists: Laws, lives: Lives | None = None) -> Floats:
        """The log-likelihood given the sockets: laws by systems."""
        h, n, lives = self.histories, len(self.histories.end), lives or self.lives
        owner = h.part_system[lives.parts]
        log_f = dists.of(h.system).log_density(lives.log_ended)
        log_r = dists.of(owner).log_reliability(h.log_ages[lives.parts])
        if self.first:
            opens = (lives.removed == 0) & (h.entry > 0)[h.system]
            log_f = np.where(opens, np.delete(dists.openings, h.first_part[:-1], axis=1), log_f)
            log_r = np.where(h.unseen[lives.parts], dists.openings[:, lives.parts], log_r)
        # Every system has a part in service, so no run of them is empty.
        totals = np.add.reduceat(lives.number * log_r, owner.searchsorted(np.arange(n)), axis=1)
        totals[:, h.counts > 0] += np.add.reduceat(log_f, h.offsets[:-1][h.counts > 0], axis=1)
        return totals

    def update(self, dists: Laws, current: Floats, sweeps: int) -> Floats:
        """Move the labels. Takes the laws' `by_system`, and returns it anew."""
        h, removed = self.histories, self.lives.removed.copy()
        gain = sweep(
            h.installed, h.offsets, h.end, h.sockets, h.entry, h.position,
            np.fmax(dists.openings[0], -1e6), self._table_of, *dists.tabled, removed, sweeps,
            self.rng,
        )  # fmt: skip
        lives = complete(h, removed)
        proposed = self.by_system(dists, lives)
        with np.errstate(invalid="ignore"):
            refused = proposed[0] - current[0] - gain < -self.rng.standard_exponential(len(gain))
        if refused.any():
            lives = complete(h, np.where(refused[h.system], self.lives.removed, removed))
        self.lives = lives
        return np.where(refused, current, proposed)

    def walk(self, each: list[PartDistribution], steps: int, sweeps: int) -> Iterator[Floats]:
        """Update under the first law again and again, and yield `by_system` each time."""
        dists = Laws(self, each)
        current = self.by_system(dists)
        for _ in range(steps):
            current = self.update(dists, current, sweeps)
            yield current


def complete(histories: Histories, removed: Ints) -> Lives:
    """The lives that follow from which part each replacement took out."""
    h = histories
    ended, parts, number = _complete(h.installed, h.offsets, h.sockets, removed)
    return Lives(removed, np.log(ended), parts, number)


@kernel
def _complete(
    installed: Floats, offsets: Ints, sockets: Ints, removed: Ints
) -> tuple[Floats, Ints, Floats]:
    ended, number = np.empty(len(removed)), np.ones(len(installed))
    for i in range(len(sockets)):
        first = offsets[i] + i
        number[first] = sockets[i]
        for k in range(offsets[i], offsets[i + 1]):
            ended[k] = installed[k + i + 1] - installed[first + removed[k]]
            number[first + removed[k]] -= 1
    parts = np.flatnonzero(number)
    return ended, parts, number[parts]
