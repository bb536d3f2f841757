"""Maximum likelihood."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrel.arrays import IMPOSSIBLY_LOW, Array
from bayesrel.backend.whitening import Peak
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference import thresholds
from bayesrel.inference.newton import Objective, ascend
from bayesrel.inference.no_maximum import IMPOSSIBLE, refusal
from bayesrel.inference.objective import LogLikelihood
from bayesrel.inference.peaks import CLOSE, explore, why_several
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.inference.profile import profile_of
from bayesrel.inference.request import Request
from bayesrel.models import guesses
from bayesrel.models.condensed import through_fewer_rows
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import Cells
from bayesrel.priors.assignment import FRACTION, Slot
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import Answer, InferenceResult

# Condensed rows are checked this many standard errors either side of the MLE.
_REACH = 2.0
# This many made-up reports of each set bring a masking probability of 0 within a climb's reach.
_NUDGE = 1e-4


# The step of a central difference, in standard errors.
_STEP = 1e-4
#: Stands for the standard error of an estimate on the edge of its range, which has none.
ON_BOUNDARY = 1e-10
# A Wald bound stands if it misses the likelihood-ratio bound by less than this share of its reach.
_AGREES = 0.25


class MaximumLikelihood(PointEstimate):
    """The MLE with the inverse of the observed information, and any thresholds' `Profile`."""

    method, label, kind = "mle", "MLE", "wald"
    estimate_name, interval_name = "maximum likelihood estimate", "confidence"
    is_mle, is_random, profiles_thresholds = True, False, True

    @classmethod
    def fit(cls, request: Request) -> InferenceResult:
        return fit_mle(request)

    def __init__(self, spec: ModelSpec, best: Array, covariance: Array, **profile: Array) -> None:
        super().__init__(spec, best)
        self.covariance, self._profile = covariance, profile
        #: Its columns are independent directions, each one standard error long.
        self.root = np.linalg.cholesky(covariance)

    @property
    def stored(self) -> dict[str, Any]:
        return {"best": self.best, "covariance": self.covariance, **self._profile}

    @property
    def width(self) -> int:
        return super().width * (thresholds.POINTS if self._profile else 1)

    @np.errstate(invalid="ignore")
    def _linear(self, estimand: ParameterFunction) -> tuple[Array, Array]:
        """The elements on their link's scale, and their slopes along `root`'s columns."""
        steps = _STEP * np.hstack([self.root, -self.root])
        up, down = np.hsplit(estimand(self.spec.parameters(self.best[:, None] + steps)), 2)
        centre, slopes = estimand(self.point), np.where(up == down, 0.0, (up - down) / (2 * _STEP))
        if "threshold" in self.spec.declared:
            # Before the fitted threshold an answer is flat, though the true one may be earlier.
            near = estimand(self.spec.parameters(self.best[:, None] + 2 * steps / _STEP))
            slopes[(np.abs(centre[:, 0]) > 1e20) & (np.abs(near) < 1e20).any(axis=-1)] = np.nan
        return centre, slopes

    @np.errstate(invalid="ignore")
    def spread(self, estimand: ParameterFunction) -> Answer:
        centre, slopes = self._linear(estimand)
        step = _STEP * np.linalg.norm(slopes, axis=-1, keepdims=True)
        change = estimand.link.inverse(centre + step) - estimand.link.inverse(centre - step)
        return Answer(change[:, 0] / (2 * _STEP))

    def limits(self, estimand: ParameterFunction, levels: Array, kind: str) -> Array:
        centre, slopes = self._linear(estimand)
        error = np.linalg.norm(slopes, axis=-1, keepdims=True)
        if "threshold" in estimand.name and np.diag(self.root).min() <= ON_BOUNDARY:
            error = np.where(error > 1e3 * ON_BOUNDARY, error, np.nan)
        limits = estimand.link.inverse(centre + error * ndtri(levels))
        if self._profile:
            limits = self._by_likelihood_ratio(estimand, levels, centre, limits)
        return np.minimum(limits, thresholds.ceiling(self.spec, estimand, self.best))

    @np.errstate(all="ignore")
    def _by_likelihood_ratio(
        self, estimand: ParameterFunction, levels: Array, centre: Array, wald: Array
    ) -> Array:
        """Likelihood-ratio bounds in place of the Wald bounds that a threshold makes fail."""
        fields = {name.removeprefix("profile_"): x for name, x in self._profile.items()}
        profile = thresholds.Profile(**fields)
        bounds = np.transpose([profile.bound(self.spec, estimand, z) for z in ndtri(levels)])
        bounds[np.abs(bounds) < 1e-280] = 0  # the profile's far end stands for a threshold of 0
        if thresholds.overshooting(self.spec, self.best, self.covariance):
            return bounds
        linked = estimand.link.forward(bounds)
        agrees = np.abs(estimand.link.forward(wald) - linked) < _AGREES * np.abs(linked - centre)
        if "threshold" in estimand.name:  # any more, and it might be past the first failure
            agrees &= wald <= profile.bound(self.spec, estimand, 3.5)[:, None]
        return np.where(agrees & (np.abs(centre) < thresholds.HUGE), wald, bounds)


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


def require_a_maximum(request: Request) -> None:
    """Refuse a model or data that can be seen beforehand to have no MLE."""
    spec = request.spec
    if spec.pooled:
        raise ModelError(
            f"{request.method!r} needs a likelihood's maximum, and partial pooling has none of "
            "use. Fit by 'nuts', or build the model with pooling='none'."
        )
    if not request.additions and any(obstacle.fatal for obstacle in spec.obstacles):
        raise refusal(spec)


