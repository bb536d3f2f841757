"""Run PyTensor graphs, and compile each kind of graph only once.

The wait in a small Bayesian fit is the compiler. So the numbers are lifted out of a graph, and
what is left, its structure, keys a cache. The key is read off the graph itself: whatever a user
adds to a model changes it.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc import logp
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import toposort
from pytensor.tensor.shape import Reshape

Values = dict[Variable, Any]

# Each node is one NumPy call. Nothing is compiled, and on long arrays it is as fast as Numba.
_NUMPY = Mode(
    "py", RewriteDatabaseQuery(["fast_run"], exclude=["fusion", "inplace", "cxx_only", "BlasOpt"])
)


def _value(variable: Variable, known: Values) -> Any:
    if variable in known:
        return known[variable]
    return variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)


def _perform(node: Any, known: Values) -> None:
    inputs = [_value(variable, known) for variable in node.inputs]
    if isinstance(node.op, OpFromGraph):
        results = evaluate(
            node.op.inner_outputs, dict(zip(node.op.inner_inputs, inputs, strict=True))
        )
    else:
        cells: list[list[Any]] = [[None] for _ in node.outputs]
        with np.errstate(all="ignore"):
            node.op.perform(node, inputs, cells)
        results = [cell[0] for cell in cells]
    known.update(zip(node.outputs, results, strict=True))


def evaluate(outputs: Sequence[Variable], given: Mapping[Variable, Any] | None = None) -> list[Any]:
    """A graph's values, node by node: for graphs that are run once, and not worth rewriting."""
    known = dict(given or {})
    for node in toposort(outputs, blockers=list(known)):
        _perform(node, known)
    return [_value(output, known) for output in outputs]


def placeholder(value: Any, ones: Sequence[bool] | None = None) -> Variable:
    """An input for arrays of this one's kind, and of any length except along the `ones`."""
    ones = [False] * np.ndim(value) if ones is None else ones
    return pt.tensor(dtype=str(value.dtype), shape=tuple(1 if one else None for one in ones))


def _is_data(variable: Variable, value: Any, client: Any) -> bool:
    """Whether a fixed value should be an input. PyTensor stores literals such as 0.5 narrowly."""
    if not isinstance(variable.type, pt.TensorType):
        return False
    if isinstance(client.op, Reshape) and variable is client.inputs[1]:
        return False
    return bool(np.size(value) != 1 or variable.dtype == "float64")


class LiftedGraph:
    """A graph whose parts that don't depend on `inputs` have been computed, and made inputs.

    Attributes
    ----------
    outputs, data_inputs, data
        The new graph, its further inputs, and their values.
    key
        Equal for two graphs only if they are the same function of their inputs.
    """

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self.data_inputs: list[Variable] = []
        self.data: list[Any] = []
        self._known: Values = {}
        self._new: dict[Variable, Variable] = {variable: variable for variable in inputs}
        self._place: dict[Variable, Hashable] = {x: (i, x.type) for i, x in enumerate(inputs)}
        self._lifted: dict[Variable, Variable] = {}
        steps: list[Hashable] = []
        for node in toposort(outputs, blockers=inputs):
            if not any(variable in self._new for variable in node.inputs):
                _perform(node, self._known)
                continue
            operands = [self._operand(variable, node) for variable in node.inputs]
            clone = node.clone_with_new_inputs(operands, strict=False)
            steps.append((node.op, *(self._place[operand] for operand in operands)))
            for i, (old, new) in enumerate(zip(node.outputs, clone.outputs, strict=True)):
                self._new[old], self._place[new] = new, ("step", len(steps), i)
        self.outputs = [self._new[output] for output in outputs]
        self.key = (*steps, *(self._place[output] for output in self.outputs))

    def _operand(self, variable: Variable, client: Any) -> Variable:
        if variable in self._new:
            return self._new[variable]
        if variable in self._lifted:
            return self._lifted[variable]
        value = _value(variable, self._known)
        if _is_data(variable, value, client):
            value = np.array(value, dtype=variable.dtype, order="C")
            new = self._lifted[variable] = placeholder(value, variable.type.broadcastable)
            self._place[new] = ("data", len(self.data), new.type)
            self.data_inputs.append(new)
            self.data.append(value)
        else:
            new = variable.type.make_constant(value)
            self._place[new] = ("constant", new.type, repr(np.asarray(value).tolist()))
        return new


def function(
    inputs: Sequence[Variable], outputs: Sequence[Variable], *, compiled: bool
) -> Callable[..., Sequence[Any]]:
    """A graph as a function that checks no argument: compiled by Numba, or run by NumPy.

    Compiling takes seconds, and pays where a small graph is called many thousands of times.
    """
    # PyMC's wrapper turns a parameter out of its range into a log density of -inf.
    made = compile_pymc(
        list(inputs),
        list(outputs),
        mode="NUMBA" if compiled else _NUMPY,
        on_unused_input="ignore",
        trust_input=True,
    )
    return made.vm.jit_fn if compiled else np.errstate(all="ignore")(lambda *args: made(*args))


def observed_logp(model: Any, variable: Variable) -> Variable:
    """An observed variable's total log density, as a function of the model's other variables."""
    return logp(variable, model.rvs_to_values[variable], warn_rvs=False).sum()
