"""A quantity's estimates and intervals as flat arrays, for plots and reports.

`Quantity.estimate` and `Quantity.interval` raise an error where a method has no answer. These
functions give NaN there, so that the other elements can still be shown.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bayesrel.arrays import Bools, Floats
from bayesrel.results import tables
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.losses import AbsoluteError, Loss, SquaredError
from bayesrel.results.quantity import Quantity, check_probability, parts


class Band(NamedTuple):
    """The estimate and the interval's limits for each element of a quantity."""

    centre: Floats
    lower: Floats
    upper: Floats


def trusted(quantity: Quantity, loss: Loss) -> Floats:
    """The estimates under a loss, with NaN for each one that doesn't exist or is unreliable."""
    estimand, result = parts(quantity)
    return result.estimate(estimand, loss).trusted


def band(quantity: Quantity, prob: float, *, mean: bool = False) -> Band:
    """The estimates and their equal-tailed intervals of probability `prob`.

    A posterior's estimate is its median, which always exists, unless `mean` is true. Any other
    method gives its own estimate.
    """
    estimand, result = parts(quantity)
    limits = result.central_limits(estimand, check_probability(prob))
    median = result.has_posterior and not mean
    centre = trusted(quantity, AbsoluteError() if median else SquaredError())
    if median:  # If the life is infinite in most draws, so is its median.
        centre = np.where(np.isnan(centre) & np.isinf(limits[:, 1]), np.inf, centre)
    return Band(centre, *limits.T)


def interval_name(fit: Fitted, prob: float) -> str:
    """The name of the fit's intervals, such as "95% credible", or "" if its method has none."""
    name = result_of(fit).interval_name
    return f"{100 * prob:g}% {name}" if name else ""


def describe_band(fit: Fitted, prob: float, shape: str = "band", *, mean: bool = False) -> str:
    """A phrase for what `band` gives. `shape` names the limits, and "" leaves them out."""
    result, interval = result_of(fit), interval_name(fit, prob)
    centre = "posterior median" if result.has_posterior and not mean else result.estimate_name
    return f"{centre} with its {interval} {shape}" if interval and shape else centre


@np.errstate(all="ignore")
def linex_scale(quantity: Quantity) -> Floats:
    """For each element, a LINEX c that moves its estimate by about half a standard deviation."""
    estimand, result = parts(quantity)
    if result.has_posterior:
        # Quantiles exist where a variance doesn't, and the lower tail is the one that c > 0 weighs.
        spread = np.diff(result.limits(estimand, ndtr([-2.0, 0.0]), "equal-tailed"))[:, 0] / 2
    else:
        spread = result.spread(estimand).values
    return 1 / np.where((spread > 1e-300) & (spread < np.inf), spread, 1.0)


def is_beyond(quantity: Quantity) -> Bools:
    """Which elements are extrapolations to an age far beyond the oldest in the data."""
    estimand, result = parts(quantity)
    return np.isin(np.arange(estimand.layout.size), list(tables.beyond(estimand, result)))
