"""Whether to believe a fit: predictions against the data, and posterior against prior."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.errors import ModelError
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import stated
from bayesrel.plots import canvas, fit_values, wording
from bayesrel.plots.logs import mean_cumulative
from bayesrel.priors.assignment import CUMHAZ, LOG_CUMHAZ, TEST_SCALE, Slot
from bayesrel.results.fitted import Fitted, result_of
from bayesrel.results.quantity import check_probability

_BINS, _MOST_ROWS = 200, 30


def predictive_check(fit: Fitted, ax: Axes | None = None, *, prob: float = 0.95) -> Axes:
    """Failures seen in bands of age and stress, against the range that the fit predicts.

    For a log, this is `mean_cumulative`.

    Examples
    --------
    >>> fit = br.fit(br.models.lifetime(br.example("pumps")), "mle")
    >>> br.plots.predictive_check(fit).get_xlabel()
    'Failures'
    """
    result = fit_values.result_of(fit)
    if fit_values.kind_of(fit).is_log:
        return mean_cumulative(fit, ax, prob=prob)
    likelihood = SupportsGoodnessOfFit.of(result.spec.likelihood, "a predictive check")
    table = likelihood.predictive(result.plausible(400)).table(check_probability(prob))
    ax, rows = canvas.axes(ax, len(table)), np.arange(len(table))
    width = table["upper"] - table["lower"]
    ax.barh(rows, width, 0.5, table["lower"], color=canvas.colour(0), alpha=0.3, label="predicted")
    ax.vlines(table["median"], rows - 0.25, rows + 0.25, color=canvas.colour(0))
    seen = {"color": canvas.pen(None)["color"], "label": "observed", "clip_on": False}
    ax.plot(table["observed"], rows, "o", **seen)
    canvas.name_rows(ax, list(table.index))
    shown = table[["observed", "lower", "upper"]].to_numpy()
    reach = max(np.ptp(shown), 4)
    ax.set_xlim(max(0, shown.min() - reach / 3), shown.min() + 1.05 * reach)
    canvas.plain_ticks(ax.xaxis)
    ax.locator_params(axis="x", integer=True)
    canvas.legend(ax, above=True)
    source = "posterior" if result.has_posterior else "point estimate"
    note = (
        f"Bars: the {100 * prob:g}% range that the {source} predicts, given how long the units ran "
        "in each band of age."
    )
    return canvas.finish(ax, "Failures", wording.axis_label("Age", fit.data.time_label), note, "x")


def prior_posterior(
    fit: Fitted, ax: Axes | None = None, *, parameters: str | Sequence[str] | None = None
) -> Axes:
    """Each parameter's posterior over its prior, on the variable that the prior was stated on.

    Parameters
    ----------
    fit
        By "nuts" or "exact".
    ax
        The axes to draw on; by default, new ones.
    parameters
        Such as "shape" or "shape[seal]"; by default, all that have a prior, up to 30.

    Examples
    --------
    >>> fit = br.fit(br.models.lifetime(br.example("pumps"), "exponential"), "exact", seed=1)
    >>> br.plots.prior_posterior(fit).get_yticklabels()[0].get_text()
    'scale'
    """
    result = fit_values.result_of(fit)
    if not result.has_posterior:
        raise result.lacks("posterior to draw", "'nuts' or 'exact'")
    spec = result.spec
    every = _chosen(spec, parameters)
    slots = every[:_MOST_ROWS]
    ax = canvas.axes(ax, round(1.4 * len(slots)))
    for row, slot in enumerate(slots):
        draws = slot.prior_draws(20_000), stated(spec, slot, result.sample)[0]
        prior, posterior = map(slot.link.forward, draws)
        _draw_row(ax, row, prior, posterior, _formatter(slot))
    canvas.name_rows(ax, [_name(spec, slot) for slot in slots])
    ax.set(xlim=(0, 1), xticks=[], ylim=(len(slots) - 0.35, -0.55))
    ax.spines[["left", "bottom"]].set_visible(False)
    canvas.legend(ax, above=True)
    note = (
        "Each row has its own axis, stretched to suit its range, and marks the posterior's 95% "
        "interval. Where the prior is low and flat beneath it, the data decide."
    )
    note += f" These are the first {len(slots)} of {len(every):,}." * (len(slots) < len(every))
    if result_of(fit).record.get("extended"):
        note += " The prior is the factory's, without what was added to the model."
    return canvas.finish(ax, "", "", note, grid=None)


def with_priors(spec: ModelSpec) -> list[Slot]:
    """The slots that have a prior of their own, as a pooled group's value doesn't."""
    return [slot for slot in spec.free if slot.prior is not None]


def _chosen(spec: ModelSpec, parameters: str | Sequence[str] | None) -> list[Slot]:
    slots = with_priors(spec)
    if parameters is None:
        return slots
    wanted = {parameters} if isinstance(parameters, str) else set(parameters)
    names = {slot: {slot.parameter, spec.label(slot)} for slot in slots}
    if not wanted or not wanted <= set().union(*names.values()):
        known = wording.some([spec.label(slot) for slot in slots], _MOST_ROWS)
        raise ModelError(
            f"parameters must be among those with a prior: {known}. Got {parameters!r}."
        )
    return [slot for slot in slots if names[slot] & wanted]


def _name(spec: ModelSpec, slot: Slot) -> str:
    in_test = " in test" * bool(spec.stresses.names)
    age = wording.plain(slot.anchor[0], 4) if slot.anchor else ""
    names = {
        **dict.fromkeys((CUMHAZ, LOG_CUMHAZ), f"failed by {age}{in_test} "),
        TEST_SCALE: "scale in test ",
    }
    first = slot.members[0] if slot.members else None
    return spec.label(slot, names.get(slot.variable, slot.variable), first).strip()


def _formatter(slot: Slot) -> Callable[[float], str]:
    if slot.variable in (CUMHAZ, LOG_CUMHAZ):
        return lambda x: wording.percent(-np.expm1(-ops.exp(x)))
    return lambda x: wording.number(slot.link.inverse(x))


def _draw_row(
    ax: Axes, row: int, prior: Array, posterior: Array, write: Callable[[float], str]
) -> None:
    posterior = posterior[np.isfinite(posterior)]
    low, high = np.quantile(posterior, [0.025, 0.975])
    edges = np.linspace(low - 1.2 * (high - low), high + 1.2 * (high - low), _BINS + 1)
    curves = {"posterior": _density(posterior, edges)}
    if len(prior):  # an improper prior has no draws
        curves = {"prior": _density(prior, edges), **curves}
    x, base, top = np.linspace(0, 1, _BINS), row + 0.3, max(map(np.max, curves.values()))
    for name, density in curves.items():
        colour, y = canvas.GREY if name == "prior" else canvas.colour(0), base - 0.7 * density / top
        ax.fill_between(x, base, y, color=colour, alpha=0.3, lw=0, label=None if row else name)
        ax.plot(x, y, color=colour, linewidth=1)
    for value, side in ((low, "right"), (high, "left")):
        place = (value - edges[0]) / np.ptp(edges)
        ax.vlines(place, base - 0.06, base + 0.1, color=canvas.colour(0), linewidth=1)
        ax.text(place, base + 0.06, f"\u00a0{write(value)}\u00a0", ha=side, va="top", size="small")


def _density(draws: Array, edges: Array) -> Array:
    """A kernel estimate between the edges, with a bandwidth that heavy tails don't widen."""
    step, spread = edges[1] - edges[0], np.ptp(np.nanquantile(draws.clip(-1e9, 1e9), [0.25, 0.75]))
    width = float(np.clip(0.8 * spread * len(draws) ** -0.2 / step, 0.5, 2 * _BINS))
    pad = int(4 * width) + 1
    span = (edges[0] - pad * step, edges[-1] + pad * step)
    counts = np.histogram(draws, _BINS + 2 * pad, span)[0] / len(draws)
    return gaussian_filter1d(counts, width)[pad:-pad]
