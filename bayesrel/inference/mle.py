"""The maximum-likelihood estimate, with Wald (Fisher matrix) bounds by the delta method."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import ndtri

from bayesrel.arrays import Floats, Ints
from bayesrel.inference.maximization import maximize_condensed, mle_warnings
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.inference.request import Request
from bayesrel.inference.thresholds import (
    HUGE,
    ON_BOUNDARY,
    POINTS,
    ThresholdProfile,
    Thresholds,
    profile_arrays,
)
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import Answer

# The step of a central difference, in standard errors.
_STEP = 1e-4
_PROFILE = ("profile_threshold", "profile_distance", "profile_point", "profile_root")


@dataclass(eq=False)
class MaximumLikelihood(PointEstimate):
    """The MLE, the inverse of the observed information, and any `ThresholdProfile`'s arrays."""

    method, label, kind = "mle", "MLE", "wald"
    estimate_name, interval_name = "maximum likelihood estimate", "confidence"
    saved: ClassVar[tuple[str, ...]] = ("best", "covariance", *_PROFILE)
    is_mle, is_random, profiles_thresholds = True, False, True

    covariance: Floats
    _: KW_ONLY
    profile_threshold: Ints | None = None
    profile_distance: Floats | None = None
    profile_point: Floats | None = None
    profile_root: Floats | None = None

    def __post_init__(self) -> None:
        #: Its columns are independent directions, each one standard error long.
        self.root = np.linalg.cholesky(self.covariance)
        self.thresholds = Thresholds(self.spec, self.best, self.covariance)
        arrays = [self.stored[name] for name in _PROFILE if name in self.stored]
        self._profile = ThresholdProfile(self.thresholds, *arrays) if arrays else None

    @classmethod
    def fit(cls, request: Request) -> Self:
        spec, (maxima, objective, notes) = request.spec, maximize_condensed(request)
        best, covariance, loglik = maxima[0].point, maxima[0].covariance, maxima[0].value
        thresholds, profile = Thresholds(spec, best, covariance), dict[str, Any]()
        if thresholds.places and not thresholds.on_boundary:
            profile = dict(zip(_PROFILE, profile_arrays(thresholds, objective), strict=True))
            notes.append(
                "Where a threshold makes a Wald bound fail, a likelihood-ratio bound replaces it."
            )
        warnings = mle_warnings(request, maxima, profiled=True)
        return cls(spec, best, covariance, warnings=warnings, notes=notes, loglik=loglik, **profile)

    @property
    def width(self) -> int:
        return super().width * (POINTS if self._profile else 1)

    @np.errstate(invalid="ignore")
    def _linearized(self, estimand: ParameterFunction) -> tuple[Floats, Floats]:
        """The elements on their link's scale, and their slopes along the columns of `root`."""
        steps = np.hstack([self.root, -self.root])
        up, down = np.hsplit(estimand(self.spec.parameters(self.best[:, None] + _STEP * steps)), 2)
        centre, slopes = estimand(self.typical), np.where(up == down, 0, (up - down) / (2 * _STEP))
        if self.spec.design.has_threshold:
            # Before the fitted threshold an answer is flat, though the true one may be earlier.
            near = estimand(self.spec.parameters(self.best[:, None] + 2 * steps))
            slopes[(np.abs(centre[:, 0]) > HUGE) & (np.abs(near) < HUGE).any(axis=-1)] = np.nan
        return centre, slopes

    @np.errstate(invalid="ignore")
    def spread(self, estimand: ParameterFunction) -> Answer:
        centre, slopes = self._linearized(estimand)
        step = _STEP * np.linalg.norm(slopes, axis=-1, keepdims=True)
        change = estimand.link.inverse(centre + step) - estimand.link.inverse(centre - step)
        return Answer(change[:, 0] / (2 * _STEP))

    def limits(self, estimand: ParameterFunction, levels: Floats, kind: str) -> Floats:
        centre, slopes = self._linearized(estimand)
        error = np.linalg.norm(slopes, axis=-1, keepdims=True)
        if estimand.involves_threshold and self.thresholds.on_boundary:
            error = np.where(error > 1e3 * ON_BOUNDARY, error, np.nan)
        limits = estimand.link.inverse(centre + error * ndtri(levels))
        if self._profile:
            limits = self._profile.corrected(estimand, levels, limits)
        return np.minimum(limits, self.thresholds.ceiling(estimand))
