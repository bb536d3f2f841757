"""Which posterior expectations are infinite. Draws can't tell: their average is always finite.

As a component's scale grows, the likelihood falls only by a power of it, one for each failure
that nothing else can explain. So the far tail of a life is decided by its prior.
"""

import math
from functools import lru_cache

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import LOG, Parameters
from bayesrel.inference import rays
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import Cells, stated
from bayesrel.priors.assignment import CUMHAZ, LOG_CUMHAZ, Slot
from bayesrel.priors.prior import Prior, prior_logpdf
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import InferenceResult, flagged

# Further out than any life in any unit.
_FAR = 1e100

_MEDIAN = "Use the median, loss=br.AbsoluteError()."
_POLE = "it divides by a quantity that may be 0"


@lru_cache(maxsize=256)
def _far_out(prior: Prior) -> float:
    return float(prior_logpdf(prior, _FAR))


def _scale_slots(spec: ModelSpec) -> list[Slot]:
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


def _posterior_powers(spec: ModelSpec, estimand: ParameterFunction) -> Array:
    """The same for each element's posterior, where fixed shapes make it known."""
    unknown, counts = np.full(estimand.layout.size, np.inf), None
    plain = all(dist.parts == (dist,) for dist in spec.distributions) and not spec.pooled
    if estimand.is_life and plain and not any(slot.parameter == "slope" for slot in spec.free):
        counts = spec.likelihood.summary.own_failures()
    if counts is None:
        return unknown
    slots, fixed = _scale_slots(spec), spec.packing.fixed
    onsets = np.array([_onset(spec, slot, fixed) for slot in slots])
    prior = np.array([_prior_power(slot, k) for slot, k in zip(slots, onsets, strict=True)])
    own, failures = counts
    if estimand.name.startswith("system"):
        least = onsets.reshape(own.shape).min(axis=0)
        total = prior.reshape(own.shape).sum(axis=0) + np.where(failures > 0, least, 0) * failures
        return total[estimand.owners]
    return (prior + np.where(own.ravel() > 0, onsets, 0) * own.ravel())[estimand.owners]


def _onset(spec: ModelSpec, slot: Slot, fixed: Parameters) -> float:
    """The power of the age that H begins with, or infinity unless the shapes are known."""
    cells = Cells(spec, [slot], fixed)
    return np.inf if np.isnan(cells.shapes).any() else float(cells.family.onset(*cells.shapes)[0])


def as_multiple(estimand: ParameterFunction) -> tuple[ParameterFunction, Array, float]:
    """The formula that this is a multiple of, plus a constant; its places there; and the factor."""
    places, factor = np.arange(estimand.layout.size), 1.0
    while estimand.factor:
        factor *= estimand.factor
        estimand, at = estimand.sources[0]
        places = at[places]
    return estimand, places, factor


def _has_pole(result: InferenceResult, estimand: ParameterFunction) -> Array:
    """Which elements divide by something that has plausible values on both sides of 0."""
    found = np.zeros(estimand.layout.size, dtype=bool)
    for source, places in estimand.sources[: -1 if estimand.divides else None]:
        found |= _has_pole(result, source)[places]
    if estimand.divides and (divisor := estimand.sources[-1])[0].link.low < 0:
        values = divisor[0].values(result.plausible(result.width))
        found |= ((values < 0).any(axis=-1) & (values > 0).any(axis=-1))[divisor[1]]
    return found & (estimand.factor != 0)


def infinite_moments(
    result: InferenceResult, estimand: ParameterFunction, order: int
) -> dict[int, str]:
    """The elements whose posterior mean (order 1) or variance (order 2) is infinite."""
    moment, (base, places, _) = "mean" if order == 1 else "variance", as_multiple(estimand)
    found = flagged(
        _posterior_powers(result.spec, base)[places] <= order,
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
        rays.diverges(result, log_power, only_scales=True),
        f"its posterior {moment} is infinite, since the data are too few to rule out extreme "
        f"values of it. {_MEDIAN}",
    ) | flagged(_has_pole(result, estimand), f"{_POLE}, so it has no {moment}. {_MEDIAN}")


