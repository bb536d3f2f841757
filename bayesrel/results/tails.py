"""Which posterior expectations are infinite. Draws can't tell: their average is always finite.

As a component's scale grows, the likelihood falls only by a power of it, one for each failure
that nothing else can explain. So the far tail of a life is decided by its prior.
"""

import math
from functools import lru_cache

import numpy as np

from bayesrel.laws.ops import Array
from bayesrel.likelihoods.interface import Parameters
from bayesrel.likelihoods.life import LifeLikelihood
from bayesrel.models import priors
from bayesrel.models.assignment import CUMHAZ, Slot
from bayesrel.models.priors import Prior
from bayesrel.models.spec import Spec
from bayesrel.results.evidence import flagged
from bayesrel.results.formula import Formula

# Further out than any life in any unit.
_FAR = 1e100

_MEDIAN = "Use the median, loss=br.AbsoluteError()."


@lru_cache(maxsize=256)
def _far_out(prior: Prior) -> float:
    return float(priors.log_density(prior, _FAR))


def _scale_slots(spec: Spec) -> list[Slot]:
    return [slot for slot in spec.slots if slot.parameter == "scale"]


def _prior_power(slot: Slot) -> float:
    """The power of 1/x by which the prior's upper tail falls; infinite if it falls faster."""
    if slot.variable == CUMHAZ or not isinstance(slot.prior, Prior):
        return np.inf
    if slot.prior.name == "InverseGamma" and "alpha" in slot.prior.arguments:
        return float(slot.prior.arguments["alpha"])
    near, far = priors.log_density(slot.prior, [_FAR, math.e * _FAR])
    return float(np.round(near - far - 1, 6)) if np.isfinite(far) else np.inf


def _posterior_powers(spec: Spec, formula: Formula) -> Array:
    """The same for each element's posterior, where fixed shapes make it known."""
    unknown = np.full(formula.layout.size, np.inf)
    if not formula.is_life or not isinstance(spec.likelihood, LifeLikelihood):
        return unknown
    if any(slot.parameter == "slope" for slot in spec.free):
        return unknown
    shapes = spec.parameters(np.zeros(len(spec.free))).shape
    onsets = np.array([f.onset(k)[0] for f, k in zip(spec.families, shapes, strict=True)])
    onsets[[j for s in spec.free if s.parameter == "shape" for j in s.components]] = np.inf
    prior = np.array([_prior_power(slot) for slot in _scale_slots(spec)])
    records = spec.likelihood.records
    if formula.basis == "system":
        failures = records.units @ records.failed
        return np.full_like(unknown, prior.sum() + (onsets.min() * failures if failures else 0))
    own = (records.candidates & (records.candidates.sum(axis=0) == 1)) @ records.units
    return (prior + np.where(own > 0, onsets, 0) * own)[formula.owners]


def infinite_moments(spec: Spec, formula: Formula, order: int) -> dict[int, str]:
    """The elements whose posterior mean (order 1) or variance (order 2) is infinite."""
    moment = "mean" if order == 1 else "variance"
    return flagged(
        _posterior_powers(spec, formula) <= order,
        f"its posterior {moment} is infinite, since too few failures are known to be its own to "
        f"rule out a very long life. {_MEDIAN}",
    )


def infinite_linex(spec: Spec, formula: Formula, c: float, sample: Parameters) -> dict[int, str]:
    """The elements for which E exp(-cθ) is infinite. `sample` holds some plausible parameters."""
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
    heavy = np.zeros(len(spec.families), dtype=bool)
    free_shapes = {j for slot in spec.free if slot.parameter == "shape" for j in slot.components}
    for slot in spec.free:
        assert isinstance(slot.prior, Prior)
        j = slot.components[0]
        if formula.name == slot.parameter == "shape":
            if spec.families[j].name in ("lognormal", "lomax"):
                tail = _far_out(slot.prior) - c * _FAR
                heavy[list(slot.components)] = tail >= -1e6
        elif (formula.name, slot.parameter) == ("acceleration factor", "slope"):
            # The factor is exponential in the slope, and a free shape can excuse any slope.
            unbounded = np.isfinite(priors.log_density(slot.prior, [-_FAR, _FAR])).all()
            heavy[j] |= unbounded and j in free_shapes
    if formula.name == "acceleration factor":  # at the use condition it is 1
        moves = np.ptp(formula(spec.parameters(np.eye(len(spec.free)))), axis=1) > 0
        return heavy[formula.owners] & moves
    return heavy[formula.owners]


def _heavy_lives(spec: Spec, formula: Formula, c: float, sample: Parameters) -> Array:
    heavy = []
    for slot in _scale_slots(spec):
        if slot.variable == CUMHAZ or not isinstance(slot.prior, Prior):
            heavy.append(np.full(formula.layout.size, not slot.fixed))
            continue
        with np.errstate(all="ignore"):
            ratio = np.median(formula.values(sample) / spec.stated(slot, sample)[0], axis=-1)
            heavy.append(_far_out(slot.prior) - c * ratio * _FAR >= -1e6)
    table = np.array(heavy)
    if formula.basis == "system":
        return table.all(axis=0)
    return table[formula.owners, range(table.shape[1])]
