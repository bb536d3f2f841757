"""From a model's description to a `pm.Model`, and back."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from bayesrel import compat
from bayesrel.errors import ModelError
from bayesrel.laws import ops
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.interface import Parameters
from bayesrel.models import priors
from bayesrel.models.assignment import Slot
from bayesrel.models.priors import Prior
from bayesrel.models.spec import Spec

# Predictive draws are made by NumPy, a whole data set a call, so PyTensor's notice that Numba
# didn't compile them asks nothing of the user.
warnings.filterwarnings("ignore", message=r"Numba will use object mode to run Observed\(")


class ObservedRV(RandomVariable):
    """The observed variable. It carries the description, which so survives a copy of the model."""

    __props__ = (*RandomVariable.__props__, "spec")
    name = "bayesrel"
    signature = "(j),(j),(j,s),()->()"
    dtype = "float64"
    _print_name = ("Observed", r"\operatorname{Observed}")

    def __init__(self, spec: Spec, **props: Any) -> None:
        self.spec = spec
        super().__init__(**props)

    def __str__(self) -> str:
        return f"Observed({self.spec.factory})"

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Any:
        shape, log_scale, slope = arguments[:3]
        return self.spec.likelihood.simulate(rng, Parameters(shape[0], log_scale[0], slope[0]))


@_logprob.register(ObservedRV)
def _log_probability(op: ObservedRV, values: Sequence[Any], *inputs: Any, **kwargs: Any) -> Array:
    likelihood = op.spec.likelihood
    if isinstance(values[0], Constant) and not np.array_equal(values[0].data, likelihood.observed):
        raise ModelError("The observed values can't be replaced. Build a model of the new data.")
    parameters = Parameters(*(value.squeeze(0) for value in inputs[2:5]))
    arrays = {name: pt.constant(array) for name, array in likelihood.arrays.items()}
    return likelihood.weights * likelihood.pointwise(parameters, arrays)


def build(spec: Spec) -> pm.Model:
    """The PyMC model of a description."""
    likelihood, count = spec.likelihood, len(spec.families)
    with pm.Model(coords=spec.coords, model=None) as model:
        # PyMC would keep a million record numbers as a million Python objects.
        labels = None if isinstance(likelihood.labels, range) else likelihood.labels
        model.add_coord(likelihood.dim, labels, length=len(likelihood.labels))
        shape = _parameter(spec, "shape", np.ones(count))
        slope = _parameter(spec, "slope", np.zeros((count, len(spec.spans))))

        def to_scale(slots: list[Slot], value: Array, index: Any) -> Array:
            if slots[0].variable == "scale":
                return value
            return ops.exp(spec.log_scale_from(slots[0], value, shape[index], slope[index]))

        scale = _parameter(spec, "scale", np.ones(count), to_scale)
        # The last argument only gives the variable its length.
        arguments = shape, pt.log(scale), slope, np.zeros(len(likelihood.weights), dtype=np.int8)
        rng = pytensor.shared(np.random.default_rng())
        observed = ObservedRV(spec).make_node(rng, None, *arguments).outputs[1]
        model.register_rv(
            observed, likelihood.name, observed=likelihood.observed, dims=(likelihood.dim,)
        )
    model.bayesrel_variables = _variables(model)
    return model


def _parameter(
    spec: Spec,
    name: str,
    blank: Array,
    convert: Callable[[list[Slot], Array, Any], Array] = lambda slots, value, index: value,
) -> Array:
    """Add one parameter to the model, and return it with every axis that `Parameters` has."""
    groups: dict[Hashable, list[Slot]] = {}
    for slot in spec.slots:
        if slot.parameter == name:
            groups.setdefault(_kind(spec, slot), []).append(slot)
    if not groups:
        return pt.constant(blank)
    dims = spec.dims(name)
    sizes = [len(spec.coords[dim]) for dim in dims]
    slots = next(iter(groups.values()))
    shared = name == "shape" and spec.shared_shape
    if len(groups) == 1 and (shared or len(slots) == blank.size):
        variable = _variable(slots[0].variable, slots, sizes, dims)
        value = convert(slots, variable, slice(None) if dims else 0)
    else:
        # Priors of different kinds: one variable a kind, gathered into their places.
        value = pt.constant(blank.ravel())
        for slots in groups.values():
            index = np.array([s.components[0] * blank[0].size + s.stress for s in slots])
            label = f"{slots[0].variable}_{'_'.join(map(str, index))}"
            part = convert(slots, _variable(label, slots, [len(slots)], ()), index)
            value = pt.set_subtensor(value[index], part)
        value = value.reshape(sizes)
    if name not in pm.modelcontext(None).named_vars:
        value = pm.Deterministic(name, pt.as_tensor(value), dims=dims or None)
    if shared:
        return pt.switch([family.has_shape for family in spec.families], value, blank)
    return value if value.ndim == blank.ndim else value[None]


def _kind(spec: Spec, slot: Slot) -> Hashable:
    """Slots of one kind can be one vector variable."""
    family = spec.families[slot.components[0]] if slot.variable != slot.parameter else None
    prior = slot.prior
    if not isinstance(prior, Prior):
        return slot.variable, family
    if any(isinstance(value, tuple) for value in prior.arguments.values()):
        return slot
    cut = slot.positive and priors.reaches_below_zero(prior)
    return slot.variable, family, prior.name, frozenset(prior.arguments), cut


def _variable(name: str, slots: list[Slot], sizes: list[int], dims: tuple[str, ...]) -> Array:
    """The random variable that these slots' priors are stated on, or their fixed values."""
    chosen: list[Any] = [slot.prior for slot in slots]
    first = chosen[0]
    if slots[0].fixed:
        return pt.constant(np.reshape(chosen, sizes))
    arguments = {
        key: np.array(value)
        if isinstance(value, tuple)
        else np.reshape([prior.arguments[key] for prior in chosen], sizes)
        for key, value in first.arguments.items()
    }
    kind, layout = getattr(pm, first.name), {"shape": tuple(sizes), "dims": dims or None}
    if not (slots[0].positive and priors.reaches_below_zero(first)):
        return kind(name, **arguments, **layout)
    if first.name == "Flat":
        return pm.HalfFlat(name, **layout)
    if first.name in ("Uniform", "TruncatedNormal"):
        # These have an upper end too, which the sampler's transform must keep.
        lower = np.maximum(arguments.get("lower", 0.0), 0.0)
        return kind(name, **{**arguments, "lower": lower}, **layout)
    uncut = kind.dist(**arguments)
    try:
        pm.logcdf(uncut, 0.0)
    except NotImplementedError:
        raise ModelError(
            f"The {first.name} prior for {name} reaches below 0, and PyMC can't cut it there. "
            "Give one for positive values, such as br.Prior.between(1.5, 3)."
        ) from None
    return pm.Truncated(name, uncut, lower=0, **layout)


