"""The weakest component, the B10 life and the reliability, as far as the data support them."""

import numpy as np

from bayesrel import wording
from bayesrel.report.blocks import Answer, Card
from bayesrel.report.findings import trend
from bayesrel.report.subject import Subject
from bayesrel.results import bands, conditions, tables
from bayesrel.results.conditions import is_series, spec_of, terms_of, whole
from bayesrel.results.fitted import result_of, view_of
from bayesrel.results.quantity import parts

# Below this probability that it is the weakest, a component is not named as such outright.
_CLEAR = 0.8


def answer(subject: Subject, remark: str = "") -> Answer:
    """The answer at one stress, in one group. `remark` follows its heading."""
    fit, spec, kind = subject.fit, spec_of(subject.fit), terms_of(subject.fit)
    in_use = bool(spec.stresses.names) and conditions.stress_points(fit) == [spec.stresses.use]
    result = Answer(
        wording.capital(conditions.where(fit).strip()) + " (the use condition)" * in_use + remark
    )
    if not spec.likelihood.events and bands.interval_name(fit, subject.prob):
        _bounds_only(subject, result)
        return result
    if is_series(fit):
        _weakest(subject, result)
    if not kind.renews:
        trend.add(subject, result)
        _at_mission(subject, "events", result)
    elif subject.leading == "b10":
        _b10(subject, result)
        _at_mission(subject, "reliability", result)
    else:
        _at_mission(subject, "reliability", result)
        _no_b10(subject, result)
    return result


def _figures(subject: Subject, key: str, i: int = 0) -> tuple[str, str, str]:
    """An element's estimate, its interval, and a card's small print on both."""
    estimand, result = parts(subject.quantity(key))
    band, write = subject.band(key), subject.writers(key)[i]
    value, name = band.centre[i], "Posterior median" * result.has_posterior
    # Whether a mean exists is known only for the fit's own groups, seen all together.
    if name and not (view_of(subject.fit).new_group and estimand.link.high == np.inf):
        mean = bands.band(subject.quantity(key), subject.prob, mean=True).centre[i]
        # A long tail can carry a mean beyond its own interval, which no reader would expect.
        if band.lower[i] <= mean <= band.upper[i]:
            value, name = mean, "Posterior mean"
    limits = write.span(band.lower[i], band.upper[i])
    interval = bands.interval_name(subject.fit, subject.prob)
    details = [f"{interval} interval {limits}" if limits else "No interval by this method", name]
    details += ["Its estimate can't be trusted"] * bool(np.isnan(value))
    return "" if np.isnan(value) else write(value), limits, ". ".join(filter(None, details)) + "."


def _lower_bound(subject: Subject, key: str) -> str:
    estimand, result = parts(subject.quantity(key))
    bound = result.limits(estimand, np.array([1 - subject.prob]), "lower")[0, 0]
    return subject.writers(key)[0].at_least(bound)


def _sure(subject: Subject) -> str:
    bayesian = result_of(subject.fit).has_posterior
    return f"{100 * subject.prob:g}% {'probability' if bayesian else 'confidence'}"


def _units(subject: Subject) -> str:
    return f"{terms_of(subject.fit).unit}s"


def _b10(subject: Subject, result: Answer) -> None:
    b10, limits, detail = _figures(subject, "b10")
    result.cards.append(
        Card(subject.questions["b10"].name, subject.age(b10) if b10 else "–", detail)
    )
    text = (
        f"The B10 life, by which one in ten {_units(subject)} fails, is about {subject.age(b10)}."
    )
    if limits:
        text += (
            f" With {_sure(subject)}, it is at least {subject.age(_lower_bound(subject, 'b10'))}."
        )
        if subject.band("b10").upper[0] == np.inf and "share" in subject.questions:
            text += " It may be that fewer than one in ten can ever fail."
    result.sentences.append(text if b10 else "This method gives no B10 life that can be trusted.")


