"""Turn a PyTensor graph into a function: machine code from Numba, or a sequence of NumPy calls.

Machine code is cached in memory and on disk. Its key is taken before PyTensor differentiates or
rewrites the graph, so a graph that was seen before skips those steps too.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.data import MinibatchIndexRV, MinibatchOp
from pytensor.compile import SharedVariable, get_mode, optdb
from pytensor.graph import FunctionGraph, RewriteDatabaseQuery, Variable, clone, rewrite_graph
from pytensor.graph.traversal import ancestors, graph_inputs

from bayesrel import compat
from bayesrel.backend import cache_keys, disk_cache, jit, private_api, subgraphs
from bayesrel.backend.interpreter import Variables, interpret, value_of
from bayesrel.errors import WARNING_FILTERS_LOCK, ModelError

# PyMC's rewrite that turns a parameter out of its range into a log density of -inf.
_OUT_OF_RANGE = "local_check_parameter_to_ninf_switch"
# The rewrite of sparse products looks for BLAS, which is slow, and warns if it finds none.
_SPARSE = "local_usmm"
# Without these rewrites, each node remains one NumPy call.
_NOT_FOR_NUMPY = ["fusion", "inplace", "cxx_only", "BlasOpt", _SPARSE]

_COMPILED = cache_keys.LRUCache()
_OWN_SOURCES = list(map(disk_cache.source_digest, sorted(Path(__file__).parent.glob("*.py"))))


def placeholder(value: np.ndarray) -> Variable:
    """An input for arrays with this one's dtype and number of axes, and of any length."""
    return pt.tensor(dtype=str(value.dtype), shape=[None] * np.ndim(value))


def refuse_minibatch(outputs: Variables) -> None:
    """Raise if a graph has a `pm.Minibatch`: one batch would be fitted as if it were all data."""
    ops = [x.owner.op for x in ancestors(outputs) if x.owner]
    if any(isinstance(op, MinibatchOp | MinibatchIndexRV) for op in ops):
        problem = "The model holds a pm.Minibatch, a different part of the data at each step."
        raise ModelError(f"{problem} Give the whole data in its place, or use pm.fit.")


def _refuse_random(outputs: Variables) -> None:
    if subgraphs.generators(outputs):
        refuse_minibatch(outputs)
        problem = "The model's density holds a random term, such as a .dist() in a pm.Potential."
        raise ModelError(f"{problem} Make that term a named variable of the model.")


@compat.double_precision()
def _jitted(inputs: Variables, outputs: Variables, gradient: bool) -> Any:
    """The graph as a Numba function that is yet to be compiled."""
    inputs, outputs = clone(list(inputs), list(outputs))  # since rewriting changes a graph in place
    if gradient:
        # Simplifying first cancels each log(exp(x)), whose gradient can overflow. The rewrite that
        # is left out would drop each `disconnected_grad`, and double the size of the gradient.
        outputs = rewrite_graph(outputs, ["canonicalize", "stabilize"], exclude=["local_view_op"])
        outputs = [*outputs, pytensor.grad(outputs[-1], inputs[0], disconnected_inputs="ignore")]
    mode = get_mode("NUMBA").including(_OUT_OF_RANGE).excluding(_SPARSE)
    # PyTensor's own cache would compile each node twice, and the whole graph three times.
    with pytensor.config.change_flags(numba__cache=False), private_api.nodes_shared():
        made = pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")
    _refuse_random(made.maker.fgraph.outputs)
    return made.vm.jit_fn


class Compiled:
    """A graph's machine code, as a function of arrays.

    Attributes
    ----------
    unchecked
        The same function without the check of its arguments. Any that didn't come from `arrays`
        may crash it.
    result
        Numba's `CompileResult`.
    calls_python
        Whether it runs a user's Python code.
    """

    def __init__(self, inputs: Variables, key: Hashable, build: Callable[[], Any]) -> None:
        self._kinds = [(np.dtype(x.dtype), x.ndim) for x in inputs]
        signature = tuple(numba.types.Array(numba.from_dtype(d), n, "C") for d, n in self._kinds)
        symbols: list[jit.Symbol] = []
        name, fastmath = None, pytensor.config.numba__fastmath
        with suppress(LookupError):  # a graph with a user's own code isn't kept on disk
            name = disk_cache.digest(_OWN_SOURCES, fastmath, cache_keys.portable(key, symbols))
        for symbol in symbols:
            symbol.export()
        self.result = private_api.load_or_compile(name, signature, build)
        self.unchecked: Callable[..., Any] = self.result.entry_point
        self.calls_python = name is None and private_api.calls_python(self.result)

    def arrays(self, arguments: Sequence[Any], first: int = 0) -> list[np.ndarray]:
        """The arguments from position `first` on, in the dtypes and layout that the code reads."""
        kinds = self._kinds[first:]
        made = [np.asarray(x, kind[0], "C") for x, kind in zip(arguments, kinds, strict=True)]
        if [x.ndim for x in made] != [kind[1] for kind in kinds]:
            raise TypeError(f"Expected arrays of the types and dimensions {kinds}.")
        return made

    def __call__(self, *arguments: Any) -> Any:
        return self.unchecked(*self.arrays(arguments))


def compile_graph(inputs: Variables, outputs: Variables, gradient: bool = False) -> Compiled:
    """Compile the outputs as a function of the inputs.

    With `gradient`, the gradient of the last output with respect to the first input is appended.
    """
    key = gradient, cache_keys.of_graph(inputs, outputs)
    build = partial(_jitted, inputs, outputs, gradient)
    with WARNING_FILTERS_LOCK:  # the settings of PyTensor and Numba are the whole process's too
        return _COMPILED.get_or_make(key, lambda: Compiled(inputs, key, build))


@compat.double_precision()
def function(inputs: Variables, outputs: Variables, *, compiled: bool) -> Callable[..., Sequence]:
    """A graph as a function, compiled by Numba or run by NumPy. Shared variables are read now.

    Compiling takes seconds, and pays where a small graph is called many thousands of times.
    """
    generators = subgraphs.generators(outputs)
    shared = [x for x in graph_inputs(outputs, inputs) if isinstance(x, SharedVariable)]
    constants = {x: subgraphs.as_constant(x, value_of(x)) for x in shared if x not in generators}
    outputs = subgraphs.replace(outputs, constants)
    if compiled:
        return compile_graph(inputs, outputs)
    graph = FunctionGraph([*inputs, *generators], outputs)
    rewrites = RewriteDatabaseQuery(["fast_run", _OUT_OF_RANGE], exclude=_NOT_FOR_NUMPY)
    optdb.query(rewrites).rewrite(graph)
    _refuse_random(graph.outputs)
    return interpret(graph.inputs[: len(inputs)], graph.outputs)
