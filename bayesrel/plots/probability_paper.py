"""The probability plot, on whose axes a Weibull or a lognormal distribution is a straight line."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from bayesrel import wording
from bayesrel.arrays import Floats
from bayesrel.diagnostics.empirical import Observed, observed
from bayesrel.distributions import ops
from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.composite import Modes
from bayesrel.errors import ModelError
from bayesrel.likelihoods.predictive import MAX_LEVELS
from bayesrel.likelihoods.records import group_numbers, one_of_each
from bayesrel.plots import canvas, curves
from bayesrel.plots.curves import Curve, Show
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import spec_of
from bayesrel.results.fitted import Fitted, Life, result_of, view_of

# For each paper, the function from the fraction failed to the height on the plot, and its inverse.
_PAPERS: dict[str, tuple[Callable, Callable]] = {
    "weibull": (log_cumhaz_of, lambda y: -np.expm1(-np.exp(np.minimum(y, 50)))),
    "lognormal": (ndtri, ndtr),
}
# In order of priority: a tick is left out where it would crowd an earlier one.
_TICKS = (0.1, 0.5, 0.01, 0.9, *10.0 ** -np.arange(3, 10), 0.99, 0.999, 0.05, 0.2, 0.02, 0.3, 0.7)
_FINER = tuple(k * 10.0**-n for n in range(3, 7) for k in (5, 2))


def probability(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    paper: str | None = None,
    show: Show | None = None,
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """Plot the fraction failed against age, on Weibull or lognormal probability paper.

    An accelerated test gets a line for each stress level, and one for the use condition. Under
    step stress, ages are converted to equivalent ages in use. A defective distribution gets a line
    at the share that can ever fail. A mixture or competing modes get a line for each mode.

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
    spec = spec_of(fit)
    if paper is None:
        families = {part.name for each in spec.distributions for part in each.parts}
        paper = "lognormal" if families == {"lognormal"} else "weibull"
    if paper not in _PAPERS:
        raise ModelError(f"paper must be 'weibull' or 'lognormal'. Got {paper!r}.")
    several = len(curves.chosen_groups(fit, groups)) > 1
    default = "all" if several else "components"
    drawn = curves.chosen_curves(fit, default if show is None else show, groups)
    levels = [] if several else _test_levels(drawn[0].fit)
    if levels:
        drawn = [replace(x, colour=canvas.colour(None), label=_level_label(x.fit)) for x in drawn]
        drawn = [level for level in levels if level.label not in [x.label for x in drawn]] + drawn
    found = [observed(curve.fit, curve.component, pool=not levels) for curve in drawn]
    dots = [x.plotting_positions() if isinstance(x, Observed) else np.empty((3, 0)) for x in found]
    ages, fractions, _ = np.hstack(dots)
    ceilings = [_ceiling(curve) for curve in drawn]
    top = max(ceilings) if max(ceilings) < 0.999 else 0.5
    grid = _age_grid(fit, ages, reach=min(0.1, top / 2) if levels else None)
    fitted = [curve.band(Life.reliability, grid, prob) for curve in drawn]
    ax = canvas.axes(ax)
    ax.set(xscale="log", xlim=grid[[0, -1]])
    _rule_paper(ax, paper, fractions.min(initial=min(0.02, top / 25)), fractions.max(initial=top))
    for curve, band, points, ceiling in zip(drawn, fitted, dots, ceilings, strict=True):
        failed = bands.Band(1 - band.centre, 1 - band.upper, 1 - band.lower)
        canvas.draw_band(ax, grid, failed, curve.colour, curve.label)
        if ceiling < 1:
            ax.axhline(ceiling, color=curve.colour, linestyle=":", linewidth=1.2, gid="ceiling")
        x, y, failures = points[:, canvas.thinned(points.shape[1], 400)]
        ax.scatter(x, y, 20 * np.minimum(failures, 1), curve.colour, lw=0, zorder=3, gid="observed")
    caption = curves.describe_curves(fit, drawn, prob)
    if levels:
        caption += " A test level has only its line."
    if min(ceilings) < 1:
        caption += " Dotted: the share that can ever fail."
    caption += _draw_modes(ax, fit, grid)
    shown = [e for e, points in zip(found, dots, strict=True) if points.size or isinstance(e, str)]
    caption += f" {curves.describe_estimates(shown, 'Dots')}"
    title = ", ".join(spec.stresses.names) if levels else curves.legend_title(fit)
    canvas.legend(ax, "above" if levels else "upper left", title, fewest=2)
    age = "Age"
    if not spec.stresses.constant and not view_of(fit).mission:
        in_use = conditions.stress_points(fit) == [spec.stresses.use]
        age = "Equivalent age at use" if in_use else "Equivalent age"
    y_label = f"Fraction failed ({wording.family_name(paper)} paper)"
    return canvas.finish(ax, wording.axis_label(age, fit.data.time_label), y_label, caption)


