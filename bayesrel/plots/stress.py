"""Life against stress, out to the use condition."""

from collections.abc import Sequence
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.likelihoods.records import Records
from bayesrel.plots import canvas, fit_values, selection, views, wording
from bayesrel.predictors.links import InversePower
from bayesrel.results.fitted import Fitted


def life_stress(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    stress: str | None = None,
    p: float | Sequence[float] = (0.1, 0.5),
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """B-lives of the whole unit against one stress, from the test levels out to use.

    Parameters
    ----------
    fit, ax, prob, groups
        As in `reliability`.
    stress
        Which stress varies; by default the first. The others stay where the fit is viewed.
    p
        The fractions failed to draw: 0.1 is the B10 life. Several groups get only the first.

    Examples
    --------
    >>> stress, use = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
    >>> fit = br.fit(br.models.accelerated(br.example("capacitors"), stress, use), "mle")
    >>> br.plots.life_stress(fit).get_xlabel()
    'celsius'
    """
    stresses = fit_values.spec_of(fit).stresses
    if not stresses.names:
        raise ModelError("life_stress needs a model with stresses, such as br.models.accelerated.")
    name = stresses.names[0] if stress is None else stress
    stresses.checked(name, stresses.use.get(name, 0))
    viewed, use = stresses.use | views.one_condition(fit, "life_stress"), stresses.use[name]
    fit, row = fit.at(**viewed), stresses.names.index(name)
    tested = stresses.experienced(stresses.read(fit.data), np.inf)[row]
    ends = [tested.min(), tested.max(), use, viewed[name]]
    power = isinstance(stresses.links[name], InversePower)
    grid = (np.geomspace if power else np.linspace)(min(ends), max(ends), 30)
    drawn, bands = selection.chosen(fit, "system", groups), {}
    for each in drawn:
        along = replace(each, fit=each.fit.at(**{name: grid}))
        for fraction in np.ravel(p)[: 1 if len(drawn) > 1 else None]:
            label = f"{each.label}: " * (len(drawn) > 1) + f"B{100 * fraction:g} life"
            bands[label] = along.band(methodcaller("quantile", fraction), prob)
    ax = canvas.axes(ax)
    ax.set(xscale="log" if power else "linear", yscale="log")
    for i, (label, band) in enumerate(bands.items()):
        canvas.draw_band(ax, grid, band, canvas.pen(i), label)
    ages, remark = np.empty(0), " The units' stresses changed in steps, so they aren't drawn."
    if not fit_values.kind_of(fit).renews:
        remark = " A life is the time to a system's first event."
    elif stresses.constant:
        records = views.lives(drawn[0].fit if len(drawn) == 1 else fit)
        ages, remark = _test_ages(fit, records, name, viewed)
        _draw_units(ax, records, records.stress[row], ages)
        remark += "".join(f" {text}" for text in fit_values.spec_of(fit).likelihood.about_lives)
    ax.axvline(use, color=canvas.GREY, linestyle="--", linewidth=1, label="use")
    centres = np.concatenate([ages, *(band.centre for band in bands.values())])
    centres = centres[np.isfinite(centres) & (centres > 0)]
    low, high = (centres.min(), centres.max()) if len(centres) else (1.0, 10.0)
    # A method with no intervals has bands of NaN.
    lowest = np.nanmin(np.append([band.lower for band in bands.values()], low))
    highest = np.nanmax(np.append([band.upper for band in bands.values()], high))
    ax.set_ylim(max(lowest, low / 100) / 1.5, min(highest, high * 100) * 1.5)
    canvas.plain_ticks(ax.xaxis)
    canvas.plain_ticks(ax.yaxis)
    canvas.legend(ax, above=True)
    lines = selection.describe(fit, drawn, prob).replace(f" at {wording.condition(viewed)}", "")
    note = lines + remark
    if not all(np.isfinite(band.centre).all() for band in bands.values()):
        note += " A life that doesn't exist has no line."
    return canvas.finish(ax, name, wording.axis_label("Life", fit.data.time_label), note)


def _test_ages(
    fit: Fitted, records: Records, name: str, viewed: dict[str, float]
) -> tuple[Array, str]:
    """Each record's age, as if the other stresses had been those viewed; NaN if it has none."""
    others = {key: value for key, value in viewed.items() if key != name}
    if not others:
        return records.last_seen, ""
    stresses, at = fit_values.spec_of(fit).stresses, f" They are at {wording.condition(others)}."
    held = np.array([key != name for key in stresses.names])[:, None]
    moved = np.where(held, np.reshape(list(viewed.values()), (-1, 1)), records.stress)
    if fit_values.is_series(fit):
        here = (moved == records.stress).all(axis=0)
        return np.where(here, records.last_seen, np.nan), f"{at} Only units tested there are shown."
    one = np.ones(len(records.units))
    factor = views.converted(fit, records, one)
    factor = factor / views.converted(fit, replace(records, covariates={"stress": moved}), one)
    return records.last_seen * factor[0], f"{at} Test ages are converted to that by the fit."


def _draw_units(ax: Axes, records: Records, tested: Array, ages: Array) -> None:
    kinds = {
        "failed": (records.failed & ~records.bracketed, "x"),
        "found failed": (records.bracketed, "v"),
        "still running": (~records.failed, "^"),
    }
    for label, (mask, marker) in kinds.items():
        rows = np.flatnonzero(mask & (ages > 0))
        rows = rows[np.argsort(ages[rows])][canvas.thinned(len(rows), 600)]
        if len(rows):
            style = {**canvas.pen(None), "linestyle": "", "markerfacecolor": "none", "alpha": 0.7}
            ax.plot(tested[rows], ages[rows], marker=marker, markersize=5, label=label, **style)
