"""Maximum likelihood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrel.engine.whitening import Peak
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference.condensed import through_fewer_rows
from bayesrel.inference.newton import Objective, Summit, climb
from bayesrel.inference.objective import LogLikelihood
from bayesrel.inference.peaks import explore, why_several
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.laws.parameters import Parameters
from bayesrel.models import guesses
from bayesrel.models.assignment import FRACTION
from bayesrel.models.spec import Spec
from bayesrel.models.statements import Cells, law_of
from bayesrel.results.evidence.plug_in import ON_BOUNDARY, Wald
from bayesrel.results.outcome import Outcome

# A rival within this of the maximum has more than about 1% of its likelihood.
_CLOSE = 4.6
# Condensed rows are checked this many standard errors either side of the MLE.
_REACH = 2.0
_ADVICE = " The default method, 'nuts', still gives an answer."


@dataclass(frozen=True)
class Maximum:
    """The MLE as a free vector, its covariance, the log-likelihood there, and any lower peaks."""

    best: Array
    covariance: Array
    loglik: float
    rivals: list[Peak]

    @property
    def on_boundary(self) -> bool:
        """Whether it has a threshold at the first failure."""
        return bool(np.diag(self.covariance).min() <= 2 * ON_BOUNDARY**2)


def ascend(objective: Objective, start: Array, basis: Array, **options: bool) -> Summit:
    """Climb from a free vector, in units of the basis's columns."""

    def along_basis(x: Array) -> tuple[float, Array]:
        value, gradient = objective(start + basis @ x)
        return value, gradient @ basis

    return climb(along_basis, np.zeros(basis.shape[1]), **options)


def require_a_maximum(request: Request) -> None:
    """Refuse a model or data that can be seen beforehand to have no MLE."""
    spec = request.spec
    if spec.pooled:
        raise ModelError(
            f"{request.method!r} needs a likelihood's maximum, and partial pooling has none of "
            "use. Fit by 'nuts', or build the model with pooling='none'."
        )
    if not request.additions and any(obstacle.fatal for obstacle in spec.obstacles):
        raise _refusal(spec, "")


def _refusal(spec: Spec, reason: str) -> EstimateError:
    texts = [obstacle.text for obstacle in spec.obstacles]
    advice = _ADVICE * (not any(obstacle.misleading for obstacle in spec.obstacles))
    start = f": {reason}" if reason and not texts else f". {' '.join(texts)}"
    return EstimateError(f"The MLE doesn't exist{start}{advice}")


def maximize(spec: Spec, objective: Objective) -> Maximum:
    """The highest proper local maximum, or an `EstimateError` that says why there is none."""
    if found := _on_boundary(spec, objective):
        return found
    basis, failed = guesses.standard_basis(spec), []
    inverse = np.linalg.inv(basis)

    def peak_above(start: Array) -> Peak | None:
        summit = ascend(objective, start, basis)
        point = start + basis @ summit.point
        if not summit.reached or spec.likelihood.is_spike(spec.parameters(point)):
            failed.append(summit)
            return None
        if not np.allclose(ordered := spec.ordered(point), point):
            return peak_above(ordered)
        return Peak(point, summit.value, inverse.T @ summit.curvature @ inverse)

    first = next(filter(None, map(peak_above, guesses.usual_guesses(spec))), None)
    peaks = explore(spec, [first, *map(peak_above, guesses.further_guesses(spec))], peak_above)
    if not peaks:
        raise _refusal(spec, _diagnose(spec, failed[0]))
    covariance = basis @ np.linalg.inv(basis.T @ peaks[0].curvature @ basis) @ basis.T
    return Maximum(peaks[0].point, covariance, peaks[0].value, peaks[1:])


def _on_boundary(spec: Spec, objective: Objective) -> Maximum | None:
    """An exponential's likelihood rises with its threshold all the way to the first failure."""
    edge = [s for s in spec.free if s.parameter == "threshold" and not law_of(spec, s).has("shape")]
    if not edge:
        return None
    slots = (replace(s, variable=FRACTION, prior=1 - 1e-12) if s in edge else s for s in spec.slots)
    held = replace(spec, slots=tuple(slots))
    kept = np.array([slot not in edge for slot, _ in spec.packing.coordinates])

    def whole(free: Array) -> Array:
        return spec.packing.free(held.parameters(free))

    def on_edge(free: Array) -> tuple[float, Array]:
        value, gradient = objective(whole(free))
        steps = 1e-6 * np.eye(len(free))
        return value, gradient @ (
            whole(free[:, None] + steps) - whole(free[:, None] - steps)
        ) / 2e-6

    try:
        inner = maximize(held, on_edge)
    except EstimateError:
        return None
    if not (objective(whole(inner.best))[1][~kept] > 0).all():
        return None
    covariance = np.diag(~kept * ON_BOUNDARY**2)
    covariance[np.ix_(kept, kept)] = inner.covariance
    return Maximum(whole(inner.best), covariance, inner.loglik, [])


