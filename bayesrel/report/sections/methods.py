"""The same model by other methods."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesrel import plots, wording
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference.methods import METHODS, estimate
from bayesrel.models.build import build
from bayesrel.report.blocks import Section, Table, picture
from bayesrel.report.subject import Subject
from bayesrel.results import conditions
from bayesrel.results.conditions import is_series, spec_of
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.method_table import tabulate
from bayesrel.results.quantity import Quantity

# Lindley's expansion takes third derivatives, which grow as the cube of this.
_MOST_PARAMETERS = 30
_MOST_PLOTTED = 16


def _refit(fit: Fitted, methods: Sequence[str], optional: bool) -> dict[str, Fitted | Exception]:
    model, record = build(spec_of(fit)), result_of(fit).record
    settings = {key: record[key] for key in ("seed", "draws", "chains")}
    fits: dict[str, Fitted | Exception] = {fit.method: fit}
    for method in (method for method in methods if method != fit.method):
        try:
            fits[method] = conditions.seen_alike(estimate(model, method, **settings), fit)
        except (EstimateError, ModelError) as error:
            if not (optional and method == "exact"):
                fits[method] = error
    return fits


def baselines(subject: Subject, methods: Sequence[str] | None) -> Section:
    """The same model by other methods."""
    fit, section = subject.fit, Section("Other methods")
    if result_of(fit).record.get("extended"):
        section.paragraphs.append("The model was extended in PyMC, so it isn't fitted again here.")
        return section
    spec = spec_of(fit)
    costly = spec.likelihood.prefers_swapping or not spec.likelihood.smooth
    reasons = {
        "Partial pooling has no maximum for the other methods to start from.": spec.pooled,
        "This fleet's likelihood is too costly for the other methods.": costly,
        "With so many parameters, they are fitted only if baselines= names them.": len(spec.labels)
        > _MOST_PARAMETERS,
    }
    if methods is None and (reason := next(filter(reasons.get, reasons), "")):
        section.paragraphs.append(reason)
        return section
    fits = _refit(fit, ("exact", "lindley", "mle") if methods is None else methods, methods is None)
    done = {method: each for method, each in fits.items() if isinstance(each, Fitted)}
    if len(done) > 1:
        _compare(subject, done, section)
    whose: dict[str, list[str]] = {}
    for method, each in fits.items():
        for reason in each.warnings if isinstance(each, Fitted) else [str(each)]:
            if reason not in fit.warnings:
                whose.setdefault(reason, []).append(METHODS[method].label)
    section.paragraphs += [f"{wording.joined(names)}: {why}" for why, names in whose.items()]
    return section


def _compare(subject: Subject, fits: dict[str, Fitted], section: Section) -> None:
    table, frames = Table(["", *(METHODS[method].label for method in fits)]), []
    for key, question in subject.questions.items():
        if key.startswith("own") or key == "masking":
            continue

        def ask(fit: Fitted, key: str = key) -> Quantity:
            return subject.quantity(key) if fit is subject.fit else subject.ask(key, fit)

        frames.append(tabulate(fits, {f"{question.name} ": ask}))
        elements = frames[-1].groupby(level="quantity", sort=False)
        for (label, part), write in zip(elements, subject.writers(key), strict=True):
            cells = []
            for row in part.itertuples():
                value = write(np.nan if row.note else row.estimate)
                note = row.note.partition(" Use the median")[0]
                cells.append(f"{table.noted(value, note)}\n{write.span(row.lower, row.upper)}")
            table.rows.append([label.strip(), *cells])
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
        rows = len(frame) / 2.5
        section.pictures.append(picture("By method", lambda ax: plots.methods(frame, ax), rows))
    if "reliability" in subject.questions and result_of(subject.fit).uses_priors:
        name, quantity = subject.questions["reliability"].name, subject.quantity("reliability")
        section.pictures.append(picture(f"{name}, by loss", lambda ax: plots.linex(quantity, ax)))
