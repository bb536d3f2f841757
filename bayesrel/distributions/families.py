"""The six families of lifetime distributions, with SciPy's `shape` and `scale`.

docs/priors.md gives the reasons for the shapes' default priors.
"""

import numpy as np
from scipy.special import gammaln

from bayesrel.arrays import Array
from bayesrel.distributions import ops, special, special_op
from bayesrel.distributions.base import Family
from bayesrel.distributions.parameters import LOG, Default, Parameter


def _shape(mu: float, sigma: float, heavy_prior: Default | None) -> tuple[Parameter, ...]:
    return (Parameter("shape", LOG, ("LogNormal", {"mu": mu, "sigma": sigma}), heavy_prior),)


class Weibull(Family):
    """The Weibull distribution, with cumulative hazard H = (t / scale)^shape."""

    name = "weibull"
    shapes = _shape(0.4, 1, ("InverseGamma", {"alpha": 1, "beta": 0.8}))

    def hazards(self, u: Array, shape: Array = 1.0) -> tuple[Array, Array]:
        log_cumhaz = shape * u
        return log_cumhaz, ops.log(shape) + log_cumhaz

    def log_time(self, log_cumhaz: Array, shape: Array = 1.0) -> Array:
        return log_cumhaz / shape

    def log_mean(self, shape: Array = 1.0) -> Array:
        return gammaln(1 + 1 / shape)

    def onset(self, shape: Array = 1.0) -> tuple[Array, Array]:
        return shape, np.zeros_like(shape)


class Exponential(Weibull):
    """The exponential distribution: a Weibull with shape 1, whose scale is the mean life."""

    name = "exponential"
    shapes = ()


def _log_softplus(x: Array) -> Array:
    return ops.log_of_small(ops.softplus, x)


def _inverse_log_softplus(y: Array) -> Array:
    return ops.exp(y) + ops.log_failed(y)


class LogLogistic(Family):
    """The loglogistic distribution, with cumulative hazard H = log(1 + (t / scale)^shape)."""

    name = "loglogistic"
    shapes = _shape(0.7, 1, ("InverseGamma", {"alpha": 1, "beta": 1}))

    def hazards(self, u: Array, shape: Array) -> tuple[Array, Array]:
        return _log_softplus(shape * u), ops.log(shape) - ops.softplus(-shape * u)

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        return _inverse_log_softplus(log_cumhaz) / shape

    def log_mean(self, shape: Array) -> Array:
        return np.where(shape > 1, -ops.log(np.sinc(1 / shape)), np.inf)

    def onset(self, shape: Array) -> tuple[Array, Array]:
        return shape, np.zeros_like(shape)

    def tail_power(self, shape: Array) -> Array:
        return shape


class Lomax(Family):
    """The Lomax (Pareto type II) distribution, with H = shape · log(1 + t / scale)."""

    name = "lomax"
    shapes = _shape(0.7, 1.5, None)

    def hazards(self, u: Array, shape: Array) -> tuple[Array, Array]:
        return ops.log(shape) + _log_softplus(u), ops.log(shape) - ops.softplus(-u)

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        return _inverse_log_softplus(log_cumhaz - ops.log(shape))

    def log_mean(self, shape: Array) -> Array:
        return np.where(shape > 1, -ops.log(shape - 1), np.inf)

    def onset(self, shape: Array) -> tuple[Array, Array]:
        return np.ones_like(shape), np.log(shape)

    def tail_power(self, shape: Array) -> Array:
        return shape


class _Special(Family):
    """A family whose hazards need a special function."""

    dist: int

    def hazards(self, u: Array, shape: Array) -> tuple[Array, Array]:
        return special_op.call("hazards", self.dist, u, shape)

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        return special_op.call("inverse", self.dist, log_cumhaz, shape)[0]


class LogNormal(_Special):
    """The lognormal distribution: log life is normal with μ = log(scale) and σ = shape."""

    name = "lognormal"
    shapes = _shape(-0.2, 1, ("Gamma", {"alpha": 1, "beta": 0.6}))
    dist = special.LOGNORMAL

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        # u is proportional to the shape, so one solution at shape 1 serves for every draw.
        return shape * super().log_time(log_cumhaz, np.array(1.0))

    def log_mean(self, shape: Array) -> Array:
        return shape**2 / 2

    def onset(self, shape: Array) -> tuple[Array, Array]:
        return np.full_like(shape, np.inf), np.zeros_like(shape)


class Gamma(_Special):
    """The gamma distribution, with density proportional to t^(shape - 1) exp(-t / scale)."""

    name = "gamma"
    shapes = _shape(0.7, 1.5, ("InverseGamma", {"alpha": 0.5, "beta": 0.5}))
    dist = special.GAMMA

    def log_mean(self, shape: Array) -> Array:
        return np.log(shape)

    def onset(self, shape: Array) -> tuple[Array, Array]:
        return shape, -gammaln(shape + 1)


_NAMES = "exponential", "weibull", "lognormal", "gamma", "loglogistic", "lomax"
FAMILIES: dict[str, Family] = {name: Family.known[name] for name in _NAMES}
