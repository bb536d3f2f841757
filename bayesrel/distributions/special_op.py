"""The compiled special functions, as PyTensor operations with gradients."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrel.arrays import Array
from bayesrel.backend import jit
from bayesrel.compat import DifferentiableOp
from bayesrel.distributions import ops, special

_VALUES = {"hazards": 2, "inverse": 1}


def _hazards(dist: int, layout: Any, x: Any, shape: Any, table: Any) -> None:
    shapes = _broadcast(shape, layout)
    _copy(special.hazards(dist, carray(x, len(shapes)), shapes), table)


def _inverse(dist: int, layout: Any, x: Any, shape: Any, table: Any) -> None:
    shapes = _broadcast(shape, layout)
    _copy(special.inverse(dist, carray(x, len(shapes)), shapes), table)


@jit.kernel
def _broadcast(values: Any, layout: Any) -> Any:
    """A flat copy. `layout` holds its size and ndim, its shape, and then the shape of `values`."""
    ndim, out = layout[1], np.empty(layout[0])
    for i in range(len(out)):
        rest, place, stride = i, 0, 1
        for axis in range(ndim - 1, -1, -1):
            rest, index = divmod(rest, layout[2 + axis])
            own = layout[2 + ndim + axis]
            place, stride = place + stride * min(index, own - 1), stride * own
        out[i] = values[place]
    return out


@jit.kernel
def _copy(table: Any, target: Any) -> None:
    for i, value in enumerate(table.flat):
        target[i] = value


_SIGNATURE = types.void(
    types.int64, types.CPointer(types.int64), *[types.CPointer(types.float64)] * 3
)
_SYMBOLS = {
    "hazards": jit.Symbol(_hazards, _SIGNATURE),
    "inverse": jit.Symbol(_inverse, _SIGNATURE),
}


class KernelOp(DifferentiableOp):
    """One of `special`'s kernels: each value, followed by its derivatives by the two inputs.

    The shape may be broadcast against x. Doing so here, and not in the graph, saves many nodes.
    """

    __props__ = ("kernel", "dist")

    def __init__(self, kernel: str, dist: int) -> None:
        self.kernel, self.dist = kernel, dist

    @property
    def symbols(self) -> list[jit.Symbol]:
        return [_SYMBOLS[self.kernel]]

    def make_node(self, x: Array, shape: Array) -> Apply:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in (x, shape)]
        return Apply(self, inputs, [inputs[0].type() for _ in range(3 * _VALUES[self.kernel])])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        for output, row in zip(outputs, _run(self.kernel, self.dist, *inputs), strict=True):
            output[0] = row

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]] * (3 * _VALUES[self.kernel])

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        used = [i for i, grad in enumerate(grads) if not isinstance(grad.type, DisconnectedType)]
        if any(i % 3 for i in used):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        by_x, by_shape = (pt.add(*(grads[i] * outputs[i + k] for i in used)) for k in (1, 2))
        return [by_x, by_shape.sum(np.flatnonzero(inputs[1].broadcastable).tolist(), keepdims=True)]


@register_funcify_default_op_cache_key(KernelOp)
def _compile(op: KernelOp, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    (symbol,), dist, rows = op.symbols, op.dist, 3 * _VALUES[op.kernel]
    fill = symbol.export()

    @numba_njit(fastmath=False)
    def run(x: Any, shape: Any) -> Any:
        for axis in range(x.ndim):
            if shape.shape[axis] != 1 and shape.shape[axis] != x.shape[axis]:
                raise ValueError("A law's shape can't be broadcast against its ages.")
        layout = np.array((x.size, x.ndim) + x.shape + shape.shape)  # noqa: RUF005
        table = np.empty((rows,) + x.shape)  # noqa: RUF005
        fill(dist, layout.ctypes, x.copy().ctypes, shape.copy().ctypes, table.ctypes)
        if rows == 3:
            return table[0], table[1], table[2]
        return table[0], table[1], table[2], table[3], table[4], table[5]

    return run, symbol.version


def _run(kernel: str, dist: int, x: Array, shape: Array) -> Array:
    x, shape = np.broadcast_arrays(x, shape)
    # Fresh contiguous copies give every call the one signature that is compiled.
    flat = (np.array(value, dtype=float, order="C").ravel() for value in (x, shape))
    return getattr(special, kernel)(dist, *flat).reshape(3 * _VALUES[kernel], *x.shape)


def call(kernel: str, dist: int, x: Array, shape: Array) -> list[Array]:
    """A kernel's values on arrays or tensors, which are broadcast together."""
    if not ops.is_symbolic(x, shape):
        return [np.asarray(row) for row in _run(kernel, dist, x, shape)[::3]]
    x, shape = pt.as_tensor(x), pt.as_tensor(shape)
    ndim = max(x.ndim, shape.ndim)
    x, shape = (pt.atleast_Nd(value, n=max(ndim, 1)) for value in (x, shape))
    if any(a and not b for a, b in zip(x.broadcastable, shape.broadcastable, strict=True)):
        x = pt.second(shape, x)
    values = KernelOp(kernel, dist)(x, shape)[::3]
    return values if ndim else [value.squeeze(0) for value in values]
