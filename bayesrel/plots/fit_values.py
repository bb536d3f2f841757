"""What the plots and the report read from a fit, whichever method made it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import IDENTITY, Parameters
from bayesrel.errors import ModelError
from bayesrel.likelihoods.base import Terms
from bayesrel.models.spec import ModelSpec
from bayesrel.results import tables
from bayesrel.results.fitted import Fitted, Life
from bayesrel.results.fitted import result_of as result_of
from bayesrel.results.losses import AbsoluteError, Loss, SquaredError
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.quantity import Quantity, check_probability, parts


@dataclass(frozen=True)
class Band:
    """A quantity's centre and limits, flat. NaN stands wherever the method has no answer."""

    centre: Array
    lower: Array
    upper: Array


def spec_of(fit: Fitted) -> ModelSpec:
    """The fitted model's description."""
    return result_of(fit).spec


def trusted(quantity: Quantity, loss: Loss) -> Array:
    """The estimates, flat, with NaN for each that doesn't exist or is in doubt."""
    estimand, result = parts(quantity)
    answer = result.estimate(estimand, loss)
    values = answer.values.astype(float)
    values[[*answer.refusals, *answer.doubts]] = np.nan
    return values


@np.errstate(all="ignore")
def linex_scale(quantity: Quantity) -> Array:
    """For each element, a c that moves its estimate by about half a standard deviation."""
    estimand, result = parts(quantity)
    if result.has_posterior:
        # Quantiles exist where a variance doesn't, and the lower tail is the one that c > 0 weighs.
        spread = np.diff(result.limits(estimand, ndtr([-2.0, 0.0]), "equal-tailed"))[:, 0] / 2
    else:
        spread = result.spread(estimand).values
    return 1 / np.where((spread > 1e-300) & (spread < np.inf), spread, 1.0)


def band(quantity: Quantity, prob: float, *, mean: bool = False) -> Band:
    """The posterior median, which always exists, or the method's own estimate, and the interval."""
    estimand, result = parts(quantity)
    levels = (1 + check_probability(prob) * np.array([-1, 1])) / 2
    median = result.has_posterior and not mean
    centre = trusted(quantity, AbsoluteError() if median else SquaredError())
    try:
        limits = result.limits(estimand, levels, "equal-tailed")
    except ModelError:
        limits = np.full((len(centre), 2), np.nan)
    if median:  # most draws may have no such life, and then the median is rightly infinite
        centre = np.where(np.isnan(centre) & np.isinf(limits[:, 1]), np.inf, centre)
    return Band(centre, *limits.T)


def interval_name(fit: Fitted, prob: float) -> str:
    """Such as "95% credible"; empty for a method that has no intervals."""
    name = result_of(fit).interval_name
    return f"{100 * prob:g}% {name}" if name else ""


def describe_band(fit: Fitted, prob: float, shape: str = "band", *, mean: bool = False) -> str:
    """What `band` gives, in words."""
    result, interval = result_of(fit), interval_name(fit, prob)
    centre = "posterior median" if result.has_posterior and not mean else result.estimate_name
    return f"{centre} with its {interval} {shape}" if interval else centre


def plausible(fit: Fitted, most: int) -> Parameters:
    """Up to `most` posterior draws, or the one best value of a method that has none."""
    return result_of(fit).plausible(most)


def is_series(fit: Fitted) -> bool:
    """Whether the model has more than one component."""
    return len(spec_of(fit).distributions) > 1


def whole(fit: Fitted) -> Life:
    """The life of a whole unit; for a fleet, of one part."""
    return fit.system if spec_of(fit).components else fit


def kind_of(fit: Fitted) -> Terms:
    """The words for what the fit's factory models."""
    return spec_of(fit).likelihood.terms


def is_beyond(quantity: Quantity) -> Array:
    """Which elements are about an age far beyond the data."""
    estimand, result = parts(quantity)
    return np.isin(np.arange(estimand.layout.size), list(tables.beyond(estimand, result)))


def log_ratios(quantity: Quantity) -> Quantity:
    """On its link's scale, how far each group lies from the mean of the other groups."""
    estimand, result = parts(quantity)

    def function(parameters: Parameters) -> Array:
        values = estimand(parameters)
        return values - (values.sum(axis=0) - values) / (len(values) - 1)

    return Quantity(
        ParameterFunction("log ratio", IDENTITY, function, estimand.layout, "other"), result, set()
    )
