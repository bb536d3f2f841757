"""Array functions that take NumPy arrays or PyTensor tensors.

A formula written with these works in two ways. On tensors, it builds the graph that is sampled and
differentiated. On arrays, it computes results from a finished fit with no compilation.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Variable
from scipy import special

from bayesrel.arrays import Array

# Below this, exp(x) is lost when added to 1.
NEGLIGIBLE = -36.0
#: Stands for log 0: it vanishes in any sum, and unlike -inf it leaves gradients finite.
LOG_ZERO = -1e30


def is_symbolic(*values: Array) -> bool:
    """Whether any value is part of a PyTensor graph."""
    return any(type(value) is not np.ndarray and isinstance(value, Variable) for value in values)


def _either(numeric: Callable[..., Array], symbolic: Callable[..., Array]) -> Callable[..., Array]:
    def function(*args: Array, **kwargs: Any) -> Array:
        if is_symbolic(*args):
            return symbolic(*args, **kwargs)
        # Infinities are right answers here: log(0), or a hazard beyond the largest float.
        with np.errstate(all="ignore"):
            return numeric(*args, **kwargs)

    return function


exp = _either(np.exp, pt.exp)
log = _either(np.log, pt.log)
expm1 = _either(np.expm1, pt.expm1)
log1p = _either(np.log1p, pt.log1p)
expit = _either(special.expit, pt.sigmoid)
sort = _either(np.sort, pt.sort)
where = _either(np.where, pt.switch)
maximum = _either(np.maximum, pt.maximum)
minimum = _either(np.minimum, pt.minimum)
softplus = _either(lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))), pt.softplus)
held_fixed = _either(lambda x: x, disconnected_grad)


def concatenate(parts: Sequence[Array], axis: int = 0) -> Array:
    """Join arrays along an axis."""
    if len(parts) == 1:
        return parts[0]
    return (pt if is_symbolic(*parts) else np).concatenate(parts, axis=axis)


def add_at(totals: Array, index: Array, values: Array) -> Array:
    """Return `totals` with each of `values` added at its `index` along the first axis."""
    if is_symbolic(totals, index, values):
        return pt.inc_subtensor(pt.as_tensor(totals)[index], values)
    if values.ndim == 1:
        return totals + np.bincount(index, values, len(totals))
    return (totals.T + np.array([np.bincount(index, v, len(totals)) for v in values.T])).T


def log_age(age: Array) -> Array:
    """The log of an age, with the finite `LOG_ZERO` in place of -inf at age 0."""
    return np.maximum(log(age), LOG_ZERO)


def logaddexp(a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b))."""
    if not is_symbolic(a, b):
        return np.logaddexp(a, b)
    return where(a > b, a + softplus(b - a), b + softplus(a - b))


def logsubexp(a: Array, b: Array) -> Array:
    """log(exp(a) - exp(b)). Where b ≥ a, the difference is taken to be tiny but positive."""
    return a + log(-expm1(minimum(b - a, -1e-300)))


def logsumexp(x: Array, axis: int = 0) -> Array:
    """log(sum(exp(x))) along an axis, whose number must not be negative."""
    top = held_fixed(x).max(axis=axis)
    shift = where(abs(top) < np.inf, top, 0.0)[(slice(None),) * axis + (None,)]
    # The tiny term changes no value. It keeps the gradient finite where every x is -inf, and
    # keeps PyTensor from stabilizing the sum a second time.
    return top + log(exp(x - shift).sum(axis=axis) + 1e-300)


def log_of_small(function: Callable[[Array], Array], log_x: Array) -> Array:
    """Compute log(function(log_x)) without underflow where x = exp(log_x) is tiny.

    The function's value must tend to x as x goes to 0, as that of softplus does.
    """
    small = log_x < NEGLIGIBLE
    # The branch not taken gets a harmless argument, or its gradient would be NaN.
    return where(small, log_x, log(function(where(small, NEGLIGIBLE, log_x))))


def log_failed(log_cumhaz: Array) -> Array:
    """log(1 - exp(-H)): the log probability of failing, from log H."""
    return log_of_small(lambda x: -expm1(-exp(minimum(x, 6.0))), log_cumhaz)


def log_cumhaz(log_fraction: Array) -> Array:
    """The log cumulative hazard, from the log of a fraction failed that is below 1."""
    return log_of_small(lambda x: -log1p(-exp(x)), log_fraction)
