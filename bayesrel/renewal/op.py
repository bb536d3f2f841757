"""`log_sums` as a PyTensor operation with a gradient."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrel.compat import DifferentiableOp
from bayesrel.laws.kernel_op import source_version
from bayesrel.laws.ops import Array
from bayesrel.renewal import exact, jit, propagation, sums
from bayesrel.renewal.sums import log_sums


class HistorySum(DifferentiableOp):
    """Each system's log-likelihood, and then its gradient's two parts.

    The inputs are those of `log_sums`, followed by `Histories.life_system` and `part_system`.
    The data are inputs, not properties, so that one compiled graph serves every fleet.
    """

    __props__ = ()

    def make_node(self, log_f: Array, log_r: Array, *layout: Array) -> Apply:
        weights = [pt.as_tensor_variable(x).astype("float64") for x in (log_f, log_r)]
        indices = [pt.as_tensor_variable(x).astype("int64") for x in layout]
        return Apply(self, weights + indices, [pt.dvector(), pt.dvector(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[Any]) -> None:
        # Fresh contiguous copies give every call the one signature that is compiled.
        results = log_sums(*(np.array(x, order="C") for x in inputs[:-2]))
        for output, result in zip(outputs, results, strict=True):
            output[0] = result

    def infer_shape(self, *arguments: Any) -> list[Any]:
        shapes = arguments[-1]
        return [shapes[4], shapes[0], shapes[1]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        if not all(isinstance(grad.type, DisconnectedType) for grad in grads[1:]):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        weights = [grads[0][inputs[-2]] * outputs[1], grads[0][inputs[-1]] * outputs[2]]
        return weights + [grad_undefined(self, i, x) for i, x in enumerate(inputs)][2:]


@register_funcify_default_op_cache_key(HistorySum)
def _compile(op: HistorySum, **kwargs: Any) -> tuple[Callable[..., Any], int]:
    @numba_njit(fastmath=False)
    def run(*x: Any) -> Any:
        return log_sums(
            x[0].copy(), x[1].copy(), x[2].copy(), x[3].copy(), x[4].copy(), x[5].copy(),
            x[6].copy(), x[7].copy(),
        )  # fmt: skip

    return run, source_version(exact, jit, propagation, sums)
