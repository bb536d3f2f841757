"""A PyMC model as functions of one unconstrained vector: its log density, and its variables."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import ArrayLike
from pymc.pytensorf import compile as compile_pymc
from pytensor.compile.mode import Mode
from pytensor.graph import Constant, Variable, ancestors, graph_replace, vectorize_graph
from pytensor.link.vm import VMLinker
from pytensor.tensor.basic import Nonzero
from pytensor.tensor.random.type import RandomType
from pytensor.tensor.shape import Reshape
from pytensor.tensor.subtensor import AdvancedIncSubtensor, AdvancedSubtensor

from bayesrel import compat
from bayesrel.arrays import Floats
from bayesrel.backend import cache_keys, subgraphs
from bayesrel.backend.compiler import Compiled, compile_graph
from bayesrel.backend.interpreter import Variables, interpret
from bayesrel.backend.model_graph import Term, Terms, graph_of
from bayesrel.errors import ModelError

# Compiled code, and the data that follow its other arguments.
_Bound = tuple[Compiled, list[np.ndarray]]


def _flat(values: Sequence[Floats]) -> Floats:
    return np.concatenate([np.ravel(value) for value in values]).astype(float)


def _labels(given: Sequence[Hashable]) -> np.ndarray | pd.Index:
    """A dimension's coordinates, each as it was given. NumPy would split tuples into columns."""
    if all(isinstance(label, str) for label in given):
        return np.asarray(given)
    if len(set(map(type, given))) > 1 and not all(isinstance(x, Real) for x in given):
        return np.fromiter(given, object)
    return pd.Index(list(given), tupleize_cols=False)


class Density:
    """A model's log posterior density and its gradient, with its data fixed at creation.

    Its argument x is one flat vector of all the free variables, on PyMC's unconstrained scales.
    Each of `terms` takes the place of the log density of the observed variable that it names.

    Attributes
    ----------
    start
        PyMC's initial point.
    function, data
        ``function(x, *data)`` gives the log density and its gradient.
    """

    def __init__(self, model: pm.Model, terms: Terms | None = None) -> None:
        if discrete := ", ".join(x.name for x in model.free_RVs if not x.dtype.startswith("float")):
            raise ModelError(f"NUTS can't sample the discrete {discrete}. Use pm.sample.")
        if not model.free_RVs:
            raise ModelError("The model has no free variable, so there is nothing to sample.")
        self.model, (self._graph, self._numbers) = model, graph_of(model, terms or {})
        initial = self._graph.initial(self._numbers, {})
        self.start, self._shapes = _flat(initial), tuple(np.shape(x) for x in initial)
        self.function, self.data = self._compile()

    def _compile(self) -> _Bound:
        return self._bind("logp", [], [self._graph.logp], gradient=True)

    def _of_vector(self, outputs: Variables) -> tuple[Variable, list[Variable]]:
        """The symbolic x, and the outputs as functions of it."""
        x, parts, first = pt.tensor(dtype="float64", shape=self.start.shape), {}, 0
        for value, shape in zip(self._graph.values, self._shapes, strict=True):
            size = int(np.prod(shape))
            part = x[first : first + size] if shape else x[first]
            part = part.reshape(shape) if len(shape) > 1 else part
            parts[value] = value.type.filter_variable(part.astype(value.dtype))
            first += size
        return x, graph_replace(outputs, parts, strict=False)

    def _data_inputs(self, fixed: subgraphs.FixedParts) -> dict[Variable, Variable]:
        """Inputs for those of a graph's fixed parts that are data. The rest stay constants."""
        from_numbers = subgraphs.dependents(self._graph.inputs, list(fixed))
        # Static lengths spare the code its checks, so those of the free variables are kept.
        lengths, inputs = {1, *(n for shape in self._shapes for n in shape)}, {}
        for x in (x for x in fixed if isinstance(x.type, pt.TensorType)):
            is_literal = self._graph.shared or x.dtype != "float64"
            if x in from_numbers:
                is_literal = x.dtype == "bool"  # it settles a branch, such as a parameter's check
            if any(isinstance(node.op, Reshape) and node.inputs[1] is x for node in fixed[x]):
                if x in from_numbers:
                    inputs[x] = x.type()
            elif not (is_literal and all(x.broadcastable)):
                shape = [n if n in lengths else None for n in x.type.shape]
                inputs[x] = pt.tensor(dtype=x.dtype, shape=shape)
        return inputs

    @compat.double_precision()
    def _bind(self, name: Hashable, more: Variables, outputs: Variables, gradient: bool) -> _Bound:
        """Compile the outputs as a function of x, any `more` inputs, and this model's data.

        Whatever doesn't depend on x is computed here, once, and is passed in as data.
        """

        def prepare() -> tuple[Any, ...]:
            x, graph = self._of_vector(outputs)
            fixed = subgraphs.fixed_parts([x, *more], graph)
            data = self._data_inputs(fixed)
            literals = [y for y in fixed if y not in data and not isinstance(y, Constant)]
            compute = interpret(self._graph.inputs, [*data, *literals])
            return [x, *more, *data.values()], graph, data, literals, compute

        cache, key = self._graph.derived, (name, self._shapes)
        inputs, graph, data, literals, compute = cache.get_or_make(key, prepare)
        values = compute(*self._numbers)
        constants = dict(zip(literals, values[len(data) :], strict=True))

        def make() -> Compiled:
            new = {x: subgraphs.as_constant(x, value) for x, value in constants.items()}
            return compile_graph(inputs, subgraphs.replace(graph, data | new), gradient)

        function = cache.get_or_make((key, *map(cache_keys.of_value, constants.values())), make)
        return function, function.arrays(values[: len(data)], 1 + len(more))

    def _vector(self, x: ArrayLike) -> Floats:
        x = np.asarray(x, float, "C")
        if x.shape != self.start.shape:
            raise ValueError(f"Expected a point of shape {self.start.shape}, not {x.shape}.")
        return x

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        value, gradient = self.function.unchecked(self._vector(x), *self.data)
        return float(value), gradient

    def point(self, values: Mapping[str, ArrayLike]) -> Floats:
        """Return the vector x at which the named free variables have these values.

        The other free variables take their initial values.
        """
        places = {rv.name: i for i, rv in enumerate(self.model.free_RVs)}
        given = {places[k]: np.asarray(x, dtype=float) for k, x in values.items() if k in places}
        return _flat(self._graph.initial(self._numbers, given))

    def posterior(self, points: Floats, *, rng: np.random.Generator | None = None) -> xr.Dataset:
        """Evaluate the free variables and deterministics at an array of points.

        The axes of `points` are the chain, the draw and the element of x.

        A random term in a `pm.Deterministic` is drawn from `rng`, afresh at each point.
        """
        model, graph, (chains, draws, size) = self.model, self._graph, points.shape

        def make() -> Callable[..., list[np.ndarray]]:
            return at_points(*self._of_vector(graph.named), graph.inputs)

        compute = graph.derived.get_or_make(("named", self._shapes), make)
        found = compute(points.reshape(-1, size), self._numbers, rng or np.random.default_rng(0))
        variables, coords = {}, {"chain": np.arange(chains), "draw": np.arange(draws)}
        for variable, values in zip([*model.free_RVs, *model.deterministics], found, strict=True):
            shape = np.shape(values)[np.ndim(values) - variable.ndim :]
            values = np.array(np.broadcast_to(values, (chains * draws, *shape)))
            values = values.reshape(chains, draws, *shape)
            given = model.named_vars_to_dims.get(variable.name) or [None] * len(shape)
            dims = [dim or f"{variable.name}_dim_{i}" for i, dim in enumerate(given)]
            variables[variable.name] = ["chain", "draw", *dims], values
            coords |= {d: _labels(model.coords[d]) for d in dims if model.coords.get(d) is not None}
        return xr.Dataset(variables, coords)


