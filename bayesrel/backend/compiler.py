"""A graph to machine code, which is kept in memory and on disk under the graph's own key.

The key is taken before PyTensor differentiates or rewrites anything, so a known graph skips both.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor
from pymc.data import MinibatchIndexRV, MinibatchOp
from pytensor.compile.mode import get_mode
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from bayesrel import compat
from bayesrel.backend import disk, internals, keys
from bayesrel.errors import WARNING_FILTERS_LOCK, ModelError

Derivation = Callable[[Sequence[Variable], Sequence[Variable]], Sequence[Variable]]

# PyMC's rewrite that turns a parameter out of its range into a log density of -inf.
OUT_OF_RANGE = "local_check_parameter_to_ninf_switch"

_COMPILED = keys.Recent()
_ENGINE = [disk.source_digest(path) for path in sorted(Path(__file__).parent.glob("*.py"))]


def is_random(outputs: Sequence[Variable]) -> bool:
    """Whether a graph draws random numbers."""
    return any(isinstance(x.type, RandomType) for x in ancestors(outputs))


def refuse_minibatch(op: Any) -> None:
    """A batch would be drawn once, and fitted as if it were all the data."""
    if isinstance(op, MinibatchOp | MinibatchIndexRV):
        raise ModelError(
            "The model holds a pm.Minibatch, which is a different part of the data at each step. "
            "Give the whole data in its place, or use pm.fit."
        )


def refuse_random(outputs: Sequence[Variable]) -> None:
    """Raise unless a density is the same at each call."""
    if is_random(outputs):
        for x in ancestors(outputs):
            refuse_minibatch(x.owner and x.owner.op)
        raise ModelError(
            "The model's density holds a random term, such as a .dist() inside a pm.Potential. "
            "Make that term a named variable of the model."
        )


class Compiled:
    """A compiled function of arrays.

    Attributes
    ----------
    unchecked
        The same, for arguments that `arrays` has made. Any others may crash it.
    result
        Numba's record of the code.
    calls_python
        Whether it runs a user's Python code.
    """

    def __init__(self, inputs: Sequence[Variable], key: Any, build: Callable[[], Any]) -> None:
        self._kinds = [(np.dtype(x.dtype), x.ndim) for x in inputs]
        signature = tuple(numba.types.Array(numba.from_dtype(d), n, "C") for d, n in self._kinds)
        self._symbols: list[Any] = []
        try:
            fastmath = pytensor.config.numba__fastmath
            name = disk.digest(_ENGINE, fastmath, keys.lasting(key, self._symbols))
        except LookupError:
            name = None
        for symbol in self._symbols:
            symbol.export()
        self.result = internals.load_or_compile(name, signature, build)
        self.unchecked: Callable[..., Any] = self.result.entry_point
        self.calls_python = name is None and internals.calls_python(self.result)

    def arrays(self, arguments: Sequence[Any], first: int = 0) -> list[Any]:
        """The arguments from the `first` on, as the kinds of array that the code reads."""
        kinds = self._kinds[first:]
        made = [np.asarray(x, kind[0], "C") for x, kind in zip(arguments, kinds, strict=True)]
        if [x.ndim for x in made] != [kind[1] for kind in kinds]:
            raise TypeError(f"Expected arrays of the types and dimensions {kinds}.")
        return made

    def __call__(self, *arguments: Any) -> Any:
        return self.unchecked(*self.arrays(arguments))


def compile_graph(
    inputs: Sequence[Variable], outputs: Sequence[Variable], derive: Derivation | None = None
) -> Compiled:
    """The outputs as a function, or what `derive`, a function in this folder, makes of them."""

    @compat.double_precision()
    def build() -> Any:
        # The rewrite of sparse products looks for BLAS, which is slow, and warns if it finds none.
        mode = get_mode("NUMBA").including(OUT_OF_RANGE).excluding("local_usmm")
        # PyTensor's own cache would compile each node twice, and the whole graph three times.
        with pytensor.config.change_flags(numba__cache=False), internals.nodes_shared():
            made = pytensor.function(
                list(inputs),
                list(derive(inputs, outputs) if derive else outputs),
                mode=mode,
                on_unused_input="ignore",
            )
        refuse_random(made.maker.fgraph.outputs)
        return made.vm.jit_fn

    key = (derive and derive.__name__, keys.of_graph(inputs, outputs))
    with WARNING_FILTERS_LOCK:  # the settings of PyTensor and Numba are the whole process's too
        return _COMPILED.get_or_make(key, lambda: Compiled(inputs, key, build))
