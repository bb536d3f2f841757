"""Plots of which component causes a series system's failures."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesrel import wording
from bayesrel.errors import ModelError
from bayesrel.plots import canvas, curves
from bayesrel.results import bands, conditions
from bayesrel.results.fitted import Fitted

_MOST_BARS, _MOST_GROUPS = 120, 12
_SHARE = "Share of system failures"


def relative_risk(
    fit: Fitted, ax: Axes | None = None, *, prob: float = 0.95, groups: Any = None
) -> Axes:
    """Plot each component's probability of being the one that fails the system, largest first.

    With several `groups`, which are as in `reliability`, each has one bar that is split by cause.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.relative_risk(fit).get_yticklabels()[0].get_text()
    'seal'
    """
    fit = fit.at(**conditions.one_stress(fit, "relative_risk"))
    indices = curves.chosen_groups(fit, groups, _MOST_GROUPS)
    fits = [conditions.in_group(fit, group) for group in indices] or [fit]
    risks = [bands.band(each.relative_risk(), prob, mean=True) for each in fits]
    names, which = conditions.spec_of(fit).components, ", for systems that run until they fail."
    ax = canvas.axes(ax, len(fits) if len(fits) > 1 else len(names))
    canvas.percent_ticks(ax.xaxis)
    if len(fits) > 1:
        shares = np.nan_to_num([risk.centre for risk in risks])
        for j, name in enumerate(map(canvas.literal, names)):
            left = shares[:, :j].sum(axis=1)
            ax.barh(range(len(fits)), shares[:, j], 0.6, left, color=canvas.colour(j), label=name)
        canvas.name_rows(ax, [conditions.group_labels(fit)[group] for group in indices])
        ax.set_xlim(0, 1)
        canvas.legend(ax)
        caption = f"Estimated shares{conditions.where(fit)}{which}"
        caption += curves.describe_groups(fit, len(fits))
        return canvas.finish(ax, _SHARE, conditions.group_column(fit), caption, grid=None)
    order, rows = np.argsort(-risks[0].centre), np.arange(len(names))
    share, lower, upper = np.array(risks[0])[:, order]
    ax.barh(rows, share, 0.6, color=[canvas.colour(j) for j in order], alpha=0.85)
    ax.hlines(rows, lower, upper, color=canvas.colour(None))
    ends = np.nan_to_num(np.fmax(share, upper))
    for row, text in enumerate(map(wording.percent, share)):
        ax.annotate(text, (ends[row], row), (5, 0), textcoords="offset points", va="center")
    canvas.name_rows(ax, [names[j] for j in order])
    ax.set_xlim(0, 1.2 * max(ends.max(), 0.1))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(1, ax.get_xlim()[1])])
    bars = bands.describe_band(fit, prob, "interval", mean=True)
    return canvas.finish(ax, _SHARE, "", f"Bars: {bars}{conditions.where(fits[0])}{which}", "x")


def cause_probabilities(fit: Fitted, ax: Axes | None = None) -> Axes:
    """Plot a bar for each observed failure, in order of age, split by its probable cause.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.cause_probabilities(fit).get_ylabel()
    'Probability of being the cause'
    """
    names, data = conditions.spec_of(fit).components, fit.data
    if not names or not len(ages := data.upper[data.failed]):  # type: ignore[union-attr]
        raise ModelError("cause_probabilities needs failures, and br.models.masked_series.")
    chosen = np.argsort(ages, kind="stable")[canvas.evenly_spaced(len(ages), _MOST_BARS)]
    shares = bands.band(fit.cause_probabilities(chosen), 0.5, mean=True).centre
    shares = np.nan_to_num(shares).reshape(len(chosen), -1)
    ax, bars, width = canvas.axes(ax), np.arange(len(chosen)), 0.85 if len(chosen) <= 60 else 1
    for j, name in enumerate(names):
        shown, below = shares[:, j] > 0, shares[:, :j].sum(axis=1)
        ax.bar(bars[shown], shares[shown, j], width, below[shown], color=canvas.colour(j), lw=0)
        # A component with no bars still needs its colour in the legend.
        ax.fill_between([], [], color=canvas.colour(j), label=canvas.literal(name))
    ticks = [int(i) for i in MaxNLocator(6, integer=True).tick_values(0, len(bars)) if i in bars]
    ax.set_xticks(ticks, [wording.number(ages[chosen[i]]) for i in ticks])
    ax.set(xlim=(-0.6, len(bars) - 0.4), ylim=(0, 1))
    canvas.percent_ticks(ax.yaxis)
    canvas.legend(ax)
    caption = "A bar for each row of failures, in order of age. One colour is a known cause."
    if len(chosen) < len(ages):
        caption += f" {len(chosen)} of the {len(ages):,} are shown, evenly spread."
    x_label = wording.axis_label("Age at failure", data.time_label)
    return canvas.finish(ax, x_label, "Probability of being the cause", caption, grid=None)
