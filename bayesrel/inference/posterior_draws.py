"""Answers from posterior draws."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesrel import compat
from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.inference import tails
from bayesrel.models.spec import ModelSpec
from bayesrel.results.losses import AbsoluteError, Linex, Loss, SquaredError, linex_estimate
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import PARETO_LIMIT, parameters_in, quantiles
from bayesrel.results.result import Answer, InferenceResult, flagged

# A tail matters if this many of the largest terms carry this share of an average.
_FEW, _SHARE, _VARIANCE_SHARE = 5, 0.02, 0.25
_BATCHES = 50

_MEDIAN = "Use the median, loss=br.AbsoluteError()."


def _error_of_mean(values: Array) -> Array:
    """The Monte Carlo error of each row's mean, from the means of consecutive batches."""
    batches = min(_BATCHES, values.shape[-1])
    whole = values[:, : values.shape[-1] // batches * batches]
    return whole.reshape(len(values), batches, -1).mean(axis=-1).std(axis=-1, ddof=1) / batches**0.5


def _heavy_tails(terms: Array, share: float = _SHARE) -> dict[int, float]:
    """Pareto k of each row of positive terms whose average a heavy tail leaves undetermined."""
    share = max(share, 4 * _FEW / terms.shape[-1])
    total = terms.sum(axis=-1)
    found = {}
    for i in np.flatnonzero(_FEW * terms.max(axis=-1) > share * total):
        carried = np.sort(terms[i])[-_FEW:].sum() / total[i]
        if carried > share:
            k = compat.smooth_weights(np.log(np.maximum(terms[i], 1e-300)))[1]
            # k is fitted to hundreds of draws, and can miss a tail that begins beyond most of them.
            if k > PARETO_LIMIT or (k > 0.5 and carried > 3 * share):
                found[int(i)] = min(k, 99.0)
    return found


class PosteriorDraws(InferenceResult):
    """A posterior that is known through its draws."""

    kind, estimate_name, interval_name = "draws", "posterior mean", "credible"
    uses_priors = has_posterior = True

    def __init__(self, spec: ModelSpec, groups: dict[str, xr.Dataset]) -> None:
        super().__init__(spec)
        self._groups = groups

    @property
    def groups(self) -> dict[str, xr.Dataset]:
        return self._groups

    @cached_property
    def sample(self) -> Parameters:  # type: ignore[override]
        return parameters_in(self.spec, self._groups["posterior"])

    @property
    def width(self) -> int:
        return self.sample.size

    def plausible(self, most: int) -> Parameters:
        return self.sample.thinned(most)

    @cached_property
    def typical(self) -> Parameters:
        return self.spec.parameters(np.median(self.free_draws, axis=-1, keepdims=True))

    @property
    def covariance_of_free(self) -> Array:
        return np.atleast_2d(np.cov(self.free_draws))

    def chance_below(self, estimand: ParameterFunction, value: float, *, strictly: bool) -> Array:
        values = estimand.values(self.sample)
        below = np.mean(values < value if strictly else values <= value, axis=-1)
        return np.where(np.isnan(values).any(axis=-1), np.nan, below)

    @property
    def stored(self) -> dict[str, Any]:
        return {"groups": self._groups}

    @np.errstate(all="ignore")
    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        values = estimand.values(self.sample)
        if isinstance(loss, Linex):
            return self._linex(estimand, values, loss.c)
        if isinstance(loss, SquaredError):
            return self._mean(estimand, values, 1)
        median = quantiles(values, [0.5])
        error = np.minimum(_error_of_mean(values <= median), 0.5)[:, None]
        mcse = np.diff(quantiles(values, 0.5 + error * [-1, 1]))[:, 0] / 2
        none = ~np.isfinite(median[:, 0])
        reason = f"it is infinite in most draws{self.why_infinite(estimand)}."
        return Answer(median[:, 0], mcse, flagged(none & bool(self.why_infinite(estimand)), reason))

    def _mean(self, estimand: ParameterFunction, terms: Array, order: int) -> Answer:
        """The average of terms that grow as this power of the quantity."""
        answer = Answer(terms.mean(axis=-1), _error_of_mean(terms))
        if estimand.link.high - estimand.link.low < np.inf:
            return answer
        moment = "mean" if order == 1 else "variance"
        answer.refusals = tails.infinite_moments(self, estimand, order)
        for i in np.flatnonzero(~np.isfinite(answer.values)).tolist():
            share = np.isinf(estimand.link.inverse(estimand(self.sample)[i])).mean()
            cause = (
                f"it is infinite in {100 * share:.3g}% of the draws" if share else "it overflows"
            ) + self.why_infinite(estimand)
            answer.refusals[i] = f"{cause}, so it has no posterior {moment}."
            answer.refusals[i] += f" {_MEDIAN}" * bool(
                share < 0.5 or not self.why_infinite(estimand)
            )
        for i, k in _heavy_tails(np.abs(terms), _SHARE if order == 1 else _VARIANCE_SHARE).items():
            answer.doubts[i] = (
                f"a few extreme draws decide its posterior {moment} (Pareto k = {k:.2f}), so the "
                f"draws can't pin it down. {_MEDIAN}"
            )
        return answer

    def _linex(self, estimand: ParameterFunction, values: Array, c: float) -> Answer:
        estimate = linex_estimate(values, -np.log(values.shape[-1]), c)
        terms = np.exp(-c * (values - estimate[:, None]))
        answer = Answer(estimate, _error_of_mean(terms) / abs(c))
        base, _, factor = tails.as_multiple(estimand)
        # A sum or ratio may be bounded though its link isn't, so there the draws only raise doubt.
        unbounded = c * factor < 0 and base.link.high == np.inf and not base.sources
        side = "upper" if c < 0 else "lower"
        for i, k in _heavy_tails(terms).items():
            if k > 1 and unbounded:
                answer.refusals[i] = (
                    f"by its draws, its {side} tail is too heavy for LINEX with c = {c:g} "
                    f"(Pareto k = {k:.2f}). Use a c nearer 0, or its {side} bound."
                )
            answer.doubts[i] = (
                f"a few extreme draws decide its LINEX estimate (Pareto k = {k:.2f}). c is in the "
                f"reciprocal of the quantity's unit, and {c:g} is large for this one."
            )
        answer.refusals |= tails.infinite_linex(self, estimand, c, self.sample)
        infinite = ~np.isfinite(estimate)
        answer.refusals |= flagged(infinite, f"it is infinite in some draws. {_MEDIAN}")
        return answer

    @np.errstate(all="ignore")
    def risk(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        values, estimate = estimand.values(self.sample), self.estimate(estimand, loss)
        errors = values - estimate.values[:, None]
        if isinstance(loss, SquaredError):
            return self._mean(estimand, errors**2, 2)
        if isinstance(loss, AbsoluteError):
            return self._mean(estimand, np.abs(errors), 1)
        answer = self._mean(estimand, loss.c * errors + np.expm1(-loss.c * errors), 1)
        answer.refusals |= estimate.refusals
        answer.doubts |= estimate.doubts
        return answer

    def spread(self, estimand: ParameterFunction) -> Answer:
        variance = self.risk(estimand, SquaredError())
        return Answer(np.sqrt(variance.values), None, variance.refusals, variance.doubts)

    def limits(self, estimand: ParameterFunction, levels: Array, kind: str) -> Array:
        return quantiles(estimand.values(self.sample), levels)

    def shortest(self, estimand: ParameterFunction, prob: float) -> Array:
        largest = np.finfo(float).max
        rows = np.minimum(estimand.values(self.sample), largest)
        limits = np.array([compat.hdi(row, prob) for row in rows])
        # A window that lies wholly among infinite draws has no width, and would win.
        for i in np.flatnonzero((rows == largest).mean(axis=-1) > 1 - prob):
            limits[i] = rows[i].min(), np.inf
        return np.where(limits == largest, np.inf, limits)
