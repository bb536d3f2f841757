"""Draws of which part each replacement took out, by swapping two sockets' futures.

At each replacement in turn, pick a socket at random, propose that the two sockets trade
everything from that replacement on, and accept by Metropolis. Only four factors change.

The kernel reads the law from a table, so it knows no family and its cost is linear in the number
of replacements. A sweep runs forward and then back, which makes it reversible; so one more
Metropolis step a system, with the law itself, removes the table's error (the surrogate
transition method of Liu, Monte Carlo Strategies in Scientific Computing).
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from bayesrel.engine.jit import kernel
from bayesrel.fleets.histories import Floats, Histories, Ints

# A positive float's bits rise with its value, so dropping the low ones gives a cell of a grid
# that has 64 evenly spaced nodes in each doubling of age, without taking a logarithm.
_DROPPED = 46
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


#: From two arrays of log ages to the log density of the first and the log reliability of the
#: second. The results have a row for each of one or more laws; labels follow the first.
LogLaw = Callable[[Floats, Floats], tuple[Floats, Floats]]


class Labels:
    """A Markov chain over the sockets of every replacement in a fleet. `lives` is its state."""

    def __init__(self, histories: Histories, rng: np.random.Generator) -> None:
        self.histories, self.rng = histories, rng
        spans = np.concatenate([np.diff(histories.installed), histories.ages])
        low, high = np.array([spans[spans > 0].min(), spans.max()]).view(np.int64) >> _DROPPED
        self._first_cell = max(low, high - _MAX_NODES)
        nodes = (np.arange(self._first_cell, high + 2) << _DROPPED).view(np.float64)
        self._log_nodes = np.log(nodes)
        self.lives = complete(histories, histories.rotation)

    def by_system(self, law: LogLaw, lives: Lives | None = None) -> Floats:
        """The log-likelihood given the sockets: laws by systems."""
        h, n, lives = self.histories, len(self.histories.end), lives or self.lives
        owner = h.part_system[lives.parts]
        return np.array(
            [
                np.bincount(h.system, log_f, n) + np.bincount(owner, lives.number * log_r, n)
                for log_f, log_r in zip(*law(lives.log_ended, h.log_ages[lives.parts]), strict=True)
            ]
        )

    def table(self, law: LogLaw) -> Floats:
        """The law as the kernel reads it."""
        log_f, log_r = law(self._log_nodes, self._log_nodes)
        # Interpolation needs finite values. The correction answers for any change.
        return np.fmax(np.concatenate([log_f[0], log_r[0]]), -1e6)

    def update(self, law: LogLaw, table: Floats, current: Floats, sweeps: int) -> Floats:
        """Move the labels. Takes the law's `table` and `by_system`, and returns the latter anew."""
        h, removed = self.histories, self.lives.removed.copy()
        gain = _sweep(
            h.installed, h.offsets, h.end, h.sockets, table, self._first_cell, removed, sweeps,
            self.rng,
        )  # fmt: skip
        lives = complete(h, removed)
        proposed = self.by_system(law, lives)
        with np.errstate(invalid="ignore"):
            refused = proposed[0] - current[0] - gain < -self.rng.standard_exponential(len(gain))
        if refused.any():
            lives = complete(h, np.where(refused[h.system], self.lives.removed, removed))
        self.lives = lives
        return np.where(refused, current, proposed)

    def walk(self, law: LogLaw, steps: int, sweeps: int) -> Iterator[Floats]:
        """Update under one law again and again, and yield `by_system` each time."""
        table, current = self.table(law), self.by_system(law)
        for _ in range(steps):
            current = self.update(law, table, current, sweeps)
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
    longest = len(removed) + 2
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
        for event in range(r + 1):
            times[event] = installed[offsets[i] + i + event]
        times[r + 1] = end[i]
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
