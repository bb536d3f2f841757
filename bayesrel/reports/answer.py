"""The top of the report: the answer in plain words."""

from dataclasses import dataclass, field

import numpy as np

from bayesrel.data import FleetData
from bayesrel.decisions.forecast import Forecast
from bayesrel.reports import fit_values, wording
from bayesrel.reports.headline import Subject
from bayesrel.results.evidence.sampled import Sampled
from bayesrel.results.quantity import parts

# Below this probability that it is the weakest, a component is not named as such outright.
_CLEAR = 0.8


@dataclass(frozen=True)
class Card:
    """One figure in large type."""

    label: str
    value: str
    detail: str


@dataclass
class Answer:
    """The answer at one stress."""

    condition: str
    sentences: list[str] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)


def answer(subject: Subject) -> Answer:
    """The weakest component, the B10 life and the reliability."""
    fit = subject.fit
    (stress,) = fit_values.conditions(fit)
    in_use = " (the use condition)" * (stress == fit_values.spec_of(fit).stresses.use)
    result = Answer(f"At {wording.condition(stress)}{in_use}" if stress else "")
    fleet = isinstance(data := fit.data, FleetData)
    failures = data.n_replacements if isinstance(data, FleetData) else data.n_failures
    units = "parts" if fleet else "systems" if fit_values.is_series(fit) else "units"
    if not failures and fit_values.interval_name(fit, subject.prob):
        _bounds_only(subject, units, result)
        return result
    if fit_values.is_series(fit):
        _weakest(subject, result)
    _life(subject, units, result)
    return result


def _figures(subject: Subject, key: str, i: int = 0) -> tuple[str, str, str]:
    """An element's estimate, its interval, and a card's small print on both."""
    row = subject.quantity(key).summary(subject.prob).iloc[i]
    write, value, name = subject.writers(key)[i], row["estimate"], ""
    if "median" in row:
        # A long tail can carry a mean beyond its own interval, which no reader would expect.
        skewed = row["note"] or not row["lower"] <= value <= row["upper"]
        value, name = (row["median"], "Posterior median") if skewed else (value, "Posterior mean")
    elif row["note"]:
        value, name = np.nan, row["note"].rstrip(".")
    limits = write.span(row["lower"], row["upper"])
    interval = fit_values.interval_name(subject.fit, subject.prob)
    details = [f"{interval} interval {limits}" if limits else "No interval by this method", name]
    return "" if np.isnan(value) else write(value), limits, ". ".join(filter(None, details)) + "."


def _lower_bound(subject: Subject, key: str) -> str:
    formula, evidence = parts(subject.quantity(key))
    bound = evidence.limits(formula, np.array([1 - subject.prob]), "lower")[0, 0]
    return subject.writers(key)[0].at_least(bound)


def _sure(subject: Subject) -> str:
    bayesian = isinstance(fit_values.evidence_of(subject.fit), Sampled)
    return f"{100 * subject.prob:g}% {'probability' if bayesian else 'confidence'}"


def _life(subject: Subject, units: str, result: Answer) -> None:
    mission, questions = subject.age(wording.plain(subject.mission)), subject.questions
    b10, limits, detail = _figures(subject, "b10")
    result.cards.append(Card(questions["b10"].name, subject.age(b10) if b10 else "–", detail))
    sentence = f"The B10 life, by which one in ten {units} fails, is about {subject.age(b10)}."
    if limits:
        bound = subject.age(_lower_bound(subject, "b10"))
        sentence += f" With {_sure(subject)}, it is at least {bound}."
    result.sentences.append(
        sentence if b10 else "This method gives no B10 life that can be trusted."
    )
    chance, limits, detail = _figures(subject, "reliability")
    result.cards.append(Card(subject.age(questions["reliability"].name), chance or "–", detail))
    if chance:
        sentence = f"Reliability at an age of {mission} is about {chance}"
        if limits:
            bound = _lower_bound(subject, "reliability")
            sentence += f"; with {_sure(subject)}, at least {bound} of {units} last that long"
        result.sentences.append(f"{sentence}.")


def _bounds_only(subject: Subject, units: str, result: Answer) -> None:
    life = subject.age(_lower_bound(subject, "b10"))
    chance = _lower_bound(subject, "reliability")
    mission, questions = subject.age(wording.plain(subject.mission)), subject.questions
    result.sentences += [
        "Nothing has failed, so the data give only lower bounds, and those lean on the priors.",
        f"With {_sure(subject)}, the B10 life, by which one in ten {units} fails, is at least "
        f"{life}, and at least {chance} of {units} last to an age of {mission}.",
    ]
    detail = f"One-sided bound, with {_sure(subject)}."
    result.cards += [
        Card(questions["b10"].name, f"≥ {life}", detail),
        Card(subject.age(questions["reliability"].name), f"≥ {chance}", detail),
    ]


def _weakest(subject: Subject, result: Answer) -> None:
    names, quantity = fit_values.spec_of(subject.fit).components, subject.quantity("risk")
    band, (formula, evidence) = fit_values.band(quantity, subject.prob, mean=True), parts(quantity)
    if np.isnan(band.centre).any():
        result.sentences.append("This method can't be trusted to say which component is weakest.")
        return
    first, second = np.argsort(-band.centre)[:2]
    share, _, detail = _figures(subject, "risk", first)
    if isinstance(evidence, Sampled):
        chance = np.mean(formula(evidence.sample).argmax(axis=0) == first)
        odds = "over 99%" if chance > 0.99 else f"{100 * chance:.0f}%"
        clear, why = chance >= _CLEAR, f" The probability that it is the weakest is {odds}."
    else:
        clear = not band.lower[first] < band.upper[second]
        why = "" if clear else " Their intervals overlap."
        if np.isnan(band.lower[first]):
            why = " This method has no intervals, so it can't say how sure that is."
    if clear:
        text = f"The weakest component is {names[first]}: it causes about {share} of failures."
    else:
        text = (
            f"No component is clearly the weakest. The likeliest is {names[first]}, which causes "
            f"about {share} of failures, against {wording.percent(band.centre[second])} for "
            f"{names[second]}."
        )
    result.sentences.append(text + why)
    label = "Weakest component" if clear else "Weakest component (too close to call)"
    result.cards.append(Card(label, names[first], f"{share} of failures. {detail}"))


def add_forecast(subject: Subject, forecast: Forecast, result: Answer) -> None:
    """Add what to expect among the units in service."""
    total, horizon = forecast.total, subject.age(wording.plain(forecast.horizon))
    low, high = total.interval(subject.prob).values
    expected, level = wording.number(float(total.estimate())), f"{100 * subject.prob:g}%"
    what = "replacements" if isinstance(subject.fit.data, FleetData) else "failures"
    own = ", each at its own stress," * bool(result.condition)
    result.sentences.append(
        f"If the units now in service{own} run for {horizon} more, expect about {expected} {what}. "
        f"A stock of {int(total.spares(subject.prob)):,} covers them with {level} probability."
    )
    detail = f"{level} predictive interval {low:,} to {high:,}."
    result.cards.append(Card(f"{what.capitalize()} in the next {horizon}", expected, detail))
