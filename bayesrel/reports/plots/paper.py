"""The probability plot: the paper on which a Weibull or a lognormal life is a straight line."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from bayesrel.errors import ModelError
from bayesrel.laws.law import log_cumhaz_of
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.predictive import MAX_LEVELS
from bayesrel.reports import fit_values, wording
from bayesrel.reports.observed import describe, observed
from bayesrel.reports.plots import canvas, lives
from bayesrel.results.fitted import Fitted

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
    show: lives.Show = "components",
    prob: float = 0.95,
) -> Axes:
    """The fraction failed against age, on Weibull or lognormal paper.

    An accelerated test gets a line for each stress level, and one for the use condition.

    Parameters
    ----------
    fit, ax, show, prob
        As in `reliability`.
    paper
        "weibull" or "lognormal". By default Weibull, unless every life is lognormal.

    Examples
    --------
    >>> fit = br.fit(br.models.lifetime(br.example("pumps")), "mle")
    >>> br.plots.probability(fit, paper="lognormal").get_ylabel()
    'Fraction failed (lognormal paper)'
    """
    if paper is None:
        lognormal = all(family.name == "lognormal" for family in fit_values.spec_of(fit).laws)
        paper = "lognormal" if lognormal else "weibull"
    if paper not in _PAPERS:
        raise ModelError(f"paper must be 'weibull' or 'lognormal'. Got {paper!r}.")
    drawn, levels = lives.chosen(fit, show), _test_levels(fit)
    if levels:
        drawn = [replace(each, style=canvas.pen(None), label=_label(each.fit)) for each in drawn]
        drawn = [level for level in levels if level.label not in [d.label for d in drawn]] + drawn
    found = [observed(each.fit, each.component, pool=not levels) for each in drawn]
    points = [each.plotting_positions() if each else np.empty((3, 0)) for each in found]
    ages, fractions = (np.concatenate([each[i] for each in points]) for i in (0, 1))
    forward, inverse = _PAPERS[paper]
    span = forward(np.array([fractions.min(initial=0.02), fractions.max(initial=0.5)]))
    limits = inverse(span + np.array([-0.07, 0.07]) * np.ptp(span))
    grid = _ages(fit, ages, reach=0.1 if levels else None)
    bands = [fit_values.band(each.ask(lambda life: life.reliability(grid)), prob) for each in drawn]
    ax = canvas.axes(ax)
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(forward, inverse))
    ax.set(xlim=grid[[0, -1]], ylim=limits)
    for each, band, (x, y, failures) in zip(drawn, bands, points, strict=True):
        failed = fit_values.Band(1 - band.centre, 1 - band.upper, 1 - band.lower)
        if levels and each not in drawn[-len(fit_values.conditions(fit)) :]:
            failed = replace(failed, lower=failed.lower + np.nan)
        canvas.draw_band(ax, grid, failed, each.style, each.label)
        kept = canvas.thinned(len(x))
        size, colour = 20 * np.minimum(failures[kept], 1), each.style["color"]
        ax.scatter(x[kept], y[kept], size, colour, linewidths=0, zorder=3, gid="observed")
    _rule(ax, forward)
    if len(drawn) > 1:
        title = ", ".join(fit_values.spec_of(fit).stresses.names) if levels else ""
        canvas.legend(ax, above=bool(levels), loc="upper left", title=title)
    note = f"Lines: {fit_values.describe_band(fit, prob)}{lives.where(fit)}. "
    note += "A test level has only its line. " * bool(levels)
    note += describe([e for e, p in zip(found, points, strict=True) if e and len(p[0])], "Dots")
    y_label = f"Fraction failed ({wording.family_name(paper)} paper)"
    return canvas.finish(ax, wording.axis_label("Age", fit.data.time_label), y_label, note)


def _label(fit: Fitted) -> str:
    (stress,) = fit_values.conditions(fit)
    return ", ".join(map(wording.plain, stress.values())) + " (use)" * (
        stress == fit_values.spec_of(fit).stresses.use
    )


def _test_levels(fit: Fitted) -> list[lives.Drawn]:
    """A single life at each stress level that had failures, if those are few enough to show."""
    names = fit_values.spec_of(fit).stresses.names
    if not names or fit_values.is_series(fit):
        return []
    records = fit_values.life_likelihood(fit).records
    levels = np.unique(records.stress[:, records.failed], axis=1).T
    views = [fit.at(**dict(zip(names, level, strict=True))) for level in levels[: MAX_LEVELS + 1]]
    drawn = [lives.Drawn(_label(view), canvas.pen(i), view) for i, view in enumerate(views)]
    return drawn if len(drawn) <= MAX_LEVELS else []


def _ages(fit: Fitted, plotted: Array, reach: float | None) -> Array:
    """From before the first point to beyond the last, and on to where `reach` has failed."""
    ends = [*plotted] or [fit_values.oldest_age(fit) / 10, fit_values.oldest_age(fit)]
    low, high = min(ends), max(ends)
    if reach or not fit_values.spec_of(fit).stresses.names:
        high = max(
            high, min(fit_values.typical_life(fit, reach or 0.1), high * (1e6 if reach else 10))
        )
    return np.geomspace(low / 1.6, high * (3 if reach else 1.6), 60)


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
