"""From a model's description to a `pm.Model`, and back."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrel import compat
from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.models import variables
from bayesrel.models.observed import attach, observed_in
from bayesrel.models.pooling import Pooling
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import Cells, distribution_of, stated
from bayesrel.priors.assignment import CUMHAZ, FRACTION, LOG_CUMHAZ, POOLED, Slot


class _Kind(NamedTuple):
    """Slots that are one PyMC variable. It has their parameter's dims if it is all of it."""

    name: str
    slots: list[Slot]
    whole: bool


def _has_own_limit(slot: Slot) -> bool:
    return slot.variable == "threshold" and not slot.fixed


def _kinds(spec: ModelSpec, parameter: str) -> Iterator[_Kind]:
    found: dict[Hashable, list[Slot]] = {}
    for slot in (slot for slot in spec.slots if slot.parameter == parameter):
        name = {CUMHAZ: LOG_CUMHAZ, POOLED: f"{parameter}_{POOLED}"}.get(
            slot.variable, slot.variable
        )
        dist = distribution_of(spec, slot) if slot.variable != parameter else None
        kind = slot if _has_own_limit(slot) else variables.kind_of(slot)
        found.setdefault((FRACTION if _has_own_limit(slot) else name, dist, kind), []).append(slot)
    size = int(np.prod(spec.packing.sizes[parameter]))
    for number, ((name, *_), slots) in enumerate(found.items()):  # type: ignore[misc]
        cells = _cells(spec, slots)
        suffix = "_".join(map(str, cells)) if len(cells) <= 20 else f"part{number}"
        yield _Kind(name if len(cells) == size else f"{name}_{suffix}", slots, len(cells) == size)


def _cells(spec: ModelSpec, slots: list[Slot]) -> Array:
    """Their places in their own parameter, laid flat."""
    start = spec.packing.start(slots[0].parameter)
    return np.array([cell - start for slot in slots for cell in spec.packing.cells(slot)])


def _stage(name: str) -> tuple[int, bool]:
    """A scale is stated in terms of all else, a threshold of the slope, a group of its centre."""
    base = name.removesuffix("_centre").removesuffix("_spread")
    return {"threshold": 1, "scale": 2}.get(base, 0), name == base


@compat.double_precision()
def build(spec: ModelSpec) -> pm.Model:
    """The PyMC model of a description."""
    pooling = Pooling(spec) if spec.pooled else None
    linked, values = Parameters(), {}
    with pm.Model(coords=spec.coords, model=None) as model:
        for name in sorted(spec.declared, key=_stage):
            declared, sizes = spec.declared[name], spec.packing.sizes[name]
            value = pt.constant(np.full(np.prod(sizes, dtype=int), declared.blank))
            for kind in _kinds(spec, name):
                part = _values(spec, kind, linked, pooling)
                value = (
                    part if kind.whole else pt.set_subtensor(value[_cells(spec, kind.slots)], part)
                )
            value = pt.as_tensor(value)
            if value.ndim != len(sizes):
                value = value.reshape(sizes) if sizes or value.ndim else value
            if value.name != name:
                value = pm.Deterministic(
                    name,
                    pt.specify_shape(value, sizes) if value.type.shape != sizes else value,
                    dims=declared.dims or None,
                )
            values[name], linked[name] = value, declared.link.forward(value)
        attach(spec.likelihood.name, spec.likelihood, values, spec)
    model.bayesrel_variables = _variables(model)
    return model


def _values(spec: ModelSpec, kind: _Kind, linked: Parameters, pooling: Any) -> Array:
    """Add one variable, and return its slots' parameter in its own unit."""
    first, name = kind.slots[0], kind.slots[0].parameter
    if first.variable == POOLED:
        return first.link.inverse(pooling.variable(kind.name, kind.slots, linked))
    if _has_own_limit(first):
        return variables.below(kind.name, first, Cells(spec, kind.slots, linked).log_limit)
    sizes = spec.packing.sizes[name] if kind.whole else (len(_cells(spec, kind.slots)),)
    value = variables.variable(kind.name, kind.slots, sizes, spec.dims(name) * kind.whole)
    if first.variable == name:
        return value
    value = value.ravel() if value.ndim > 1 else value
    return first.declared.link.inverse(Cells(spec, kind.slots, linked).parameter(value))


def variables_at(spec: ModelSpec, parameters: Parameters) -> dict[str, Array]:
    """By name, the free variables' values at one set of parameters, as far as those say."""
    found = {}
    for kind in (kind for name in spec.declared for kind in _kinds(spec, name)):
        first = kind.slots[0]
        sizes = spec.packing.sizes[first.parameter] if kind.whole else -1
        if first.fixed or first.variable == POOLED:
            continue
        if first.members:
            found[kind.name] = np.exp(parameters[first.parameter][first.at][list(first.members)])
        elif _has_own_limit(first):
            found[kind.name] = stated(spec, replace(first, variable=FRACTION), parameters)[0]
        else:
            slots = [
                replace(s, variable=LOG_CUMHAZ) if s.variable == CUMHAZ else s for s in kind.slots
            ]
            found[kind.name] = np.reshape([stated(spec, s, parameters)[0] for s in slots], sizes)
    return found


def _variables(model: pm.Model) -> tuple[Any, ...]:
    return (*model.basic_RVs, *model.potentials)


def describe(model: Any) -> ModelSpec:
    """The description of a model that a factory made."""
    observed = observed_in(model).values()
    specs = [op.spec for op in observed if op.spec is not None]
    if observed and not specs:
        raise ModelError(
            "A model of your own, with br.observe, is fitted by PyMC: call pm.sample()."
        )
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
