"""The report's finding on which groups differ, and by how much."""

from functools import partial

import numpy as np

from bayesrel import plots, wording
from bayesrel.arrays import Ints
from bayesrel.data import counted
from bayesrel.diagnostics.contrasts import GroupContrasts, compare_groups
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.plots.intervals import MOST_NAMED
from bayesrel.report.blocks import Answer, Section, Table, picture
from bayesrel.report.findings import phrases
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions

# The groups at either end of a long table, and those named in a sentence.
_AT_EACH_END, _MOST_TOLD = 15, 3
_RATIO = wording.Precision(is_chance=False, digits=2)
_SIDES = {-1: "worse", 0: "–", 1: "better"}


def add(subject: Subject, answer: Answer) -> tuple[Section, Ints]:
    """Add the groups that stand out. It returns their section, and all groups from the worst."""
    fit, key, spec = subject.fit, subject.leading, conditions.spec_of(subject.fit)
    question, groups, prob = subject.questions[key], spec.design.groups, subject.prob
    assert groups is not None
    if (count := len(groups.labels)) < 2:
        answer.sentences.append(f"There is only one {groups.by}, so nothing is compared.")
        return Section("Groups", [groups.note]), np.arange(count)
    quantity, measure = question.ask(fit), question.phrase.removeprefix("the ")
    found = compare_groups(quantity, prob, better=-1 if key == "events" else 1)
    order, ratios, own = found.order, np.exp(found.log_ratios), np.array(bands.band(quantity, prob))
    side = np.zeros(count, int) if found.side is None else found.side
    if key == "reliability":  # its link is minus log H, so the ratio is of cumulative hazards
        ratios = 1 / ratios[[0, 2, 1]]
        measure = measure.replace("reliability at", "cumulative hazard by")
    names = [conditions.group_name(fit, g) for g in range(count)]
    answer.sentences.append(_verdict(found, names, groups.by))
    others = "the others" if count > 2 else names[order[1]]
    for g in order[[0, -1] if count > 2 and side[order[-1]] > 0 else [0]]:
        text = f"For {names[g]}, the {measure} is about {phrases.ratio(ratios[0, g])} times "
        text += f"that of {others}{phrases.interval(subject, _RATIO.span(*ratios[1:, g]))}"
        if not np.isnan(worse := found.worse[g]):
            word, chance = ("worse", worse) if side[g] <= 0 else ("better", 1 - worse)
            text += f"; the probability that it is {word} is {wording.odds(chance)}"
        if np.isfinite(ratios[0, g]):
            answer.sentences.append(f"{text}.")

    if isinstance(spec.likelihood, SupportsGoodnessOfFit):
        events = spec.likelihood.counts_by(groups.codes)[0]
    else:
        lives = spec.likelihood.lives
        events = np.bincount(lives.group, lives.units * lives.failed, count)
    event = spec.likelihood.terms.event.capitalize()
    table = Table([groups.by, question.name, "Ratio to the others", f"{event}s", "Stands out"])
    for g in np.delete(order, range(_AT_EACH_END, count - _AT_EACH_END)):
        write = wording.Precision.of(key == "reliability", *own[:, g])
        cells = phrases.cell(write, own[:, g]), phrases.cell(_RATIO, ratios[:, g])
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
