"""The exact sum over one system's socket histories, by dynamic programming.

After k replacements, the state is the set of them still in service. It always holds the newest,
so a state is named by the rest: a subset of the first k - 1, with fewer members than there are
sockets. Listed in the order of their bit masks, one step's states are a prefix of the next
step's, so one table of transitions serves every step of every system with that many sockets.
"""

from math import comb

import numpy as np

from bayesrel.backend.jit import kernel
from bayesrel.likelihoods.recurrent.histories import Floats, Ints

# Scaled weights are at most 1, so what underflows is below 1e-308 and can't matter to a sum
# above this. Smaller sums are done again in logarithms.
_SAFE = 1e-250


def transitions(replacements: int, sockets: int) -> int:
    """How many transitions the programme makes for one system: a measure of its cost."""
    sizes = range(1, min(replacements, sockets) + 1)
    return sum(comb(replacements, size) * (size + 1) for size in sizes)


def state_table(replacements: int, sockets: int) -> Ints:
    """The transitions for systems of up to this many replacements, packed in one array.

    It holds the number of steps; the number of states after each step; where each state's record
    starts; and the records. A record is the state's rank among those with room for one more
    member, then a pair for each member: its part, and that rank of the state without it.
    """
    states: list[tuple[int, ...]] = [()]
    counts = [1]
    for newest in range(1, replacements):
        states += [(*state, newest) for state in states if len(state) < sockets - 1]
        counts.append(len(states))
    rank = {s: i for i, s in enumerate(s for s in states if len(s) < sockets - 1)}
    first = 2 + len(counts) + len(states)
    starts, records = [first], []
    for state in states:
        records.append(rank.get(state, -1))
        for i, part in enumerate(state):
            records += [part, rank[state[:i] + state[i + 1 :]]]
        starts.append(first + len(records))
    return np.array([len(counts), *counts, *starts, *records], dtype=np.int64)


@kernel
def exact_sum(
    log_f: Floats, log_r: Floats, rows: Ints, sockets: int, table: Ints, ended: Floats, kept: Floats
) -> float:
    """The log of one system's sum. Fills `ended` and `kept` with its gradient.

    `rows` are this system's, and index the whole of `log_f` and `ended`. `log_r` and `kept` are
    this system's alone.
    """
    r = len(rows) - 1
    # Row k holds replacement k's weight for each part. Parts tied with it can't be taken out.
    weights = np.zeros((r, r + 1))
    shift = 0.0
    for k in range(r):
        row = log_f[rows[k] : rows[k + 1]]
        top = row.max()
        total = 0.0
        for part in range(len(row)):
            weights[k, part] = np.exp(row[part] - top)
            total += weights[k, part] * (sockets if part == 0 else 1)
        for part in range(len(row)):
            weights[k, part] /= total
        shift += top + np.log(total)
    flows = np.zeros((r, r + 1))
    value = shift + _passes(weights, log_r, sockets, table, flows, kept, False)
    if not np.isfinite(value):
        for k in range(r):
            for part in range(r + 1):
                possible = part < rows[k + 1] - rows[k]
                weights[k, part] = log_f[rows[k] + part] if possible else -np.inf
        flows[:] = 0.0
        value = _passes(weights, log_r, sockets, table, flows, kept, True)
    for k in range(r):
        for part in range(rows[k + 1] - rows[k]):
            ended[rows[k] + part] = flows[k, part]
    return value


@kernel
def _times(a: float, b: float, logs: bool) -> float:
    return a + b if logs else a * b


@kernel
def _plus(a: float, b: float, logs: bool) -> float:
    return np.logaddexp(a, b) if logs else a + b


@kernel
def _count(n: int, logs: bool) -> float:
    return np.log(n) if logs else float(n)


@kernel
def _flow(term: float, total: float, chance: float, logs: bool) -> float:
    """The probability of a transition, from its term in the sum for the state that it enters.

    `chance` is that state's probability; in plain arithmetic, already divided by `total`.
    """
    if logs:
        return chance * np.exp(term - total) if chance > 0 else 0.0
    return chance * term


