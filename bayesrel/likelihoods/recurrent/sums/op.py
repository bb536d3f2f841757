"""`log_sums` as a PyTensor operation with a gradient."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrel.arrays import Array
from bayesrel.backend.jit import Symbol
from bayesrel.compat import DifferentiableOp
from bayesrel.likelihoods.recurrent.sums.program import fill_sums, log_sums


class HistorySum(DifferentiableOp):
    """Each system's log-likelihood, and then its gradient's two parts.

    The inputs are those of `log_sums`, followed by `Histories.life_system` and `part_system`.
    The data are inputs, not properties, so that one compiled graph serves every fleet.
    """

    __props__ = ()

    @property
    def symbols(self) -> list[Symbol]:
        return [_FILL]

    def make_node(self, log_f: Array, log_r: Array, *layout: Array) -> Apply:
        weights = [pt.as_tensor_variable(x).astype("float64") for x in (log_f, log_r)]
        indices = [pt.as_tensor_variable(x).astype("int64") for x in layout]
        return Apply(self, weights + indices, [pt.dvector(), pt.dvector(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        for output, result in zip(outputs, log_sums(*inputs[:-2]), strict=True):
            output[0] = result

    def infer_shape(self, *arguments: Any) -> list[Any]:
        shapes = arguments[-1]
        return [shapes[4], shapes[0], shapes[1]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        if not all(isinstance(grad.type, DisconnectedType) for grad in grads[1:]):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        weights = [grads[0][inputs[-2]] * outputs[1], grads[0][inputs[-1]] * outputs[2]]
        return weights + [grad_undefined(self, i, x) for i, x in enumerate(inputs)][2:]


_FLOATS, _INTS = types.CPointer(types.float64), types.CPointer(types.int64)
_SIGNATURE = types.void(_INTS, *[_FLOATS] * 2, *[_INTS] * 6, *[_FLOATS] * 3)


def _entry(
    n: Any, log_f: Any, log_r: Any, offsets: Any, rows: Any, sockets: Any, table_at: Any,
    tables: Any, approximate: Any, values: Any, ended: Any, kept: Any,
) -> None:  # fmt: skip
    """`fill_sums` on pointers. `n` holds the length of each input."""
    fill_sums(
        carray(log_f, n[0]), carray(log_r, n[1]), carray(offsets, n[2]), carray(rows, n[3]),
        carray(sockets, n[4]), carray(table_at, n[5]), carray(tables, n[6]),
        carray(approximate, n[7]), carray(values, n[4]), carray(ended, n[0]), carray(kept, n[1]),
    )  # fmt: skip


_FILL = Symbol(_entry, _SIGNATURE)


@register_funcify_default_op_cache_key(HistorySum)
def _compile(op: HistorySum, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    fill = _FILL.export()

    @numba_njit(fastmath=False)
    def pointer(array: Any) -> Any:
        return np.ascontiguousarray(array).ctypes

    @numba_njit(fastmath=False)
    def run(*x: Any) -> Any:
        n = np.array([
            len(x[0]), len(x[1]), len(x[2]), len(x[3]), len(x[4]), len(x[5]), len(x[6]), len(x[7])
        ])  # fmt: skip
        # A C function can't raise, so whatever it leaves unfinished stays NaN.
        values, ended, kept = np.full(n[4], np.nan), np.full(n[0], np.nan), np.full(n[1], np.nan)
        fill(
            n.ctypes, pointer(x[0]), pointer(x[1]), pointer(x[2]), pointer(x[3]), pointer(x[4]),
            pointer(x[5]), pointer(x[6]), pointer(x[7]), values.ctypes, ended.ctypes, kept.ctypes,
        )  # fmt: skip
        return values, ended, kept

    return run, _FILL.version
