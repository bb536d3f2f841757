"""Whether a prior has said more than the data, or something else."""

from typing import Any

import numpy as np
from scipy.special import betaincinv, chdtri, logit, ndtri

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.models import rough_fits
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import describe_prior, stated
from bayesrel.priors.assignment import CUMHAZ, Slot
from bayesrel.priors.defaults import owners
from bayesrel.priors.prior import prior_logpdf
from bayesrel.results.posterior import quantiles
from bayesrel.results.result import InferenceResult
from bayesrel.wording import plain, some

# A posterior repeats its prior if its central 80% is this wide beside the prior's, and has moved
# by less than this share of it.
_WIDE, _STILL = 0.8, 0.25
_DECILES = [0.1, 0.5, 0.9]
# A threshold matters if its possible range is at least this share of the failures' median age.
_SIZEABLE = 0.2
_ALARM = 0.001
# More priors than this are those of many groups, and a sample of the draws serves for each.
_MANY = 40


def _repeats(result: InferenceResult, slot: Slot, draws: Parameters) -> bool:
    if slot.members:
        return _shares_repeat(slot, draws)
    prior, posterior = slot.prior_draws(), stated(result.spec, slot, draws)[0]
    if len(prior) < 100:
        return False
    return _alike(*(quantiles(slot.link.forward(x)[None], _DECILES)[0] for x in (prior, posterior)))


def _shares_repeat(slot: Slot, draws: Parameters) -> bool:
    """Whether any one of the shares does. Under a Dirichlet prior, each has a beta distribution."""
    a = np.array(slot.prior.arguments["a"], float)[:, None]
    shares = np.exp(draws[slot.parameter][slot.at][list(slot.members)])
    before, after = betaincinv(a, a.sum() - a, _DECILES), quantiles(shares, _DECILES)
    return any(map(_alike, logit(before), logit(after)))


def _alike(before: Array, after: Array) -> bool:
    width = np.ptp(before)
    return bool(np.ptp(after) > _WIDE * width and abs(after[1] - before[1]) < _STILL * width)


def _matters(spec: ModelSpec, slot: Slot) -> bool:
    """Whether it is worth a warning that the data say little of this parameter."""
    if slot.default and slot.parameter == "threshold":
        # The default runs from 0 to the first failure, which may be as good as 0.
        likelihood: Any = spec.likelihood
        first, median = likelihood.summary.failure_ages([0, 0.5], slot.place("component"))
        return bool(first > _SIZEABLE * median)
    # That groups may differ little, or that masking may be unbiased, is a finding and no fault.
    return not (slot.default and slot.declared.blank == 0 and slot.parameter != "slope")


def repeated(result: InferenceResult) -> list[str]:
    """A warning of what the data leave to the prior."""
    if not result.has_posterior:
        return []
    spec = result.spec
    draws = result.sample if len(spec.free) < _MANY else result.plausible(500)
    slots = [slot for slot in spec.free if slot.prior and _matters(spec, slot)]
    if repeats := [spec.label(slot) for slot in slots if _repeats(result, slot, draws)]:
        return [
            f"The posterior mostly repeats the prior for {some(repeats)}: the data say little of "
            "it. Make sure that the prior is what you believe, and see fit.sensitivity()."
        ]
    return []


def _surprise(slot: Slot, value: float) -> tuple[float, float]:
    """How far out in its prior a value is, as a squared normal deviate; and the prior's pull.

    That is the slope of its log density on the variable's link's scale.
    """
    if slot.fixed or len(draws := slot.prior_draws()) < 100:
        return 0.0, 0.0
    tail = (min(np.sum(draws < value), np.sum(draws > value)) + 0.25) / len(draws)
    around = slot.link.inverse(slot.link.forward(np.array(value)) + np.array([-2, 0, 2]) * 1e-3)
    log_masses = prior_logpdf(slot.prior, (around[1:] + around[:-1]) / 2) + np.log(np.diff(around))
    return float(ndtri(tail) ** 2), abs(float(np.diff(log_masses)[0])) / 2e-3


