"""Independent components in series. Every array's first axis is the component."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from bayesrel.laws import ops
from bayesrel.laws.families import Family
from bayesrel.laws.ops import Array

# Values of log H that cut a component's life into pieces on which its law is smooth.
_LEVELS = np.array([-30, -17, -9, -4.5, -2, -0.3, 1, 2, 2.8, 3.5, 4.2, 5, 5.8, 6.5])
_PANEL_NODES = 8
_INTERVAL_NODES = 64

#: Stands for log 0 as an age: every H is 0 there, and unlike -inf it leaves gradients finite.
LOG_ZERO = -1e30


def _unit_rule(n: int) -> tuple[Array, Array]:
    nodes, weights = roots_legendre(n)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class Series:
    """Components with their parameters. Log ages broadcast against the axes after the first."""

    families: tuple[Family, ...]
    shape: Array
    log_scale: Array

    def _by_family(self, formula: Callable[..., tuple[Array, ...]], *arrays: Array) -> list[Array]:
        """Apply ``formula(family, *arrays)`` to each family's own components."""
        kinds = list(dict.fromkeys(self.families))
        if len(kinds) == 1:
            return list(formula(kinds[0], *arrays))
        rows = [np.flatnonzero([family is kind for family in self.families]) for kind in kinds]
        parts = [formula(k, *(a[i] for a in arrays)) for k, i in zip(kinds, rows, strict=True)]
        order = np.argsort(np.concatenate(rows))
        return [ops.concatenate(outputs)[order] for outputs in zip(*parts, strict=True)]

    def widened(self) -> "Series":
        """The same, with one more axis at the end for ages to run along."""
        return Series(self.families, self.shape[..., None], self.log_scale[..., None])

    def hazards(self, log_age: Array) -> list[Array]:
        """Each component's log H(t) and log(t h(t))."""
        return self._by_family(
            lambda f, u, k: f.hazards(u, k), log_age - self.log_scale, self.shape
        )

    def log_age(self, log_cumhaz: Array, *, own: bool = False) -> Array:
        """When each component reaches a log H: one for all, or with `own`, one each."""
        if own:
            u = self._by_family(lambda f, h, k: (f.log_time(h, k),), log_cumhaz, self.shape)
        else:
            u = self._by_family(lambda f, k: (f.log_time(log_cumhaz, k),), self.shape)
        return self.log_scale + u[0]

    def log_mean(self) -> Array:
        """Each component's log mean life."""
        return self.log_scale + self._by_family(lambda f, k: (f.log_mean(k),), self.shape)[0]

    def log_hazard_when_new(self) -> Array:
        """Each component's log h(0)."""
        power, log_factor = self._by_family(lambda f, k: f.onset(k), self.shape)
        limit = np.where(power > 1, -np.inf, np.inf)
        return np.where(power == 1, log_factor - self.log_scale, limit)

    def log_causes_within(self, log_lower: Array, log_upper: Array, candidates: Array) -> Array:
        """log P(the system fails in (lower, upper] by component j | it works at lower).

        `candidates` is 0 for a component whose answer is wanted, and -inf for the others. The
        quadrature leaves out what can't matter: ages that the system doesn't reach, and those
        before any candidate's hazard has begun. So a wide interval is as accurate as a narrow one.
        """
        fixed = Series(self.families, ops.held_fixed(self.shape), ops.held_fixed(self.log_scale))
        start = self.hazards(log_lower)[0]
        limit = np.log(30) + ops.softplus(ops.held_fixed(start) - np.log(30))
        worn_out = fixed.log_age(limit, own=True)
        last = ops.minimum(log_upper, worn_out.min(axis=0))
        begun = fixed.log_age(ops.minimum(fixed.hazards(last)[0], 0.0) - 21, own=True)
        first = ops.maximum(log_lower, (begun - candidates).min(axis=0))
        nodes, weights = _unit_rule(_INTERVAL_NODES)
        # Squaring crowds the nodes at the late end, where a steep component cuts the others off.
        log_age = last[..., None] - (last - first)[..., None] * nodes**2
        log_cumhaz, log_hazard = self.widened().hazards(log_age)
        worn = (ops.exp(log_cumhaz) - ops.exp(start)[..., None]).sum(axis=0)
        log_terms = log_hazard - worn + np.log(2 * nodes * weights)
        return ops.logsumexp(log_terms, axis=log_terms.ndim - 1) + ops.log(last - first)

    # The rest is for NumPy arrays only.

    def system_log_age(self, log_cumhaz: Array) -> Array:
        """When the system's log H reaches a value: Newton's method, kept inside a bracket."""
        high = self.log_age(log_cumhaz).min(axis=0)
        if len(self.families) == 1:
            return high
        low = self.log_age(log_cumhaz - np.log(len(self.families))).min(axis=0)
        x = high
        with np.errstate(all="ignore"):
            for _ in range(100):
                # Inside the bracket, no component's H is above the target, so none overflows.
                own, hazard = self.hazards(x)
                total = np.exp(own - log_cumhaz).sum(axis=0)
                miss = np.log(total)
                low, high = np.where(miss < 0, x, low), np.where(miss > 0, x, high)
                step = x - miss * total / np.exp(hazard - log_cumhaz).sum(axis=0)
                x = np.where((step >= low) & (step <= high), step, (low + high) / 2)
                if not np.any(np.abs(miss) > 1e-7):
                    break
        return x

    def _integrate(self, log_integrand: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
        """log ∫ exp(log_integrand(log t, log t h_j)) R(t) d log t, and the panels' edges."""
        wide = self.widened()
        edges = wide.log_age(_LEVELS)
        end = edges[..., -1:].min(axis=0)
        edges = np.sort(np.minimum(np.concatenate(list(edges), axis=-1), end), axis=-1)
        nodes, weights = _unit_rule(_PANEL_NODES)
        panels = []
        for i in range(edges.shape[-1] - 1):
            width = edges[..., i + 1 : i + 2] - edges[..., i : i + 1]
            if width.any():
                log_age = edges[..., i : i + 1] + width * nodes
                log_cumhaz, log_hazard = wide.hazards(log_age)
                terms = log_integrand(log_age, log_hazard) - ops.exp(log_cumhaz).sum(axis=0)
                panels.append(ops.logsumexp(terms + ops.log(width * weights), terms.ndim - 1))
        return ops.logsumexp(np.array(panels)), edges

    def log_relative_risks(self) -> Array:
        """log P(component j is the one that fails the system)."""
        powers = all(family.name in ("exponential", "weibull") for family in self.families)
        if powers and (self.shape == self.shape[:1]).all():  # the hazards keep one ratio
            masses = self.hazards(self.log_scale.min(axis=0))[1]
        else:
            masses = self._integrate(lambda log_age, log_hazard: log_hazard)[0]
        return masses - ops.logsumexp(masses)

    def system_log_mean(self) -> Array:
        """The system's log mean life."""
        if len(self.families) == 1:
            return self.log_mean()[0]
        body, edges = self._integrate(lambda log_age, log_hazard: log_age)
        # Beyond the last panel, only a power-law tail has anything left to add.
        log_cumhaz, log_hazard = self.hazards(edges[..., -1])
        decay = np.maximum(ops.exp(log_hazard).sum(axis=0) - 1, 1e-300)
        tail = edges[..., -1] - ops.exp(log_cumhaz).sum(axis=0) - np.log(decay)
        power = self._by_family(lambda f, k: (f.tail_power(k),), self.shape)[0].sum(axis=0)
        return np.where(power > 1, ops.logsumexp(np.array([edges[..., 0], body, tail])), np.inf)
