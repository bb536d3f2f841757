"""From the user's `sockets` and `marginalize` to the histories and the plan for summing them."""

from numbers import Real
from typing import Any

import numpy as np

from bayesrel.data import FleetData, counted
from bayesrel.data.limits import MAX_SOCKETS
from bayesrel.errors import DataError, ModelError
from bayesrel.fleets.histories import Floats, Histories
from bayesrel.fleets.sums import plan
from bayesrel.fleets.sums.plan import Plan
from bayesrel.laws.law import Family

_METHODS = ("auto", "exact", "bp", "swap")


def _whole(sockets: Floats) -> Any:
    return (sockets >= 1) & (sockets <= MAX_SOCKETS) & (sockets == np.floor(sockets))


def histories_of(data: FleetData, sockets: Any) -> Histories:
    """The log as the kernels read it, once it is known to suit that many sockets."""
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
    # Copies, because the data's arrays are read-only, which Numba compiles for separately.
    h = Histories(data.times.copy(), data.offsets.copy(), data.end.copy(), each.astype(np.int64))
    for k in np.flatnonzero(h.tied >= h.sockets[h.system]):
        i = int(h.system[k])
        together = np.sum((h.system == i) & (h.times == h.times[k]))
        raise DataError(
            f"In {data.where(i)}, {together} parts were replaced at time {h.times[k]:g}, but it "
            f"has only {counted(int(h.sockets[i]), 'socket')}. Check sockets=, and look for "
            "repeated rows."
        )
    return h


def make_plan(data: FleetData, histories: Histories, family: Family, marginalize: Any) -> Plan:
    """The plan that `marginalize` asks for, if it can serve."""
    if not isinstance(marginalize, str) or marginalize not in _METHODS:
        choices = ", ".join(map(repr, _METHODS))
        raise ModelError(f"marginalize must be one of {choices}. Got {marginalize!r}.")
    everyone = np.ones(data.n_systems, dtype=bool)
    if marginalize == "swap":
        return Plan(~everyone, smooth=False)
    if not family.shapes or (histories.sockets == 1).all():
        return Plan(everyone, alike=True)
    if marginalize == "auto":
        return plan.choose(histories)
    exact = marginalize == "exact"
    beyond = plan.beyond_exact(histories) if exact else plan.beyond_propagation(histories)
    if beyond.any() or plan.too_many_lives(histories):
        i = int(np.argmax(np.where(beyond | ~beyond.any(), histories.counts, -1)))
        fault = "too many for the exact sum" if exact else "too many for belief propagation"
        raise ModelError(
            f"marginalize={marginalize!r} can't serve here: {data.where(i)} has "
            f"{histories.counts[i]} replacements in {counted(int(histories.sockets[i]), 'socket')}"
            f", {fault}. Leave marginalize='auto', and br.fit(model) will find a way."
        )
    # With one replacement or none there is nothing to approximate.
    return Plan(everyone if exact else histories.counts <= 1)


def describe_plan(chosen: Plan) -> str:
    """What the plan does, in words."""
    if not chosen.smooth:
        return "The sockets are sampled by label swapping, not summed out."
    how = "exactly for every system."
    if chosen.approximate:
        how = (
            f"by belief propagation (bp) for {counted(int(np.sum(~chosen.exact)), 'system')}, and "
            f"exactly for {chosen.exact.sum()}. Estimates from it are checked for its error; its "
            "own value runs a little low."
        )
    instead = (
        " The default method samples them instead, by label swapping."
        if chosen.prefers_swapping
        else ""
    )
    return f"The likelihood sums the sockets out {how}{instead}"
