"""Compute a model's deterministics, and its variables on their own scales, at every draw."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Variable
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors
from pytensor.link.vm import VMLinker
from pytensor.tensor.basic import Nonzero
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.subtensor import AdvancedIncSubtensor, AdvancedSubtensor

from bayesrel import compat
from bayesrel.arrays import Floats
from bayesrel.backend import subgraphs
from bayesrel.backend.interpreter import interpret
from bayesrel.errors import ModelError

_Arrays = list[np.ndarray]


def _needs_a_loop(variable: Variable) -> bool:
    """Whether it is random, skips a branch, or has a length that differs from point to point."""
    op = variable.owner and variable.owner.op
    if isinstance(op, AdvancedSubtensor | AdvancedIncSubtensor):
        return any(getattr(x.type, "dtype", None) == "bool" for x in variable.owner.inputs[1:])
    return isinstance(variable.type, RandomType) or isinstance(op, compat.IfElse | Nonzero)


def at_points(
    x: Variable, outputs: list[Variable], inputs: Sequence[Variable]
) -> Callable[[Floats, _Arrays, np.random.Generator], _Arrays]:
    """The function ``(points, values of the inputs, rng)`` of the outputs at many values of x.

    Each result has the points along its first axis, unless it is the same at all of them. Outputs
    are vectorized where they can be, and otherwise computed point by point.
    """
    batchable = [y for y in outputs if not any(map(_needs_a_loop, ancestors([y])))]

    @cache
    def vectorized() -> Callable[..., _Arrays]:
        many = pt.tensor(shape=(None, *x.type.shape))
        return interpret([many, *inputs], vectorize_graph(batchable, {x: many}))

    @cache
    def at_one_point(*rest: Variable) -> tuple[Callable[..., _Arrays], list[Variable]]:
        graph = subgraphs.with_own_generators(rest)
        mode = Mode(VMLinker(use_cloop=False, c_thunks=False), "fast_compile")
        function = compile_pymc([x, *inputs], graph, mode=mode, on_unused_input="ignore")
        return function, subgraphs.generators(graph)

    @compat.double_precision()
    @np.errstate(all="ignore")
    def compute(points: Floats, numbers: _Arrays, rng: np.random.Generator) -> _Arrays:
        found: dict[Variable, np.ndarray] = {}
        with suppress(Exception):  # not every Op can be vectorized, and a real error recurs below
            found.update(zip(batchable, vectorized()(points, *numbers), strict=True))
        if rest := [y for y in outputs if y not in found]:
            function, generators = at_one_point(*rest)
            for generator in generators:
                generator.set_value(np.random.default_rng(rng.integers(2**62)), borrow=True)
            for y, *values in zip(rest, *(function(row, *numbers) for row in points), strict=True):
                if len({value.shape for value in values}) > 1:
                    raise ModelError(
                        "A pm.Deterministic's length differs from draw to draw. Use pm.math.switch "
                        "in place of a mask, or sum over the mask."
                    )
                found[y] = np.array(values)
        return [found[y] for y in outputs]

    return compute
