"""Turn the constants of a PyTensor graph into inputs, so that one graph serves many data sets.

Most of the wait in a small Bayesian fit is deriving and compiling graphs. With its numbers made
inputs, a graph's structure can be the key of a cache. That is done twice: to the model's random
variables, before PyMC derives their log density, and to that density, before it is compiled.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor.random.type import RandomType

from bayesrel.arrays import Array

FixedParts = dict[Variable, list[Apply]]


def generators(outputs: Sequence[Variable]) -> list[Variable]:
    """The random number generators that a graph draws from."""
    return [x for x in graph_inputs(outputs) if isinstance(x.type, RandomType)]


def dependents(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> set[Variable]:
    """The inputs, and every variable of the graph that is computed from one of them."""
    found = set(inputs)
    for node in toposort(outputs, blockers=inputs):
        if not found.isdisjoint(node.inputs):
            found.update(node.outputs)
    return found


def fixed_parts(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> FixedParts:
    """The largest parts of a graph that are neither random nor computed from the inputs.

    Each comes with the nodes that use it, of which an output may have none. The order depends only
    on the graph's structure.
    """
    varying = dependents([*inputs, *generators(outputs)], outputs)
    users: FixedParts = {}
    for node in toposort(outputs, blockers=inputs):
        if node.outputs[0] in varying:
            for x in node.inputs:
                users.setdefault(x, []).append(node)
    return {x: users.get(x, []) for x in [*users, *outputs] if x not in varying}


def as_constant(variable: Variable, value: Array) -> Variable:
    """A constant that has the variable's type and this value of it."""
    if isinstance(variable.type, pt.TensorType):
        value = np.asarray(value, variable.dtype)
    return variable if isinstance(variable, Constant) else variable.type.make_constant(value)


def replace(outputs: Sequence[Variable], stand_ins: Mapping[Variable, Variable]) -> list[Variable]:
    """A copy of a graph with some variables replaced, by others whose types may differ.

    PyTensor's `graph_replace` would hold each replacement to the old variable's static shape.
    """
    new = dict(stand_ins)
    for node in toposort(outputs, blockers=list(stand_ins)):
        if not new.keys().isdisjoint(node.inputs):
            copy = node.clone_with_new_inputs([new.get(x, x) for x in node.inputs], strict=False)
            for old, x in zip(node.outputs, copy.outputs, strict=True):
                if isinstance(x.type, pt.TensorType) and x.broadcastable != old.broadcastable:
                    x = pt.specify_broadcastable(x, *np.flatnonzero(old.broadcastable).tolist())
                new.setdefault(old, x)
    return [new.get(x, x) for x in outputs]


def with_own_generators(outputs: Sequence[Variable]) -> list[Variable]:
    """A copy of a graph with seeded generators of its own, which leaves the model's untouched."""
    new = {x: pytensor.shared(np.random.default_rng(i)) for i, x in enumerate(generators(outputs))}
    return replace(outputs, new)
