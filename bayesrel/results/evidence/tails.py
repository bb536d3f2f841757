"""Which posterior expectations are infinite. Draws can't tell: their average is always finite.

As a component's scale grows, the likelihood falls only by a power of it, one for each failure
that nothing else can explain. So the far tail of a life is decided by its prior.
"""

import math
from functools import lru_cache

import numpy as np

from bayesrel.distributions.ops import Array
from bayesrel.distributions.parameters import LOG, Parameters
from bayesrel.models.spec import Spec
from bayesrel.models.statements import Cells, law_of, stated
from bayesrel.priors.assignment import CUMHAZ, LOG_CUMHAZ, Slot
from bayesrel.priors.prior import Prior, prior_logpdf
from bayesrel.results.evidence import rays
from bayesrel.results.evidence.base import Evidence, flagged
from bayesrel.results.parameter_function import Formula

# Further out than any life in any unit.
_FAR = 1e100

_MEDIAN = "Use the median, loss=br.AbsoluteError()."
_POLE = "it divides by a quantity that may be 0"


@lru_cache(maxsize=256)
def _far_out(prior: Prior) -> float:
    return float(prior_logpdf(prior, _FAR))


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
    near, far = prior_logpdf(slot.prior, [_FAR, math.e * _FAR])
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


def as_multiple(formula: Formula) -> tuple[Formula, Array, float]:
    """The formula that this is a multiple of, plus a constant; its places there; and the factor."""
    places, factor = np.arange(formula.layout.size), 1.0
    while formula.factor:
        factor *= formula.factor
        formula, at = formula.sources[0]
        places = at[places]
    return formula, places, factor


def _has_pole(evidence: Evidence, formula: Formula) -> Array:
    """Which elements divide by something that has plausible values on both sides of 0."""
    found = np.zeros(formula.layout.size, dtype=bool)
    for source, places in formula.sources[: -1 if formula.divides else None]:
        found |= _has_pole(evidence, source)[places]
    if formula.divides and (divisor := formula.sources[-1])[0].link.low < 0:
        values = divisor[0].values(evidence.plausible(evidence.width))
        found |= ((values < 0).any(axis=-1) & (values > 0).any(axis=-1))[divisor[1]]
    return found & (formula.factor != 0)


def infinite_moments(evidence: Evidence, formula: Formula, order: int) -> dict[int, str]:
    """The elements whose posterior mean (order 1) or variance (order 2) is infinite."""
    moment, (base, places, _) = "mean" if order == 1 else "variance", as_multiple(formula)
    found = flagged(
        _posterior_powers(evidence.spec, base)[places] <= order,
        f"its posterior {moment} is infinite, since too few failures are known to be its own to "
        f"rule out a very long life. {_MEDIAN}",
    )
    if not base.sources:
        return found

    def log_power(points: Parameters) -> Array:
        logs = base(points) if base.link is LOG else np.log(np.abs(base.values(points)))
        return order * np.maximum(logs[places], -1e3)

    # Shapes near 0 make many a life's mean infinite in theory, too remotely to be of concern.
    return flagged(
        rays.diverges(evidence, log_power, only_scales=True),
        f"its posterior {moment} is infinite, since the data are too few to rule out extreme "
        f"values of it. {_MEDIAN}",
    ) | flagged(_has_pole(evidence, formula), f"{_POLE}, so it has no {moment}. {_MEDIAN}")


def infinite_linex(
    evidence: Evidence, formula: Formula, c: float, sample: Parameters
) -> dict[int, str]:
    """The elements for which E exp(-cθ) is infinite. `sample` holds some plausible parameters."""
    if np.isfinite(formula.link.high if c < 0 else formula.link.low):
        return {}
    spec, (base, places, factor) = evidence.spec, as_multiple(formula)
    heavy = np.zeros(formula.layout.size, dtype=bool)
    if (own := c * factor) < 0:
        heavy |= (
            _heavy_lives(spec, base, own, sample) if base.is_life else _heavy(spec, base, own)
        )[places]
    if formula.sources and not heavy.all():
        heavy |= rays.diverges(
            evidence, lambda p: -c * formula.values(p), only_scales=not base.sources
        )
    side, other = ("upper", "c > 0, an upper") if c < 0 else ("lower", "c < 0, a lower")
    advice = f"Use {other} quantile, or a bounded quantity such as a reliability."
    if base.sources:  # its other tail may be as heavy
        advice = "Use a one-sided bound, or the median, loss=br.AbsoluteError()."
    infinite = f"the expected loss of every estimate is infinite. {advice}"
    return flagged(
        heavy, f"its posterior's {side} tail is too heavy for LINEX with c = {c:g}: {infinite}"
    ) | flagged(_has_pole(evidence, formula), f"{_POLE}, so {infinite}")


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
            unbounded = np.isfinite(prior_logpdf(slot.prior, [-_FAR, _FAR])).all()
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
