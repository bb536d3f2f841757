"""Which lives a plot draws: the components' or the system's, in each group and at each stress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.plots import canvas, fit_values, views, wording
from bayesrel.results.fitted import Fitted, Life
from bayesrel.results.quantity import Quantity

Show = str | Sequence[str]
_MOST_GROUPS, _MOST_BANDED = 6, 3


@dataclass(frozen=True)
class Drawn:
    """One life: that of a component of `fit`, or with None, of the whole unit."""

    label: str
    style: dict[str, Any]
    fit: Fitted
    component: int | None = None
    banded: bool = True

    def curve(self, question: str, ages: Array, prob: float) -> fit_values.Band:
        """Its "reliability" or "hazard" at some rising ages."""
        band = self.band(methodcaller(question, ages), prob)
        if not _wald_threshold(self.fit) or not self.banded:
            return band
        # Wald's band swells towards a threshold, so it starts where it is tightest.
        r = self.band(methodcaller("reliability", ages), prob)
        early = np.arange(len(ages)) < np.argmax(np.nan_to_num(r.lower) * (r.centre < 1 - 1e-6))
        return fit_values.Band(band.centre, *np.where(early, np.nan, [band.lower, band.upper]))

    def band(self, question: Callable[[Life], Quantity], prob: float) -> fit_values.Band:
        """This life's answer to a question."""
        if self.component is None:
            quantity = question(fit_values.whole(self.fit))
        else:
            name = fit_values.spec_of(self.fit).components[self.component]
            quantity = question(self.fit).sel(component=name)
        found = fit_values.band(quantity, prob)
        none = found.centre + np.nan
        return found if self.banded else fit_values.Band(found.centre, none, none)


def _wald_threshold(fit: Fitted) -> bool:
    return fit.method == "mle" and "threshold" in fit_values.spec_of(fit).declared


def chosen_groups(fit: Fitted, groups: Any, most: int = _MOST_GROUPS) -> list[int]:
    """The places of the groups named; by default all, or some evenly spread from worst to best."""
    labels = [str(label) for label in views.labels(fit)]
    if groups is None:
        if len(labels) <= most:
            return list(range(len(labels)))
        ranks = np.linspace(0, len(labels) - 1, most).round().astype(int)
        return views.worst_first(fit)[ranks].tolist()
    if not labels:
        raise ModelError("groups is for a fit that has the dim group: build the model with by=.")
    wanted = [str(label) for label in np.ravel(np.array(groups, dtype=object))]
    if not wanted or not set(wanted) <= set(labels):
        raise ModelError(f"groups must be among {wording.some(labels, 20)}. Got {groups!r}.")
    return [labels.index(label) for label in wanted]


def _components(fit: Fitted, show: Show, several_groups: bool) -> Sequence[int | None]:
    names = fit_values.spec_of(fit).components
    sets: dict[str, Sequence[int | None]] = {
        "all": [None] if several_groups else [*range(len(names)), None],
        "components": [*range(len(names))],
        "system": [None],
    }
    if isinstance(show, str) and show in sets:
        return sets[show] if fit_values.is_series(fit) else [None]
    wanted = list(show) if isinstance(show, list | tuple) else [show]
    if not wanted or not all(name in names for name in wanted):
        known = ", ".join(map(repr, [*sets, *names]))
        raise ModelError(f"show must be one of {known}, or a list of components. Got {show!r}.")
    return [names.index(name) for name in wanted]


def chosen(fit: Fitted, show: Show, groups: Any = None) -> list[Drawn]:
    """The lives that `show` names, in those groups and at each stress of the fit."""
    names, series = fit_values.spec_of(fit).components, fit_values.is_series(fit)
    places, conditions = chosen_groups(fit, groups), views.conditions(fit)
    indices, labels = _components(fit, show, len(places) > 1), views.labels(fit)
    sole = "one part" if fit_values.kind_of(fit).unit == "part" else "fitted"
    in_groups = [(str(labels[g]), views.in_group(fit, g)) for g in places] or [("", fit)]
    drawn: list[Drawn] = []
    for group, view in in_groups:
        for stress in conditions:
            for j in indices:
                part = names[j] if j is not None else "system" if series else ""
                part *= len(indices) > 1 or len(places) < 2
                words = [part, group, wording.condition(stress) * (len(conditions) > 1)]
                alone = len(in_groups) == len(conditions) == 1
                style = canvas.pen(j if alone and series else len(drawn))
                label, banded = ", ".join(filter(None, words)) or sole, len(places) <= _MOST_BANDED
                drawn.append(Drawn(label, style, view.at(**stress), j, banded))
    return drawn


def about_groups(fit: Fitted, shown: int) -> str:
    """A sentence on the groups that are left out, if any are."""
    count = len(views.labels(fit))
    return f" {shown} of the {count:,} groups are drawn." * (shown < count)


def describe(fit: Fitted, drawn: Sequence[Drawn], prob: float) -> str:
    """What the lines are, in words."""
    text = fit_values.describe_band(fit, prob)
    if not any(each.banded for each in drawn):
        text = text.partition(" with its ")[0]
    shown = len({views.group_of(each.fit) for each in drawn})
    text = f"Lines: {text}{views.where(fit)}.{about_groups(fit, shown)}"
    return text + " Near the threshold, this method has no band." * _wald_threshold(fit)


def title(fit: Fitted) -> str:
    """The legend's: the column that makes the groups."""
    return fit_values.spec_of(fit).design.groups.by if views.labels(fit) else ""  # type: ignore[union-attr]
