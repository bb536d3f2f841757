"""A life distribution against age: the reliability, hazard and probability plots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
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
from bayesrel.plots import canvas
from bayesrel.plots.canvas import Names
from bayesrel.results import bands, conditions
from bayesrel.results.conditions import group_labels, is_series, spec_of, vocabulary_of
from bayesrel.results.fitted import Fitted, Life, result_of, view_of
from bayesrel.results.quantity import Quantity
from bayesrel.results.questions import ages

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
        """Evaluate `question`, a method of `Life`, at the increasing ages or fractions `x`."""
        quantity = question(conditions.whole(self.fit) if self.component is None else self.fit, x)
        if self.component is not None:
            quantity = quantity.sel(component=spec_of(self.fit).components[self.component])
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


def _chosen_components(fit: Fitted, show: Names, several: bool) -> Sequence[int | None]:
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


def chosen_curves(fit: Fitted, show: Names, groups: Any) -> list[Curve]:
    """A curve for each life that `show` names, in each chosen group and at each stress."""
    indices, stresses = chosen_groups(fit, groups), conditions.stress_points(fit)
    components, labels = _chosen_components(fit, show, len(indices) > 1), group_labels(fit)
    names, system = spec_of(fit).components, "system" if is_series(fit) else ""
    unnamed = "one part" if vocabulary_of(fit).unit == "part" else "fitted"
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


def _legend_title(fit: Fitted) -> str:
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
    remark = " Near the threshold, this method has no band." if _has_wald_threshold(fit) else ""
    return f"Lines: {lines}{conditions.where(fit)}.{describe_groups(fit, shown)}{remark}"


def _describe_estimates(found: Sequence[Observed | str], drawn_as: str) -> str:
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
    show: Names = "all",
    times: ArrayLike | None = None,
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """Plot the fitted reliability and its band against age, with a nonparametric estimate.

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
        The ages to draw, or one number to draw from 0 to it. By default, the ages in the data.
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
    canvas.legend(ax, "best", _legend_title(fit), fewest=2)
    caption = describe_curves(fit, curves, prob)
    if not vocabulary_of(fit).renews:
        caption += " It is the chance of no event yet."
    marks = "Steps" if all(x.exact for x in estimates if isinstance(x, Observed)) else "Marks"
    caption += f" {_describe_estimates(estimates, marks)}"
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
    show: Names = "all",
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
    curves, renews = chosen_curves(fit, show, groups), vocabulary_of(fit).renews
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
        estimate = estimate if renews else replace(estimate, remarks=[])
        caption += " " + _describe_estimates([estimate], f"Dashed, average rates{whose}")
    ax.set(xlim=(0, grid[-1]), ylim=(0, 1.08 * max(heights)))
    canvas.legend(ax, "best", _legend_title(fit), fewest=2)
    rate = (
        f"{'Failure rate' if renews else 'Events per system'} ({wording.per(fit.data.time_label)})"
    )
    return canvas.finish(ax, wording.axis_label("Age", fit.data.time_label), rate, caption)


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
    show: Names | None = None,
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
    several = len(chosen_groups(fit, groups)) > 1
    default = "all" if several else "components"
    drawn = chosen_curves(fit, default if show is None else show, groups)
    levels = [] if several else _test_levels(drawn[0].fit)
    if levels:
        drawn = [replace(x, colour=canvas.colour(None), label=_level_label(x.fit)) for x in drawn]
        drawn = [level for level in levels if level.label not in [x.label for x in drawn]] + drawn
    found = [observed(curve.fit, curve.component, pool=not levels) for curve in drawn]
    dots = [x.plotting_positions() if isinstance(x, Observed) else np.empty((3, 0)) for x in found]
    ages, fractions, _ = np.hstack(dots)
    ceilings = [_ceiling(curve) for curve in drawn]
    top = max(ceilings) if max(ceilings) < 0.999 else 0.5
    grid = _log_age_grid(fit, ages, reach=min(0.1, top / 2) if levels else None)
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
    caption = describe_curves(fit, drawn, prob)
    if levels:
        caption += " A test level has only its line."
    if min(ceilings) < 1:
        caption += " Dotted: the share that can ever fail."
    caption += _draw_modes(ax, fit, grid)
    shown = [e for e, points in zip(found, dots, strict=True) if points.size or isinstance(e, str)]
    caption += f" {_describe_estimates(shown, 'Dots')}"
    title = ", ".join(spec.stresses.names) if levels else _legend_title(fit)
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


def _log_age_grid(fit: Fitted, plotted: Floats, reach: float | None) -> Floats:
    """A geometric grid of ages that covers the plotted points.

    If `reach` is given, the grid extends to the age by which that fraction has failed.
    """
    ends = plotted if len(plotted) else conditions.oldest_age(fit) / np.array([10, 1])
    low, high = ends.min(), ends.max()
    if reach or not spec_of(fit).stresses.names:
        life = conditions.typical_life(fit, reach or 0.1)
        high = max(high, min(life, high * (1e6 if reach else 10)))
    return np.geomspace(low / 1.6, high * (3 if reach else 1.6), 120)
