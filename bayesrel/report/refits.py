"""Quick maxima of models a little unlike the fitted one. Nothing compiles."""

from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Array
from bayesrel.inference.mle import MaximumLikelihood
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.models import guesses, rough_fits
from bayesrel.models.spec import ModelSpec
from bayesrel.plots import views
from bayesrel.results.fitted import Fitted


class Refit(NamedTuple):
    """`proper` is false where the climb ended on a slope or a spike, and then it has no errors."""

    fit: Fitted
    loglik: float
    proper: bool


@np.errstate(all="ignore")
def refit(spec: ModelSpec, starts: list[Array], like: Fitted) -> Refit:
    """The highest proper peak above these starts, or else the highest point, in `like`'s view."""
    found, basis = rough_fits.from_starts(spec, starts), guesses.standard_basis(spec)
    spiky = [spec.likelihood.summary.is_spike(spec.parameters(point)) for point in found.points.T]
    proper = found.reached & ~np.array(spiky) & np.isfinite(found.values)
    i = np.lexsort((np.nan_to_num(found.values, nan=-np.inf), proper))[-1]
    result = PointEstimate(spec, found.points[:, i])
    if proper[i]:
        covariance = basis @ np.linalg.inv(found.curvatures[i]) @ basis.T
        result = MaximumLikelihood(spec, found.points[:, i], covariance)
    return Refit(views.seen_alike(result, like), float(found.values[i]), bool(proper[i]))
