"""The leading answer under each family that fits about as well."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import wording
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.composite import get_distribution
from bayesrel.distributions.families import FAMILIES
from bayesrel.errors import ModelError
from bayesrel.models import guesses, rough_fits
from bayesrel.models.arguments import arguments_of, usual_families
from bayesrel.models.spec import ModelSpec
from bayesrel.report.blocks import Answer, Section, Table
from bayesrel.report.refits import Refit, refit
from bayesrel.report.subject import Subject
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import spec_of
from bayesrel.results.fitted import result_of

# A family within this much AIC of the best has real support (Burnham and Anderson's rule).
_AS_WELL = 4.0
_FEWEST_EVENTS = 3
# A dozen climbs share the time that one check may take. A composed law's are the longest.
_AFFORDABLE, _MOST_FOR_COMPOSED = rough_fits.AFFORDABLE / 4, 12
_TITLE = "Other families"


def add(subject: Subject, answer: Answer) -> Section:
    """Say how far the answer depends on the family, and give the table behind that."""
    fit, spec = subject.fit, spec_of(subject.fit)
    if reason := _obstacle(subject):
        return Section(_TITLE, [f"No other family is fitted here: {reason}"])
    options = {key: x for key, x in arguments_of(spec.likelihood).items() if key != "family"}
    usual = usual_families(spec.data, options)
    plain = len(spec.labels) > _MOST_FOR_COMPOSED
    usual = [name for name in usual if name in FAMILIES or not plain]
    candidates = dict.fromkeys(
        [spec.distributions, *((get_distribution(x),) * len(spec.distributions) for x in usual)]
    )
    found = {
        distributions: each
        for distributions in candidates
        if (each := _fitted(subject, distributions))
    }
    if not set(found) - {spec.distributions}:
        text = "No other family has a maximum that is quick to find. br.compare_families fits them."
        return Section(_TITLE, [text])
    aic = {k: 2 * (len(spec_of(x.fit).labels) - x.loglik) for k, x in found.items()}
    behind = {
        distributions: aic[distributions] - min(aic.values())
        for distributions in sorted(aic, key=aic.__getitem__)
    }
    key, level = subject.leading, f"{100 * subject.prob:g}%"
    question, write = subject.questions[key], subject.writers(key)[0]
    table = Table(["Family", question.name, f"{level} interval", "AIC behind"])
    centres: dict[tuple[LifeDistribution, ...], float] = {}
    for distributions in (
        distributions
        for distributions, gap in behind.items()
        if gap <= _AS_WELL or distributions == spec.distributions
    ):
        band = bands.band(question.ask(found[distributions].fit), subject.prob)
        centre = float(np.nan_to_num(band.centre[0], nan=np.inf, posinf=np.inf))
        cells = [write(centre), write.span(band.lower[0], band.upper[0])]
        cells = cells if centre < np.inf else ["never reached", ""]
        own = " (this report)" * (distributions == spec.distributions)
        table.rows.append(
            [wording.capital(_name(distributions)) + own, *cells, f"{behind[distributions]:.1f}"]
        )
        centres |= {distributions: centre} if behind[distributions] <= _AS_WELL else {}
    how = "By maximum likelihood" + " with no pooling" * spec.pooled
    alike = fit.method in ("mle", "bootstrap") and spec.free == spec.slots
    sentence = _sentence(subject, centres)
    answer.sentences.append(wording.capital(sentence) if alike else f"{how}, {sentence}")
    text = (
        f"The leading answer{conditions.where(fit)} under each family that fits about as well as "
        f"the best: within {_AS_WELL:g} of its AIC. The data can't choose between these, so their "
        "spread is uncertainty that no one interval shows. Each is a maximum likelihood fit, with "
        f"no priors or fixed values{', and no pooling' * spec.pooled}."
    )
    others = {
        "Clearly worse": [
            _name(distributions) for distributions, gap in behind.items() if gap > _AS_WELL
        ],
        "With no proper maximum that is quick to find": [
            _name(x) for x in candidates if x not in found
        ],
    }
    rest = " ".join(f"{what}: {'; '.join(names)}." for what, names in others.items() if names)
    return Section(_TITLE, [text, *[rest] * bool(rest)], [table])


def _obstacle(subject: Subject) -> str:
    likelihood = spec_of(subject.fit).likelihood
    reasons = {
        "the model was extended in PyMC.": result_of(subject.fit).record.get("extended"),
        "too few have failed to tell families apart.": likelihood.events < _FEWEST_EVENTS,
        "a new group has no maximum likelihood fit.": conditions.is_new_group(subject.fit),
        "this log's likelihood is too costly.": likelihood.prefers_swapping
        or not likelihood.smooth,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _name(distributions: tuple[LifeDistribution, ...]) -> str:
    return wording.joined(
        list(dict.fromkeys(wording.family_name(dist.name) for dist in distributions))
    )


@np.errstate(all="ignore")
def _fitted(subject: Subject, distributions: tuple[LifeDistribution, ...]) -> Refit | None:
    spec, typical = spec_of(subject.fit), result_of(subject.fit).typical
    groups: Any = spec.design.groups
    if groups:
        vary = tuple(name for name in groups.vary if distributions[0].has(name))
        groups = replace(groups, pooling="none", vary=vary) if spec.pooled else groups
        if not set(groups.vary) <= set(vary):
            return None
    shared = spec.design.shared_shape and distributions[0].has("shape")
    design = replace(spec.design, distributions=distributions, shared_shape=shared, groups=groups)
    if rough_fits.work(spec, len(spec.labels)) > _AFFORDABLE:
        return None
    try:
        other: ModelSpec = spec.without_priors(spec.likelihood.under(design))
    except ModelError:
        return None
    if not other.likelihood.smooth or any(obstacle.fatal for obstacle in other.obstacles):
        return None
    if distributions == spec.distributions:
        starts = [other.packing.free(typical.take(0))]
    else:
        known = {name: typical[name][..., 0] for name in ("slope", "masking") if name in typical}
        starts = guesses.further_guesses(other, **known)
        starts += [] if "mode" in other.coords else [guesses.first_guess(other, 1.5, **known)]
    if not starts or rough_fits.work(other, len(other.labels), len(starts)) > _AFFORDABLE:
        return None
    found = refit(other, starts, subject.fit)
    return found if found.proper else None


def _sentence(subject: Subject, centres: dict[tuple[LifeDistribution, ...], float]) -> str:
    key, own = subject.leading, spec_of(subject.fit).distributions
    name, write = subject.questions[key].phrase, subject.writers(key)[0]
    ends = [choose(centres, key=centres.__getitem__) for choose in (min, max)]

    def figure(distributions: tuple[LifeDistribution, ...]) -> str:
        text = (
            subject.age(write(centres[distributions]))
            if key == "b10"
            else write(centres[distributions])
        )
        text = text if centres[distributions] < np.inf else "never reached"
        return f"{text} ({_name(distributions)})"

    if list(centres) == [own]:
        return "no other family that was tried fits about as well."
    if len(centres) == 1:
        return f"under the family that fits best, {name} is {figure(ends[0])}."
    which = "about as well" if own in centres else "best"
    if write(centres[ends[0]]) == write(centres[ends[1]]):
        return f"the {len(centres)} families that fit {which} agree on {name}: {figure(ends[0])}."
    return (
        f"under the {len(centres)} families that fit {which}, {name} runs from {figure(ends[0])} "
        f"to {figure(ends[1])}."
    )
