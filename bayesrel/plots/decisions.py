"""What a replacement policy costs, and the returns that are still to come."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from bayesrel.arrays import Array
from bayesrel.decisions.forecast import Forecast, forecast
from bayesrel.decisions.replacement import Replacement, cost_curves
from bayesrel.errors import ModelError
from bayesrel.plots import canvas, fit_values, wording
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.questions import ages

_POINTS, _MOST_CURVES = 100, 10


def cost_rate(replacement: Replacement, ax: Axes | None = None, *, prob: float = 0.95) -> Axes:
    """The long-run cost rate against the age of replacement, with its band and its least.

    Parameters
    ----------
    replacement
        From `Fit.replacement_age`.
    ax
        The axes to draw on; by default, new ones.
    prob
        The band's probability, age by age.

    Examples
    --------
    >>> fit = br.fit(br.models.lifetime(br.example("pumps")), "mle")
    >>> br.plots.cost_rate(fit.replacement_age(planned=100, failure=900)).get_xlabel()
    'Age at planned replacement (hours)'
    """
    if not isinstance(replacement, Replacement):
        raise ModelError(
            f"cost_rate draws what fit.replacement_age returns, not a {type(replacement).__name__}."
        )
    fit, best = replacement._fit, replacement.age.values.ravel()
    grids, curves = cost_curves(replacement, _POINTS)
    band = fit_values.band(curves, prob, mean=True)
    rows = np.reshape([band.centre, band.lower, band.upper], (3, -1, _POINTS))
    least = fit_values.band(replacement.cost_rate, prob, mean=True).centre
    ax, heights = canvas.axes(ax), [1e-300]
    for i, name in enumerate(replacement._names[:_MOST_CURVES]):
        style, planned = canvas.pen(i), best[i] < np.inf
        label = ": ".join(
            filter(None, [name, wording.number(best[i]) if planned else "run to failure"])
        )
        canvas.draw_band(ax, grids[i], fit_values.Band(*rows[:, i]), style, label)
        if planned:
            ax.plot(best[i], least[i], "o", color=style["color"], gid="best")
        # Every curve rises without limit towards age 0, which would flatten all the rest.
        lowest, last = np.nanmin(np.append(rows[0, i], np.inf)), np.fmax(*rows[::2, i, -1])
        heights.append(np.clip(np.nan_to_num(last), 2 * lowest, 3.5 * lowest))
    ax.set(xlim=(0, grids.max()), ylim=(0, 1.05 * max(filter(np.isfinite, heights))))
    canvas.plain_ticks(ax.xaxis)
    canvas.plain_ticks(ax.yaxis)
    canvas.legend(ax, title="Best interval" if replacement.is_overhaul else "Best age")
    note = f"Lines: {fit_values.describe_band(fit, prob, mean=True)}."
    note += " A dot marks the least cost." * bool(np.isfinite(best).any())
    note += f" The first {_MOST_CURVES} of {len(best)} are shown." * (len(best) > _MOST_CURVES)
    what = "Interval between overhauls" if replacement.is_overhaul else "Age at planned replacement"
    unit = wording.unit(fit.data.time_label).removesuffix("s")
    unit = unit or ("period" if fit.data.time_label == "periods" else "unit of age")
    return canvas.finish(
        ax, wording.axis_label(what, fit.data.time_label), f"Cost per {unit}", note
    )


def _past_returns(data: Any) -> Array:
    """A chart's returns in each calendar period, the latest first; none for other data."""
    if np.isnan(getattr(data, "shipped", np.nan)).all():
        return np.zeros(0)
    ago = np.floor((data.shipped - data.upper)[data.failed] + 1e-9).astype(int)
    return np.bincount(ago, data.count[data.failed], int(np.ceil(np.nanmax(data.shipped))))


def returns(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    horizons: ArrayLike | None = None,
    warranty: float | None = None,
    shipments: Mapping[float, Any] | None = None,
    prob: float = 0.95,
    seed: int | None = 0,
) -> Axes:
    """A warranty chart's returns period by period, and those predicted, with their intervals.

    Parameters
    ----------
    fit
        With posterior draws. For data that aren't a chart, only the future is drawn.
    ax
        The axes to draw on; by default, new ones.
    horizons
        The ends of the periods to come, as times from now. For a chart, one number means every
        period up to it, and the default is 12.
    warranty, shipments, seed
        As in `Fit.forecast`.
    prob
        The probability of each period's prediction interval.

    Examples
    --------
    >>> data = br.read_life_data({"days": [90, 200], "event": [1, 0], "count": [20, 980]})
    >>> fit = br.fit(br.models.lifetime(data, family="exponential"), "exact", seed=1)
    >>> br.plots.returns(fit, horizons=[30, 60, 90]).get_xlabel()
    'Time from now (days)'
    """
    past = _past_returns(result_of(fit).spec.data)
    if horizons is None and not len(past):
        raise ModelError("These data aren't a warranty chart, so give horizons, as [30, 60, 90].")
    ends = ages(12 if horizons is None else horizons, "horizons")
    ends = np.arange(1, np.ceil(ends) + 1) if len(past) and not ends.ndim else ends
    edges = np.union1d(ends, 0.0)
    if len(edges) < 2:
        raise ModelError("horizons must reach beyond 0.")
    total = forecast(fit, edges, seed, warranty, shipments).total
    each, widths = Forecast(total.draws.diff("horizon"), edges[1:]), np.diff(edges)
    # Beside a chart's own periods, a longer span shows its returns a period.
    per = widths if len(past) else 1.0
    mean, limits = each.estimate().values / per, each.interval(prob).values.T / per
    ax, middles = canvas.axes(ax), edges[1:] - widths / 2
    if len(past):
        ax.bar(-0.5 - np.arange(len(past)), past, 0.8, color=canvas.GREY, label="returned")
        ax.axvline(0, linewidth=0.8, **canvas.pen(None))
    ax.bar(middles, mean, 0.8 * widths, color=canvas.colour(0), alpha=0.45, label="predicted")
    ax.vlines(middles, *limits, color=canvas.colour(0), linewidth=1.3, gid="interval")
    ax.set_ylim(0, 1.08 * max(1, limits.max(), mean.max(), *past))
    canvas.plain_ticks(ax.xaxis)
    canvas.plain_ticks(ax.yaxis)
    if len(past):
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 3, 6, 10]))
        canvas.legend(ax, above=True)
    note = f"Predicted: the mean, with a {100 * prob:g}% prediction interval for each period"
    note += f", of failures up to the age {wording.plain(total.warranty)}" * (
        total.warranty < np.inf
    )
    note += ". New shipments are included." if shipments else ". No new shipments are included."
    x_label = wording.axis_label("Time from now", fit.data.time_label)
    return canvas.finish(
        ax, x_label, "Returns in the period" if len(past) else "Failures", note, "y"
    )