@kernel
def _passes(
    weights: Floats,
    log_r: Floats,
    sockets: int,
    table: Ints,
    flows: Floats,
    kept: Floats,
    logs: bool,
) -> float:
    """The forward and backward passes, on plain weights or on their logarithms."""
    r = len(weights)
    counts, starts = table[1:], table[1 + table[0] :]
    size = counts[:r].sum()
    forward = np.full(size, -np.inf if logs else 0.0)
    forward[0] = _times(_count(sockets, logs), weights[0, 0], logs)
    here = 0
    for k in range(1, r):
        w, same = weights[k], here + counts[k - 1]
        grown = same + counts[k - 1]
        for state in range(counts[k - 1]):
            mass, a, b = forward[here + state], starts[state], starts[state + 1]
            forward[same + state] = _times(mass, w[k], logs)
            if table[a] >= 0:
                originals = _count(sockets - 1 - (b - a) // 2, logs)
                to = grown + table[a]
                term = _times(mass, _times(originals, w[0], logs), logs)
                forward[to] = _plus(forward[to], term, logs)
            for i in range(a + 1, b, 2):
                to = grown + table[i + 1]
                forward[to] = _plus(forward[to], _times(mass, w[table[i]], logs), logs)
        here = same

    chance = np.empty(size)
    value = _close(forward[here:], log_r, sockets, table, chance[here:], kept, logs)
    if not np.isfinite(value):
        return value

    for k in range(r - 1, 0, -1):
        w, flow, same = weights[k], flows[k], here
        here, grown = same - counts[k - 1], same + counts[k - 1]
        for state in range(counts[k - 1]):
            mass, a, b = forward[here + state], starts[state], starts[state + 1]
            to = same + state
            total = _flow(forward[to], forward[to], chance[to], logs)
            flow[k] += total
            if table[a] >= 0:
                originals = _count(sockets - 1 - (b - a) // 2, logs)
                to = grown + table[a]
                term = _times(mass, _times(originals, w[0], logs), logs)
                share = _flow(term, forward[to], chance[to], logs)
                flow[0] += share
                total += share
            for i in range(a + 1, b, 2):
                to = grown + table[i + 1]
                share = _flow(_times(mass, w[table[i]], logs), forward[to], chance[to], logs)
                flow[table[i]] += share
                total += share
            chance[here + state] = total if logs or total == 0 else total / mass
    flows[0, 0] = 1.0
    return value


@kernel
def _close(
    last: Floats, log_r: Floats, sockets: int, table: Ints, chance: Floats, kept: Floats, logs: bool
) -> float:
    """Weigh each final state by the survival of its parts, and return the log of the sum.

    Fills `chance` as `_flow` wants it, and `kept` with each part's expected number in service.
    """
    r = len(log_r) - 1
    starts = table[1 + table[0] :]
    survival = log_r.copy() if logs else np.exp(log_r)
    # What every state shares stays in logarithms: the newest part, and sockets beyond the r-th.
    most = min(r, sockets)
    shared = log_r[r] + ((sockets - most) * log_r[0] if sockets > most else 0.0)
    powers = np.full(most, 0.0 if logs else 1.0)
    for n in range(1, most):
        powers[n] = _times(powers[n - 1], survival[0], logs)
    total = -np.inf if logs else 0.0
    for state in range(len(last)):
        a, b = starts[state], starts[state + 1]
        weight = powers[most - 1 - (b - a) // 2]
        for i in range(a + 1, b, 2):
            weight = _times(weight, survival[table[i]], logs)
        chance[state] = weight
        total = _plus(total, _times(last[state], weight, logs), logs)
    if not logs and not total > _SAFE:
        return np.nan
    kept[:] = 0.0
    kept[r] = 1.0
    for state in range(len(last)):
        a, b = starts[state], starts[state + 1]
        if logs:
            share = chance[state] = np.exp(last[state] + chance[state] - total)
        else:
            chance[state] /= total
            share = chance[state] * last[state]
        kept[0] += share * (sockets - 1 - (b - a) // 2)
        for i in range(a + 1, b, 2):
            kept[table[i]] += share
    return shared + (total if logs else np.log(total))
