"""How the report's answer differs between groups, between families, and under biased masking."""

from functools import partial

import numpy as np

from bayesrel import plots, wording
from bayesrel.arrays import Ints
from bayesrel.data import counted
from bayesrel.diagnostics.alternatives import masking_extremes, rank_families
from bayesrel.diagnostics.contrasts import GroupContrasts, compare_groups
from bayesrel.diagnostics.goodness_of_fit import Distributions
from bayesrel.distributions.composite import get_distribution
from bayesrel.distributions.families import FAMILIES
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.models import approximate_mle
from bayesrel.models.factories import usual_families
from bayesrel.models.likelihoods import arguments_of
from bayesrel.plots.intervals import MOST_NAMED
from bayesrel.report.blocks import Answer, Section, Table, picture
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions

# The groups at either end of a long table, and those named in a sentence.
_AT_EACH_END, _MOST_TOLD = 15, 3
_RATIO = wording.Precision(is_chance=False, digits=2)
_SIDES = {-1: "worse", 0: "–", 1: "better"}


def add_groups(subject: Subject, answer: Answer) -> tuple[Section, Ints]:
    """Add sentences to `answer` on the groups that differ clearly from the others.

    Return the report's section on groups, and the groups' indices in order from worst to best.
    """
    fit, key, spec = subject.fit, subject.leading, subject.spec
    question, groups, prob = subject.questions[key], spec.design.groups, subject.prob
    assert groups is not None
    if (count := len(groups.labels)) < 2:
        answer.content.append(f"There is only one {groups.by}, so nothing is compared.")
        return Section("Groups", [groups.note]), np.arange(count)
    quantity, measure = question.ask(fit), question.phrase.removeprefix("the ")
    found = compare_groups(quantity, prob, better=-1 if key == "events" else 1)
    order, ratios, own = found.order, np.exp(found.log_ratios), np.array(bands.band(quantity, prob))
    side = np.zeros(count, int) if found.side is None else found.side
    if key == "reliability":  # its link is minus log H, so the ratio is of cumulative hazards
        ratios = 1 / ratios[[0, 2, 1]]
        measure = measure.replace("reliability at", "cumulative hazard by")
    names = [conditions.group_name(fit, g) for g in range(count)]
    answer.content.append(_verdict(found, names, groups.by))
    others = "the others" if count > 2 else names[order[1]]
    for g in order[[0, -1] if count > 2 and side[order[-1]] > 0 else [0]]:
        text = f"For {names[g]}, the {measure} is about {wording.ratio(ratios[0, g])} times "
        text += f"that of {others}{subject.aside(_RATIO.span(*ratios[1:, g]))}"
        if not np.isnan(worse := found.worse[g]):
            word, chance = ("worse", worse) if side[g] <= 0 else ("better", 1 - worse)
            text += f"; the probability that it is {word} is {wording.odds(chance)}"
        if np.isfinite(ratios[0, g]):
            answer.content.append(f"{text}.")

    if isinstance(spec.likelihood, SupportsGoodnessOfFit):
        events = spec.likelihood.counts_by(groups.codes)[0]
    else:
        lives = spec.likelihood.lives
        events = np.bincount(lives.group, lives.units * lives.failed, count)
    event = spec.likelihood.vocabulary.event.capitalize()
    table = Table([groups.by, question.name, "Ratio to the others", f"{event}s", "Stands out"])
    for g in np.delete(order, range(_AT_EACH_END, count - _AT_EACH_END)):
        write = wording.Precision.of(key == "reliability", *own[:, g])
        cells = write.cell(*own[:, g]), _RATIO.cell(*ratios[:, g])
        table.rows.append([str(groups.labels[g]), *cells, f"{events[g]:,.0f}", _SIDES[side[g]]])
    text = (
        f"The ratio is of the {measure}{conditions.where(fit)}, to the geometric mean of the other "
        f"groups'. A group stands out if its {100 * found.level:.4g}% interval for that leaves out "
        f"1{', a level that allows for the number of groups' if found.level > prob + 1e-9 else ''}."
    )
    if len(table.rows) < count:
        text += f" The table has the {_AT_EACH_END} at either end."
    section = Section("Groups", [groups.note, text], [table])
    if np.isfinite(own[0]).any():
        new = question.ask(fit.new_group()) if spec.pooled else None
        draw = partial(plots.forest, quantity, new=new, label=question.name, prob=prob)
        rows = 0.7 * count if count <= MOST_NAMED else 10
        section.pictures.append(picture(f"{question.name} by {groups.by}", draw, rows))
    return section, order


