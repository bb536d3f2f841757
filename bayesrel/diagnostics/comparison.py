"""Choose between models of the same data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import compat
from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError, warn
from bayesrel.likelihoods.capabilities import SupportsComparison
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.posterior import PARETO_LIMIT
from bayesrel.results.result import InferenceResult

# With more records than this, most have too little sway for their weights to need smoothing.
_MANY, _LITTLE_SWAY = 2000, 0.01
# Pointwise log-likelihoods held at once, and computed in all to tell which records those are.
_MAX_CELLS, _FIRST_PASS = 10_000_000, 60_000_000


def compare(fits: Mapping[str, Fitted]) -> pd.DataFrame:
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
        the largest `pareto_k`. A higher `elpd_loo` is better. `elpd_diff` is the best fit's
        `elpd_loo` minus this one's, so it is never negative: ArviZ 1 gives it the opposite sign.
        For MLEs: `loglik`, `aic`, `aicc` and `bic`.

    Warns
    -----
    BayesrelWarning
        If a Pareto k is above ArviZ's limit for S draws, min(1 - 1 / log10(S), 0.7).

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [410, 480, 530, 560, 620, 700]}))
    >>> fits = {f: br.fit(br.models.lifetime(data, f), "mle") for f in ["exponential", "weibull"]}
    >>> list(br.compare(fits).index)
    ['weibull', 'exponential']
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ModelError("compare takes a dict of fits by name, such as {'weibull': fit, ...}.")
    results = {name: result_of(fit) for name, fit in fits.items()}
    _require_same_data(results)
    if all(result.has_posterior for result in results.values()):
        table = _cross_validation(results)
        scores = table["elpd_loo"]
    elif all(result.loglik is not None for result in results.values()):
        table = _information_criteria(results)
        scores = -table["aic"] / 2
    else:
        raise ModelError(
            "compare needs every fit by 'nuts' or 'exact', or every fit by 'mle'. These are by "
            f"{', '.join(repr(fit.method) for fit in fits.values())}."
        )
    _warn_of_approximations(results, scores)
    return table


def _warn_of_approximations(results: dict[str, InferenceResult], scores: pd.Series) -> None:
    """Where a log-likelihood is off by enough to change its place among these scores."""
    errors = {name: _likelihood(o).error for name, o in results.items()}
    for name, error in errors.items():
        if close := [x for x in errors if x != name and abs(scores[x] - scores[name]) < error]:
            warn(
                f"The likelihood of {name!r} is by belief propagation, which runs low by up to "
                f"about 0.1 a system, or {error:.1f} in all. That could change its order against "
                f"{', '.join(map(repr, close))}. Read it as a tie, or build the model with "
                "marginalize='exact'."
            )
            return


def _likelihood(result: InferenceResult) -> SupportsComparison:
    return SupportsComparison.of(result.spec.likelihood, "compare")


def _in_order(likelihood: SupportsComparison) -> Array:
    return np.lexsort(likelihood.outcomes().T)


def _require_same_data(results: dict[str, InferenceResult]) -> None:
    (first, one), *others = ((name, _likelihood(o)) for name, o in results.items())
    for name, likelihood in [(first, one), *others]:
        if not likelihood.smooth:
            raise ModelError(
                f"{name!r} was fitted by label swapping, and has no likelihood to be ranked by. "
                "Build it with marginalize='exact' if the histories are short enough."
            )
    for name, other in others:
        if one.observes != other.observes:
            raise ModelError(
                f"{first!r} and {name!r} are fits of different data, so they can't be compared: "
                f"one is a likelihood of {one.observes}, and the other of {other.observes}."
            )
        same = (
            np.array_equal(one.outcomes(), other.outcomes())
            and (one.weights == other.weights).all()
        )
        if not same and not np.array_equal(_tallied(one), _tallied(other)):
            raise ModelError(
                f"{first!r} and {name!r} are fits of different data, so they can't be compared. "
                "Ages, their unit, their censoring and their causes must agree."
            )


def _tallied(likelihood: SupportsComparison) -> Array:
    order = _in_order(likelihood)
    rows = likelihood.outcomes()[order]
    last = np.append((rows[1:] != rows[:-1]).any(axis=1), True)
    return np.column_stack([rows[last], np.cumsum(likelihood.weights[order])[last]])


def _information_criteria(results: dict[str, InferenceResult]) -> pd.DataFrame:
    rows = {}
    for name, result in results.items():
        spec, loglik = result.spec, result.loglik
        if loglik is None or result.record.get("extended"):
            raise ModelError(f"{name!r} has added terms, so its likelihood is of other data too.")
        k, n = len(spec.labels), spec.likelihood.weights.sum()
        aic = 2 * k - 2 * loglik
        aicc = aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else np.inf
        bic = k * np.log(n) - 2 * loglik
        rows[name] = {"loglik": loglik, "parameters": k, "aic": aic, "aicc": aicc, "bic": bic}
    return pd.DataFrame.from_dict(rows, orient="index").sort_values("aic")


def _leave_one_out(result: Any) -> Array:
    """By record, for one of its units: the LOO, fitted and harmonic log densities, and Pareto k."""
    likelihood, sample = result.spec.likelihood, result.sample
    records = len(likelihood.weights)
    found, swaying = np.zeros((4, records)), np.arange(records)
    efficiency = compat.relative_efficiency(result.groups["posterior"])
    if records > _MANY:
        # Where a unit's log-likelihood hardly varies, its mean and variance say all.
        mean, variance = _moments(
            likelihood, sample.thinned(max(30, int(_FIRST_PASS / likelihood.cost)))
        )
        found[:3] = mean + np.array([[-0.5], [0.5], [-0.5]]) * variance
        swaying = np.flatnonzero(~(variance < _LITTLE_SWAY))
    for block in np.array_split(swaying, 1 + sample.size * len(swaying) // _MAX_CELLS):
        for i, loglik in zip(block, likelihood.rows_of_table(sample, block), strict=True):
            log_weights, k = compat.smooth_weights(-loglik, efficiency)
            loo, fitted, harmonic = ops.logsumexp(
                np.array([log_weights + loglik, loglik, -loglik]), 1
            )
            found[:, i] = loo, fitted - np.log(sample.size), np.log(sample.size) - harmonic, k
    return found


def _moments(likelihood: SupportsComparison, draws: Parameters) -> tuple[Array, Array]:
    first, sums, squares = likelihood.table(draws.take([0])), 0.0, 0.0
    parts = min(draws.size, 1 + draws.size * len(first) // 2_000_000)
    for part in np.array_split(np.arange(draws.size), parts):
        changes = likelihood.table(draws.take(part)) - first
        sums, squares = sums + changes.sum(axis=1), squares + (changes**2).sum(axis=1)
    return first[:, 0] + sums / draws.size, (squares - sums**2 / draws.size) / (draws.size - 1)


def _error_of_sum(values: Array, units: Array) -> float:
    return float(np.sqrt(units @ (values - np.average(values, weights=units)) ** 2))


def _cross_validation(results: dict[str, InferenceResult]) -> pd.DataFrame:
    rows, by_unit = {}, {}
    for name, result in results.items():
        likelihood = _likelihood(result)
        units = likelihood.weights
        loo, fitted, harmonic, k = _leave_one_out(result)
        # Units with one outcome may differ in their groups, and only the user's order pairs them.
        records, counts = likelihood.unmerged()
        order = np.lexsort(likelihood.outcomes()[records].T)
        by_unit[name] = np.cumsum(counts[order]), loo[records[order]]
        rows[name] = {
            "elpd_loo": units @ loo,
            "se": _error_of_sum(loo, units),
            "p_loo": units @ (fitted - loo),
            "lpml": units @ harmonic,
            "pareto_k": k.max(),
        }
        _warn_of_influential_units(name, k, units, result)
    table = pd.DataFrame.from_dict(rows, orient="index").sort_values("elpd_loo", ascending=False)
    table.insert(3, "elpd_diff", table["elpd_loo"].iloc[0] - table["elpd_loo"])
    table.insert(
        4, "dse", [_error_of_gap(by_unit[table.index[0]], by_unit[n]) for n in table.index]
    )
    return table


def _warn_of_influential_units(name: str, k: Array, units: Array, result: Any) -> None:
    draws = result.sample.size
    limit = min(1 - 1 / np.log10(max(draws, 10)), PARETO_LIMIT)
    if k.max() <= limit:
        return
    size = f"up to {k.max():.2f}" if k.max() < 100 else "too large to estimate"
    advice = "Read small gaps as ties."
    if k.max() <= PARETO_LIMIT or draws < 100:
        advice = "Fit it again with more draws, as in br.fit(model, draws=1000)."
    warn(
        f"In {name!r}, {units @ (k > limit):.0f} of the units sway the fit too much for PSIS-LOO "
        f"(Pareto k {size}, and the limit for {draws:,} draws is {limit:.2f}). {advice}"
    )


def _error_of_gap(first: tuple[Array, Array], second: tuple[Array, Array]) -> float:
    """Pair the units of two fits, which may have grouped them into different records."""
    ends = np.union1d(first[0], second[0])
    gap = first[1][np.searchsorted(first[0], ends)] - second[1][np.searchsorted(second[0], ends)]
    return _error_of_sum(gap, np.diff(ends, prepend=0))
