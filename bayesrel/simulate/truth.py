"""The true law behind simulated data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.limits import MAX_COMPONENTS, check_limit
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.composite import Modes, get_distribution
from bayesrel.distributions.parameters import SIMPLEX, Parameter, Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import ModelError
from bayesrel.predictors.design import Design
from bayesrel.predictors.groups import Groups
from bayesrel.predictors.schedules import stresses_of
from bayesrel.simulate.arguments import is_several, one_each
from bayesrel.simulate.masking import Masking

#: The places of the groups' centre, and of a group that has no data, after the groups' own.
CENTRE, UNSEEN = -2, -1


@dataclass(frozen=True, eq=False)
class Truth:
    """A design and its parameters. A single life has no `components`.

    Attributes
    ----------
    parameters
        Each has the component as its first axis. All but the slopes then have the group, with
        two more places at the end, `CENTRE` and `UNSEEN`. NaN stands for no true value.
    by, labels
        The column of groups, and their labels in the order of that axis.
    spreads
        For each parameter that differs between groups: the standard deviation that they were
        drawn with, or NaN if their values were given.
    masking
        How causes were masked, if that is known.
    factory
        For a log, the factory whose kind of repair it has.
    """

    design: Design
    components: tuple[str, ...]
    parameters: Parameters
    by: str | None = None
    labels: tuple[Any, ...] = ()
    spreads: Mapping[str, float] = field(default_factory=dict)
    masking: Masking | None = None
    factory: str | None = None

    @classmethod
    def of(
        cls,
        family: Any = "weibull",
        stress: Any = None,
        use: Any = None,
        schedule: Any = None,
        **values: Any,
    ) -> "Truth":
        """Check one group's arguments. `scale` names the components, unless the law has modes."""
        components: tuple[str, ...] = ()
        scale = values.get("scale")
        if is_several(scale) and (
            is_several(family) or not isinstance(get_distribution(family), Modes)
        ):
            check_limit(len(scale), MAX_COMPONENTS, "components", "scale")  # type: ignore[arg-type]
            numbers = (f"c{j + 1}" for j, _ in enumerate(scale))  # type: ignore[arg-type]
            components = tuple(map(str, scale) if isinstance(scale, Mapping) else numbers)
        keys = components or ("",)
        distributions = tuple(map(get_distribution, one_each("family", family, keys)))
        if modes := [dist for dist in distributions if components and isinstance(dist, Modes)]:
            raise ModelError(f"A component can't be a {modes[0]}: give each mode as a component.")
        stresses = stresses_of(stress, use, schedule)
        names = tuple(x.name for dist in distributions for x in dist.parameters)
        design = Design(
            distributions, keys, stresses, Groups("", (), np.zeros(0, np.intp), "none", names)
        )
        parameters = Parameters()
        # A law that holds this one, as a Weibull does the exponential, needs the blanks too.
        for name, each in ({"shape": Parameter("shape")} | design.declared).items():
            read = _slopes if name == "slope" else _values
            parameters[name] = read(design, each, values.pop(name, None))
        for name in (name for name, value in values.items() if value is not None):
            if name != "slope":
                raise ModelError(
                    f"A {distributions[0]} life has no {name}. It has "
                    f"{', '.join(design.declared)}; br.Defective, br.Threshold and "
                    "br.Mixture have more."
                )
        return cls(design, components, parameters)

    def series(self, group: int = 0, level: NDArray[np.float64] | None = None) -> SeriesSystem:
        """One group's components at a level, as `Stresses.read` gives it; without one, in use."""
        stress = {} if level is None else self.design.stresses.conditions(level[:, None])
        return self.design.series(self.parameters, {**stress, "group": np.array([group])})

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # pandas copies a frame's attrs at every step


def _values(design: Design, each: Parameter, given: Any) -> NDArray[np.float64]:
    """One parameter of every component, or of every mode."""
    keys, modes = design.components, "mode" in each.dims
    owners: Any = design.distributions[0].parts if modes else design.distributions
    keys = tuple(map(str, design.coords["mode"])) if modes else keys
    has = [each.link is SIMPLEX or dist.has(each.name) for dist in owners]
    cells = one_each(each.name, given, keys, [k for k, h in zip(keys, has, strict=True) if not h])
    for i, dist in enumerate(owners):
        if has[i] and cells[i] is None:
            raise ModelError(
                f"A {design.distributions[0] if modes else dist} life needs {each.name}=..."
            )
        # One number for all is for all that have the parameter.
        if (
            not has[i]
            and cells[i] not in (None, each.blank)
            and (is_several(given) or not any(has))
        ):
            raise ModelError(
                f"{_a(dist)} has no {each.name}, but {each.name}={given!r} gives it one."
            )
    real = np.full(len(owners), each.blank)
    real[has] = _numbers(each, [cell for cell, h in zip(cells, has, strict=True) if h])
    if each.link is SIMPLEX and not np.isclose(real.sum(), 1):
        raise ModelError(f"{each.name} takes one share a mode, adding up to 1. Got {given!r}.")
    with np.errstate(divide="ignore"):
        linked = each.link.forward(real)
    return np.repeat(linked[None, None] if modes else linked[:, None], 3, axis=1)


def _a(dist: LifeDistribution) -> str:
    return f"An {dist}" if dist.name[0] in "aeiou" else f"A {dist}"


def _slopes(design: Design, each: Parameter, given: Any) -> NDArray[np.float64]:
    keys, names = design.components, design.stresses.names
    for_all = keys == ("",) or (isinstance(given, Mapping) and set(given) == set(names))
    rows = [given] * len(keys) if for_all else one_each("slope", given, keys)
    return np.array([_numbers(each, one_each("slope", row, names)) for row in rows])


def _numbers(each: Parameter, values: list[Any]) -> NDArray[np.float64]:
    try:
        array = np.array([float(value) for value in values])
    except (TypeError, ValueError):
        array = np.array([np.nan])
    low, high = each.link.low, each.link.high
    if not (((array > low) & (array < high)) | ((array == each.blank) & (array == 0))).all():
        rule = "a positive number" if low == 0 else "a finite number"
        rule = "above 0 and below 1" if high == 1 else rule
        raise ModelError(f"The true {each.name} must be {rule}. Got {values!r}.")
    return array
