"""Draws of which part each replacement took out, by swapping two sockets' futures.

At each replacement in turn, pick a socket at random, propose that the two sockets trade
everything from that replacement on, and accept by Metropolis. Only four factors change.

The kernel reads the law from a table, so it knows no family and its cost is linear in the number
of replacements. A sweep runs forward and then back, which makes it reversible; so one more
Metropolis step a system, with the law itself, removes the table's error (the surrogate
transition method of Liu, Monte Carlo Strategies in Scientific Computing).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesrel.renewal.jit import kernel
from bayesrel.renewal.layout import Floats, Histories, Ints

# A positive float's bits rise with its value, so dropping the low ones gives a cell of a grid
# that has 64 evenly spaced nodes in each doubling of age, without taking a logarithm.
_DROPPED = 46
_MAX_NODES = 64 * 40


class Lives(NamedTuple):
    """The data that a choice of sockets completes.

    `ended` has one life a replacement. `parts` are those still in service, as indices into
    `Histories.ages`, and `number` says how many of each: only originals can number more than 1.
    """

    ended: Floats
    parts: Ints
    number: Floats


#: The log density of the first ages, and the log reliability of the second.
LogLaw = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Labels:
    """A Markov chain over the sockets of every replacement in a fleet.

    Attributes
    ----------
    nodes
        The ages at which `update` wants the law tabulated.
    removed
        For each replacement, the part of its system that it took out; 0 is an original.
    """

    def __init__(self, histories: Histories, rng: np.random.Generator) -> None:
        self.histories, self.rng = histories, rng
        h = histories
        spans = np.concatenate([np.diff(h.installed), h.ages, [1.0] * (not h.end.any())])
        spans = spans[spans > 0]
        low, high = (
            np.array([spans.min(), max(spans.max(), h.end.max())]).view(np.int64) >> _DROPPED
        )
        self._first_cell = max(low, high - _MAX_NODES)
        self.nodes = (np.arange(self._first_cell, high + 2) << _DROPPED).view(np.float64)
        # Taking the sockets in rotation is always possible, ties or not.
        rank = np.arange(len(h.times)) - h.offsets[h.system]
        self.removed = np.maximum(rank + 1 - h.sockets[h.system], 0)
        self.lives = complete(h, self.removed)

    def by_system(self, lives: Lives, log_f: Floats, log_r: Floats) -> Floats:
        """Each system's log-likelihood given the sockets, from the terms of `lives`."""
        h, n = self.histories, len(self.histories.end)
        running = np.bincount(h.part_system[lives.parts], lives.number * log_r, n)
        return np.add(running, np.bincount(h.system, log_f, n), dtype=float)

    def update(
        self,
        table: tuple[Floats, Floats],
        current: Floats,
        evaluate: Callable[[Lives], Floats],
        sweeps: int,
    ) -> bool:
        """Move the labels, and say whether every system took the lives given to `evaluate`.

        `table` is the log density and log reliability at `nodes`. `evaluate` gives each system's
        log-likelihood under the law itself, and `current` is its value now.
        """
        h, proposed = self.histories, self.removed.copy()
        # Interpolation needs finite values; the correction below answers for any change.
        finite = np.maximum(np.concatenate(table), -1e6)
        gain = _sweep(
            h.installed, h.offsets, h.end, h.sockets, finite, self._first_cell, proposed, sweeps,
            self.rng,
        )  # fmt: skip
        lives = complete(h, proposed)
        with np.errstate(invalid="ignore"):
            refused = evaluate(lives) - current - gain < -self.rng.standard_exponential(len(gain))
        if refused.any():
            proposed = np.where(refused[h.system], self.removed, proposed)
            lives = complete(h, proposed)
        self.removed, self.lives = proposed, lives
        return not refused.any()

    def draws(self, law: LogLaw, count: int, sweeps: int) -> "list[Lives]":
        """Successive states of the chain under one law, `sweeps` apart."""
        ages = self.histories.ages
        table = law(self.nodes, self.nodes)

        def evaluate(lives: Lives) -> Floats:
            return self.by_system(lives, *law(lives.ended, ages[lives.parts]))

        states = []
        for _ in range(count):
            self.update(table, evaluate(self.lives), evaluate, sweeps)
            states.append(self.lives)
        return states


def complete(histories: Histories, removed: Ints) -> Lives:
    """The lives that follow from which part each replacement took out."""
    return Lives(*_complete(histories.installed, histories.offsets, histories.sockets, removed))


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


@kernel
def _term(times: Floats, start: int, stop: int, table: Floats, first_cell: int) -> float:
    """The log factor of a part that went in at `times[start]` and was last seen at `stop`."""
    age = times[stop] - times[start]
    survived = stop == len(times) - 1
    if age <= 0:
        return 0.0 if survived else -np.inf
    bits: Any = max(np.float64(age).view(np.int64) - (first_cell << _DROPPED), 0)
    cell = (bits >> _DROPPED) + survived * (len(table) // 2)
    within = (bits & ((1 << _DROPPED) - 1)) * 2.0**-_DROPPED
    return table[cell] + within * (table[cell + 1] - table[cell])


@kernel
def _sweep(
    installed: Floats,
    offsets: Ints,
    end: Floats,
    sockets: Ints,
    table: Floats,
    first_cell: int,
    removed: Ints,
    sweeps: int,
    rng: np.random.Generator,
) -> Floats:
    """Update `removed` in place. Returns each system's gain in tabulated log-likelihood."""
    gain = np.zeros(len(end))
    longest = np.diff(offsets).max() + 2
    # Events are numbered as parts are, and one more stands for the end of observation.
    clock, after = np.empty(longest), np.empty(longest, np.int64)
    socket = np.empty(longest, np.int64)
    # For each socket: the events on either side of the cut, and the log factor between them.
    last, upcoming = np.empty(sockets.max(), np.int64), np.empty(sockets.max(), np.int64)
    factor = np.empty(sockets.max())
    for i in range(len(end)):
        r, m = offsets[i + 1] - offsets[i], sockets[i]
        if r < 2 or m < 2:
            continue
        times, before = clock[: r + 2], removed[offsets[i] : offsets[i + 1]]
        times[: r + 1], times[r + 1] = installed[offsets[i] + i : offsets[i + 1] + i + 1], end[i]
        after[: r + 1], upcoming[:m], last[:m] = r + 1, r + 1, 0
        used = 0
        for event in range(1, r + 1):
            if before[event - 1] == 0:
                upcoming[used], socket[event] = event, used
                used += 1
            else:
                after[before[event - 1]] = event
        for s in range(m):
            factor[s] = _term(times, 0, upcoming[s], table, first_cell)

        for _ in range(sweeps):
            for step in range(2 * r):
                forward = step < r
                event = step + 1 if forward else 2 * r - step
                a = socket[event]
                if not forward:
                    last[a], upcoming[a] = before[event - 1], event
                    factor[a] = _term(times, last[a], event, table, first_cell)
                # One uniform picks the socket, and what is left of it decides. Picking the same
                # socket does nothing, which keeps the chain aperiodic.
                u = rng.random() * m
                b = int(u)
                other = upcoming[b]
                new_a = _term(times, last[a], other, table, first_cell)
                new_b = _term(times, last[b], event, table, first_cell)
                change = new_a + new_b - factor[a] - factor[b]
                if u - b < np.exp(change):
                    gain[i] += change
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
                    factor[a] = _term(times, event, after[event], table, first_cell)
    return gain
