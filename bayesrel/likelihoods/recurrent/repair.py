"""The likelihood of a log under minimal repair: a Poisson process at the law's hazard rate."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesrel.arrays import Array
from bayesrel.data import FleetData
from bayesrel.distributions import ops
from bayesrel.distributions.ops import log_age
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.likelihoods.base import Terms
from bayesrel.likelihoods.records import Records
from bayesrel.likelihoods.recurrent.base import EventLikelihood
from bayesrel.likelihoods.recurrent.histories import Floats, Ints
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.predictors.design import Arrays, Design

_AT_ONCE = 200_000
# Fewer systems than this give too few distinct resamples, and too narrow a spread.
_FEWEST_RESAMPLED = 5


def _gained(dist: PartDistribution, log_from: Array, log_to: Array) -> Array:
    return dist.log_reliability(log_from) - dist.log_reliability(log_to)


def _poisson(rng: np.random.Generator, means: Floats) -> Floats:
    return rng.poisson(np.clip(np.nan_to_num(means, nan=1e15), 0, 1e15)).astype(float)


class RepairLikelihood(EventLikelihood):
    """The product of the hazard at each event, times exp(-H) over the spells that were watched."""

    name = "repairs"
    terms = Terms("rate of events, with minimal repair", "system", "event", True, renews=False)
    about_lives = ("Each repair leaves its system at risk, so it is of the time to a first event.",)

    def __init__(self, data: FleetData, design: Design) -> None:
        super().__init__(data, design)
        s, self.parts = self.spells, np.ones(data.n_systems, dtype=np.int64)
        self.arrays = {
            "log_times": np.log(s.times),
            "owner": s.owner,
            "log_entry": log_age(s.entry),
            "log_end": log_age(s.end),
            "system": s.system,
            "zeros": np.zeros(data.n_systems),
            **self.conditions,
        }
        if data.positions:
            self.notes = ("Minimal repair models each system whole, so positions play no part.",)

    def pointwise(self, parameters: Parameters, arrays: Arrays) -> Array:
        dist, system, owner = self.dist(parameters, arrays), arrays["system"], arrays["owner"]
        last = (..., None) if self.design.holds_several(parameters) else ...
        log_times, log_entry, log_end, zeros = (
            arrays[name][last] for name in ("log_times", "log_entry", "log_end", "zeros")
        )
        total = ops.add_at(zeros, system, -_gained(dist, log_entry, log_end))
        return ops.add_at(total, system[owner], dist.take(owner).hazards(log_times)[1] - log_times)

    def _of_sets(self, sets: Parameters) -> Array:
        return self.pointwise(sets, self.arrays)

    @property
    def cost(self) -> float:
        return float(self.events + 2 * len(self.spells.end))

    @cached_property
    def lives(self) -> Records:  # type: ignore[override]
        """From each event or entry to the next event or end, as a life with late entry."""
        s = self.spells
        spell, stop = np.append(s.owner, np.arange(len(s.end))), np.append(s.times, s.end)
        order = np.argsort(spell, kind="stable")
        spell, stop, failed = spell[order], stop[order], order < len(s.times)
        start = np.where(np.diff(spell, prepend=-1) > 0, s.entry[spell], np.roll(stop, 1))
        start = np.minimum(start, np.nextafter(stop, 0))
        return self._as_records(
            spell, stop, failed, failed | (stop > np.nextafter(start, np.inf)), start
        )

    def log_per_part(self, dist: PartDistribution, log_ages: Floats) -> Floats:
        return dist.hazards(log_ages)[0]

    def log_longest_overhaul(self, series: SeriesSystem, cost_ratio: Floats) -> Floats:
        # A power law's best interval holds cost_ratio / (shape - 1) events.
        return series.log_age(np.log(1e4 * np.maximum(cost_ratio, 1)))

    @np.errstate(all="ignore")
    def simulate(self, rng: np.random.Generator, parameters: Parameters) -> NDArray[np.float64]:
        """The events of a system like each one, watched over the same ages."""
        return _poisson(rng, self.residuals(parameters)[1])

    @np.errstate(all="ignore")
    def draw_events(
        self, dist: PartDistribution, rng: np.random.Generator, copies: int
    ) -> tuple[Ints, Floats]:
        s, ends = self.spells, (self.arrays["log_entry"], self.arrays["log_end"])
        before, gained = -dist.log_reliability(ends[0]), _gained(dist, *ends)
        # A vague posterior can imagine endless events. Past this many, a curve is off the chart.
        counts = np.minimum(_poisson(rng, np.tile(gained, copies)), 50 + 10 * self.observed.max())
        numbers = np.repeat(np.arange(len(counts)), counts.astype(int))
        spell = numbers % len(s.end)
        ages = dist.take(spell).life(np.log(before[spell] + gained[spell] * rng.random(len(spell))))
        return numbers, np.clip(ages, s.entry[spell], s.end[spell])

    @property
    def resampling(self) -> str:
        if self._fewest_systems >= _FEWEST_RESAMPLED:
            return super().resampling
        return "there are too few systems to draw from, so their events are simulated from the MLE"

    def resample(
        self, rng: np.random.Generator, parameters: Parameters
    ) -> tuple[NDArray[np.float64], Arrays]:
        if self._fewest_systems >= _FEWEST_RESAMPLED:
            return super().resample(rng, parameters)
        owner, times = self.draw_events(self.dist(parameters), rng, 1)
        return self.weights, self.arrays | {"log_times": np.log(times), "owner": owner}

    def futures(
        self, draws: Parameters, horizons: Floats, new: Floats, rng: np.random.Generator
    ) -> Iterator[Floats]:
        last = self.spells.last
        now = self.spells.end[last, None]
        log_now, log_later, log_new = (
            log_age(ages)[..., None] for ages in (now, now + horizons, new[:, :-1])
        )
        blocks = min(draws.size, 1 + draws.size * horizons.size // _AT_ONCE)
        for block in np.array_split(np.arange(draws.size), blocks):
            dist = self.dist(draws.take(block)).take(last).widened(1)
            with np.errstate(all="ignore"):
                shipped = np.tensordot(new[:, -1], -dist.take([0]).log_reliability(log_new), 1)
                means = np.vstack([_gained(dist, log_now, log_later), shipped[None]])
                counts = _poisson(rng, np.diff(means, axis=1, prepend=0)).cumsum(axis=1)
            yield counts
