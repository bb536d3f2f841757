"""The table of every quantity, under each loss."""

import numpy as np

from bayesrel import wording
from bayesrel.report.blocks import Section, Table
from bayesrel.report.subject import Subject
from bayesrel.results import bands, conditions, tables
from bayesrel.results.conditions import is_series, spec_of
from bayesrel.results.fitted import result_of
from bayesrel.results.losses import Linex, Loss, SquaredError
from bayesrel.results.quantity import Quantity, parts

_FAR = (
    f"It lies beyond the data, at over {tables.BEYOND} times the oldest age reached, so it rests "
    "on the family's form alone."
)


def _estimate(quantity: Quantity, loss: Loss, i: int) -> tuple[float, str]:
    """One element's estimate, or why it isn't shown."""
    estimand, result = parts(quantity)
    answer = result.estimate(estimand, loss)
    reason = (answer.doubts | answer.refusals).get(i, "").partition(" Use the median")[0]
    return (np.nan, f"Not shown: {reason}") if reason else (answer.values[i], "")


def estimates(subject: Subject) -> Section:
    """Every quantity under squared-error and LINEX loss."""
    fit, result = subject.fit, result_of(subject.fit)
    bayesian, sampled = result.uses_priors, result.has_posterior
    interval = bands.interval_name(fit, subject.prob)
    head = ["Mean (squared error)", "Cautious (LINEX)", "LINEX c"] if bayesian else ["Estimate"]
    head[1:1] = [f"{interval} interval"] * bool(interval)  # where a phone shows it unscrolled
    table = Table(["", *head, *["Median"] * sampled])
    for key, question in subject.questions.items():
        quantity, band, writers = subject.quantity(key), subject.band(key), subject.writers(key)
        scales = bands.linex_scale(quantity) if bayesian else np.empty(0)
        far = bands.is_beyond(quantity)
        for i, (label, write) in enumerate(zip(subject.labels(key), writers, strict=True)):
            if key == "masking" and not band.centre[i]:  # a set that doesn't hold the component
                continue
            losses: list[Loss] = [SquaredError()]
            if bayesian:
                # Caution means a shorter life, but a larger share of the blame.
                c = wording.round_down(scales[i]) * (-1 if question.kind == "share" else 1)
                losses.append(Linex(c))
            found = [_estimate(quantity, loss, i) for loss in losses]
            cells = [table.noted(write(value), note) for value, note in found]
            cells += [wording.plain(c)] if bayesian else []
            cells += [write(band.centre[i])] * sampled
            cells[1:1] = [write.span(band.lower[i], band.upper[i])] * bool(interval)
            table.rows.append([table.noted(label, _FAR * bool(far[i])), *cells])
    text = (
        "The mean is the best estimate when errors either way cost the same. LINEX loss is for "
        "when they don't: with c above 0 an overestimate costs more, so the estimate is lower. c "
        "depends on the unit, so each row has its own: a round number near 1 over its standard "
        "deviation, with percentages counted as fractions."
        + " For a share of failures it is negative, since there the underestimate is costly."
        * is_series(fit)
        if bayesian
        else "This method has no posterior, so it gives one estimate whatever the loss. A LINEX "
        "estimate, for when errors one way cost more, needs a fit by NUTS."
    )
    return Section("Estimates", [text, _units(subject)], [table])


def _units(subject: Subject) -> str:
    label, stresses = subject.fit.data.time_label, spec_of(subject.fit).stresses
    unit = wording.unit(label) or "the data's own unit"
    named = {name: k.slope_name for name, k in stresses.links.items() if k.slope_name != "slope"}
    slopes = [f" The slope for {name} is the {meaning}." for name, meaning in named.items()]
    text = f"Ages, lives and scales are in {unit}{conditions.where(subject.fit)}.{''.join(slopes)}"
    some = len(subject.groups) < len(conditions.group_labels(subject.fit))
    return text + f" Only the {len(subject.groups) // 2} worst and best groups are shown." * some
