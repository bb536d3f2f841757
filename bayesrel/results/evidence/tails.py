"""Which posterior expectations are infinite. Draws can't tell: their average is always finite.

As a component's scale grows, the likelihood falls only by a power of it, one for each failure
that nothing else can explain. So the far tail of a life is decided by its prior.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bayesrel.laws.ops import Array
from bayesrel.laws.parameters import Parameters
from bayesrel.models import priors
from bayesrel.models.assignment import CUMHAZ, LOG_CUMHAZ, Slot
from bayesrel.models.priors import Prior
from bayesrel.models.spec import Spec
from bayesrel.models.statements import Cells, law_of, stated
from bayesrel.results.evidence.base import flagged
from bayesrel.results.formula import Formula

# Further out than any life in any unit.
_FAR = 1e100

_MEDIAN = "Use the median, loss=br.AbsoluteError()."


@lru_cache(maxsize=256)
def _far_out(prior: Prior) -> float:
    return float(priors.log_density(prior, _FAR))


def _scale_slots(spec: Spec) -> list[Slot]:
    return [slot for slot in spec.slots if slot.parameter == "scale"]


def _prior_power(slot: Slot, onset: float) -> float:
    """The power of 1/x by which the prior's upper tail falls; infinite if it falls faster."""
    if slot.variable == CUMHAZ:
        return float(slot.prior.arguments["alpha"] * onset)
    if slot.variable == LOG_CUMHAZ or not isinstance(slot.prior, Prior):
        return np.inf
    if slot.prior.name == "InverseGamma" and "alpha" in slot.prior.arguments:
        return float(slot.prior.arguments["alpha"])
    near, far = priors.log_density(slot.prior, [_FAR, math.e * _FAR])
    return float(np.round(near - far - 1, 6)) if np.isfinite(far) else np.inf


def _posterior_powers(spec: Spec, formula: Formula) -> Array:
    """The same for each element's posterior, where fixed shapes make it known."""
    unknown, counts = np.full(formula.layout.size, np.inf), None
    plain = all(law.parts == (law,) for law in spec.laws) and not spec.pooled
    if formula.is_life and plain and not any(slot.parameter == "slope" for slot in spec.free):
        counts = spec.likelihood.own_failures()
    if counts is None:
        return unknown
    slots, fixed = _scale_slots(spec), spec.packing.fixed
    onsets = np.array([_onset(spec, slot, fixed) for slot in slots])
    prior = np.array([_prior_power(slot, k) for slot, k in zip(slots, onsets, strict=True)])
    own, failures = counts
    if formula.name.startswith("system"):
        least = onsets.reshape(own.shape).min(axis=0)
        total = prior.reshape(own.shape).sum(axis=0) + np.where(failures > 0, least, 0) * failures
        return total[formula.owners]
    return (prior + np.where(own.ravel() > 0, onsets, 0) * own.ravel())[formula.owners]


def _onset(spec: Spec, slot: Slot, fixed: Parameters) -> float:
    """The power of the age that H begins with, or infinity unless the shapes are known."""
    cells = Cells(spec, [slot], fixed)
    return np.inf if np.isnan(cells.shapes).any() else float(cells.family.onset(*cells.shapes)[0])


def _inherited(formula: Formula, ask: Callable[[Formula], dict[int, str]]) -> dict[int, str]:
    """The reasons that a sum or multiple takes over from its terms."""
    return {
        i: reasons[place]
        for reasons, places in ((ask(source), places) for source, places in formula.sources)
        for i, place in enumerate(places.tolist())
        if place in reasons
    }


def infinite_moments(spec: Spec, formula: Formula, order: int) -> dict[int, str]:
    """The elements whose posterior mean (order 1) or variance (order 2) is infinite."""
    moment = "mean" if order == 1 else "variance"
    return _inherited(formula, lambda source: infinite_moments(spec, source, order)) | flagged(
        _posterior_powers(spec, formula) <= order,
        f"its posterior {moment} is infinite, since too few failures are known to be its own to "
        f"rule out a very long life. {_MEDIAN}",
    )


def infinite_linex(spec: Spec, formula: Formula, c: float, sample: Parameters) -> dict[int, str]:
    """The elements for which E exp(-cθ) is infinite. `sample` holds some plausible parameters."""
    if len(formula.sources) == 1 and formula.sources[0][0].link.high == np.inf:
        # An increasing multiple keeps the tail where it was, and a decreasing one turns it over.
        way = 1 if formula.link.high == np.inf else -1
        return _inherited(formula, lambda source: infinite_linex(spec, source, way * c, sample))
    if c > 0:
        return {}
    return flagged(
        _heavy_lives(spec, formula, c, sample) if formula.is_life else _heavy(spec, formula, c),
        f"its posterior's upper tail is too heavy for LINEX with c = {c:g}: the expected loss of "
        "every estimate is infinite. Use c > 0, an upper quantile, or a bounded quantity such as "
        "a reliability.",
    )


def _heavy(spec: Spec, formula: Formula, c: float) -> Array:
    """The other quantities whose far tail the likelihood leaves to the prior."""
    heavy = np.zeros(formula.layout.size, dtype=bool)
    shapes = [slot for slot in spec.free if slot.parameter == "shape"]
    for slot in (slot for slot in spec.free if isinstance(slot.prior, Prior)):
        if formula.name == slot.parameter == "shape" and "mode" not in slot.declared.dims:
            if law_of(spec, slot).parts[0].name in ("lognormal", "lomax"):
                own = formula.owners == spec.packing.cells(slot)[0] - spec.packing.start("shape")
                heavy |= own & (_far_out(slot.prior) - c * _FAR >= -1e6)
        elif (formula.name, slot.parameter) == ("acceleration factor", "slope"):
            # The factor is exponential in the slope, and a free shape can excuse any slope.
            j = slot.place("component") or 0
            unbounded = np.isfinite(priors.log_density(slot.prior, [-_FAR, _FAR])).all()
            excused = spec.laws[j].has("shape") and any(
                s.place("component") in (None, j) for s in shapes
            )
            heavy |= (formula.owners == j) & unbounded & excused
    if formula.name == "acceleration factor":  # at the use condition it is 1
        return heavy & (np.ptp(formula(spec.parameters(np.eye(len(spec.labels)))), axis=1) > 0)
    return heavy


def _heavy_lives(spec: Spec, formula: Formula, c: float, sample: Parameters) -> Array:
    heavy = []
    for slot in _scale_slots(spec):
        if slot.variable in (CUMHAZ, LOG_CUMHAZ) or not isinstance(slot.prior, Prior):
            heavy.append(np.full(formula.layout.size, not slot.fixed))
            continue
        with np.errstate(all="ignore"):
            ratio = np.median(formula.values(sample) / stated(spec, slot, sample)[0], axis=-1)
            heavy.append(_far_out(slot.prior) - c * ratio * _FAR >= -1e6)
    table = np.array(heavy)
    if formula.name.startswith("system"):
        table = table.reshape(len(spec.laws), -1, table.shape[1]).all(axis=0)
    return table[formula.owners, range(table.shape[1])]