class PartialDensity(Density):
    """The log density without one observed variable, for a sampler that computes that part itself.

    `parameters` gives the sampler the first `count` of that variable's parameters, or by default
    all the real-valued ones. The sampler passes back the gradient of its part with respect to them.
    """

    def __init__(self, model: pm.Model, name: str, count: int | None = None) -> None:
        self._name, self._count = name, count
        super().__init__(model, {name: Term("nothing", lambda *_: 0.0, {})})

    def _compile(self) -> _Bound:
        logp, chosen = self._graph.logp, self._graph.parameters[self._name][: self._count]
        chosen = [x.astype("float64") for x in chosen if x.dtype.startswith("float")]
        self._parameters = self._bind(("parameters", self._count), [], chosen, gradient=False)
        self._size, slopes = len(_flat(self.parameters(self.start))), pt.dvector()
        with_slopes = logp + (slopes * pt.concatenate([x.ravel() for x in chosen])).sum()
        return self._bind(("rest", self._count), [slopes], [logp, with_slopes], gradient=True)

    def parameters(self, x: Floats) -> Sequence[Floats]:
        """The variable's parameters at x."""
        function, data = self._parameters
        return function.unchecked(self._vector(x), *data)

    def __call__(self, x: Floats, slopes: ArrayLike | None = None) -> tuple[float, Floats]:
        """The log density, and the gradient of that plus ``slopes @ parameters``.

        `slopes` has an entry for each element of `parameters`, raveled and joined in order.
        """
        slopes = np.zeros(self._size) if slopes is None else np.asarray(slopes, float, "C")
        arguments = self._vector(x), slopes.reshape(self._size), *self.data
        value, _, gradient = self.function.unchecked(*arguments)
        return float(value), gradient


_Arrays = list[np.ndarray]


def _needs_a_loop(variable: Variable) -> bool:
    """Whether a variable can't be vectorized over points.

    That is so if it is random, is a lazy conditional, or has a length that depends on the point.
    """
    op = variable.owner and variable.owner.op
    if isinstance(op, AdvancedSubtensor | AdvancedIncSubtensor):
        return any(getattr(x.type, "dtype", None) == "bool" for x in variable.owner.inputs[1:])
    return isinstance(variable.type, RandomType) or isinstance(op, compat.IfElse | Nonzero)


def at_points(x: Variable, outputs: Variables, inputs: Variables) -> Callable[..., _Arrays]:
    """Return a function that evaluates the outputs at many values of x.

    Its arguments are the points, the values of `inputs`, and a random generator.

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
                    problem = "A pm.Deterministic's length differs from draw to draw."
                    raise ModelError(f"{problem} Use pm.math.switch for a mask, or sum over it.")
                found[y] = np.array(values)
        return [found[y] for y in outputs]

    return compute