def infinite_linex(
    result: InferenceResult, estimand: ParameterFunction, c: float, sample: Parameters
) -> dict[int, str]:
    """The elements for which E exp(-cθ) is infinite. `sample` holds some plausible parameters."""
    if np.isfinite(estimand.link.high if c < 0 else estimand.link.low):
        return {}
    spec, (base, places, factor) = result.spec, as_multiple(estimand)
    heavy = np.zeros(estimand.layout.size, dtype=bool)
    if (own := c * factor) < 0:
        heavy |= (
            _heavy_lives(spec, base, own, sample) if base.is_life else _heavy(spec, base, own)
        )[places]
    if estimand.sources and not heavy.all():
        heavy |= rays.diverges(
            result, lambda p: -c * estimand.values(p), only_scales=not base.sources
        )
    side, other = ("upper", "c > 0, an upper") if c < 0 else ("lower", "c < 0, a lower")
    advice = f"Use {other} quantile, or a bounded quantity such as a reliability."
    if base.sources:  # its other tail may be as heavy
        advice = "Use a one-sided bound, or the median, loss=br.AbsoluteError()."
    infinite = f"the expected loss of every estimate is infinite. {advice}"
    return flagged(
        heavy, f"its posterior's {side} tail is too heavy for LINEX with c = {c:g}: {infinite}"
    ) | flagged(_has_pole(result, estimand), f"{_POLE}, so {infinite}")


def _heavy(spec: ModelSpec, estimand: ParameterFunction, c: float) -> Array:
    """The other quantities whose far tail the likelihood leaves to the prior."""
    heavy = np.zeros(estimand.layout.size, dtype=bool)
    shapes = [slot for slot in spec.free if slot.parameter == "shape"]
    for slot in (slot for slot in spec.free if isinstance(slot.prior, Prior)):
        if estimand.name == slot.parameter == "shape" and "mode" not in slot.declared.dims:
            if slot.dist.parts[0].name in ("lognormal", "lomax"):
                own = estimand.owners == spec.packing.cells(slot)[0] - spec.packing.start("shape")
                heavy |= own & (_far_out(slot.prior) - c * _FAR >= -1e6)
        elif (estimand.name, slot.parameter) == ("acceleration factor", "slope"):
            # The factor is exponential in the slope, and a free shape can excuse any slope.
            j = slot.place("component") or 0
            unbounded = np.isfinite(prior_logpdf(slot.prior, [-_FAR, _FAR])).all()
            excused = spec.distributions[j].has("shape") and any(
                s.place("component") in (None, j) for s in shapes
            )
            heavy |= (estimand.owners == j) & unbounded & excused
    if estimand.name == "acceleration factor":  # at the use condition it is 1
        return heavy & (np.ptp(estimand(spec.parameters(np.eye(len(spec.labels)))), axis=1) > 0)
    return heavy


def _heavy_lives(
    spec: ModelSpec, estimand: ParameterFunction, c: float, sample: Parameters
) -> Array:
    heavy = []
    for slot in _scale_slots(spec):
        if slot.variable in (CUMHAZ, LOG_CUMHAZ) or not isinstance(slot.prior, Prior):
            heavy.append(np.full(estimand.layout.size, not slot.fixed))
            continue
        with np.errstate(all="ignore"):
            ratio = np.median(estimand.values(sample) / stated(spec, slot, sample)[0], axis=-1)
            heavy.append(_far_out(slot.prior) - c * ratio * _FAR >= -1e6)
    table = np.array(heavy)
    if estimand.name.startswith("system"):
        table = table.reshape(len(spec.distributions), -1, table.shape[1]).all(axis=0)
    return table[estimand.owners, range(table.shape[1])]
