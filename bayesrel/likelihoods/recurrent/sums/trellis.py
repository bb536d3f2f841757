"""The exact sum over one system's socket assignments, by the forward-backward algorithm.

Each assignment is a path through a trellis, and its likelihood is the product of the weights of
the path's edges. For a system with r replacements, the weights form a triangle of r + 2 rows:

- Row k < r holds the density of each life that replacement k could have ended. Column 0 is for an
  original part, and column j for the part that went in j replacements earlier.
- Row r holds the reliability of each later part at the end of observation, with columns counted
  back in the same way. Its column 0 is 1.
- In row r + 1, column j is the probability that the other originals survive, if j have gone.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.backend.jit import kernel

# A socket whose position hasn't been named so far, and one whose position won't be named again.
_UNNAMED, _DONE = -1, -2
# Scaled weights are at most 1, so what underflows is below 1e-308 and can't matter to a sum
# above this. Smaller sums are done again in logarithms.
_SAFE = 1e-250

_State = tuple[int, tuple[tuple[int, int], ...]]


class Trellis(NamedTuple):
    """A layered graph, whose paths run from its first node to its last.

    Attributes
    ----------
    edges
        A row for each edge: its source, its target, the column of its weight, and the number of
        equivalent sockets that it stands for.
    steps
        A row for each step, in order: the start and stop of its range of edges, the row of their
        weights, and the numbers to add to their sources and targets. So steps can share edges.
    transitions
        The number of transitions between states, which measures the cost of the sum.
    named
        The number of distinct positions that are known.
    """

    edges: Ints
    steps: Ints
    transitions: float
    named: int


def transitions(replacements: int, sockets: int) -> int:
    """Return the number of state transitions in the exact sum, if no position is known."""
    sizes = range(1, min(replacements, sockets) + 1)
    return sum(comb(replacements, size) * (size + 1) for size in sizes)


def without_positions(counts: list[int], sockets: int) -> tuple[Ints, list[Ints]]:
    """Return the edges that all systems with this many sockets share, and each system's steps.

    `counts` has each system's number of replacements. A state is the set of later parts still in
    service, each named by its column. With states sorted by their oldest part, one step's states
    and edges are a prefix of the next step's, so one table of edges serves every step.
    """
    states: list[tuple[int, ...]] = [(), (1,)]
    sizes, edges, stops = [1, 2], [], []
    for oldest in range(2, max(counts) + 1):
        states += [(*state, oldest) for state in states[1:] if len(state) < sockets]
        sizes.append(len(states))
    number = {state: i for i, state in enumerate(states)}
    for source, state in enumerate(states[: sizes[-2]]):
        older = (1, *[column + 1 for column in state])
        if len(state) < sockets:
            edges += [source, number[older], 0, sockets - len(state)]
        for i, column in enumerate(state, 1):
            edges += [source, number[older[:i] + older[i + 1 :]], column, 1]
        stops.append(len(edges) // 4)
    # At the end the originals survive, and then the other parts do, from the oldest to the newest.
    for source, state in enumerate(states):
        edges += [source, source, len(state), 1]
    for state in reversed(states):
        edges += [number[state], number[state[:-1]], max(state, default=0), 1]
    end, layers, steps = len(edges) // 4, np.cumsum([0, *sizes]).tolist(), {}
    for r in set(counts):
        own = [(0, stops[sizes[k] - 1], k, layers[k], layers[k + 1]) for k in range(r)]
        own.append((stops[-1], stops[-1] + sizes[r], r + 1, layers[r], layers[r + 1]))
        own.append((end - sizes[r], end - 1, r, layers[r + 1], layers[r + 1]))
        steps[r] = np.array([*own, (end - 1, end, r, layers[r + 1], layers[r + 1] + sizes[r])])
    return np.array(edges).reshape(-1, 4), [steps[r] for r in counts]


def with_positions(
    position: tuple[int, ...], earlier: tuple[int, ...], sockets: int, most: float
) -> Trellis | None:
    """Return the trellis of a system with known positions, unless it has over `most` transitions.

    As each part goes in, a path decides whether it will survive to the end. A state is the number
    of originals gone, and the parts that are still to come out, each with what is known of its
    socket. So known positions leave few states, and only one if all are known.
    """
    last = {name: k for k, name in enumerate(position) if name >= 0}
    first = {name: position.index(name) for name in last}
    choices_left, last_new = position.count(-1) + len(first), max(first.values())
    states: dict[_State, int] = {(0, ()): 0}
    edges: list[tuple[int, int, int, int]] = []
    r, steps, nodes, cost = len(position), [], 1, 0
    for k, name in enumerate(position):
        # Only a replacement that is unnamed, or the first of its name, has a choice of parts.
        chooses, start, survivals = name < 0 or first[name] == k, len(edges), {}
        choices_left -= chooses
        after: dict[_State, int] = {}
        for (gone, waiting), source in states.items():
            for part, tag in ((0, _UNNAMED), *waiting) if chooses and gone < sockets else waiting:
                if part > earlier[k] or (name >= 0 and tag != (_UNNAMED if chooses else name)):
                    continue
                if name >= 0:
                    tag = name if last[name] > k else _DONE
                parts = (*(x for x in waiting if x[0] != part), (k + 1, tag))
                if k >= last_new:
                    parts = tuple((p, max(t, _UNNAMED)) for p, t in parts)
                # Each part that waits without a name needs a later replacement with a choice.
                spare, taken = choices_left - sum(t < 0 for _, t in parts), gone + (part == 0)
                may_fail, may_survive = spare >= 0, tag < 0 and spare >= -1
                if may_fail or may_survive:
                    target = after.setdefault((taken, parts), nodes + len(after))
                    column, ways = (k + 1 - part, 1) if part else (0, sockets - gone)
                    edges.append((source, target, column, ways))
                if may_survive:
                    survivals[target] = after.setdefault((taken, parts[:-1]), nodes + len(after))
                cost += may_fail + may_survive
            if cost > most:
                return None
        steps += [(start, len(edges), k, 0, 0), (len(edges), len(edges) + len(survivals), r, 0, 0)]
        edges += [(source, target, r - k, 1) for source, target in survivals.items()]
        states = {s: i for s, i in after.items() if sum(t < 0 for _, t in s[1]) <= choices_left}
        nodes += len(after)
    steps.append((len(edges), len(edges) + len(states), r + 1, 0, nodes))
    edges += [(source, 0, gone, 1) for (gone, _), source in states.items()]
    return Trellis(np.array(edges), np.array(steps), cost + len(states), len(first))


@kernel
def row_start(k: int) -> int:
    """Return where row k starts in a flattened triangle, in which it has k + 1 entries."""
    return k * (k + 1) // 2


@kernel
def exact_sum(
    log_f: Floats, log_r: Floats, rows: Ints, sockets: int, steps: Ints, edges: Ints
) -> tuple[float, Floats]:
    """Return the log of one system's sum, and the probability that its path uses each weight.

    `rows` and `log_r` are this system's alone, and `rows` index the whole fleet's `log_f`.
    """
    r, most = len(rows) - 1, min(len(rows) - 1, sockets)
    logs = np.full(row_start(r + 2), -np.inf)
    for k in range(r + 1):
        row = log_f[rows[k] : rows[k + 1]] if k < r else log_r
        logs[row_start(k)] = row[0] if k < r else 0.0
        for part in range(1, len(row)):
            logs[row_start(k + 1) - part] = row[part]
    # The sockets beyond the r-th keep their originals on every path, so they stay in logarithms.
    shared = (sockets - most) * log_r[0] if sockets > most else 0.0
    for gone in range(most + 1):
        logs[row_start(r + 1) + gone] = (most - gone) * log_r[0] if gone < most else 0.0
    # Where known positions leave few edges, scaling all the weights costs more than it saves.
    if steps[:, 1].sum() - steps[:, 0].sum() > len(logs) // 8:
        value, used = _sum_paths(logs, r, sockets, steps, edges)
        if np.isfinite(value):
            return shared + value, used
    value, used = _sum_paths_in_logs(logs, steps, edges)
    return shared + value, used


@kernel
def _sum_paths(logs: Floats, r: int, m: int, steps: Ints, edges: Ints) -> tuple[float, Floats]:
    """Return the log of the sum over paths, and the share of that sum which uses each weight.

    The arithmetic is plain, on scaled weights. The value is NaN if the sum is too small to trust.
    """
    weights, shift = np.empty(len(logs)), 0.0
    for k in range(r + 2):
        first, stop = row_start(k), row_start(k + 1)
        top, total = logs[first:stop].max() if k < r else 0.0, 0.0
        for i in range(first, stop):
            weights[i] = np.exp(logs[i] - top)
            total += weights[i] * (m if i == first else 1)
        if k < r:
            for i in range(first, stop):
                weights[i] /= total
            shift += top + np.log(total)
    forward, backward = np.zeros((2, steps[-1, 4] + 1))
    forward[0], used = 1.0, np.zeros(len(weights))
    for start, stop, row, sources, targets in steps:
        before, after, w = forward[sources:], forward[targets:], weights[row_start(row) :]
        for e in range(start, stop):
            after[edges[e, 1]] += before[edges[e, 0]] * w[edges[e, 2]] * edges[e, 3]
    backward[-1] = 1 / forward[-1]
    for start, stop, row, sources, targets in steps[::-1]:
        mass, before, after = forward[sources:], backward[sources:], backward[targets:]
        w, share = weights[row_start(row) :], used[row_start(row) :]
        for e in range(stop - 1, start - 1, -1):
            source, column = edges[e, 0], edges[e, 2]
            term = after[edges[e, 1]] * w[column] * edges[e, 3]
            before[source] += term
            share[column] += term * mass[source]
    return shift + np.log(forward[-1]) if forward[-1] > _SAFE else np.nan, used


@kernel
def _sum_paths_in_logs(logs: Floats, steps: Ints, edges: Ints) -> tuple[float, Floats]:
    """Compute the same as `_sum_paths` in logarithms, which is slower but can't underflow."""
    forward, chance = np.full(steps[-1, 4] + 1, -np.inf), np.zeros(steps[-1, 4] + 1)
    forward[0], chance[-1], used = 0.0, 1.0, np.zeros(len(logs))
    for start, stop, row, sources, targets in steps:
        for source, target, column, ways in edges[start:stop]:
            term = forward[sources + source] + logs[row_start(row) + column] + np.log(ways)
            forward[targets + target] = np.logaddexp(forward[targets + target], term)
    for start, stop, row, sources, targets in steps[::-1]:
        for source, target, column, ways in edges[start:stop][::-1]:
            if chance[targets + target] > 0:
                term = forward[sources + source] + logs[row_start(row) + column] + np.log(ways)
                flow = chance[targets + target] * np.exp(term - forward[targets + target])
                chance[sources + source] += flow
                used[row_start(row) + column] += flow
    return forward[-1], used