def _diagnose(spec: Spec, summit: Summit) -> str:
    if "mode" in spec.coords:
        return (
            "the likelihood has no proper peak with this many modes, only spikes at a few failures "
            "or ridges where the modes merge. Try one plain family."
        )
    for (slot, _), label, moved in zip(
        spec.packing.coordinates, spec.labels, summit.point, strict=True
    ):
        family = law_of(spec, slot).parts[0].name
        if family == "lomax" and slot.parameter == "shape" and moved > 5:
            return (
                f"the Lomax {label} runs off to infinity, which is the exponential limit. The "
                "data's tail is no heavier than an exponential's: try family='exponential'."
            )
        if (slot.parameter == "share" and moved > 5) or (
            slot.parameter == "threshold" and moved < -4
        ):
            return (
                f"the likelihood is highest where the {label} is {slot.declared.blank:g}, which is "
                f"the plain law: try family={family!r}."
            )
        if slot.parameter == "threshold" and moved > 0:
            return (
                f"the likelihood grows without bound as the {label} nears the first failure, and "
                "has no proper peak before that."
            )
    far = np.abs(summit.point).max() > 6
    direction = summit.point if far else summit.heading
    moving = np.flatnonzero(np.abs(direction) > 0.5 * np.abs(direction).max())
    if not len(moving):
        return "the likelihood can't be computed at the first guess."
    if not far:
        names = ", ".join(spec.labels[i] for i in moving)
        return f"the likelihood is flat along {names}, so the data don't determine it."
    trends = (f"{spec.labels[i]} {'grows' if direction[i] > 0 else 'shrinks'}" for i in moving)
    return (
        f"the likelihood keeps rising as {' and '.join(trends)} without limit. There are too few "
        "distinct failures of known cause to settle it."
    )


def review(request: Request, maximum: Maximum) -> list[str]:
    """Warnings for any method that builds on the MLE."""
    spec, warnings = request.spec, []
    if maximum.rivals and (gap := maximum.loglik - maximum.rivals[0].value) < _CLOSE / (
        1 + ("mode" in spec.coords)
    ):
        warnings.append(
            f"The likelihood has a second peak, only {gap:.2g} lower in logs: {why_several(spec)}. "
            "Estimates and intervals at one peak ignore the other. 'nuts' weighs both."
        )
    best = spec.parameters(maximum.best)
    for slot in (slot for slot in spec.free if slot.parameter == "threshold"):
        lives = [
            s for s in spec.slots if s.is_life and s.place("component") == slot.place("component")
        ]
        cells = Cells(spec, lives, best)
        if np.min(cells.family.onset(*cells.shapes)[0]) <= 2:
            where = (
                "lies on the boundary, at the first failure"
                if maximum.on_boundary
                else "has a shape of 2 or less behind it"
            )
            warnings.append(
                f"The {spec.label(slot)} {where}, so the likelihood isn't regular there. Wald's "
                "and Lindley's approximations don't hold, nor does the bootstrap: don't rely on "
                "these intervals or standard errors. Fit by 'nuts'."
            )
    if potentials := [x.name for x in request.additions if x in request.model.potentials]:
        warnings.append(
            f"The added potential {', '.join(potentials)} is counted as likelihood. If it stands "
            "for a prior, this is a penalized estimate, not the MLE."
        )
    return warnings


def maximum_of(request: Request) -> tuple[Maximum, LogLikelihood, list[str]]:
    """The MLE, the function that it was found on, and any notes on that."""
    require_a_maximum(request)
    spec = request.spec

    def attempt(likelihood: Any) -> tuple[Maximum, LogLikelihood]:
        objective = LogLikelihood(request, likelihood)
        return maximize(spec, objective.of()), objective

    size = len(spec.labels)
    # Orthogonal directions that mix all the axes: every one, unless there are very many.
    ways = np.linalg.qr(np.random.default_rng(0).normal(size=(size, min(size, 8))))[0]

    def moves(maximum: Maximum) -> Array:
        return _REACH * np.linalg.cholesky(maximum.covariance) @ ways

    def around(found: tuple[Maximum, LogLikelihood]) -> Parameters:
        steps = moves(found[0])
        return spec.parameters(
            found[0].best[:, None] + np.hstack([0 * steps[:, :1], steps, -steps])
        )

    (maximum, objective), notes, missed = through_fewer_rows(spec.likelihood, attempt, around)
    if missed is not None:  # one Newton step, by the slope of what condensing missed
        slopes = np.subtract(*np.split(missed[1:], 2)) / (2 * _REACH)
        best = maximum.best + moves(maximum) @ slopes / _REACH * (not maximum.on_boundary)
        maximum = replace(
            maximum, best=best, loglik=maximum.loglik + missed[0] + slopes @ slopes / 2
        )
    return maximum, objective, notes


def fit_mle(request: Request) -> Outcome:
    """The MLE with Wald intervals."""
    maximum, _, notes = maximum_of(request)
    evidence = Wald(request.spec, request.method, maximum.best, maximum.covariance)
    return Outcome(evidence, review(request, maximum), notes, maximum.loglik)
