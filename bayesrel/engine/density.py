"""A PyMC model's posterior density as a compiled function of one unconstrained vector."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_expression
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.rewriting.utils import rewrite_graph

from bayesrel.engine import lifting
from bayesrel.engine.interpreter import evaluate
from bayesrel.errors import ModelError
from bayesrel.laws.ops import Array

_COMPILED: OrderedDict[Hashable, Callable[..., Any]] = OrderedDict()
_MAX_COMPILED = 64


class Term(NamedTuple):
    """An observed variable's total log density: ``logp(parameters, arrays)``, of tensors.

    `parameters` are the variable's own inputs, in order. Terms with equal keys must be the same
    function, whatever their arrays hold.
    """

    key: Hashable
    logp: Callable[[Sequence[Array], Mapping[str, Array]], Array]
    arrays: Mapping[str, Any]


class Density:
    """The log posterior of whatever the model holds, with its gradient.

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
        self.model = model
        initial = evaluate(
            make_initial_point_expression(
                free_rvs=model.free_RVs,
                rvs_to_transforms=model.rvs_to_transforms,
                initval_strategies=model.rvs_to_initial_values,
                return_transformed=True,
            )
        )
        self.start = np.concatenate([np.ravel(value) for value in initial]).astype(float)
        self._x = pt.tensor(dtype="float64", shape=self.start.shape)
        self._parts, first = {}, 0
        for rv, value in zip(model.free_RVs, initial, strict=True):
            part = self._x[first : first + np.size(value)] if np.ndim(value) else self._x[first]
            self._parts[model.rvs_to_values[rv]] = (
                part.reshape(value.shape) if np.ndim(value) > 1 else part
            )
            first += np.size(value)
        lifted = lifting.LiftedGraph([self._x], self._of_x([model.logp()]))
        self.function, self.data = self._compiled(lifted), lifted.data

    def _of_x(self, outputs: list[Array]) -> list[Array]:
        parts = {value: value.type.filter_variable(part) for value, part in self._parts.items()}
        return graph_replace(outputs, parts, strict=False)

    def _compiled(self, lifted: lifting.LiftedGraph) -> Callable[..., Any]:
        if lifted.key not in _COMPILED:
            # Simplifying first cancels each log(exp(x)), whose gradient could overflow.
            logp = rewrite_graph(lifted.outputs[0], include=["canonicalize", "stabilize"])
            outputs = [logp, pt.grad(logp, self._x)]
            _COMPILED[lifted.key] = lifting.function(
                [self._x, *lifted.data_inputs], outputs, compiled=True
            )
            if len(_COMPILED) > _MAX_COMPILED:
                _COMPILED.popitem(last=False)
        return _COMPILED[lifted.key]

    def __call__(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.function(x, *self.data)
        return float(value), gradient

    def point(self, values: Mapping[str, Any]) -> Array:
        """The vector at which the named free variables have these values, and the rest start."""
        model = self.model
        given = {model[name]: np.asarray(value, dtype=float) for name, value in values.items()}
        initial = evaluate(
            make_initial_point_expression(
                free_rvs=model.free_RVs,
                rvs_to_transforms=model.rvs_to_transforms,
                initval_strategies=model.rvs_to_initial_values | given,
                return_transformed=True,
            )
        )
        return np.concatenate([np.ravel(value) for value in initial]).astype(float)

    def posterior(self, points: Array) -> xr.Dataset:
        """Every named variable at these points, which are chains by draws by coordinates."""
        model, (chains, draws) = self.model, points.shape[:2]
        named = [*model.free_RVs, *model.deterministics]
        outputs = self._of_x(model.replace_rvs_by_values(named))
        many = pt.dmatrix()
        rows = evaluate(
            vectorize_graph(outputs, {self._x: many}), {many: points.reshape(chains * draws, -1)}
        )
        variables, coords = {}, {"chain": np.arange(chains), "draw": np.arange(draws)}
        for variable, values in zip(named, rows, strict=True):
            shape = np.shape(values)[np.ndim(values) - variable.ndim :]
            values = np.broadcast_to(values, (chains * draws, *shape)).reshape(
                chains, draws, *shape
            )
            given = model.named_vars_to_dims.get(variable.name) or [None] * len(shape)
            dims = [dim or f"{variable.name}_dim_{i}" for i, dim in enumerate(given)]
            variables[variable.name] = (["chain", "draw", *dims], np.array(values))
            coords |= {
                d: np.asarray(model.coords[d]) for d in dims if model.coords.get(d) is not None
            }
        return xr.Dataset(variables, coords)
