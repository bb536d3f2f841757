"""A model's structure: each component's distribution, and the linear predictor of its parameters.

On its link's scale, a parameter of a unit is

    intercept[group] + slope · z + offset,

where only the ages, such as the scale and a threshold, have the last two terms. Those terms set
the rate of cumulative exposure, so they may change with age under a schedule.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel.arrays import Array, Ints
from bayesrel.data.dataset import Dataset
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.exposure import ConstantStress, Exposure, StepStress
from bayesrel.distributions.parameters import Parameter, Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import ModelError
from bayesrel.predictors.groups import Groups
from bayesrel.predictors.schedules import stresses_of
from bayesrel.predictors.stresses import Stresses
from bayesrel.predictors.term import Term

Arrays = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Design:
    """One distribution for each component, and the terms of the linear predictor.

    `components` are the components' names, and are empty where no cause is modelled.

    A design matrix is a mapping of arrays, with the units along each one's last axis: "group" has
    the groups' numbers, "z" the transformed stresses and "log_factor" the offset. Under a schedule,
    the last two have a value for each step, and "starts" and "ends" have the steps' log ages.
    """

    distributions: tuple[LifeDistribution, ...]
    components: tuple[str, ...] = ()
    stresses: Stresses = field(default_factory=Stresses)
    groups: Groups | None = None
    shared_shape: bool = False

    @classmethod
    def of(
        cls,
        data: Dataset,
        dists: tuple[LifeDistribution, ...],
        components: tuple[str, ...] = (),
        shared_shape: bool = False,
        **terms: Any,
    ) -> "Design":
        """Check a factory's arguments. `terms` are those that say how the data's columns act:
        `by`, `pooling` and `vary`, and `stress`, `use` and `schedule`.
        """
        shaped = [dist.parts for dist in dists if dist.has("shape")]
        if shared_shape and len(set(shaped)) > 1:
            raise ModelError(
                "A shape means something else in each family, so they can't share one."
            )
        grouping = terms.pop("by", None), terms.pop("pooling", None), terms.pop("vary", "scale")
        groups, shared = Groups.of(data, dists, *grouping), bool(shared_shape) and len(shaped) > 1
        return cls(dists, components, stresses_of(**terms), groups, shared)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms of the linear predictor."""
        return (self.stresses, self.groups) if self.groups else (self.stresses,)

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        """Each parameter, with all the dims that it has in this model."""
        own = [x for dist in self.distributions for part in dist.parts for x in part.shapes]
        own += [x for dist in self.distributions for x in dist.parameters]
        found = {x.name: x for x in sorted(own, key=lambda x: x.is_share or x.is_threshold)}
        for term in self.terms:
            found = term.declare(found)
        for name, each in found.items():
            if self.components and not (name == "shape" and self.shared_shape):
                found[name] = replace(each, dims=("component", *each.dims))
        return found

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        """The coordinates of those dims."""
        modes = range(len(self.distributions[0].parts) if self.has_modes else 0)
        coords = {"component": self.components, "mode": modes}
        coords |= {term.dim: term.coordinates for term in reversed(self.terms)}
        return {dim: list(labels) for dim, labels in coords.items() if len(labels)}

    @cached_property
    def structure(self) -> tuple[Any, ...]:
        """All that `series` depends on but numbers."""
        return self.distributions, *((name, each.dims) for name, each in self.declared.items())

    @property
    def has_threshold(self) -> bool:
        """Whether some component can't fail before a threshold."""
        return any(dist.has_threshold for dist in self.distributions)

    @property
    def is_defective(self) -> bool:
        """Whether some component never fails in some of the units."""
        return any(dist.is_defective for dist in self.distributions)

    @property
    def has_modes(self) -> bool:
        """Whether the distribution is a mixture, or has competing failure modes."""
        return self.distributions[0].has_modes

    def regrouped(self, codes: Ints, vary: tuple[str, ...]) -> "Design":
        """The same, with these groups of the rows in place of its own, and no pooling."""
        return replace(self, groups=Groups("", tuple(range(codes.max() + 1)), codes, "none", vary))

    def read(self, data: Dataset) -> dict[str, Array]:
        """By term, the covariates of every row of life data, or of every system in a log."""
        return {term.dim: term.read(data) for term in self.terms}

    def conditions(self, covariates: Arrays) -> dict[str, Array]:
        """The design matrix of some units. Where the stresses are left out, they are as in use."""
        columns = (x.conditions(covariates[x.dim]) for x in self.terms if x.dim in covariates)
        return {name: values for each in columns for name, values in each.items()}

    def holds_several(self, parameters: Parameters) -> bool:
        """Whether these have an axis of draws."""
        given = (x for x in self.declared.values() if x.name in parameters)
        return any(parameters[x.name].ndim > len(x.dims) for x in given)

    def over_draws(self, array: Array, parameters: Parameters) -> Array:
        """An array with one more axis at its end, if the parameters have an axis of draws."""
        return array[..., None] if self.holds_several(parameters) else array

    def by_component(self, parameters: Parameters, name: str) -> Array:
        """One parameter, with the component as its first axis even if it lacks that dim."""
        values = parameters[name]
        if "component" in self.declared[name].dims:
            return values
        alike = len(set(self.distributions)) == 1
        return values[None] if alike else values[None][np.zeros(len(self.distributions), int)]

    def exposure(self, parameters: Parameters, matrix: Arrays) -> Exposure | None:
        """The cumulative exposure of each component in some units. None at the use condition."""
        if "z" not in matrix:
            return None
        matrix = {name: self.over_draws(x, parameters) for name, x in matrix.items()}
        slope, stepped = self.by_component(parameters, "slope")[:, :, None], "starts" in matrix
        shift = ((slope[:, :, None] if stepped else slope) * matrix["z"]).sum(axis=1)
        if "log_factor" in matrix:
            shift = shift + matrix["log_factor"]
        if not stepped:
            return ConstantStress(shift)
        return StepStress(shift.swapaxes(0, 1), matrix["starts"][:, None], matrix["ends"][:, None])

    def series(self, parameters: Parameters, matrix: Arrays) -> SeriesSystem:
        """The components of some units, which run along the axis before any of draws."""
        intercepts = {}
        for name, each in self.declared.items():
            if Stresses.dim not in each.dims:
                x = self.by_component(parameters, name)
                x = x[:, matrix["group"]] if Groups.dim in each.dims else x[:, None]
                intercepts[name] = x.swapaxes(1, 2) if "mode" in each.dims else x
        return SeriesSystem(self.distributions, intercepts, self.exposure(parameters, matrix))
