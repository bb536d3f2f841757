"""`fill_entries` as a PyTensor operation with a gradient."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented

from bayesrel.arrays import Floats
from bayesrel.backend.kernel_op import KernelOp
from bayesrel.likelihoods.recurrent.renewal_equation import AGES, STEP, fill_entries


class Entries(KernelOp):
    """The age distribution of the part in a socket at each entry, as a quadrature rule.

    The inputs are a matrix with a row for each shape and a last row of log entry ages over the
    scale; hazard tables, at those shapes and then `STEP` further in each; and each entry's table.
    The outputs are the possible ages over the entry age, their log weights, and those weights after
    a step in each row of the matrix. The ages are held fixed in the gradient, as a mesh is. All are
    NaN for a distribution whose table can't be read.
    """

    itypes = pt.dmatrix, pt.dtensor3, pt.lvector
    otypes = pt.dmatrix, pt.dmatrix, pt.dtensor3

    @staticmethod
    def allocate(inputs: Any) -> tuple[Floats, Floats, Floats]:
        stepped = np.full((len(inputs[1]), len(inputs[2]), AGES), np.nan)
        return stepped[0].copy(), stepped[0].copy(), stepped

    @staticmethod
    def fill(inputs: Any, outputs: Any) -> None:
        fill_entries(inputs[0][-1], inputs[1], inputs[2], outputs)

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[False, True, True], [False] * 3, [False] * 3]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        none = [DisconnectedType()(), DisconnectedType()()]
        if not isinstance(grads[2].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0]), *none]
        return [((outputs[2] - outputs[1]) * grads[1]).sum(axis=-1) / STEP, *none]
