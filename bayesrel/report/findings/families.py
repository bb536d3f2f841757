"""The report's finding on how far the main answer depends on the family."""

import numpy as np

from bayesrel import wording
from bayesrel.diagnostics.alternatives import Distributions, rank_families
from bayesrel.distributions.composite import get_distribution
from bayesrel.distributions.families import FAMILIES
from bayesrel.models import rough_fits
from bayesrel.models.factories import usual_families
from bayesrel.models.likelihoods import arguments_of
from bayesrel.report.blocks import Answer, Section, Table
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions
from bayesrel.results.fitted import result_of

# A family within this much AIC of the best has real support (Burnham and Anderson's rule).
_AS_WELL = 4.0
_FEWEST_EVENTS = 3
# A dozen fits share the time that one check may take. Composite distributions take longest, so
# they are tried only for a model with up to this many parameters.
_BUDGET, _MOST_FOR_COMPOSITES = rough_fits.AFFORDABLE / 4, 12
_TITLE, _NEVER = "Other families", "never reached"


def add(subject: Subject, answer: Answer) -> Section:
    """Add the range of the main answer over the families that fit, and return their table."""
    fit, result = subject.fit, result_of(subject.fit)
    spec, likelihood, own = result.spec, result.spec.likelihood, result.spec.distributions
    reasons = {
        "the model was extended in PyMC": result.record.get("extended"),
        "too few have failed to tell families apart": likelihood.events < _FEWEST_EVENTS,
        "a new group has no maximum likelihood fit": conditions.is_new_group(fit),
        "this log's likelihood is too costly": likelihood.prefers_swapping or not likelihood.smooth,
    }
    if reason := next(filter(reasons.get, reasons), ""):
        return Section(_TITLE, [f"No other family is fitted here: {reason}."])
    options = {key: x for key, x in arguments_of(likelihood).items() if key != "family"}
    composites = likelihood.takes_composites and len(spec.labels) <= _MOST_FOR_COMPOSITES
    usual = usual_families(spec.data, options) if composites else list(FAMILIES)
    tried = dict.fromkeys([own, *((get_distribution(name),) * len(own) for name in usual)])
    fits = rank_families(result, tried, _BUDGET)
    fits = {family: each for family, each in fits.items() if each.has_mle}
    if not set(fits) - {own}:
        text = "No other family has a maximum that is quick to find. br.compare_families fits them."
        return Section(_TITLE, [text])
    question, write = subject.questions[subject.leading], subject.writers(subject.leading)[0]
    table = Table(["Family", question.name, f"{100 * subject.prob:g}% interval", "AIC behind"])
    best, centres = min(each.aic for each in fits.values()), {}
    worse = [family for family, each in fits.items() if each.aic - best > _AS_WELL]
    for family in (family for family in fits if family == own or family not in worse):
        quantity = question.ask(conditions.seen_alike(fits[family].result, fit))
        centre, lower, upper = np.ravel(bands.band(quantity, subject.prob))
        cells = [write(centre), write.span(lower, upper)] if centre < np.inf else [_NEVER, ""]
        name = wording.capital(_name(family)) + (" (this report)" if family == own else "")
        table.rows.append([name, *cells, f"{fits[family].aic - best:.1f}"])
        if family not in worse:
            centres[family] = centre if centre < np.inf else np.inf
    sentence = _sentence(subject, centres)
    if not result.is_mle or spec.free != spec.slots:
        sentence = f"By maximum likelihood{' with no pooling' if spec.pooled else ''}, {sentence}"
    answer.sentences.append(wording.capital(sentence))
    text = (
        f"The leading answer{conditions.where(fit)} under each family that fits about as well as "
        f"the best: within {_AS_WELL:g} of its AIC. The data can't choose between these, so their "
        "spread is uncertainty that no one interval shows. Each is a maximum likelihood fit, with "
        f"no priors or fixed values{', and no pooling' if spec.pooled else ''}."
    )
    missing = [family for family in tried if family not in fits]
    others = {"Clearly worse": worse, "With no proper maximum that is quick to find": missing}
    rest = " ".join(f"{what}: {'; '.join(map(_name, x))}." for what, x in others.items() if x)
    return Section(_TITLE, [text, rest] if rest else [text], [table])


def _name(family: Distributions) -> str:
    return wording.joined(dict.fromkeys(wording.family_name(dist.name) for dist in family))


def _sentence(subject: Subject, centres: dict[Distributions, float]) -> str:
    """The lowest and the highest of the answers under the families that fit well."""
    key, own = subject.leading, conditions.spec_of(subject.fit).distributions
    name, write = subject.questions[key].phrase, subject.writers(key)[0]
    low, high = (choose(centres, key=centres.__getitem__) for choose in (min, max))

    def figure(family: Distributions) -> str:
        text = subject.age(write(centres[family])) if key == "b10" else write(centres[family])
        return f"{text if centres[family] < np.inf else _NEVER} ({_name(family)})"

    if list(centres) == [own]:
        return "no other family that was tried fits about as well."
    if len(centres) == 1:
        return f"under the family that fits best, {name} is {figure(low)}."
    which = f"the {len(centres)} families that fit {'about as well' if own in centres else 'best'}"
    if write(centres[low]) == write(centres[high]):
        return f"{which} agree on {name}: {figure(low)}."
    return f"under {which}, {name} runs from {figure(low)} to {figure(high)}."
