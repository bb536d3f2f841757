"""Loss functions, and the Bayes estimates that they give from weighted points."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.distributions import ops
from bayesrel.errors import ModelError


@dataclass(frozen=True)
class SquaredError:
    """Squared-error loss, under which the Bayes estimate is the posterior mean.

    Examples
    --------
    >>> print(br.SquaredError())
    squared error
    """

    def __str__(self) -> str:
        return "squared error"


@dataclass(frozen=True)
class AbsoluteError:
    """Absolute-error loss, under which the Bayes estimate is the posterior median.

    Examples
    --------
    >>> print(br.AbsoluteError())
    absolute error
    """

    def __str__(self) -> str:
        return "absolute error"


@dataclass(frozen=True)
class Linex:
    """The asymmetric LINEX loss, exp(cΔ) - cΔ - 1, where Δ is the estimate minus the truth.

    Parameters
    ----------
    c
        Positive where overestimates cost more, which pulls the estimate down. It is in the
        reciprocal of the quantity's unit: 3 suits a reliability, and 0.003 a life of 1,000 hours.

    Examples
    --------
    >>> print(br.Linex(3))
    LINEX(3)
    """

    c: float

    def __post_init__(self) -> None:
        if not isinstance(self.c, Real) or not np.isfinite(self.c) or self.c == 0:
            raise ModelError(
                f"Linex needs a finite c other than 0, not {self.c!r}. As c goes to 0, the "
                "estimate becomes that of br.SquaredError()."
            )

    def __str__(self) -> str:
        return f"LINEX({self.c:g})"


Loss = SquaredError | AbsoluteError | Linex
#: The advice where a posterior mean is infinite or unreliable.
USE_MEDIAN = "Use the median, loss=br.AbsoluteError()."


def linex_estimate(values: Floats, log_weights: Floats | float, c: float) -> Floats:
    """The Bayes estimate under LINEX loss, -log(E exp(-cθ)) / c, along the last axis.

    It is numerically stable for any size of cθ. The weights must sum to 1.
    """
    with np.errstate(all="ignore"):
        centre = np.median(values, axis=-1, keepdims=True)
        centre = np.where(np.isfinite(centre), centre, values.min(axis=-1, keepdims=True))
        x = -c * (values - np.where(np.isfinite(centre), centre, 0.0))
        log_mean = ops.logsumexp(log_weights + x, axis=x.ndim - 1)
        # Near 1, the mean's excess over 1 has the digits that its logarithm would lose.
        weights = np.exp(log_weights)
        excess = np.where(x > 1, np.exp(log_weights + x) - weights, weights * np.expm1(x))
        log_mean = np.where(np.abs(log_mean) < 0.1, np.log1p(excess.sum(axis=-1)), log_mean)
        return centre[..., 0] - log_mean / c