def conflicts(result: InferenceResult, *, extended: bool) -> list[str]:
    """A warning of each prior or fixed value, default or not, that the data contradict."""
    spec, typical = result.spec, result.typical.take(0)
    used = [s for s in spec.slots if s.fixed or (s.prior and result.uses_priors)]
    used = [slot for slot in used if not slot.members][:_MANY]
    values = {slot: float(stated(spec, slot, typical)[0]) for slot in used}
    scores: dict[Slot, float] = {}
    for slot, value in values.items():
        surprise, pull = _surprise(slot, value)
        if not slot.default:  # the flat end of a vague prior is far out, but is no conflict
            scores[slot] = surprise * (pull > 1.5 or slot.link.low < 0)
        elif surprise > 5.4 and not _cautious(slot) and pull * _sd(result, slot) > 0.9:
            scores[slot] = np.inf
    own = [slot for slot in used if not slot.default]
    if own and not extended and not spec.pooled and spec.likelihood.smooth:
        for slot, gain in _gains(spec, own, typical, max(scores[slot] for slot in own)).items():
            scores[slot] += gain
    return [
        f"The {'fixed value' if slot.fixed else 'prior'} for {spec.label(slot)} conflicts with the "
        f"data ({describe_prior(spec, slot)}"
        + ("" if slot.fixed else f", and the estimate is {plain(values[slot], 3)}")
        + "), so the result is one that neither supports. "
        + (
            "Give your own in priors="
            if slot.default
            else "Check its value and unit, or leave it out of priors="
        )
        + ", and compare with method='mle'."
        for slot, score in scores.items()
        if score > chdtri(1, _ALARM)
    ]


def _cautious(slot: Slot) -> bool:
    """Whether this default is far out by design: it adds a failure, or is flat down to 0."""
    if slot.declared.blank == 0 and slot.link.low == 0:
        return True
    return slot.variable == CUMHAZ or (slot.is_life and slot.prior.name == "InverseGamma")


def _sd(result: InferenceResult, slot: Slot) -> float:
    spec, typical = result.spec, result.spec.packing.free(result.typical)
    steps = 1e-3 * np.linalg.cholesky(result.covariance_of_free + 1e-14 * np.eye(len(typical)))
    ends = [stated(spec, slot, spec.parameters(typical + way * steps))[0] for way in (1, -1)]
    return float(np.linalg.norm(slot.link.forward(ends[0]) - slot.link.forward(ends[1])) / 2e-3)


def _has_spike(spec: ModelSpec, slot: Slot) -> bool:
    """Whether the likelihood may grow without bound along this parameter, and so is no judge."""
    if slot.parameter != "shape":
        return slot.parameter == "threshold"
    components = tuple(owners(spec.likelihood, slot))
    return "mode" in spec.coords or not spec.likelihood.summary.bounds_shape(
        components, slot.place("group")
    )


def _gains(
    spec: ModelSpec, own: list[Slot], typical: Parameters, surprise: float
) -> dict[Slot, Array]:
    """Twice the log-likelihood that each of the user's slots costs, by being where it is."""
    if rough_fits.work(spec, len(spec.slots)) > rough_fits.AFFORDABLE:
        return {}
    spiked = [slot for slot in spec.slots if _has_spike(spec, slot)]
    # A likelihood ratio on few failures runs high, by about Bartlett's factor.
    factor = 2 / (1 + 2 / max(spec.likelihood.events, 2))
    top = rough_fits.profile(spec, typical, spiked)
    gain = factor * (top - spec.likelihood.totals(typical.take(None))[0])
    if not gain + surprise > chdtri(1, _ALARM):
        return {}
    each = {
        slot: factor * (top - rough_fits.profile(spec, typical, [*spiked, slot])) for slot in own
    }
    if max(each.values()) + surprise < chdtri(1, _ALARM) and len(own) > 1:
        together = factor * (top - rough_fits.profile(spec, typical, spiked + own))
        return dict.fromkeys(own, np.inf) if together > chdtri(len(own), _ALARM) else {}
    return each
