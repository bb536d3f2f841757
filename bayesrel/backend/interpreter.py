"""Run a PyTensor graph with one NumPy call per node, without compiling it.

PyTensor's own modes are too slow for this. Numba takes seconds to compile even a small graph.
PyTensor 2's Python mode loops over the elements of a product of three arrays, and of several other
common operations: a gradient on 100,000 rows takes it 3 s, and this 0.02 s. PyTensor 3's is as
fast, so this module can go once PyMC 5 is no longer supported.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.link.c.op import COp
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import Elemwise

from bayesrel import compat

Variables = Sequence[Variable]

_ELEMENTWISE: dict[type, Callable[..., Any]] = {
    ps.Add: lambda *terms: reduce(np.add, terms),
    ps.Mul: lambda *factors: reduce(np.multiply, factors),
    ps.Sub: np.subtract,
    ps.Exp: np.exp,
    ps.Log: np.log,
    ps.Second: lambda like, value: np.broadcast_arrays(like, value)[1],
    ps.Identity: lambda value: value,
    ps.Cast: lambda value: value,
    ps.Reciprocal: lambda value: 1 / value,
    ps.Softplus: lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))),
}


def _node_function(node: Apply) -> Callable[..., Sequence[Any]]:
    """The function from a node's inputs to its outputs."""
    op = node.op
    if isinstance(op, OpFromGraph):
        return interpret(op.inner_inputs, op.inner_outputs)
    if isinstance(op, Elemwise) and (quick := _ELEMENTWISE.get(type(op.scalar_op))):
        dtype = node.outputs[0].dtype
        return lambda *inputs: [np.asarray(quick(*[np.asarray(x, dtype) for x in inputs]))]
    if isinstance(op, compat.IfElse):
        return lambda test, *branches: branches[: op.n_outs] if test else branches[op.n_outs :]
    if isinstance(op, Blockwise) and isinstance(op.core_op, ViewOp):  # as a pm.Deterministic is
        return lambda value: [value]
    if isinstance(op, Blockwise) and isinstance(op.core_op, COp):
        return _looped(node)
    if isinstance(op, compat.ADD_AT_ROWS) and not op.set_instead_of_inc:
        return _add_at_rows

    def perform(*inputs: Any) -> list[Any]:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        op.perform(node, list(inputs), cells)
        return [cell[0] for cell in cells]

    return perform


def _add_at_rows(totals: Any, values: Any, rows: Any) -> list[Any]:
    """``totals[rows] += values``. With one row, PyTensor 2 sees a broadcast, and refuses it."""
    totals = totals.copy()
    np.add.at(totals, rows, values)
    return [totals]


def _looped(node: Apply) -> Callable[..., Sequence[Any]]:
    """Run a `Blockwise` node by looping over its core Op. PyTensor would call the C compiler."""
    batch, single = node.op.batch_ndim(node), len(node.outputs) == 1
    cores = [x.type.clone(shape=x.type.shape[batch:])() for x in node.inputs]
    core = _node_function(node.op.core_op.make_node(*cores))

    def once(*inputs: Any) -> Any:
        outputs = core(*map(np.asarray, inputs))
        return outputs[0] if single else tuple(outputs)

    loop = np.vectorize(once, [x.dtype for x in node.outputs], signature=node.op.signature)
    return lambda *inputs: [loop(*inputs)] if single else loop(*inputs)


def value_of(leaf: Variable) -> Any:
    """The value of a constant or of a shared variable."""
    return leaf.data if isinstance(leaf, Constant) else leaf.get_value(borrow=True)


def interpret(inputs: Variables, outputs: Variables) -> Callable[..., list[Any]]:
    """A graph as a function of its inputs. Shared variables are read now, not at each call."""
    nodes = list(toposort(outputs, blockers=inputs))
    used = [*(x for node in nodes for x in node.inputs), *outputs]
    leaves = {x: value_of(x) for x in set(used).difference(inputs) if x.owner is None}
    last_use: dict[Variable, Any] = {x: node for node in nodes for x in node.inputs}
    last_use.update(dict.fromkeys(outputs))
    plan = [(_node_function(n), n, {x for x in n.inputs if last_use[x] is n}) for n in nodes]

    @np.errstate(all="ignore")
    def run(*arguments: Any) -> list[Any]:
        known = {**leaves, **dict(zip(inputs, arguments, strict=True))}
        for function, node, no_longer_needed in plan:
            known.update(zip(node.outputs, function(*[known[x] for x in node.inputs]), strict=True))
            for x in no_longer_needed:
                del known[x]
        return [known[x] for x in outputs]

    return run


def evaluate(outputs: Variables, given: Mapping[Variable, Any] | None = None) -> list[Any]:
    """The values of a graph that is run only once."""
    given = given or {}
    return interpret(list(given), outputs)(*given.values())
