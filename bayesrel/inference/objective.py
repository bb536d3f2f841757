"""The log-likelihood and its gradient, from the model's own graph."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesrel.arrays import Array, Floats
from bayesrel.backend import compiler
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.inference.request import Request
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models.build import graph_key
from bayesrel.models.spec import ModelSpec

_FUNCTIONS: dict[Hashable, Callable[..., Any]] = {}


def _symbolic(spec: ModelSpec) -> tuple[Array, Parameters]:
    """A tensor for the flat vector, and the parameters in it."""
    flat = pt.tensor(dtype="float64", shape=(spec.packing.size,))
    values, sizes = spec.packing.unflatten(flat), spec.packing.sizes
    shaped = {name: pt.specify_shape(x, sizes[name]) for name, x in values.items() if sizes[name]}
    return flat, values.but(**shaped)


def _function(spec: ModelSpec, likelihood: Likelihood, compiled: bool) -> Callable[..., Any]:
    """The log-likelihood and its gradient, from the flat parameters, the weights and the data."""
    key = (graph_key(likelihood), *spec.packing.sizes.items(), compiled)
    if key not in _FUNCTIONS:
        flat, parameters = _symbolic(spec)
        arrays = {name: compiler.placeholder(array) for name, array in likelihood.arrays.items()}
        weights = pt.dvector()
        total = (weights * likelihood.pointwise(parameters, arrays)).sum()
        inputs, outputs = [flat, weights, *arrays.values()], [total, pt.grad(total, flat)]
        _FUNCTIONS[key] = compiler.function(inputs, outputs, compiled=compiled)
    return _FUNCTIONS[key]


def _added_terms(request: Request) -> Callable[..., Any]:
    """The user's further observations and potentials, as a function of the flat parameters."""
    model, spec = request.model, request.spec
    request.refuse_additions(among=model.free_RVs)
    (flat, parameters), total = _symbolic(spec), pt.as_tensor(np.float64(0))
    for x in request.additions:
        term = x if x in model.potentials else pm.logp(x, model.rvs_to_values[x], warn_rvs=False)
        total = total + term.sum()
    # One replacement can't be made inside another, and an age may be built from the others.
    for each in sorted(spec.declared.values(), key=lambda x: (not x.is_age, x.is_threshold)):
        value = each.link.inverse(parameters[each.name])
        total = graph_replace(total, {model[each.name]: value}, strict=False)
    if not set(model.basic_RVs).isdisjoint(ancestors([total])):
        request.refuse_additions()
    gradient = pt.grad(total, flat, disconnected_inputs="ignore")
    return compiler.function([flat], [total, gradient], compiled=False)


def objective_of(
    request: Request, likelihood: Likelihood | None = None, *, compiled: bool = False
) -> Callable[..., tuple[float, Floats]]:
    """The log-likelihood and its gradient, as a function of the free vector.

    `likelihood` is by default the model's own. The function's keyword `data` takes the weights and
    then the arrays of a resample.
    """
    packing, likelihood = request.spec.packing, likelihood or request.spec.likelihood
    if not likelihood.smooth:
        raise ModelError(
            f"{request.method!r} needs the likelihood itself, which is out of reach when many "
            "sockets are each renewed many times. The default method, 'nuts', serves there."
        )
    function = _function(request.spec, likelihood, compiled or request.repeated)
    added = _added_terms(request) if request.additions else None
    own = (likelihood.weights, *likelihood.arrays.values())

    def objective(free: Floats, data: Sequence[np.ndarray] = own) -> tuple[float, Floats]:
        flat = packing.flat(free)
        value, gradient = function(flat, *data)
        if added:
            more, more_gradient = added(flat)
            value, gradient = value + more, gradient + more_gradient
        return float(value), packing.free_gradient(free, gradient)

    return objective
