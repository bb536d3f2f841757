"""The body of the report: estimates, baselines, checks, diagnostics and priors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesrel.decisions.forecast import Forecast
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference.methods import estimate
from bayesrel.models.build import build
from bayesrel.reports import fit_values, plots, wording
from bayesrel.reports.figures import Picture, picture
from bayesrel.reports.headline import Subject
from bayesrel.results.evidence.plug_in import PlugIn
from bayesrel.results.evidence.sampled import Sampled
from bayesrel.results.fitted import Fitted, outcome_of
from bayesrel.results.losses import Linex, Loss, SquaredError
from bayesrel.results.method_table import tabulate
from bayesrel.results.quantity import Quantity, parts


@dataclass
class Table:
    """Cells as text, the first of each row its heading, with footnotes."""

    head: list[str]
    rows: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    numeric: bool = True

    def noted(self, cell: str, note: str) -> str:
        """A cell with the number of its footnote, if it has one."""
        if note and note not in self.notes:
            self.notes.append(note)
        return f"{cell}\u00a0[{self.notes.index(note) + 1}]" if note else cell


@dataclass
class Section:
    """A part of the report. Its `warnings` go to the top."""

    title: str
    paragraphs: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    code: str = ""


def _estimate(quantity: Quantity, loss: Loss, i: int) -> tuple[float, str]:
    """One element's estimate, or why it isn't shown."""
    formula, evidence = parts(quantity)
    answer = evidence.estimate(formula, loss)
    reason = (answer.doubts | answer.refusals).get(i, "").partition(" Use the median")[0]
    return (np.nan, f"Not shown: {reason}") if reason else (answer.values[i], "")


def estimates(subject: Subject) -> Section:
    """Every quantity under squared-error and LINEX loss."""
    fit, evidence = subject.fit, fit_values.evidence_of(subject.fit)
    bayesian, sampled = not isinstance(evidence, PlugIn), isinstance(evidence, Sampled)
    interval = fit_values.interval_name(fit, subject.prob)
    head = ["Mean (squared error)", "Cautious (LINEX)", "LINEX c"] if bayesian else ["Estimate"]
    head[1:1] = [f"{interval} interval"] * bool(interval)  # where a phone shows it unscrolled
    table = Table(["", *head, *["Median"] * sampled])
    for key, question in subject.questions.items():
        quantity, band, writers = subject.quantity(key), subject.band(key), subject.writers(key)
        scales = fit_values.linex_scale(quantity) if bayesian else []
        for i, (label, write) in enumerate(zip(subject.labels(key), writers, strict=True)):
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
            table.rows.append([label, *cells])
    text = (
        "The mean is the best estimate when errors either way cost the same. LINEX loss is for "
        "when they don't: with c above 0 an overestimate costs more, so the estimate is lower. c "
        "depends on the unit, so each row has its own: a round number near 1 over its standard "
        "deviation, with percentages counted as fractions."
        + " For a share of failures it is negative, since there the underestimate is costly."
        * fit_values.is_series(fit)
        if bayesian
        else "This method has no posterior, so it gives one estimate whatever the loss. A LINEX "
        "estimate, for when errors one way cost more, needs a fit by NUTS."
    )
    return Section("Estimates", [text, _units(subject)], [table])


def _units(subject: Subject) -> str:
    label, stresses = subject.fit.data.time_label, fit_values.spec_of(subject.fit).stresses
    unit = wording.unit(label) or "the data's own unit"
    slopes = [f" The slope for {name} is the {k.slope_name}." for name, k in stresses.links.items()]
    (stress,) = fit_values.conditions(subject.fit)
    at = f", at {wording.condition(stress)}" if stress else ""
    return f"Ages, lives and scales are in {unit}{at}.{''.join(slopes)}"


def forecast_section(subject: Subject, forecast: Forecast) -> Section:
    """The forecast by component. A fleet's is too long to list by system, so it has its total."""
    by_component = "component" in forecast.draws.dims
    summary = (forecast if by_component else forecast.total).summary(subject.prob)
    level = f"{100 * subject.prob:g}%"
    table = Table(["", "Expected", f"{level} predictive interval", f"Stock for {level}"])
    for name, (expected, *counts) in summary.iterrows():
        low, high, spares = (f"{count:,.0f}" for count in counts)
        label = name[0].upper() + name[1:]
        table.rows.append([label, wording.number(expected), f"{low} to {high}", spares])
    horizon = subject.age(wording.plain(forecast.horizon))
    text = f"Failures if every unit in service runs for {horizon} more, chance included."
    return Section("Forecast", [text], [table])


