"""The answers at the top of the report: life, reliability, trend, replacement and forecast."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import plots, wording
from bayesrel.data import LifeData
from bayesrel.decisions.forecast import Forecast
from bayesrel.decisions.replacement import Replacement
from bayesrel.diagnostics import contrasts
from bayesrel.report.blocks import Answer, Card, Section, Table, picture
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions, tables
from bayesrel.results.fitted import Fitted, view_of
from bayesrel.results.quantity import parts

# Below this probability that it is the weakest, a component is not named as such outright.
_CLEAR = 0.8
_MOST_TOLD, _MOST_ROWS = 4, 60
# The sentences and the cards of one part of the answer.
_Finding = Iterator[str | Card]


def add_main_answer(subject: Subject, remark: str, answer: Answer) -> None:
    """Add the findings at one stress, in one group. `remark` follows the answer's heading."""
    answer.content += list(_findings(subject))
    stresses = subject.spec.stresses
    in_use = stresses.names and conditions.stress_points(subject.fit) == [stresses.use]
    answer.condition += f" (the use condition){remark}" if in_use else remark


def _findings(subject: Subject) -> _Finding:
    if not subject.spec.likelihood.events and subject.result.interval_name:
        yield from _lower_bounds(subject)
        return
    if conditions.is_series(subject.fit):
        yield from _weakest(subject)
    if not subject.vocabulary.renews:
        yield from [*_trend(subject), *_at_mission(subject, "events")]
    elif subject.leading == "b10":
        yield from [*_b10(subject), *_at_mission(subject, "reliability")]
    else:
        yield from [*_at_mission(subject, "reliability"), *_no_b10(subject)]


def _figures(subject: Subject, key: str, i: int = 0) -> tuple[str, str, str]:
    """One element's estimate and interval as text, and the line of detail for its card."""
    function, result = parts(subject.quantity(key))
    (value, lower, upper), write = np.array(subject.band(key))[:, i], subject.writers(key)[i]
    name = " Posterior median." if result.has_posterior else ""
    # Whether a mean exists is known only for the fit's own groups, seen all together.
    if name and not (view_of(subject.fit).new_group and function.link.high == np.inf):
        mean = subject.band(key, mean=True).centre[i]
        # A long tail can carry a mean beyond its own interval, which no reader would expect.
        if lower <= mean <= upper:
            value, name = mean, " Posterior mean."
    limits, interval = write.span(lower, upper), bands.interval_name(subject.fit, subject.prob)
    detail = f"{interval} interval {limits}." if limits else "No interval by this method."
    if np.isnan(value):
        return "", limits, f"{detail}{name} Its estimate can't be trusted."
    return write(value), limits, detail + name


def _lower_bound(subject: Subject, key: str) -> str:
    function, result = parts(subject.quantity(key))
    bound = result.limits(function, np.array([1 - subject.prob]), "lower")[0, 0]
    return subject.writers(key)[0].at_least(bound)


def _confidence(subject: Subject) -> str:
    return f"{subject.level} {'probability' if subject.result.has_posterior else 'confidence'}"


def _b10(subject: Subject) -> _Finding:
    (b10, limits, detail), unit = _figures(subject, "b10"), subject.vocabulary.unit
    yield Card(subject.questions["b10"].name, subject.age(b10) if b10 else "–", detail)
    text = f"The B10 life, by which one in ten {unit}s fails, is about {subject.age(b10)}."
    if limits:
        bound = subject.age(_lower_bound(subject, "b10"))
        text += f" With {_confidence(subject)}, it is at least {bound}."
        estimates_share = any(slot.declared.is_share for slot in subject.spec.free)
        if subject.band("b10").upper[0] == np.inf and estimates_share:
            text += " It may be that fewer than one in ten can ever fail."
    yield text if b10 else "This method gives no B10 life that can be trusted."


def _no_b10(subject: Subject) -> _Finding:
    """Why no B10 life is quoted: too few units can ever fail, or it lies far beyond the data."""
    fit = subject.fit
    if subject.typical("b10")[0] == np.inf and subject.spec.design.is_defective:
        ever = np.ravel(bands.band(1 - conditions.whole(fit).reliability(1e300), subject.prob))
        write = wording.Precision.of(True, *ever)
        share, interval = write(ever[0]), subject.aside(write.span(*ever[1:]))
        text = (
            f"By this distribution only about {share} of {subject.vocabulary.unit}s can ever fail"
        )
        yield f"{text}{interval}, so there is no B10 life."
        yield Card("Share that can ever fail", share, interval.strip(" ()"))
        return
    oldest = subject.age(wording.plain(conditions.reached(fit), 4))
    text = f"The B10 life is not quoted: it lies far beyond the data, which end at {oldest}"
    yield f"{text}, so any figure for it would rest on the family's form alone."
    detail = f"More than {tables.BEYOND} times the oldest age reached."
    yield Card(subject.questions["b10"].name, "Beyond the data", detail)


