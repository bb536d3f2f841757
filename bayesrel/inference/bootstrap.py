"""The bootstrap of the MLE."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from bayesrel.arrays import Array
from bayesrel.backend.whitening import Peak
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import EstimateError
from bayesrel.inference import thresholds
from bayesrel.inference.mle import Maximum, MaximumLikelihood, maximize, require_a_maximum, review
from bayesrel.inference.newton import Objective, ascend
from bayesrel.inference.objective import LogLikelihood
from bayesrel.inference.peaks import exchanges, improved
from bayesrel.inference.request import Request
from bayesrel.likelihoods.capabilities import SupportsBootstrap
from bayesrel.models import guesses
from bayesrel.models.spec import ModelSpec
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import posterior_of, quantiles
from bayesrel.results.result import Answer, InferenceResult, flagged


class Bootstrap(MaximumLikelihood):
    """The MLE with those of bootstrap resamples, which are the columns of `resamples`.

    `skewness` is the third moment of the units' scores along `root`'s columns, from which BCa's
    acceleration follows for any quantity (Efron's infinitesimal jackknife). `scatter` is their
    second moment.
    """

    method, label, kind = "bootstrap", "Bootstrap", "resamples"
    interval_name, is_random, profiles_thresholds = "bootstrap", True, False

    @classmethod
    def fit(cls, request: Request) -> InferenceResult:
        return fit_bootstrap(request)

    def __init__(
        self,
        spec: ModelSpec,
        best: Array,
        covariance: Array,
        resamples: Array,
        scatter: Array,
        skewness: Array,
    ) -> None:
        super().__init__(spec, best, covariance)
        self.resamples, self.scatter, self.skewness = resamples, scatter, skewness

    @property
    def stored(self) -> dict[str, Any]:
        own = {"resamples": self.resamples, "scatter": self.scatter, "skewness": self.skewness}
        return super().stored | own

    @property
    def width(self) -> int:
        return max(super().width, self.resamples.shape[-1])

    @cached_property
    def sample(self) -> Parameters:  # type: ignore[override]
        return self.spec.parameters(self.resamples)

    @cached_property
    def groups(self) -> dict[str, xr.Dataset]:  # type: ignore[override]
        return {"posterior": posterior_of(self.spec, self.sample, 1)}

    @np.errstate(all="ignore")
    def moment(self, estimand: ParameterFunction, name: str) -> Answer:
        """The estimator's "bias", "variance" or "mse" over the resamples."""
        errors = estimand.values(self.sample) - estimand.values(self.point)
        bias, variance = errors.mean(axis=-1), errors.var(axis=-1, ddof=1)
        values = {"bias": bias, "variance": variance, "mse": variance + bias**2}[name]
        return Answer(
            values, None, flagged(~np.isfinite(values), "it is infinite in some resamples.")
        )

    def spread(self, estimand: ParameterFunction) -> Answer:
        variance = self.moment(estimand, "variance")
        return Answer(np.sqrt(variance.values), None, variance.refusals)

    def limits(self, estimand: ParameterFunction, levels: Array, kind: str) -> Array:
        if kind == "bca":
            levels = self._corrected(estimand, levels)
        sample = self.sample
        if "threshold" in estimand.name and thresholds.places(self.spec):
            # A resample that lacks the first failure may put its threshold after it.
            sample = self.spec.parameters(thresholds.within_limits(self.spec, self.resamples))
        return quantiles(estimand.values(sample), levels)

    @np.errstate(all="ignore")
    def _corrected(self, estimand: ParameterFunction, levels: Array) -> Array:
        centre, slopes = self._linear(estimand)
        resampled = estimand(self.sample)
        below = ((resampled < centre).sum(-1) + (resampled <= centre).sum(-1) + 1) / 2
        shift = ndtri(below / (resampled.shape[-1] + 1))[:, None]
        second = np.einsum("ij,ei,ej->e", self.scatter, slopes, slopes)
        third = np.einsum("ijk,ei,ej,ek->e", self.skewness, slopes, slopes, slopes, optimize=True)
        acceleration = np.nan_to_num(third / (6 * second**1.5))[:, None]
        z = shift + ndtri(levels)
        return ndtr(shift + z / np.maximum(1 - acceleration * z, 1e-9))


def fit_bootstrap(request: Request) -> InferenceResult:
    """The MLE, and that of each of `draws` resamples."""
    request.refuse_additions()
    spec, rng = request.spec, request.rng()
    require_a_maximum(request)
    likelihood = SupportsBootstrap.of(spec.likelihood, "the bootstrap")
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
        objective = loglik.of(*likelihood.resample(rng, at_mle))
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
        maximum.best,
        maximum.covariance,
        np.transpose(found),
        *_score_moments(spec, likelihood.strata, maximum),
    )
    notes = [f"Bootstrap: {likelihood.resampling}. {count}."]
    return result.but(warnings, notes, maximum.loglik, {"resamples_without_mle": lost})


def _peak_above(spec: ModelSpec, objective: Objective, basis: Array, start: Array) -> Peak | None:
    summit = ascend(objective, start, basis, exact_curvature=False)
    point = start + basis @ summit.point
    if not summit.reached or spec.likelihood.summary.is_spike(spec.parameters(point)):
        return None
    return Peak(point, summit.value, summit.curvature)


def _score_moments(spec: ModelSpec, strata: Array, maximum: Maximum) -> tuple[Array, Array]:
    """The second and third moments of the units' scores, each about its own stratum's mean."""
    weights = spec.likelihood.weights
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
