"""A model's specification (its likelihood and priors), and its parameters as one vector."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import permutations, product
from typing import Any

import numpy as np

from bayesrel.arrays import Array, Floats, Ints
from bayesrel.distributions import ops
from bayesrel.distributions.ops import LOG_ZERO
from bayesrel.distributions.parameters import SIMPLEX, Parameters
from bayesrel.likelihoods.base import Likelihood
from bayesrel.likelihoods.identifiability import Unidentified
from bayesrel.predictors.groups import with_hyperparameters
from bayesrel.priors import defaults
from bayesrel.priors.variables import Elements, Slot, log_prior


@dataclass(eq=False)
class ModelSpec:
    """A likelihood and its priors. `factory` names the function in `br.models` that made it.

    Attributes
    ----------
    data, design, coords, distributions, components, stresses
        Those of the likelihood, and of its design.
    declared
        Every parameter by name, with the hyperparameters of partial pooling.
    pooled
        Whether the model is hierarchical, with partial pooling of its groups.
    slots, free
        Every element of the parameters with its prior, and those that are estimated.
    """

    factory: str
    likelihood: Likelihood
    slots: tuple[Slot, ...]

    def __post_init__(self) -> None:
        likelihood, design = self.likelihood, self.likelihood.design
        self.data, self.design, self.coords = likelihood.data, design, likelihood.coords
        self.distributions, self.components = design.distributions, design.components
        self.stresses, self.declared = design.stresses, with_hyperparameters(likelihood.declared)
        self.pooled = self.declared["scale"].role == "pooled"
        self.free = tuple(slot for slot in self.slots if not slot.fixed)

    @classmethod
    def of(cls, factory: str, likelihood: Likelihood, given_priors: Any = None) -> "ModelSpec":
        """The specification with the user's priors, and default priors for all other parameters."""
        return cls(factory, likelihood, defaults.slots_for(likelihood, given_priors))

    def without_priors(self, likelihood: Likelihood | None = None) -> "ModelSpec":
        """A specification that leaves every parameter free, for methods that use no prior."""
        likelihood = likelihood or self.likelihood
        return ModelSpec(self.factory, likelihood, tuple(defaults.open_slots(likelihood)))

    def dims(self, parameter: str) -> tuple[str, ...]:
        """The dimensions that a parameter has."""
        return self.declared[parameter].dims

    @cached_property
    def packing(self) -> "Packing":
        """The layout of the parameters as one vector."""
        return Packing(self)

    def parameters(self, free: Floats) -> Parameters:
        """Convert a vector of the free parameters to `Parameters`. See `Packing`."""
        return self.packing.unflatten(self.packing.flat(free))

    def label(self, slot: Slot, name: str | None = None, member: int | None = None) -> str:
        """A parameter element's name in tables, such as "slope[pump, celsius]"."""
        at = slot.at if member is None else (*slot.at, member)
        places = zip(slot.declared.dims, at, strict=False)
        index = ", ".join(str(self.coords[dim][i]) for dim, i in places)
        return (name or slot.parameter) + (f"[{index}]" if index else "")

    @cached_property
    def labels(self) -> list[str]:
        """The name of each estimated parameter element, in the optimizer's order. See `label`."""
        return [self.label(slot, member=member) for slot, member in self.packing.coordinates]

    @cached_property
    def unidentified(self) -> list[Unidentified]:
        """The reasons, if any, that the data don't identify the free parameters."""
        return self.likelihood.unidentified(self.packing.fixed)

    def like_modes(self, *, by_priors: bool) -> list[list[int]]:
        """The sets of exchangeable modes, whose labels could switch.

        Those have the same family and fixed values, and with `by_priors` the same priors too.
        """
        alike: dict[Any, list[int]] = {}
        slots = [s for s in self.slots if s.fixed or (by_priors and s.prior)]
        weights = [s.prior if s.fixed else s.prior.arguments["a"] for s in slots if s.members]
        for m, part in enumerate(self.distributions[0].parts):
            known = [(s.variable, s.prior) for s in slots if s.place("mode") == m]
            alike.setdefault((part, *known, *(x[m] for x in weights)), []).append(m)
        return list(alike.values())

    def in_order(self, parameters: Parameters) -> Ints:
        """The permutation of the modes that undoes label switching in each draw.

        It has one row per mode and one column per draw.

        Modes that have different priors are identified by those, and stay where they are.
        """
        dist: Any = self.distributions[0]
        ranks = dist.rank({name: values[None] for name, values in parameters.items()})[:, 0]
        order = np.zeros(ranks.shape, dtype=np.intp)
        for modes in self.like_modes(by_priors=True):
            order[modes] = np.array(modes)[np.argsort(ranks[modes], axis=0, kind="stable")]
        return order

    def ordered(self, free: Floats) -> Floats:
        """Sort the modes in a vector of free parameters into their standard order.

        Where the priors tell modes of one family apart, it is the order that they favour.
        """
        if not self.design.has_modes:
            return free
        parameters = self.parameters(free)

        def moved(values: Parameters, order: Any) -> Parameters:
            return Parameters({name: values[name][order] for name in values})

        alike, named = self.like_modes(by_priors=False), self.like_modes(by_priors=True)
        if alike != named:
            places = np.argsort(np.concatenate(alike))
            orders = (np.concatenate(x)[places] for x in product(*map(permutations, alike)))
            parameters = max((moved(parameters, x) for x in orders), key=partial(log_prior, self))
        return self.packing.free(moved(parameters, self.in_order(parameters)))


