"""A model with its numbers lifted out, so that models of one structure share their graphs.

Deriving a log density and an initial point takes PyMC longer than NUTS takes to sample a small
model. Both are derived once, for symbolic numbers.
"""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple
from typing import Any as Array

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Apply, NominalVariable, Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.op import RandomVariable

from bayesrel import compat
from bayesrel.backend import keys
from bayesrel.backend.draws import with_own_generators
from bayesrel.backend.interpreter import evaluate, interpret
from bayesrel.backend.lifting import LiftedGraph, placeholder

_BLUEPRINTS = keys.Recent()
# So few integers may be the size of a variable.
_MAX_AXES = 8


class Term(NamedTuple):
    """An observed variable's total log density: ``logp(parameters, arrays)``, of tensors.

    `parameters` are the variable's own inputs, in order. Terms with equal keys must be the same
    function, whatever their arrays hold and however long those are.
    """

    key: Hashable
    logp: Callable[[Sequence[Array], Mapping[str, Array]], Array]
    arrays: Mapping[str, Any]


class _LiftedModel(LiftedGraph):
    """Keeps whatever PyMC reads off a random graph: static shapes, sizes and infinite bounds."""

    def _kind(self, variable: Variable) -> Hashable:
        return variable.type

    def _stand_in(self, variable: Variable, value: Any, client: Apply | None) -> Variable | None:
        real, op = variable.dtype.startswith("float"), client and client.op
        if client is None and value.ndim and (value.size > 32 or not real):
            return placeholder(value, variable.broadcastable)  # one value a row of the data
        if real and np.isinf(value).any():
            return None
        if real and isinstance(op, RandomVariable):
            return variable.type.clone(dtype="float64")()
        literal = value.size <= (1 if real else _MAX_AXES) and variable.dtype != "float64"
        return None if literal else variable.type()


def _state(thing: Any) -> Any:
    """A key for a transform. Raises `LookupError` if it holds a user's own code."""
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if isinstance(thing, list | tuple):
        return tuple(map(_state, thing))
    if inspect.isfunction(thing) and thing.__module__.startswith("pymc."):
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return thing.__code__, _state(cells), _state(thing.__defaults__)
    if keys.is_library(type(thing)) and isinstance(thing, pm.distributions.transforms.Transform):
        return type(thing), _state(sorted(vars(thing).items()))
    raise LookupError(thing)


def _transform_key(transform: Any) -> Hashable:
    if hasattr(transform, "arrays"):
        return type(transform), *((x.dtype, x.shape) for x in map(np.asarray, transform.arrays))
    return _state(transform)


def term_arrays(terms: Mapping[str, Term]) -> list[Array]:
    """The terms' arrays, as the last of a blueprint's inputs."""
    return [np.asarray(x) for term in terms.values() for x in term.arrays.values()]