def _refit(fit: Fitted, methods: Sequence[str], optional: bool) -> dict[str, Fitted | Exception]:
    model, record = build(fit_values.spec_of(fit)), outcome_of(fit).record
    settings = {key: record[key] for key in ("seed", "draws", "chains")}
    fits: dict[str, Fitted | Exception] = {fit.method: fit}
    for method in (method for method in methods if method != fit.method):
        try:
            fits[method] = Fitted(estimate(model, method, **settings)).at(
                **fit_values.conditions(fit)[0]
            )
        except (EstimateError, ModelError) as error:
            if not (optional and method == "exact"):
                fits[method] = error
    return fits


def baselines(subject: Subject, methods: Sequence[str] | None) -> Section:
    """The same model by other methods."""
    fit, section = subject.fit, Section("Other methods")
    if outcome_of(fit).record.get("extended"):
        section.paragraphs.append("The model was extended in PyMC, so it isn't fitted again here.")
        return section
    likelihood = fit_values.spec_of(fit).likelihood
    if methods is None and (likelihood.prefers_swapping or not likelihood.smooth):
        section.paragraphs.append("This fleet's likelihood is too costly for the other methods.")
        return section
    fits = _refit(fit, ("exact", "lindley", "mle") if methods is None else methods, methods is None)
    done = {method: each for method, each in fits.items() if isinstance(each, Fitted)}
    if len(done) > 1:
        _compare(subject, done, section)
    reasons: dict[str, list[str]] = {}
    for method, each in fits.items():
        for reason in each.warnings if isinstance(each, Fitted) else [str(each)]:
            if reason not in fit.warnings:
                reasons.setdefault(reason, []).append(wording.METHODS[method])
    section.paragraphs += [f"{wording.joined(names)}: {why}" for why, names in reasons.items()]
    return section


def _compare(subject: Subject, fits: dict[str, Fitted], section: Section) -> None:
    table, frames = Table(["", *(wording.METHODS[method] for method in fits)]), []
    for key, question in subject.questions.items():
        if key.startswith("own"):
            continue

        def ask(fit: Fitted, key: str = key) -> Quantity:
            return subject.quantity(key) if fit is subject.fit else subject.questions[key].ask(fit)

        frames.append(tabulate(fits, {f"{question.name} ": ask}))
        elements = frames[-1].groupby(level="quantity", sort=False)
        for (label, part), write in zip(elements, subject.writers(key), strict=True):
            cells = []
            for row in part.itertuples():
                value = write(np.nan if row.note else row.estimate)
                note = row.note.partition(" Use the median")[0]
                cells.append(f"{table.noted(value, note)}\n{write.span(row.lower, row.upper)}")
            table.rows.append([label.strip(), *cells])
    frame = pd.concat(frames[:3] if fit_values.is_series(subject.fit) else frames)
    frame = frame.assign(estimate=frame["estimate"].where(frame["note"] == ""))
    section.paragraphs.append(
        "The same model and data by each method, with 95% intervals. Bayesian methods show the "
        "posterior mean. With many failures they all agree; with few, Lindley's expansion and the "
        "MLE's intervals are the less accurate."
    )
    section.tables.append(table)
    if frame["estimate"].notna().any():
        rows = len(frame) / 2.5
        section.pictures.append(picture("By method", lambda ax: plots.methods(frame, ax), rows))
    if not isinstance(fit_values.evidence_of(subject.fit), PlugIn):
        name, quantity = subject.questions["reliability"].name, subject.quantity("reliability")
        section.pictures.append(picture(f"{name}, by loss", lambda ax: plots.linex(quantity, ax)))
