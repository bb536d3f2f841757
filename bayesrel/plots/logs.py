"""A log's events, system by system and on average."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel.arrays import Array
from bayesrel.data import FleetData
from bayesrel.errors import ModelError
from bayesrel.likelihoods.recurrent.base import EventLikelihood
from bayesrel.plots import canvas, fit_values, wording
from bayesrel.results.fitted import Fitted
from bayesrel.results.quantity import check_probability

_MAX_SYSTEMS, _MAX_NAMED = 150, 20


def _fleet(source: Any, plot: str) -> FleetData:
    data = getattr(source, "data", source)
    if not hasattr(data, "systems"):
        raise ModelError(f"{plot} is for the logs of fleets: see br.read_fleet_data.")
    return data


def _own(values: Array, offsets: Array, system: int) -> Array:
    return values[offsets[system] : offsets[system + 1]]


def events(fleet: FleetData | Fitted, ax: Axes | None = None) -> Axes:
    """The event chart: a line for each system while it was watched, and a dot for each event.

    Examples
    --------
    >>> br.plots.events(br.example("engines")).get_xlabel()
    'System age (days)'
    """
    data = _fleet(fleet, "events")
    size = min(data.n_systems, _MAX_SYSTEMS)
    places = np.linspace(0, data.n_systems - 1, size).round().astype(int)
    shown, ax = np.argsort(-data.end, kind="stable")[places], canvas.axes(ax)
    windows = [
        (row, *ends)
        for row, i in enumerate(shown)
        for ends in np.reshape(
            [data.entry[i], *_own(data.gaps, data.gap_offsets, i).ravel(), data.end[i]], (-1, 2)
        )
    ]
    ax.hlines(*np.transpose(windows), color=canvas.GREY, linewidth=0.6, alpha=0.6)
    dots = [
        (age, row, number)
        for row, i in enumerate(shown)
        for age, number in zip(
            *np.unique(_own(data.times, data.offsets, i), return_counts=True),
            strict=True,
        )
    ]
    ages, rows, numbers = np.reshape(dots, (-1, 3)).T
    area = np.clip(600 / size, 6, 24) * numbers
    ax.scatter(ages, rows, area, canvas.colour(1), alpha=0.8, linewidths=0, zorder=3)
    overhauls = [
        (age, row)
        for row, i in enumerate(shown)
        for age in _own(data.overhauls, data.overhaul_offsets, i)
    ]
    if overhauls:
        style = {"marker": "|", "color": canvas.colour(0), "zorder": 4, "gid": "overhauls"}
        ax.scatter(*np.transpose(overhauls), np.clip(2400 / size, 16, 120), **style)  # type: ignore[misc, arg-type]
    canvas.name_rows(ax, [data.systems[i] for i in shown])
    if size > _MAX_NAMED:
        ax.set(yticks=[], ylim=(1.02 * size, -0.03 * size))
    ax.set_xlim(0, 1.02 * data.end.max() or 1)
    canvas.plain_ticks(ax.xaxis)
    note = "A line for each system while it was watched. A dot's area is the number of events."
    note += " A blue bar is an overhaul." * bool(overhauls)
    if size < data.n_systems:
        note += f" {size} of the {data.n_systems:,} systems are shown, evenly spread."
    x_label = wording.axis_label("System age", data.time_label)
    return canvas.finish(ax, x_label, "Systems, oldest first", note, grid="x")


def mean_cumulative(fit: Fitted, ax: Axes | None = None, *, prob: float = 0.95) -> Axes:
    """Events per system so far, against the same for fleets simulated from the fit.

    Examples
    --------
    >>> fit = br.fit(br.models.superposed_renewal(br.example("engines"), sockets=12), "mle")
    >>> br.plots.mean_cumulative(fit).get_ylabel()
    'Replacements per system'
    """
    result, data = fit_values.result_of(fit), _fleet(fit, "mean_cumulative")
    grid = np.linspace(0, data.end.max(), 300)
    log = EventLikelihood.of(result.spec.likelihood, "The mean cumulative function")
    check = log.mean_cumulative(result.plausible(1000), grid)
    table = check.table(check_probability(prob))
    ax, band = canvas.axes(ax), fit_values.Band(*table[["median", "lower", "upper"]].to_numpy().T)
    canvas.draw_band(ax, grid, band, canvas.pen(0), "predicted")
    ax.step(grid, table["observed"], where="post", label="observed", **canvas.pen(None))
    ax.set(xlim=(0, grid[-1]), ylim=(0, None))
    canvas.plain_ticks(ax.xaxis)
    canvas.legend(ax, loc="upper left")
    source = "posterior" if result.has_posterior else "point estimate"
    note = (
        f"Steps: Nelson's mean cumulative function. At each age, the band holds {100 * prob:g}% of "
        f"fleets of this size and these ages, simulated from the {source}."
    )
    x_label = wording.axis_label("System age", data.time_label)
    if data.entry.min() > 0 or len(data.gaps):
        note += " Both stay level at ages when no system was watched."
    y_label = f"{fit_values.kind_of(fit).event.capitalize()}s per system"
    return canvas.finish(ax, x_label, y_label, note)