def _no_b10(subject: Subject, result: Answer) -> None:
    name, fit = subject.questions["b10"].name, subject.fit
    if subject.typical("b10")[0] == np.inf and "share" in spec_of(fit).declared:
        ever = bands.band(1 - whole(fit).reliability(1e300), subject.prob)
        write = wording.Precision.of(True, ever.centre[0], ever.lower[0], ever.upper[0])
        share, limits = write(ever.centre[0]), write.span(ever.lower[0], ever.upper[0])
        interval = f"{bands.interval_name(fit, subject.prob)} interval {limits}" * bool(limits)
        result.sentences.append(
            f"By this law only about {share} of {_units(subject)} can ever fail"
            f"{f' ({interval})' * bool(limits)}, so there is no B10 life."
        )
        result.cards.append(Card("Share that can ever fail", share, interval))
        return
    reach = subject.age(wording.plain(conditions.reached(fit), 4))
    result.sentences.append(
        f"The B10 life is not quoted: it lies far beyond the data, which end at {reach}, "
        "so any figure for it would rest on the family's form alone."
    )
    detail = f"More than {tables.BEYOND} times the oldest age reached."
    result.cards.append(Card(name, "Beyond the data", detail))


def _at_mission(subject: Subject, key: str, result: Answer) -> None:
    """At the mission; and first, if that is beyond the data, at an age that they cover."""
    for each in [subject] if subject.supported is subject else [subject.supported, subject]:
        age, (value, limits, detail) = each.age(wording.plain(each.mission)), _figures(each, key)
        text = f"Reliability at an age of {age} is about {value}"
        if key == "events":
            text = f"By an age of {age}, a system has about {value} events on average"
        elif limits:
            bound = _lower_bound(each, key)
            text += f"; with {_sure(each)}, at least {bound} of {_units(each)} last that long"
        if each is not subject.supported:
            text += ". That age lies far beyond the data, so this rests on the family's form alone"
            detail = f"Beyond the data. {detail}"
        result.cards.append(Card(each.age(each.questions[key].name), value or "–", detail))
        result.sentences += [f"{text}."] * bool(value)


def _bounds_only(subject: Subject, result: Answer) -> None:
    units, mission = _units(subject), subject.age(wording.plain(subject.mission))
    chance, detail = (
        _lower_bound(subject, "reliability"),
        f"One-sided bound, with {_sure(subject)}.",
    )
    text = f"With {_sure(subject)}, at least {chance} of {units} last to an age of {mission}"
    result.cards.append(
        Card(subject.age(subject.questions["reliability"].name), f"≥ {chance}", detail)
    )
    if "b10" in subject.questions:
        life = subject.age(_lower_bound(subject, "b10"))
        text += f", and the B10 life, by which one in ten fails, is at least {life}"
        result.cards.append(Card(subject.questions["b10"].name, f"≥ {life}", detail))
    result.sentences += [
        "Nothing has failed, so the data give only lower bounds, and those lean on the priors.",
        f"{text}.",
    ]


def _weakest(subject: Subject, result: Answer) -> None:
    names, quantity = spec_of(subject.fit).components, subject.quantity("risk")
    band, (estimand, found) = bands.band(quantity, subject.prob, mean=True), parts(quantity)
    if np.isnan(band.centre).any():
        result.sentences.append("This method can't be trusted to say which component is weakest.")
        return
    first, second = np.argsort(-band.centre)[:2]
    share, _, detail = _figures(subject, "risk", first)
    if found.has_posterior:
        chance = np.mean(estimand(found.sample).argmax(axis=0) == first)
        odds = wording.odds(chance)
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


def extrapolation(subject: Subject) -> list[str]:
    """Where the answer reaches past the data, and so leans on the model's form."""
    fit, spec, remarks = subject.fit, spec_of(subject.fit), []
    stresses, records, (stress,) = (
        spec.stresses,
        spec.likelihood.lives,
        conditions.stress_points(fit),
    )
    if stress and records.failed.any():
        met = stresses.experienced(records.stress[:, records.failed], records.upper[records.failed])
        for (name, value), seen in zip(stress.items(), met, strict=True):
            if len(seen) and not seen.min() <= value <= seen.max():
                low, high = wording.plain(seen.min()), wording.plain(seen.max())
                levels = f"= {low}" if low == high else f"from {low} to {high}"
                remarks.append(
                    f"Failures were seen only at {name} {levels}. The answer at "
                    f"{wording.plain(value)} assumes the same failure mechanism there, which these "
                    "data can't confirm."
                )
    oldest, reaches = conditions.reached(fit), {"the mission's age": subject.mission}
    if subject.leading == "b10":
        reaches = {"the B10 life": conditions.typical_life(fit, 0.1), **reaches}
    if beyond := [name for name, age in reaches.items() if age > oldest * (1 + 1e-9)]:
        remarks.append(
            f"The data reach an age of {subject.age(wording.plain(oldest, 4))}"
            f"{' at this stress' * bool(stresses.names)}, so for {wording.joined(beyond)} the "
            "model is carried past them."
        )
    return remarks
