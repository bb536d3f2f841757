"""A log's observed events against those that a fit predicts, by age and by system.

The seeds are fixed, so that one fit always gets one verdict.
"""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammainc

from bayesrel.arrays import Floats, Ints
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.predictive import PredictiveCheck
from bayesrel.likelihoods.recurrent.windows import Windows
from bayesrel.wording import plain

if TYPE_CHECKING:
    from bayesrel.likelihoods.recurrent.base import EventLikelihood

#: The edges of a single band that holds every age.
ALL_AGES = np.array([np.inf])
_BANDS, _EVENTS_A_BAND, _REPLICATES = 6, 3, 4000
# The parts and events that are simulated for a plot, and for a check.
_PLOTTED, _CHECKED = 2_000_000, 40_000
# With this many events expected, chance gives none once in 20,000 logs.
_SILENCE = 10.0
_ALARM, _FEWEST_SYSTEMS = 1e-3, 10
_GIVE_ENTRY = (
    "Keep each system's true ages, and give its age when records began: a Start row, a column "
    "`entry`, or entry= in br.read_fleet_data."
)


def mean_cumulative(w: Windows, times: Floats, ages: Floats) -> Floats:
    """Return Nelson's mean cumulative function: each event adds 1 over the systems at risk."""
    starts, stops = w.origin + w.entry, w.origin + w.end
    # An overhaul doesn't interrupt the observation.
    breaks = (np.diff(w.system) != 0) | ~np.isclose(starts[1:], stops[:-1], 1e-12, 0)
    entered = np.sort(starts[np.append(True, breaks)]).searchsorted(times, "right")
    at_risk = entered - np.sort(stops[np.append(breaks, True)]).searchsorted(times)
    steps = np.bincount(np.searchsorted(ages, times), 1 / np.maximum(at_risk, 1), len(ages) + 1)
    return steps.cumsum()[:-1]


def _size(log: "EventLikelihood") -> int:
    return int(log.parts[log.windows.system].sum()) + log.events


def mean_cumulative_check(
    log: "EventLikelihood", draws: Parameters, ages: Floats
) -> PredictiveCheck:
    """Return the mean cumulative function, and those of fleets simulated from some draws."""
    w, rng = log.windows, np.random.default_rng(0)
    size = int(np.clip(_PLOTTED // _size(log), 100, 1000))
    draws, curves = draws.thinned(size), []
    for i in range(size):
        window, times = log.draw_events(log.dist(draws.take(i % draws.size)), rng, 1)
        curves.append(mean_cumulative(w, w.origin[window] + times, ages))
    seen = mean_cumulative(w, log.data.times, ages)
    return PredictiveCheck(ages, seen, np.transpose(curves), f"{log.name} per system")


def simulated_counts(log: "EventLikelihood", parameters: Parameters, edges: Floats) -> Ints:
    """Count simulated events, along the axes: copy of the fleet, window, and band of age."""
    w, copies = log.windows, int(np.clip(_CHECKED // _size(log), 2, 400))
    window, times = log.draw_events(log.dist(parameters), np.random.default_rng(0), copies)
    band = np.searchsorted(edges[:-1], w.origin[window % len(w.end)] + times)
    shape = copies, len(w.end), len(edges)
    return np.bincount(window * len(edges) + band, minlength=np.prod(shape)).reshape(shape)


def events_by_age(log: "EventLikelihood", draws: Parameters) -> PredictiveCheck:
    """Return the events in bands of system age, and counts with the fit's mean and variance."""
    times, oldest = np.sort(log.data.times), log.data.end.max()
    bands = int(np.clip(len(times) // _EVENTS_A_BAND, 1, _BANDS))
    # Events that are tied were rounded to that age, so a band ends midway to the next.
    cuts, later = times[np.arange(1, bands) * len(times) // bands], np.append(times, oldest)
    edges = np.unique([*(cuts + later[np.searchsorted(times, cuts, "right")]) / 2, oldest])
    draws = draws.thinned(int(np.clip(_CHECKED // 4 // len(log.windows.end), 5, 50)))
    means = np.diff(log.expected_by(draws, edges).sum(axis=0), axis=0, prepend=0)
    means = np.tile(np.clip(np.nan_to_num(means), 0, 1e15), -(-_REPLICATES // draws.size))
    typical = Parameters({name: np.median(x, axis=-1) for name, x in draws.items()})
    excess, rng = log.dispersion(typical, edges)[:, None] - 1 + 1e-9, np.random.default_rng(0)
    places = [" to ".join(x) for x in pairwise(plain(x, 4) for x in (log.data.entry.min(), *edges))]
    seen = np.diff(np.searchsorted(times, edges, "right"), prepend=0).astype(float)
    return PredictiveCheck(places, seen, rng.poisson(rng.gamma(means / excess, excess)), log.name)


def late_first_event(log: "EventLikelihood", parameters: Parameters) -> list[str]:
    """Warn if the first event comes far later than the fit allows, as when entries are left out."""
    if not len(ages := np.unique(log.data.times)):
        return []
    # Ages may have been rounded up, by as much as they lie apart.
    quiet = ages[:1] - np.diff(ages).min(initial=ages[0])
    if not (expected := log.expected_by(parameters.take(None), quiet).sum()) > _SILENCE:
        return []
    return [
        f"The log has no event before the age {plain(ages[0], 4)}, where the fit expects about "
        f"{expected:,.0f}. If records began late, these estimates are far off. {_GIVE_ENTRY} If "
        "they didn't, this family doesn't suit the log: see br.compare_families."
    ]


def underdispersion(log: "EventLikelihood", parameters: Parameters) -> list[str]:
    """Warn if counts differ too little between systems, as when used parts were taken for new.

    Parts of mixed ages fail at a steady rate, which the fit takes for a shape near 1. But if they
    wear out, each socket is still renewed more regularly than that shape allows.
    """
    expected = log.expected_by(parameters.take(None), ALL_AGES)[:, 0, 0]
    used = (expected > 0.3) & (log.windows.entry == 0)
    if used.sum() < _FEWEST_SYSTEMS:
        return []
    seen = np.bincount(log.windows.owner, minlength=len(used))
    counts = np.vstack([seen, simulated_counts(log, parameters, ALL_AGES)[..., 0]])
    terms = (counts[:, used] - expected[used]) ** 2 / expected[used]
    mean, variance = terms[1:].mean(), terms[1:].var() * (1 + 1 / len(terms[1:])) / used.sum()
    # Each estimate takes up one system's share of the scatter.
    mean *= max(1 - sum(np.size(parameters[x]) for x in log.declared) / used.sum(), 0)
    ratio = terms[0].mean() / mean
    if not (ratio < 0.75 and gammainc(mean**2 / variance, ratio * mean**2 / variance) < _ALARM):
        return []
    return [
        f"The systems' counts of replacements vary only {ratio:.0%} as much as the fit predicts. "
        "That happens when ages are counted from the start of the records, and not from new: parts "
        f"that wear out then seem not to, and the shape is far off. {_GIVE_ENTRY}"
    ]
