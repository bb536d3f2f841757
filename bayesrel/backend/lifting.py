"""Compile each kind of PyTensor graph only once.

The wait in a small Bayesian fit is the compiler. So the numbers are lifted out of a graph, and
what is left, its structure, keys a cache. The key is read off the graph itself: whatever a user
adds to a model changes it.
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc import logp
from pytensor.compile.mode import optdb
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Reshape

from bayesrel import compat
from bayesrel.backend import compiler, keys
from bayesrel.backend.interpreter import interpret, step, value_of

# The rewrites that leave each node one NumPy call.
_NUMPY = RewriteDatabaseQuery(
    ["fast_run", compiler.OUT_OF_RANGE],
    exclude=["fusion", "inplace", "cxx_only", "BlasOpt", "local_usmm"],
)


def placeholder(value: Any, ones: Sequence[bool] | None = None) -> Variable:
    """An input for arrays of this one's kind, and of any length except along the `ones`."""
    ones = [False] * np.ndim(value) if ones is None else ones
    return pt.tensor(dtype=str(value.dtype), shape=tuple(1 if one else None for one in ones))


class LiftedGraph:
    """A graph whose parts that don't depend on `inputs` have been computed, and made inputs.

    `given` holds the values of any further variables. If they are `all_data`, any other lone number
    is part of a formula, and stays in the graph. The new inputs may have any length, except along
    axes of the fixed `lengths`, which spare the code its checks. Random nodes are never computed.

    Attributes
    ----------
    outputs, data_inputs, data
        The new graph, its further inputs, and their values.
    key
        Equal for two graphs only if they are the same function of their inputs.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        inputs: Sequence[Variable],
        outputs: Sequence[Variable],
        given: Mapping[Variable, Any] | None = None,
        all_data: bool = False,
        lengths: Collection[int] = (),
    ) -> None:
        self._all_data, self._lengths = all_data, {1, *lengths}
        self.data_inputs: list[Variable] = []
        self.data: list[Any] = []
        self._given = list(given or ())
        self._known, self._varying = dict(given or {}), set(self._given)
        self._place: dict[Variable, Hashable] = {x: (i, x.type) for i, x in enumerate(inputs)}
        self._lifted: dict[Variable, Variable] = {}
        self._literals: dict[Variable, Hashable] = {}
        self._plan: list[tuple[Apply, list[Variable]]] = []
        self._live = set(inputs)
        steps: list[Hashable] = []
        for node in toposort(outputs, blockers=[*inputs, *self._given]):
            if not any(x in self._live or isinstance(x.type, RandomType) for x in node.inputs):
                values = step(node)(*map(self._value, node.inputs))
                self._known.update(zip(node.outputs, values, strict=True))
                if not self._varying.isdisjoint(node.inputs):
                    self._varying.update(node.outputs)
                continue
            compiler.refuse_minibatch(node.op)
            operands = [self._operand(x, node) for x in node.inputs]
            self._plan.append((node, operands))
            places = [self._place[x] for x in operands]
            steps.append((keys.of_op(node.op), *places, *map(self._kind, node.outputs)))
            self._place.update({x: ("step", len(steps), i) for i, x in enumerate(node.outputs)})
            self._live.update(node.outputs)
        self._outputs = [self._operand(x, None) for x in outputs]
        self.key = (*steps, *(self._place[x] for x in self._outputs))

    @cached_property
    def outputs(self) -> list[Variable]:
        new: dict[Variable, Variable] = {}
        for node, operands in self._plan:
            clone = node.clone_with_new_inputs([new.get(x, x) for x in operands], strict=False)
            for old, x in zip(node.outputs, clone.outputs, strict=True):
                if isinstance(x.type, pt.TensorType) and x.broadcastable != old.broadcastable:
                    x = pt.specify_broadcastable(x, *np.flatnonzero(old.broadcastable).tolist())
                new[old] = x
        return [new.get(x, x) for x in self._outputs]

    def refill(self) -> Callable[..., list[Any] | None]:
        """The function from other `given` values to their `data`: None if they change the graph."""
        run = interpret(self._given, [*self._lifted, *self._literals])
        count, literals = len(self._lifted), list(self._literals.values())

        def data(*given: Any) -> list[Any] | None:
            values = run(*given)
            same = [keys.of_value(np.asarray(x)) for x in values[count:]] == literals
            return values[:count] if same else None

        return data

    def _kind(self, variable: Variable) -> Hashable:
        return getattr(variable.type, "broadcastable", None)

    def _stand_in(self, variable: Variable, value: Any, client: Apply | None) -> Variable | None:
        """The input in a fixed value's place, or None if the value should stay in the graph."""
        varying = variable in self._varying
        if client and isinstance(client.op, Reshape) and variable is client.inputs[1]:
            return variable.type() if varying else None
        # PyTensor stores literals such as 0.5 narrowly. A lone truth value settles a branch.
        fixed = self._all_data or variable.dtype != "float64"
        literal = variable.dtype == "bool" if varying else fixed
        if literal and all(variable.broadcastable):
            return None
        shape = [n if n in self._lengths else None for n in variable.type.shape]
        return pt.tensor(dtype=variable.dtype, shape=shape)

    def _value(self, variable: Variable) -> Any:
        return self._known[variable] if variable in self._known else value_of(variable)

    def _operand(self, variable: Variable, client: Apply | None) -> Variable:
        if variable in self._lifted:
            return self._lifted[variable]
        if variable in self._live or isinstance(variable.type, RandomType):
            self._place.setdefault(variable, ("generator", len(self._place)))
            return variable
        value, new = self._value(variable), None
        if isinstance(variable.type, pt.TensorType):
            value = np.asarray(value, variable.dtype, "C")
            new = self._stand_in(variable, value, client)
        if new is not None:
            self._lifted[variable] = new
            self._place[new] = ("data", len(self.data), new.type)
            self.data_inputs.append(new)
            self.data.append(np.asarray(value, new.dtype))
            return new
        new = variable if isinstance(variable, Constant) else variable.type.make_constant(value)
        self._place[new] = ("constant", new.type, keys.of_value(value))
        if variable in self._varying:
            self._literals[variable] = keys.of_value(np.asarray(value))
        return new


@compat.double_precision()
def function(
    inputs: Sequence[Variable], outputs: Sequence[Variable], *, compiled: bool
) -> Callable[..., Sequence[Any]]:
    """A graph as a function: compiled by Numba, or run by NumPy.

    Compiling takes seconds, and pays where a small graph is called many thousands of times.
    """
    shared = [x for x in graph_inputs(outputs, inputs) if hasattr(x, "get_value")]
    if fixed := [x for x in shared if not isinstance(x.type, RandomType)]:
        constants = {x: x.type.make_constant(value_of(x)) for x in fixed}
        outputs = graph_replace(list(outputs), constants)
    if compiled:
        return compiler.compile_graph(inputs, outputs)
    graph = FunctionGraph([*inputs, *(x for x in shared if x not in fixed)], list(outputs))
    optdb.query(_NUMPY).rewrite(graph)
    compiler.refuse_random(graph.outputs)
    return interpret(graph.inputs[: len(inputs)], graph.outputs)


def observed_logp(model: Any, variable: Variable) -> Variable:
    """An observed variable's total log density, as a function of the model's other variables."""
    return logp(variable, model.rvs_to_values[variable], warn_rvs=False).sum()
