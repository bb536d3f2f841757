"""`fill_entries` on arrays, or as a PyTensor operation with a gradient."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba import carray, types
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrel.arrays import Array
from bayesrel.backend.jit import Symbol
from bayesrel.compat import DifferentiableOp
from bayesrel.likelihoods.recurrent.histories import Floats, Ints
from bayesrel.likelihoods.recurrent.late.renewal_density import AGES, STEP, fill_entries


def entries(tables: Floats, which: Ints, log_entries: Floats) -> tuple[Floats, Floats]:
    """The two arrays that `fill_entries` fills. They are NaN for a law that it can't read."""
    shares = np.full((len(which), AGES), np.nan)
    weights = np.full((len(tables) + 1, *shares.shape), np.nan)
    inputs = (np.require(x, requirements=["C", "W"]) for x in (tables, which, log_entries))
    fill_entries(*inputs, shares, weights)
    return shares, weights


class Entries(DifferentiableOp):
    """`entries`, with the first layer of weights apart, since only that has a gradient.

    The first input has a row for each shape and a last for `log_entries`. The tables' later
    variants are each `STEP` further in one of those shapes. The ages stand still, as a mesh does.
    """

    __props__ = ()

    @property
    def symbols(self) -> list[Symbol]:
        return [_FILL]

    def make_node(self, values: Array, tables: Array, which: Array) -> Apply:
        kinds = (values, "float64"), (tables, "float64"), (which, "int64")
        inputs = [pt.as_tensor_variable(x).astype(dtype) for x, dtype in kinds]
        return Apply(self, inputs, [pt.dmatrix(), pt.dmatrix(), pt.dtensor3()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        shares, weights = entries(inputs[1], inputs[2], inputs[0][-1])
        outputs[0][0], outputs[1][0], outputs[2][0] = shares, weights[0], weights[1:]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False, True, True], [False] * 3, [False] * 3]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        none = [DisconnectedType()(), DisconnectedType()()]
        if not isinstance(grads[2].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0]), *none]
        return [((outputs[2] - outputs[1]) * grads[1]).sum(axis=-1) / STEP, *none]


_FLOATS, _INTS = types.CPointer(types.float64), types.CPointer(types.int64)


def _entry(n: Any, tables: Any, which: Any, log_entries: Any, shares: Any, weights: Any) -> None:
    """`fill_entries` on pointers. `n` holds the shape of the tables, and the number of entries."""
    fill_entries(
        carray(tables, (n[0], n[1], n[2])), carray(which, n[3]), carray(log_entries, n[3]),
        carray(shares, (n[3], AGES)), carray(weights, (n[0] + 1, n[3], AGES)),
    )  # fmt: skip


_FILL = Symbol(_entry, types.void(_INTS, _FLOATS, _INTS, _FLOATS, _FLOATS, _FLOATS))


@register_funcify_default_op_cache_key(Entries)
def _compile(op: Entries, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    fill = _FILL.export()

    @numba_njit(fastmath=False)
    def run(values: Any, tables: Any, which: Any) -> Any:
        n = np.array((*tables.shape, len(which)))
        shares = np.full((n[3], AGES), np.nan)
        weights = np.full((n[0] + 1, n[3], AGES), np.nan)
        fill(
            n.ctypes, tables.copy().ctypes, which.copy().ctypes, values[-1].copy().ctypes,
            shares.ctypes, weights.ctypes,
        )  # fmt: skip
        return shares, weights[0], weights[1:]

    return run, _FILL.version + AGES
