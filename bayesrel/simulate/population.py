"""The units of a simulation: their groups, their stress levels, and the truth for each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.distributions.composite import Modes
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import BayesrelError, ModelError
from bayesrel.predictors.schedules import Scheduled
from bayesrel.simulate.arguments import is_several, numbered, one_each, whole, within
from bayesrel.simulate.truth import CENTRE, Truth

_Settings = dict[str, Any]
#: What every group has in common.
_COMMON = ("family", "stress", "use", "schedule", "slope")


@dataclass(frozen=True)
class Population:
    """Each group is tested at each level, by its own plan. Such a pair is a *cell*.

    Attributes
    ----------
    levels
        Stresses by levels, as `Stresses.read` gives them; None where there is no stress.
    """

    truth: Truth
    plans: list[_Settings]
    levels: Any

    @classmethod
    def of(
        cls,
        rng: np.random.Generator,
        dist: _Settings,
        plan: _Settings,
        groups: Any = None,
        spread: Any = None,
        by: Any = None,
        levels: Any = None,
    ) -> "Population":
        """Check a simulator's arguments: those of the truth, and those of the test or the watch."""
        truth = Truth.of(**dist)
        table = _level_table(truth, levels)
        if groups is None:
            if spread is not None:
                raise ModelError("spread is about groups: say how many, as groups=12.")
            return cls(truth, [plan], table)
        own = _own_settings(groups, [*(name for name in dist if name not in _COMMON), *plan])
        distributions = [
            {k: v for k, v in settings.items() if k in dist} for settings in own.values()
        ]
        plans = [{k: settings.get(k, v) for k, v in plan.items()} for settings in own.values()]
        truth = replace(truth, by="group" if by is None else str(by), labels=tuple(own))
        each = [Truth.of(**dist | changes) if changes else truth for changes in distributions]
        return cls(_scattered(rng, truth, each, spread), plans, table)

    @property
    def level_names(self) -> list[str]:
        """What messages call the levels, and dicts of settings too."""
        stresses = self.truth.design.stresses
        if isinstance(stresses, Scheduled) and stresses.labels != (None,):
            return list(map(str, stresses.labels))
        return [f"level {i + 1}" for i in range(0 if self.levels is None else len(self.levels.T))]

    def draw(self, cell: Callable[..., Any], lists: Sequence[str] = ()) -> Iterator[Any]:
        """What `cell` makes of each one's series and plan. One of `lists` is a single value."""
        truth, names = self.truth, self.level_names
        for g, plan in enumerate(self.plans):
            each = {k: _by_level(k, value, names, k in lists) for k, value in plan.items()}
            for i in range(len(names) or 1):
                series: SeriesSystem = truth.series(g, self.levels[:, i] if names else None)
                try:
                    yield cell(series, **{name: values[i] for name, values in each.items()})
                except BayesrelError as error:
                    where = [*(f"group {x!r}" for x in truth.labels[g : g + 1]), *names[i : i + 1]]
                    raise type(error)(
                        f"At {', '.join(where)}: " * bool(where) + str(error)
                    ) from None

    def columns(self, sizes: Sequence[int], **known: Any) -> pd.DataFrame:
        """The data's other columns, given each cell's rows. They carry the truth to a study."""
        stresses, truth = self.truth.design.stresses, self.truth
        group, level = np.divmod(np.repeat(range(len(sizes)), sizes), len(self.level_names) or 1)
        columns = {}
        if not isinstance(stresses, Scheduled):
            columns = {name: self.levels[i, level] for i, name in enumerate(stresses.names)}
        elif stresses.labels != (None,):
            columns = {"schedule": np.array(stresses.labels)[level]}
        if truth.by in columns:
            raise ModelError(f"by={truth.by!r} is already the name of a column. Give another.")
        if truth.by is not None:
            columns[truth.by] = np.array(truth.labels)[group]
        extra = pd.DataFrame(columns or None, index=pd.RangeIndex(len(group)))
        extra.attrs["truth"] = replace(truth, **known)
        return extra


def _by_level(name: str, value: Any, names: list[str], is_list: bool) -> list[Any]:
    nested = isinstance(value, Mapping) or (np.iterable(value) and any(map(np.iterable, value)))
    if not names or (is_list and not nested):
        return [value] * (len(names) or 1)
    return one_each(name, value, names)


def _level_table(truth: Truth, levels: Any) -> Any:
    stresses = truth.design.stresses
    if isinstance(stresses, Scheduled):
        if levels is not None:
            raise ModelError("A schedule gives the stresses, so leave out levels, and name n=...")
        return np.arange(len(stresses.labels), dtype=float)[None]
    if levels is None and not stresses.names:
        return None
    if not isinstance(levels, Mapping) or set(levels) != set(stresses.names):
        wanted = list(stresses.names) or "the stresses in stress= and use="
        raise ModelError(f"levels must give the values of {wanted}. Got {levels!r}.")
    rows = [np.atleast_1d(stresses.checked(name, levels[name])) for name in stresses.names]
    if len({len(row) for row in rows}) > 1:
        raise ModelError("The stresses' levels are paired, so they must have one length.")
    return np.array(rows)


def _own_settings(groups: Any, allowed: list[str]) -> dict[Any, Mapping[str, Any]]:
    labels = list(groups) if is_several(groups) else numbered("g", whole("groups", groups))
    if not labels or len(set(map(str, labels))) < len(labels):
        raise ModelError(f"groups takes one label or more, all different. Got {groups!r}.")
    own = dict(groups) if isinstance(groups, Mapping) else {label: {} for label in labels}
    for label, settings in own.items():
        if not isinstance(settings, Mapping) or not set(settings) <= set(allowed):
            raise ModelError(
                f"groups[{label!r}] takes a dict of that group's own arguments, such as "
                f"{{'scale': 900}}, from among {', '.join(allowed)}. Got {settings!r}."
            )
    return own


def _scattered(rng: np.random.Generator, common: Truth, each: list[Truth], spread: Any) -> Truth:
    """The groups' values side by side, each moved by a normal draw where there is a spread."""
    if isinstance(common.design.distributions[0], Modes):
        raise ModelError(
            f"The modes of {common.design.distributions[0]} can't be matched across groups."
        )
    if any(own.components != common.components for own in each):
        raise ModelError("A group's own scale must name the same components, in the same order.")
    given = spread if isinstance(spread, Mapping) else {"scale": 0 if spread is None else spread}
    names = [name for name in common.design.declared if name not in _COMMON]
    if not set(given) <= set(names):
        raise ModelError(f"spread is a number, or a dict by {', '.join(names)}. Got {spread!r}.")
    parameters, spreads = Parameters(common.parameters), {}
    for name in names:
        centre, sd = parameters[name][:, :1], within("spread", given.get(name, 0), 0, 100)
        values = np.hstack([*(own.parameters[name][:, :1] for own in each), centre, centre])
        if (values != centre).any():
            values[:, CENTRE:], spreads[name] = np.nan, np.nan
        if sd:
            moves = rng.normal(0, sd, values.shape)
            moves[:, CENTRE] = 0
            values += moves * [[dist.has(name)] for dist in common.design.distributions]
            spreads.setdefault(name, sd)
        parameters[name] = values
    return replace(common, parameters=parameters, spreads=spreads)