def _verdict(found: GroupContrasts, names: list[str], by: str) -> str:
    order, side = found.order, found.side
    which = f"the {counted(len(order), 'group')}" + ("" if by == "group" else f" by {by}")
    if side is None:
        return f"This method has no intervals, so it can't say whether {which} differ."
    if not side.any():
        return f"The data show no clear difference between {which}."
    if len(order) == 2:
        return f"The groups differ: {names[order[0]]} is clearly worse than {names[order[1]]}."
    clauses = []
    for word, way in (("worse", -1), ("better", 1)):
        if some := [names[g] for g in order[::-way] if side[g] == way]:
            listed = wording.some(some, _MOST_TOLD) if some[_MOST_TOLD:] else wording.joined(some)
            clauses.append(f"{listed} {'are' if some[1:] else 'is'} clearly {word} than the rest")
    return f"{wording.capital(which)} differ: {'; '.join(clauses)}."


# A family within this much AIC of the best has real support (Burnham and Anderson's rule).
_AS_WELL = 4.0
_FEWEST_EVENTS = 3
# A dozen fits share the time that one check may take. Composite distributions take longest, so
# they are tried only for a model with up to this many parameters.
_BUDGET, _MOST_FOR_COMPOSITES = approximate_mle.AFFORDABLE / 4, 12
_FAMILIES, _NEVER = "Other families", "never reached"


def add_families(subject: Subject, answer: Answer) -> Section:
    """Add to `answer` the range of the main result over the families that fit well.

    Return the report's section with the table of those families.
    """
    fit, result, spec = subject.fit, subject.result, subject.spec
    likelihood, own = spec.likelihood, spec.distributions
    reasons = {
        "the model was extended in PyMC": result.record.get("extended"),
        "too few have failed to tell families apart": likelihood.events < _FEWEST_EVENTS,
        "a new group has no maximum likelihood fit": conditions.is_new_group(fit),
        "this log's likelihood is too costly": likelihood.prefers_swapping or not likelihood.smooth,
    }
    if reason := next(filter(reasons.get, reasons), ""):
        return Section(_FAMILIES, [f"No other family is fitted here: {reason}."])
    options = {key: x for key, x in arguments_of(likelihood).items() if key != "family"}
    composites = likelihood.takes_composites and len(spec.labels) <= _MOST_FOR_COMPOSITES
    usual = usual_families(spec.data, options) if composites else list(FAMILIES)
    tried = dict.fromkeys([own, *((get_distribution(name),) * len(own) for name in usual)])
    fits = rank_families(result, tried, _BUDGET)
    fits = {family: each for family, each in fits.items() if each.has_mle}
    if not set(fits) - {own}:
        text = "No other family has a maximum that is quick to find. br.compare_families fits them."
        return Section(_FAMILIES, [text])
    question, write = subject.questions[subject.leading], subject.writers(subject.leading)[0]
    table = Table(["Family", question.name, f"{subject.level} interval", "AIC behind"])
    best, centres = min(each.aic for each in fits.values()), {}
    worse = [family for family, each in fits.items() if each.aic - best > _AS_WELL]
    for family in (family for family in fits if family == own or family not in worse):
        quantity = question.ask(conditions.seen_alike(fits[family].result, fit))
        centre, lower, upper = np.ravel(bands.band(quantity, subject.prob))
        cells = [write(centre), write.span(lower, upper)] if centre < np.inf else [_NEVER, ""]
        name = wording.capital(_family_name(family)) + (" (this report)" if family == own else "")
        table.rows.append([name, *cells, f"{fits[family].aic - best:.1f}"])
        if family not in worse:
            centres[family] = centre if centre < np.inf else np.inf
    sentence = _family_range(subject, centres)
    if not result.is_mle or spec.free != spec.slots:
        sentence = f"By maximum likelihood{' with no pooling' if spec.pooled else ''}, {sentence}"
    answer.content.append(wording.capital(sentence))
    text = (
        f"The leading answer{conditions.where(fit)} under each family that fits about as well as "
        f"the best: within {_AS_WELL:g} of its AIC. The data can't choose between these, so their "
        "spread is uncertainty that no one interval shows. Each is a maximum likelihood fit, with "
        f"no priors or fixed values{', and no pooling' if spec.pooled else ''}."
    )
    missing = [family for family in tried if family not in fits]
    others = {"Clearly worse": worse, "With no proper maximum that is quick to find": missing}
    rest = " ".join(
        f"{what}: {'; '.join(map(_family_name, x))}." for what, x in others.items() if x
    )
    return Section(_FAMILIES, [text, rest] if rest else [text], [table])


def _family_name(family: Distributions) -> str:
    return wording.joined(dict.fromkeys(wording.family_name(dist.name) for dist in family))


