"""The report's main answer: the weakest component, the B10 life, the reliability and any trend."""

from collections.abc import Iterator

import numpy as np

from bayesrel import wording
from bayesrel.diagnostics import contrasts
from bayesrel.report.blocks import Answer, Card
from bayesrel.report.findings import phrases
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions, tables
from bayesrel.results.conditions import spec_of, terms_of
from bayesrel.results.fitted import result_of, view_of
from bayesrel.results.quantity import parts

# Below this probability that it is the weakest, a component is not named as such outright.
_CLEAR = 0.8
# The sentences and the cards of one part of the answer.
_Finding = Iterator[str | Card]


def answer(subject: Subject, remark: str = "") -> Answer:
    """The answer at one stress, in one group. `remark` follows its heading."""
    fit, stresses = subject.fit, spec_of(subject.fit).stresses
    heading, found = wording.capital(conditions.where(fit).strip()), list(_findings(subject))
    if stresses.names and conditions.stress_points(fit) == [stresses.use]:
        heading += " (the use condition)"
    sentences = [each for each in found if isinstance(each, str)]
    return Answer(heading + remark, sentences, [each for each in found if isinstance(each, Card)])


def _findings(subject: Subject) -> _Finding:
    if not spec_of(subject.fit).likelihood.events and result_of(subject.fit).interval_name:
        yield from _lower_bounds(subject)
        return
    if conditions.is_series(subject.fit):
        yield from _weakest(subject)
    if not terms_of(subject.fit).renews:
        yield from [*_trend(subject), *_at_mission(subject, "events")]
    elif subject.leading == "b10":
        yield from [*_b10(subject), *_at_mission(subject, "reliability")]
    else:
        yield from [*_at_mission(subject, "reliability"), *_no_b10(subject)]


def _figures(subject: Subject, key: str, i: int = 0) -> tuple[str, str, str]:
    """One element's estimate and its interval as text, and a card's small print on both."""
    function, result = parts(subject.quantity(key))
    (value, lower, upper), write = np.array(subject.band(key))[:, i], subject.writers(key)[i]
    name = " Posterior median." if result.has_posterior else ""
    # Whether a mean exists is known only for the fit's own groups, seen all together.
    if name and not (view_of(subject.fit).new_group and function.link.high == np.inf):
        mean = bands.band(subject.quantity(key), subject.prob, mean=True).centre[i]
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
    kind = "probability" if result_of(subject.fit).has_posterior else "confidence"
    return f"{100 * subject.prob:g}% {kind}"


def _b10(subject: Subject) -> _Finding:
    (b10, limits, detail), unit = _figures(subject, "b10"), terms_of(subject.fit).unit
    yield Card(subject.questions["b10"].name, subject.age(b10) if b10 else "–", detail)
    text = f"The B10 life, by which one in ten {unit}s fails, is about {subject.age(b10)}."
    if limits:
        bound = subject.age(_lower_bound(subject, "b10"))
        text += f" With {_confidence(subject)}, it is at least {bound}."
        estimates_share = any(slot.declared.is_share for slot in spec_of(subject.fit).free)
        if subject.band("b10").upper[0] == np.inf and estimates_share:
            text += " It may be that fewer than one in ten can ever fail."
    yield text if b10 else "This method gives no B10 life that can be trusted."


def _no_b10(subject: Subject) -> _Finding:
    """Why no B10 life is quoted: too few units can ever fail, or it lies far beyond the data."""
    fit = subject.fit
    if subject.typical("b10")[0] == np.inf and spec_of(fit).design.is_defective:
        ever = np.ravel(bands.band(1 - conditions.whole(fit).reliability(1e300), subject.prob))
        write = wording.Precision.of(True, *ever)
        share, interval = write(ever[0]), phrases.interval(subject, write.span(*ever[1:]))
        text = f"By this distribution only about {share} of {terms_of(fit).unit}s can ever fail"
        yield f"{text}{interval}, so there is no B10 life."
        yield Card("Share that can ever fail", share, interval.strip(" ()"))
        return
    oldest = subject.age(wording.plain(conditions.reached(fit), 4))
    yield (
        f"The B10 life is not quoted: it lies far beyond the data, which end at {oldest}, "
        "so any figure for it would rest on the family's form alone."
    )
    detail = f"More than {tables.BEYOND} times the oldest age reached."
    yield Card(subject.questions["b10"].name, "Beyond the data", detail)


def _at_mission(subject: Subject, key: str) -> _Finding:
    """The answer at the mission's age, after one within the data if that age is far beyond them."""
    for each in [subject] if subject.supported is subject else [subject.supported, subject]:
        age, (value, limits, detail) = each.age(wording.plain(each.mission)), _figures(each, key)
        text = f"Reliability at an age of {age} is about {value}"
        if key == "events":
            text = f"By an age of {age}, a system has about {value} events on average"
        elif limits:
            bound, unit = _lower_bound(each, key), terms_of(each.fit).unit
            text += f"; with {_confidence(each)}, at least {bound} of {unit}s last that long"
        if each is not subject.supported:
            text += ". That age lies far beyond the data, so this rests on the family's form alone"
            detail = f"Beyond the data. {detail}"
        yield Card(each.age(each.questions[key].name), value or "–", detail)
        if value:
            yield f"{text}."


def _lower_bounds(subject: Subject) -> _Finding:
    """The answer where nothing has failed."""
    unit, mission = terms_of(subject.fit).unit, subject.age(wording.plain(subject.mission))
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
    names, quantity = spec_of(subject.fit).components, subject.quantity("risk")
    shares, lower, upper = bands.band(quantity, subject.prob, mean=True)
    if np.isnan(shares).any():
        yield "This method can't be trusted to say which component is weakest."
        return
    first, second = np.argsort(-shares)[:2]
    share, _, detail = _figures(subject, "risk", first)
    clear = not lower[first] < upper[second]
    why = "" if clear else " Their intervals overlap."
    if result_of(subject.fit).has_posterior:
        chance = contrasts.probability_largest(quantity, first)
        clear = chance >= _CLEAR
        why = f" The probability that it is the weakest is {wording.odds(chance)}."
    elif np.isnan(lower[first]):
        why = " This method has no intervals, so it can't say how sure that is."
    if clear:
        yield f"The weakest component is {names[first]}: it causes about {share} of failures.{why}"
    else:
        yield (
            f"No component is clearly the weakest. The likeliest is {names[first]}, which causes "
            f"about {share} of failures, against {wording.percent(shares[second])} for "
            f"{names[second]}.{why}"
        )
    label = "Weakest component" if clear else "Weakest component (too close to call)"
    yield Card(label, names[first], f"{share} of failures. {detail}")


def _trend(subject: Subject) -> _Finding:
    """Whether a repaired system's rate of events rises with age."""
    fit, spec, events = subject.fit, spec_of(subject.fit), f"{terms_of(subject.fit).event}s"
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
        limits = phrases.interval(subject, f"{phrases.ratio(lower)} to {phrases.ratio(upper)}")
        if not np.isnan(rising):
            text += f" The probability that it is rising is {wording.odds(rising)}."
    detail = f"A system has about {phrases.ratio(ratio)} times as many in the later half of those "
    detail += f"ages as in the earlier{limits}."
    yield f"{text} {detail}"
    yield Card(f"Rate of {events}", way, detail)


def extrapolation(subject: Subject) -> list[str]:
    """Remarks on where the answer reaches beyond the stresses or the ages in the data."""
    fit, stresses, remarks = subject.fit, spec_of(subject.fit).stresses, []
    lives, (stress,) = spec_of(fit).likelihood.lives, conditions.stress_points(fit)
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
