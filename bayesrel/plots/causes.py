"""Which component fails the system."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayesrel.errors import ModelError
from bayesrel.plots import canvas, fit_values, selection, views, wording
from bayesrel.results.fitted import Fitted

_MAX_BARS, _MAX_GROUPS = 120, 12


def relative_risk(
    fit: Fitted, ax: Axes | None = None, *, prob: float = 0.95, groups: Any = None
) -> Axes:
    """Each component's chance of being the one that fails the system, largest first.

    With several `groups`, which are as in `reliability`, each has one bar that is split by cause.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.relative_risk(fit).get_yticklabels()[0].get_text()
    'seal'
    """
    fit = fit.at(**views.one_condition(fit, "relative_risk"))
    if len(places := selection.chosen_groups(fit, groups, _MAX_GROUPS)) > 1:
        return _risks_by_group(fit, places, ax, prob)
    fit = views.in_group(fit, places[0]) if places else fit
    band = fit_values.band(fit.relative_risk(), prob, mean=True)
    order, names = np.argsort(-band.centre), fit_values.spec_of(fit).components
    ax, rows = canvas.axes(ax, len(order)), np.arange(len(order))
    ax.barh(rows, band.centre[order], 0.6, color=[canvas.colour(j) for j in order], alpha=0.85)
    ax.hlines(rows, band.lower[order], band.upper[order], **canvas.pen(None))
    ends = np.nan_to_num(np.fmax(band.centre, band.upper))
    for row, j in enumerate(order):
        text = wording.percent(band.centre[j])
        ax.annotate(text, (ends[j], row), (5, 0), textcoords="offset points", va="center")
    canvas.name_rows(ax, [names[j] for j in order])
    ax.set_xlim(0, 1.2 * max(ends.max(), 0.1))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(1, ax.get_xlim()[1])])
    canvas.percent_ticks(ax.xaxis)
    note = (
        f"Bars: {fit_values.describe_band(fit, prob, 'interval', mean=True)}{views.where(fit)}, "
        "for systems that run until they fail."
    )
    return canvas.finish(ax, "Share of system failures", "", note, grid="x")


def _risks_by_group(fit: Fitted, places: list[int], ax: Axes | None, prob: float) -> Axes:
    risks = (views.in_group(fit, group).relative_risk() for group in places)
    shares = np.nan_to_num([fit_values.band(risk, prob, mean=True).centre for risk in risks])
    ax, labels = canvas.axes(ax, len(places)), views.labels(fit)
    for j, name in enumerate(fit_values.spec_of(fit).components):
        style: dict[str, Any] = {"color": canvas.colour(j), "label": canvas.literal(name, 26)}
        ax.barh(range(len(places)), shares[:, j], 0.6, shares[:, :j].sum(axis=1), **style)
    canvas.name_rows(ax, [str(labels[group]) for group in places])
    ax.set_xlim(0, 1)
    canvas.percent_ticks(ax.xaxis)
    canvas.legend(ax, above=True)
    note = f"Estimated shares{views.where(fit)}, for systems that run until they fail."
    note += selection.about_groups(fit, len(places))
    return canvas.finish(ax, "Share of system failures", selection.title(fit), note, grid=None)


def cause_probabilities(fit: Fitted, ax: Axes | None = None) -> Axes:
    """A bar for each observed failure, in order of age, split by its likely cause.

    Examples
    --------
    >>> fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    >>> br.plots.cause_probabilities(fit).get_ylabel()
    'Probability of being the cause'
    """
    names, data = fit_values.spec_of(fit).components, fit.data
    ages = data.upper[data.failed] if names else np.empty(0)  # type: ignore[union-attr]
    if not len(ages):
        raise ModelError("cause_probabilities needs failures, and br.models.masked_series.")
    places = np.linspace(0, len(ages) - 1, min(len(ages), _MAX_BARS)).round().astype(int)
    chosen = np.argsort(ages, kind="stable")[places]
    shares = fit_values.band(fit.cause_probabilities(chosen), 0.5, mean=True).centre
    shares = np.nan_to_num(shares).reshape(len(chosen), -1)
    ax, bars = canvas.axes(ax), np.arange(len(chosen))
    for j, name in enumerate(names):
        shown, below = shares[:, j] > 0, shares[:, :j].sum(axis=1)
        width = 0.85 if len(bars) <= 60 else 1
        ax.bar(bars[shown], shares[shown, j], width, below[shown], color=canvas.colour(j), lw=0)
        ax.fill_between([], [], color=canvas.colour(j), label=canvas.literal(name, 26))
    ticks = [int(i) for i in MaxNLocator(6, integer=True).tick_values(0, len(bars)) if i in bars]
    ax.set_xticks(ticks, [wording.number(ages[chosen[i]]) for i in ticks])
    ax.set(xlim=(-0.6, len(bars) - 0.4), ylim=(0, 1))
    canvas.percent_ticks(ax.yaxis)
    canvas.legend(ax, above=True)
    note = "A bar for each row of failures, in order of age. One colour is a known cause."
    if len(chosen) < len(ages):
        note += f" {len(chosen)} of the {len(ages):,} are shown, evenly spread."
    x_label = wording.axis_label("Age at failure", data.time_label)
    return canvas.finish(ax, x_label, "Probability of being the cause", note, grid=None)
