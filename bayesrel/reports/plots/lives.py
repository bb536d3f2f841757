"""Which lives a plot draws: the components', the system's, or one at each stress."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bayesrel.data import FleetData
from bayesrel.errors import ModelError
from bayesrel.reports import fit_values, wording
from bayesrel.reports.plots import canvas
from bayesrel.results.fitted import Fitted, Life
from bayesrel.results.quantity import Quantity

Show = str | Sequence[str]


@dataclass(frozen=True)
class Drawn:
    """One life: that of a component of `fit`, or with None, of the whole unit."""

    label: str
    style: dict[str, Any]
    fit: Fitted
    component: int | None = None

    def ask(self, question: Callable[[Life], Quantity]) -> Quantity:
        """This life's answer to a question."""
        if self.component is None:
            return question(fit_values.whole(self.fit))
        name = fit_values.spec_of(self.fit).components[self.component]
        return question(self.fit).sel(component=name)


def chosen(fit: Fitted, show: Show) -> list[Drawn]:
    """The lives that `show` names, at each stress of the fit."""
    names, series = fit_values.spec_of(fit).components, fit_values.is_series(fit)
    groups: dict[str, Sequence[int | None]] = {
        "all": [*range(len(names)), None],
        "components": [*range(len(names))],
        "system": [None],
    }
    if isinstance(show, str) and show in groups:
        indices = groups[show] if series else [None]
    else:
        wanted = list(show) if isinstance(show, list | tuple) else [show]
        if not wanted or not all(name in names for name in wanted):
            known = ", ".join(map(repr, [*groups, *names]))
            raise ModelError(f"show must be one of {known}, or a list of components. Got {show!r}.")
        indices = [names.index(name) for name in wanted]
    sole = "one part" if isinstance(fit.data, FleetData) else "fitted"
    labels = {j: names[j] if j is not None else "system" if series else sole for j in indices}
    conditions = fit_values.conditions(fit)
    if len(conditions) == 1:
        view = fit.at(**conditions[0])
        return [Drawn(labels[j], canvas.pen(j if series else 0), view, j) for j in indices]
    pairs = [(stress, j) for stress in conditions for j in indices]
    return [
        Drawn(f"{labels[j]}, " * series + wording.condition(s), canvas.pen(i), fit.at(**s), j)
        for i, (s, j) in enumerate(pairs)
    ]


def where(fit: Fitted) -> str:
    """Such as " at celsius = 40", for a fit that is viewed at one stress."""
    first, *others = fit_values.conditions(fit)
    return f" at {wording.condition(first)}" if first and not others else ""
