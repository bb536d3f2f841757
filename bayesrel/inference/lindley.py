"""Lindley's approximation to posterior expectations."""

import numpy as np

from bayesrel.errors import EstimateError
from bayesrel.inference.mle import maximize, review
from bayesrel.inference.objective import LogLikelihood
from bayesrel.inference.request import Request
from bayesrel.results.expansion import Expansion, Stencil
from bayesrel.results.outcome import Outcome


def fit_lindley(request: Request) -> Outcome:
    """Expand about the MLE. Third derivatives are second differences of the graph's gradient."""
    spec = request.spec
    objective = LogLikelihood(request).of()
    maximum = maximize(spec, objective, check=not request.additions)
    stencil = Stencil(spec, maximum.best, maximum.covariance)
    by_logs = np.transpose([objective(point)[1] for point in stencil.points.T])
    along_axes = stencil.axes.T @ (by_logs / stencil.ratios)
    log_prior = spec.log_prior(spec.parameters(stencil.points))
    if not np.isfinite(log_prior).all():
        raise EstimateError(
            "The MLE is at or beyond the edge of what the prior allows, so Lindley's expansion "
            "about it doesn't exist. Fit by 'nuts'."
        )
    drift = stencil.derivatives(log_prior)[0] + stencil.derivatives(along_axes)[1] / 2
    evidence = Expansion(spec, request.method, maximum.best, maximum.covariance, drift)
    return Outcome(evidence, review(request, maximum))
