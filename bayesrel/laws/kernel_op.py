"""The compiled special functions, as PyTensor operations with gradients."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrel.compat import DifferentiableOp
from bayesrel.engine import jit
from bayesrel.laws import ops, special
from bayesrel.laws.ops import Array

_VALUES = {"hazards": 2, "inverse": 1}


def _hazards(law: int, n: int, x: Any, shape: Any, table: Any) -> None:
    _copy(special.hazards(law, carray(x, n), carray(shape, n)), table)


def _inverse(law: int, n: int, x: Any, shape: Any, table: Any) -> None:
    _copy(special.inverse(law, carray(x, n), carray(shape, n)), table)


@jit.kernel
def _copy(table: Any, target: Any) -> None:
    for i, value in enumerate(table.flat):
        target[i] = value


_SIGNATURE = types.void(types.int64, types.int64, *[types.CPointer(types.float64)] * 3)
_SYMBOLS = {
    "hazards": jit.Symbol(_hazards, _SIGNATURE),
    "inverse": jit.Symbol(_inverse, _SIGNATURE),
}


class KernelOp(DifferentiableOp):
    """One of `special`'s kernels on two flat vectors: its values, and then their derivatives."""

    __props__ = ("kernel", "law")

    def __init__(self, kernel: str, law: int) -> None:
        self.kernel, self.law = kernel, law

    @property
    def symbols(self) -> list[jit.Symbol]:
        return [_SYMBOLS[self.kernel]]

    def make_node(self, x: Array, shape: Array) -> Apply:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in (x, shape)]
        return Apply(self, inputs, [pt.dmatrix(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        table = _run(self.kernel, self.law, *inputs)
        outputs[0][0], outputs[1][0] = table[::3].copy(), table

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        if not isinstance(grads[1].type, DisconnectedType):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        return [(grads[0] * outputs[1][i::3]).sum(axis=0) for i in (1, 2)]


@register_funcify_default_op_cache_key(KernelOp)
def _compile(op: KernelOp, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    (symbol,), law, rows = op.symbols, op.law, 3 * _VALUES[op.kernel]
    fill = symbol.export()

    @numba_njit(fastmath=False)
    def run(x: Any, shape: Any) -> Any:
        table = np.empty((rows, len(x)))
        fill(law, len(x), x.copy().ctypes, shape.copy().ctypes, table.ctypes)
        return table[::3].copy(), table

    return run, symbol.version


def _run(kernel: str, law: int, x: Array, shape: Array) -> Array:
    # Fresh contiguous copies give every call the one signature that is compiled.
    flat = (np.array(value, dtype=float, order="C").ravel() for value in (x, shape))
    return getattr(special, kernel)(law, *flat)


def call(kernel: str, law: int, x: Array, shape: Array) -> list[Array]:
    """A kernel's values on arrays or tensors, which are broadcast together."""
    if not ops.is_symbolic(x, shape):
        x, shape = np.broadcast_arrays(x, shape)
        return [row.reshape(x.shape) for row in _run(kernel, law, x, shape)[::3]]
    x, shape = pt.second(shape, x), pt.second(x, shape)
    values = KernelOp(kernel, law)(x.ravel(), shape.ravel())[0]
    ones = [axis for axis, one in enumerate(x.type.broadcastable) if one]
    return [
        pt.specify_broadcastable(values[i].reshape(x.shape), *ones) for i in range(_VALUES[kernel])
    ]
