"""The findings and the sections, put in order and written out."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from functools import cache, partial
from inspect import signature
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from bayesrel import wording
from bayesrel.data import counted
from bayesrel.data.tables.files.writing import write_file
from bayesrel.decisions import forecast as forecasts
from bayesrel.decisions.replacement import Costs, replacement_age
from bayesrel.diagnostics.guard import guarded
from bayesrel.errors import BayesrelError, ModelError, warn
from bayesrel.inference.methods import METHODS
from bayesrel.report.blocks import Answer, Section
from bayesrel.report.findings import decisions, families, groups, life, masking
from bayesrel.report.sections import estimates, gallery, methods, reproduce, trust
from bayesrel.report.subject import Subject
from bayesrel.results import conditions
from bayesrel.results.conditions import is_series, spec_of, terms_of
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.quantity import check_probability
from bayesrel.results.questions import ages

_MOST_ANSWERED, _A_YEAR = 3, 12
_NO_UNIT = "Ages and lives are in the same unit as the data."
_REFUSALS = (BayesrelError,)


@dataclass
class _Page:
    """The sections so far, and a message for each part that couldn't be made."""

    sections: list[Section] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    @contextmanager
    def section(self, title: str, passed: tuple[type[Exception], ...] = ()) -> Iterator[None]:
        """Guard a block that adds a section. If it fails, a message takes that section's place."""

        def tell(message: str) -> None:
            self.failures.append(message)
            self.sections.append(Section(title, [message]))

        with guarded(f"The section {title!r}", tell, passed):
            yield

    def add(self, title: str, make: Callable[[], Section]) -> None:
        """Add what `make` returns, or else the message."""
        with self.section(title):
            self.sections.append(make())


def write_report(fit: Fitted, path: str | os.PathLike[str], **options: Any) -> Path:
    """Write the page that `render` makes. A failure leaves any old file whole."""
    known = list(signature(render).parameters)[1:]
    if unknown := [name for name in options if name not in known]:
        raise ModelError(f"A report has no option {unknown[0]!r}. It has {', '.join(known)}.")
    with np.errstate(all="ignore"):
        text = render(fit, **options)
    write_file(path, text.encode(errors="replace"))
    return Path(path).expanduser()


def render(
    fit: Fitted,
    title: str = "Reliability report",
    mission: float | None = None,
    horizon: ArrayLike | None = None,
    prob: float = 0.95,
    baselines: Sequence[str] | None = None,
    planned: Costs | None = None,
    failure: Costs | None = None,
    warranty: float | None = None,
    shipments: Mapping[float, Any] | None = None,
) -> str:
    """The report as text.

    Parameters
    ----------
    fit
        By any method. If it is viewed at several stresses, each gets its own answer, and the rest
        of the report is for the first.
    title
        The heading.
    mission
        The age at which to quote reliability. By default, a round age early in life.
    horizon, warranty, shipments
        With one horizon or several, the report includes `Fit.forecast`. A posterior fitted to a
        warranty chart gets 12 periods by default.
    prob
        The intervals' probability.
    baselines
        The methods to fit beside this one: by default "lindley", "mle" and, if it applies, "exact".
    planned, failure
        With both costs, the report leads with `Fit.replacement_age`.
    """
    stresses, others, page = conditions.stress_points(fit), _methods(baselines), _Page()
    first = fit.at(**stresses[0])
    subject = Subject(first, _mission(first, mission, page), check_probability(prob))
    if (planned is None) != (failure is None):
        raise ModelError("planned and failure go together: the costs of the two replacements.")
    # What the user asked for may be refused, and then the request is theirs to correct.
    refusals = () if horizon is None and warranty is None and shipments is None else _REFUSALS
    if horizon is None and decisions.is_chart(fit) and fit.method in ("nuts", "exact"):
        horizon = _A_YEAR
    if horizon is None and (warranty is not None or shipments is not None):
        raise ModelError("warranty and shipments are for the forecast: give horizon= too.")
    decided, ahead = [], None
    if planned is not None and failure is not None:
        with page.section("Replacement", _REFUSALS):
            policy = replacement_age(first, planned, failure, quiet=True)
            decision, section = decisions.replacement(subject, policy)
            decided.append(decision)
            page.sections.append(section)
    if horizon is not None:
        with page.section("Forecast", refusals):
            forecast = forecasts.forecast(Fitted(result_of(fit)), horizon, 0, warranty, shipments)
            told = Answer("The units in service")
            page.sections.append(decisions.add_forecast(subject, forecast, shipments, told))
            ahead = told
    answers = _findings(subject, [fit.at(**each) for each in stresses[1:]], page)
    if ahead and answers[-1].condition:
        answers.append(ahead)
    elif ahead:
        answers[-1].sentences += ahead.sentences
        answers[-1].cards += ahead.cards
    if decided:
        answers[0].condition = answers[0].condition or "The estimates behind it"
    rest = [f"From here on, all is at {wording.condition(stresses[0])}."] * (len(stresses) > 1)
    page.add("Plots", lambda: Section("Plots", rest, pictures=gallery.overview(subject)))
    page.add("Estimates", lambda: estimates.estimates(subject))
    if others != []:
        page.add("Other methods", lambda: methods.baselines(subject, others))
    page.add("Predictive check", lambda: trust.predictive_check(subject))
    page.add("Diagnostics", lambda: trust.diagnostics(subject))
    page.add("Priors", lambda: trust.priors(subject))
    page.add("To reproduce this", lambda: reproduce.reproduce(fit))
    facts, remarks = {}, []
    with guarded("The description of the data and the model", page.failures.append):
        facts["Data"] = f"{fit.data.source}: {_counts(fit)}"
        facts["Model"] = reproduce.describe_model(spec_of(fit))
    with guarded("The check for answers beyond the data", page.failures.append):
        remarks += life.extrapolation(subject)
    page.failures += [x.caption for each in page.sections for x in each.pictures if not x.svg]
    for message in page.failures:
        warn(message)
    return _template().render(
        title=title,
        facts={**facts, "Method": result_of(fit).label, "Date": date.today().isoformat()},
        answers=decided + answers,
        warnings=[*fit.warnings, *page.failures],
        remarks=[
            *remarks,
            *[_NO_UNIT] * (not wording.unit(fit.data.time_label)),
            *(note for note in fit.data.notes if note not in fit.warnings),
        ],
        sections=page.sections,
    )


