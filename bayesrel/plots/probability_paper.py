"""The probability plot: the paper on which a Weibull or a lognormal life is a straight line."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.composite import Modes
from bayesrel.errors import ModelError
from bayesrel.likelihoods.predictive import MAX_LEVELS
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.plots import canvas, fit_values, selection, views, wording
from bayesrel.plots.observed import Observed, describe, observed
from bayesrel.results.fitted import Fitted, view_of

_EDGE = 1e-12
_PAPERS = {
    "weibull": (
        lambda p: log_cumhaz_of(np.clip(p, _EDGE, 1 - _EDGE)),
        lambda y: -np.expm1(-np.exp(np.minimum(y, 50))),
    ),
    "lognormal": (lambda p: ndtri(np.clip(p, _EDGE, 1 - _EDGE)), ndtr),
}
# In order of priority: a tick is left out where it would crowd an earlier one.
_TICKS = (0.1, 0.5, 0.01, 0.9, *10.0 ** -np.arange(3, 10), 0.99, 0.999, 0.05, 0.2, 0.02, 0.3, 0.7)
_FINER = tuple(k * 10.0**-n for n in range(3, 7) for k in (5, 2))


def probability(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    paper: str | None = None,
    show: selection.Show | None = None,
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """The fraction failed against age, on Weibull or lognormal paper.

    An accelerated test gets a line for each stress level, and one for the use condition. Under
    step stress, ages are the equivalent ones in use. A defective law gets its ceiling, and a law
    with modes gets each one's part.

    Parameters
    ----------
    fit, ax, show, prob, groups
        As in `reliability`. By default it shows the components, or each group's system.
    paper
        "weibull" or "lognormal". By default Weibull, unless every life is lognormal.

    Examples
    --------
    >>> fit = br.fit(br.models.lifetime(br.example("pumps")), "mle")
    >>> br.plots.probability(fit, paper="lognormal").get_ylabel()
    'Fraction failed (lognormal paper)'
    """
    spec = fit_values.spec_of(fit)
    if paper is None:
        lognormal = all(
            part.name == "lognormal" for dist in spec.distributions for part in dist.parts
        )
        paper = "lognormal" if lognormal else "weibull"
    if paper not in _PAPERS:
        raise ModelError(f"paper must be 'weibull' or 'lognormal'. Got {paper!r}.")
    several = len(selection.chosen_groups(fit, groups)) > 1
    show = ("all" if several else "components") if show is None else show
    drawn = selection.chosen(fit, show, groups)
    levels = [] if several else _test_levels(drawn[0].fit)
    if levels:
        drawn = [replace(each, style=canvas.pen(None), label=_label(each.fit)) for each in drawn]
        drawn = [level for level in levels if level.label not in [d.label for d in drawn]] + drawn
    found = [observed(each.fit, each.component, pool=not levels) for each in drawn]
    points = [
        x.plotting_positions() if isinstance(x, Observed) else np.empty((3, 0)) for x in found
    ]
    ages, fractions = (np.concatenate([each[i] for each in points]) for i in (0, 1))
    ceilings = [_ceiling(each) for each in drawn]
    forward, inverse = _PAPERS[paper]
    top = max(ceilings) if max(ceilings) < 0.999 else 0.5
    span = forward(
        np.array([fractions.min(initial=min(0.02, top / 25)), fractions.max(initial=top)])
    )
    limits = inverse(span + np.array([-0.07, 0.07]) * np.ptp(span))
    grid = _ages(fit, ages, reach=min(0.1, top / 2) if levels else None)
    bands = [each.curve("reliability", grid, prob) for each in drawn]
    ax = canvas.axes(ax)
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(forward, inverse))
    ax.set(xlim=grid[[0, -1]], ylim=limits)
    for each, band, (x, y, failures), ceiling in zip(drawn, bands, points, ceilings, strict=True):
        failed = fit_values.Band(1 - band.centre, 1 - band.upper, 1 - band.lower)
        canvas.draw_band(ax, grid, failed, each.style, each.label)
        kept = canvas.thinned(len(x))
        size, colour = 20 * np.minimum(failures[kept], 1), each.style["color"]
        if ceiling < 1:
            ax.axhline(ceiling, color=colour, linestyle=":", linewidth=1.2, gid="ceiling")
        ax.scatter(x[kept], y[kept], size, colour, linewidths=0, zorder=3, gid="observed")
    note = selection.describe(fit, drawn, prob) + " A test level has only its line." * bool(levels)
    note += " Dotted: the share that can ever fail." * (min(ceilings) < 1)
    note += _draw_modes(ax, fit, grid)
    _rule(ax, forward)
    if len(ax.get_legend_handles_labels()[1]) > 1:
        title = ", ".join(spec.stresses.names) if levels else selection.title(fit)
        canvas.legend(ax, above=bool(levels), loc="upper left", title=title)
    shown = [e for e, p in zip(found, points, strict=True) if len(p[0]) or isinstance(e, str)]
    x_label = "Age" if spec.stresses.constant or view_of(fit).mission else "Equivalent age"
    x_label += " at use" * (x_label != "Age" and views.conditions(fit) == [spec.stresses.use])
    y_label = f"Fraction failed ({wording.family_name(paper)} paper)"
    x_label = wording.axis_label(x_label, fit.data.time_label)
    return canvas.finish(ax, x_label, y_label, f"{note} {describe(shown, 'Dots')}")


def _ceiling(life: selection.Drawn) -> float:
    """The fraction that ever fails."""
    distributions = fit_values.spec_of(life.fit).distributions
    if not all(
        dist.has("share") for j, dist in enumerate(distributions) if life.component in (None, j)
    ):
        return 1.0
    return float(np.fmin(1 - life.band(lambda x: x.reliability(1e300), 0.5).centre[0], 1))


@np.errstate(all="ignore")
def _draw_modes(ax: Axes, fit: Fitted, ages: Array) -> str:
    dist = fit_values.spec_of(fit).distributions[0]
    if not isinstance(dist, Modes):
        return ""
    values = view_of(fit).series(fit_values.plausible(fit, 1000)).values
    for m, (log_cumhaz, _) in enumerate(dist.each(values, "log_hazards", np.log(ages)[:, None])):
        logs = ops.log_failed(log_cumhaz) + (values["weight"][:, m] if "weight" in values else 0)
        style: dict[str, Any] = {"color": canvas.colour(m + 1), "linestyle": "--", "linewidth": 1.1}
        ax.plot(ages, np.exp(np.median(logs[0], axis=-1)), label=f"mode {m}", **style)
    what = "subpopulation's part of the whole" if "weight" in values else "mode acting alone"
    return f" Dashed: each {what}."


def _label(fit: Fitted) -> str:
    (stress,) = views.conditions(fit)
    return ", ".join(map(wording.plain, stress.values())) + " (use)" * (
        stress == fit_values.spec_of(fit).stresses.use
    )


def _test_levels(fit: Fitted) -> list[selection.Drawn]:
    """A single life at each stress level that had failures, if those are few enough to show."""
    stresses, view = fit_values.spec_of(fit).stresses, view_of(fit)
    names, one_life = stresses.names, not fit_values.is_series(fit) and not views.is_new_group(fit)
    if not (names and stresses.constant and one_life) or view.mission:
        return []
    records = views.lives(fit)
    stress = records.stress[:, records.failed]
    if not stress.size:
        return []
    levels = stress[:, examples(group_numbers(stress, stress.shape[1]))]
    levels = levels.T[np.lexsort(levels[::-1])]
    fits = [fit.at(**dict(zip(names, level, strict=True))) for level in levels[: MAX_LEVELS + 1]]
    drawn = [selection.Drawn(_label(x), canvas.pen(i), x, banded=False) for i, x in enumerate(fits)]
    return drawn if len(drawn) <= MAX_LEVELS else []


def _ages(fit: Fitted, plotted: Array, reach: float | None) -> Array:
    """From before the first point to beyond the last, and on to where `reach` has failed."""
    ends = [*plotted] or [views.oldest_age(fit) / 10, views.oldest_age(fit)]
    low, high = min(ends), max(ends)
    if reach or not fit_values.spec_of(fit).stresses.names:
        high = max(high, min(views.typical_life(fit, reach or 0.1), high * (1e6 if reach else 10)))
    return np.geomspace(low / 1.6, high * (3 if reach else 1.6), 120)


def _rule(ax: Axes, forward: Callable[[float], float]) -> None:
    low, high = ax.get_ylim()
    ticks: list[float] = []
    room = (forward(high) - forward(low)) / 15
    for tick in (*_TICKS, *_FINER):
        if low <= tick <= high and all(abs(forward(tick) - forward(t)) > room for t in ticks):
            ticks.append(tick)
    ax.set_yticks(sorted(ticks))
    canvas.percent_ticks(ax.yaxis)
    canvas.plain_ticks(ax.xaxis)
    ax.grid(axis="x", which="minor", color=canvas.GREY, alpha=0.1, linewidth=0.5)
