"""A graph's values at each of many points."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any
from typing import Any as Array

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors, graph_inputs
from pytensor.link.vm import VMLinker
from pytensor.tensor.basic import Nonzero
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.subtensor import AdvancedIncSubtensor, AdvancedSubtensor

from bayesrel import compat
from bayesrel.backend.interpreter import interpret
from bayesrel.errors import ModelError


def _generators(outputs: Sequence[Variable]) -> list[Any]:
    return [x for x in graph_inputs(outputs) if isinstance(x.type, RandomType)]


def with_own_generators(outputs: Sequence[Variable]) -> list[Variable]:
    """The graph with seeded random generators of its own, which leaves the model's untouched."""
    old = _generators(outputs)
    new = {x: pytensor.shared(np.random.default_rng(i)) for i, x in enumerate(old)}
    return graph_replace(list(outputs), new) if new else list(outputs)


def _needs_a_loop(variable: Variable) -> bool:
    """Whether it is random, skips a branch, or has a length that differs from point to point."""
    node = variable.owner
    if node and isinstance(node.op, AdvancedSubtensor | AdvancedIncSubtensor):
        return any(getattr(index.type, "dtype", None) == "bool" for index in node.inputs[1:])
    return isinstance(variable.type, RandomType) or isinstance(
        node and node.op, compat.IfElse | Nonzero
    )


class AtPoints:
    """Outputs at many values of the vector `x`: all at once where they can be, else one by one."""

    @compat.double_precision()
    def __init__(self, x: Variable, inputs: Sequence[Variable], outputs: list[Variable]) -> None:
        self._inputs, self._outputs = [x, *inputs], outputs
        self._together = [not any(map(_needs_a_loop, ancestors([y]))) for y in outputs]
        self._loops: dict[tuple[int, ...], Callable[..., list[Array]]] = {}

    @cached_property
    @compat.double_precision()
    def _at_once(self) -> Callable[..., list[Array]]:
        (x, *inputs), many = self._inputs, pt.tensor(shape=(None, *self._inputs[0].type.shape))
        outputs = [y for y, together in zip(self._outputs, self._together, strict=True) if together]
        return interpret([many, *inputs], vectorize_graph(outputs, {x: many}))

    @compat.double_precision()
    def _loop(self, places: tuple[int, ...]) -> Callable[..., list[Array]]:
        outputs = with_own_generators([self._outputs[i] for i in places])
        mode = Mode(VMLinker(use_cloop=False, c_thunks=False), "fast_compile")
        once = compile_pymc(self._inputs, outputs, mode=mode, on_unused_input="ignore")
        generators = _generators(outputs)

        @np.errstate(all="ignore")
        def run(points: Array, numbers: Sequence[Any], rng: np.random.Generator) -> list[Array]:
            for generator in generators:
                generator.set_value(np.random.default_rng(rng.integers(2**62)), borrow=True)
            columns = list(zip(*(once(point, *numbers) for point in points), strict=True))
            if any(len({x.shape for x in column}) > 1 for column in columns):
                raise ModelError(
                    "A pm.Deterministic's length differs from draw to draw. Use pm.math.switch in "
                    "place of a mask, or sum over the mask."
                )
            return [np.array(column) for column in columns]

        return run

    def __call__(
        self, points: Array, numbers: Sequence[Any], rng: np.random.Generator
    ) -> list[Array]:
        """Each output, with the points along its first axis unless it is the same at all."""
        found: dict[int, Array] = {}
        with suppress(Exception):  # not every Op can be batched, and a true fault recurs below
            places = np.flatnonzero(self._together).tolist()
            found.update(zip(places, self._at_once(points, *numbers), strict=True))
        if rest := tuple(i for i in range(len(self._outputs)) if i not in found):
            if rest not in self._loops:
                self._loops[rest] = self._loop(rest)
            found.update(zip(rest, self._loops[rest](points, numbers, rng), strict=True))
        return [found[i] for i in range(len(self._outputs))]