def _findings(subject: Subject, elsewhere: list[Fitted], page: _Page) -> list[Answer]:
    """The answers for the subject and for other stresses. Their sections go on the page."""
    fit, answers, leading = subject.fit, [], []
    shown: list[tuple[Callable[[Fitted], Fitted], str]] = [(lambda view: view, "")]
    if count := len(conditions.group_labels(fit)):
        leading.append(Answer(""))
        places = dict.fromkeys(range(min(count, _MOST_ANSWERED)), "")
        with page.section("Groups"):
            section, order = groups.add(subject.supported, leading[0])
            page.sections.append(section)
            ends = {order[0]: ", the worst", order[-1]: ", the best"}
            places = ends if count > _MOST_ANSWERED else dict.fromkeys(order, "")
        shown = [
            (partial(conditions.in_group, group=int(g)), remark) for g, remark in places.items()
        ]
        shown += [(Fitted.new_group, ", with no data yet")] * spec_of(fit).pooled
    for view in [fit, *elsewhere]:
        for narrow, remark in shown:
            answers.append(Answer(wording.capital(conditions.where(narrow(view)).strip())))
            with guarded(f"The answer{conditions.where(narrow(view))}", page.failures.append):
                answers[-1] = life.answer(subject.of(narrow(view)), remark)
    foremost = subject.of(shown[0][0](fit)) if count else subject
    with page.section("Biased masking"):
        page.sections += masking.add(foremost, [*leading, *answers][0])
    page.add("Other families", lambda: families.add(foremost.supported, answers[0]))
    return leading + answers


def _counts(fit: Fitted) -> str:
    data: Any = fit.data
    kind, events = terms_of(fit), spec_of(fit).likelihood.events
    units = counted(data.n_systems, "system") if kind.is_log else counted(data.n_units, "unit")
    masked = data.n_masked if is_series(fit) else 0
    return f"{units}, {counted(events, kind.event)}" + f", {masked:,} of them masked" * bool(masked)


def _methods(baselines: Any) -> list[str] | None:
    if baselines is None:
        return None
    if not isinstance(baselines, list | tuple) or not all(name in METHODS for name in baselines):
        raise ModelError(f"baselines must be a list from {', '.join(METHODS)}. Got {baselines!r}.")
    return list(baselines)


def _mission(fit: Fitted, mission: float | None, page: _Page) -> float:
    if mission is None:
        with guarded("The choice of an age to quote reliability at", page.failures.append):
            return conditions.early_age(fit)
        return wording.round_down(spec_of(fit).likelihood.summary.reference().age)
    age = ages(mission, "mission")
    if age.ndim or not age:
        raise ModelError(f"mission must be one age above 0. Got {mission!r}.")
    return float(age)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesrel.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")
