"""Reliability and hazard against age."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.plots import canvas, fit_values, selection, views, wording
from bayesrel.plots.observed import Observed, describe, observed
from bayesrel.results.fitted import Fitted
from bayesrel.results.questions import ages

_POINTS = 80
_FAILURES_A_SPAN = 7


def _grid(fit: Fitted, times: ArrayLike | None, of_a_life: bool = True) -> Array:
    if times is None:
        end = 1.05 * views.oldest_age(fit)
        end = min(end, views.typical_life(fit, 0.995)) if of_a_life else end
        # Crowded near 0, where a shape below 1 bends the curves most.
        return end * np.linspace(0, 1, _POINTS) ** 1.5
    grid = np.unique(ages(times, "times"))
    if not grid[-1]:
        raise ModelError("times must reach beyond age 0.")
    return grid if len(grid) > 1 else np.linspace(0, grid[0], _POINTS)


def reliability(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    show: selection.Show = "all",
    times: ArrayLike | None = None,
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """Reliability against age, with its band, over the data's nonparametric estimate.

    Parameters
    ----------
    fit
        By any method. ``fit.at(...)`` draws it at other stresses.
    ax
        The axes to draw on; by default, new ones.
    show
        "all", "system", "components", or the names of some components. With several groups,
        "all" is each one's system.
    times
        The ages to draw, or just the last. By default, those that the data speak for.
    prob
        The band's probability, age by age.
    groups
        The labels of the groups to draw. By default all, or six spread from the worst to the best.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.reliability(fit, show="system").get_xlabel()
    'Age (hours)'
    """
    drawn, grid = selection.chosen(fit, show, groups), _grid(fit, times)
    bands = [each.curve("reliability", grid, prob) for each in drawn]
    ax, estimates, lowest = canvas.axes(ax), [], [1 - 1e-6]
    for each, band in zip(drawn, bands, strict=True):
        canvas.draw_band(ax, grid, band, each.style, each.label)
        lowest += [np.nanmin(np.append([band.lower, band.centre], 1))]
        estimates.append(estimate := observed(each.fit, each.component))
        if isinstance(estimate, Observed):
            _draw_steps(ax, estimate, each.style["color"])
            lowest.append(estimate.reliability[np.sum(estimate.steps.right <= grid[-1])])
    depth = min(1.0, 1.1 * (1 - min(lowest)))
    ax.set(xlim=(grid[0], grid[-1]), ylim=(1 - depth, 1 + 0.02 * depth))
    canvas.plain_ticks(ax.xaxis)
    canvas.percent_ticks(ax.yaxis)
    if len(drawn) > 1:
        canvas.legend(ax, title=selection.title(fit))
    marks = "Steps" if all(x.exact for x in estimates if isinstance(x, Observed)) else "Marks"
    note = selection.describe(fit, drawn, prob)
    note += " It is the chance of no event yet." * (not fit_values.kind_of(fit).renews)
    age = wording.axis_label("Age", fit.data.time_label)
    return canvas.finish(ax, age, "Reliability", f"{note} {describe(estimates, marks)}")


def _draw_steps(ax: Axes, estimate: Observed, colour: str) -> None:
    steps, values = estimate.steps, estimate.reliability
    x = np.append(steps.start, steps.right)
    kept = canvas.thinned(len(x), 1000)
    if estimate.exact:
        x, values = np.append(x[kept], steps.end), np.append(values[kept], values[-1])
        ax.step(x, values, where="post", color=colour, linewidth=0.8, gid="observed")
    else:
        # Between inspections the data don't say where the curve runs, so no line is drawn there.
        ax.plot(x[kept[1:]], values[kept[1:]], "o", color=colour, markersize=3.5, gid="observed")


def hazard(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    show: selection.Show = "all",
    times: ArrayLike | None = None,
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """The failure rate against age, with its band, over the data's average rate in spans of age.

    The parameters are those of `reliability`. The data's rate is drawn for the last life shown,
    which is the system's by default.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.hazard(fit).get_ylabel()
    'Failure rate (per hour)'
    """
    drawn, kind = selection.chosen(fit, show, groups), fit_values.kind_of(fit)
    grid = _grid(fit, times, kind.renews)
    grid = grid[grid > 0]
    bands = [each.curve("hazard", grid, prob) for each in drawn]
    ax, heights = canvas.axes(ax), [1e-300]
    # A falling hazard is infinite at 0, and would flatten all the rest.
    later = grid >= grid[-1] / 20
    for each, band in zip(drawn, bands, strict=True):
        canvas.draw_band(ax, grid, band, each.style, each.label)
        tops = np.minimum(band.upper, 2.5 * np.nanmax(np.append(band.centre[later], 0)))
        tops = np.fmax(tops, band.centre)[later]
        heights += list(tops[np.isfinite(tops)])
    note, last = selection.describe(fit, drawn, prob), drawn[-1]
    estimate = observed(last.fit, last.component)
    if isinstance(estimate, Observed) and len((rates := _average_rates(estimate, kind.renews))[0]):
        ax.hlines(*rates, color=last.style["color"], linewidth=1.3, linestyle="--", gid="observed")
        heights += list(rates[0][(rates[2] >= grid[-1] / 20) & (rates[1] < grid[-1])])
        whose = f" for {last.label}" * (len(drawn) > 1)
        estimate = estimate if kind.renews else replace(estimate, remarks=())
        note += " " + describe([estimate], f"Dashed, average rates{whose}")
    ax.set(xlim=(0, grid[-1]), ylim=(0, 1.08 * max(heights)))
    canvas.plain_ticks(ax.xaxis)
    canvas.plain_ticks(ax.yaxis)
    if len(drawn) > 1:
        canvas.legend(ax, title=selection.title(fit))
    label, unit = fit.data.time_label, wording.unit(fit.data.time_label).removesuffix("s")
    rate = f"{'Failure rate' if kind.renews else 'Events a system'} (per {unit or 'unit of age'})"
    return canvas.finish(ax, wording.axis_label("Age", label), rate, note)


def _average_rates(estimate: Observed, renews: bool) -> tuple[Array, Array, Array]:
    """The fall in log reliability over each span's length, and the spans' ends."""
    steps = estimate.steps
    usable = ((steps.survival > 1e-6) | (not renews)) & (steps.right > steps.start)
    so_far = np.cumsum(steps.failures[usable])
    if not len(so_far) or so_far[-1] < 2 * _FAILURES_A_SPAN:
        return np.empty(0), np.empty(0), np.empty(0)
    spans = int(min(so_far[-1] // _FAILURES_A_SPAN, 8))
    cuts = np.unique(np.searchsorted(so_far, so_far[-1] * np.arange(1, spans + 1) / spans - 1e-6))
    edges = np.append(steps.start, steps.right[usable][cuts])
    cumhaz = -np.log(steps.survival[usable]) if renews else steps.cumhaz[usable]
    cumhaz = np.append(0, cumhaz[cuts])
    return np.diff(cumhaz) / np.diff(edges), edges[:-1], edges[1:]
