"""The report's estimates: plotted, tabulated under each loss, and compared by method."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import plots, wording
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference.methods import METHODS, estimate
from bayesrel.models.build import build
from bayesrel.report.blocks import Section, Table, picture
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions, tables
from bayesrel.results.conditions import group_labels, is_series
from bayesrel.results.fitted import Fitted, result_of, view_of
from bayesrel.results.losses import USE_MEDIAN, Linex, Loss, SquaredError
from bayesrel.results.method_table import tabulate
from bayesrel.results.quantity import Quantity, parts

_FAR = (
    f"It lies beyond the data, at over {tables.BEYOND} times the oldest age reached, so it rests "
    "on the family's form alone."
)
# Lindley's approximation takes third derivatives, whose number grows as the cube of this.
_MOST_PARAMETERS = 30
_MOST_PLOTTED = 16


def estimates(subject: Subject) -> Section:
    """The section with every quantity's estimate under squared-error and LINEX loss."""
    fit, result, table = subject.fit, subject.result, Table([])
    interval = bands.interval_name(fit, subject.prob)
    mean = "Mean (squared error)" if result.uses_priors else "Estimate"
    for key, question in subject.questions.items():
        quantity, band, writers = subject.quantity(key), subject.band(key), subject.writers(key)
        scales = bands.linex_scale(quantity) if result.uses_priors else np.empty(0)
        far = bands.is_beyond(quantity)
        for i, (label, write) in enumerate(zip(subject.labels(key), writers, strict=True)):
            if key == "masking" and not band.centre[i]:  # This set doesn't hold the component.
                continue
            row = {mean: table.noted(*_cell(quantity, i, SquaredError(), write))}
            if interval:  # It comes second, so that a phone shows it without scrolling.
                row[f"{interval} interval"] = write.span(band.lower[i], band.upper[i])
            if result.uses_priors:
                # A cautious estimate is a shorter life, but a larger share of the failures.
                c = wording.round_down(scales[i]) * (-1 if question.kind == "share" else 1)
                row["Cautious (LINEX)"] = table.noted(*_cell(quantity, i, Linex(c), write))
                row["LINEX c"] = wording.plain(c)
            if result.has_posterior:
                row["Median"] = write(band.centre[i])
            table.head = ["", *row]
            table.rows.append([table.noted(label, _FAR if far[i] else ""), *row.values()])
    return Section("Estimates", [_explain_losses(fit), _explain_units(subject)], [table])


def _cell(quantity: Quantity, i: int, loss: Loss, write: wording.Precision) -> tuple[str, str]:
    """One element's estimate as text, and a footnote on why it isn't shown, if it isn't."""
    estimand, result = parts(quantity)
    answer = result.estimate(estimand, loss)
    reason = (answer.doubts | answer.refusals).get(i, "").removesuffix(f" {USE_MEDIAN}")
    return ("–", f"Not shown: {reason}") if reason else (write(answer.values[i]), "")


def _explain_losses(fit: Fitted) -> str:
    if not result_of(fit).uses_priors:
        why = "This method has no posterior, so it gives one estimate whatever the loss."
        return f"{why} A LINEX estimate, for when errors one way cost more, needs a fit by NUTS."
    text = (
        "The mean is the best estimate when errors either way cost the same. LINEX loss is for "
        "when they don't: with c above 0 an overestimate costs more, so the estimate is lower. c "
        "depends on the unit, so each row has its own: a round number near 1 over its standard "
        "deviation, with percentages counted as fractions."
    )
    if is_series(fit):
        text += " For a share of failures it is negative, since there the underestimate is costly."
    return text


def _explain_units(subject: Subject) -> str:
    unit = wording.unit(subject.fit.data.time_label) or "the data's own unit"
    text = f"Ages, lives and scales are in {unit}{conditions.where(subject.fit)}."
    for name, link in subject.spec.stresses.links.items():
        if link.slope_name != "slope":
            text += f" The slope for {name} is the {link.slope_name}."
    if len(subject.groups) < len(group_labels(subject.fit)):
        text += f" Only the {len(subject.groups) // 2} worst and best groups are shown."
    return text


def other_methods(subject: Subject, methods: Sequence[str] | None) -> Section:
    """The section that fits the model by these methods, or by default by those that are quick."""
    fit, result, section = subject.fit, subject.result, Section("Other methods")
    if reason := _why_not_refitted(subject, by_default=methods is None):
        return Section(section.title, [reason])
    model = build(result.spec)
    settings = {key: result.record[key] for key in ("seed", "draws", "chains")}
    fits, remarks = {fit.method: fit}, {}
    for method in ("exact", "lindley", "mle") if methods is None else methods:
        try:
            if method not in fits:
                fits[method] = conditions.seen_alike(estimate(model, method, **settings), fit)
            remarks[METHODS[method].label] = fits[method].warnings
        except (EstimateError, ModelError) as error:
            if methods is not None or not METHODS[method].is_exact:
                remarks[METHODS[method].label] = [str(error)]
    if len(fits) > 1:
        _compare(subject, fits, section)
    new = (text for each in remarks.values() for text in each if text not in fit.warnings)
    for text in dict.fromkeys(new):
        names = wording.joined(label for label in remarks if text in remarks[label])
        section.paragraphs.append(f"{names}: {text}")
    return section


