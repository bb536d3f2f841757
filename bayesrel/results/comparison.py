"""Choose between models of the same data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import compat
from bayesrel.errors import ModelError, warn
from bayesrel.laws import ops
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.interface import Likelihood
from bayesrel.models.log_likelihood import pointwise
from bayesrel.results.fit import Fit, outcome_of
from bayesrel.results.outcome import Outcome
from bayesrel.results.sampled import PARETO_LIMIT, Sampled

# Pointwise log-likelihoods held at once: 400 MB.
_MAX_CELLS = 50_000_000


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits of the same data, the best first.

    Parameters
    ----------
    fits
        By name: all with posterior draws, or all by maximum likelihood.

    Returns
    -------
    pandas.DataFrame
        For posteriors, PSIS-LOO with one unit (or one system of a fleet) left out at a time:
        `elpd_loo`, its `se`, `p_loo`, the gap to the best `elpd_diff` with its `dse`, `lpml`, and
        the largest `pareto_k`. Higher is better. For MLEs: `loglik`, `aic`, `aicc` and `bic`.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [410, 480, 530, 560, 620, 700]}))
    >>> fits = {f: br.fit(br.models.lifetime(data, f), "mle") for f in ["exponential", "weibull"]}
    >>> list(br.compare(fits).index)
    ['weibull', 'exponential']
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ModelError("compare takes a dict of fits by name, such as {'weibull': fit, ...}.")
    outcomes = {name: outcome_of(fit) for name, fit in fits.items()}
    _require_same_data(outcomes)
    if rough := [name for name, o in outcomes.items() if o.evidence.spec.likelihood.approximate]:
        warn(
            f"The likelihood of {', '.join(map(repr, rough))} is by belief propagation, which runs "
            "low by up to about 0.1 a system, and not equally for all models. Read smaller gaps as "
            "ties, or build the models with marginalize='exact'."
        )
    if all(isinstance(outcome.evidence, Sampled) for outcome in outcomes.values()):
        return _cross_validation(outcomes)
    if all(outcome.loglik is not None for outcome in outcomes.values()):
        return _information_criteria(outcomes)
    raise ModelError(
        "compare needs every fit by 'nuts' or 'exact', or every fit by 'mle'. These are by "
        f"{', '.join(repr(fit.method) for fit in fits.values())}."
    )


def _in_order(likelihood: Likelihood) -> Array:
    return np.lexsort(likelihood.outcomes().T)


def _require_same_data(outcomes: dict[str, Outcome]) -> None:
    seen: dict[str, Array] = {}
    for name, outcome in outcomes.items():
        likelihood = outcome.evidence.spec.likelihood
        distinct, group = np.unique(likelihood.outcomes(), axis=0, return_inverse=True)
        seen[name] = np.column_stack([distinct, np.bincount(group.ravel(), likelihood.weights)])
        first = next(iter(seen))
        if not np.array_equal(seen[name], seen[first]):
            raise ModelError(
                f"{first!r} and {name!r} are fits of different data, so they can't be compared. "
                "Ages, their unit and their censoring must agree; and a model of causes explains "
                "more than one of ages alone."
            )


def _information_criteria(outcomes: dict[str, Outcome]) -> pd.DataFrame:
    rows = {}
    for name, outcome in outcomes.items():
        spec, loglik = outcome.evidence.spec, outcome.loglik
        if loglik is None or outcome.record.get("extended"):
            raise ModelError(f"{name!r} has added terms, so its likelihood is of other data too.")
        k, n = len(spec.free), spec.likelihood.weights.sum()
        aic = 2 * k - 2 * loglik
        aicc = aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        bic = k * np.log(n) - 2 * loglik
        rows[name] = {"loglik": loglik, "parameters": k, "aic": aic, "aicc": aicc, "bic": bic}
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("aic")


def _leave_one_out(evidence: Any) -> Array:
    """By record, for one of its units: the LOO, fitted and harmonic log densities, and Pareto k."""
    spec, sample = evidence.spec, evidence.sample
    if not spec.likelihood.smooth:
        raise ModelError("This fleet has no pointwise likelihood, so it can't be cross-validated.")
    size, records = sample.shape.shape[-1], len(spec.likelihood.weights)
    rows = []
    for block in np.array_split(np.arange(records), 1 + size * records // _MAX_CELLS):
        for loglik in np.transpose([pointwise(spec, sample.take(i))[block] for i in range(size)]):
            log_weights, k = compat.smooth_weights(-loglik)
            loo, fitted, harmonic = ops.logsumexp(
                np.array([log_weights + loglik, loglik, -loglik]), 1
            )
            rows.append([loo, fitted - np.log(size), np.log(size) - harmonic, k])
    return np.transpose(rows)


def _error_of_sum(values: Array, units: Array) -> float:
    return float(np.sqrt(units @ (values - np.average(values, weights=units)) ** 2))


def _cross_validation(outcomes: dict[str, Outcome]) -> pd.DataFrame:
    rows, by_unit = {}, {}
    for name, outcome in outcomes.items():
        likelihood = outcome.evidence.spec.likelihood
        units, order = likelihood.weights, _in_order(likelihood)
        loo, fitted, harmonic, k = _leave_one_out(outcome.evidence)
        by_unit[name] = np.cumsum(units[order]), loo[order]
        rows[name] = {
            "elpd_loo": units @ loo,
            "se": _error_of_sum(loo, units),
            "p_loo": units @ (fitted - loo),
            "lpml": units @ harmonic,
            "pareto_k": k.max(),
        }
        if k.max() > PARETO_LIMIT:
            warn(
                f"In {name!r}, {units @ (k > PARETO_LIMIT):.0f} of the units sway the fit too much "
                f"for PSIS-LOO (Pareto k up to {min(k.max(), 99):.2f}). Read small gaps as ties."
            )
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("elpd_loo", ascending=False)
    table.insert(3, "elpd_diff", table["elpd_loo"].iloc[0] - table["elpd_loo"])
    table.insert(
        4, "dse", [_error_of_gap(by_unit[table.index[0]], by_unit[n]) for n in table.index]
    )
    return table


def _error_of_gap(first: tuple[Array, Array], second: tuple[Array, Array]) -> float:
    """Pair the units of two fits, which may have grouped them into different records."""
    ends = np.union1d(first[0], second[0])
    gap = first[1][np.searchsorted(first[0], ends)] - second[1][np.searchsorted(second[0], ends)]
    return _error_of_sum(gap, np.diff(ends, prepend=0))
