"""The log-likelihood and its gradient, from the model's own graph."""

from collections.abc import Callable, Hashable
from typing import Any

import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesrel.arrays import Array
from bayesrel.backend import lifting
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.inference.newton import Objective
from bayesrel.inference.request import Request
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models.observed import graph_key
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.design import Arrays

_FUNCTIONS: dict[Hashable, Callable[..., Any]] = {}


def _symbolic(spec: ModelSpec) -> tuple[Array, Parameters]:
    flat = pt.tensor(dtype="float64", shape=(spec.packing.size,))
    values, sizes = spec.packing.unflatten(flat), spec.packing.sizes
    return flat, Parameters(
        {n: pt.specify_shape(x, sizes[n]) if sizes[n] else x for n, x in values.items()}
    )


def _function(spec: ModelSpec, likelihood: Likelihood, compiled: bool) -> Callable[..., Any]:
    key = (graph_key(likelihood), *spec.packing.sizes.items(), compiled)
    if key not in _FUNCTIONS:
        flat, parameters = _symbolic(spec)
        arrays = {name: lifting.placeholder(array) for name, array in likelihood.arrays.items()}
        weights = pt.dvector()
        total = (weights * likelihood.pointwise(parameters, arrays)).sum()
        inputs = [flat, weights, *arrays.values()]
        _FUNCTIONS[key] = lifting.function(inputs, [total, pt.grad(total, flat)], compiled=compiled)
    return _FUNCTIONS[key]


def _added_terms(request: Request) -> Callable[..., Any] | None:
    """The user's further observations and potentials, as a function of the flat parameters."""
    model, spec = request.model, request.spec
    if not request.additions:
        return None
    request.refuse_additions([x for x in request.additions if x in model.free_RVs])
    flat, parameters = _symbolic(spec)
    terms = [
        x.sum() if x in model.potentials else lifting.observed_logp(model, x)
        for x in request.additions
    ]
    total = pt.add(0.0, *terms)
    # One replacement can't be made inside another, and an age may be built from the others.
    for name in sorted(spec.declared, key=lambda name: (name != "scale", name != "threshold")):
        value = spec.declared[name].link.inverse(parameters[name])
        total = graph_replace(total, {model[name]: value}, strict=False)
    if not set(model.basic_RVs).isdisjoint(ancestors([total])):
        request.refuse_additions()
    gradient = pt.grad(total, flat, disconnected_inputs="ignore")
    return lifting.function([flat], [total, gradient], compiled=False)


class LogLikelihood:
    """The log-likelihood of a request's model, or of a stand-in, by the free vector."""

    def __init__(
        self, request: Request, likelihood: Likelihood | None = None, *, compiled: bool = False
    ) -> None:
        self.spec, self.likelihood = request.spec, likelihood or request.spec.likelihood
        if not self.likelihood.smooth:
            raise ModelError(
                f"{request.method!r} needs the likelihood itself, which is out of reach when many "
                "sockets are each renewed many times. The default method, 'nuts', serves there."
            )
        self._function = _function(self.spec, self.likelihood, compiled or request.repeated)
        self._added = _added_terms(request)

    def of(self, weights: Array | None = None, arrays: Arrays | None = None) -> Objective:
        """The function for the model's own data, or for a resample."""
        packing, likelihood = self.spec.packing, self.likelihood
        data = [
            likelihood.weights if weights is None else weights,
            *(arrays or likelihood.arrays).values(),
        ]

        def objective(free: Array) -> tuple[float, Array]:
            flat = packing.flat(free)
            value, gradient = self._function(flat, *data)
            if self._added:
                more, more_gradient = self._added(flat)
                value, gradient = value + more, gradient + more_gradient
            return float(value), packing.pull(free, gradient)

        return objective