def _at_mission(subject: Subject, key: str) -> _Finding:
    """Yield the result at the mission age.

    If that age is far beyond the data, the result at an age within the data comes first.
    """
    for each in [subject] if subject.supported is subject else [subject.supported, subject]:
        age, (value, limits, detail) = each.age(wording.plain(each.mission)), _figures(each, key)
        text = f"Reliability at an age of {age} is about {value}"
        if key == "events":
            text = f"By an age of {age}, a system has about {value} events on average"
        elif limits:
            bound, unit = _lower_bound(each, key), each.vocabulary.unit
            text += f"; with {_confidence(each)}, at least {bound} of {unit}s last that long"
        if each is not subject.supported:
            text += ". That age lies far beyond the data, so this rests on the family's form alone"
            detail = f"Beyond the data. {detail}"
        yield Card(each.age(each.questions[key].name), value or "–", detail)
        if value:
            yield f"{text}."


def _lower_bounds(subject: Subject) -> _Finding:
    """Yield lower bounds on reliability and the B10 life, for data with no failures."""
    unit, mission = subject.vocabulary.unit, subject.age(wording.plain(subject.mission))
    bound, level = _lower_bound(subject, "reliability"), _confidence(subject)
    text = f"With {level}, at least {bound} of {unit}s last to an age of {mission}"
    detail = f"One-sided bound, with {level}."
    yield Card(subject.age(subject.questions["reliability"].name), f"≥ {bound}", detail)
    if "b10" in subject.questions:
        life = subject.age(_lower_bound(subject, "b10"))
        text += f", and the B10 life, by which one in ten fails, is at least {life}"
        yield Card(subject.questions["b10"].name, f"≥ {life}", detail)
    yield "Nothing has failed, so the data give only lower bounds, and those lean on the priors."
    yield f"{text}."


def _weakest(subject: Subject) -> _Finding:
    names, (shares, lower, upper) = subject.spec.components, subject.band("risk", mean=True)
    if np.isnan(shares).any():
        yield "This method can't be trusted to say which component is weakest."
        return
    first, second = np.argsort(-shares)[:2]
    share, _, detail = _figures(subject, "risk", first)
    clear = not lower[first] < upper[second]
    why = "" if clear else " Their intervals overlap."
    if subject.result.has_posterior:
        chance = contrasts.probability_largest(subject.quantity("risk"), first)
        clear = chance >= _CLEAR
        why = f" The probability that it is the weakest is {wording.odds(chance)}."
    elif np.isnan(lower[first]):
        why = " This method has no intervals, so it can't say how sure that is."
    if clear:
        yield f"The weakest component is {names[first]}: it causes about {share} of failures.{why}"
    else:
        likeliest = f"The likeliest is {names[first]}, which causes about {share} of failures"
        rival = f"{wording.percent(shares[second])} for {names[second]}"
        yield f"No component is clearly the weakest. {likeliest}, against {rival}.{why}"
    label = "Weakest component" if clear else "Weakest component (too close to call)"
    yield Card(label, names[first], f"{share} of failures. {detail}")


def _trend(subject: Subject) -> _Finding:
    """Yield the finding on whether a repaired system's rate of events rises with age."""
    fit, spec, events = subject.fit, subject.spec, f"{subject.vocabulary.event}s"
    if not spec.distributions[0].parts[0].shapes:
        text = f"The exponential takes the rate of {events} to be constant."
        yield f"{text} To ask whether it is rising, fit a Weibull."
        return
    # An overhaul starts the ages again, and a stress converts them.
    start = 0.0 if len(spec.data.overhauls) or spec.stresses.names else spec.data.entry.min()
    end = conditions.reached(fit)
    (ratio, lower, upper), rising = contrasts.event_trend(fit, start, end, subject.prob)
    if not np.isfinite(ratio):
        return
    seen = f"over the ages seen, {wording.plain(start, 3)} to {subject.age(wording.plain(end, 3))}"
    question = f"whether the rate of {events} is rising {seen}"
    way, text, limits = "No clear trend", f"The data don't show clearly {question}.", ""
    if lower > 1 or upper < 1:
        way = "Rising" if lower > 1 else "Falling"
        text = f"The rate of {events} is {way.lower()} {seen}."
    if not any(slot.parameter == "shape" for slot in spec.free):
        way, text = "Assumed", f"The shape is fixed, so the trend in {events} is assumed, {seen}."
    elif np.isnan(lower):
        text = f"This method can't say how sure it is {question}."
    else:
        limits = subject.aside(f"{wording.ratio(lower)} to {wording.ratio(upper)}")
        if not np.isnan(rising):
            text += f" The probability that it is rising is {wording.odds(rising)}."
    detail = f"A system has about {wording.ratio(ratio)} times as many in the later half of those "
    detail += f"ages as in the earlier{limits}."
    yield f"{text} {detail}"
    yield Card(f"Rate of {events}", way, detail)


