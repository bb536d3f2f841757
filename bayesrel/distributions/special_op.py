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


def _fill(dist: int, inverse: bool, layout: Any, x: Any, values: Any, table: Any) -> None:
    """Call `special.fill` on pointers, with the distribution's shapes broadcast against x.

    `layout` holds the size and the ndim of x, its shape, and then the shape of `values`.
    """
    size, ndim, shapes = layout[0], layout[1], np.empty(layout[0])
    for i in range(size):
        rest, place, stride = i, 0, 1
        for axis in range(ndim - 1, -1, -1):
            rest, index = divmod(rest, layout[2 + axis])
            own = layout[2 + ndim + axis]
            place, stride = place + stride * min(index, own - 1), stride * own
        shapes[i] = values[place]
    special.fill(dist, inverse, carray(x, size), shapes, carray(table, (6, size)))


_POINTERS = map(types.CPointer, (types.int64, types.float64, types.float64, types.float64))


class SpecialOp(DifferentiableOp):
    """A PyTensor operation for the lognormal or gamma hazards, or for their inverse.

    Its six outputs are the rows that `special.fill` writes: two values, each followed by its
    derivatives with respect to the two inputs. It broadcasts the shape parameter against x itself,
    which saves many graph nodes. A `backend.kernel_op.KernelOp` can't do that, since its inputs
    have a fixed number of axes.
    """

    __props__ = ("dist", "inverse")
    symbols = (jit.Symbol(_fill, types.void(types.int64, types.boolean, *_POINTERS)),)

    def __init__(self, dist: int, inverse: bool) -> None:
        self.dist, self.inverse = dist, inverse

    def make_node(self, x: Array, shape: Array) -> Apply:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in (x, shape)]
        return Apply(self, inputs, [inputs[0].type() for _ in range(6)])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        for output, row in zip(outputs, _run(self.dist, self.inverse, *inputs), strict=True):
            output[0] = row

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]] * 6

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        used = [i for i, grad in enumerate(grads) if not isinstance(grad.type, DisconnectedType)]
        if any(i % 3 for i in used):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        by_x, by_shape = (pt.add(*(grads[i] * outputs[i + k] for i in used)) for k in (1, 2))
        return [by_x, by_shape.sum(np.flatnonzero(inputs[1].broadcastable).tolist(), keepdims=True)]


@register_funcify_default_op_cache_key(SpecialOp)
def _compile(op: SpecialOp, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    fill, dist, inverse = op.symbols[0].export(), op.dist, op.inverse

    @numba_njit(fastmath=False)
    def run(x: Any, shape: Any) -> Any:
        for axis in range(x.ndim):
            if shape.shape[axis] != 1 and shape.shape[axis] != x.shape[axis]:
                raise ValueError("A distribution's shape can't be broadcast against its ages.")
        layout = np.array((x.size, x.ndim) + x.shape + shape.shape)  # noqa: RUF005
        table = np.empty((6,) + x.shape)  # noqa: RUF005
        fill(dist, inverse, layout.ctypes, x.copy().ctypes, shape.copy().ctypes, table.ctypes)
        return table[0], table[1], table[2], table[3], table[4], table[5]

    return run, op.symbols[0].version


def _run(dist: int, inverse: bool, x: Array, shape: Array) -> Array:
    x, shape = np.broadcast_arrays(x, shape)
    # Fresh contiguous copies give every call the one signature that is compiled.
    flat = (np.array(value, dtype=float, order="C").ravel() for value in (x, shape))
    special.fill(dist, inverse, *flat, table := np.empty((6, x.size)))
    return table.reshape(6, *x.shape)


def call(kernel: str, dist: int, x: Array, shape: Array) -> Any:
    """Evaluate the lognormal or gamma kernel on arrays or tensors, which are broadcast together.

    With "hazards", the result is log H and log(t h) at u = x. With "inverse", its first item is the
    u at which log H = x.
    """
    if not ops.is_symbolic(x, shape):
        return tuple(map(np.asarray, _run(dist, kernel == "inverse", x, shape)[::3]))
    x, shape = pt.as_tensor(x), pt.as_tensor(shape)
    ndim = max(x.ndim, shape.ndim)
    x, shape = (pt.atleast_Nd(value, n=max(ndim, 1)) for value in (x, shape))
    if any(a and not b for a, b in zip(x.broadcastable, shape.broadcastable, strict=True)):
        x = pt.second(shape, x)
    values = SpecialOp(dist, kernel == "inverse")(x, shape)[::3]
    return tuple(value if ndim else value.squeeze(0) for value in values)
