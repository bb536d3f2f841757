"""Compile each kind of PyTensor graph only once.

The wait in a small Bayesian fit is the compiler. So the numbers are lifted out of a graph, and
what is left, its structure, keys a cache. The key is read off the graph itself: whatever a user
adds to a model changes it.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc import logp
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph.basic import Variable
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import toposort
from pytensor.tensor.shape import Reshape

from bayesrel.engine.interpreter import interpret, step, value_of

# The rewrites that leave each node one NumPy call.
_NUMPY = Mode(
    "py", RewriteDatabaseQuery(["fast_run"], exclude=["fusion", "inplace", "cxx_only", "BlasOpt"])
)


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

    @np.errstate(all="ignore")
    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self.data_inputs: list[Variable] = []
        self.data: list[Any] = []
        self._known: dict[Variable, Any] = {}
        self._new: dict[Variable, Variable] = {variable: variable for variable in inputs}
        self._place: dict[Variable, Hashable] = {x: (i, x.type) for i, x in enumerate(inputs)}
        self._lifted: dict[Variable, Variable] = {}
        steps: list[Hashable] = []
        for node in toposort(outputs, blockers=inputs):
            if not any(variable in self._new for variable in node.inputs):
                values = step(node)(*map(self._value, node.inputs))
                self._known.update(zip(node.outputs, values, strict=True))
                continue
            operands = [self._operand(variable, node) for variable in node.inputs]
            clone = node.clone_with_new_inputs(operands, strict=False)
            steps.append((node.op, *(self._place[operand] for operand in operands)))
            for i, (old, new) in enumerate(zip(node.outputs, clone.outputs, strict=True)):
                self._new[old], self._place[new] = new, ("step", len(steps), i)
        self.outputs = [self._new[output] for output in outputs]
        self.key = (*steps, *(self._place[output] for output in self.outputs))

    def _value(self, variable: Variable) -> Any:
        return self._known[variable] if variable.owner else value_of(variable)

    def _operand(self, variable: Variable, client: Any) -> Variable:
        if variable in self._new:
            return self._new[variable]
        if variable in self._lifted:
            return self._lifted[variable]
        value = self._value(variable)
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
        # That rewrite of sparse products looks for BLAS, which is slow, and warns if it finds none.
        mode=(get_mode("NUMBA") if compiled else _NUMPY).excluding("local_usmm"),
        on_unused_input="ignore",
        trust_input=True,
    )
    if compiled:
        return made.vm.jit_fn
    run = interpret(made.maker.fgraph.inputs, made.maker.fgraph.outputs)
    shared = [cell.data for cell in made.input_storage[len(inputs) :]]
    return lambda *arguments: run(*arguments, *shared)


def observed_logp(model: Any, variable: Variable) -> Variable:
    """An observed variable's total log density, as a function of the model's other variables."""
    return logp(variable, model.rvs_to_values[variable], warn_rvs=False).sum()
