"""The bootstrap of the MLE."""

from functools import partial

import numpy as np

from bayesrel.arrays import Array
from bayesrel.backend.whitening import Peak
from bayesrel.errors import EstimateError
from bayesrel.inference.mle import Maximum, maximize, require_a_maximum, review
from bayesrel.inference.newton import Objective, ascend
from bayesrel.inference.objective import LogLikelihood
from bayesrel.inference.peaks import exchanges, improved
from bayesrel.inference.request import Request
from bayesrel.models import guesses
from bayesrel.models.spec import ModelSpec
from bayesrel.results.evidence.plug_in import Bootstrap
from bayesrel.results.outcome import Outcome


def fit_bootstrap(request: Request) -> Outcome:
    """The MLE, and that of each of `draws` resamples."""
    request.refuse_additions()
    spec, rng = request.spec, request.rng()
    require_a_maximum(request)
    loglik = LogLikelihood(request, compiled=True)
    maximum = maximize(spec, loglik.of())
    basis, at_mle = guesses.standard_basis(spec), spec.parameters(maximum.best)
    # The peaks of groups with their own shapes are too many to climb each, so exchanges find them.
    by_group = [move for move in exchanges(spec) if move[1] is not None and maximum.rivals]
    rivals = maximum.rivals[: 1 if by_group else None]
    found, near = [], [maximum.best, *(peak.point for peak in rivals)]
    elsewhere = guesses.usual_guesses(spec)[:1]
    if maximum.on_boundary:
        raise EstimateError(
            "The threshold's MLE is the first failure, and no resample can have an earlier one, so "
            "the bootstrap doesn't hold. Fit by 'nuts'."
        )
    for _ in request.track(range(request.draws), "Resampling"):
        objective = loglik.of(*spec.likelihood.resample(rng, at_mle))
        climb_from = partial(_peak_above, spec, objective, basis)
        # A resample that lacks a summit near the data's own may yet have one elsewhere.
        for starts in (near, elsewhere):
            if peaks := list(filter(None, map(climb_from, starts))):
                highest = max(peaks, key=lambda peak: peak.value)
                found.append(spec.ordered(improved(spec, by_group, highest, climb_from).point))
                break
    lost = request.draws - len(found)
    count = f"{lost} of {request.draws} resamples had no MLE"
    if len(found) < 2:
        raise EstimateError(f"{count}, so there is no bootstrap. Fit by 'nuts'.")
    warnings = review(request, maximum)
    if lost:
        warnings.append(
            f"{count}, and are left out. They are the extreme ones, so the bootstrap's intervals "
            "and variances are too small, the more so the larger that share. 'nuts' loses none."
        )
    result = Bootstrap(
        spec,
        request.method,
        maximum.best,
        maximum.covariance,
        np.transpose(found),
        *_score_moments(spec, maximum),
    )
    notes = [f"Bootstrap: {spec.likelihood.resampling}. {count}."]
    return Outcome(result, warnings, notes, maximum.loglik, {"resamples_without_mle": lost})


def _peak_above(spec: ModelSpec, objective: Objective, basis: Array, start: Array) -> Peak | None:
    summit = ascend(objective, start, basis, exact_curvature=False)
    point = start + basis @ summit.point
    if not summit.reached or spec.likelihood.is_spike(spec.parameters(point)):
        return None
    return Peak(point, summit.value, summit.curvature)


def _score_moments(spec: ModelSpec, maximum: Maximum) -> tuple[Array, Array]:
    """The second and third moments of the units' scores, each about its own stratum's mean."""
    weights, strata = spec.likelihood.weights, spec.likelihood.strata
    scores = []
    for step in 1e-4 * np.linalg.cholesky(maximum.covariance).T:
        ends = spec.parameters(maximum.best[:, None] + np.outer(step, [1, -1]))
        up, down = spec.likelihood.table(ends).T
        score = (up - down) / 2e-4
        scores.append(
            score - (np.bincount(strata, weights * score) / np.bincount(strata, weights))[strata]
        )
    s = np.array(scores)
    return (s * weights) @ s.T, np.array([(s * weights * row) @ s.T for row in s])
