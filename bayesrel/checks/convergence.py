"""Whether a Markov chain found the posterior."""

import numpy as np

from bayesrel import compat
from bayesrel.laws.ops import Array
from bayesrel.results.evidence.base import Evidence
from bayesrel.results.evidence.sampled import Sampled
from bayesrel.wording import some

MAX_R_HAT = 1.01
MIN_ESS = 400


def _traces(evidence: Sampled) -> dict[str, Array]:
    """Chains by draws for each free parameter, and for any variable that the user added."""
    spec, posterior = evidence.spec, evidence.groups["posterior"]
    sizes = posterior.sizes["chain"], posterior.sizes["draw"]
    traces = dict(zip(spec.labels, evidence.free_draws.reshape(-1, *sizes), strict=True))
    for name in posterior.attrs.get("added_variables", "").split("\n"):
        if name in posterior:
            columns = np.moveaxis(posterior[name].to_numpy().reshape(*sizes, -1), -1, 0)
            traces |= {
                f"{name}[{i}]" if len(columns) > 1 else name: x for i, x in enumerate(columns)
            }
    return {name: trace for name, trace in traces.items() if np.ptp(trace) > 0 or len(traces) == 1}


def warnings(evidence: Evidence) -> list[str]:
    """Divergences, R-hat and effective sample size."""
    if not isinstance(evidence, Sampled) or "sample_stats" not in evidence.groups:
        return []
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
            f"R-hat is above {MAX_R_HAT} for {some(apart)}: the chains disagree. Fit again with "
            "more draws, and if that doesn't mend it, with more informative priors."
        )
    if few := [
        f"{k} ({min(ess):.0f})" for k, (_, *ess) in found.items() if not min(ess) >= MIN_ESS
    ]:
        warnings.append(
            f"The effective sample size (ESS) is below {MIN_ESS} for {some(few)}, so the "
            "intervals are imprecise. Fit again with more draws."
        )
    return warnings
