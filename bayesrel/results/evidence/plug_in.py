"""Answers from one best value of the parameters: plug-in, Wald and bootstrap."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.models.spec import ModelSpec
from bayesrel.results.evidence import thresholds
from bayesrel.results.evidence.base import Answer, InferenceResult, flagged
from bayesrel.results.evidence.sampled import quantiles
from bayesrel.results.losses import Linex, Loss
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import posterior_of

# The step of a central difference, in standard errors.
_STEP = 1e-4
#: Stands for the standard error of an estimate on the edge of its range, which has none.
ON_BOUNDARY = 1e-10
# A Wald bound stands if it misses the likelihood-ratio bound by less than this share of its reach.
_AGREES = 0.25


class PointEstimate(InferenceResult):
    """A point estimate of the free vector, and nothing of its uncertainty."""

    kind = "point"

    def __init__(self, spec: ModelSpec, method: str, best: Array) -> None:
        super().__init__(spec, method)
        self.best = best
        self.point = spec.parameters(best[:, None])

    @property
    def stored(self) -> dict[str, Any]:
        return {"best": self.best}

    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        if isinstance(loss, Linex):
            raise self.lacks(
                "posterior to take a LINEX estimate from", "'nuts', 'exact' or 'lindley'"
            )
        values = estimand.values(self.point)[:, 0]
        # A hazard may rightly be infinite at age 0, but an infinite life is no estimate.
        infinite = np.isnan(values) | (
            np.isinf(values) & (estimand.is_life or bool(estimand.sources))
        )
        reason = f"it is infinite at the fitted parameters{self.why_infinite(estimand)}."
        return Answer(values, None, flagged(infinite, reason))


class MaximumLikelihood(PointEstimate):
    """The MLE with the inverse of the observed information, and any thresholds' `Profile`."""

    kind = "wald"

    def __init__(
        self, spec: ModelSpec, method: str, best: Array, covariance: Array, **profile: Array
    ) -> None:
        super().__init__(spec, method, best)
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


class Bootstrap(MaximumLikelihood):
    """The MLE with those of bootstrap resamples, which are the columns of `resamples`.

    `skewness` is the third moment of the units' scores along `root`'s columns, from which BCa's
    acceleration follows for any quantity (Efron's infinitesimal jackknife). `scatter` is their
    second moment.
    """

    kind = "resamples"

    def __init__(
        self,
        spec: ModelSpec,
        method: str,
        best: Array,
        covariance: Array,
        resamples: Array,
        scatter: Array,
        skewness: Array,
    ) -> None:
        super().__init__(spec, method, best, covariance)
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