def extrapolation(subject: Subject) -> list[str]:
    """Remarks on where the answer reaches beyond the stresses or the ages in the data."""
    fit, stresses, remarks = subject.fit, subject.spec.stresses, []
    lives, (stress,) = subject.spec.likelihood.lives, conditions.stress_points(fit)
    if stress and lives.failed.any():
        met = stresses.experienced(lives.stress[:, lives.failed], lives.upper[lives.failed])
        for (name, value), seen in zip(stress.items(), met, strict=True):
            if len(seen) and not seen.min() <= value <= seen.max():
                low, high, here = map(wording.plain, (seen.min(), seen.max(), value))
                levels = f"= {low}" if low == high else f"from {low} to {high}"
                remarks.append(
                    f"Failures were seen only at {name} {levels}. The answer at {here} assumes the "
                    "same failure mechanism there, which these data can't confirm."
                )
    oldest, ages = conditions.reached(fit), {"the mission's age": subject.mission}
    if subject.leading == "b10":
        ages = {"the B10 life": conditions.typical_life(fit, 0.1), **ages}
    if beyond := wording.joined(name for name, age in ages.items() if age > oldest * (1 + 1e-9)):
        age = subject.age(wording.plain(oldest, 4)) + (" at this stress" if stresses.names else "")
        text = f"The data reach an age of {age}, so for {beyond} the model is carried past them."
        remarks.append(text)
    return remarks


def add_replacement(subject: Subject, policy: Replacement, answers: list[Answer]) -> Section:
    """Add the advice on when to replace or overhaul, and return the section with its costs."""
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
                gain += f"{subject.aside(limits)}."
        cost = wording.Precision.of(False, *rates[i]).cell(*rates[i])
        table.rows.append([name or "All", cells[0], cost, cells[1]])
        if len(table.rows) <= _MOST_TOLD:
            card = Card(f"{name}: {label}" if name else label, age, gain or costs)
            answer.content += [verdict + gain, card]
    if len(ages) > _MOST_TOLD:
        text = f"Those are the {_MOST_TOLD} earliest of {len(ages):,}. Running to failure is best"
        answer.content.append(f"{text} for {np.isinf(ages).sum():,} in all.")
    answer.content += policy.warnings
    text = f"{costs} The cost rate is the long-run cost {wording.per(fit.data.time_label)}"
    interval = bands.interval_name(fit, prob)
    text += f", with its {interval} interval." if interval else "."
    if len(ages) > _MOST_ROWS:
        text += f" The table has the {_MOST_ROWS} earliest."
    plot = picture("Cost rate", partial(plots.cost_rate, policy, prob=prob))
    answers.append(answer)
    return Section("Replacement", [text], [table], [plot])


def _percent(saving: float) -> str:
    """A saving as a percentage. It is below 0 in the draws where the policy loses."""
    return f"{wording.number(100 * saving, 2)}%" if abs(saving) > 5e-4 else "0%"


def _costs(costs: Any) -> str:
    if not isinstance(costs, Mapping | pd.Series):
        return wording.plain(costs)
    return wording.joined(f"{wording.plain(x)} for {name}" for name, x in costs.items())


def add_forecast(subject: Subject, forecast: Forecast, shipments: Any, answer: Answer) -> Section:
    """Add the failures to expect among the units in service, and return their section."""
    fit, prob, level = Fitted(subject.result), subject.prob, subject.level
    horizons, what = np.ravel(forecast.horizon), f"{subject.vocabulary.event}s"
    mean, low, high, stock = forecast.total.summary(prob).iloc[int(horizons.argmax())]
    expected, horizon = wording.number(mean), subject.age(wording.plain(horizons.max()))
    who = "the units now in service" + (", and those to be shipped," if shipments else "")
    each, limit = who, ""
    if subject.spec.stresses.names:
        each = f"{who.removesuffix(',')}, each at its own stress,"
    if forecast.warranty < np.inf:
        limit = f" within the warranty of {subject.age(wording.plain(forecast.warranty))}"
    text = f"If {each} run for {horizon} more, expect about {expected} {what}{limit}."
    answer.content.append(f"{text} A stock of {stock:,.0f} covers them with {level} probability.")
    detail = f"{level} predictive interval {low:,.0f} to {high:,.0f}."
    answer.content.append(Card(f"{what.capitalize()} in the next {horizon}", expected, detail))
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
