"""The likelihood of a fleet's log, with the sockets summed out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.arrays import Array
from bayesrel.data import FleetData
from bayesrel.distributions import ops
from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import ModelError
from bayesrel.likelihoods.base import Terms
from bayesrel.likelihoods.records import Records, group_numbers
from bayesrel.likelihoods.recurrent import in_service, screens
from bayesrel.likelihoods.recurrent.base import EventLikelihood
from bayesrel.likelihoods.recurrent.factors import factor_arrays, log_factors
from bayesrel.likelihoods.recurrent.goodness_of_fit import simulated_counts
from bayesrel.likelihoods.recurrent.histories import Floats, Ints
from bayesrel.likelihoods.recurrent.late.expected import log_renewals
from bayesrel.likelihoods.recurrent.late_entry import draw_ages
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.sampling.chain import SwapChain
from bayesrel.likelihoods.recurrent.sampling.label_swapping import complete
from bayesrel.likelihoods.recurrent.sampling.mcem import expectation
from bayesrel.likelihoods.recurrent.sockets import (
    describe_plan,
    histories_of,
    make_plan,
    sockets_of,
)
from bayesrel.likelihoods.recurrent.sums.fleet_sum import Program, log_sums, program
from bayesrel.likelihoods.recurrent.sums.plan import TOLERATED_SHIFT, too_many_lives
from bayesrel.likelihoods.recurrent.sums.propagation_error import score_errors
from bayesrel.likelihoods.recurrent.wear_out import Wave, first_wave
from bayesrel.predictors.design import Arrays, Design

_ERROR = 0.1  # a system, at a Weibull shape of 1; it is less under wear-out


class RenewalLikelihood(EventLikelihood):
    """The density of each system's replacement times: the sum over its labelled sockets.

    Attributes
    ----------
    histories, plan
        The log's spells as the kernels read them, and how each is summed.
    error
        About the most that belief propagation takes off the whole log-likelihood.
    """

    name = "replacements"
    terms = Terms("parts, renewed as they fail", "part", "replacement", is_log=True)
    refusal = "{question} is for fleets: fit br.models.superposed_renewal."
    about_lives = (
        "It uses each system only from new up to its first replacement, while all ages are known.",
    )

    def __init__(
        self, data: FleetData, design: Design, sockets: int | str, marginalize: str
    ) -> None:
        super().__init__(data, design)
        self.sockets, self.marginalize, self.parts = sockets, marginalize, sockets_of(data, sockets)
        h = histories_of(data, self.spells, self.parts)
        groups: Any = [self._group] * bool(design.groups)
        own_shapes = bool(design.groups and set(design.groups.vary) - {"scale"})
        cell, shaped = (
            group_numbers(x, len(h.end)) for x in ([*self.stress, *groups], groups * own_shapes)
        )
        self.histories = h = replace(h, cell=cell, shaped=shaped)
        self.plan = plan = make_plan(data, self.spells, h, self.family, marginalize)
        wave = first_wave(h)
        self._sharp_wave = wave if wave and wave.sharp and not plan.alike else None
        self.smooth, self.approximate = plan.smooth, plan.approximate
        self.prefers_swapping, self.notes = (
            plan.prefers_swapping,
            (describe_plan(plan, self.spells.system),),
        )
        self.error = _ERROR * float(np.sum(~plan.exact)) * plan.approximate
        if h.placed.any():
            self.observes = "the ages at replacement and their known positions"
        if np.ptp(self.parts):
            self.notes += ("expected_events is for a system with the mean number of sockets.",)
        self.arrays = self._arrays() if self.smooth else {}

    def _arrays(self) -> dict[str, NDArray[Any]]:
        h, arrays = self.histories, dict(self.conditions)
        if len(h.end) > len(self.weights):
            arrays |= {"system": self.spells.system, "zeros": np.zeros(len(self.weights))}
        if not self.plan.alike:
            return arrays | factor_arrays(h) | program(h, self.plan.exact)._asdict()
        if self.family.name == "exponential" and h.entry.any():
            # Such parts have no memory, so it is as if the originals had lasted until the entry.
            arrays |= {"log_entry": ops.log_age(h.entry), "held": h.sockets + 0.0}
            h = replace(h, entry=None)
        one, unknown = complete(h, h.rotation), h.position < 0
        # Replacements at one time are in different sockets, and named ones have no choice.
        tie, before = np.arange(len(h.times)) - h.tied, np.cumsum(unknown) - unknown
        taken = np.bincount(tie, ~unknown)[tie] + before - before[tie]
        ways = np.where(unknown, h.sockets[h.system] - taken, 1)
        arrays |= {
            "number": one.number,
            "log_ways": np.bincount(h.system, np.log(ways), len(h.end)) + 0.0,
        }
        return arrays | factor_arrays(h, (one.removed, one.parts))

    def pointwise(self, parameters: Parameters, arrays: Arrays) -> Array:
        if not self.smooth:
            raise ModelError(
                "This model has no likelihood that can be computed: its sockets are sampled, not "
                "summed out. Only br.fit(model), with the default method, can fit it."
            )
        dist = self.dist(parameters, arrays)
        log_f, log_r = log_factors(dist, arrays)
        owners = arrays["life_system"], arrays["part_system"]
        if self.plan.alike:
            total = ops.add_at(arrays["log_ways"], owners[0], log_f)
            total = ops.add_at(total, owners[1], arrays["number"] * log_r)
            if "held" in arrays:
                total = total - arrays["held"] * dist.log_reliability(arrays["log_entry"])
        else:
            total = log_sums(log_f, log_r, *(arrays[x] for x in Program._fields))[0]
        return ops.add_at(arrays["zeros"], arrays["system"], total) if "zeros" in arrays else total

    @property
    def cost(self) -> float:
        sizes = {name: len(array) for name, array in self.arrays.items()}
        late = 40 * sizes.get("first_wait", 0) + 5000 * sizes.get("shape_spell", 0)
        sums = (2 * sizes.get("edges", 0) + 9 * sizes.get("life_system", 0)) * (not self.plan.alike)
        return 2000.0 + sizes.get("life_system", 0) + late + sums

    @property
    def settings(self) -> dict[str, Any]:
        return {"sockets": self.sockets, "marginalize": self.marginalize}

    def outcomes(self) -> NDArray[np.float64]:
        found, h = super().outcomes(), self.histories
        named = np.bincount(self.spells.system[h.system], (h.position + 1) * h.times, len(found))
        return np.column_stack([found, named]) if h.placed.any() else found

    # What the methods that sample the sockets ask.

    def chain(self, rest: Any, start: Floats, rng: np.random.Generator) -> SwapChain:
        """A chain of the label-swapping sampler."""
        return SwapChain(self, rest, start, rng)

    def expectation(self, parameters: Parameters, draws: int, rng: np.random.Generator) -> Any:
        """Monte Carlo EM's E step: see `sampling.mcem`."""
        h = self.histories
        if self.conditions or h.entry.any() or h.placed.any():
            raise ModelError(
                "'mcem' is the published baseline, which has no groups, stress, late starts or "
                "known positions. Fit by 'nuts' or 'mle'."
            )
        if too_many_lives(h):
            raise ModelError("This log is too long for 'mcem'. The default method, 'nuts', serves.")
        return expectation(h, self.dist(parameters), draws, rng)

    # What priors and first guesses rest on.

    def _anchor_age(self, oldest: float, between: float) -> float:
        # Where sockets are renewed often, no part lives to be as old as its system.
        return min(oldest, between)

    def guesses(self) -> list[dict[str, Array]]:
        if self._sharp_wave:
            return [self._sharp_wave.matching(self.family, self._group)]
        if not self.histories.entry.any() or not self.family.has_quantiles:
            return []
        # After a late start, one wave of renewals looks like another, and each may have a peak.
        waves = (
            Wave(np.log([self.summary.reference().age * ratio]), 0.4) for ratio in (0.6, 1, 1.6)
        )
        return [wave.matching(self.family, None) for wave in waves]

    @cached_property
    def _regular_lives(self) -> Records:  # type: ignore[override]
        # With no scatter every socket keeps time with age 0, however late its system entered.
        h = self.histories
        one, spell = complete(h, h.rotation), h.part_system
        ages = h.ages - h.entry[spell] * (h.counts == 0)[spell]
        ended = h.times - h.installed[h.first_part[h.system] + one.removed]
        lives = np.round(np.append(ended, ages[one.parts]) / (h.end.max() or 1), 13) * h.end.max()
        failed, units = (
            np.arange(len(lives)) < len(ended),
            np.append(np.ones(len(ended)), one.number),
        )
        return self._as_records(np.append(h.system, spell[one.parts]), lives, failed, units)

    @property
    def lives(self) -> Records:
        """The parts' lives up to each spell's first replacement, after which no age is known."""
        h, stop = self.histories, self.histories.end.copy()
        np.minimum.at(stop, h.system, h.times)
        failures = np.bincount(h.system, h.times == stop[h.system], len(stop))
        spell = np.tile(np.arange(len(stop)), 2)
        units = np.append(failures, h.sockets - failures) * (h.entry == 0)[spell]
        return self._as_records(spell, stop[spell], np.arange(len(spell)) < len(stop), units)

    # Other data like these.

    def log_per_part(self, dist: PartDistribution, log_ages: Floats) -> Floats:
        return log_renewals(dist, log_ages)

    def log_longest_overhaul(self, series: SeriesSystem, cost_ratio: Floats) -> Floats:
        # After 50 median lives the waves of renewals have nothing left to save. Under a mission,
        # though, an overhaul also starts the schedule again.
        log_median = replace(series, exposure=None).log_age(log_cumhaz_of(0.5))
        log_longest, changes = series.real(log_median + np.log(50)), series.breaks
        return log_longest if changes is None else np.maximum(log_longest, changes.max() + 1)

    def _new_parts(
        self, dist: PartDistribution, rng: np.random.Generator, copies: int
    ) -> tuple[Ints, Floats]:
        """Each socket's spell, numbered on through the copies, and its part's age at entry."""
        h = self.histories
        numbers = np.repeat(np.arange(copies * len(h.end)), np.tile(h.sockets, copies))
        spell = numbers % len(h.end)
        return numbers, draw_ages(dist, h, spell, h.entry[spell], rng)

    def simulate(self, rng: np.random.Generator, parameters: Parameters) -> NDArray[np.float64]:
        """The replacements in a system like each one, watched over the same ages."""
        h, dist = self.histories, self.dist(parameters)
        spell, ages = self._new_parts(dist, rng, 1)
        counts = dist.take(spell).counts(rng, ages, (h.end - h.entry)[spell, None])
        return np.bincount(self.spells.system[spell], counts[:, 0])

    def draw_events(
        self, dist: PartDistribution, rng: np.random.Generator, copies: int
    ) -> tuple[Ints, Floats]:
        h, (numbers, ages) = self.histories, self._new_parts(dist, rng, copies)
        spell = numbers % len(h.end)
        rounds = dist.take(spell).renewals(rng, ages, (h.end - h.entry)[spell])
        # A vague posterior can imagine endless renewals. Past this many, a curve is off the chart.
        found = [
            (spell[:0], ages[:0]),
            *islice(rounds, 50 + 10 * int((h.counts / h.sockets).max())),
        ]
        sockets, waits = (np.concatenate(x) for x in zip(*found, strict=True))
        return numbers[sockets], h.entry[spell[sockets]] + waits

    def dispersion(self, parameters: Parameters, edges: Floats) -> Floats:
        counts = simulated_counts(self, parameters, edges)
        variance, mean = counts.var(axis=0, ddof=1).sum(axis=0), counts.mean(axis=0).sum(axis=0)
        return np.maximum(variance / np.maximum(mean, 1e-9), 1)

    def residuals(self, parameters: Parameters) -> tuple[Array, Array]:
        seen, expected = super().residuals(parameters)
        # Early failures come in clusters, which a test for Poisson counts would take for a signal.
        excess = self.dispersion(parameters, np.array([np.inf]))[0]
        return (seen, expected) if excess < 1.2 else (seen / excess, expected / excess)

    # What checks and forecasts ask.

    def futures(
        self, draws: Parameters, horizons: Floats, new: Floats, rng: np.random.Generator
    ) -> Iterator[Floats]:
        h, dist = self.histories.take(self.spells.last), self.dist(draws).take(self.spells.last)
        return in_service.futures(h, dist, horizons, new, rng)

    def _followed(self, shipped: Floats) -> tuple[float, str]:
        return self.parts.sum() + shipped.sum() * self.parts[0], "sockets"

    def original_probabilities(self, draws: Parameters) -> Any:
        """See `Fit`."""
        distributions, names = (
            [self.dist(draws.take(i)) for i in range(draws.size)],
            np.array(self.labels),
        )
        return in_service.original_probabilities(
            self.histories, self.spells, names, self.data.times, distributions
        )

    def ages_in_service(self, draws: Parameters) -> Any:
        """See `Fit`."""
        last = self.spells.last
        h, origin = self.histories.take(last), self.spells.origin[last]
        distributions = [self.dist(draws.take(i)).take(last) for i in range(draws.size)]
        return in_service.ages_in_service(h, origin, np.array(self.labels), distributions)

    def review(self, parameters: Parameters, covariance: Callable[[], Array] | None) -> list[str]:
        found = super().review(parameters, covariance) or screens.restarted_clock(self, parameters)
        if covariance is None:  # the sockets were sampled, which finds the true peak and is exact
            return found
        return (
            found + self._review_peak(parameters) + self._review_propagation(parameters, covariance)
        )

    def _review_peak(self, parameters: Parameters) -> list[str]:
        wave = self._sharp_wave
        if (
            not wave
            or np.median(self.family.spread(*self.dist(parameters).shapes)) < 4 * wave.spread
        ):
            return []
        return [
            "The original parts failed close together in age, but the fitted lives vary far more. "
            "Either this family or these priors don't suit the log, or the fit is at a false peak "
            "of the likelihood, which the default method with marginalize='auto' avoids."
        ]

    def linear_maps(self, shapes: list[tuple[int, ...]]) -> list[tuple[Floats, Floats]]:
        """Each of the law's values as a constant, and a matrix by which to multiply the parameters.

        Those have these shapes, and are raveled and joined.
        """
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes])
        units = zip(self.declared, np.split(np.eye(ends[-1] + 1)[1:], ends), shapes, strict=False)
        dist = self.dist(Parameters({name: x.reshape(*shape, -1) for name, x, shape in units}))
        return [(x[:, 0], x[:, 1:] - x[:, :1]) for x in dist.values]

    def propagation_shift(self, parameters: Parameters, covariance: Floats) -> float:
        """How far belief propagation has moved a fit, in its standard errors.

        The error in the score, times the covariance, is the step to the right answer. Its length is
        measured in the direction where it is the most standard errors. NaN if there is no score.
        """
        own = np.flatnonzero(~self.plan.exact)
        errors = score_errors(self.histories.take(own), self.dist(parameters).take(own))
        maps = self.linear_maps([np.shape(parameters[name]) for name in self.declared])
        error: Any = sum(each @ x[own % len(x)] for each, (_, x) in zip(errors, maps, strict=True))
        return float(np.sqrt(abs(error @ covariance[: len(error), : len(error)] @ error)))

    def _review_propagation(
        self, parameters: Parameters, covariance: Callable[[], Array]
    ) -> list[str]:
        if not self.plan.approximate:
            return []
        if (shift := self.propagation_shift(parameters, covariance())) <= TOLERATED_SHIFT:
            return []
        fault = (
            "doesn't converge at the fitted values"
            if np.isnan(shift)
            else f"has moved the estimates by about {shift:.1f} standard errors"
        )
        return [
            f"Belief propagation {fault}, so don't rely on this fit. Build the model with "
            "marginalize='swap', or 'exact' if the histories are short, and fit it again."
        ]
