"""The report's section of plots."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bayesrel import plots
from bayesrel.report.blocks import Picture, picture
from bayesrel.report.quantities import Subject
from bayesrel.results.conditions import group_labels, is_series, spec_of
from bayesrel.results.fitted import view_of


def overview(subject: Subject) -> list[Picture]:
    """The plots that suit the model."""
    fit, spec, prob = subject.fit, spec_of(subject.fit), subject.prob
    terms, groups, pictures = spec.likelihood.terms, len(group_labels(fit)), []
    by_component = is_series(fit) and groups < 2
    show = subject.foremost if by_component else "all"
    whose = " of one part" if terms.is_log else ""
    if by_component and len(show) < len(spec.components):
        whose = f" of the {len(show)} weakest"

    def add(title: str, plot: Callable[..., Any], rows: float = 0, **options: Any) -> None:
        pictures.append(picture(title, partial(plot, fit, **options), rows))

    for name in spec.stresses.names if not view_of(fit).mission else ():
        add(f"Life against {name}", plots.life_stress, stress=name, prob=prob)
    if terms.is_log:
        add(f"{terms.event.capitalize()}s, system by system", plots.events)
    if not terms.renews:
        add("Rate of events", plots.hazard, prob=prob)
        return pictures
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
    return pictures
