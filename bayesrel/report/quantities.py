"""The fit that a report is about, and the quantities that the report quotes."""

from collections.abc import Callable
from functools import cached_property
from operator import methodcaller
from typing import Literal, NamedTuple

import numpy as np

from bayesrel import wording
from bayesrel.arrays import Floats
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import group_labels, spec_of, whole
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.quantity import Quantity, parts

_MOST_PLOTTED, _MOST_GROUPS = 5, 4
# With more groups than this, relative risks take too long: each needs an integral per draw.
_MOST_INTEGRATED = 12


class Question(NamedTuple):
    """A quantity to report: its name, and the function that gets it from a fit by any method.

    The kinds "chance" and "share" are written as percentages. A "share" is a share of failures, for
    which a high value is bad.
    """

    name: str
    ask: Callable[[Fitted], Quantity]
    kind: Literal["number", "chance", "share"] = "number"

    @property
    def phrase(self) -> str:
        """Its name within a sentence, such as "the system B10 life"."""
        first = self.name[0] if self.name.startswith("B10") else self.name[0].lower()
        return f"the {first}{self.name[1:]}"


class Subject:
    """What a report describes: a fit at one stress, a mission age and an interval probability.

    The mission age is the age at which reliability is quoted. A method's argument `key` names an
    entry of `questions`.
    """

    def __init__(self, fit: Fitted, mission: float, prob: float) -> None:
        self.fit, self.mission, self.prob, self.level = fit, mission, prob, f"{100 * prob:g}%"
        self.result, self.spec, self.vocabulary = (
            result_of(fit),
            spec_of(fit),
            conditions.vocabulary_of(fit),
        )
        self._asked: dict[tuple[str, Fitted], Quantity] = {}

    def of(self, fit: Fitted) -> "Subject":
        """Return a subject with these settings for the same fit at another stress or group."""
        return Subject(fit, self.mission, self.prob)

    def age(self, text: str) -> str:
        """Append the time unit to a formatted age, if the data name a unit."""
        unit = wording.unit(self.fit.data.time_label)
        return f"{text} {unit.removesuffix('s') if text == '1' else unit}".strip()

    def aside(self, limits: str) -> str:
        """An aside such as " (95% credible interval 2 to 5)", or "" if there are no limits."""
        return f" ({bands.interval_name(self.fit, self.prob)} interval {limits})" if limits else ""

    @cached_property
    def questions(self) -> dict[str, Question]:
        """The quantities to report, by key, in the order of the tables.

        "b10" and "reliability" are for the whole unit, and "own b10" and "own" are for each
        component.
        """
        t, spec, series = self.mission, self.spec, conditions.is_series(self.fit)
        system, reliability = "system " if series else "", f"reliability at {wording.plain(t)}"
        asked, capital = {}, wording.capital
        if renews := spec.likelihood.vocabulary.renews:
            asked["b10"] = Question(capital(f"{system}B10 life"), lambda f: whole(f).quantile(0.1))
        else:
            name = f"Count of events by {wording.plain(t)}"
            asked["events"] = Question(name, lambda f: f.expected_events(t))
        if renews or not spec.likelihood.events:
            name = capital(system + reliability)
            asked["reliability"] = Question(name, lambda f: whole(f).reliability(t), "chance")
        if series and len(group_labels(self.fit)) <= _MOST_INTEGRATED:
            asked["risk"] = Question("Share of failures", Fitted.relative_risk, "share")
        if series:
            asked["own b10"] = Question("B10 life", lambda f: f.quantile(0.1))
            asked["own"] = Question(capital(reliability), lambda f: f.reliability(t), "chance")
        for name in dict.fromkeys(slot.parameter for slot in spec.free):
            title, ask = name.replace("_", " ").capitalize(), methodcaller("parameter", name)
            is_chance = spec.declared[name].link.high == 1
            asked[name] = Question(title, ask, "chance" if is_chance else "number")
        return asked

    @cached_property
    def leading(self) -> str:
        """The key of the report's main result.

        It is "b10", unless the B10 life may be infinite or is far beyond the data, when it is
        "reliability". Under minimal repair it is "events".
        """
        if "b10" not in self.questions:
            return "events"
        # Groups are compared by ratios, which a draw with no B10 life would leave undefined.
        defective = group_labels(self.fit) and self.spec.design.is_defective
        beyond = bands.is_beyond(self.questions["b10"].ask(self.fit)).any()
        return "reliability" if defective or beyond or np.inf in self.typical("b10") else "b10"

    @cached_property
    def supported(self) -> "Subject":
        """This subject, with an earlier mission age if its own is far beyond the data."""
        far = bands.is_beyond(whole(self.fit).reliability(self.mission)).any()
        return Subject(self.fit, conditions.early_age(self.fit), self.prob) if far else self

    @cached_property
    def groups(self) -> list[int]:
        """The indices of the groups that tables show: all, or if many the worst and the best."""
        count, half = len(group_labels(self.fit)), _MOST_GROUPS // 2
        if count <= _MOST_GROUPS:
            return list(range(count))
        return np.delete(conditions.worst_first(self.fit), slice(half, -half)).tolist()

    def quantity(self, key: str, fit: Fitted | None = None) -> Quantity:
        """The quantity for the groups in `groups`, from this fit or another of the same model.

        It is cached, so that its draws are computed once.
        """
        if (key, fit := fit or self.fit) not in self._asked:
            quantity, labels = self.questions[key].ask(fit), group_labels(fit)
            if "group" in parts(quantity)[0].layout.dims and len(self.groups) < len(labels):
                quantity = quantity.sel(group=[labels[g] for g in self.groups])
            self._asked[key, fit] = quantity
        return self._asked[key, fit]

    def typical(self, key: str) -> Floats:
        """The quantity in every group, at one central set of parameter values."""
        estimand, result = parts(self.questions[key].ask(self.fit))
        return estimand.values(result.typical)[:, 0]

    def band(self, key: str, *, mean: bool = False) -> bands.Band:
        """The quantity's estimates and intervals. A posterior's are medians, unless `mean`."""
        return bands.band(self.quantity(key), self.prob, mean=mean)

    def writers(self, key: str) -> list[wording.Precision]:
        """The number format for each element of the quantity."""
        is_chance = self.questions[key].kind != "number"
        return [wording.Precision.of(is_chance, *row) for row in np.transpose(self.band(key))]

    def labels(self, key: str) -> list[str]:
        """The name of each element of the quantity, such as "Shape [pump]"."""
        estimand, name = parts(self.quantity(key))[0], self.questions[key].name
        return [f"{name} {label.removeprefix(estimand.name)}".strip() for label in estimand.labels]

    @cached_property
    def foremost(self) -> list[str]:
        """The components with the largest shares of failures, as many as a plot can show."""
        names = self.spec.components
        if len(names) <= _MOST_PLOTTED:
            return list(names)
        one = self.of(conditions.in_group(self.fit, self.groups[0])) if self.groups else self
        return [names[j] for j in sorted(np.argsort(-one.band("risk").centre)[:_MOST_PLOTTED])]
