"""The report's findings on when to replace, and on how many failures to provide for."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import plots, wording
from bayesrel.data import LifeData
from bayesrel.decisions.forecast import Forecast
from bayesrel.decisions.replacement import Replacement
from bayesrel.report.blocks import Answer, Card, Section, Table, picture
from bayesrel.report.findings import phrases
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.quantity import parts

_MOST_TOLD, _MOST_ROWS = 4, 60


def replacement(subject: Subject, policy: Replacement) -> tuple[Answer, Section]:
    """The advice on when to replace or overhaul, and the section with its costs."""
    fit, prob, ages = subject.fit, subject.prob, policy.age.values.ravel()
    rates = np.transpose(bands.band(policy.cost_rate, prob, mean=True))
    saving, function = bands.band(policy.saving, prob, mean=True), parts(policy.saving)[0]
    names = [label.removeprefix(function.name)[1:-1] for label in function.labels]
    action = "Overhaul every" if policy.is_overhaul else "Replace at"
    costs = f"A planned {'overhaul' if policy.is_overhaul else 'replacement'} costs "
    costs += f"{_costs(policy.planned)}, and a failure {_costs(policy.failure)}."
    answer = Answer(f"The decision{conditions.where(fit)}")
    table = Table(["", action, "Cost rate", "Saved against running to failure"])
    for i in np.argsort(ages, kind="stable")[:_MOST_ROWS]:
        name, verdict, gain = names[i], policy.verdicts[i], ""
        label, age, cells = "Best policy", "Run to failure", ["run to failure", "–"]
        if ages[i] < np.inf:
            label, age = action, subject.age(wording.number(ages[i]))
            saved, low, high = (_percent(x[i]) for x in saving)
            limits = "" if np.isnan(saving.lower[i]) else f"{low} to {high}"
            verdict, cells = f"{subject.age(verdict[:-1])}.", [age, f"{saved}\n{limits}"]
            if saving.centre[i] > 0.995 and policy.is_overhaul:
                gain = " With no overhauls, the cost rate would go on rising with age."
            elif np.isfinite(saving.centre[i]):
                gain = f" That saves about {saved} of the cost of running to failure"
                gain += f"{phrases.interval(subject, limits)}."
        cost = phrases.cell(wording.Precision.of(False, *rates[i]), rates[i])
        table.rows.append([name or "All", cells[0], cost, cells[1]])
        if len(table.rows) <= _MOST_TOLD:
            answer.sentences.append(verdict + gain)
            answer.cards.append(Card(f"{name}: {label}" if name else label, age, gain or costs))
    if len(ages) > _MOST_TOLD:
        text = f"Those are the {_MOST_TOLD} earliest of {len(ages):,}. Running to failure is best"
        answer.sentences.append(f"{text} for {np.isinf(ages).sum():,} in all.")
    answer.sentences += policy.warnings
    text = f"{costs} The cost rate is the long-run cost {wording.per(fit.data.time_label)}"
    interval = bands.interval_name(fit, prob)
    text += f", with its {interval} interval." if interval else "."
    if len(ages) > _MOST_ROWS:
        text += f" The table has the {_MOST_ROWS} earliest."
    plot = picture("Cost rate", partial(plots.cost_rate, policy, prob=prob))
    return answer, Section("Replacement", [text], [table], [plot])


def _percent(saving: float) -> str:
    """A saving as a percentage. It is below 0 in the draws where the policy loses."""
    return f"{wording.number(100 * saving, 2)}%" if abs(saving) > 5e-4 else "0%"


def _costs(costs: Any) -> str:
    if not isinstance(costs, Mapping | pd.Series):
        return wording.plain(costs)
    return wording.joined(f"{wording.plain(x)} for {name}" for name, x in costs.items())


def add_forecast(subject: Subject, forecast: Forecast, shipments: Any, answer: Answer) -> Section:
    """Add the failures to expect among the units in service, and return their section."""
    fit, prob, level = Fitted(result_of(subject.fit)), subject.prob, f"{100 * subject.prob:g}%"
    horizons, what = np.ravel(forecast.horizon), f"{conditions.terms_of(fit).event}s"
    mean, low, high, stock = forecast.total.summary(prob).iloc[int(horizons.argmax())]
    expected, horizon = wording.number(mean), subject.age(wording.plain(horizons.max()))
    who = "the units now in service" + (", and those to be shipped," if shipments else "")
    each, limit = who, ""
    if conditions.spec_of(fit).stresses.names:
        each = f"{who.removesuffix(',')}, each at its own stress,"
    if forecast.warranty < np.inf:
        limit = f" within the warranty of {subject.age(wording.plain(forecast.warranty))}"
    text = f"If {each} run for {horizon} more, expect about {expected} {what}{limit}."
    answer.sentences.append(f"{text} A stock of {stock:,.0f} covers them with {level} probability.")
    detail = f"{level} predictive interval {low:,.0f} to {high:,.0f}."
    answer.cards.append(Card(f"{what.capitalize()} in the next {horizon}", expected, detail))
    # A large fleet's draws by system take gigabytes, so they aren't made only to be counted.
    rows = (math.prod(forecast._sizes.values()) + 1) * len(horizons)
    shown = forecast.total if "system" in forecast._sizes or rows > _MOST_ROWS else forecast
    table = Table(["", "Expected", f"{level} predictive interval", f"Stock for {level}"])
    for name, (mean, *counts) in shown.summary(prob).iterrows():
        low, high, stock = (f"{count:,.0f}" for count in counts)
        table.rows.append([wording.capital(name), wording.number(mean), f"{low} to {high}", stock])
    text = f"{what.capitalize()}{limit} if {who} run for {horizon} more, chance included."
    if len(horizons) > 1:
        text += " Counts are cumulative, from now to each horizon."
    section = Section("Forecast", [text], [table])
    if (is_chart(fit) or len(horizons) > 1) and horizons.max() > 0:
        options = {"warranty": forecast.warranty, "shipments": shipments, "prob": prob}
        ends = horizons.max() if is_chart(fit) else horizons
        title = "Returns, past and predicted" if is_chart(fit) else f"{what.capitalize()} to come"
        draw = partial(plots.returns, fit, horizons=ends, **options)
        section.pictures.append(picture(title, draw))
    return section


def is_chart(fit: Fitted) -> bool:
    """Whether the data came from a warranty chart."""
    return isinstance(fit.data, LifeData) and not np.isnan(fit.data.shipped).all()
