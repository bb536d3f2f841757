"""The plots that show the answer."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes

from bayesrel import plots
from bayesrel.report.blocks import Picture, picture
from bayesrel.report.subject import Subject
from bayesrel.results import conditions
from bayesrel.results.conditions import is_series, spec_of, terms_of
from bayesrel.results.fitted import view_of


def overview(subject: Subject) -> list[Picture]:
    """Those that suit the model."""
    fit, spec, kind = subject.fit, spec_of(subject.fit), terms_of(subject.fit)
    series, groups, prob = is_series(fit), conditions.group_labels(fit), subject.prob
    whose, pictures = " of one part" * kind.is_log, []
    by_component = series and len(groups) < 2
    show = subject.foremost if by_component else "all"
    if by_component and len(subject.foremost) < len(spec.components):
        whose = f" of the {len(subject.foremost)} weakest"

    def add(title: str, plot: Callable[..., Axes], rows: float = 0, **options: Any) -> None:
        pictures.append(picture(title, lambda ax: plot(fit, ax, **options), rows))

    for name in spec.stresses.names if not view_of(fit).mission else ():
        add(f"Life against {name}", plots.life_stress, stress=name, prob=prob)
    if kind.is_log:
        add(f"{kind.event.capitalize()}s, system by system", plots.events)
    if not kind.renews:
        add("Rate of events", plots.hazard, prob=prob)
        return pictures
    if series:
        add("System reliability", plots.reliability, show="system", prob=prob)
        if by_component:
            add(f"Reliability{whose or ' by component'}", plots.reliability, show=show, prob=prob)
        rows = 0.7 * (min(len(groups), 12) or len(spec.distributions))
        add("Which component fails the system", plots.relative_risk, rows, prob=prob)
        if spec.likelihood.events:
            add("What caused each failure", plots.cause_probabilities)
    else:
        add(f"Reliability{whose}", plots.reliability, prob=prob)
    add(f"Probability plot{whose}", plots.probability, show=show, prob=prob)
    add(f"Failure rate{whose}", plots.hazard, show=show if whose else "all", prob=prob)
    return pictures
