"""One-dimensional laws of an exact posterior, and expectations under them by quadrature."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import betaln, digamma, gammaln, polygamma

from bayesrel.arrays import Array
from bayesrel.distributions import ops

# The grid reaches at least this far on a log scale, with this many points.
_REACH, _POINTS = 650.0, 2001


class MixtureDistribution:
    """A law on the real line whose log density is that of a mixture of known kernels.

    Its grid is even in v, with y = mean + width · sinh(v), so the trapezoid rule converges
    geometrically although the tails are long. `means` and `variances` need only place the bulk.
    `decay` is the slowest exponential rate at which an integrand's tail can fall.
    """

    def __init__(
        self,
        log_weights: Array,
        log_norms: Array,
        log_kernel: Callable[[Array], Array],
        means: Array,
        variances: Array,
        decay: float,
    ) -> None:
        self._constants, self._log_kernel = log_weights - log_norms, log_kernel
        weights = np.exp(log_weights)
        self._mean = weights @ means
        self._width = min(1.0, np.sqrt(weights @ (variances + (means - self._mean) ** 2)))
        usual, needed = np.arcsinh(np.array([_REACH, max(_REACH, 40 / decay)]) / self._width)
        self._v = np.linspace(-needed, needed, int(_POINTS * needed / usual))
        self.points = self._at(self._v)
        log_masses = self._log_density(self.points) + np.log(np.cosh(self._v))
        self.log_weights = log_masses - ops.logsumexp(log_masses)

    def _at(self, v: Array) -> Array:
        return self._mean + self._width * np.sinh(v)

    @np.errstate(all="ignore")
    def _log_density(self, y: Array) -> Array:
        if len(self._constants) == 1:
            return (self._constants + self._log_kernel(y[:, None]))[:, 0]
        parts = np.array_split(y, 1 + len(y) * len(self._constants) // 200_000)
        terms = (self._constants + self._log_kernel(part[:, None]) for part in parts)
        return np.concatenate([ops.logsumexp(term, axis=1) for term in terms])

    def log_mean_exp(self, log_integrand: Callable[[Array], Array]) -> float | None:
        """log E exp(log_integrand(y)) if its peak is too narrow for the grid; else None."""
        y = self.points
        terms = self.log_weights + log_integrand(y)
        result = None
        for _ in range(12):
            inside = np.flatnonzero(terms > terms.max() - 40)
            if len(inside) > 60 or not np.isfinite(terms.max()):
                break
            peak = inside if len(inside) else [terms.argmax()]
            y = np.linspace(y[max(peak[0] - 1, 0)], y[min(peak[-1] + 1, len(y) - 1)], 201)
            terms = self._log_density(y) + log_integrand(y)
            result = float(ops.logsumexp(terms) + ops.log(y[1] - y[0]))
        return result

    @cached_property
    def _cdf(self) -> tuple[CubicSpline, Array]:
        cdf = CubicSpline(
            self._v, np.exp(self.log_weights) / (self._v[1] - self._v[0])
        ).antiderivative()
        return cdf, np.maximum.accumulate(cdf(self._v))

    def cdf(self, y: float) -> float:
        """The probability below a value."""
        v = np.clip(np.arcsinh((y - self._mean) / self._width), self._v[0], self._v[-1])
        return float(np.clip(self._cdf[0](v), 0, 1))

    def quantile(self, levels: Array) -> Array:
        """The values that have these probabilities below them."""
        cdf, table = self._cdf
        v = np.interp(levels, table, self._v)
        cell = self._v[1] - self._v[0]
        for _ in range(2):
            v = v - np.clip((cdf(v) - levels) / np.maximum(cdf(v, 1), 1e-300), -cell, cell)
        return self._at(v)


def log_gamma_mixture(log_weights: Array, shapes: Array, rate: float) -> MixtureDistribution:
    """The law of log X, where X is a mixture of gammas with one rate."""
    log_rate, bulk = np.log(rate), np.maximum(shapes, 1)
    # A life's mean and variance take 1 and 2 from the shape.
    margins = shapes.min() - np.arange(3)
    return MixtureDistribution(
        log_weights,
        gammaln(shapes),
        lambda y: shapes * (y + log_rate) - np.exp(y + log_rate),
        digamma(bulk) - log_rate,
        polygamma(1, bulk),
        margins[margins > 0].min(),
    )


def logit_beta_mixture(log_weights: Array, a: Array, b: Array, shift: float) -> MixtureDistribution:
    """The law of logit X + shift, where X is a mixture of betas."""
    bulk = np.maximum([a, b], 1)
    return MixtureDistribution(
        log_weights,
        betaln(a, b),
        lambda y: -a * ops.softplus(shift - y) - b * ops.softplus(y - shift),
        digamma(bulk[0]) - digamma(bulk[1]) + shift,
        polygamma(1, bulk).sum(axis=0),
        min(a.min(), b.min()),
    )
