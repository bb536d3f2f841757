"""A quantity, group by group."""

import numpy as np
from matplotlib.axes import Axes

from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.plots import canvas, fit_values, views, wording
from bayesrel.results.fitted import Fitted
from bayesrel.results.quantity import Quantity, parts

#: More groups than this are drawn in order, and only some are named.
MOST_NAMED = 30
_MOST_MARKS = 6


def forest(
    quantity: Quantity | Fitted,
    ax: Axes | None = None,
    *,
    new: Quantity | None = None,
    label: str | None = None,
    prob: float = 0.95,
) -> Axes:
    """A quantity's estimate and interval in each group, smallest first.

    Parameters
    ----------
    quantity
        Any that has the dim `group`. A fit stands for its B10 life, with that of a new group
        where they are pooled.
    ax
        The axes to draw on; by default, new ones.
    new
        The same quantity from ``fit.new_group()``, for a last row.
    label
        The quantity's name on the axis.
    prob
        The intervals' probability.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [90, 140, 260, 500, 700, 980], "site": list("AAABBB")})
    >>> fit = br.fit(br.models.lifetime(br.read_life_data(frame), by="site"), "mle")
    >>> br.plots.forest(fit).get_xlabel()
    'B10 life (hours)'
    """
    name = label
    if isinstance(fit := quantity, Fitted):
        name, quantity = label or "B10 life", fit_values.whole(fit).quantile(0.1)
        if new is None and views.labels(fit) and fit_values.spec_of(fit).pooled:
            new = fit_values.whole(fit.new_group()).quantile(0.1)
    estimand, result = parts(quantity)  # type: ignore[arg-type]
    layout = estimand.layout
    if "group" not in layout.dims:
        raise ModelError("forest needs a quantity with the dim group: build the model with by=.")
    count, marks = layout.sizes["group"], layout.size // layout.sizes["group"]
    if marks > _MOST_MARKS or (new is not None and parts(new)[0].layout.size != marks):
        raise ModelError(
            f"forest draws up to {_MOST_MARKS} values a group, and new= must have as many: choose "
            "some with .sel(...)."
        )
    places = estimand.labelled(np.arange(layout.size)).transpose("group", ...).values
    places = places.reshape(count, marks)
    values = _values(quantity, prob)[:, places]  # type: ignore[arg-type]
    order = np.argsort(values[0, :, 0], kind="stable")
    values, rows = values[:, order], np.arange(count, dtype=float)
    names, many = [str(x) for x in layout["group"].values[order]], count > MOST_NAMED
    if new is not None:
        values = np.concatenate([values, _values(new, prob)[:, None]], axis=1)
        rows, names = np.append(rows, count + 0.3 + 0.06 * count * many), [*names, "a new one"]
    ax = canvas.axes(ax, 12 if many else round(len(rows) * max(0.7, marks / 3)))
    low, high, logarithmic = _range(values, estimand.link.high)
    ax.set_xscale("log" if logarithmic else "linear")
    for i, (centre, lower, upper) in enumerate(values.transpose(2, 0, 1)):
        y, colour = rows + 0.7 * ((i + 0.5) / marks - 0.5), canvas.colour(i)
        limits = np.clip([lower, upper], low, high)
        ax.hlines(y, *limits, color=colour, linewidth=0.5 if many else 1.4, alpha=0.7)
        mark = _mark(layout.isel(group=0, drop=True), i) if marks > 1 else "_estimate"
        ax.plot(centre, y, "o", color=colour, markersize=1.5 if many else 5, label=mark)
        for end, marker, past in ((low, "<", lower < low), (high, ">", upper > high)):
            ax.plot(
                [end] * past.sum(),
                y[past],
                marker,
                color=colour,
                ms=4,
                clip_on=False,
                in_layout=False,
            )
    named = np.linspace(0, count - 1, 10 if many else count).round().astype(int)
    named = np.append(named, np.arange(count, len(rows)))
    ax.set_yticks(rows[named], [canvas.literal(names[i], 28) for i in named])
    margin = 0.6 + max(0, 3 - len(rows)) / 2 + 0.02 * count
    ax.set(xlim=(low, high), ylim=(rows[-1] + margin, -margin))
    ax.tick_params(axis="y", length=0)
    canvas.plain_ticks(ax.xaxis)
    if (estimand.link.low, estimand.link.high) == (0, 1):
        canvas.percent_ticks(ax.xaxis)
    canvas.legend(ax, above=True)
    centre = "posterior medians" if result.has_posterior else "estimates"
    note = f"Dots: {centre}. Lines: {100 * prob:g}% intervals, where the method has them."
    note += f" Only some of the {count:,} groups are named." * many
    if (values[1] < low).any() or (values[2] > high).any():
        note += " An arrow marks one that runs off the chart."
    if not np.isfinite(values[0]).all():
        note += " A row with no dot has no finite estimate."
    name = name or wording.capital(estimand.name)
    if estimand.is_life:
        name = wording.axis_label(name, result.spec.data.time_label)
    return canvas.finish(ax, name, result.spec.design.groups.by, note, "x")  # type: ignore[union-attr]


def _values(quantity: Quantity, prob: float) -> Array:
    band = fit_values.band(quantity, prob)
    return np.array([band.centre, band.lower, band.upper])


def _mark(layout: Array, i: int) -> str:
    places = zip(layout.dims, np.unravel_index(i, layout.shape), strict=True)
    words = (f"{dim} {layout[dim].values[k]}".removeprefix("component ") for dim, k in places)
    return canvas.literal(", ".join(words), 26)


def _range(values: Array, greatest: float) -> tuple[float, float, bool]:
    """An axis that one unbounded interval doesn't stretch, and whether it is logarithmic."""
    finite, centres = values[np.isfinite(values)], values[0][np.isfinite(values[0])]
    if not len(finite):
        raise ModelError("No group has a finite value of that. Draw fit.reliability(t) instead.")
    centres = centres if len(centres) else finite
    if centres.min() > 0 and greatest == np.inf and finite.max() > 4 * finite.min() >= 0:
        low, high = max(finite.min(), centres.min() / 30), min(finite.max(), centres.max() * 30)
        return low / 1.15, high * 1.15, True
    margin = 0.05 * (np.ptp(finite) or abs(finite[0]) or 1)
    return finite.min() - margin, min(finite.max() + margin, greatest), False
