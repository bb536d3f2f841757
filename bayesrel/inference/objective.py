"""The log-likelihood and its gradient, from the model's own graph."""

from collections.abc import Callable, Hashable
from typing import Any

import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesrel.engine import lifting
from bayesrel.errors import ModelError
from bayesrel.inference.newton import Objective
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.interface import Arrays, Parameters
from bayesrel.models.build import user_values
from bayesrel.models.spec import Spec

_FUNCTIONS: dict[Hashable, Callable[..., Any]] = {}


def _symbolic(spec: Spec) -> tuple[Array, Parameters]:
    count, stresses = len(spec.families), len(spec.spans)
    flat = pt.tensor(dtype="float64", shape=(count * (2 + stresses),))
    shape = pt.exp(flat[:count]) if "shape" in spec.parameter_names else pt.ones(count)
    parts = shape, flat[count : 2 * count], flat[2 * count :].reshape((count, stresses))
    return flat, Parameters(*(pt.specify_shape(x, (count, stresses)[: x.ndim]) for x in parts))


def _function(spec: Spec, compiled: bool) -> Callable[..., Any]:
    likelihood = spec.likelihood
    key = (type(likelihood).pointwise, likelihood.structure, len(spec.spans), compiled)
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
    values = {name: user_values(spec, name, parameters) for name in spec.parameter_names}
    values["scale"] = pt.exp(values["scale"])
    # One replacement can't be made inside another, and the scale may be built from the others.
    total = graph_replace(pt.add(0.0, *terms), {model["scale"]: values.pop("scale")}, strict=False)
    total = graph_replace(total, {model[k]: v for k, v in values.items()}, strict=False)
    if not set(model.basic_RVs).isdisjoint(ancestors([total])):
        request.refuse_additions()
    gradient = pt.grad(total, flat, disconnected_inputs="ignore")
    return lifting.function([flat], [total, gradient], compiled=False)


class LogLikelihood:
    """The log-likelihood of a request's model, as a function of the free vector."""

    def __init__(self, request: Request, *, compiled: bool = False) -> None:
        self.spec = request.spec
        if not self.spec.likelihood.smooth:
            raise ModelError(
                f"{request.method!r} needs the likelihood itself, which is out of reach when many "
                "sockets are each renewed many times. The default method, 'nuts', serves there."
            )
        self._function = _function(self.spec, compiled or request.repeated)
        self._added = _added_terms(request)

    def of(self, weights: Array | None = None, arrays: Arrays | None = None) -> Objective:
        """The function for the model's own data, or for a resample."""
        spec, likelihood = self.spec, self.spec.likelihood
        data = [
            likelihood.weights if weights is None else weights,
            *(arrays or likelihood.arrays).values(),
        ]

        def objective(free: Array) -> tuple[float, Array]:
            flat = spec.flat(free)
            value, gradient = self._function(flat, *data)
            if self._added:
                more, more_gradient = self._added(flat)
                value, gradient = value + more, gradient + more_gradient
            return float(value), gradient @ spec.flat_jacobian(free)

        return objective
