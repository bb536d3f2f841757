"""Estimates side by side: by method, by LINEX's c, and over a study's replicates."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.plots import canvas, fit_values, wording
from bayesrel.results.losses import Linex, SquaredError
from bayesrel.results.quantity import Quantity, parts

_MARKERS = "os^Dv<>p"
_MAX_LINES = 20


def _selected(known: Sequence[str], wanted: str | Sequence[str] | None) -> list[str]:
    """The quantities asked for, where "shape" stands for "shape[pump]" and its like too."""
    if wanted is None:
        return list(known)
    names = [wanted] if isinstance(wanted, str) else list(wanted)
    found = [[k for k in known if k == name or k.startswith(f"{name}[")] for name in names]
    if not found or not all(found):
        raise ModelError(f"quantity must be among {', '.join(known)}. Got {wanted!r}.")
    return [name for group in found for name in group]


def methods(
    table: pd.DataFrame, ax: Axes | None = None, *, quantity: str | Sequence[str] | None = None
) -> Axes:
    """Each method's estimates and 95% intervals.

    Parameters
    ----------
    table
        From `br.compare_methods`.
    ax
        The axes to draw on; by default, new ones.
    quantity
        Which of its quantities to draw; by default, all. One alone is drawn in its own unit.

    Examples
    --------
    >>> model = br.models.lifetime(br.example("pumps"), "exponential")
    >>> br.plots.methods(br.compare_methods(model, methods=["exact", "mle"])).get_xlabel()
    'scale'
    """
    if not isinstance(table, pd.DataFrame) or table.index.names != ["quantity", "loss", "method"]:
        raise ModelError("methods takes the table that br.compare_methods returns.")
    names = _selected(list(table.index.unique("quantity")), quantity)
    table = table[table.index.isin(names, "quantity") & table["estimate"].notna()]
    if table.empty:
        raise ModelError("No method has an estimate of that. The table's notes say why.")
    rows = {key: part for key, part in table.groupby(level=["quantity", "loss"], sort=False)}  # noqa: C416
    used, alone = list(table.index.unique("method")), len(names) == 1
    ax = canvas.axes(ax, round(len(rows) * max(1, len(used) / 2.5)))
    for row, part in enumerate(rows.values()):
        values = part[["estimate", "lower", "upper"]].to_numpy(float)
        for method, (x, *limits) in zip(
            part.index.get_level_values("method"), values if alone else _scaled(values), strict=True
        ):
            i = used.index(method)
            y = row + 0.7 * ((i + 0.5) / len(used) - 0.5)
            ax.plot(limits, [y, y], color=canvas.colour(i), linewidth=1.2)
            ax.plot(x, y, _MARKERS[i], color=canvas.colour(i), markersize=4.5)
    for i, method in enumerate(used):
        label = wording.METHODS.get(method, method)
        ax.plot([], [], _MARKERS[i], color=canvas.colour(i), label=canvas.literal(label))
    losses = len(table.index.unique("loss")) > 1
    canvas.name_rows(ax, [name + f"\n{loss}" * losses for name, loss in rows])
    canvas.plain_ticks(ax.xaxis)
    canvas.legend(ax, above=True)
    note = "Marks: estimates. Lines: 95% intervals, where a method has them."
    if not alone:
        note += " Each row is centred on its first method, and scaled by half its first interval."
    return canvas.finish(ax, names[0] if alone else "Distance, in half intervals", "", note, "x")


def _scaled(values: Array) -> Array:
    sizes = [*(values[:, 2] - values[:, 1]) / 2, np.ptp(values[:, 0]), 1.0]
    return (values - values[0, 0]) / next(size for size in sizes if 0 < size < np.inf)


def linex(
    quantity: Quantity | Mapping[str, Quantity],
    ax: Axes | None = None,
    *,
    c: ArrayLike | None = None,
) -> Axes:
    """The LINEX estimate against c: how far a lopsided cost of error moves it from the mean.

    Parameters
    ----------
    quantity
        One, or several by name, such as the same question to two methods.
    ax
        The axes to draw on; by default, new ones.
    c
        The values to draw. By default, a range that suits the quantity's spread.

    Examples
    --------
    >>> fit = br.fit(br.models.lifetime(br.example("pumps"), "exponential"), "exact", seed=1)
    >>> br.plots.linex(fit.reliability(1000)).get_ylabel()
    'Estimate of reliability'
    """
    named = dict(quantity) if isinstance(quantity, Mapping) else {"": quantity}
    if not named or not all(isinstance(each, Quantity) for each in named.values()):
        raise ModelError("linex takes a quantity, such as fit.reliability(500), or a dict of them.")
    if sum(parts(each)[0].layout.size for each in named.values()) > _MAX_LINES:
        raise ModelError(f"linex draws up to {_MAX_LINES} lines: choose some with .sel(...).")
    if c is None:
        reach = 1.5 * np.median(np.concatenate([fit_values.linex_scale(q) for q in named.values()]))
        c = reach * np.arange(-12, 13) / 12
    losses = [Linex(x) if x else SquaredError() for x in sorted(np.ravel(c).tolist())]
    grid = np.sort(np.ravel(c))
    curves = {name: [fit_values.trusted(q, loss) for loss in losses] for name, q in named.items()}
    ax, drawn = canvas.axes(ax), 0
    for name, each in named.items():
        estimand = parts(each)[0]
        for label, line in zip(estimand.labels, np.transpose(curves[name]), strict=True):
            own = label.removeprefix(estimand.name)[1:-1] if estimand.layout.size > 1 else ""
            text = canvas.literal(", ".join(filter(None, [str(name), own])), 26)
            ax.plot(grid, line, marker=".", markersize=4, label=text, **canvas.pen(drawn))
            drawn += 1
    ax.axvline(0, color=canvas.GREY, linewidth=0.8)
    canvas.plain_ticks(ax.xaxis)
    canvas.plain_ticks(ax.yaxis)
    canvas.legend(ax)
    note = "At c = 0, the posterior mean. To the right, overestimates cost more."
    if any(np.isnan(curve).any() for curve in curves.values()):
        note += " A line stops where the estimate doesn't exist or can't be trusted."
    return canvas.finish(ax, "LINEX c", f"Estimate of {estimand.name}", note)


def coverage(
    study: xr.Dataset,
    ax: Axes | None = None,
    *,
    quantity: str | Sequence[str] | None = None,
    x: str = "n",
) -> Axes:
    """How often each method's intervals held the truth, against the sample size.

    Parameters
    ----------
    study
        From `br.studies.run`.
    ax
        The axes to draw on; by default, new ones.
    quantity
        Which of its quantities to draw; by default, all.
    x
        The scenarios' setting to draw against. Any other that varies gets its own lines.

    Examples
    --------
    >>> study = br.studies.run(
    ...     br.simulate.lifetime, br.models.lifetime,
    ...     [{"n": n, "family": "exponential", "scale": 100} for n in (5, 20)],
    ...     methods="mle", replicates=20, workers=1, progress=False,
    ... )
    >>> br.plots.coverage(study).get_xlabel()
    'n'
    """
    if not isinstance(study, xr.Dataset) or "coverage" not in study:
        raise ModelError("coverage takes the Dataset that br.studies.run returns.")
    missing = [dim for dim in ("scenario", "estimator", "quantity") if dim not in study.dims]
    study = study.expand_dims([dim for dim in missing if dim != "scenario"])
    settings = [str(k) for k, v in study.coords.items() if v.dims == ("scenario",)]
    if x not in settings or study[x].dtype.kind not in "iuf":
        raise ModelError(f"x must be a numeric setting of the scenarios: {', '.join(settings)}.")
    study = study.sel(quantity=_selected(study["quantity"].values.tolist(), quantity)).sortby(x)
    lines = list(_coverage_lines(study, [k for k in settings if k not in (x, "scenario")], x))
    if not lines:
        raise ModelError("No method in this study gave intervals.")
    ax, nominal = canvas.axes(ax), study.attrs.get("prob", 0.95)
    for label, part, style in lines:
        error = 2 * part["coverage_mcse"]
        ax.errorbar(part[x], part["coverage"], error, label=canvas.literal(label, 32), **style)
    ax.axhline(nominal, color=canvas.GREY, linestyle="--", linewidth=1)
    values = np.unique(study[x].dropna("scenario"))
    ax.set_xscale("log" if 0 < 5 * values[0] < values[-1] else "linear")
    canvas.plain_ticks(ax.xaxis)
    if len(values) <= 8:
        ax.set_xticks(values)
    ax.set_ylim(top=min(ax.get_ylim()[1], 1.005))
    canvas.percent_ticks(ax.yaxis)
    canvas.legend(ax, above=True)
    note = f"Dashed: the nominal {100 * nominal:g}%. Bars: two Monte Carlo standard errors."
    if "interval_failed" in study and study["interval_failed"].any():
        note += " Replicates in which a method gave no interval are left out."
    return canvas.finish(ax, x, "Coverage", note)


def _coverage_lines(
    study: xr.Dataset, settings: list[str], x: str
) -> Iterator[tuple[str, xr.Dataset, dict[str, Any]]]:
    """A line for each method, quantity, and set of scenarios that differ only along x."""
    frame = pd.DataFrame({name: study[name].values for name in [x, *settings]})
    # A setting that merely follows x, as a scheme follows n, doesn't start a new line.
    varied = [k for k in settings if frame.groupby(x)[k].nunique(dropna=False).max() > 1]
    keys = [", ".join(f"{k} = {row[k]}" for k in varied) for row in frame.to_dict("records")]
    kinds = [(q, key) for q in study["quantity"].values for key in dict.fromkeys(keys)]
    for i, method in enumerate(study["estimator"].values):
        for k, (name, key) in enumerate(kinds):
            part = study.sel(estimator=method, quantity=name).isel(scenario=np.equal(keys, key))
            if part["coverage"].notnull().any():
                label = ", ".join(filter(None, [wording.METHODS.get(method, method), name, key]))
                style = canvas.pen(i if study.sizes["estimator"] > 1 else k)
                marks = {"marker": _MARKERS[k % len(_MARKERS)], "markersize": 4, "elinewidth": 0.7}
                yield label, part, style | marks
