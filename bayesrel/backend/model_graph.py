"""A PyMC model's log density and initial point, as graphs that models of one structure share.

PyMC takes longer to derive these than NUTS takes to sample a small model. So they are derived once,
with inputs in place of the model's numbers: its data, and the parameters of its priors.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc import Model
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.basic import Apply, NominalVariable, Variable
from pytensor.tensor.random.op import RandomVariable

from bayesrel import compat
from bayesrel.arrays import Array, Floats
from bayesrel.backend import cache_keys, subgraphs
from bayesrel.backend.compiler import placeholder, refuse_minibatch
from bayesrel.backend.interpreter import Variables, evaluate, interpret

# A model's variables by the part that they play, such as "free" or ("start", 0).
_Parts = dict[Hashable, list[Variable]]
_Numbers = list[np.ndarray]

_GRAPHS = cache_keys.LRUCache()
# An integer array that is no longer than this may be the shape of a variable.
_MAX_AXES = 8
# An output that is longer than this is taken to have a value for each row of the data.
_MAX_PARAMETERS = 32


class Term(NamedTuple):
    """A function to use in place of an observed variable's own total log density.

    Attributes
    ----------
    key
        Terms with equal keys must be the same function, whatever their arrays hold and however
        long those are.
    logp
        ``logp(parameters, arrays)``, of tensors. The parameters are the variable's, in order.
    arrays
        The data, by name.
    """

    key: Hashable
    logp: Callable[[Sequence[Variable], Mapping[str, Variable]], Variable]
    arrays: Mapping[str, np.ndarray]


#: Terms by the name of the observed variable whose log density each replaces.
Terms = Mapping[str, Term]


def _rewritten(parts: _Parts, rewrite: Callable[[list[Variable]], list[Variable]]) -> _Parts:
    """Rewrite all the parts as one graph, so that their common subgraphs stay shared."""
    flat = iter(rewrite(list(chain(*parts.values()))))
    return {name: list(islice(flat, len(part))) for name, part in parts.items()}


class ModelGraph:
    """A model's graphs, as functions of its unconstrained `values` and of the numbers `inputs`.

    Attributes
    ----------
    logp
        The log density, with each `Term` in its variable's place.
    named
        The free variables, and then the deterministics.
    parameters
        The parameters of each variable that has a `Term`, by the variable's name.
    shared
        Whether all the model's numbers are `inputs`, so that other models can use the graphs too.
    derived
        A cache for the functions that are made from these graphs.
    """

    def __init__(self, model: Model, terms: Terms, parts: _Parts, inputs: Variables | None) -> None:
        self.inputs, self.shared = list(inputs or ()), inputs is not None
        self.values = [model.rvs_to_values[rv].type() for rv in model.free_RVs]
        self.derived, self._free = cache_keys.LRUCache(), parts["free"]
        self._transforms, self._starts = {}, {}
        for i, (rv, own) in enumerate(zip(model.free_RVs, self._free, strict=True)):
            transform, arrays = model.rvs_to_transforms[rv], parts["transform", i]
            self._transforms[own] = type(transform)(*arrays) if arrays else transform
            (self._starts[own],) = parts["start", i] or [model.rvs_to_initial_values[rv]]

        values = dict(zip(self._free + parts["observed"], self.values + parts["data"], strict=True))
        transforms = dict.fromkeys(parts["observed"]) | self._transforms
        mapping = {"rvs_to_values": values, "rvs_to_transforms": transforms}
        logps = transformed_conditional_logp(list(values), **mapping)
        wanted = ["free", "deterministics", "potentials", *(("parameters", x) for x in terms)]
        parts = _rewritten({x: parts[x] for x in wanted}, partial(replace_rvs_by_values, **mapping))
        self.named = parts["free"] + parts["deterministics"]
        self.parameters = {name: parts["parameters", name] for name in terms}
        for name, term in terms.items():
            data = {key: placeholder(np.asarray(x)) for key, x in term.arrays.items()}
            logps.append(term.logp(self.parameters[name], data))
            self.inputs += data.values()
        totals = [pt.as_tensor(x).astype("float64").sum() for x in logps + parts["potentials"]]
        self.logp = pt.add(np.float64(0), *totals)

    def initial(self, numbers: _Numbers, given: Mapping[int, Floats]) -> list[Floats]:
        """PyMC's initial `values`, with the free variables at some positions as `given`."""

        @compat.double_precision()
        def make() -> Callable[..., list[Floats]]:
            starts = {self._free[i]: pt.tensor(shape=x.shape) for i, x in given.items()}
            outputs = make_initial_point_expression(
                free_rvs=self._free,
                rvs_to_transforms=self._transforms,
                initval_strategies=self._starts | starts,
                return_transformed=True,
            )
            outputs = subgraphs.with_own_generators(outputs)
            return interpret([*self.inputs, *starts.values()], outputs)

        key = ("initial", *((i, x.shape) for i, x in given.items()))
        return self.derived.get_or_make(key, make)(*numbers, *given.values())


