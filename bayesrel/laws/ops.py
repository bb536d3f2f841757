"""Array functions that take NumPy arrays or PyTensor tensors.

A formula written with these serves twice: as the graph that is sampled and differentiated, and
as plain NumPy for the questions put to a finished fit, which then wait for no compiler.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Variable

Array: TypeAlias = Any  # a NumPy array or a PyTensor tensor

# Below this, exp(x) is lost when added to 1.
NEGLIGIBLE = -36.0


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


def logsumexp(x: Array, axis: int = 0) -> Array:
    """log(sum(exp(x))) along an axis that is counted from the front."""
    top = held_fixed(x).max(axis=axis)
    shift = where(abs(top) < np.inf, top, 0.0)[(slice(None),) * axis + (None,)]
    # The tiny term changes no value. It keeps the gradient finite where every x is -inf, and
    # keeps PyTensor from stabilizing the sum a second time.
    return top + log(exp(x - shift).sum(axis=axis) + 1e-300)


def log_of_small(function: Callable[[Array], Array], log_x: Array) -> Array:
    """log(function(log_x)), for a function that equals x itself as x goes to 0."""
    small = log_x < NEGLIGIBLE
    # The branch not taken gets a harmless argument, or its gradient would be NaN.
    return where(small, log_x, log(function(where(small, NEGLIGIBLE, log_x))))


def log_failed(log_cumhaz: Array) -> Array:
    """log(1 - exp(-H)): the log probability of failing, from log H."""
    return log_of_small(lambda x: -expm1(-exp(minimum(x, 6.0))), log_cumhaz)
