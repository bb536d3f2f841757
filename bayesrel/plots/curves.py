"""Reliability and hazard against age, and the choice of the curves that a plot of lives draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesrel import wording
from bayesrel.arrays import Floats
from bayesrel.diagnostics.empirical import Observed, observed
from bayesrel.errors import ModelError
from bayesrel.plots import canvas
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import group_labels, is_series, spec_of, terms_of
from bayesrel.results.fitted import Fitted, Life, result_of, view_of
from bayesrel.results.quantity import Quantity
from bayesrel.results.questions import ages

Show = str | Sequence[str]
_POINTS, _MOST_GROUPS, _MOST_BANDED = 80, 6, 3


@dataclass(frozen=True)
class Curve:
    """One life to draw, at one stress and in one group: a component's, or the whole unit's."""

    label: str
    colour: str
    fit: Fitted
    component: int | None = None
    banded: bool = True

    def band(self, question: Callable[..., Quantity], x: ArrayLike, prob: float) -> bands.Band:
        """The values of `question`, a method of `Life`, at some rising ages or fractions `x`."""
        if self.component is None:
            quantity = question(conditions.whole(self.fit), x)
        else:
            name = spec_of(self.fit).components[self.component]
            quantity = question(self.fit, x).sel(component=name)
        band = bands.band(quantity, prob)
        hidden = np.full(len(band.centre), not self.banded)
        if self.banded and question is not Life.quantile and _has_wald_threshold(self.fit):
            # A Wald band widens towards a threshold, so it starts where it is narrowest.
            r = band if question is Life.reliability else self.band(Life.reliability, x, prob)
            hidden[: np.argmax(np.nan_to_num(r.lower) * (r.centre < 1 - 1e-6))] = True
        return bands.Band(band.centre, *np.where(hidden, np.nan, band[1:]))


def _has_wald_threshold(fit: Fitted) -> bool:
    return spec_of(fit).design.has_threshold and result_of(fit).profiles_thresholds


def chosen_groups(fit: Fitted, groups: Any, most: int = _MOST_GROUPS) -> list[int]:
    """The indices of the named groups. By default: all, or `most` spread from worst to best."""
    labels = [str(label) for label in group_labels(fit)]
    if groups is None and len(labels) <= most:
        return list(range(len(labels)))
    if groups is None:
        return conditions.worst_first(fit)[canvas.evenly_spaced(len(labels), most)].tolist()
    if not labels:
        raise ModelError("groups is for a fit that has the dim group: build the model with by=.")
    wanted = [str(label) for label in np.ravel(np.array(groups, dtype=object))]
    if not wanted or not set(wanted) <= set(labels):
        raise ModelError(f"groups must be among {wording.some(labels, 20)}. Got {groups!r}.")
    return [labels.index(label) for label in wanted]


def _chosen_components(fit: Fitted, show: Show, several: bool) -> Sequence[int | None]:
    """The indices of the components that `show` names, with None for the whole unit.

    With `several` groups, "all" means only the whole unit.
    """
    names = spec_of(fit).components
    each = range(len(names))
    sets = {"all": [None] if several else [*each, None], "components": each, "system": [None]}
    if isinstance(show, str) and show in sets:
        return sets[show] if is_series(fit) else [None]
    wanted = list(show) if isinstance(show, list | tuple) else [show]
    if not wanted or not all(name in names for name in wanted):
        known = ", ".join(map(repr, [*sets, *names]))
        raise ModelError(f"show must be one of {known}, or a list of components. Got {show!r}.")
    return [names.index(name) for name in wanted]


def chosen_curves(fit: Fitted, show: Show, groups: Any) -> list[Curve]:
    """A curve for each life that `show` names, in each chosen group and at each stress."""
    indices, stresses = chosen_groups(fit, groups), conditions.stress_points(fit)
    components, labels = _chosen_components(fit, show, len(indices) > 1), group_labels(fit)
    names, system = spec_of(fit).components, "system" if is_series(fit) else ""
    unnamed = "one part" if terms_of(fit).unit == "part" else "fitted"
    in_groups = [(str(labels[g]), conditions.in_group(fit, g)) for g in indices] or [("", fit)]
    by_component = is_series(fit) and len(in_groups) == len(stresses) == 1
    curves = []
    for i, ((group, view), stress, j) in enumerate(product(in_groups, stresses, components)):
        component = system if j is None else names[j]
        component = component if len(components) > 1 or len(indices) < 2 else ""
        at = wording.condition(stress) if len(stresses) > 1 else ""
        label = ", ".join(filter(None, [component, group, at])) or unnamed
        colour = canvas.colour(j if by_component else i)
        curves.append(Curve(label, colour, view.at(**stress), j, len(indices) <= _MOST_BANDED))
    return curves


def legend_title(fit: Fitted) -> str:
    """The name of the groups' column, if the curves are by group."""
    return conditions.group_column(fit) if group_labels(fit) else ""


def describe_groups(fit: Fitted, shown: int) -> str:
    """A sentence for the caption if only `shown` of the groups are drawn, or else ""."""
    count = len(group_labels(fit))
    return f" {shown} of the {count:,} groups are drawn." if shown < count else ""


def describe_curves(fit: Fitted, curves: Sequence[Curve], prob: float) -> str:
    """The caption's sentences on the fitted lines."""
    lines = bands.describe_band(fit, prob, "band" if any(x.banded for x in curves) else "")
    shown = len({view_of(curve.fit).group for curve in curves})
    text = f"Lines: {lines}{conditions.where(fit)}.{describe_groups(fit, shown)}"
    if _has_wald_threshold(fit):
        text += " Near the threshold, this method has no band."
    return text


