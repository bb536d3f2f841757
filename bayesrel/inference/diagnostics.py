"""Warnings about a posterior: whether the sampler found it, and whether the data shaped it."""

import numpy as np

from bayesrel import compat
from bayesrel.inference.identifiability import obstacles
from bayesrel.laws import ops
from bayesrel.laws.ops import Array
from bayesrel.models.assignment import Slot
from bayesrel.models.spec import flatten
from bayesrel.results.sampled import Sampled, quantiles

MAX_R_HAT = 1.01
MIN_ESS = 400
# A posterior repeats its prior if its central 80% is this wide beside the prior's, and has moved
# by less than this share of it.
_WIDE, _STILL = 0.8, 0.25


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _traces(evidence: Sampled) -> dict[str, Array]:
    """Chains by draws for each free parameter, and for any variable that the user added."""
    spec, posterior = evidence.spec, evidence.groups["posterior"]
    sizes = posterior.sizes["chain"], posterior.sizes["draw"]
    rows = np.nan_to_num(spec.free_vector(evidence.sample), posinf=1e300, neginf=-1e300)
    traces = {
        spec.label(slot): row.reshape(sizes) for slot, row in zip(spec.free, rows, strict=True)
    }
    for name in posterior.attrs.get("added_variables", "").split("\n"):
        if name in posterior:
            columns = np.moveaxis(posterior[name].to_numpy().reshape(*sizes, -1), -1, 0)
            traces |= {
                f"{name}[{i}]" if len(columns) > 1 else name: x for i, x in enumerate(columns)
            }
    return {name: trace for name, trace in traces.items() if np.ptp(trace) > 0 or len(traces) == 1}


def mixing_warnings(evidence: Sampled) -> list[str]:
    """Divergences, R-hat and effective sample size."""
    traces, warnings = _traces(evidence), []
    stats = evidence.groups["sample_stats"]
    if "diverging" in stats and stats["diverging"].any():
        diverged = stats["diverging"].to_numpy()
        shifts = {
            k: abs(np.median(x[diverged]) - np.median(x)) / (x.std() or 1)
            for k, x in traces.items()
        }
        warnings.append(
            f"{diverged.sum()} of {diverged.size} draws diverged, most of all at unusual values of "
            f"{max(shifts, key=shifts.__getitem__, default='the parameters')}, so the posterior's "
            "tails may be wrong. Give that parameter a more informative prior, or fix it."
        )
    found = {name: compat.chain_diagnostics(trace) for name, trace in traces.items()}
    if apart := [
        f"{k} ({r_hat:.3f})" for k, (r_hat, *_) in found.items() if not r_hat <= MAX_R_HAT
    ]:
        warnings.append(
            f"R-hat is above {MAX_R_HAT} for {_listed(apart)}: the chains disagree. Fit again with "
            "more draws, and if that doesn't mend it, with more informative priors."
        )
    if few := [
        f"{k} ({min(ess):.0f})" for k, (_, *ess) in found.items() if not min(ess) >= MIN_ESS
    ]:
        warnings.append(
            f"The effective sample size (ESS) is below {MIN_ESS} for {_listed(few)}, so the "
            "intervals are imprecise. Fit again with more draws."
        )
    return warnings


def _repeats_prior(evidence: Sampled, slot: Slot) -> bool:
    prior, posterior = slot.prior_draws(), evidence.spec.stated(slot, evidence.sample)[0]
    if len(prior) < 100:
        return False
    before, after = (
        quantiles((ops.log(x) if slot.positive else x)[None], [0.1, 0.5, 0.9])[0]
        for x in (prior, posterior)
    )
    with np.errstate(invalid="ignore"):
        width = np.ptp(before)
        return bool(np.ptp(after) > _WIDE * width and abs(after[1] - before[1]) < _STILL * width)


def prior_warnings(evidence: Sampled) -> list[str]:
    """What the data leave to the prior."""
    spec, warnings = evidence.spec, obstacles(evidence.spec)
    if repeats := [spec.label(slot) for slot in spec.free if _repeats_prior(evidence, slot)]:
        warnings.append(
            f"The posterior mostly repeats the prior for {_listed(repeats)}: the data say little "
            "of it. Make sure that the prior is what you believe, and see fit.sensitivity()."
        )
    return warnings


def posterior_warnings(evidence: Sampled) -> list[str]:
    """Every warning for draws from a Markov chain."""
    flat = flatten(evidence.sample)
    with np.errstate(all="ignore"):
        centre = evidence.spec.unflatten(np.median(flat, axis=-1))
        approximate = evidence.spec.likelihood.review(centre, np.cov(flat))
    return [*prior_warnings(evidence), *mixing_warnings(evidence), *approximate]
