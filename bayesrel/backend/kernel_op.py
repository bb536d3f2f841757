"""A Numba kernel as a PyTensor operation, which compiled graphs call by name."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from llvmlite import ir
from numba import extending, from_dtype, types
from numba.core import cgutils
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrel.arrays import Array
from bayesrel.backend import disk_cache
from bayesrel.backend.jit import Symbol
from bayesrel.compat import DifferentiableOp

_OWN_VERSION = int(disk_cache.source_digest(__file__)[:15], 16)


class KernelOp(DifferentiableOp):
    """An operation whose outputs are filled by a compiled kernel.

    A subclass sets `itypes` and `otypes`, as for any Op, and defines `pullback` and two static
    methods. Numba compiles both, so they must be in the same file.

    - ``allocate(inputs)`` returns a tuple of output arrays. They should hold NaN, because a C
      function can't raise, and so may leave them unfinished.
    - ``fill(inputs, outputs)`` passes the two tuples of contiguous arrays on to the kernel.
    """

    __props__ = ()
    itypes: Any
    otypes: Any
    allocate: ClassVar[Any]
    fill: ClassVar[Any]
    symbols: ClassVar[list[Symbol]]

    def __init_subclass__(cls) -> None:
        tuples = [
            types.Tuple([types.Array(from_dtype(np.dtype(x.dtype)), x.ndim, "C") for x in kinds])
            for kinds in (cls.itypes, cls.otypes)
        ]
        cls.symbols = [Symbol(cls.fill, types.void(*tuples))]

    @classmethod
    def evaluate(cls, *inputs: Array) -> tuple[Array, ...]:
        """Return the outputs for NumPy arrays."""
        # Writable and contiguous arrays are the one signature that is compiled.
        arrays = tuple(np.require(x, requirements=["C", "W"]) for x in inputs)
        outputs = cls.allocate(arrays)
        cls.fill(arrays, outputs)
        return outputs

    def make_node(self, *inputs: Array) -> Apply:
        tensors = [pt.cast(x, kind.dtype) for x, kind in zip(inputs, self.itypes, strict=True)]
        return super().make_node(*tensors)

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Sequence[Any]) -> None:
        for output, result in zip(outputs, self.evaluate(*inputs), strict=True):
            output[0] = result


@register_funcify_default_op_cache_key(KernelOp)
def _compile(op: KernelOp, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    name, allocate = op.symbols[0].export().symbol, numba_njit(op.allocate, fastmath=False)

    # Numba's ExternalFunction takes only numbers and pointers, so the call is written out here.
    def write_call(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        given = zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True)
        kinds, arrays = [kind.copy(layout="C") for kind in signature.args[0]], []
        for kind, (given_kind, array) in zip(kinds, given, strict=True):
            arrays.append(context.compile_internal(builder, _contiguous, kind(given_kind), [array]))
        values = [context.make_tuple(builder, types.Tuple(kinds), arrays), arguments[1]]
        prototype = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), values)
        context.nrt.decref(builder, types.Tuple(kinds), values[0])

    @extending.intrinsic
    def fill(context: Any, inputs: Any, outputs: Any) -> Any:
        return types.void(inputs, outputs), write_call

    @numba_njit(fastmath=False)
    def run(*inputs: Array) -> tuple[Array, ...]:
        outputs = allocate(inputs)
        fill(inputs, outputs)
        return outputs

    return run, op.symbols[0].version + _OWN_VERSION


def _contiguous(array: Array) -> Array:
    return np.ascontiguousarray(array)
