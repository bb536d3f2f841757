"""Label swapping: MCMC over the unknown sockets, by swapping replacements between two sockets.

The moves read the distribution from a table, so they know no family. Their sweeps are reversible,
so one more Metropolis step for each history, with the true distribution, removes the table's error
(the surrogate transition method in Liu, Monte Carlo Strategies in Scientific Computing).

In the kernels, a history's events are numbered as its parts are, and one more stands for the end of
observation. `before` has the event at which each replacement's part went in.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.random import Generator as Rng

from bayesrel.arrays import Array, Floats, Ints
from bayesrel.backend.jit import kernel
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import group_numbers, one_of_each
from bayesrel.likelihoods.recurrent.factors import FirstLives
from bayesrel.likelihoods.recurrent.histories import Histories, Lives
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution

_MAX_NODES = 64 * 40
# A positive float's bits rise with its value, so dropping the low ones gives a cell of a grid
# that has 64 evenly spaced nodes in each doubling of age, without taking a logarithm.
DROPPED_BITS = 46

# The table's first cell, the number of the end, whether the history entered late, and its sockets.
_Facts = tuple[int, int, bool, int]


class SocketChain:
    """A Markov chain over the socket of every replacement in a fleet. `lives` is its state."""

    def __init__(self, h: Histories, rng: Rng) -> None:
        self.histories, self.rng, self.lives = h, rng, h.rotation
        lengths = np.concatenate([np.diff(h.installed), h.ages, [h.end.max() or 1]])
        self.life_range = np.array([lengths[lengths > 0].min(), lengths.max()])
        self.table_of = group_numbers([h.shape_group], len(h.end))
        self.late, self.first = (h.entry > 0)[h.part_owner], None
        if self.late.any():
            until = np.where(h.unseen, h.ages, h.installed)[self.late]
            self.first = FirstLives.of(h, h.part_owner[self.late], until, ~h.unseen[self.late])

    def update(self, target: "Target", current: Floats, sweeps: int) -> Floats:
        """Take one MCMC step for the socket assignments, and return the new log-likelihoods.

        `current` is ``target.log_likelihoods`` at the present assignments.
        """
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
        """Take `steps` MCMC steps under ``dists[0]``, and yield the log-likelihoods after each.

        Each result has one row per distribution in `dists` and one column per history.
        """
        target = Target(self, dists)
        current = target.log_likelihoods(self.lives)
        for _ in range(steps):
            current = self.update(target, current, sweeps)
            yield current


class Target:
    """The life distributions that a `SocketChain` evaluates. It samples under the first one.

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
        """The complete-data log-likelihoods, with one row per distribution and a column per
        history.
        """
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
        """The first distribution's log density and log reliability, tabulated for `sweep`."""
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


