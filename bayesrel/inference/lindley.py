"""Answers from Lindley's expansion about the MLE.

In coordinates where the MLE's covariance is the identity, the expansion is

    E[g] ≈ g + Δg / 2 + ∇g · (∇ρ + Δ∇l / 2),

with Δ the Laplacian. So it needs derivatives only along each axis, and no full tensor of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import LOG
from bayesrel.errors import EstimateError
from bayesrel.inference import tails, thresholds
from bayesrel.inference.mle import maximum_of, review
from bayesrel.inference.request import Request
from bayesrel.models import statements
from bayesrel.models.spec import ModelSpec
from bayesrel.results.losses import AbsoluteError, Linex, Loss, SquaredError
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import Answer, InferenceResult, flagged


class Stencil:
    """Five points along each such axis, straight in the positive parameters themselves."""

    def __init__(self, spec: ModelSpec, best: Array, covariance: Array) -> None:
        self.in_logs = np.array([[s.declared.link is LOG] for s, _ in spec.packing.coordinates])
        #: The axes as columns; for a shape or scale, relative to its MLE.
        self.axes = np.linalg.cholesky(covariance)
        self.step = 0.01 / max(1.0, np.abs(self.axes * self.in_logs).max())
        moves = self.step * np.hstack([0 * best[:, None], *(k * self.axes for k in (-2, -1, 1, 2))])
        #: Each point's shapes and scales over the MLE's.
        self.ratios = 1 + moves * self.in_logs
        #: The points, as free vectors. The first is the MLE.
        self.points = best[:, None] + np.where(self.in_logs, np.log(self.ratios), moves)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        """Gradients and Laplacians, from values that have the points along their last axis."""
        changes = np.where(
            values[..., 1:] == values[..., :1], 0.0, values[..., 1:] - values[..., :1]
        )
        a, b, c, d = np.split(changes, 4, axis=-1)
        gradient = (8 * (c - b) - (d - a)) / (12 * self.step)
        return gradient, ((16 * (b + c) - (a + d)) / (12 * self.step**2)).sum(axis=-1)


class LindleyApproximation(InferenceResult):
    """The MLE, its covariance, and the `drift` ∇ρ + Δ∇l / 2."""

    method, label, kind = "lindley", "Lindley", "lindley"
    estimate_name = "Lindley's estimate, wherever it can be trusted"
    uses_priors, is_random = True, False

    @classmethod
    def fit(cls, request: Request) -> InferenceResult:
        return fit_lindley(request)

    def __init__(self, spec: ModelSpec, best: Array, covariance: Array, drift: Array) -> None:
        super().__init__(spec)
        self._stored = {"best": best, "covariance": covariance, "drift": drift}
        self._stencil, self._drift = Stencil(spec, best, covariance), drift
        self._points = spec.parameters(self._stencil.points)

    @property
    def stored(self) -> dict[str, Any]:
        return self._stored

    def _expand(self, estimand: ParameterFunction) -> tuple[Array, Array, Array]:
        """θ at the MLE, then the expansions of E[θ - that] and of E[(θ - that)²]."""
        values = estimand.values(self._points)
        gradient, laplacian = self._stencil.derivatives(values)
        return values[:, 0], laplacian / 2 + gradient @ self._drift, (gradient**2).sum(axis=-1)

    def _answer(
        self,
        estimand: ParameterFunction,
        loss: Loss,
        result: Callable[[Array, Array, Array], Array],
        order: int = 1,
    ) -> Answer:
        if isinstance(loss, AbsoluteError):
            raise self.lacks("posterior median", "'nuts' or 'exact'")
        at_mle, shift, square = self._expand(estimand)
        estimate = at_mle + shift
        doubts = flagged(
            shift**2 > square,
            "Lindley's correction is larger than a standard error, so the expansion can't be "
            "trusted. Fit by 'nuts'.",
        )
        if isinstance(loss, Linex):
            c = loss.c
            estimate = at_mle - np.log1p(-c * shift + c**2 * square / 2) / c
            doubts |= flagged(
                c**2 * square > 4,
                f"c = {c:g} is too large against its standard error for Lindley's expansion to be "
                "trusted. Fit by 'nuts'.",
            )
            absent = tails.infinite_linex(self, estimand, c, self._points)
        else:
            absent = tails.infinite_moments(self, estimand, order)
        for i, reason in absent.items():
            doubts[i] = (
                f"the expansion gives a number, but the true estimate doesn't exist: {reason}"
            )
        ceiling = thresholds.ceiling(self.spec, estimand, self._stored["best"])[:, 0]
        high = np.minimum(estimand.link.high, ceiling)
        possible = np.isfinite(estimate) & (estimate >= estimand.link.low) & (estimate <= high)
        refusals = flagged(
            ~possible, f"Lindley's expansion gives an impossible value under {loss}. Fit by 'nuts'."
        )
        refusals |= flagged(
            np.isinf(at_mle),
            f"it is infinite at the fitted parameters{self.why_infinite(estimand)}.",
        )
        return Answer(result(estimate, at_mle + shift, square - shift**2), None, refusals, doubts)

    @np.errstate(all="ignore")
    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        return self._answer(estimand, loss, lambda estimate, mean, variance: estimate)

    @np.errstate(all="ignore")
    def risk(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        def result(estimate: Array, mean: Array, variance: Array) -> Array:
            return loss.c * (mean - estimate) if isinstance(loss, Linex) else variance

        answer = self._answer(estimand, loss, result, 2)
        answer.refusals |= flagged(
            answer.values < 0, "Lindley's expansion gives it a negative risk. Fit by 'nuts'."
        )
        return answer

    @np.errstate(all="ignore")
    def spread(self, estimand: ParameterFunction) -> Answer:
        variance = self.risk(estimand, SquaredError())
        return Answer(np.sqrt(variance.values), None, variance.refusals, variance.doubts)


def fit_lindley(request: Request) -> InferenceResult:
    """Expand about the MLE. Third derivatives are second differences of the graph's gradient."""
    spec = request.spec
    maximum, loglik, notes = maximum_of(request)
    if maximum.on_boundary:
        raise EstimateError(
            "The threshold's MLE lies on the boundary, at the first failure, so Lindley's "
            "approximation about it doesn't hold. Fit by 'nuts'."
        )
    objective = loglik.of()
    stencil = Stencil(spec, maximum.best, maximum.covariance)
    by_logs = np.transpose([objective(point)[1] for point in stencil.points.T])
    along_axes = stencil.axes.T @ (by_logs / stencil.ratios)
    log_prior = statements.log_prior(spec, spec.parameters(stencil.points))
    if not np.isfinite(log_prior).all():
        raise EstimateError(
            "The MLE is at or beyond the edge of what the prior allows, so Lindley's expansion "
            "about it doesn't exist. Fit by 'nuts'."
        )
    drift = stencil.derivatives(log_prior)[0] + stencil.derivatives(along_axes)[1] / 2
    result = LindleyApproximation(spec, maximum.best, maximum.covariance, drift)
    return result.but(review(request, maximum), notes)
