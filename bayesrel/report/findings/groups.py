"""Which groups differ, and by how much."""

from typing import Any

import numpy as np

from bayesrel import plots, wording
from bayesrel.arrays import Array
from bayesrel.data import counted
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.plots.intervals import MOST_NAMED
from bayesrel.report.blocks import Answer, Section, Table, picture
from bayesrel.report.subject import Subject
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import spec_of, terms_of
from bayesrel.results.fitted import result_of
from bayesrel.results.quantity import parts

_MOST_ROWS, _MOST_TOLD = 30, 3


def add(subject: Subject, answer: Answer) -> tuple[Section, Array]:
    """Lead with the groups that stand apart. It also gives their places, the worst first."""
    fit, key, prob = subject.fit, subject.leading, subject.prob
    spec, question = spec_of(fit), subject.questions[key]
    groups: Any = spec.design.groups
    count, quantity = len(groups.labels), question.ask(fit)
    own, contrast = bands.band(quantity, prob), bands.log_ratios(quantity)
    # A reliability's link is minus log H, so this gives a ratio of cumulative hazards.
    sign = -1 if key == "reliability" else 1
    logs = bands.band(contrast, prob)
    ratio = np.exp(sign * np.array([logs.centre, *[logs.lower, logs.upper][::sign]]))
    # Pooling pulls chance differences in. Without it, Bonferroni's rule guards against them.
    strict = 1 - (1 - prob) / (1 if spec.pooled or count == 2 else count)
    sure = bands.band(contrast, strict)
    better = -1 if key == "events" else 1
    side = better * ((sure.lower > 0) * 1 - (sure.upper < 0))
    order = np.argsort(better * np.nan_to_num(logs.centre), kind="stable")
    result, chances = result_of(fit), None
    if result.has_posterior:
        chances = np.mean(better * parts(contrast)[0](result.sample) < 0, axis=-1)
    measure = question.phrase.removeprefix("the ")
    measure = measure.replace("reliability at", "cumulative hazard by") if sign < 0 else measure
    others = (
        "that of the others" if count > 2 else f"that of {conditions.group_name(fit, order[1])}"
    )

    def compared(g: int) -> str:
        text = f"For {conditions.group_name(fit, g)}, the {measure} is about "
        text += f"{_times(ratio[0, g])} {others}"
        if not np.isnan(ratio[1, g]):
            limits = " to ".join(wording.number(x, 2) for x in ratio[1:, g])
            text += f" ({bands.interval_name(fit, prob)} interval {limits})"
        if chances is not None:
            word, chance = ("worse", chances[g]) if side[g] <= 0 else ("better", 1 - chances[g])
            text += f"; the probability that it is {word} is {wording.odds(chance)}"
        return f"{text}."

    if count < 2:
        answer.sentences.append(f"There is only one {groups.by}, so nothing is compared.")
        return Section("Groups", [groups.note]), order
    answer.sentences.append(_verdict(subject, side, order, tested=not np.isnan(sure.lower).all()))
    told = [order[0], *[order[-1]] * bool(count > 2 and side[order[-1]] > 0)]
    answer.sentences += [compared(g) for g in told if np.isfinite(ratio[0, g])]
    events = SupportsGoodnessOfFit.of(spec.likelihood, "counts by group").counts_by(groups.codes)[0]
    event = terms_of(fit).event
    table = Table(
        [groups.by, question.name, "Ratio to the others", f"{event.capitalize()}s", "Stands out"]
    )
    kept = (
        order
        if count <= _MOST_ROWS
        else np.append(order[: _MOST_ROWS // 2], order[-_MOST_ROWS // 2 :])
    )
    for g in kept:
        values = np.array(own)[:, g], ratio[:, g]
        writers = (
            wording.Precision.of(key == "reliability", *values[0]),
            wording.Precision(False, 2),
        )
        cells = [f"{w(x[0])}\n{w.span(x[1], x[2])}" for w, x in zip(writers, values, strict=True)]
        verdict = ["–", "better", "worse"][side[g]]
        table.rows.append([str(groups.labels[g]), *cells, f"{events[g]:,.0f}", verdict])
    text = (
        f"The ratio is of the {measure}{conditions.where(fit)}, to the geometric mean of the other "
        f"groups'. A group stands out if its {100 * strict:.4g}% interval for that leaves out 1"
        f"{', a level that allows for the number of groups' * (strict > prob + 1e-9)}."
    )
    text += f" The table has the {len(kept) // 2} at either end." * (len(kept) < count)
    new = question.ask(fit.new_group()) if spec.pooled else None
    section = Section("Groups", [groups.note, text], [table])
    if np.isfinite(own.centre).any():
        section.pictures.append(
            picture(
                f"{question.name} by {groups.by}",
                lambda ax: plots.forest(quantity, ax, new=new, label=question.name, prob=prob),
                0.7 * count if count <= MOST_NAMED else 10,
            )
        )
    return section, order


def _times(ratio: float) -> str:
    return f"{wording.number(ratio, 2 + (0.9 < ratio < 1.1))} times"


def _verdict(subject: Subject, side: Array, order: Array, tested: bool) -> str:
    groups: Any = spec_of(subject.fit).design.groups
    names = [conditions.group_name(subject.fit, g) for g in range(len(order))]
    which = f"the {counted(len(order), 'group')}" + f" by {groups.by}" * (groups.by != "group")
    if not tested:
        return f"This method has no intervals, so it can't say whether {which} differ."
    if not side.any():
        return f"The data show no clear difference between {which}."
    if len(order) == 2:
        return f"The groups differ: {names[order[0]]} is clearly worse than {names[order[1]]}."
    clauses = []
    for word, way in (("worse", -1), ("better", 1)):
        if found := [names[g] for g in order[::-way] if side[g] == way]:
            listed = (
                wording.some(found, _MOST_TOLD) if found[_MOST_TOLD:] else wording.joined(found)
            )
            clauses.append(f"{listed} {'are' if found[1:] else 'is'} clearly {word} than the rest")
    return f"{wording.capital(which)} differ: {'; '.join(clauses)}."