@kernel
def _term(times: Floats, start: int, stop: int, table: Floats, facts: _Facts) -> float:
    """Return one part's log-likelihood term, from event `start` to event `stop`.

    It is the log density if the part failed, and the log reliability if `stop` is the end of
    observation. After a late entry, the terms of the parts first seen are stored in `times`, after
    the event times.
    """
    first_cell, end, late, _ = facts
    if late and start == 0:
        return times[end + stop]
    age = times[stop] - times[start]
    if age <= 0:
        return 0.0 if stop == end else -np.inf
    bits = max(int(np.float64(age).view(np.int64)) - (first_cell << DROPPED_BITS), 0)
    cell = (bits >> DROPPED_BITS) + (stop == end) * (len(table) // 2)
    within = (bits & ((1 << DROPPED_BITS) - 1)) * 2.0**-DROPPED_BITS
    return table[cell] + within * (table[cell + 1] - table[cell])


@kernel
def sweep(log: Array, tabulated: Array, removed: Ints, sweeps: int, rng: Rng) -> Floats:
    """Update `removed` in place, and return each history's gain in tabulated log-likelihood."""
    installed, offsets, end, sockets, entry, position, table_of = log
    first_lives, tables, first_cell, log_scale = tabulated
    gain, times = np.zeros(len(end)), np.empty(2 * len(removed) + 3)
    for i in range(len(end)):
        r, m, first = offsets[i + 1] - offsets[i], sockets[i], offsets[i] + i
        if r < 2 or m < 2:
            continue
        # The tables are in units of the scale.
        rate, placed = np.exp(-log_scale[i]), False
        times[0], times[r + 1], times[2 * r + 2] = 0.0, end[i] * rate, first_lives[first]
        for event in range(1, r + 1):
            times[event] = installed[first + event] * rate
            times[r + 1 + event] = first_lives[first + event] + log_scale[i]
            placed |= position[offsets[i] + event - 1] >= 0
        own, facts = slice(offsets[i], offsets[i + 1]), (first_cell, r + 1, entry[i] > 0, m)
        table, before = tables[table_of[i]], removed[own]
        if placed:
            gain[i] = _trade_stretches(times, table, facts, before, position[own], sweeps, rng)
        else:
            gain[i] = _trade_futures(times, table, facts, before, sweeps, rng)
    return gain


@kernel
def _trade_futures(
    times: Floats, table: Floats, facts: _Facts, before: Ints, sweeps: int, rng: Rng
) -> float:
    """Make Metropolis moves that swap all of two sockets' replacements from some event onwards.

    Only four likelihood terms change in a move. A sweep visits the events forwards and then
    backwards, which makes it reversible. Return the total change in log-likelihood.
    """
    r, m, gain, used = len(before), facts[3], 0.0, 0
    after, socket = np.full(r + 2, r + 1), np.full(r + 2, 0)
    # For each socket: the events on either side of the cut, and the log factor between them.
    last, upcoming, factor = np.full(m, 0), np.full(m, r + 1), np.empty(m)
    for event in range(1, r + 1):
        if before[event - 1] == 0:
            upcoming[used], socket[event] = event, used
            used += 1
        else:
            after[before[event - 1]] = event
    for s in range(m):
        factor[s] = _term(times, 0, upcoming[s], table, facts)

    for _ in range(sweeps):
        for step in range(2 * r):
            forward = step < r
            event = step + 1 if forward else 2 * r - step
            a = socket[event]
            if not forward:
                last[a], upcoming[a] = before[event - 1], event
                factor[a] = _term(times, last[a], event, table, facts)
            # One uniform picks the socket, and what is left of it decides. Picking the same
            # socket does nothing, which keeps the chain aperiodic.
            u = rng.random() * m
            b = int(u)
            other = upcoming[b]
            new_a = _term(times, last[a], other, table, facts)
            new_b = _term(times, last[b], event, table, facts)
            change = new_a + new_b - factor[a] - factor[b]
            if u - b < np.exp(change):
                gain += change
                upcoming[a], upcoming[b] = other, event
                factor[a], factor[b] = new_a, new_b
                after[last[a]], after[last[b]] = other, event
                if other <= r:
                    before[other - 1] = last[a]
                before[event - 1] = last[b]
                socket[other], socket[event] = a, b
                a = b
            if forward:
                last[a], upcoming[a] = event, after[event]
                socket[after[event]] = a
                factor[a] = _term(times, event, after[event], table, facts)
    return gain


@kernel
def _joined(
    times: Floats, table: Floats, facts: _Facts, socket: Ints, s: int, low: int, high: int
) -> float:
    """Return the log-likelihood of socket s's lives that overlap the events `low` to `high`."""
    start, total = low - 1, 0.0
    while start > 0 and socket[start] != s:
        start -= 1
    for event in range(low, facts[1] + 1):
        if event == facts[1] or socket[event] == s:
            total += _term(times, start, event, table, facts)
            start = event
            if event > high:
                break
    return total


@kernel
def _trade_stretches(
    times: Floats, table: Floats, facts: _Facts, before: Ints, known: Ints, sweeps: int, rng: Rng
) -> float:
    """Make Metropolis moves that swap two sockets' replacements between known positions.

    The stretch runs forward or back from a random replacement, up to the next one in either socket
    whose position is `known`.
    """
    r, m, gain, used = len(before), facts[3], 0.0, 0
    socket = np.full(r + 2, 0)
    for event in range(1, r + 1):
        socket[event] = socket[before[event - 1]] if before[event - 1] else used
        used += before[event - 1] == 0
    for _ in range(2 * sweeps * r):
        pick, u = int(rng.random() * 2 * r), rng.random() * m
        event, way, b = 1 + pick // 2, 2 * (pick % 2) - 1, int(u)
        a, far = socket[event], event
        if a == b or known[event - 1] >= 0:
            continue
        while 1 <= far + way <= r and (
            known[far + way - 1] < 0 or (socket[far + way] != a and socket[far + way] != b)
        ):
            far += way
        low, high, change = min(event, far), max(event, far), 0.0
        for sign in (-1, 1):
            for s in (a, b):
                change += sign * _joined(times, table, facts, socket, s, low, high)
            if sign > 0 and u - b < np.exp(change):
                gain += change
                break
            for k in range(low, high + 1):
                socket[k] = a + b - socket[k] if socket[k] == a or socket[k] == b else socket[k]
    last = np.full(m, 0)
    for event in range(1, r + 1):
        before[event - 1], last[socket[event]] = last[socket[event]], event
    return gain
