"""For a log: whether a system's rate of events is rising, and how many to expect."""

import numpy as np

from bayesrel import wording
from bayesrel.arrays import Array
from bayesrel.distributions.parameters import LOG, Parameters
from bayesrel.report.blocks import Answer, Card
from bayesrel.report.subject import Subject
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import spec_of, terms_of
from bayesrel.results.parameter_function import ParameterFunction, layout_of
from bayesrel.results.quantity import Quantity, parts


def add(subject: Subject, answer: Answer) -> None:
    """Compare the later half of the ages seen with the earlier. Under a Weibull with minimal
    repair, the later has more events exactly where the shape is above 1."""
    fit, prob, spec = subject.fit, subject.prob, spec_of(subject.fit)
    events = f"{terms_of(fit).event}s"
    # An overhaul starts the ages again, and a stress converts them.
    first = 0.0 if len(spec.data.overhauls) or spec.stresses.names else spec.data.entry.min()
    ages = np.linspace(first, conditions.reached(fit), 3)
    counts, result = parts(fit.expected_events(ages))

    def function(parameters: Parameters) -> Array:
        return np.diff(np.log(np.diff(counts.values(parameters), axis=0)), axis=0)

    estimand = ParameterFunction("ratio", LOG, function, layout_of("ratio", {}, {}), "other")
    seen = (
        f"over the ages seen, {wording.plain(first, 3)} to {subject.age(wording.plain(ages[2], 3))}"
    )
    if not spec.distributions[0].parts[0].shapes:
        answer.sentences.append(
            f"The exponential takes the rate of {events} to be constant. To ask whether it is "
            "rising, fit a Weibull."
        )
        return
    band = bands.band(Quantity(estimand, result, set()), prob)
    centre, lower, upper = band.centre[0], band.lower[0], band.upper[0]
    if not np.isfinite(centre):
        return
    way = "rising" if lower > 1 else "falling" if upper < 1 else ""
    text = f"The rate of {events} is {way} {seen}."
    text = (
        text
        if way
        else f"The data don't show clearly whether the rate of {events} is rising {seen}."
    )
    detail = f"A system has about {wording.number(centre, 2 + (0.9 < centre < 1.1))} times as many "
    detail += "in the later half of those ages as in the earlier"
    if not any(slot.parameter == "shape" for slot in spec.free):
        way, text = "Assumed", f"The shape is fixed, so the trend in {events} is assumed, {seen}."
    elif np.isnan(lower):
        text = (
            f"This method can't say how sure it is whether the rate of {events} is rising {seen}."
        )
    else:
        limits = " to ".join(wording.number(x, 2 + (0.9 < x < 1.1)) for x in (lower, upper))
        detail += f" ({bands.interval_name(fit, prob)} interval {limits})"
        if result.has_posterior:
            chance = wording.odds(float(np.mean(estimand(result.sample) > 0)))
            text += f" The probability that it is rising is {chance}."
    answer.sentences.append(f"{text} {detail}.")
    answer.cards.append(
        Card(f"Rate of {events}", way.capitalize() or "No clear trend", f"{detail}.")
    )
