"""A model's structure: its laws, stresses and groups, and the parameters that they declare."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.arrays import Array
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.composite import Modes
from bayesrel.distributions.exposure import ConstantStress, Exposure, StepStress
from bayesrel.distributions.parameters import IDENTITY, Parameter, Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.predictors.groups import Groups
from bayesrel.predictors.stresses import Stresses

Arrays = Mapping[str, Array]


@dataclass(frozen=True, eq=False)
class Design:
    """One law a component. `components` are their names, and empty where no cause is modelled."""

    distributions: tuple[LifeDistribution, ...]
    components: tuple[str, ...] = ()
    stresses: Stresses = field(default_factory=Stresses)
    groups: Groups | None = None
    shared_shape: bool = False

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        """Each parameter, with all the dims that it has in this model."""
        shapes = [x for dist in self.distributions for part in dist.parts for x in part.shapes]
        own = {
            x.name: x
            for x in (*shapes, *(x for dist in self.distributions for x in dist.parameters))
        }
        found = dict(sorted(own.items(), key=lambda item: item[0] in ("share", "threshold")))
        if self.stresses.links:
            found["slope"] = Parameter("slope", IDENTITY, dims=("stress",), blank=0.0)
        for name, each in found.items():
            component = self.components and not (name == "shape" and self.shared_shape)
            group = self.groups and name in self.groups.vary
            dims = ("component",) * bool(component) + ("group",) * bool(group) + each.dims
            found[name] = replace(each, dims=dims)
        return found

    @cached_property
    def coords(self) -> dict[str, list[Any]]:
        """The coordinates of those dims."""
        coords = {
            "component": self.components,
            "group": self.groups.labels if self.groups else (),
            "mode": range(len(self.distributions[0].parts))
            if isinstance(self.distributions[0], Modes)
            else (),
            "stress": self.stresses.names,
        }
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

    def regrouped(self, codes: NDArray[np.intp], vary: tuple[str, ...]) -> "Design":
        """The same, with these groups of the rows in place of its own, and no pooling."""
        return replace(self, groups=Groups("", tuple(range(codes.max() + 1)), codes, "none", vary))

    def conditions(self, stress: Array, group: Array | None = None) -> dict[str, Array]:
        """What `series` needs to know of some units, which run along each array's last axis."""
        return self.stresses.conditions(stress) | ({} if group is None else {"group": group})

    def holds_several(self, parameters: Parameters) -> bool:
        """Whether these have an axis of draws."""
        given = (x for x in self.declared.values() if x.name in parameters)
        return any(parameters[x.name].ndim > len(x.dims) for x in given)

    def by_component(self, parameters: Parameters, name: str) -> Array:
        """One parameter, with the component as its first axis even if it lacks that dim."""
        values = parameters[name]
        if "component" in self.declared[name].dims:
            return values
        alike = len(set(self.distributions)) == 1
        return values[None] if alike else values[None][np.zeros(len(self.distributions), dtype=int)]

    def exposure(self, parameters: Parameters, conditions: Arrays) -> Exposure | None:
        """How fast each unit uses up each component's life. None at the use condition."""
        if "z" not in conditions:
            return None
        last = (..., None) if self.holds_several(parameters) else ...
        slope, stepped = self.by_component(parameters, "slope")[:, :, None], "starts" in conditions
        shift = ((slope[:, :, None] if stepped else slope) * conditions["z"][last]).sum(axis=1)
        if "log_factor" in conditions:
            shift = shift + conditions["log_factor"][last]
        if not stepped:
            return ConstantStress(shift)
        return StepStress(
            shift.swapaxes(0, 1), *(conditions[x][last][:, None] for x in ("starts", "ends"))
        )

    def series(self, parameters: Parameters, conditions: Arrays) -> SeriesSystem:
        """The components of some units, which run along the axis before any of draws."""
        values = {}
        for name, each in self.declared.items():
            if name != "slope":
                x, modes = self.by_component(parameters, name), "mode" in each.dims
                x = x[:, conditions["group"]] if "group" in each.dims else x[:, None]
                values[name] = x.swapaxes(1, 2) if modes else x
        return SeriesSystem(self.distributions, values, self.exposure(parameters, conditions))
