"""The HTML report: one file that opens offline and prints well."""

import os
from collections.abc import Sequence
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from bayesrel.data import FleetData, counted, replacing
from bayesrel.decisions import forecast as forecasts
from bayesrel.errors import ModelError
from bayesrel.inference.methods import METHODS
from bayesrel.reports import (
    answer,
    figures,
    fit_values,
    provenance,
    sections,
    trust_sections,
    wording,
)
from bayesrel.reports.headline import Subject, default_mission
from bayesrel.results.fitted import Fitted, outcome_of
from bayesrel.results.quantity import check_probability
from bayesrel.results.questions import ages

_OPTIONS = ("title", "mission", "horizon", "prob", "baselines")
_NO_UNIT = "Ages and lives are in the same unit as the data."


def write_report(fit: Fitted, path: str | os.PathLike[str], **options: Any) -> Path:
    """Write the page that `render` makes. A failure leaves any old file whole."""
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise ModelError(f"A report has no option {unknown[0]!r}. It has {', '.join(_OPTIONS)}.")
    with replacing(Path(path)) as draft:
        draft.write_bytes(render(fit, **options).encode(errors="replace"))
    return Path(path).expanduser()


def render(
    fit: Fitted,
    title: str = "Reliability report",
    mission: float | None = None,
    horizon: float | None = None,
    prob: float = 0.95,
    baselines: Sequence[str] | None = None,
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
    horizon
        If given, the report includes `Fit.forecast` over this much more time.
    prob
        The intervals' probability.
    baselines
        The methods to fit beside this one: by default "lindley", "mle" and, if it applies, "exact".
    """
    conditions, methods = fit_values.conditions(fit), _methods(baselines)
    first = fit.at(**conditions[0])
    subject = Subject(first, _mission(first, mission), check_probability(prob))
    answers = [answer.answer(each) for each in [subject, *map(subject.at, conditions[1:])]]
    body = [sections.estimates(subject)]
    if horizon is not None:
        forecast = forecasts.forecast(Fitted(outcome_of(fit)), horizon)
        answer.add_forecast(subject, forecast, answers[0])
        body.append(sections.forecast_section(subject, forecast))
    if methods != []:
        body.append(sections.baselines(subject, methods))
    body += [
        trust_sections.predictive_check(subject),
        trust_sections.diagnostics(subject),
        trust_sections.priors(subject),
        provenance.reproduce(first),
    ]
    rest = [f"From here on, all is at {wording.condition(conditions[0])}."] * (len(conditions) > 1)
    return _template().render(
        title=title,
        facts={
            "Data": f"{fit.data.source}: {_counts(fit)}",
            "Model": provenance.describe_model(fit_values.spec_of(fit)),
            "Method": wording.METHODS[fit.method],
            "Date": date.today().isoformat(),
        },
        answers=answers,
        warnings=[*fit.warnings, *(warning for part in body for warning in part.warnings)],
        remarks=[
            *_extrapolation(subject),
            *[_NO_UNIT] * (not wording.unit(fit.data.time_label)),
            *(note for note in fit.data.notes if note not in fit.warnings),
        ],
        sections=[sections.Section("Plots", rest, pictures=figures.overview(subject)), *body],
    )


def _counts(fit: Fitted) -> str:
    data = fit.data
    if isinstance(data, FleetData):
        return f"{counted(data.n_systems, 'system')}, {counted(data.n_replacements, 'replacement')}"
    masked = f", {data.n_masked:,} of them masked" * (
        fit_values.is_series(fit) and data.n_masked > 0
    )
    return f"{counted(data.n_units, 'unit')}, {counted(data.n_failures, 'failure')}{masked}"


def _methods(baselines: Any) -> list[str] | None:
    if baselines is None:
        return None
    if not isinstance(baselines, list | tuple) or not all(name in METHODS for name in baselines):
        raise ModelError(f"baselines must be a list from {', '.join(METHODS)}. Got {baselines!r}.")
    return list(baselines)


def _mission(fit: Fitted, mission: float | None) -> float:
    if mission is None:
        return default_mission(fit)
    age = ages(mission, "mission")
    if age.ndim or not age:
        raise ModelError(f"mission must be one age above 0. Got {mission!r}.")
    return float(age)


def _extrapolation(subject: Subject) -> list[str]:
    """Where the answer reaches beyond the data, and so rests on the model's form."""
    fit, remarks = subject.fit, []
    (stress,) = fit_values.conditions(fit)
    if stress:
        records = fit_values.life_likelihood(fit).records
        for (name, value), seen in zip(
            stress.items(), records.stress[:, records.failed], strict=True
        ):
            if len(seen) and not seen.min() <= value <= seen.max():
                remarks.append(
                    f"Failures were seen only at {name} from {wording.plain(seen.min())} to "
                    f"{wording.plain(seen.max())}. The answer at {wording.plain(value)} assumes "
                    "the same failure mechanism there, which these data can't confirm."
                )
    oldest = fit_values.oldest_age(fit)
    reaches = {
        "the B10 life": fit_values.typical_life(fit, 0.1),
        "the reliability": subject.mission,
    }
    if beyond := [name for name, age in reaches.items() if age > oldest]:
        remarks.append(
            f"The data reach an age of {subject.age(wording.plain(oldest, 4))}"
            f"{' at this stress' * bool(stress)}, so for {wording.joined(beyond)} the model is "
            "carried beyond them."
        )
    return remarks


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesrel.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")
