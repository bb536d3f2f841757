"""What every likelihood of a log answers alike, whatever a repair does to a system."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.arrays import Array
from bayesrel.data import FleetData
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import DataError, ModelError
from bayesrel.likelihoods.capabilities import (
    MOST_EVENTS,
    ForecastRequest,
    SupportsBootstrap,
    SupportsComparison,
    SupportsForecast,
    SupportsGoodnessOfFit,
)
from bayesrel.likelihoods.identifiability import Obstacle
from bayesrel.likelihoods.predictive import PredictiveCheck
from bayesrel.likelihoods.records import Records, group_numbers
from bayesrel.likelihoods.recurrent import goodness_of_fit, screens
from bayesrel.likelihoods.recurrent.histories import Floats, Ints
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.windows import spells_of
from bayesrel.likelihoods.summary import DataSummary, ReferencePoint
from bayesrel.predictors.design import Arrays, Design


class LogSummary(DataSummary):
    """The summary of a log, whose `lives` are those of the account in which lives differ least."""

    def __init__(self, log: "EventLikelihood") -> None:
        super().__init__(log.design, log._regular_lives)
        self.log = log

    def _reference(self, group: int | None) -> ReferencePoint:
        log, s = self.log, self.log.spells
        exposure = log.parts[s.system] * (s.end - s.entry)
        if not exposure.any():
            raise DataError("No system was watched for any time, so the log says nothing of life.")
        own = exposure > 0
        if group is not None and (own & (log._group == group)).any():
            own &= log._group == group
        events, levels = (
            np.bincount(s.owner, minlength=len(own)),
            group_numbers(log.stress, len(own)),
        )
        own &= levels == np.bincount(levels, own * (events + 1e-9)).argmax()
        between = float(exposure[own].sum() / (events[own].sum() + 0.5))
        age = log._anchor_age(float(s.end[own].max()), between)
        watched = min(float((s.end - s.entry)[own].max()), between)
        level = tuple(log.stress[:, own.argmax()].tolist())
        return ReferencePoint(age, age / between, level, (), watched, () if log.events else (0,))

    def log_reached(self, parameters: Parameters, group: int | None = None) -> Floats:
        series = self.design.series(parameters, self.log.conditions)
        ages = self.log.spells.end * (group is None or self.log._group == group)
        return np.zeros(1) + series.used(ops.log_age(ages)).max(axis=-1)

    def own_failures(self) -> None:
        return None


class EventLikelihood(
    SupportsBootstrap, SupportsComparison, SupportsForecast, SupportsGoodnessOfFit
):
    """The density of each system's events, over the ages at which it was watched.

    Attributes
    ----------
    spells, stress, conditions
        The log's `Spells`, and the stresses and `Design.conditions` of each.
    parts
        How many parts each system holds: 1 where it is modelled whole.
    """

    dim, observes = "system", "the ages at replacement"
    refusal = (
        "{question} is for logs of repaired systems: fit br.models.superposed_renewal or "
        "br.models.minimal_repair."
    )
    parts: Ints

    def __init__(self, data: FleetData, design: Design) -> None:
        super().__init__(data, design)
        self.family, self.events = design.distributions[0].parts[0], data.n_replacements
        self.observed = np.diff(data.offsets).astype(float)
        self.weights, self.spells = np.ones(data.n_systems), spells_of(data)
        self.groups = design.groups.codes if design.groups else None
        self.covariates = {k: x[..., self.spells.system] for k, x in design.read(data).items()}
        self.stress, self._group = self.covariates["stress"], self.covariates.get("group")
        self.conditions = design.conditions(self.covariates)

    @property
    def labels(self) -> list[str]:
        return list(self.data.systems)

    @cached_property
    def summary(self) -> LogSummary:
        return LogSummary(self)

    def dist(self, parameters: Parameters, arrays: Arrays | None = None) -> PartDistribution:
        """The law in each spell."""
        return PartDistribution.of(self.design.series(parameters, arrays or self.conditions))

    @abstractmethod
    def log_per_part(self, dist: PartDistribution, log_ages: Floats) -> Floats:
        """The log of the events expected of one new part's place, by these ages."""

    @abstractmethod
    def log_longest_overhaul(self, series: SeriesSystem, cost_ratio: Floats) -> Floats:
        """The longest interval worth trying, given an overhaul's cost over a failure's."""

    @abstractmethod
    def draw_events(
        self, dist: PartDistribution, rng: np.random.Generator, copies: int
    ) -> tuple[Ints, Floats]:
        """The events of some fleets like this: spells, numbered on through the copies, and ages."""

    @abstractmethod
    def futures(
        self, draws: Parameters, horizons: Floats, new: Floats, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """In blocks of draws, systems by horizons by draws: counts from now until those times.

        `new` has a row of horizons for each shipment, and then its size. Their total comes last.
        """

    def log_expected_events(
        self, series: SeriesSystem, log_times: Floats, grouped: bool | None = None
    ) -> Floats:
        """Of a new system with the mean number of parts; if `grouped`, that of its own group."""
        # Every part of a system shares its clock, so events come as in use, at the equivalent age.
        log_used = series.used(log_times)[0] if series.exposure else log_times
        logs = self.log_per_part(PartDistribution.of(replace(series, exposure=None)), log_used)
        parts: Array = self.parts.mean()
        if self.groups is not None and grouped is not False:
            means = np.bincount(self.groups, self.parts) / np.bincount(self.groups)
            each, rest = divmod(len(logs), len(means))
            parts = parts if rest else np.repeat(means, each)[:, None, None]
        return (logs + np.log(parts))[None]

    def expected_by(self, draws: Parameters, ages: Floats) -> Floats:
        """Spells by ages of the system by draws: the events expected there while it was watched."""
        s, dist = self.spells, self.dist(draws).widened(1)
        limits = np.clip(np.append(0, ages) - s.origin[:, None], s.entry[:, None], s.end[:, None])
        counts = ops.exp(np.minimum(self.log_per_part(dist, ops.log_age(limits)[..., None]), 35))
        return np.maximum(counts[:, 1:] - counts[:, :1], 0) * self.parts[s.system, None, None]

    def outcomes(self) -> NDArray[np.float64]:
        s, n = self.spells, len(self.weights)
        moments = [np.bincount(s.system[s.owner], self.data.times**p, n) for p in (0, 1, 2)]
        return np.column_stack([self.data.end, np.bincount(s.system, s.end - s.entry), *moments])

    @property
    def resampling(self) -> str:
        return "systems are drawn with replacement" + " within each group" * bool(self.strata.any())

    @property
    def strata(self) -> NDArray[np.intp]:
        return super().strata if self.groups is None else self.groups

    def resample(
        self, rng: np.random.Generator, parameters: Parameters
    ) -> tuple[NDArray[np.float64], Arrays]:
        if self._fewest_systems < 2:
            raise ModelError(
                "The bootstrap draws whole systems, so it needs several, in every group if there "
                "are groups. Fit by 'nuts' or 'mle'."
            )
        return super().resample(rng, parameters)

    @property
    def _fewest_systems(self) -> int:
        return len(self.weights) if self.groups is None else int(np.bincount(self.groups).min())

    # What priors and first guesses rest on.

    def _as_records(
        self, spell: Ints, lower: Floats, failed: Array, units: Array, entry: Array = 0.0
    ) -> Records:
        """Lives within these spells, which `failed` at the ages `lower` or else outlived them."""
        covariates = {name: x[..., spell] for name, x in self.covariates.items()}
        upper, zeros = np.where(failed, lower, np.inf), np.zeros(len(spell))
        units = zeros + units
        lives = Records(lower, upper, zeros + entry, np.isfinite(upper)[None], covariates, units)
        return lives.take(units > 0)

    def _anchor_age(self, oldest: float, between: float) -> float:
        """From the oldest age, and the mean time between one part's events."""
        return oldest

    @property
    def _regular_lives(self) -> Records:
        """The account of the log in which lives differ least."""
        return self.lives

    def obstacles(self, fixed: Parameters) -> list[Obstacle]:
        found = super().obstacles(fixed)
        # The advice for life data, to give ties as intervals, can't be followed in a log.
        return [x._replace(text=_NO_SCATTER) if x.misleading else x for x in found]

    # What checks, forecasts and plots ask.

    def counts_by(self, codes: NDArray[np.intp]) -> tuple[Array, Array]:
        return np.bincount(codes, self.observed), np.bincount(codes, self.parts + self.observed)

    def residuals(self, parameters: Parameters) -> tuple[Array, Array]:
        expected = self.expected_by(parameters.take(None), np.array([np.inf]))[:, 0, 0]
        return self.observed, np.bincount(self.spells.system, expected)

    def dispersion(self, parameters: Parameters, edges: Floats) -> Floats:
        """In each band of age up to these edges, a count's variance over its mean, if above 1."""
        return np.ones(len(edges))

    def restates(self, codes: NDArray[np.intp]) -> bool:
        return screens.restates_counts(self.observed, codes)

    def predictive(self, draws: Parameters) -> PredictiveCheck:
        return goodness_of_fit.events_by_age(self, draws)

    def mean_cumulative(self, draws: Parameters, ages: Floats) -> PredictiveCheck:
        """Nelson's mean cumulative function at these ages, and that of fleets watched likewise."""
        return goodness_of_fit.mean_cumulative_check(self, draws, np.asarray(ages, dtype=float))

    def review(self, parameters: Parameters, covariance: Callable[[], Array] | None) -> list[str]:
        return screens.silent_start(self, parameters)

    def forecast(
        self, draws: Parameters, request: ForecastRequest, rng: np.random.Generator
    ) -> tuple[Iterator[Array], dict[str, list[Any]]]:
        by_group = any(isinstance(count, Mapping) for _, count in request.shipments)
        if request.shipments and (by_group or self.conditions or np.ptp(self.parts)):
            raise ModelError(
                "For a log, shipments= takes plain numbers of new systems, and needs a fleet with "
                "no groups, no stress and one number of sockets. Forecast without it, and add "
                "fit.expected_events(t) for each new system."
            )
        times, shipped = np.array(request.horizons), np.reshape(request.shipments, (-1, 2))
        request.check_size(*self._followed(shipped[:, 1]), draws.size)
        horizons = np.clip(request.warranty - self.data.end[:, None], 0, times)
        new = np.column_stack([np.clip(times - shipped[:, :1], 0, request.warranty), shipped[:, 1]])
        systems = self.labels + ["shipments"] * bool(len(shipped))
        coords = {"system": systems} if self.groups is None else {"group": self.coords["group"]}

        def blocks() -> Iterator[Array]:
            left = draws.size
            for future in self.futures(draws, horizons, new, rng):
                future, left = future[: len(systems), :, :left], left - future.shape[-1]
                if self.groups is not None:
                    each, future = future, np.zeros((len(coords["group"]), *future.shape[1:]))
                    np.add.at(future, self.groups, each)
                # A vague posterior can imagine more events than an integer holds.
                yield np.minimum(future, MOST_EVENTS).astype(np.int64)

        return blocks(), coords

    def _followed(self, shipped: Floats) -> tuple[float, str]:
        """How many things a forecast simulates one by one, and what they are."""
        return len(self.labels) + len(shipped), "systems"


_NO_SCATTER = (
    "The events in this log allow lives with no scatter at all, so no MLE exists, and only the "
    "prior bounds the shape. If they were found at inspections, their ages are too coarse. Give "
    "the shape an informed prior or a fixed value, as in priors={'shape': 2}."
)
