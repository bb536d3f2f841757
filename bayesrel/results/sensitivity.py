"""Prior sensitivity by power-scaling (Kallioinen, Paananen, Bürkner and Vehtari, 2024)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import xlogy

from bayesrel import compat
from bayesrel.arrays import Array
from bayesrel.models import rough_fits, statements
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import PARETO_LIMIT
from bayesrel.results.result import InferenceResult

THRESHOLD = 0.05
_NUDGE = 1.01
_POWERS = {"weaker": 0.8, "stronger": 1.25}
# Condensed rows serve if their error varies by no more than this, over this many draws.
_TOLERANCE, _CHECKED_DRAWS = 0.05, 16


def _weights(log_density: Array, power: float) -> tuple[Array, float]:
    log_weights, k = compat.smooth_weights((power - 1) * log_density)
    return np.exp(log_weights), k


def _distance(values: Array, weights: Array) -> float:
    """The cumulative Jensen-Shannon distance between the draws and their reweighting."""
    order = np.argsort(values)
    widths = np.diff(values[order])
    p, q = np.arange(1, len(values)) / len(values), np.cumsum(weights[order])[:-1]
    divergence = (xlogy(p, 2 * p / (p + q)) + xlogy(q, 2 * q / (p + q))) @ widths / np.log(2)
    return float(np.sqrt(max(divergence, 0) / ((p + q) @ widths)))


def _sensitivity(values: Array, nudged: Sequence[Array]) -> float:
    if not np.ptp(values) > 1e-12:
        return 0.0
    total = sum(max(_distance(values, w), _distance(-values, w)) for w in nudged)
    return total / (2 * np.log2(_NUDGE))


def _diagnosis(prior: float, likelihood: float) -> str:
    if prior < THRESHOLD:
        return ""
    return "rests on the prior" if likelihood < THRESHOLD else "prior and data both matter"


def _log_likelihoods(result: InferenceResult) -> Array:
    """At each draw and up to a constant, on the fewest rows that agree with all of them."""
    likelihood, some = result.spec.likelihood, result.plausible(_CHECKED_DRAWS)
    full = likelihood.totals(some)
    for fewer in rough_fits.refinements(likelihood):
        if np.ptp(fewer.totals(some) - full) <= _TOLERANCE:
            break
    return fewer.totals(result.sample)


def power_scale(result: InferenceResult, estimands: Sequence[ParameterFunction]) -> pd.DataFrame:
    """A row an element. Distances are taken on the link's scale, where no tail is heavy."""
    spec, sample = result.spec, result.sample
    log_prior = statements.log_prior(spec, sample, as_stated=True)
    by_prior = [_weights(log_prior, power)[0] for power in (1 / _NUDGE, _NUDGE)]
    by_data = None
    if spec.likelihood.smooth:
        loglik = _log_likelihoods(result)
        by_data = [_weights(loglik, power)[0] for power in (1 / _NUDGE, _NUDGE)]
    scaled = {name: _weights(log_prior, power) for name, power in _POWERS.items()}
    rows = {}
    for estimand in estimands:
        for label, linked in zip(estimand.labels, estimand(sample), strict=True):
            finite = linked[np.isfinite(linked)]
            bounded = np.clip(linked, *((finite.min(), finite.max()) if len(finite) else (0, 0)))
            prior = _sensitivity(bounded, by_prior)
            likelihood = _sensitivity(bounded, by_data) if by_data else np.nan
            values = estimand.link.inverse(linked)
            row = {"prior": prior, "likelihood": likelihood, "median": np.median(values)}
            for name, (weights, k) in scaled.items():
                median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
                row[f"median_{name}_prior"] = float(median) if k < PARETO_LIMIT else np.nan
            rows[label] = {**row, "diagnosis": _diagnosis(prior, likelihood)}
    return pd.DataFrame.from_dict(rows, orient="index")
