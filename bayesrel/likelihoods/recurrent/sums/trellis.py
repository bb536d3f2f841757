"""The exact sum over one system's histories, where some positions are known.

As each part goes in, a history says whether it will last. The state is the number of originals
gone, and the parts that are still to come out, each with what is known of its socket. So known
positions leave few states, and one where all are known.
"""

import numpy as np

from bayesrel.backend.jit import kernel
from bayesrel.likelihoods.recurrent.histories import Floats, Histories, Ints

#: A trellis holds this, its numbers of states and edges, the sockets and the positions named. Then
#: come the edges: from, to, the life that ends or -1, a part, how many of it last, and the ways.
MARK, _HEAD, _EDGE = -1, 5, 6
# A socket that no position has named so far, and one whose position won't be named again.
_UNNAMED, _DONE = -1, -2

_State = tuple[int, tuple[tuple[int, int], ...]]


def trellis_of(h: Histories, i: int, most: float = np.inf) -> Ints | None:
    """System i's trellis, unless it would have more than `most` edges."""
    own = slice(h.offsets[i], h.offsets[i + 1])
    key = tuple(h.position[own].tolist()), tuple(h.earlier[own].tolist()), int(h.sockets[i])
    found, tried = h.trellises.get(key, (None, -1))
    if found is None and tried < most:
        found, _ = h.trellises[key] = _build(*key, most), most
    return found


def edges_in(trellis: Ints | None) -> float:
    """Infinite for one that was too large to build."""
    return np.inf if trellis is None else float(trellis[2])


def _build(
    position: tuple[int, ...], earlier: tuple[int, ...], sockets: int, most: float
) -> Ints | None:
    last = {name: k for k, name in enumerate(position) if name >= 0}
    first = {name: position.index(name) for name in last}
    unbound, last_new = position.count(-1) + len(first), max(first.values())
    states: dict[_State, int] = {(0, ()): 0}
    edges, count, row = [], 1, 0
    for k, name in enumerate(position):
        # Only a replacement that is unnamed, or the first of its name, has a choice of parts.
        chooses = name < 0 or first[name] == k
        unbound -= chooses
        after: dict[_State, int] = {}
        for (gone, waiting), source in states.items():
            choices = [(0, _UNNAMED)] * (chooses and gone < sockets)
            for part, tag in choices + list(waiting):
                if part > earlier[k] or (name >= 0 and tag != (_UNNAMED if chooses else name)):
                    continue
                if name >= 0:
                    tag = name if last[name] > k else _DONE
                parts = (*(x for x in waiting if x[0] != part), (k + 1, tag))
                if k >= last_new:
                    parts = tuple((p, max(t, _UNNAMED)) for p, t in parts)
                loose = sum(t < 0 for _, t in parts)
                for lasts in range(1 + (tag < 0)):
                    if loose - lasts <= unbound:
                        state = gone + (part == 0), parts[: len(parts) - lasts]
                        target = after.setdefault(state, count + len(after))
                        edges.append(
                            (
                                source,
                                target,
                                row + part,
                                k + 1,
                                lasts,
                                1 if part else sockets - gone,
                            )
                        )
            if len(edges) > most:
                return None
        states, count, row = after, count + len(after), row + earlier[k] + 1
    edges += [(source, count, -1, 0, sockets - gone, 1) for (gone, _), source in states.items()]
    return np.append([MARK, count + 1, len(edges), sockets, len(first)], edges)


@kernel
def trellis_sum(log_f: Floats, log_r: Floats, trellis: Ints, ended: Floats, kept: Floats) -> float:
    """The log of the sum over paths. Fills `ended` and `kept`. All arrays are one system's."""
    forward, terms = np.full(trellis[1], -np.inf), np.empty(trellis[2])
    forward[0] = 0.0
    for e in range(len(terms)):
        at = _HEAD + _EDGE * e
        term = forward[trellis[at]] + (log_f[trellis[at + 2]] if trellis[at + 2] >= 0 else 0.0)
        if trellis[at + 4]:
            term += trellis[at + 4] * log_r[trellis[at + 3]]
        terms[e] = term + np.log(trellis[at + 5]) if trellis[at + 5] > 1 else term
        forward[trellis[at + 1]] = np.logaddexp(forward[trellis[at + 1]], terms[e])
    chance = np.zeros(len(forward))
    chance[-1], ended[:], kept[:] = 1.0, 0.0, 0.0
    for e in range(len(terms) - 1, -1, -1):
        at = _HEAD + _EDGE * e
        if chance[trellis[at + 1]] > 0:
            flow = chance[trellis[at + 1]] * np.exp(terms[e] - forward[trellis[at + 1]])
            chance[trellis[at]] += flow
            kept[trellis[at + 3]] += flow * trellis[at + 4]
            if trellis[at + 2] >= 0:
                ended[trellis[at + 2]] += flow
    value = forward[-1]
    # The paths count every choice of sockets, and the named ones are no choice.
    for named in range(trellis[4]):
        value -= np.log(trellis[3] - named)
    return value