def describe_estimates(found: Sequence[Observed | str], drawn_as: str) -> str:
    """The caption's sentences on the nonparametric estimates, and on any that are left out."""
    estimates = [each for each in found if isinstance(each, Observed)]
    names = wording.joined(dict.fromkeys(x.estimator if x.exact else "Turnbull" for x in estimates))
    remarks = [f"{drawn_as}: the data's {names} estimate."] if estimates else []
    remarks += [remark for each in estimates for remark in each.remarks]
    return " ".join(dict.fromkeys(remarks + [x for x in found if x and isinstance(x, str)]))


def _age_grid(fit: Fitted, times: ArrayLike | None, within_life: bool = True) -> Floats:
    if times is None:
        end = 1.05 * conditions.oldest_age(fit)
        end = min(end, conditions.typical_life(fit, 0.995)) if within_life else end
        # The points are closer near 0, where a shape below 1 bends the curves most.
        return end * np.linspace(0, 1, _POINTS) ** 1.5
    grid = np.unique(ages(times, "times"))
    if not grid[-1]:
        raise ModelError("times must reach beyond age 0.")
    return grid if len(grid) > 1 else np.linspace(0, grid[0], _POINTS)


def reliability(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    show: Show = "all",
    times: ArrayLike | None = None,
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """Plot reliability against age, with its band, over the data's nonparametric estimate.

    That estimate is Kaplan-Meier's, or Turnbull's for interval-censored data.

    Parameters
    ----------
    fit
        A fit by any method. ``fit.at(...)`` draws it at other stresses.
    ax
        The axes to draw on; by default, new ones.
    show
        "all", "system", "components", or the names of some components. With several groups,
        "all" is each group's system.
    times
        The ages to draw, or just the last. By default, the ages that the data cover.
    prob
        The probability of the pointwise band.
    groups
        The labels of the groups to draw. By default all, or six spread from the worst to the best.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.reliability(fit, show="system").get_xlabel()
    'Age (hours)'
    """
    curves, grid = chosen_curves(fit, show, groups), _age_grid(fit, times)
    fitted = [curve.band(Life.reliability, grid, prob) for curve in curves]
    estimates = [observed(curve.fit, curve.component) for curve in curves]
    ax, lowest = canvas.axes(ax), np.nanmin(fitted, initial=1 - 1e-6)
    for curve, band, estimate in zip(curves, fitted, estimates, strict=True):
        canvas.draw_band(ax, grid, band, curve.colour, curve.label)
        if isinstance(estimate, Observed):
            _draw_steps(ax, estimate, curve.colour)
            lowest = min(lowest, estimate.reliability[np.sum(estimate.steps.right <= grid[-1])])
    depth = min(1.0, 1.1 * (1 - lowest))
    ax.set(xlim=(grid[0], grid[-1]), ylim=(1 - depth, 1 + 0.02 * depth))
    canvas.percent_ticks(ax.yaxis)
    canvas.legend(ax, "best", legend_title(fit), fewest=2)
    caption = describe_curves(fit, curves, prob)
    if not terms_of(fit).renews:
        caption += " It is the chance of no event yet."
    marks = "Steps" if all(x.exact for x in estimates if isinstance(x, Observed)) else "Marks"
    caption += f" {describe_estimates(estimates, marks)}"
    return canvas.finish(ax, wording.axis_label("Age", fit.data.time_label), "Reliability", caption)


def _draw_steps(ax: Axes, estimate: Observed, colour: str) -> None:
    steps, values = estimate.steps, estimate.reliability
    x, kept = np.append(steps.start, steps.right), canvas.thinned(len(values), 1000)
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
    show: Show = "all",
    times: ArrayLike | None = None,
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """Plot the failure rate against age, with its band, over the data's average rates.

    The parameters are those of `reliability`. The data's rate is drawn for the last life shown,
    which is the system's by default.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.hazard(fit).get_ylabel()
    'Failure rate (per hour)'
    """
    curves, renews = chosen_curves(fit, show, groups), terms_of(fit).renews
    grid = np.trim_zeros(_age_grid(fit, times, renews))
    fitted = [curve.band(Life.hazard, grid, prob) for curve in curves]
    # A falling hazard is infinite at age 0, so the earliest ages don't set the axis's height.
    ax, heights, later = canvas.axes(ax), [1e-300], grid >= grid[-1] / 20
    for curve, band in zip(curves, fitted, strict=True):
        canvas.draw_band(ax, grid, band, curve.colour, curve.label)
        tops = np.minimum(band.upper, 2.5 * np.nanmax(band.centre[later], initial=0))
        heights.extend(filter(np.isfinite, np.fmax(tops, band.centre)[later]))
    caption, last = describe_curves(fit, curves, prob), curves[-1]
    estimate = observed(last.fit, last.component)
    if isinstance(estimate, Observed) and (rates := estimate.average_rates(renews)) is not None:
        ax.hlines(*rates, color=last.colour, linewidth=1.3, linestyle="--", gid="observed")
        heights.extend(rates[0][(rates[2] >= grid[-1] / 20) & (rates[1] < grid[-1])])
        whose = f" for {last.label}" if len(curves) > 1 else ""
        estimate = estimate if renews else replace(estimate, remarks=())
        caption += " " + describe_estimates([estimate], f"Dashed, average rates{whose}")
    ax.set(xlim=(0, grid[-1]), ylim=(0, 1.08 * max(heights)))
    canvas.legend(ax, "best", legend_title(fit), fewest=2)
    rate = f"{'Failure rate' if renews else 'Events a system'} ({wording.per(fit.data.time_label)})"
    return canvas.finish(ax, wording.axis_label("Age", fit.data.time_label), rate, caption)
