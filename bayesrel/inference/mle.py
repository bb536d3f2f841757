"""Maximum likelihood."""

from dataclasses import dataclass

import numpy as np

from bayesrel.errors import EstimateError
from bayesrel.inference.identifiability import obstacles
from bayesrel.inference.newton import Objective, Summit, climb
from bayesrel.inference.objective import LogLikelihood
from bayesrel.inference.peaks import Peak, confused_names, explore
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.models.spec import Spec
from bayesrel.results.outcome import Outcome
from bayesrel.results.plug_in import Wald

# A rival within this of the maximum has more than about 1% of its likelihood.
_CLOSE = 4.6
_ADVICE = "The default method, 'nuts', still gives an answer."


@dataclass(frozen=True)
class Maximum:
    """The MLE as a free vector, its covariance, the log-likelihood there, and any lower peaks."""

    best: Array
    covariance: Array
    loglik: float
    rivals: list[Peak]


def ascend(objective: Objective, start: Array, basis: Array, **options: bool) -> Summit:
    """Climb from a free vector, in units of the basis's columns."""

    def along_basis(x: Array) -> tuple[float, Array]:
        value, gradient = objective(start + basis @ x)
        return value, gradient @ basis

    return climb(along_basis, np.zeros(basis.shape[1]), **options)


def maximize(spec: Spec, objective: Objective, *, check: bool = True) -> Maximum:
    """The MLE, or an `EstimateError` that says why there is none."""
    if check and (reasons := obstacles(spec)):
        raise EstimateError(f"The MLE doesn't exist. {' '.join(reasons)} {_ADVICE}")
    basis, failed = spec.standard_basis(), []
    inverse = np.linalg.inv(basis)

    def peak_above(start: Array) -> Peak | None:
        summit = ascend(objective, start, basis)
        if not summit.reached:
            failed.append(summit)
            return None
        curvature = inverse.T @ summit.curvature @ inverse
        return Peak(start + basis @ summit.point, summit.value, curvature)

    found = [next(filter(None, map(peak_above, _starts(spec))), None)]
    if spec.likelihood.guess is not None:
        found.append(peak_above(spec.free_vector(spec.likelihood.guess)))
    if not any(found):
        raise EstimateError(f"The MLE doesn't exist: {_diagnose(spec, failed[0])} {_ADVICE}")
    best, *rivals = explore(spec, max(filter(None, found), key=lambda p: p.value), peak_above)
    covariance = basis @ np.linalg.inv(basis.T @ best.curvature @ basis) @ basis.T
    return Maximum(best.point, covariance, best.value, rivals)


def _starts(spec: Spec) -> list[Array]:
    has_shape = any(slot.parameter == "shape" for slot in spec.free)
    return [spec.first_guess(shape) for shape in ((1.0, 3.0, 0.4) if has_shape else (1.0,))]


def _diagnose(spec: Spec, summit: Summit) -> str:
    for slot, moved in zip(spec.free, summit.point, strict=True):
        family = spec.families[slot.components[0]]
        if family.name == "lomax" and slot.parameter == "shape" and moved > 5:
            return (
                f"the Lomax {spec.label(slot)} runs off to infinity, which is the exponential "
                "limit. The data's tail is no heavier than an exponential's: try "
                "family='exponential'."
            )
    far = np.abs(summit.point).max() > 6
    direction = summit.point if far else summit.heading
    moving = np.flatnonzero(np.abs(direction) > 0.5 * np.abs(direction).max())
    if not len(moving):
        return "the likelihood can't be computed at the first guess."
    if not far:
        names = ", ".join(spec.label(spec.free[i]) for i in moving)
        return f"the likelihood is flat along {names}, so the data don't determine it."
    trends = (
        f"{spec.label(spec.free[i])} {'grows' if direction[i] > 0 else 'shrinks'}" for i in moving
    )
    return (
        f"the likelihood keeps rising as {' and '.join(trends)} without limit. There are too few "
        "distinct failures of known cause to settle it."
    )


def review(request: Request, maximum: Maximum) -> list[str]:
    """Warnings for any method that builds on the MLE."""
    spec = request.spec
    jacobian = spec.flat_jacobian(maximum.best)
    warnings = spec.likelihood.review(
        spec.parameters(maximum.best), jacobian @ maximum.covariance @ jacobian.T
    )
    if maximum.rivals and (gap := maximum.loglik - maximum.rivals[0].value) < _CLOSE:
        warnings.append(
            f"The likelihood has a second peak, only {gap:.2g} lower in logs: too few causes are "
            f"known to say which life belongs to which of {confused_names(spec)}. Estimates and "
            "intervals at one peak ignore the other. 'nuts' weighs both."
        )
    if potentials := [x.name for x in request.additions if x in request.model.potentials]:
        warnings.append(
            f"The added potential {', '.join(potentials)} is counted as likelihood. If it stands "
            "for a prior, this is a penalized estimate, not the MLE."
        )
    return warnings


def fit_mle(request: Request) -> Outcome:
    """The MLE with Wald intervals."""
    spec = request.spec
    maximum = maximize(spec, LogLikelihood(request).of(), check=not request.additions)
    evidence = Wald(spec, request.method, maximum.best, maximum.covariance)
    return Outcome(evidence, review(request, maximum), loglik=maximum.loglik)
