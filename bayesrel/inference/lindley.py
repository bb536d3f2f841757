"""Lindley's approximation to posterior expectations."""

import numpy as np

from bayesrel.errors import EstimateError
from bayesrel.inference.mle import maximum_of, review
from bayesrel.inference.request import Request
from bayesrel.models import statements
from bayesrel.results.evidence.expansion import LindleyApproximation, Stencil
from bayesrel.results.outcome import Outcome


def fit_lindley(request: Request) -> Outcome:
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
    result = LindleyApproximation(spec, request.method, maximum.best, maximum.covariance, drift)
    return Outcome(result, review(request, maximum), notes)