def _why_not_refitted(subject: Subject, by_default: bool) -> str:
    spec = subject.spec
    if subject.result.record.get("extended"):
        return "The model was extended in PyMC, so it isn't fitted again here."
    if by_default and spec.pooled:
        return "Partial pooling has no maximum for the other methods to start from."
    if by_default and (spec.likelihood.prefers_swapping or not spec.likelihood.smooth):
        return "This fleet's likelihood is too costly for the other methods."
    if by_default and len(spec.labels) > _MOST_PARAMETERS:
        return "With so many parameters, they are fitted only if baselines= names them."
    return ""


def _compare(subject: Subject, fits: dict[str, Fitted], section: Section) -> None:
    """Add the table and the plots of each method's estimates to the section."""
    table, frames = Table(["", *(result_of(fit).label for fit in fits.values())]), []
    for key in (key for key in subject.questions if key not in ("own", "own b10", "masking")):
        name = subject.questions[key].name
        frames.append(tabulate(fits, {f"{name} ": partial(subject.quantity, key)}))
        elements = frames[-1].groupby(level="quantity", sort=False)
        for (label, part), write in zip(elements, subject.writers(key), strict=True):
            table.rows.append([label.strip()])
            for row in part.itertuples():
                note = row.note.removesuffix(f" {USE_MEDIAN}")
                value = table.noted("–" if row.note else write(row.estimate), note)
                table.rows[-1].append(f"{value}\n{write.span(row.lower, row.upper)}")
    frame = pd.concat(frames[:3] if is_series(subject.fit) else frames)
    first = frame.index.unique("quantity")[:_MOST_PLOTTED]
    frame = frame[frame.index.isin(first, "quantity")].replace([np.inf, -np.inf], np.nan)
    frame = frame.assign(estimate=frame["estimate"].where(frame["note"] == ""))
    section.paragraphs.append(
        "The same model and data by each method, with 95% intervals. Bayesian methods show the "
        "posterior mean. With many failures they all agree; with few, Lindley's expansion and the "
        "MLE's intervals are the less accurate."
    )
    section.tables.append(table)
    if frame["estimate"].notna().any():
        draw = partial(plots.methods, frame)
        section.pictures.append(picture("By method", draw, rows=len(frame) / 2.5))
    if "reliability" in subject.questions and subject.result.uses_priors:
        name, quantity = subject.questions["reliability"].name, subject.quantity("reliability")
        section.pictures.append(picture(f"{name}, by loss", partial(plots.linex, quantity)))


def overview(subject: Subject, stresses: list[dict[str, float]]) -> Section:
    """The section with the plots that suit the model, at the first of the fit's `stresses`."""
    fit, spec, prob = subject.fit, subject.spec, subject.prob
    terms, groups, section = subject.vocabulary, len(group_labels(fit)), Section("Plots")
    if len(stresses) > 1:
        section.paragraphs.append(f"From here on, all is at {wording.condition(stresses[0])}.")
    by_component = is_series(fit) and groups < 2
    show = subject.foremost if by_component else "all"
    whose = " of one part" if terms.is_log else ""
    if by_component and len(show) < len(spec.components):
        whose = f" of the {len(show)} weakest"

    def add(title: str, plot: Callable[..., Any], rows: float = 0, **options: Any) -> None:
        section.pictures.append(picture(title, partial(plot, fit, **options), rows))

    for name in spec.stresses.names if not view_of(fit).mission else ():
        add(f"Life against {name}", plots.life_stress, stress=name, prob=prob)
    if terms.is_log:
        add(f"{terms.event.capitalize()}s, system by system", plots.events)
    if not terms.renews:
        add("Rate of events", plots.hazard, prob=prob)
        return section
    title = "System reliability" if is_series(fit) else f"Reliability{whose}"
    add(title, plots.reliability, show="system", prob=prob)
    if by_component:
        add(f"Reliability{whose or ' by component'}", plots.reliability, show=show, prob=prob)
    if is_series(fit):
        rows = 0.7 * (min(groups, 12) or len(spec.distributions))
        add("Which component fails the system", plots.relative_risk, rows, prob=prob)
        if spec.likelihood.events:
            add("What caused each failure", plots.cause_probabilities)
    add(f"Probability plot{whose}", plots.probability, show=show, prob=prob)
    add(f"Failure rate{whose}", plots.hazard, show=show if whose else "all", prob=prob)
    return section
