"""Answers from the exact posterior of exponential components.

It is a mixture, over how many failures each component caused, of independent gamma laws for the
failure rates. Each quantity is a monotone function of one number: a component's rate, the total
rate, or a component's share of it. So its estimates are integrals in one dimension.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import LOG
from bayesrel.inference import tails
from bayesrel.inference.mixture_quadrature import (
    MixtureDistribution,
    log_gamma_mixture,
    logit_beta_mixture,
)
from bayesrel.inference.posterior_draws import PosteriorDraws
from bayesrel.models.spec import ModelSpec
from bayesrel.results.losses import AbsoluteError, Linex, Loss, SquaredError, linex_estimate
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import Answer

# Terms times frequencies in the transform that gives the total rate's law.
_MAX_TRANSFORM = 200_000_000


class _Element:
    """One quantity: link.inverse(offset + sign · y), where y has a known law."""

    def __init__(
        self, estimand: ParameterFunction, dist: MixtureDistribution, offset: float, sign: float
    ) -> None:
        self.dist, self.link, self.offset, self.sign = dist, estimand.link, offset, sign

    def value(self, y: Array) -> Array:
        return self.link.inverse(self.offset + self.sign * y)

    def log_value(self, y: Array) -> Array:
        """Under a vague prior, much of a life's mean can lie beyond the largest float."""
        return self.offset + self.sign * y if self.link is LOG else ops.log(self.value(y))

    def expect(self, log_integrand: Callable[[Array], Array]) -> float:
        """E exp(log_integrand(y))."""
        narrow = self.dist.log_mean_exp(log_integrand)
        on_grid = ops.logsumexp(self.dist.log_weights + log_integrand(self.dist.points))
        return float(np.exp(on_grid if narrow is None else narrow))

    def quantile(self, levels: Array) -> Array:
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

        def log_loss(y: Array) -> Array:
            error = np.abs(self.value(y) - estimate)
            return power * np.where(np.isfinite(error), ops.log(error), self.log_value(y))

        return self.expect(log_loss)

    def shortest(self, prob: float) -> Array:
        def width(below: float) -> float:
            return float(np.diff(self.quantile([below, below + prob]))[0])

        edge, starts = 1e-12, np.linspace(1e-12, 1 - prob - 1e-12, 41)
        best = int(np.argmin(self.quantile(starts + prob) - self.quantile(starts)))
        bounds = starts[max(best - 1, 0)], starts[min(best + 1, 40)]
        below = minimize_scalar(width, bounds=bounds, options={"xatol": edge}).x
        return self.quantile([below, below + prob])