def _rule_paper(ax: Axes, paper: str, low: float, high: float) -> None:
    """Give the y axis the paper's scale and ticks, from just below `low` to just above `high`."""
    transform, inverse = _PAPERS[paper]

    def forward(p: Any) -> Any:
        return transform(np.clip(p, 1e-12, 1 - 1e-12))

    span = forward([low, high])
    low, high = inverse(span + np.array([-0.07, 0.07]) * np.ptp(span))
    ticks: list[float] = []
    room = (forward(high) - forward(low)) / 15
    for tick in (*_TICKS, *_FINER):
        if low <= tick <= high and all(abs(forward(tick) - forward(t)) > room for t in ticks):
            ticks.append(tick)
    ax.set_yscale("function", functions=(forward, inverse))
    ax.set(ylim=(low, high), yticks=sorted(ticks))
    canvas.percent_ticks(ax.yaxis)
    ax.grid(axis="x", which="minor", color=canvas.GREY, alpha=0.1, linewidth=0.5)


def _ceiling(curve: Curve) -> float:
    """The fraction that ever fails, which is below 1 only for a defective distribution."""
    distributions = enumerate(spec_of(curve.fit).distributions)
    if not all(each.is_defective for j, each in distributions if curve.component in (None, j)):
        return 1.0
    return float(np.fmin(1 - curve.band(Life.reliability, 1e300, 0.5).centre[0], 1))


@np.errstate(all="ignore")
def _draw_modes(ax: Axes, fit: Fitted, ages: Floats) -> str:
    """Draw each failure mode or subpopulation, if there are any, and return a caption for them."""
    modes = spec_of(fit).distributions[0]
    if not isinstance(modes, Modes):
        return ""
    values = view_of(fit).series(result_of(fit).plausible(1000)).values
    for m, (log_cumhaz, _) in enumerate(modes.each(values, "log_hazards", np.log(ages)[:, None])):
        logs = ops.log_failed(log_cumhaz) + (values["weight"][:, m] if "weight" in values else 0)
        failed = np.exp(np.median(logs[0], axis=-1))
        ax.plot(ages, failed, "--", color=canvas.colour(m + 1), linewidth=1.1, label=f"mode {m}")
    what = "subpopulation's part of the whole" if "weight" in values else "mode acting alone"
    return f" Dashed: each {what}."


def _level_label(fit: Fitted) -> str:
    (stress,) = conditions.stress_points(fit)
    label = ", ".join(map(wording.plain, stress.values()))
    return f"{label} (use)" if stress == spec_of(fit).stresses.use else label


def _test_levels(fit: Fitted) -> list[Curve]:
    """A curve at each stress level that had failures, if there is one life and few such levels."""
    stresses, records = spec_of(fit).stresses, conditions.lives(fit)
    stress = records.stress[:, records.failed]
    one_life = not conditions.is_series(fit) and not conditions.is_new_group(fit)
    if not (stress.size and stresses.constant and one_life) or view_of(fit).mission:
        return []
    levels = stress[:, one_of_each(group_numbers(stress, stress.shape[1]))].T
    if len(levels) > MAX_LEVELS:
        return []
    fits = [fit.at(**dict(zip(stresses.names, x, strict=True))) for x in sorted(levels.tolist())]
    return [Curve(_level_label(x), canvas.colour(i), x, banded=False) for i, x in enumerate(fits)]


def _age_grid(fit: Fitted, plotted: Floats, reach: float | None) -> Floats:
    """Ages from before the first dot to after the last, and on until `reach` have failed."""
    ends = plotted if len(plotted) else conditions.oldest_age(fit) / np.array([10, 1])
    low, high = ends.min(), ends.max()
    if reach or not spec_of(fit).stresses.names:
        life = conditions.typical_life(fit, reach or 0.1)
        high = max(high, min(life, high * (1e6 if reach else 10)))
    return np.geomspace(low / 1.6, high * (3 if reach else 1.6), 120)