def _family_range(subject: Subject, centres: dict[Distributions, float]) -> str:
    """The lowest and the highest of the answers under the families that fit well."""
    key, own = subject.leading, subject.spec.distributions
    name, write = subject.questions[key].phrase, subject.writers(key)[0]
    low, high = (choose(centres, key=centres.__getitem__) for choose in (min, max))

    def figure(family: Distributions) -> str:
        text = subject.age(write(centres[family])) if key == "b10" else write(centres[family])
        return f"{text if centres[family] < np.inf else _NEVER} ({_family_name(family)})"

    if list(centres) == [own]:
        return "no other family that was tried fits about as well."
    if len(centres) == 1:
        return f"under the family that fits best, {name} is {figure(low)}."
    which = f"the {len(centres)} families that fit {'about as well' if own in centres else 'best'}"
    if write(centres[low]) == write(centres[high]):
        return f"{which} agree on {name}: {figure(low)}."
    return f"under {which}, {name} runs from {figure(low)} to {figure(high)}."


# The section on masking appears if at least this fraction of failures is masked and unconfirmed.
_MUCH = 0.2
_METHOD = (
    "Every masked failure is given to each of its candidates in turn, and the model is fitted "
    "again by maximum likelihood. These are extremes, and have no allowance for chance."
)
_ESTIMATED = "The fit itself estimates the masking, so its intervals already allow for a bias."


def add_masking(subject: Subject, answer: Answer) -> list[Section]:
    """Add bounds on the weakest component's share of failures, and return their section, if any."""
    fit, spec = subject.fit, subject.spec
    if not conditions.is_series(fit):
        return []
    sets, units = spec.likelihood.lives.candidate_sets()
    masked, total = sets.sum(axis=1) > 1, units.sum()
    if not total or units[masked].sum() < _MUCH * total * (1 - 1e-9):
        return []
    names, fewest, most = spec.components, units[~masked] @ sets[~masked], units @ sets
    rows = [[x, f"{a:,.0f}", f"{b:,.0f}"] for x, a, b in zip(names, fewest, most, strict=True)]
    tables = [Table(["", "Failures it surely caused", "Failures it may have caused"], rows)]
    reported = subject.band("risk", mean=True).centre
    rough = spec.design.groups or np.isnan(reported).any()  # groups are taken together here
    first = int(np.argmax(spec.likelihood.lives.failures_by_cause() if rough else reported))
    cases = masking_extremes(subject.result, np.flatnonzero(most > fewest), first)
    fits = [conditions.seen_alike(each.result, fit) for each in cases.values()]
    shares = np.array([bands.band(each.relative_risk(), 0.5).centre for each in fits])
    text = f"{wording.percent(units[masked].sum() / total, 0)} of the failures are masked and "
    text += "unconfirmed. If the masking is biased toward one cause,"
    if spec.design.groups:
        text += f" then with every {spec.design.groups.by} taken together,"
    if not fits or np.isnan(shares).any():
        low, high = (wording.percent(x[first] / total, 0) for x in (fewest, most))
        text += f" {names[first]} caused anything from {low} to {high} of those seen"
        text += _ranking([names[j] for j in np.flatnonzero(most >= fewest[first]) if j != first])
        note = "These are counts: the model is too large to refit for each case."
    else:
        low, high = (wording.percent(end(shares[:, first]), 0) for end in (min, max))
        text += f" the share of {names[first]} could be anything from {low} to {high}"
        text += _ranking([names[j] for j in np.unique(shares.argmax(axis=1)) if j != first])
        table = Table(["Masked failures", "Weakest", f"Share of {names[first]}"])
        lives = [bands.band(each.system.quantile(0.1), 0.5).centre[0] for each in fits]
        if subject.leading == "b10" and np.isfinite(lives).all():
            shortest, longest = wording.number(min(lives)), wording.number(max(lives))
            span = "at" if shortest == longest else f"between {shortest} and"
            text += f" The MLE of the system's B10 life would stay {span} {subject.age(longest)}."
            table.head.append("System B10 life")
        for case, own, life in zip(cases, shares, lives, strict=True):
            cells = [case, names[own.argmax()], wording.percent(own[first]), wording.number(life)]
            table.rows.append(cells[: len(table.head)])
        tables.insert(0, table)
        note = f"{_METHOD} {_ESTIMATED}" if "masking" in spec.declared else _METHOD
    answer.content.append(f"{text} Teardowns of some masked failures would narrow that.")
    return [Section("Biased masking", [note], tables)]


def _ranking(rivals: list[str]) -> str:
    if not rivals:
        return ", but that alone would not change the weakest component."
    return f", and the weakest component could change, to {' or '.join(rivals)}."
