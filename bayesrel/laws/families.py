"""The six families of lifetime distributions, with SciPy's `shape` and `scale`.

Every family is a function of u = log(t / scale). It states its log cumulative hazard and its log
hazard, which neither overflow nor underflow, and all else derives from those.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammaln

from bayesrel.errors import ModelError
from bayesrel.laws import kernel_op, ops, special
from bayesrel.laws.ops import Array


class Family(ABC):
    """A lifetime distribution. `hazards` and `log_time` take NumPy arrays or PyTensor tensors."""

    name: str
    #: Mean and standard deviation of the default prior on log shape; None if there is no shape.
    typical_log_shape: tuple[float, float] | None

    @abstractmethod
    def hazards(self, u: Array, shape: Array) -> tuple[Array, Array]:
        """log H(t) and log(t h(t))."""

    @abstractmethod
    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        """The u at which log H has this value."""

    @abstractmethod
    def log_mean(self, shape: Array) -> Array:
        """log(mean / scale), which is infinite where the mean is."""

    def onset(self, shape: Array) -> tuple[Array, Array]:
        """The power k and log c in H ≈ c (t / scale)^k near age 0."""
        return shape, np.zeros_like(shape)

    def tail_power(self, shape: Array) -> Array:
        """The power of 1/t by which reliability falls in the end; infinite if it falls faster."""
        return np.full_like(shape, np.inf)

    @property
    def has_shape(self) -> bool:
        """Whether the family has a shape parameter."""
        return self.typical_log_shape is not None

    def log_survival(self, u: Array, shape: Array) -> Array:
        """log R(t)."""
        return -ops.exp(self.hazards(u, shape)[0])

    def log_density(self, u: Array, shape: Array) -> Array:
        """log(t f(t)): the density of log life."""
        log_cumhaz, log_hazard = self.hazards(u, shape)
        return log_hazard - ops.exp(log_cumhaz)

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[object, tuple[str]]:
        # There is one object a family, in every process, so identity can key a cache.
        return get_family, (self.name,)


class Weibull(Family):
    """H = (t / scale)^shape."""

    name = "weibull"
    typical_log_shape: tuple[float, float] | None = (0.4, 1.0)

    def hazards(self, u: Array, shape: Array) -> tuple[Array, Array]:
        log_cumhaz = shape * u
        return log_cumhaz, ops.log(shape) + log_cumhaz

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        return log_cumhaz / shape

    def log_mean(self, shape: Array) -> Array:
        return gammaln(1 + 1 / shape)


class Exponential(Weibull):
    """A Weibull whose shape the models hold at 1."""

    name = "exponential"
    typical_log_shape = None


def _log_softplus(x: Array) -> Array:
    return ops.log_of_small(ops.softplus, x)


def _inverse_log_softplus(y: Array) -> Array:
    return ops.exp(y) + ops.log_failed(y)


class LogLogistic(Family):
    """H = log(1 + (t / scale)^shape)."""

    name = "loglogistic"
    typical_log_shape = (0.7, 1.0)

    def hazards(self, u: Array, shape: Array) -> tuple[Array, Array]:
        return _log_softplus(shape * u), ops.log(shape) - ops.softplus(-shape * u)

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        return _inverse_log_softplus(log_cumhaz) / shape

    def log_mean(self, shape: Array) -> Array:
        return np.where(shape > 1, -ops.log(np.sinc(1 / shape)), np.inf)

    def tail_power(self, shape: Array) -> Array:
        return shape


class Lomax(Family):
    """H = shape · log(1 + t / scale): the generalized Pareto law."""

    name = "lomax"
    typical_log_shape = (0.7, 1.5)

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

    law: int

    def hazards(self, u: Array, shape: Array) -> tuple[Array, Array]:
        log_cumhaz, log_hazard = kernel_op.call("hazards", self.law, u, shape)
        return log_cumhaz, log_hazard

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        return kernel_op.call("inverse", self.law, log_cumhaz, shape)[0]


class LogNormal(_Special):
    """log life is normal, with mean log scale and standard deviation shape."""

    name = "lognormal"
    typical_log_shape = (-0.2, 1.0)
    law = special.LOGNORMAL

    def log_time(self, log_cumhaz: Array, shape: Array) -> Array:
        # The shape only stretches u, so one root serves every draw of it.
        return shape * super().log_time(log_cumhaz, np.array(1.0))

    def log_mean(self, shape: Array) -> Array:
        return shape**2 / 2

    def onset(self, shape: Array) -> tuple[Array, Array]:
        return np.full_like(shape, np.inf), np.zeros_like(shape)


class Gamma(_Special):
    """f ∝ t^(shape - 1) exp(-t / scale)."""

    name = "gamma"
    typical_log_shape = (0.7, 1.5)
    law = special.GAMMA

    def log_mean(self, shape: Array) -> Array:
        return np.log(shape)

    def onset(self, shape: Array) -> tuple[Array, Array]:
        return shape, -gammaln(shape + 1)


FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (Exponential(), Weibull(), LogNormal(), Gamma(), LogLogistic(), Lomax())
}


def get_family(name: str) -> Family:
    """The family of this name."""
    key = str(name).strip().lower().replace("-", "")
    if key not in FAMILIES:
        raise ModelError(f"There is no family {name!r}. Choose from {', '.join(FAMILIES)}.")
    return FAMILIES[key]


def log_cumhaz_of(fraction_failed: Array) -> Array:
    """log H at the age by which this fraction has failed."""
    with np.errstate(divide="ignore"):
        return np.log(-np.log1p(-np.asarray(fraction_failed, dtype=float)))
