"""A log's events by age, as seen and as a fit predicts them."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.predictive import PredictiveCheck
from bayesrel.likelihoods.recurrent.histories import Floats, Ints
from bayesrel.likelihoods.recurrent.windows import Spells
from bayesrel.wording import plain

if TYPE_CHECKING:
    from bayesrel.likelihoods.recurrent.base import EventLikelihood

_BANDS, _EVENTS_A_BAND, _REPLICATES = 6, 3, 4000
# Parts and events that are simulated for a plot, and for a check.
_PLOTTED, _CHECKED = 2_000_000, 40_000


def mean_cumulative(spells: Spells, times: Floats, ages: Floats) -> Floats:
    """Nelson's estimate at some ages: each event counts 1 over the systems then watched."""
    starts, stops = spells.origin + spells.entry, spells.origin + spells.end
    # An overhaul doesn't break the watch.
    joined = (np.diff(spells.system) == 0) & np.isclose(starts[1:], stops[:-1], 1e-12, 0)
    starts, stops = (
        np.sort(starts[np.append(True, ~joined)]),
        np.sort(stops[np.append(~joined, True)]),
    )
    watched = np.searchsorted(starts, times, "right") - np.searchsorted(stops, times)
    steps = np.bincount(np.searchsorted(ages, times), 1 / np.maximum(watched, 1), len(ages) + 1)
    return steps.cumsum()[:-1]


def _size(likelihood: "EventLikelihood") -> int:
    return int(likelihood.parts[likelihood.spells.system].sum()) + likelihood.events


def mean_cumulative_check(
    likelihood: "EventLikelihood", draws: Parameters, ages: Floats
) -> PredictiveCheck:
    """The mean cumulative function, and that of a fleet simulated from each of some draws."""
    s, rng = likelihood.spells, np.random.default_rng(0)
    size = int(np.clip(_PLOTTED // _size(likelihood), 100, 1000))
    draws, curves = draws.thinned(size), []
    for i in range(size):
        spell, times = likelihood.draw_events(likelihood.dist(draws.take(i % draws.size)), rng, 1)
        curves.append(mean_cumulative(s, s.origin[spell] + times, ages))
    seen = mean_cumulative(s, likelihood.data.times, ages)
    return PredictiveCheck(ages, seen, np.transpose(curves), f"{likelihood.name} per system")


def simulated_counts(likelihood: "EventLikelihood", parameters: Parameters, edges: Floats) -> Ints:
    """Copies of the fleet by spells by bands of age: the events in each."""
    s, copies = likelihood.spells, int(np.clip(_CHECKED // _size(likelihood), 2, 400))
    # The seed is fixed so that one fit always gets one verdict.
    spell, times = likelihood.draw_events(
        likelihood.dist(parameters), np.random.default_rng(0), copies
    )
    band = np.searchsorted(edges[:-1], s.origin[spell % len(s.end)] + times)
    shape = copies, len(s.end), len(edges)
    return np.bincount(spell * len(edges) + band, minlength=np.prod(shape)).reshape(shape)


def events_by_age(likelihood: "EventLikelihood", draws: Parameters) -> PredictiveCheck:
    """The events in bands of the systems' age, and counts with the fit's mean and variance."""
    times, oldest = np.sort(likelihood.data.times), likelihood.data.end.max()
    bands = int(np.clip(len(times) // _EVENTS_A_BAND, 1, _BANDS))
    # Events that are tied were rounded to that age, so a band ends midway to the next.
    cuts, later = times[np.arange(1, bands) * len(times) // bands], np.append(times, oldest)
    edges = np.unique([*(cuts + later[np.searchsorted(times, cuts, "right")]) / 2, oldest])
    draws = draws.thinned(int(np.clip(_CHECKED // 4 // len(likelihood.spells.end), 5, 50)))
    means = np.diff(likelihood.expected_by(draws, edges).sum(axis=0), axis=0, prepend=0)
    means = np.tile(np.clip(np.nan_to_num(means), 0, 1e15), -(-_REPLICATES // draws.size))
    typical = Parameters({name: np.median(x, axis=-1) for name, x in draws.items()})
    excess = likelihood.dispersion(typical, edges)[:, None] - 1 + 1e-9
    rng = np.random.default_rng(0)
    places = [
        f"{plain(a, 4)} to {plain(b, 4)}"
        for a, b in pairwise([likelihood.data.entry.min(), *edges])
    ]
    seen = np.diff(np.searchsorted(times, edges, "right"), prepend=0).astype(float)
    return PredictiveCheck(
        places, seen, rng.poisson(rng.gamma(means / excess, excess)), likelihood.name
    )
