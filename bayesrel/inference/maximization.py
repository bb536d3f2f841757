"""Find the MLE, for every method that builds on it, and warn of what is doubtful about it."""

from dataclasses import replace

import numpy as np

from bayesrel.arrays import IMPOSSIBLY_LOW, Floats
from bayesrel.backend.optimizer import LocalMaximum, Objective, maximize
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.inference.multistart import CLOSE, Maxima, explore, why_several
from bayesrel.inference.no_maximum import IMPOSSIBLE, refusal
from bayesrel.inference.objective import objective_of
from bayesrel.inference.request import Request
from bayesrel.inference.thresholds import Thresholds, boundary_maximum
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models import guesses
from bayesrel.models.condensed import through_fewer_rows
from bayesrel.models.spec import ModelSpec

# Condensed rows are checked this many standard errors either side of the MLE.
_REACH = 2.0
# This many imagined reports of each candidate set give a masking probability of 0 a finite log.
_PSEUDO_COUNT = 1e-4


def require_a_maximum(request: Request) -> None:
    """Refuse a model or data that can be seen beforehand to have no MLE."""
    if request.spec.pooled:
        raise ModelError(
            f"{request.method!r} needs a likelihood's maximum, and partial pooling has none of "
            "use. Fit by 'nuts', or build the model with pooling='none'."
        )
    if not request.additions and any(problem.no_mle for problem in request.spec.unidentified):
        raise refusal(request.spec)


def is_proper(spec: ModelSpec, found: LocalMaximum) -> bool:
    """Whether it is a local maximum, and not a spike that fits only a few close failures."""
    return found.reached and not spec.likelihood.summary.is_spike(spec.parameters(found.point))


def find_maxima(spec: ModelSpec, objective: Objective, smoothed: bool = False) -> Maxima:
    """The proper local maxima, the highest first; or an error that says why there is none."""
    if on_boundary := boundary_maximum(spec, objective, find_maxima):
        return [on_boundary]
    basis, failed = guesses.standard_basis(spec), []

    def search(start: Floats) -> LocalMaximum | None:
        if not is_proper(spec, found := maximize(objective, start, basis)):
            failed.append(found)
            return None
        ordered = spec.ordered(found.point)
        return found if np.allclose(ordered, found.point) else search(ordered)

    first = next(filter(None, map(search, guesses.usual_guesses(spec))), None)
    found = [each for each in (first, *map(search, guesses.further_guesses(spec))) if each]
    if maxima := explore(spec, found, search, spec.parameters)[0]:
        return maxima
    if spec.design.has_threshold and max(each.value for each in failed) < IMPOSSIBLY_LOW:
        raise ModelError(IMPOSSIBLE)
    if not smoothed and any(slot.parameter == "masking" for slot in spec.free):
        best, *others = find_maxima(spec, _with_pseudo_counts(spec, objective), smoothed=True)
        return [replace(best, value=objective(best.point)[0]), *others]
    raise refusal(spec, next((x for x in failed if x.value > IMPOSSIBLY_LOW), failed[0]))


def _with_pseudo_counts(spec: ModelSpec, objective: Objective) -> Objective:
    """Add a weak Dirichlet penalty, which keeps the masking probabilities away from 0."""
    possible = spec.likelihood.possible("masking")
    cells = spec.packing.start("masking") + np.arange(np.size(possible))

    def function(free: Floats) -> tuple[float, Floats]:
        (value, gradient), logs = objective(free), spec.parameters(free)["masking"]
        slopes = np.zeros(spec.packing.size)
        slopes[cells] = np.ravel(possible - np.exp(logs) * np.sum(possible, axis=1, keepdims=True))
        gradient = gradient + _PSEUDO_COUNT * spec.packing.free_gradient(free, slopes)
        return value + _PSEUDO_COUNT * logs[possible].sum(), gradient

    return function


def maximize_condensed(request: Request) -> tuple[Maxima, Objective, list[str]]:
    """`find_maxima`, on condensed rows if the data are large; with that objective, and notes."""
    require_a_maximum(request)
    spec, size = request.spec, len(request.spec.labels)
    # Orthogonal directions that mix all the axes: every one, unless there are very many.
    directions = np.linalg.qr(np.random.default_rng(0).normal(size=(size, min(size, 8))))[0]

    def attempt(likelihood: Likelihood) -> tuple[Maxima, Objective]:
        objective = objective_of(request, likelihood)
        return find_maxima(spec, objective), objective

    def around(found: tuple[Maxima, Objective]) -> Parameters:
        best = found[0][0]
        steps = _REACH * np.linalg.cholesky(best.covariance) @ directions
        return spec.parameters(best.point[:, None] + np.hstack([0 * steps[:, :1], steps, -steps]))

    (maxima, objective), notes, missed = through_fewer_rows(spec.likelihood, attempt, around)
    if missed is not None:  # take one Newton step, by the slope of what condensing missed
        best, slopes = maxima[0], np.subtract(*np.split(missed[1:], 2)) / (2 * _REACH)
        maxima[0] = replace(best, value=best.value + missed[0] + slopes @ slopes / 2)
        if not Thresholds(spec, best.point, best.covariance).on_boundary:
            step = np.linalg.cholesky(best.covariance) @ directions @ slopes
            maxima[0] = replace(maxima[0], point=best.point + step)
    return maxima, objective, notes


def mle_warnings(request: Request, maxima: Maxima, *, profiled: bool = False) -> list[str]:
    """The warnings of any method that builds on these maxima of the likelihood.

    `profiled` says that the method has likelihood-ratio bounds where a threshold needs them.
    """
    spec, best, warnings = request.spec, maxima[0], []
    gap = best.value - maxima[1].value if maxima[1:] else np.inf
    if gap < (CLOSE / 2 if spec.design.has_modes else CLOSE):
        height = f"only {gap:.2g} lower in logs" if gap > 1e-4 else "just as high"
        warnings.append(
            f"The likelihood has a second peak, {height}: {why_several(spec)}. "
            "Estimates and intervals at one peak ignore the other. 'nuts' weighs both."
        )
    advice = f"For the same reason, don't rely on {request.method!r}."
    if profiled:
        advice = "The intervals are likelihood-ratio bounds instead; don't use standard errors."
    warnings += Thresholds(spec, best.point, best.covariance).warnings(advice)
    masking = spec.parameters(best.point).get("masking")
    if masking is not None and (masking[spec.likelihood.possible("masking")] < -10).any():
        warnings.append(
            "Some masking probability is estimated as 0, since no known failure of that component "
            "was reported as that set. The approximate intervals don't hold on that boundary, and "
            "are too narrow for the components' lives. Fit by 'nuts'."
        )
    if potentials := [x.name for x in request.additions if x in request.model.potentials]:
        warnings.append(
            f"The added potential {', '.join(potentials)} is counted as likelihood. If it stands "
            "for a prior, this is a penalized estimate, not the MLE."
        )
    return warnings