def _parts_of(model: Model, terms: Terms) -> _Parts:
    """The model's variables by role. A variable that has a `Term` is replaced by its data."""
    observed = [rv for rv in compat.observed_variables(model) if rv.name not in terms]
    parts: _Parts = {"free": list(model.free_RVs), "observed": observed}
    parts["data"] = [model.rvs_to_values[rv] for rv in observed]
    parts |= {"potentials": list(model.potentials), "deterministics": list(model.deterministics)}
    for i, rv in enumerate(model.free_RVs):
        start, transform = model.rvs_to_initial_values[rv], model.rvs_to_transforms[rv]
        is_strategy = isinstance(start, str | None)
        parts["start", i] = [] if is_strategy else [pt.as_tensor(start).astype(rv.dtype)]
        # A transform that holds data has them in `arrays`, as its constructor takes them.
        parts["transform", i] = [pt.constant(x) for x in getattr(transform, "arrays", ())]
    data = {}
    for name in terms:
        rv = model[name]
        parts["parameters", name] = list(rv.owner.op.dist_params(rv.owner))
        data[rv] = rv.type.filter_variable(model.rvs_to_values[rv])
    return _rewritten(parts, partial(subgraphs.replace, stand_ins=data))


def _input_type(variable: Variable, value: Array, users: list[Apply]) -> pt.TensorType | None:
    """The type of the input that replaces a fixed value, or None if it should stay a constant.

    Static shapes, sizes and infinite bounds stay constant, because PyMC reads them from the graph.
    """
    if not isinstance(variable.type, pt.TensorType):
        return None
    real, size = variable.dtype.startswith("float"), np.size(value)
    if variable.ndim and not users and (size > _MAX_PARAMETERS or not real):
        return variable.type.clone(shape=[1 if one else None for one in variable.broadcastable])
    if real and np.isinf(value).any():
        return None
    if real and any(isinstance(node.op, RandomVariable) for node in users):
        return variable.type.clone(dtype="float64")
    # PyTensor gives a narrow dtype to the literals in a formula, such as 0.5.
    is_literal = size <= (1 if real else _MAX_AXES) and variable.dtype != "float64"
    return None if is_literal else variable.type


def _shared_graph(model: Model, terms: Terms, parts: _Parts) -> tuple[ModelGraph, _Numbers]:
    """The graph of all models with this one's structure, and the numbers that were taken out."""
    outputs = list(chain(*parts.values()))
    fixed, new = subgraphs.fixed_parts([], outputs), {}
    inputs: dict[Variable, np.ndarray] = {}
    for (x, users), value in zip(fixed.items(), evaluate(list(fixed)), strict=True):
        if (kind := _input_type(x, value, users)) is None:
            new[x] = subgraphs.as_constant(x, value)
        else:
            # PyMC copies a graph with its inputs, but a nominal variable is its own copy, and its
            # own key. The ids from 0 up belong to inner graphs.
            new[x] = NominalVariable(-1 - len(inputs), kind)
            inputs[new[x]] = np.asarray(value, kind.dtype, "C")

    key: list[object] = [cache_keys.of_graph(subgraphs.generators(outputs), outputs, new)]
    key += [(name, len(part)) for name, part in parts.items()]
    key += [(name, term.key, *term.arrays) for name, term in terms.items()]
    key += [(x.dtype, x.ndim) for x in _term_arrays(terms)]
    for i, rv in enumerate(model.free_RVs):
        transform, start = model.rvs_to_transforms[rv], model.rvs_to_initial_values[rv]
        key.append(type(transform) if parts["transform", i] else cache_keys.portable(transform, []))
        key += [model.rvs_to_values[rv].type, None if parts["start", i] else start]

    def make() -> ModelGraph:
        symbolic = _rewritten(parts, partial(subgraphs.replace, stand_ins=new))
        return ModelGraph(model, terms, symbolic, list(inputs))

    return _GRAPHS.get_or_make(tuple(key), make), [*inputs.values(), *_term_arrays(terms)]


def _term_arrays(terms: Terms) -> _Numbers:
    return [np.asarray(x) for term in terms.values() for x in term.arrays.values()]


@compat.double_precision()
def graph_of(model: Model, terms: Terms) -> tuple[ModelGraph, _Numbers]:
    """A model's graphs, and the model's own values of their `inputs`."""
    parts = _parts_of(model, terms)
    refuse_minibatch(list(chain(*parts.values())))
    # A user's own density or transform is Python, which may read anything. It is derived each time.
    priors_known = all(cache_keys.is_declared(type(rv.owner.op)) for rv in parts["free"])
    if priors_known and all(cache_keys.is_library(type(rv.owner.op)) for rv in parts["observed"]):
        with suppress(Exception):  # a few densities need constants; a real error recurs below
            graph, numbers = _shared_graph(model, terms, parts)
            graph.initial(numbers, {})
            return graph, numbers
    return ModelGraph(model, terms, parts, None), _term_arrays(terms)
