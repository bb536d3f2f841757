"""The life-stress plot, from the test levels out to the use condition."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayesrel import wording
from bayesrel.arrays import Floats
from bayesrel.errors import ModelError
from bayesrel.likelihoods.records import Records
from bayesrel.plots import canvas, curves
from bayesrel.predictors.links import InversePower
from bayesrel.results import conditions
from bayesrel.results.fitted import Fitted, Life


def life_stress(
    fit: Fitted,
    ax: Axes | None = None,
    *,
    stress: str | None = None,
    p: float | Sequence[float] = (0.1, 0.5),
    prob: float = 0.95,
    groups: Any = None,
) -> Axes:
    """Plot life percentiles, such as B10, against one stress, from the test levels to use.

    Parameters
    ----------
    fit, ax, prob, groups
        As in `reliability`.
    stress
        The stress that varies; by default the first. The others keep the fit's values.
    p
        The fractions failed to draw: 0.1 is the B10 life. Several groups get only the first.

    Examples
    --------
    >>> stress, use = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
    >>> fit = br.fit(br.models.accelerated(br.example("capacitors"), stress, use), "mle")
    >>> br.plots.life_stress(fit).get_xlabel()
    'celsius'
    """
    spec = conditions.spec_of(fit)
    if not (stresses := spec.stresses).names:
        raise ModelError("life_stress needs a model with stresses, such as br.models.accelerated.")
    name = stresses.names[0] if stress is None else stress
    stresses.checked(name, stresses.use.get(name, 0))
    viewed, use = stresses.use | conditions.one_stress(fit, "life_stress"), stresses.use[name]
    fit, row = fit.at(**viewed), stresses.names.index(name)
    tested = stresses.experienced(stresses.read(fit.data), np.inf)[row]
    ends = np.append(tested, [use, viewed[name]])
    power = isinstance(stresses.links[name], InversePower)
    grid = (np.geomspace if power else np.linspace)(ends.min(), ends.max(), 30)
    drawn, lives = curves.chosen_curves(fit, "system", groups), {}
    for curve in drawn:
        along = replace(curve, fit=curve.fit.at(**{name: grid}))
        group = f"{curve.label}: " if len(drawn) > 1 else ""
        for fraction in np.ravel(p)[: 1 if group else None]:
            lives[f"{group}B{100 * fraction:g} life"] = along.band(Life.quantile, fraction, prob)
    ax = canvas.axes(ax)
    ax.set(xscale="log" if power else "linear", yscale="log")
    for i, (label, band) in enumerate(lives.items()):
        canvas.draw_band(ax, grid, band, canvas.colour(i), label)
    ages, remark = np.empty(0), " The units' stresses changed in steps, so they aren't drawn."
    if not spec.likelihood.vocabulary.renews:
        remark = " A life is the time to a system's first event."
    elif stresses.constant:
        records = conditions.lives(drawn[0].fit if len(drawn) == 1 else fit)
        ages, remark = _test_ages(fit, records, name, viewed)
        _draw_units(ax, records, records.stress[row], ages)
        remark = " ".join([remark, *spec.likelihood.about_lives])
    ax.axvline(use, color=canvas.GREY, linestyle="--", linewidth=1, label="use")
    centres, lower, upper = np.reshape(list(lives.values()), (-1, 3, len(grid))).swapaxes(0, 1)
    shown = np.append(ages, centres)
    shown = shown[np.isfinite(shown) & (shown > 0)]
    low, high = (shown.min(), shown.max()) if len(shown) else (1.0, 10.0)
    # The bands widen the axis by at most a factor of 100. They are NaN if the method has none.
    lowest, highest = np.nanmin(lower, initial=low), np.nanmax(upper, initial=high)
    ax.set_ylim(max(lowest, low / 100) / 1.5, min(highest, high * 100) * 1.5)
    canvas.legend(ax)
    lines = curves.describe_curves(fit, drawn, prob).replace(f" at {wording.condition(viewed)}", "")
    if not np.isfinite(centres).all():
        remark += " A life that doesn't exist has no line."
    return canvas.finish(ax, name, wording.axis_label("Life", fit.data.time_label), lines + remark)


def _test_ages(
    fit: Fitted, records: Records, name: str, viewed: dict[str, float]
) -> tuple[Floats, str]:
    """Each record's age with every stress but `name` at its `viewed` value, and a caption.

    A series system has no one equivalent age, so its records at other values get NaN.
    """
    others = {key: value for key, value in viewed.items() if key != name}
    if not others:
        return records.last_seen, ""
    at = f" They are at {wording.condition(others)}."
    moved = np.where([key in others for key in viewed], list(viewed.values()), records.stress.T).T
    if conditions.is_series(fit):
        here = (records.stress == moved).all(axis=0)
        return np.where(here, records.last_seen, np.nan), f"{at} Only units tested there are shown."
    one = np.ones(len(records.units))
    factor = conditions.equivalent_ages(fit, records, one)
    factor /= conditions.equivalent_ages(fit, replace(records, covariates={"stress": moved}), one)
    return records.last_seen * factor[0], f"{at} Test ages are converted to that by the fit."


def _draw_units(ax: Axes, records: Records, tested: Floats, ages: Floats) -> None:
    kinds = {
        "failed": (records.failed & ~records.is_interval, "x"),
        "found failed": (records.is_interval, "v"),
        "still running": (~records.failed, "^"),
    }
    style: dict[str, Any] = {"color": canvas.colour(None), "mfc": "none", "alpha": 0.7, "ms": 5}
    for label, (mask, marker) in kinds.items():
        if len(rows := np.flatnonzero(mask & (ages > 0))):
            rows = rows[np.argsort(ages[rows])][canvas.thinned(len(rows), 600)]
            ax.plot(tested[rows], ages[rows], marker, label=label, **style)
