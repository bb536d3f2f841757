"""Mixtures of gamma or beta distributions, and Bayes estimates under them by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar
from scipy.special import betaln, digamma, gammaln, polygamma

from bayesrel.arrays import Floats
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import LOG, Link
from bayesrel.results.losses import AbsoluteError, Linex, Loss, SquaredError, linex_estimate

# The grid reaches at least this far on a log scale, with this many points.
_REACH, _POINTS = 650.0, 2001
_Map = Callable[[Floats], Floats]


class MixtureDistribution:
    """A mixture on the real line, given by its terms' log weights and log densities.

    Its grid is even in v, with y = mean + width · sinh(v), so the trapezoid rule converges
    geometrically although the tails are long. The two rows of `bulk` are roughly the terms' means
    and variances. `decay` is the slowest exponential rate at which an integrand's tail can fall.
    """

    def __init__(self, log_weights: Floats, log_pdfs: _Map, bulk: Floats, decay: float) -> None:
        self._log_term_weights, self._log_pdfs = log_weights, log_pdfs
        weights, (means, variances) = np.exp(log_weights), bulk
        self._mean = weights @ means
        self._width = min(1.0, float(np.sqrt(weights @ (variances + (means - self._mean) ** 2))))
        usual, needed = np.arcsinh(np.array([_REACH, max(_REACH, 40 / decay)]) / self._width)
        self._v = np.linspace(-needed, needed, int(_POINTS * needed / usual))
        self.points = self._at(self._v)
        log_masses = self._log_density(self.points) + np.log(np.cosh(self._v))
        self.log_weights = log_masses - ops.logsumexp(log_masses)

    def _at(self, v: Floats) -> Floats:
        return self._mean + self._width * np.sinh(v)

    @np.errstate(all="ignore")
    def _log_density(self, y: Floats) -> Floats:
        parts = np.array_split(y, 1 + len(y) * len(self._log_term_weights) // 200_000)
        terms = (self._log_term_weights + self._log_pdfs(part[:, None]) for part in parts)
        return np.concatenate([ops.logsumexp(term, axis=1) for term in terms])

    def log_mean_exp(self, log_integrand: _Map) -> float | None:
        """Compute log E[exp(log_integrand(y))] on a finer grid about the integrand's peak.

        Return None if the usual grid already resolves that peak.
        """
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
    def _cdf(self) -> tuple[CubicSpline, Floats]:
        density = np.exp(self.log_weights) / (self._v[1] - self._v[0])
        cdf = CubicSpline(self._v, density).antiderivative()
        return cdf, np.maximum.accumulate(cdf(self._v))

    def cdf(self, y: float) -> float:
        """The probability below a value."""
        v = np.clip(np.arcsinh((y - self._mean) / self._width), self._v[0], self._v[-1])
        return float(np.clip(self._cdf[0](v), 0, 1))

    def quantile(self, levels: Floats) -> Floats:
        """The values that have these probabilities below them."""
        cdf, table = self._cdf
        v = np.interp(levels, table, self._v)
        cell = self._v[1] - self._v[0]
        for _ in range(2):
            v = v - np.clip((cdf(v) - levels) / np.maximum(cdf(v, 1), 1e-300), -cell, cell)
        return self._at(v)


def log_gammas(log_weights: Floats, shapes: Floats, rate: float) -> MixtureDistribution:
    """The distribution of log X, where X is a mixture of gammas with one rate."""
    log_rate, raised, log_norms = np.log(rate), np.maximum(shapes, 1), gammaln(shapes)
    # A life's mean and variance lower the gamma's shape by 1 and 2, which slows the tail's decay.
    decay = min(shapes.min() - k for k in range(3) if shapes.min() > k)
    bulk = np.array([digamma(raised) - log_rate, polygamma(1, raised)])

    def log_pdfs(y: Floats) -> Floats:
        return shapes * (y + log_rate) - np.exp(y + log_rate) - log_norms

    return MixtureDistribution(log_weights, log_pdfs, bulk, decay)


def logit_betas(log_weights: Floats, a: Floats, b: Floats, shift: float) -> MixtureDistribution:
    """The distribution of logit X + shift, where X is a mixture of betas."""
    raised, log_norms = np.maximum([a, b], 1), betaln(a, b)
    bulk = np.array([np.subtract(*digamma(raised)) + shift, polygamma(1, raised).sum(axis=0)])

    def log_pdfs(y: Floats) -> Floats:
        return -a * ops.softplus(shift - y) - b * ops.softplus(y - shift) - log_norms

    return MixtureDistribution(log_weights, log_pdfs, bulk, min(a.min(), b.min()))


@dataclass(frozen=True)
class MonotoneQuantity:
    """The quantity ``link.inverse(offset + sign * y)``, where y has the distribution `dist`."""

    dist: MixtureDistribution
    link: Link
    offset: float = 0.0
    sign: float = 1.0

    def value(self, y: Floats | float) -> Floats:
        return self.link.inverse(self.offset + self.sign * y)

    def log_value(self, y: Floats) -> Floats:
        """The log of the quantity, which stays finite where a mean life itself would overflow."""
        return self.offset + self.sign * y if self.link is LOG else ops.log(self.value(y))

    def expect(self, log_integrand: _Map) -> float:
        """The expectation of exp(log_integrand(y)) under `dist`."""
        narrow = self.dist.log_mean_exp(log_integrand)
        on_grid = ops.logsumexp(self.dist.log_weights + log_integrand(self.dist.points))
        return float(np.exp(on_grid if narrow is None else narrow))

    def quantile(self, levels: ArrayLike) -> Floats:
        levels = np.asarray(levels)
        return self.value(self.dist.quantile(levels if self.sign > 0 else 1 - levels))

    def chance_below(self, value: float, strictly: bool) -> float:
        if np.isinf(self.offset) or not self.link.low < value < self.link.high:
            return float(self.value(0.0) < value if strictly else self.value(0.0) <= value)
        below = self.dist.cdf(self.sign * (self.link.forward(np.array(value)) - self.offset))
        return below if self.sign > 0 else 1 - below

    def estimate(self, loss: Loss) -> float:
        if isinstance(loss, SquaredError):
            return self.expect(self.log_value)
        if isinstance(loss, AbsoluteError):
            return float(self.quantile(0.5))
        narrow = self.dist.log_mean_exp(lambda y: -loss.c * self.value(y))
        if narrow is not None:
            return -narrow / loss.c
        values = np.minimum(self.value(self.dist.points), 1e290)
        return float(linex_estimate(values, self.dist.log_weights, loss.c))

    def risk(self, loss: Loss) -> float:
        estimate = self.estimate(loss)
        if isinstance(loss, Linex):
            return loss.c * (self.estimate(SquaredError()) - estimate)
        power = 2 if isinstance(loss, SquaredError) else 1

        def log_loss(y: Floats) -> Floats:
            error = np.abs(self.value(y) - estimate)
            return power * np.where(np.isfinite(error), ops.log(error), self.log_value(y))

        return self.expect(log_loss)

    def shortest(self, prob: float) -> Floats:
        def width(below: float) -> float:
            return float(np.diff(self.quantile([below, below + prob]))[0])

        starts = np.linspace(1e-12, 1 - prob - 1e-12, 41)
        best = int(np.argmin(self.quantile(starts + prob) - self.quantile(starts)))
        bounds = starts[max(best - 1, 0)], starts[min(best + 1, 40)]
        below = minimize_scalar(width, bounds=bounds, options={"xatol": 1e-12}).x
        return self.quantile([below, below + prob])
