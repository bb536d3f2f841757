"""A PyMC model's posterior density as a compiled function of one unconstrained vector."""

import copy
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Self
from typing import Any as Array

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.utils import rewrite_graph

from bayesrel import compat
from bayesrel.backend.blueprint import Term, blueprint_of, term_arrays
from bayesrel.backend.compiler import Compiled, Derivation, compile_graph
from bayesrel.backend.draws import AtPoints
from bayesrel.backend.lifting import LiftedGraph
from bayesrel.errors import ModelError

__all__ = ["Density", "Remainder", "Term"]


def _simplified(outputs: Sequence[Variable]) -> list[Variable]:
    """Simplifying before differentiating cancels each log(exp(x)), whose gradient can overflow."""
    # That one rewrite would drop each `disconnected_grad`, and the gradient would double in size.
    return rewrite_graph(
        list(outputs), include=["canonicalize", "stabilize"], exclude=["local_view_op"], clone=False
    )


def _with_gradient(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> list[Variable]:
    """The outputs, and then the gradient of the last by the first input."""
    simple = _simplified(outputs)
    return [*simple, pt.grad(simple[-1], inputs[0], disconnected_inputs="ignore")]


def _flat(values: Sequence[Array]) -> Array:
    return np.concatenate([np.ravel(value) for value in values]).astype(float)


class Density:
    """The log posterior of whatever the model holds, with its gradient.

    Each of `terms` takes the place of the log density of the observed variable that it names.

    Attributes
    ----------
    start
        PyMC's initial point.
    function, data
        ``function(x, *data)`` gives the log density and its gradient.
    """

    def __init__(self, model: pm.Model, terms: Mapping[str, Term] | None = None) -> None:
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise ModelError(
                f"NUTS can't sample the discrete {', '.join(discrete)}. Use pm.sample."
            )
        if not model.free_RVs:
            raise ModelError("The model has no free variable, so there is nothing to sample.")
        self.model, self._terms = model, dict(terms or {})
        self._blueprint, self._numbers = blueprint_of(model, self._terms)
        initial = self._blueprint.initial(self._numbers, {})
        self.start, self._shapes = _flat(initial), tuple(np.shape(x) for x in initial)
        self._compile()

    def _compile(self) -> None:
        self.function, self.data = self._bound("logp", lambda: ([], [self._blueprint.logp]))

    def _of_x(self, outputs: list[Variable]) -> tuple[Variable, list[Variable]]:
        x, parts, first = pt.tensor(dtype="float64", shape=self.start.shape), {}, 0
        for value, shape in zip(self._blueprint.values, self._shapes, strict=True):
            size = int(np.prod(shape))
            part = x[first : first + size] if shape else x[first]
            part = part.reshape(shape) if len(shape) > 1 else part
            parts[value] = value.type.filter_variable(part.astype(value.dtype))
            first += size
        return x, graph_replace(outputs, parts, strict=False)

    def _bound(
        self, name: str, graph: Any, derive: Derivation = _with_gradient
    ) -> tuple[Compiled, list[Array]]:
        """``graph()``, which gives further inputs and the outputs, compiled; and its data."""
        variants = self._blueprint.made.get_or_make((name, self._shapes), list)
        for function, first, refill in variants:
            if (data := refill(*self._numbers)) is not None:
                return function, function.arrays(data, first)
        with compat.double_precision():
            more, outputs = graph()
            x, outputs = self._of_x(outputs)
            given = dict(zip(self._blueprint.inputs, self._numbers, strict=True))
            lengths = {n for shape in self._shapes for n in shape}
            lifted = LiftedGraph([x, *more], outputs, given, self._blueprint.shared, lengths)
            function = compile_graph([x, *more, *lifted.data_inputs], lifted.outputs, derive)
        variants.append((function, 1 + len(more), lifted.refill()))
        return function, function.arrays(lifted.data, 1 + len(more))

    def _vector(self, x: Array) -> Array:
        x = np.asarray(x, float, "C")
        if x.shape != self.start.shape:
            raise ValueError(f"Expected a point of shape {self.start.shape}, not {x.shape}.")
        return x

    def __call__(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.function.unchecked(self._vector(x), *self.data)
        return float(value), gradient

    def with_arrays(self, name: str, arrays: Mapping[str, Any]) -> Self:
        """A copy in which the named term has these arrays, of any length. This one is unchanged."""
        old, other = self._terms[name], copy.copy(self)
        new = {key: np.asarray(arrays[key], np.asarray(x).dtype) for key, x in old.arrays.items()}
        other._terms = self._terms | {name: old._replace(arrays=new)}
        replaced = term_arrays(other._terms)
        other._numbers = self._numbers[: len(self._numbers) - len(replaced)] + replaced
        other._compile()
        return other

    def point(self, values: Mapping[str, Any]) -> Array:
        """The vector at which the named free variables have these values, and the rest start."""
        places = {rv.name: i for i, rv in enumerate(self.model.free_RVs)}
        given = {places[k]: np.asarray(x, dtype=float) for k, x in values.items() if k in places}
        return _flat(self._blueprint.initial(self._numbers, given))

    def posterior(self, points: Array, *, rng: np.random.Generator | None = None) -> xr.Dataset:
        """Every named variable at these points, which are chains by draws by coordinates.

        A random term in a `pm.Deterministic` is drawn from `rng`, afresh at each point.
        """
        model, blueprint, (chains, draws) = self.model, self._blueprint, points.shape[:2]

        def make() -> AtPoints:
            x, outputs = self._of_x(blueprint.named)
            return AtPoints(x, blueprint.inputs, outputs)

        rows = blueprint.made.get_or_make(("named", self._shapes), make)(
            points.reshape(chains * draws, -1), self._numbers, rng or np.random.default_rng(0)
        )
        variables, coords = {}, {"chain": np.arange(chains), "draw": np.arange(draws)}
        for variable, values in zip([*model.free_RVs, *model.deterministics], rows, strict=True):
            shape = np.shape(values)[np.ndim(values) - variable.ndim :]
            values = np.broadcast_to(values, (chains * draws, *shape)).reshape(
                chains, draws, *shape
            )
            given = model.named_vars_to_dims.get(variable.name) or [None] * len(shape)
            dims = [dim or f"{variable.name}_dim_{i}" for i, dim in enumerate(given)]
            variables[variable.name] = (["chain", "draw", *dims], np.array(values))
            coords |= {d: _labels(model.coords[d]) for d in dims if model.coords.get(d) is not None}
        return xr.Dataset(variables, coords)


def _labels(given: Sequence[Any]) -> Any:
    """A dimension's coordinates, each as it was given. NumPy would split tuples into columns."""
    if all(isinstance(label, str) for label in given):
        return np.asarray(given)
    if len(set(map(type, given))) > 1 and not all(isinstance(x, Real) for x in given):
        return np.fromiter(given, object)
    return pd.Index(list(given), tupleize_cols=False)


def _unchanged(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> list[Variable]:
    return _simplified(outputs)


class Remainder(Density):
    """The log density of everything but one observed variable, for a sampler that supplies that.

    It looks at the first `count` of that variable's parameters: by default, all the real ones.
    """

    def __init__(
        self,
        model: pm.Model,
        name: str,
        count: int | None = None,
        terms: Mapping[str, Term] | None = None,
    ) -> None:
        self._name, self._count = name, count
        super().__init__(model, {**(terms or {}), name: Term("nothing", lambda *_: 0.0, {})})

    def _compile(self) -> None:
        logp, chosen = self._blueprint.logp, self._blueprint.parameters[self._name][: self._count]
        chosen = [x.astype("float64") for x in chosen if x.dtype.startswith("float")]

        def tilted() -> tuple[list[Variable], list[Variable]]:
            slopes, flat = pt.dvector(), pt.concatenate([x.ravel() for x in chosen])
            return [slopes], [logp, logp + (slopes * flat).sum()]

        key = f"{self._name}, {self._count}"
        self._values = self._bound(f"values of {key}", lambda: ([], chosen), _unchanged)
        self.function, self.data = self._bound(f"without {key}", tilted)
        self._size = len(_flat(self.parameters(self.start)))

    def parameters(self, x: Array) -> Sequence[Array]:
        """The variable's parameters at x."""
        function, data = self._values
        return function.unchecked(self._vector(x), *data)

    def __call__(self, x: Array, slopes: Array | None = None) -> tuple[float, Array]:
        """The log density, and the gradient of that plus ``slopes @ parameters``.

        `slopes` has an entry for each element of `parameters`, raveled and joined in order.
        """
        slopes = np.zeros(self._size) if slopes is None else np.asarray(slopes, float, "C")
        value, _, gradient = self.function.unchecked(
            self._vector(x), slopes.reshape(self._size), *self.data
        )
        return float(value), gradient