class Blueprint:
    """A model's graphs, as functions of its unconstrained `values` and of the numbers `inputs`.

    Attributes
    ----------
    logp
        The log density, with each `Term` in its variable's place.
    named
        The free variables, and then the deterministics.
    parameters
        Those of each variable that has a `Term`, by its name.
    shared
        Whether all the model's numbers are `inputs`, so that other models can use it too.
    made
        Whatever others derive from these graphs, and would keep for as long.
    """

    def __init__(
        self,
        model: pm.Model,
        terms: Mapping[str, Term],
        groups: list[list[Variable]],
        inputs: list[Variable] | None,
    ) -> None:
        self._free, observed, data, potentials, deterministics, starts, *parameters = groups
        self.inputs, self.shared, self.made = list(inputs or ()), inputs is not None, keys.Recent()
        self.values = [model.rvs_to_values[rv].type() for rv in model.free_RVs]
        self._transforms, self._starts, given = {}, {}, iter(starts)
        for rv, own in zip(model.free_RVs, self._free, strict=True):
            transform, start = model.rvs_to_transforms[rv], model.rvs_to_initial_values[rv]
            if hasattr(transform, "arrays"):
                kinds = [
                    pt.TensorType(str(x.dtype), x.shape) for x in map(np.asarray, transform.arrays)
                ]
                # A rewrite may bring these into a graph, as it may a constant but not an input.
                numbers = [
                    NominalVariable(-1 - i, x) for i, x in enumerate(kinds, len(self.inputs))
                ]
                transform = type(transform)(*numbers)
                self.inputs += numbers
            self._transforms[own] = transform
            self._starts[own] = start if isinstance(start, str | None) else next(given)
        values = dict(zip([*self._free, *observed], [*self.values, *data], strict=True))
        transforms = dict.fromkeys(observed) | self._transforms
        mapping = {"rvs_to_values": values, "rvs_to_transforms": transforms}
        parts = transformed_conditional_logp(list(values), **mapping) if values else []
        others = [potentials, self._free + deterministics, *parameters]
        flat = iter(replace_rvs_by_values([x for group in others for x in group], **mapping))
        potentials, self.named, *parameters = (list(islice(flat, len(x))) for x in others)
        self.parameters = dict(zip(terms, parameters, strict=True))
        for name, term in terms.items():
            arrays = {key: placeholder(np.asarray(x)) for key, x in term.arrays.items()}
            parts.append(term.logp(self.parameters[name], arrays))
            self.inputs += arrays.values()
        totals = [pt.as_tensor(x).astype("float64").sum() for x in [*parts, *potentials]]
        self.logp = pt.add(np.float64(0), *totals)

    def initial(self, numbers: Sequence[Any], given: Mapping[int, Array]) -> list[Array]:
        """The `values` at which the free variables in these places are as given."""

        @compat.double_precision()
        def make() -> Callable[..., list[Any]]:
            starts = {self._free[i]: pt.tensor(shape=x.shape) for i, x in given.items()}
            for i, x in enumerate(self.inputs):
                x.tag.place = i  # PyMC copies the graph, with its inputs and their tags
            outputs = make_initial_point_expression(
                free_rvs=self._free,
                rvs_to_transforms=self._transforms,
                initval_strategies=self._starts | starts,
                return_transformed=True,
            )
            copies = [x for x in graph_inputs(outputs) if hasattr(x.tag, "place")]
            outputs = graph_replace(outputs, {x: self.inputs[x.tag.place] for x in copies})
            return interpret([*self.inputs, *starts.values()], with_own_generators(outputs))

        key = ("initial", *((i, x.shape) for i, x in given.items()))
        return self.made.get_or_make(key, make)(*numbers, *given.values())


@compat.double_precision()
def blueprint_of(model: pm.Model, terms: Mapping[str, Term]) -> tuple[Blueprint, list[Any]]:
    """A model's blueprint, and the model's own values of its `inputs`."""
    replaced, free = [model[name] for name in terms], list(model.free_RVs)
    observed = [rv for rv in compat.observed_variables(model) if rv not in replaced]
    starts = [(rv, model.rvs_to_initial_values[rv]) for rv in free]
    groups = [
        free,
        observed,
        [model.rvs_to_values[rv] for rv in observed],
        list(model.potentials),
        list(model.deterministics),
        [pt.as_tensor(x).astype(rv.dtype) for rv, x in starts if not isinstance(x, str | None)],
        *(list(rv.owner.op.dist_params(rv.owner)) for rv in replaced),
    ]
    outputs = [x for group in groups for x in group]
    seen = dict(zip(replaced, evaluate([model.rvs_to_values[x] for x in replaced]), strict=True))
    lifted = _LiftedModel([], outputs, seen)
    transforms = [model.rvs_to_transforms[rv] for rv in free]
    numbers = [np.asarray(x) for t in transforms for x in getattr(t, "arrays", ())]
    numbers += term_arrays(terms)

    def build(variables: list[Variable], inputs: list[Variable] | None) -> Blueprint:
        flat = iter(variables)
        return Blueprint(model, terms, [list(islice(flat, len(x))) for x in groups], inputs)

    # A user's own density or transform is Python, which may read anything. It is derived each time.
    if all(keys.is_declared(type(rv.owner.op)) for rv in free) and all(
        keys.is_library(type(rv.owner.op)) for rv in observed
    ):
        with suppress(Exception):  # a few densities need constants; a true fault recurs below
            key = (
                lifted.key,
                *map(len, groups),
                *map(_transform_key, transforms),
                *(model.rvs_to_values[rv].type for rv in free),
                *(x if isinstance(x, str | None) else "given" for _, x in starts),
                *((name, term.key, *term.arrays) for name, term in terms.items()),
                *((x.dtype, x.ndim) for x in numbers),
            )
            known = _BLUEPRINTS.get_or_make(key, lambda: build(lifted.outputs, lifted.data_inputs))
            known.initial(lifted.data + numbers, {})
            return known, lifted.data + numbers
    return build(_with_observations(outputs, model, replaced), None), numbers


def _with_observations(
    outputs: list[Variable], model: pm.Model, replaced: list[Variable]
) -> list[Variable]:
    """The graphs with these observed variables' values in their places."""
    values = {rv: rv.type.filter_variable(model.rvs_to_values[rv]) for rv in replaced}
    return graph_replace(outputs, values, strict=False) if values else outputs
