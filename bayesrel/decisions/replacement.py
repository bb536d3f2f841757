"""When to replace a part, or to overhaul a system, before it fails."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.arrays import Floats
from bayesrel.decisions.cost_rates import AgeReplacement, Overhaul, best_log_age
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
    """The optimal replacement age, and what it costs. `Fit.replacement_age` returns one.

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
        names = questions.spec.components
        costs = _costs("planned", planned, names), _costs("failure", failure, names)
        policy = (Overhaul if self.is_overhaul else AgeReplacement)(questions, *costs)
        log_age, self._policy = best_log_age(policy, result), policy
        self._log_oldest = questions.log_oldest(result.typical)
        finite, limit = np.isfinite(log_age), questions.estimand("", LOG, policy.log_limit)

        def log_rate(parameters: Parameters) -> Floats:
            at_age = policy.log_rates(np.where(finite, log_age, self._log_oldest), parameters)
            return np.where(finite, at_age, limit(parameters).reshape(at_age.shape))

        rate = questions.estimand("cost rate", LOG, log_rate, basis="other")

        def log_ratio(parameters: Parameters) -> Floats:
            return np.where(finite.reshape(-1, 1), limit(parameters) - rate(parameters), 0.0)

        self.age: xr.DataArray = rate.labelled(np.exp(log_age)).rename("replacement age")
        self.cost_rate = fit._quantity(rate)
        self.saving = fit._quantity(questions.estimand("saving", _SAVED, log_ratio, basis="other"))
        self._names = [label[len(rate.name) + 1 : -1] for label in rate.labels]
        dearer, endless = costs[0] >= costs[1], policy.log_limit(result.typical) == -np.inf
        self.verdicts, self.warnings, far = [], [], []
        rows = np.broadcast(np.exp(log_age), np.exp(self._log_oldest), dearer, endless)
        for name, (age, oldest, *reasons) in zip(self._names, rows, strict=True):
            advice = policy.advice(age, *reasons)
            self.verdicts.append(f"{name}: {advice}" if name else advice)
            if oldest * (1 + 1e-6) < age < np.inf:
                whose = f" for {name}" if name else ""
                far.append(f"{number(age)}{whose} (the data reach {number(oldest)})")
        if far:
            self.warnings.append(
                f"The best {policy.age_name} lies beyond the data: {some(far, 4)}. It rests on the "
                "family's form alone. Try another family, and ask again when units are older."
            )

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The age, the cost rate with its interval, and the share saved, for each element."""
        rate = tables.summarize(*parts(self.cost_rate), check_probability(prob))
        saving = tables.summarize(*parts(self.saving), check_probability(prob))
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
        costs = f"planned {_in_words(self.planned)}; failure {_in_words(self.failure)}"
        heading, most = f"{self._policy.title} by {self._fit.method} ({costs})", tables.MAX_SHOWN
        if self.age.size > most:
            heading += f", {most} of {self.age.size} rows"
        after = [*self.verdicts[:most], *(f"Warning: {text}" for text in self.warnings)]
        return heading, self.summary().head(most), after

    def __repr__(self) -> str:
        heading, table, after = self._shown
        return "\n".join([heading, tables.as_text(table), *after])

    def _repr_html_(self) -> str:
        return tables.as_html(*self._shown)


def _in_words(costs: Costs) -> str:
    if isinstance(costs, Mapping | pd.Series):
        return some([f"{name} {plain(cost)}" for name, cost in costs.items()])
    return plain(costs)


def _costs(name: str, value: object, components: tuple[str, ...]) -> Floats:
    """Check the user's cost or costs, and return them along the component's axis."""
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
        each = ", or a dict of such by component" if components else ""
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


def cost_curves(replacement: Replacement, points: int) -> tuple[Floats, Quantity]:
    """Return a row of ages around each element's minimum, and the cost rates at those ages."""
    policy, oldest = replacement._policy, np.exp(replacement._log_oldest)
    best = replacement.age.values.reshape(oldest.shape)
    finite = np.isfinite(best)
    end = np.where(finite, np.clip(oldest, 2 * best, 4 * best), oldest).max()
    ages = np.geomspace(np.minimum(best / 6, end / 30), end, points, axis=2)[..., 0, :]
    log_rates = partial(policy.log_rates, np.log(ages))
    rates = policy.questions.estimand("cost rate", LOG, log_rates, {"time": np.arange(points)})
    return ages.reshape(-1, points), replacement._fit._quantity(replace(rates, basis="other"))
