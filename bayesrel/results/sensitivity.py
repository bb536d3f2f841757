"""Prior sensitivity by power-scaling (Kallioinen, Paananen, Bürkner and Vehtari, 2024).

The prior or the likelihood is raised to a power near 1, by reweighting the posterior draws.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import xlogy

from bayesrel import compat
from bayesrel.arrays import Floats
from bayesrel.models.condensed import through_fewer_rows
from bayesrel.priors import variables
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import PARETO_LIMIT
from bayesrel.results.result import InferenceResult

THRESHOLD = 0.05
_NUDGE = 1.01
_POWERS = {"weaker": 0.8, "stronger": 1.25}
# Condensed rows are checked against all the rows at this many draws.
_CHECKED_DRAWS = 16


def _weights(log_density: Floats, power: float) -> tuple[Floats, float]:
    """The importance weights that raise a density to a power, and their Pareto k."""
    log_weights, k = compat.smooth_weights((power - 1) * log_density)
    return np.exp(log_weights), k


def _distance(values: Floats, weights: Floats) -> float:
    """The cumulative Jensen-Shannon distance between the draws and their reweighting."""
    order = np.argsort(values)
    widths = np.diff(values[order])
    p, q = np.arange(1, len(values)) / len(values), np.cumsum(weights[order])[:-1]
    divergence = (xlogy(p, 2 * p / (p + q)) + xlogy(q, 2 * q / (p + q))) @ widths / np.log(2)
    return float(np.sqrt(max(divergence, 0) / ((p + q) @ widths)))


def _sensitivity(values: Floats, nudged: Sequence[Floats]) -> float:
    """The distance per doubling of the power, from the weights for a power on each side of 1."""
    if not np.ptp(values) > 1e-12:
        return 0.0
    total = sum(max(_distance(values, w), _distance(-values, w)) for w in nudged)
    return total / (2 * np.log2(_NUDGE))


def _diagnosis(prior: float, likelihood: float) -> str:
    if prior < THRESHOLD:
        return ""
    return "rests on the prior" if likelihood < THRESHOLD else "prior and data both matter"


def power_scale(result: InferenceResult, estimands: Sequence[ParameterFunction]) -> pd.DataFrame:
    """Compute the table of `Fit.sensitivity`.

    Distances are measured on each quantity's link scale, so that heavy tails don't dominate them.
    """
    spec, sample = result.spec, result.sample
    log_prior = variables.log_prior(spec, sample, as_stated=True)
    by_prior = [_weights(log_prior, power)[0] for power in (1 / _NUDGE, _NUDGE)]
    by_data = None
    if spec.likelihood.smooth:
        some = result.plausible(_CHECKED_DRAWS)
        fewest = through_fewer_rows(spec.likelihood, lambda rows: rows, lambda _: some)[0]
        loglik = fewest.totals(sample)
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