class Mixture(PosteriorDraws):
    """Term i has weight exp(log_weights[i]), and rate j is Gamma(shapes[i, j], rates[j]) in it.

    A quantity with no law of one dimension is answered from the independent draws.
    """

    kind = "mixture"

    def __init__(
        self,
        spec: ModelSpec,
        groups: dict[str, xr.Dataset],
        log_weights: Array,
        shapes: Array,
        rates: Array,
    ) -> None:
        super().__init__(spec, groups)
        self.log_weights, self.shapes, self.rates = log_weights, shapes, rates
        self._laws: dict[tuple[str, int], MixtureDistribution | None] = {}

    @property
    def stored(self) -> dict[str, Any]:
        own = {"log_weights": self.log_weights, "shapes": self.shapes, "rates": self.rates}
        return super().stored | own

    def _law(self, basis: str, j: int) -> MixtureDistribution | None:
        if (basis, j) not in self._laws:
            self._laws[basis, j] = self._total_rate() if basis == "system" else self._own(basis, j)
        return self._laws[basis, j]

    def _own(self, basis: str, j: int) -> MixtureDistribution | None:
        shapes, term = np.unique(self.shapes[:, j], return_inverse=True)
        log_weights = np.full(len(shapes), -np.inf)
        np.logaddexp.at(log_weights, term, self.log_weights)
        if basis == "component":
            return log_gamma_mixture(log_weights, shapes, self.rates[j])
        others = np.delete(self.rates, j)
        if basis != "share" or not len(others) or np.ptp(others) > 0:
            return None
        rest = self.shapes[0].sum() - shapes
        return logit_beta_mixture(log_weights, shapes, rest, np.log(others[0] / self.rates[j]))

    def _total_rate(self) -> MixtureDistribution | None:
        """A gamma is a negative-binomial mixture of gammas of any higher rate, and those add."""
        total, p = self.shapes[0].sum(), self.rates / self.rates.max()
        if p.min() == 1:
            return log_gamma_mixture(np.zeros(1), np.array([total]), self.rates.max())
        keep = self.log_weights > self.log_weights.max() - 45
        shapes, weights = self.shapes[keep], np.exp(self.log_weights[keep])
        reach = shapes @ (1 / p - 1) + 10 * np.sqrt(shapes @ ((1 - p) / p**2)) + 40 / p.min()
        size = int(reach.max())
        if size * len(weights) > _MAX_TRANSFORM or size > 100_000:
            return None
        circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        log_pgf = np.log(p[:, None] / (1 - (1 - p[:, None]) * circle))
        blocks = np.array_split(log_pgf, 1 + size * len(weights) // 2_000_000, axis=1)
        pmf = np.fft.irfft(np.concatenate([weights @ np.exp(shapes @ b) for b in blocks]), size)
        extra = np.flatnonzero(pmf > 1e-13 * pmf.max())
        return log_gamma_mixture(np.log(pmf[extra]), total + extra, self.rates.max())

    def _elements(self, estimand: ParameterFunction) -> list[_Element] | None:
        distributions = [self._law(estimand.basis, int(j)) for j in estimand.owners]
        if any(dist is None for dist in distributions):
            return None
        return list(self._each(estimand, distributions))

    def _each(self, estimand: ParameterFunction, distributions: list[Any]) -> Iterator[_Element]:
        if estimand.basis == "share":
            yield from (_Element(estimand, dist, 0.0, 1.0) for dist in distributions)
            return
        # On its link's scale, a quantity is a constant plus or minus the log rate: two points
        # tell which, so no quantity needs a formula of its own here.
        count = len(self.rates)
        log_scale = np.log(count) * (estimand.basis == "system") - np.array([[0.0, 1.0]] * count)
        for dist, (at_0, at_1) in zip(
            distributions, estimand(self.spec.parameters(log_scale)), strict=True
        ):
            yield _Element(estimand, dist, at_0, 1.0 if at_1 > at_0 else -1.0)

    def _refusals(self, estimand: ParameterFunction, loss: Loss, order: int) -> dict[int, str]:
        refusals = tails.infinite_moments(self, estimand, order) if order else {}
        if isinstance(loss, Linex):
            refusals |= tails.infinite_linex(self, estimand, loss.c, self.sample)
            if estimand.link.high == np.inf and not estimand.is_life:
                rates = (
                    self.rates[estimand.owners]
                    if estimand.basis == "component"
                    else self.rates.min()
                )
                for i in np.flatnonzero(np.broadcast_to(-loss.c >= rates, estimand.layout.size)):
                    refusals[int(i)] = f"its gamma tail is too heavy for LINEX with c = {loss.c:g}."
        return refusals

    @np.errstate(all="ignore")
    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        elements = self._elements(estimand)
        if elements is None:
            return super().estimate(estimand, loss)
        refusals = self._refusals(estimand, loss, int(isinstance(loss, SquaredError)))
        values = [np.nan if i in refusals else x.estimate(loss) for i, x in enumerate(elements)]
        return Answer(np.array(values), np.zeros(len(values)), refusals)

    @np.errstate(all="ignore")
    def risk(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        elements = self._elements(estimand)
        if elements is None:
            return super().risk(estimand, loss)
        values = np.array([element.risk(loss) for element in elements])
        refusals = self._refusals(estimand, loss, 2 if isinstance(loss, SquaredError) else 1)
        return Answer(values, np.zeros_like(values), refusals)

    def limits(self, estimand: ParameterFunction, levels: Array, kind: str) -> Array:
        elements = self._elements(estimand)
        if elements is None:
            return super().limits(estimand, levels, kind)
        return np.array([element.quantile(levels) for element in elements])

    def chance_below(self, estimand: ParameterFunction, value: float, *, strictly: bool) -> Array:
        elements = self._elements(estimand)
        if elements is None:
            return super().chance_below(estimand, value, strictly=strictly)
        return np.array([element.chance_below(value, strictly) for element in elements])

    def shortest(self, estimand: ParameterFunction, prob: float) -> Array:
        elements = self._elements(estimand)
        if elements is None:
            return super().shortest(estimand, prob)
        return np.array([element.shortest(prob) for element in elements])