class Packing:
    """Converts between named parameters and the unconstrained vectors that optimizers use.

    The *flat* vector holds every element of every parameter, on its link scale. The *free* vector
    holds only the elements that are estimated, with a probability vector given as the log ratio of
    each entry to the last. Several vectors are passed as the columns of a matrix. If a B-life is
    fixed, the scale isn't free, and is computed from the shape.

    Attributes
    ----------
    size, sizes
        The flat vector's length, and each parameter's array shape.
    coordinates
        The slot of each entry of the free vector, and its index if it is in a probability vector.
    """

    def __init__(self, spec: ModelSpec) -> None:
        self._spec, declared, coords, slots = spec, spec.declared, spec.coords, spec.slots
        self.sizes = {n: tuple(len(coords[d]) for d in x.dims) for n, x in declared.items()}
        lengths = [int(np.prod(sizes)) for sizes in self.sizes.values()]
        ends = zip(declared, np.cumsum(lengths).tolist(), lengths, strict=True)
        self._spans = {name: slice(end - length, end) for name, end, length in ends}
        blanks = [x.link.forward(x.blank) for x in declared.values()]
        blanks = np.where([x.link is SIMPLEX for x in declared.values()], LOG_ZERO, blanks).tolist()
        self._known = np.repeat(np.clip(blanks, LOG_ZERO, -LOG_ZERO), lengths)
        self.size = sum(lengths)
        self._tied = [slot for slot in slots if slot.fixed and slot.variable != slot.parameter]
        self.coordinates: list[tuple[Slot, int | None]] = []
        free, last = [], []
        for slot in slots:
            cells = self.cells(slot)
            self._known[cells] = slot.link.forward(np.array(slot.prior)) if slot.fixed else 0.0
            if not slot.fixed:
                own = slot.members[:-1] if slot.members else (None,)
                self.coordinates += [(slot, member) for member in own]
                free += cells[: len(own)]
                last += [cells[-1] if slot.members else -1] * len(own)
        self._free, self._last = np.array(free, dtype=int), np.array(last, dtype=int)

    def start(self, name: str) -> int:
        """The index at which a parameter begins in the flat vector."""
        return int(self._spans[name].start)

    def cells(self, slot: Slot) -> list[int]:
        """The indices of one `Slot`'s values in the flat vector of all parameters."""
        cell, sizes = 0, self.sizes[slot.parameter]
        for place, size in zip((*slot.at, 0), sizes, strict=False):
            cell = cell * size + place
        return [self.start(slot.parameter) + cell + i for i in slot.members or [0]]

    @property
    def fixed(self) -> Parameters:
        """The parameters with their fixed values, and NaN for those that are estimated."""
        flat = self._known.copy()
        flat[self._free] = np.nan
        return self.unflatten(flat)

    def flat(self, free: Array) -> Array:
        """Expand a vector of the free parameters to one of all, by adding the fixed values."""
        flat = self._known.copy() if free.ndim == 1 else np.tile(self._known[:, None], len(free.T))
        flat[self._free] = free
        for slot in self._tied:
            scale = Elements(self._spec, [slot], self.unflatten(flat))
            flat[self.cells(slot)[0]] = scale.parameter(slot.prior)
        return flat

    def jacobian(self, free: Array) -> Array:
        """The Jacobian of the vector of all parameters with respect to the free parameters."""
        steps = 1e-5 * np.eye(len(free))
        return (self.flat(free[:, None] + steps) - self.flat(free[:, None] - steps)) / 2e-5

    def free_gradient(self, free: Array, gradient: Array) -> Array:
        """Convert a gradient with respect to all parameters to one for the free parameters."""
        return gradient @ self.jacobian(free) if self._tied else gradient[self._free]

    def unflatten(self, flat: Array) -> Parameters:
        """Split a vector of all parameter values, which may be a tensor, into named parameters."""
        parameters, draws = Parameters(), flat.shape[1:] if flat.ndim > 1 else ()
        for name, sizes in self.sizes.items():
            span = self._spans[name]
            values = flat[span] if sizes else flat[span.start]
            values = values.reshape((*sizes, *draws)) if len(sizes) > 1 else values
            if self._spec.declared[name].link is SIMPLEX:
                axis = len(sizes) - 1
                values = values - ops.logsumexp(values, axis)[(slice(None),) * axis + (None,)]
            parameters[name] = values
        return parameters

    def flatten(self, parameters: Parameters) -> Array:
        """The inverse of `unflatten`."""
        draws = np.shape(parameters["scale"])[len(self.sizes["scale"]) :]
        return np.concatenate([np.reshape(parameters[name], (-1, *draws)) for name in self.sizes])

    def free(self, parameters: Parameters) -> Array:
        """Convert named parameters to a vector of the free ones. See `ModelSpec.parameters`."""
        flat = self.flatten(parameters)
        free, shares = flat[self._free], self._last >= 0
        free[shares] -= flat[self._last[shares]]
        return free
