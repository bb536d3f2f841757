"""What a report is about: a fit, and the few quantities that its reader came for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import methodcaller
from typing import Literal

import numpy as np

from bayesrel import wording
from bayesrel.arrays import Array
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import is_series, spec_of, terms_of, whole
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.quantity import Quantity, parts

_MAX_PLOTTED, _MAX_GROUPS = 5, 4
# Past this many groups, an integral in each at every draw takes too long.
_MAX_INTEGRATED = 12


@dataclass(frozen=True)
class Question:
    """A quantity to report, which can be asked of the fit by any method."""

    name: str
    ask: Callable[[Fitted], Quantity]
    kind: Literal["number", "chance", "share"] = "number"

    @property
    def phrase(self) -> str:
        """Its name within a sentence."""
        first = self.name[0] if self.name.startswith("B10") else self.name[0].lower()
        return f"the {first}{self.name[1:]}"


@dataclass(frozen=True)
class Subject:
    """A fit at one stress, the age to quote reliability at, and the intervals' probability."""

    fit: Fitted
    mission: float
    prob: float
    _asked: dict[str, Quantity] = field(default_factory=dict, init=False)

    def of(self, fit: Fitted) -> "Subject":
        """The same for another view of the fit."""
        return replace(self, fit=fit)

    def age(self, text: str) -> str:
        """An age with its unit, where the data name one."""
        unit = wording.unit(self.fit.data.time_label)
        return f"{text} {unit.removesuffix('s') if text == '1' else unit}".strip()

    @cached_property
    def questions(self) -> dict[str, Question]:
        """In the order of the report's tables. "b10" and "reliability" are the whole unit's."""
        t, spec, series = self.mission, spec_of(self.fit), is_series(self.fit)
        kind = terms_of(self.fit)
        reliability = f"reliability at {wording.plain(t)}"
        questions = {}
        if kind.renews:
            questions["b10"] = Question(
                "System " * series + "B10 life", lambda f: whole(f).quantile(0.1)
            )
        else:
            name = f"Count of events by {wording.plain(t)}"
            questions["events"] = Question(name, methodcaller("expected_events", t))
        if kind.renews or not spec.likelihood.events:
            name = ("system " * series + reliability).capitalize()
            questions["reliability"] = Question(name, lambda f: whole(f).reliability(t), "chance")
        if series and len(conditions.group_labels(self.fit)) <= _MAX_INTEGRATED:
            questions["risk"] = Question("Share of failures", Fitted.relative_risk, "share")
        if series:
            questions |= {
                "own b10": Question("B10 life", lambda f: f.quantile(0.1)),
                "own": Question(reliability.capitalize(), lambda f: f.reliability(t), "chance"),
            }
        for name in dict.fromkeys(slot.parameter for slot in spec.free):
            questions[name] = Question(
                name.replace("_", " ").capitalize(),
                methodcaller("parameter", name),
                "chance" if spec.declared[name].link.high == 1 else "number",
            )
        return questions

    @cached_property
    def leading(self) -> str:
        """The question to lead with: the B10 life, unless the data or the law have none to give."""
        if "b10" not in self.questions:
            return "events"
        lives = self.questions["b10"].ask(self.fit)
        values = parts(lives)[0].values(result_of(self.fit).typical)
        # Groups are compared by ratios, which a draw with no B10 life would leave undefined.
        defective = conditions.group_labels(self.fit) and "share" in spec_of(self.fit).declared
        unsound = defective or bands.is_beyond(lives).any() or np.isinf(values).any()
        return "reliability" if unsound else "b10"

    @cached_property
    def supported(self) -> "Subject":
        """Itself; or if the mission is far beyond the data, the same at an age that they cover."""
        far = bands.is_beyond(whole(self.fit).reliability(self.mission)).any()
        return replace(self, mission=conditions.early_age(self.fit)) if far else self

    @cached_property
    def groups(self) -> list[int]:
        """The places of the groups that tables show: all, or the worst and the best."""
        count, half = len(conditions.group_labels(self.fit)), _MAX_GROUPS // 2
        if count <= _MAX_GROUPS:
            return list(range(count))
        order = conditions.worst_first(self.fit).tolist()
        return order[:half] + order[-half:]

    def ask(self, key: str, fit: Fitted) -> Quantity:
        """One of the questions, put to a fit of the same model, for the `groups`."""
        quantity, labels = self.questions[key].ask(fit), conditions.group_labels(fit)
        if "group" in parts(quantity)[0].layout.dims and len(self.groups) < len(labels):
            return quantity.sel(group=[labels[g] for g in self.groups])
        return quantity

    def quantity(self, key: str) -> Quantity:
        """The fit's answer to one of the questions. It is kept, since it keeps its draws."""
        if key not in self._asked:
            self._asked[key] = self.ask(key, self.fit)
        return self._asked[key]

    def typical(self, key: str) -> Array:
        """That answer at one set of values from the middle of what is known."""
        estimand, result = parts(self.questions[key].ask(self.fit))
        return estimand.values(result.typical)[:, 0]

    def band(self, key: str) -> bands.Band:
        """That answer's centre and limits."""
        return bands.band(self.quantity(key), self.prob)

    def writers(self, key: str) -> list[wording.Precision]:
        """How to write each element of that answer."""
        band, is_chance = self.band(key), self.questions[key].kind in ("chance", "share")
        rows = zip(band.centre, band.lower, band.upper, strict=True)
        return [wording.Precision.of(is_chance, *row) for row in rows]

    @property
    def foremost(self) -> list[str]:
        """The components with the largest shares of failures, as many as a plot can show."""
        names = spec_of(self.fit).components
        if len(names) <= _MAX_PLOTTED:
            return list(names)
        one = self.of(conditions.in_group(self.fit, self.groups[0])) if self.groups else self
        return [names[j] for j in sorted(np.argsort(-one.band("risk").centre)[:_MAX_PLOTTED])]

    def labels(self, key: str) -> list[str]:
        """Such as "Shape [pump]", for each element of that answer."""
        estimand, name = parts(self.quantity(key))[0], self.questions[key].name
        return [f"{name} {label.removeprefix(estimand.name)}".strip() for label in estimand.labels]
