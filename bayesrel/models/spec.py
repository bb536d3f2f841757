"""The specification of a model: its likelihood and its priors, without the PyMC graph."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import permutations, product
from typing import Any

import numpy as np

from bayesrel.arrays import Array, Floats, Ints
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.parameters import Parameter, Parameters
from bayesrel.likelihoods.base import Likelihood
from bayesrel.likelihoods.identifiability import Unidentified
from bayesrel.models.packing import Packing
from bayesrel.models.statements import Cells, log_prior
from bayesrel.predictors.design import Design
from bayesrel.predictors.groups import with_hyperparameters
from bayesrel.predictors.stresses import Stresses
from bayesrel.priors import defaults
from bayesrel.priors.assignment import Slot


@dataclass(frozen=True, eq=False)
class ModelSpec:
    """A likelihood and its priors. `factory` names the function in `br.models` that made it."""

    factory: str
    likelihood: Likelihood
    slots: tuple[Slot, ...]

    @classmethod
    def of(cls, factory: str, likelihood: Likelihood, given_priors: Any = None) -> "ModelSpec":
        """The specification with the user's priors, and default priors for all other parameters."""
        return cls(factory, likelihood, defaults.slots_for(likelihood, given_priors))

    def without_priors(self, likelihood: Likelihood | None = None) -> "ModelSpec":
        """A specification that leaves every parameter free, for methods that use no prior."""
        likelihood = likelihood or self.likelihood
        slots = defaults.open_slots(likelihood)
        return ModelSpec(self.factory, likelihood, tuple(slots))

    @property
    def data(self) -> Any:
        """The data that are fitted."""
        return self.likelihood.data

    @property
    def design(self) -> Design:
        """The model's distributions and linear predictor."""
        return self.likelihood.design

    @property
    def distributions(self) -> tuple[LifeDistribution, ...]:
        return self.design.distributions

    @property
    def components(self) -> tuple[str, ...]:
        return self.design.components

    @property
    def stresses(self) -> Stresses:
        return self.design.stresses

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        """Every parameter by name, with the hyperparameters of partial pooling."""
        return with_hyperparameters(self.likelihood.declared)

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        """The coordinates of their dims."""
        return self.likelihood.coords

    def dims(self, parameter: str) -> tuple[str, ...]:
        """The dimensions that a parameter has."""
        return self.declared[parameter].dims

    @property
    def pooled(self) -> bool:
        """Whether the model is hierarchical, with partial pooling of its groups."""
        return self.declared["scale"].role == "pooled"

    @cached_property
    def free(self) -> tuple[Slot, ...]:
        """The elements that are estimated, and not fixed."""
        return tuple(slot for slot in self.slots if not slot.fixed)

    @cached_property
    def packing(self) -> Packing:
        """The layout of the parameters as one vector."""

        def tie(slot: Slot, parameters: Parameters) -> Array:
            return Cells(self, [slot], parameters).parameter(slot.prior)

        return Packing(self.declared, self.coords, self.slots, tie)

    def parameters(self, free: Floats) -> Parameters:
        """The parameters that a free vector stands for."""
        return self.packing.parameters(free)

    def label(self, slot: Slot, name: str | None = None, member: int | None = None) -> str:
        """A slot's name in tables, such as "slope[pump, celsius]"."""
        at = slot.at if member is None else (*slot.at, member)
        places = zip(slot.declared.dims, at, strict=False)
        index = ", ".join(str(self.coords[dim][i]) for dim, i in places)
        return (name or slot.parameter) + (f"[{index}]" if index else "")

    @cached_property
    def labels(self) -> list[str]:
        """The name of each entry of the free vector, as in `label`."""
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
        """Modes by draws: the permutation that undoes label switching in each draw.

        Modes that have different priors are identified by those, and stay where they are.
        """
        dist: Any = self.distributions[0]
        ranks = dist.rank({name: values[None] for name, values in parameters.items()})[:, 0]
        order = np.zeros(ranks.shape, dtype=np.intp)
        for modes in self.like_modes(by_priors=True):
            order[modes] = np.array(modes)[np.argsort(ranks[modes], axis=0, kind="stable")]
        return order

    def ordered(self, free: Floats) -> Floats:
        """The free vector of the same distribution, with its modes in their standard order.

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
