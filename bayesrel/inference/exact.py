"""The exact posterior of exponential components with inverse-gamma priors.

It is a mixture, over how many failures each component caused, of independent gamma distributions
for the failure rates. Each quantity is a monotone function of one number: a component's rate, the
total rate, or a component's fraction of that. So its estimates are integrals in one dimension.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.inference import mixture_quadrature as mixtures
from bayesrel.inference import tails
from bayesrel.inference.exact_terms import mixture_terms
from bayesrel.inference.mixture_quadrature import MixtureDistribution, MonotoneQuantity
from bayesrel.inference.posterior_draws import PosteriorDraws
from bayesrel.inference.request import Request
from bayesrel.results.losses import Linex, Loss, SquaredError
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import observed_group, posterior_of
from bayesrel.results.result import Answer, flagged

# Terms times frequencies in the Fourier transform that gives the total rate's distribution.
_MAX_TRANSFORM = 200_000_000


@dataclass(eq=False)
class Exact(PosteriorDraws):
    """Term i has weight exp(log_weights[i]), and in it rate j is Gamma(shapes[i, j], rates[j]).

    A quantity that isn't a function of one number is answered from independent draws.
    """

    method, label, kind, is_exact = "exact", "Exact posterior", "mixture", True
    saved = ("groups", "log_weights", "shapes", "rates")

    log_weights: Floats
    shapes: Floats
    rates: Floats

    def __post_init__(self) -> None:
        self._marginals: dict[tuple[str, int], MixtureDistribution | None] = {}

    @classmethod
    def fit(cls, request: Request) -> Self:
        request.refuse_additions()
        spec, rng, size = request.spec, request.rng(), request.chains * request.draws
        log_weights, shapes, rates = mixture_terms(request)
        weights = np.exp(log_weights)
        drawn = shapes[rng.choice(len(shapes), size, p=weights / weights.sum())]
        # Gamma(a) = Gamma(a + 1) U^(1/a), which in logs doesn't underflow for a small a.
        log_gamma = np.log(rng.gamma(drawn + 1)) - rng.exponential(size=drawn.shape) / drawn
        draws = posterior_of(spec, spec.parameters((np.log(rates) - log_gamma).T), request.chains)
        groups = {"posterior": draws, "observed_data": observed_group(spec)}
        note = f"The exact posterior is a mixture of {len(shapes):,} terms."
        return cls(spec, groups, log_weights, shapes, rates, notes=[note])

    def _marginal(self, basis: str, j: int) -> MixtureDistribution | None:
        """The distribution of the number that `ParameterFunction.basis` names, if it is known."""
        if basis == "system":
            return self._total_rate()
        shapes, term = np.unique(self.shapes[:, j], return_inverse=True)
        log_weights = np.full(len(shapes), -np.inf)
        np.logaddexp.at(log_weights, term, self.log_weights)
        if basis == "component":
            return mixtures.log_gammas(log_weights, shapes, self.rates[j])
        others = np.delete(self.rates, j)
        if basis != "risk" or not len(others) or np.ptp(others) > 0:
            return None
        rest = self.shapes[0].sum() - shapes
        return mixtures.logit_betas(log_weights, shapes, rest, np.log(others[0] / self.rates[j]))

    def _total_rate(self) -> MixtureDistribution | None:
        """The distribution of the log total rate, or None if that would take too long.

        A gamma is a negative-binomial mixture of gammas of any higher rate, and those add.
        """
        total, p = self.shapes[0].sum(), self.rates / self.rates.max()
        if p.min() == 1:
            return mixtures.log_gammas(np.zeros(1), np.array([total]), self.rates.max())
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
        return mixtures.log_gammas(np.log(pmf[extra]), total + extra, self.rates.max())

    def _elements(self, estimand: ParameterFunction) -> list[MonotoneQuantity]:
        """Each element as a function of one number; or none, if the draws must answer."""
        marginals = []
        for key in ((estimand.basis, int(j)) for j in estimand.owners):
            if key not in self._marginals:
                self._marginals[key] = self._marginal(*key)
            if (marginal := self._marginals[key]) is None:
                return []
            marginals.append(marginal)
        if estimand.basis == "risk":
            return [MonotoneQuantity(marginal, estimand.link) for marginal in marginals]
        # On its link's scale, a quantity is a constant plus or minus the log rate. Two points tell
        # which, so no quantity needs a formula of its own here.
        count = len(self.rates)
        log_scale = np.log(count if estimand.basis == "system" else 1) - np.tile([0, 1], (count, 1))
        at_0, at_1 = estimand(self.spec.parameters(log_scale)).T
        rows = zip(marginals, at_0, np.where(at_1 > at_0, 1.0, -1.0), strict=True)
        return [MonotoneQuantity(dist, estimand.link, offset, sign) for dist, offset, sign in rows]

    def _refusals(self, estimand: ParameterFunction, loss: Loss, order: int) -> dict[int, str]:
        """The elements that lack the moment of this order, or the expectation that LINEX needs."""
        refusals = tails.infinite_moments(self, estimand, order) if order else {}
        if isinstance(loss, Linex):
            refusals |= tails.infinite_linex(self, estimand, loss.c, self.sample)
            if estimand.link.high == np.inf and not estimand.is_life:  # it is a failure rate
                least = np.full(len(self.rates), self.rates.min())
                rates = (self.rates if estimand.basis == "component" else least)[estimand.owners]
                reason = f"its gamma tail is too heavy for LINEX with c = {loss.c:g}."
                refusals |= flagged(-loss.c >= rates, reason)
        return refusals

    @np.errstate(all="ignore")
    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        if not (elements := self._elements(estimand)):
            return super().estimate(estimand, loss)
        refusals = self._refusals(estimand, loss, 1 if isinstance(loss, SquaredError) else 0)
        values = [np.nan if i in refusals else x.estimate(loss) for i, x in enumerate(elements)]
        return Answer(np.array(values), np.zeros(len(values)), refusals)

    @np.errstate(all="ignore")
    def risk(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        if not (elements := self._elements(estimand)):
            return super().risk(estimand, loss)
        refusals = self._refusals(estimand, loss, 2 if isinstance(loss, SquaredError) else 1)
        return Answer(np.array([x.risk(loss) for x in elements]), np.zeros(len(elements)), refusals)

    def limits(self, estimand: ParameterFunction, levels: Floats, kind: str) -> Floats:
        exact = [element.quantile(levels) for element in self._elements(estimand)]
        return np.array(exact) if exact else super().limits(estimand, levels, kind)

    def chance_below(self, estimand: ParameterFunction, value: float, *, strictly: bool) -> Floats:
        if exact := [x.chance_below(value, strictly) for x in self._elements(estimand)]:
            return np.array(exact)
        return super().chance_below(estimand, value, strictly=strictly)

    def shortest(self, estimand: ParameterFunction, prob: float) -> Floats:
        exact = [element.shortest(prob) for element in self._elements(estimand)]
        return np.array(exact) if exact else super().shortest(estimand, prob)
