"""What to do: when to replace, and how many failures to provide for."""

import math
from typing import Any

import numpy as np

from bayesrel import plots, wording
from bayesrel.decisions.forecast import Forecast
from bayesrel.decisions.replacement import Replacement
from bayesrel.report.blocks import Answer, Card, Section, Table, picture
from bayesrel.report.subject import Subject
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import spec_of, terms_of
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.quantity import parts

_MOST_TOLD, _MOST_ROWS = 4, 60


def replacement(subject: Subject, policy: Replacement) -> tuple[Answer, Section]:
    """The decision, and the costs behind it."""
    fit, prob, ages = subject.fit, subject.prob, policy.age.values.ravel()
    estimand = parts(policy.cost_rate)[0]
    names = [label.removeprefix(estimand.name)[1:-1] for label in estimand.labels]
    rate, saving = (bands.band(x, prob, mean=True) for x in (policy.cost_rate, policy.saving))
    act = "Overhaul every" if policy.is_overhaul else "Replace at"
    interval = bands.interval_name(fit, prob)
    costs = (
        f"A planned {'overhaul' if policy.is_overhaul else 'replacement'} costs "
        f"{_costs(policy.planned)}, and a failure {_costs(policy.failure)}."
    )
    answer = Answer(f"The decision{conditions.where(fit)}")
    table = Table(["", act, "Cost rate", "Saved against running to failure"])
    for i in np.argsort(ages, kind="stable")[:_MOST_ROWS]:
        planned, age = ages[i] < np.inf, subject.age(wording.number(ages[i]))
        saved, limits = _share(saving.centre[i]), ""
        if not np.isnan(saving.lower[i]):
            limits = f"{_share(saving.lower[i])} to {_share(saving.upper[i])}"
        write = wording.Precision.of(False, rate.centre[i], rate.lower[i], rate.upper[i])
        cost = f"{write(rate.centre[i])}\n{write.span(rate.lower[i], rate.upper[i])}"
        cells = [age, cost, f"{saved}\n{limits}"] if planned else ["run to failure", cost, "–"]
        table.rows.append([names[i] or "All", *cells])
        if len(table.rows) <= _MOST_TOLD:
            gain = f" That saves about {saved} of the cost of running to failure"
            gain += f" ({interval} interval {limits})." if limits else "."
            if saving.centre[i] > 0.995 and policy.is_overhaul:
                gain = " With no overhauls, the cost rate would go on rising with age."
            gain *= bool(planned and np.isfinite(saving.centre[i]))
            verdict = policy.verdicts[i]
            answer.sentences.append(
                (f"{subject.age(verdict[:-1])}." if planned else verdict) + gain
            )
            label = ": ".join(filter(None, [names[i], act if planned else "Best policy"]))
            answer.cards.append(Card(label, age if planned else "Run to failure", gain or costs))
    if len(ages) > _MOST_TOLD:
        answer.sentences.append(
            f"Those are the {_MOST_TOLD} earliest of {len(ages):,}. Running to failure is best for "
            f"{np.isinf(ages).sum():,} in all."
        )
    answer.sentences += policy.warnings
    unit = wording.unit(fit.data.time_label).removesuffix("s") or "unit of age"
    text = f"{costs} The cost rate is the long-run cost per {unit}"
    text += f", with its {interval} interval." if interval else "."
    text += f" The table has the {_MOST_ROWS} earliest." * (len(ages) > _MOST_ROWS)
    plot = picture("Cost rate", lambda ax: plots.cost_rate(policy, ax, prob=prob))
    return answer, Section("Replacement", [text], [table], [plot])


def _share(value: float) -> str:
    """A saving, which is below 0 in the draws where the policy loses."""
    return f"{wording.number(100 * value, 2)}%" if abs(value) > 5e-4 else "0%"


def _costs(costs: Any) -> str:
    if hasattr(costs, "items"):
        return wording.joined([f"{wording.plain(x)} for {name}" for name, x in costs.items()])
    return wording.plain(costs)


def add_forecast(subject: Subject, forecast: Forecast, shipments: Any, answer: Answer) -> Section:
    """Add what to expect among the units in service."""
    fit, prob, level = Fitted(result_of(subject.fit)), subject.prob, f"{100 * subject.prob:g}%"
    horizons, what = np.ravel(forecast.horizon), f"{terms_of(fit).event}s"
    last = int(horizons.argmax())
    expected, low, high, stock = forecast.total.summary(prob).iloc[last]
    horizon = subject.age(wording.plain(horizons[last]))
    who = "the units now in service" + ", and those to be shipped," * bool(shipments)
    own = ", each at its own stress," * bool(spec_of(fit).stresses.names)
    covered = forecast.warranty < np.inf
    limit = f" within the warranty of {subject.age(wording.plain(forecast.warranty))}" * covered
    answer.sentences.append(
        f"If {who.removesuffix(',' * bool(own))}{own} run for {horizon} more, expect about "
        f"{wording.number(expected)} {what}{limit}. A stock of {stock:,.0f} covers them with "
        f"{level} probability."
    )
    detail = f"{level} predictive interval {low:,.0f} to {high:,.0f}."
    answer.cards.append(
        Card(f"{what.capitalize()} in the next {horizon}", wording.number(expected), detail)
    )
    # A large fleet's draws by system take gigabytes, so they aren't made only to be counted.
    sizes = forecast._sizes
    rows = (math.prod(sizes.values()) + 1) * len(horizons)
    summary = (forecast.total if "system" in sizes or rows > _MOST_ROWS else forecast).summary(prob)
    table = Table(["", "Expected", f"{level} predictive interval", f"Stock for {level}"])
    for name, (mean, *counts) in summary.iterrows():
        low, high, stock = (f"{count:,.0f}" for count in counts)
        table.rows.append([wording.capital(name), wording.number(mean), f"{low} to {high}", stock])
    text = f"{what.capitalize()}{limit} if {who} run for {horizon} more, chance included."
    text += " Counts are cumulative, from now to each horizon." * (len(horizons) > 1)
    section = Section("Forecast", [text], [table])
    if is_chart(fit) or len(horizons) > 1:
        options = {"warranty": forecast.warranty, "shipments": shipments, "prob": prob}
        ends = horizons.max() if is_chart(fit) else horizons
        title = "Returns, past and predicted" if is_chart(fit) else f"{what.capitalize()} to come"
        if ends.max() > 0:
            section.pictures.append(
                picture(title, lambda ax: plots.returns(fit, ax, horizons=ends, **options))
            )
    return section


def is_chart(fit: Fitted) -> bool:
    """Whether the data came from a warranty chart."""
    return not np.isnan(getattr(fit.data, "shipped", np.nan)).all()
