"""What a report is about: a fit, and the few quantities that its reader came for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from bayesrel.reports import fit_values, wording
from bayesrel.results.fitted import Fitted
from bayesrel.results.quantity import Quantity, parts

_MAX_PLOTTED = 5


@dataclass(frozen=True)
class Question:
    """A quantity to report, which can be asked of the fit by any method."""

    name: str
    ask: Callable[[Fitted], Quantity]
    kind: Literal["number", "chance", "share"] = "number"


@dataclass(frozen=True)
class Subject:
    """A fit at one stress, the age to quote reliability at, and the intervals' probability."""

    fit: Fitted
    mission: float
    prob: float
    _asked: dict[str, Quantity] = field(default_factory=dict, init=False)

    def at(self, stress: dict[str, float]) -> "Subject":
        """The same at another stress."""
        return replace(self, fit=self.fit.at(**stress))

    def age(self, text: str) -> str:
        """An age with its unit, where the data name one."""
        return f"{text} {wording.unit(self.fit.data.time_label)}".strip()

    @property
    def questions(self) -> dict[str, Question]:
        """In the order of the report's tables. "b10" and "reliability" are the whole unit's."""
        t, spec, series = self.mission, fit_values.spec_of(self.fit), fit_values.is_series(self.fit)
        reliability = f"reliability at {wording.plain(t)}"
        questions = {
            "b10": Question(
                "System " * series + "B10 life", lambda f: fit_values.whole(f).quantile(0.1)
            ),
            "reliability": Question(
                ("system " * series + reliability).capitalize(),
                lambda f: fit_values.whole(f).reliability(t),
                "chance",
            ),
        }
        if series:
            questions |= {
                "risk": Question("Share of failures", Fitted.relative_risk, "share"),
                "own b10": Question("B10 life", lambda f: f.quantile(0.1)),
                "own": Question(reliability.capitalize(), lambda f: f.reliability(t), "chance"),
            }
        for name in dict.fromkeys(slot.parameter for slot in spec.free):
            questions[name] = Question(
                name.capitalize(),
                lambda f, name=name: f.parameter(name),  # type: ignore[misc]
            )
        return questions

    def quantity(self, key: str) -> Quantity:
        """The fit's answer to one of the questions. It is kept, since it keeps its draws."""
        if key not in self._asked:
            self._asked[key] = self.questions[key].ask(self.fit)
        return self._asked[key]

    def band(self, key: str) -> fit_values.Band:
        """That answer's centre and limits."""
        return fit_values.band(self.quantity(key), self.prob)

    def writers(self, key: str) -> list[wording.Precision]:
        """How to write each element of that answer."""
        band, is_chance = self.band(key), self.questions[key].kind in ("chance", "share")
        rows = zip(band.centre, band.lower, band.upper, strict=True)
        return [wording.Precision.of(is_chance, *row) for row in rows]

    @property
    def foremost(self) -> list[str]:
        """The components with the largest shares of failures, as many as a plot can show."""
        names = fit_values.spec_of(self.fit).components
        if len(names) <= _MAX_PLOTTED:
            return list(names)
        return [names[j] for j in sorted(np.argsort(-self.band("risk").centre)[:_MAX_PLOTTED])]

    def labels(self, key: str) -> list[str]:
        """Such as "Shape [pump]", for each element of that answer."""
        formula, name = parts(self.quantity(key))[0], self.questions[key].name
        return [f"{name} {label.removeprefix(formula.name)}".strip() for label in formula.labels]


def default_mission(fit: Fitted) -> float:
    """A round age early in life, within what the data speak for."""
    age = min(fit_values.oldest_age(fit), fit_values.typical_life(fit, 0.2))
    return wording.round_down(age if age > 1e-300 else fit_values.oldest_age(fit))
