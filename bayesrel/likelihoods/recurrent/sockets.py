"""From the user's `sockets` and `marginalize` to the histories and the plan for summing them."""

from numbers import Real
from typing import Any

import numpy as np

from bayesrel.data import FleetData, counted
from bayesrel.data.limits import MAX_SOCKETS
from bayesrel.distributions.base import Family
from bayesrel.errors import DataError, ModelError
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.likelihoods.recurrent.histories import Floats, Histories, Ints
from bayesrel.likelihoods.recurrent.sums import plan
from bayesrel.likelihoods.recurrent.sums.plan import Plan
from bayesrel.likelihoods.recurrent.windows import Spells
from bayesrel.wording import some

_METHODS = ("auto", "exact", "bp", "swap")


def _whole(sockets: Floats) -> Any:
    return (sockets >= 1) & (sockets <= MAX_SOCKETS) & (sockets == np.floor(sockets))


def sockets_of(data: FleetData, sockets: Any) -> Ints:
    """How many each system has."""
    wanted = f"a whole number from 1 to {MAX_SOCKETS:,}"
    if isinstance(sockets, str):
        each = data.numeric(sockets)
        for i in np.flatnonzero(~_whole(each)).tolist():
            raise DataError(
                f"In the column {sockets!r}, {data.where(i)} has {each[i]:g} sockets. "
                f"That must be {wanted}."
            )
    elif isinstance(sockets, Real) and not isinstance(sockets, bool) and _whole(np.array(sockets)):
        each = np.full(data.n_systems, sockets)
    else:
        raise ModelError(f"sockets must be {wanted}, or the name of a column. Got {sockets!r}.")
    return each.astype(np.int64)


def histories_of(data: FleetData, spells: Spells, sockets: Ints) -> Histories:
    """The log as the kernels read it, once it is known to suit that many sockets."""
    if len(data.gaps):
        i = int(np.flatnonzero(np.diff(data.gap_offsets))[0])
        raise ModelError(
            f"The records of {data.where(i)} have a gap from {data.gaps[0, 0]:g} to "
            f"{data.gaps[0, 1]:g}, and superposed_renewal needs each system watched without a "
            "break. br.models.minimal_repair takes several windows a system."
        )
    s, whose = spells, spells.system[spells.owner]
    offsets = np.searchsorted(s.owner, np.arange(len(s.end) + 1))
    position = _positions(data, whose, sockets)
    h = Histories(s.times, offsets, s.end, sockets[s.system], s.entry, position)
    for k in np.flatnonzero(h.tied >= sockets[whose]):
        i = int(whose[k])
        together = np.sum((whose == i) & (data.times == data.times[k]))
        raise DataError(
            f"In {data.where(i)}, {together} parts were replaced at time {data.times[k]:g}, but it "
            f"has only {counted(int(sockets[i]), 'socket')}. Check sockets=, and look for "
            "repeated rows."
        )
    return h


def _positions(data: FleetData, whose: Ints, sockets: Ints) -> Ints:
    """Each known position's number within its system."""
    position, known = np.full(len(whose), -1), np.flatnonzero(data.socket >= 0)
    if len(known):
        pair = group_numbers([whose[known], data.socket[known]], len(known))
        first = known[examples(pair)]
        distinct = np.bincount(whose[first], minlength=len(sockets))
        for i in np.flatnonzero(distinct > sockets).tolist():
            names = [str(data.positions[j]) for j in np.sort(data.socket[first[whose[first] == i]])]
            raise DataError(
                f"The log names {distinct[i]} positions in {data.where(i)} ({some(names)}), but it "
                f"has only {counted(int(sockets[i]), 'socket')}. Check sockets=, and the "
                "positions' spelling."
            )
        position[known] = pair - (np.cumsum(distinct) - distinct)[whose[known]]
    return position


def make_plan(
    data: FleetData, spells: Spells, histories: Histories, family: Family, marginalize: Any
) -> Plan:
    """The plan that `marginalize` asks for, if it can serve."""
    if not isinstance(marginalize, str) or marginalize not in _METHODS:
        choices = ", ".join(map(repr, _METHODS))
        raise ModelError(f"marginalize must be one of {choices}. Got {marginalize!r}.")
    everyone = np.ones(len(histories.end), dtype=bool)
    if marginalize == "swap":
        return Plan(~everyone, smooth=False)
    settled = (histories.position >= 0) | (histories.sockets[histories.system] == 1)
    if family.name == "exponential" or settled.all():
        return Plan(everyone, alike=True)
    if marginalize == "auto":
        return plan.choose(histories)
    exact = marginalize == "exact"
    beyond = plan.beyond_exact(histories) if exact else plan.beyond_propagation(histories)
    if beyond.any() or plan.too_many_lives(histories):
        i = int(np.argmax(np.where(beyond | ~beyond.any(), histories.counts, -1)))
        where = data.where(int(spells.system[i]))
        fault = "too many for the exact sum" if exact else "too many for belief propagation"
        if histories.placed[i] and not exact:
            fault = "and known positions, which belief propagation can't use"
        raise ModelError(
            f"marginalize={marginalize!r} can't serve here: {where} has "
            f"{histories.counts[i]} replacements in {counted(int(histories.sockets[i]), 'socket')}"
            f", {fault}. Leave marginalize='auto', and br.fit(model) will find a way."
        )
    # With one replacement or none there is nothing to approximate.
    return Plan(everyone if exact else histories.counts <= 1)


def describe_plan(chosen: Plan, system: Ints) -> str:
    """What the plan does, in words. `system` has each spell's."""
    if not chosen.smooth:
        return "The sockets are sampled by label swapping, not summed out."
    how = "exactly for every system."
    if chosen.approximate:
        rough = len(np.unique(system[~chosen.exact]))
        how = (
            f"by belief propagation (bp) for {counted(rough, 'system')}, and "
            f"exactly for {system[-1] + 1 - rough}. Estimates from it are checked for its error; "
            "its own value runs a little low."
        )
    instead = (
        " The default method samples them instead, by label swapping."
        if chosen.prefers_swapping
        else ""
    )
    return f"The likelihood sums the sockets out {how}{instead}"