def maximize(spec: ModelSpec, objective: Objective, *, nudged: bool = False) -> Maximum:
    """The highest proper local maximum, or an `EstimateError` that says why there is none."""
    if found := _on_boundary(spec, objective):
        return found
    basis, failed = guesses.standard_basis(spec), []
    inverse = np.linalg.inv(basis)

    def peak_above(start: Array) -> Peak | None:
        summit = ascend(objective, start, basis)
        point = start + basis @ summit.point
        if not summit.reached or spec.likelihood.summary.is_spike(spec.parameters(point)):
            failed.append(summit)
            return None
        if not np.allclose(ordered := spec.ordered(point), point):
            return peak_above(ordered)
        return Peak(point, summit.value, inverse.T @ summit.curvature @ inverse)

    first = next(filter(None, map(peak_above, guesses.usual_guesses(spec))), None)
    peaks, _ = explore(spec, [first, *map(peak_above, guesses.further_guesses(spec))], peak_above)
    heights = [peak.value for peak in peaks] + [summit.value for summit in failed]
    if "threshold" in spec.declared and max(heights) < IMPOSSIBLY_LOW:
        raise ModelError(IMPOSSIBLE)
    if not peaks and not nudged and any(slot.parameter == "masking" for slot in spec.free):
        found = maximize(spec, _nudged(spec, objective), nudged=True)
        return replace(found, loglik=objective(found.best)[0])
    if not peaks:
        raise refusal(spec, next((x for x in failed if x.value > IMPOSSIBLY_LOW), failed[0]))
    covariance = basis @ np.linalg.inv(basis.T @ peaks[0].curvature @ basis) @ basis.T
    return Maximum(peaks[0].point, covariance, peaks[0].value, peaks[1:])


def _nudged(spec: ModelSpec, objective: Objective) -> Objective:
    possible = spec.likelihood.possible("masking")
    cells = spec.packing.start("masking") + np.arange(np.size(possible))

    def function(free: Array) -> tuple[float, Array]:
        (value, gradient), logs = objective(free), spec.parameters(free)["masking"]
        slopes = np.zeros(spec.packing.size)
        slopes[cells] = np.ravel(possible - np.exp(logs) * np.sum(possible, axis=1, keepdims=True))
        return value + _NUDGE * logs[possible].sum(), gradient + _NUDGE * spec.packing.pull(
            free, slopes
        )

    return function


def _onsets(spec: ModelSpec, threshold: Slot, values: Parameters) -> Array:
    """The power of the age by which H begins, for the laws that have this threshold."""
    j = threshold.place("component")
    cells = Cells(
        spec,
        [s for s in spec.slots if s.parameter == "scale" and s.place("component") == j],
        values,
    )
    return cells.family.onset(*cells.shapes)[0]


def _on_boundary(spec: ModelSpec, objective: Objective) -> Maximum | None:
    """Where the hazard starts level, the likelihood may rise until a threshold meets a failure."""
    free = [slot for slot in spec.free if slot.parameter == "threshold"]
    edge = [slot for slot in free if np.all(_onsets(spec, slot, spec.packing.fixed) == 1)]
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
        alone = (
            None
            if held.free
            else Maximum(np.zeros(0), np.eye(0), objective(whole(np.zeros(0)))[0], [])
        )
        inner = alone or maximize(held, on_edge)
    except EstimateError:
        return None
    if not (objective(whole(inner.best))[1][~kept] > 0).all():
        return None
    covariance = np.diag(~kept * ON_BOUNDARY**2)
    covariance[np.ix_(kept, kept)] = inner.covariance
    return Maximum(whole(inner.best), covariance, inner.loglik, [])


def review(request: Request, maximum: Maximum) -> list[str]:
    """Warnings for any method that builds on the MLE."""
    spec, warnings = request.spec, []
    if maximum.rivals and (gap := maximum.loglik - maximum.rivals[0].value) < CLOSE / (
        1 + ("mode" in spec.coords)
    ):
        height = f"only {gap:.2g} lower in logs" if gap > 1e-4 else "just as high"
        warnings.append(
            f"The likelihood has a second peak, {height}: {why_several(spec)}. "
            "Estimates and intervals at one peak ignore the other. 'nuts' weighs both."
        )
    best = spec.parameters(maximum.best)
    overshooting = thresholds.overshooting(spec, maximum.best, maximum.covariance)
    for place in thresholds.places(spec):
        slot = spec.packing.coordinates[place][0]
        if np.min(_onsets(spec, slot, best)) <= 2:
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
        elif place in overshooting:
            instead = (
                "The intervals are likelihood-ratio bounds instead; don't use standard errors."
                if request.method == "mle"
                else f"For the same reason, don't rely on {request.method!r}."
            )
            warnings.append(
                f"Wald bounds fail here: the data say so little of the {spec.label(slot)} that its "
                f"Wald interval would reach past the first failure. {instead} Fit by 'nuts', "
                "or fix the threshold in priors=."
            )
    if "masking" in best and (best["masking"][spec.likelihood.possible("masking")] < -10).any():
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


def fit_mle(request: Request) -> InferenceResult:
    """The MLE with Wald intervals."""
    maximum, objective, notes = maximum_of(request)
    spec, best, covariance = request.spec, maximum.best, maximum.covariance
    profile = {} if maximum.on_boundary else profile_of(spec, objective.of(), best, covariance)
    if profile:
        notes = [
            *notes,
            "Where a threshold makes a Wald bound fail, a likelihood-ratio bound replaces it.",
        ]
    result = MaximumLikelihood(spec, best, covariance, **profile)
    return result.but(review(request, maximum), notes, maximum.loglik)