def _variables(model: pm.Model) -> tuple[Any, ...]:
    return (*model.basic_RVs, *model.potentials)


def describe(model: Any) -> Spec:
    """The description of a model that a factory made."""
    variables = compat.observed_variables(model) if isinstance(model, pm.Model) else []
    specs = [rv.owner.op.spec for rv in variables if isinstance(rv.owner.op, ObservedRV)]
    if len(specs) != 1:
        raise ModelError(
            "Expected a model from one of the factories in br.models, such as "
            f"br.models.lifetime(data). Got {type(model).__name__}."
        )
    return specs[0]


def additions(model: pm.Model) -> list[Any]:
    """The random variables and potentials that the factory didn't make: all of them, in a copy."""
    original = {id(variable) for variable in getattr(model, "bayesrel_variables", ())}
    return [variable for variable in _variables(model) if id(variable) not in original]


def parameters_in(spec: Spec, posterior: xr.Dataset) -> Parameters:
    """The draws of a posterior group, chain after chain along the last axis."""
    count, size = len(spec.families), posterior.sizes["chain"] * posterior.sizes["draw"]

    def draws(name: str, *sizes: int) -> Array:
        if name not in spec.parameter_names:
            return np.ones((*sizes, size))
        values = posterior[name].transpose(*spec.dims(name), "chain", "draw").to_numpy()
        return np.broadcast_to(values.reshape(-1, *sizes[1:], size), (*sizes, size)).copy()

    has_shape = np.array([[family.has_shape] for family in spec.families])
    shape = np.where(has_shape, draws("shape", count), 1.0)
    return Parameters(shape, ops.log(draws("scale", count)), draws("slope", count, len(spec.spans)))


def user_values(spec: Spec, name: str, parameters: Parameters) -> Array:
    """A parameter with the dimensions that it has for the user; a scale is in logs."""
    values = {"shape": parameters.shape, "scale": parameters.log_scale, "slope": parameters.slope}
    if "component" in spec.dims(name):
        return values[name]
    return values[name][next(s for s in spec.slots if s.parameter == name).components[0]]


def posterior_of(spec: Spec, parameters: Parameters, chains: int) -> xr.Dataset:
    """The inverse of `parameters_in`."""
    variables = {}
    for name in spec.parameter_names:
        values = user_values(spec, name, parameters)
        values = np.moveaxis(ops.exp(values) if name == "scale" else values, -1, 0)
        dims = ("chain", "draw", *spec.dims(name))
        variables[name] = (dims, values.reshape(chains, -1, *values.shape[1:]))
    size = parameters.shape.shape[-1] // chains
    return xr.Dataset(variables, {"chain": range(chains), "draw": range(size), **spec.coords})


def observed_group(spec: Spec) -> xr.Dataset:
    """ArviZ's `observed_data`."""
    likelihood = spec.likelihood
    variables = {likelihood.name: (likelihood.dim, likelihood.observed)}
    return xr.Dataset(variables, {likelihood.dim: pd.Index(likelihood.labels).to_numpy()})
