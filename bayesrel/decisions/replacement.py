"""When to replace a part, or to overhaul a system, before it fails."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.arrays import Array
from bayesrel.decisions.best_age import best_log_age
from bayesrel.decisions.cost_rates import AgeReplacement, Overhaul
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import LOG, Link, Parameters
from bayesrel.errors import ModelError, warn
from bayesrel.likelihoods.recurrent.base import EventLikelihood
from bayesrel.results import tables
from bayesrel.results.fitted import Fitted, questions_of, result_of
from bayesrel.results.quantity import Quantity, check_probability, parts
from bayesrel.wording import number, plain, some

Costs = float | Mapping[str, float]

# A share saved, from the log of the old cost over the new.
_SAVED = Link(lambda x: -ops.log1p(-x), lambda y: 0.0 - ops.expm1(-y), -np.inf, 1.0)


class Replacement:
    """The best age to replace at, and what it costs. `Fit.replacement_age` gives these.

    Attributes
    ----------
    age
        For each component and group; infinite where running to failure is best.
    cost_rate, saving
        Quantities: the long-run cost in a unit of time at that age, and the share of the cost of
        running to failure that it saves.
    planned, failure
        The costs, as they were given.
    is_overhaul
        Whether `age` is the interval between overhauls of a repaired system.
    verdicts, warnings
        The advice in words, a sentence for each element of `age`; and what to know before acting.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [410, 480, 530, 560, 620, 700]}))
    >>> br.fit(br.models.lifetime(data), "mle").replacement_age(100, 900).verdicts
    ['Replace at the age 330.']
    """

    def __init__(self, fit: Fitted, planned: Costs, failure: Costs) -> None:
        self._fit, self.planned, self.failure = fit, planned, failure
        questions, result = questions_of(fit), result_of(fit)
        self.is_overhaul = isinstance(questions.spec.likelihood, EventLikelihood)
        costs = (
            _costs(name, value, questions.spec.components)
            for name, value in (("planned", planned), ("failure", failure))
        )
        policy = (Overhaul if self.is_overhaul else AgeReplacement)(questions, *costs)
        log_age, self._policy = best_log_age(policy, result), policy
        self._log_oldest = policy.log_oldest(result.typical)
        finite = np.isfinite(log_age)
        limit = questions.estimand("", LOG, policy.log_limit)

        def log_rate(parameters: Parameters) -> Array:
            at_age = policy.log_rates(parameters, np.where(finite, log_age, self._log_oldest))
            return np.where(finite, at_age, limit(parameters).reshape(at_age.shape))

        rate = questions.estimand("cost rate", LOG, log_rate, basis="other")

        def log_ratio(parameters: Parameters) -> Array:
            return np.where(finite.reshape(-1, 1), limit(parameters) - rate(parameters), 0.0)

        self.age: xr.DataArray = rate.labelled(np.exp(log_age)).rename("replacement age")
        self.cost_rate = fit._quantity(rate)
        self.saving = fit._quantity(questions.estimand("saving", _SAVED, log_ratio, basis="other"))
        self._names = [label[len(rate.name) + 1 : -1] for label in rate.labels]
        dearer = np.broadcast_to(policy.planned >= policy.failure, finite.shape)
        endless = policy.log_limit(result.typical) == -np.inf
        flat = (np.ravel(x) for x in (self.age, dearer, np.broadcast_to(endless, finite.shape)))
        self.verdicts = list(map(self._verdict, self._names, *flat))
        self.warnings = self._beyond()

    def _verdict(self, name: str, age: float, dearer: bool, endless: bool) -> str:
        if age < np.inf:
            advice = "Overhaul at intervals of" if self.is_overhaul else "Replace at the age"
            advice += f" {number(age)}."
        elif self.is_overhaul:
            advice = "Run to failure, and only repair: no interval between overhauls costs less."
            advice += " Failures grow ever rarer, so the long-run cost falls to 0." * bool(endless)
        elif endless:
            advice = "Run to failure: under this law the mean life is infinite, so the long-run "
            advice += "cost of doing so falls to 0."
        elif dearer:
            advice = "Run to failure: a planned replacement costs no less than a failure."
        else:
            advice = "Run to failure: no age of planned replacement costs less."
        return f"{name}: {advice}" if name else advice

    def _beyond(self) -> list[str]:
        rows = zip(self._names, self.age.values.flat, np.exp(self._log_oldest).flat, strict=True)
        far = [
            f"{number(age)}{f' for {name}' * bool(name)} (the data reach {number(oldest)})"
            for name, age, oldest in rows
            if oldest * (1 + 1e-6) < age < np.inf
        ]
        what = "interval between overhauls" if self.is_overhaul else "replacement age"
        return [
            f"The best {what} lies beyond the data: {some(far, 4)}. It rests on the family's form "
            "alone. Try another family, and ask again when units are older."
        ] * bool(far)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """A row an element: the age, the cost rate with its interval, and the share saved."""
        rate, saving = (
            tables.summarize(*parts(each), check_probability(prob))
            for each in (self.cost_rate, self.saving)
        )
        columns = {"age": self.age.values.ravel(), "cost_rate": rate["estimate"].values}
        columns |= {name: rate[name].values for name in ("lower", "upper")}
        columns["saving"] = saving["estimate"].values
        columns["note"] = [
            " ".join(f"{name}: {note}" for name, note in (("Cost rate", a), ("Saving", b)) if note)
            for a, b in zip(rate["note"], saving["note"], strict=True)
        ]
        return pd.DataFrame(columns, [name or "all" for name in self._names])

    @property
    def _shown(self) -> tuple[str, pd.DataFrame, list[str]]:
        what = "Overhaul" if self.is_overhaul else "Replacement"
        costs = f"planned {_in_words(self.planned)}; failure {_in_words(self.failure)}"
        heading, most = f"{what} by {self._fit.method} ({costs})", tables.MAX_SHOWN
        heading += f", {most} of {self.age.size} rows" * (self.age.size > most)
        after = [*self.verdicts[:most], *(f"Warning: {text}" for text in self.warnings)]
        return heading, self.summary().head(most), after

    def __repr__(self) -> str:
        heading, table, after = self._shown
        return "\n".join([heading, tables.as_text(table), *after])

    def _repr_html_(self) -> str:
        return tables.as_html(*self._shown)


def _in_words(costs: Any) -> str:
    if hasattr(costs, "items"):
        return some([f"{name} {plain(cost)}" for name, cost in costs.items()])
    return plain(costs)


def _costs(name: str, value: Any, components: tuple[str, ...]) -> Array:
    """A user's cost or costs, checked, along the component's axis."""
    values = [value] * max(1, len(components))
    if isinstance(value, Mapping | pd.Series):
        if not components:
            raise ModelError(f"The model has no components, so {name} must be one number.")
        if set(value.keys()) != set(components):
            raise ModelError(
                f"{name} must give a cost for each component and no other: "
                f"{', '.join(map(repr, components))}. Got {list(value.keys())}."
            )
        values = [value[component] for component in components]
    if not all(isinstance(x, Real) and x is not True and 0 < float(x) < np.inf for x in values):
        each = ", or a dict of such by component" * bool(components)
        raise ModelError(f"{name} must be a cost above 0{each}. Got {value!r}.")
    return np.array(values, dtype=float).reshape(-1, 1, 1, 1)


def replacement_age(
    fit: Fitted, planned: Costs, failure: Costs, *, quiet: bool = False
) -> Replacement:
    """See `Fit.replacement_age`. If `quiet`, the warnings are left on the result."""
    result = Replacement(fit, planned, failure)
    for message in [] if quiet else result.warnings:
        warn(message)
    return result


def cost_curves(replacement: Replacement, points: int) -> tuple[Array, Quantity]:
    """Ages that show each element's valley, elements by points, and the cost rates at them."""
    policy, oldest = replacement._policy, np.exp(replacement._log_oldest)
    best = replacement.age.values.reshape(oldest.shape)
    finite = np.isfinite(best)
    end = np.where(finite, np.clip(oldest, 2 * best, 4 * best), oldest).max()
    ages = np.geomspace(np.minimum(best / 6, end / 30), end, points, axis=2)[..., 0, :]
    estimand = policy.questions.estimand(
        "cost rate",
        LOG,
        lambda parameters: policy.log_rates(parameters, np.log(ages)),
        {"time": np.arange(points)},
    )
    return ages.reshape(-1, points), replacement._fit._quantity(replace(estimand, basis="other"))
