"""Quick maxima of models a little unlike the fitted one. Nothing compiles."""

from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Array
from bayesrel.inference.mle import MaximumLikelihood
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.models import rough_fits
from bayesrel.models.spec import ModelSpec
from bayesrel.results import conditions
from bayesrel.results.fitted import Fitted


class Refit(NamedTuple):
    """`proper` is false where the climb ended on a slope or a spike, and then it has no errors."""

    fit: Fitted
    loglik: float
    proper: bool


@np.errstate(all="ignore")
def refit(spec: ModelSpec, starts: list[Array], like: Fitted) -> Refit:
    """The highest proper peak above these starts, or else the highest point, in `like`'s view."""
    found = rough_fits.from_starts(spec, starts)
    is_spike = spec.likelihood.summary.is_spike
    proper = [x.reached and not is_spike(spec.parameters(x.point)) for x in found]
    i = np.lexsort((np.nan_to_num([x.value for x in found], nan=-np.inf), np.array(proper)))[-1]
    result = PointEstimate(spec, found[i].point)
    if proper[i]:
        result = MaximumLikelihood(spec, found[i].point, found[i].covariance)
    return Refit(conditions.seen_alike(result, like), found[i].value, proper[i])
