"""Which method sums each system's histories, chosen from the log alone, before any fit.

Costs are in transitions of the exact programme, about 5 ns each. The constants for belief
propagation come from tests/benchmarks/fleet_propagation.py.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesrel.likelihoods.recurrent.histories import Floats, Histories
from bayesrel.likelihoods.recurrent.sums.trellis import transitions
from bayesrel.likelihoods.recurrent.wear_out import first_wave

#: The shift of the estimates, in standard errors, beyond which an approximation matters.
TOLERATED_SHIFT = 0.3

_CHEAP = 2e3  # for one system: no dearer than belief propagation
_CHEAP_FLEET = 2e5  # for a whole fleet: exactness is worth a millisecond
_AFFORDABLE = 3e6  # for one system, where nothing else is both smooth and right
_AFFORDABLE_FLEET = 2e8
_MAX_EXACT = 1.5e7  # for one system, where the user insists
_PER_LIFE = 10  # the cost of one candidate life: its density, its gradient and its messages
_PER_EDGE = 10  # the cost of one edge of a trellis
_EDGES = 50_000  # in one system's trellis, which takes a tenth of a second to build
_PER_LABEL = 100  # the cost of one replacement in one step of the label-swapping sampler
_MAX_LIVES = 2e7  # memory for the candidate lives of a fleet
# By `_usual_load`: belief propagation slows past the first, and may not converge past the second.
_EASY_LOAD, _MAX_LOAD = 1.6, 2.4
_MAX_PROPAGATED = 400  # replacements in one system; the originals' factor underflows near 600


@dataclass(frozen=True, eq=False)
class Plan:
    """How a fleet's histories are summed.

    Attributes
    ----------
    exact
        The systems summed exactly. The rest go to belief propagation, if `smooth`.
    smooth
        Whether the sum is made at all. If not, the sockets have to be sampled.
    prefers_swapping
        Whether sampling the sockets is much quicker, or surer, than sampling with the sum.
    alike
        Whether all of a system's histories are equally likely, so that one stands for the rest:
        lives are exponential, or there is one socket, or every position is known.
    """

    exact: NDArray[np.bool_]
    smooth: bool = True
    prefers_swapping: bool = False
    alike: bool = False

    @property
    def approximate(self) -> bool:
        """Whether any system goes to belief propagation."""
        return self.smooth and not self.exact.all()


def exact_costs(histories: Histories, edges: int = _EDGES) -> Floats:
    """The cost of each system's exact sum.

    With known positions it is infinite beyond so many `edges`, or ten times that in the fleet.
    """
    sizes, which = np.unique([histories.counts, histories.sockets], axis=1, return_inverse=True)
    # Any system with 64 of both is far out of reach, and its count would be slow to find.
    costs = [min(transitions(int(r), min(int(m), 64)), 10**30) for r, m in sizes.T]
    found, left = np.array(costs, dtype=float)[which.ravel()], 10 * edges
    for i in np.flatnonzero(histories.placed).tolist():
        # The few edges that any replacement needs are no burden, however many the systems.
        plain = 3 * int(histories.counts[i])
        trellis = histories.trellis(i, plain + min(edges, max(left, 0)))
        size = trellis.transitions if trellis else np.inf
        found[i], left = _PER_EDGE * size, left - int(min(size - plain, edges))
    return found


def renewal_load(histories: Histories) -> Floats:
    """Replacements a socket, at the pace of the second half of each history.

    Belief propagation errs where new parts wear out in their turn. Early failures, which crowd
    the first half, do it little harm; nor does a first wave of wear-out, which crowds the second.
    """
    h = histories
    late = np.bincount(h.system, h.times > (h.entry + h.end)[h.system] / 2, len(h.end))
    return np.minimum(2 * late, 1.3 * h.counts) / h.sockets


def _usual_load(histories: Histories) -> Floats:
    """The mean load of systems watched about as long as each one, or half its own if that is more.

    Convergence depends on the law and the age, not on how unlucky one system has been.
    """
    load, watched = renewal_load(histories), histories.end - histories.entry
    order = np.argsort(watched)
    totals = np.concatenate([[0], np.cumsum(load[order])])
    first = np.searchsorted(watched[order], watched / 1.2, "left")
    last = np.searchsorted(watched[order], watched * 1.2, "right")
    return np.maximum((totals[last] - totals[first]) / (last - first), load / 2)


def beyond_exact(histories: Histories) -> NDArray[np.bool_]:
    """The systems that are out of the exact sum's reach."""
    return exact_costs(histories, 10 * _EDGES) > _MAX_EXACT


def beyond_propagation(histories: Histories) -> NDArray[np.bool_]:
    """The systems that are out of belief propagation's reach."""
    beyond = (_usual_load(histories) > _MAX_LOAD) | (histories.counts > _MAX_PROPAGATED)
    if wave := first_wave(histories):
        beyond |= wave.long_past(histories.end) & (histories.counts >= histories.sockets)
    return (beyond | histories.placed) & (histories.counts > 1)


def too_many_lives(histories: Histories) -> bool:
    """Whether the log allows more lives than either sum can hold in memory."""
    return bool(histories.rows[-1] > _MAX_LIVES)


def expected_shift(histories: Histories, exact: NDArray[np.bool_]) -> float:
    """How far belief propagation on the other systems may move the estimates, in standard errors.

    A system's bias grows about as the fourth power of its load. Biases add up, and the standard
    error falls only as a square root.
    """
    if beyond_propagation(histories)[~exact].any():
        return np.inf
    load, counts = renewal_load(histories)[~exact], histories.counts[~exact]
    return float(np.sum(0.004 * load**4 * np.sqrt(counts / max(len(histories.times), 1))))


def choose(histories: Histories) -> Plan:
    """The cheapest plan that can be trusted."""
    costs = exact_costs(histories)
    cheap = (costs <= _CHEAP) | _cheapest(costs, _CHEAP_FLEET)
    cheap |= histories.placed & np.isfinite(costs)
    affordable = (costs <= _AFFORDABLE) & _cheapest(costs, _AFFORDABLE_FLEET)
    for exact in (cheap, cheap | affordable):
        if not too_many_lives(histories) and expected_shift(histories, exact) <= TOLERATED_SHIFT:
            cost = costs[exact].sum() + _PER_LIFE * histories.rows[-1]
            # NUTS needs about four gradients a draw, and swapping about three steps. It takes more
            # with groups or stress, and dearer ones after a late entry.
            handicap = 3 if histories.cell.any() or histories.entry.any() else 1
            slow = cost > handicap * max(2 * _CHEAP_FLEET, 0.8 * _PER_LABEL * len(histories.times))
            strained = np.any(_usual_load(histories)[~exact] > _EASY_LOAD)
            # NUTS starts from the priors, and swapping from the side of the true peak.
            wave = first_wave(histories)
            return Plan(exact, prefers_swapping=bool(slow or strained or (wave and wave.sharp)))
    return Plan(np.zeros_like(cheap), smooth=False)


def _cheapest(costs: Floats, budget: float) -> NDArray[np.bool_]:
    """The cheapest systems that fit the budget. Equal costs go together, so order is no matter."""
    levels, number = np.unique(costs, return_counts=True)
    return costs <= levels[np.cumsum(levels * number) <= budget].max(initial=0)
