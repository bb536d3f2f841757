"""The likelihood of a fleet's log, with the sockets summed out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.data import FleetData
from bayesrel.errors import DataError, ModelError
from bayesrel.fleets import in_service
from bayesrel.fleets.mean_cumulative import replacements_by_age
from bayesrel.fleets.part_law import PartLaw, matching
from bayesrel.fleets.sampling.labels import complete
from bayesrel.fleets.sockets import describe_plan, histories_of, make_plan
from bayesrel.fleets.sums.accuracy import propagation_shift
from bayesrel.fleets.sums.op import HistorySum
from bayesrel.fleets.sums.plan import TOLERATED_SHIFT
from bayesrel.fleets.sums.program import Program, log_sums, program
from bayesrel.fleets.waves import first_wave
from bayesrel.laws import ops
from bayesrel.laws.ops import LOG_ZERO, Array
from bayesrel.laws.parameters import Parameters
from bayesrel.likelihoods.design import Arrays, Design
from bayesrel.likelihoods.interface import NO_FAILURE, Anchor, Likelihood, Obstacle, Outlook
from bayesrel.likelihoods.predictive import Check
from bayesrel.likelihoods.records import Records
from bayesrel.wording import plain


class FleetLikelihood(Likelihood):
    """The density of each system's replacement times: the sum over its labelled sockets.

    Attributes
    ----------
    histories, plan
        The log as the kernels read it, and how each system is summed.
    """

    name, dim = "replacements", "system"

    observes = "the ages at replacement"
    about_lives = (
        "It uses each system only up to its first replacement, while all ages are known.",
    )

    def __init__(
        self, data: FleetData, design: Design, sockets: int | str, marginalize: str
    ) -> None:
        super().__init__(data, design)
        self.family, self.events = design.laws[0].parts[0], data.n_replacements
        self.sockets, self.marginalize = sockets, marginalize
        self.histories = h = histories_of(data, sockets)
        self.plan = make_plan(data, h, self.family, marginalize)
        wave = first_wave(h)
        self._sharp_wave = wave if wave and wave.sharp and not self.plan.alike else None
        self.labels, self.observed = list(data.systems), h.counts.astype(float)
        self.weights, self.smooth = np.ones(data.n_systems), self.plan.smooth
        self.prefers_swapping, self.approximate = self.plan.prefers_swapping, self.plan.approximate
        self.notes = (describe_plan(self.plan),)
        self.arrays = self._arrays() if self.smooth else {}
        self.structure = ("fleet", self.family, tuple(self.arrays))

    def _arrays(self) -> dict[str, NDArray[Any]]:
        h, n = self.histories, len(self.weights)
        if self.plan.alike:
            one = complete(h, h.rotation)
            return {
                "log_lives": one.log_ended,
                "log_ages": h.log_ages[one.parts],
                "number": one.number,
                "life_system": h.system,
                "part_system": h.part_system[one.parts],
                "log_ways": np.bincount(h.system, np.log(h.sockets[h.system] - h.tied), n) + 0.0,
            }
        return {
            "log_lives": np.log(h.lives),
            "log_ages": h.log_ages,
            **program(h, self.plan.exact)._asdict(),
            "life_system": h.life_system,
            "part_system": h.part_system,
        }

    def pointwise(self, parameters: Parameters, arrays: Arrays) -> Array:
        if not self.smooth:
            raise ModelError(
                "This model has no likelihood that can be computed: its sockets are sampled, not "
                "summed out. Only br.fit(model), with the default method, can fit it."
            )
        law = PartLaw(self.family, ops.exp(parameters.get("shape", 0.0)), parameters["scale"])
        log_f, log_r = law(arrays["log_lives"], arrays["log_ages"])
        owners = arrays["life_system"], arrays["part_system"]
        if self.plan.alike:
            total = ops.add_at(arrays["log_ways"], owners[0], log_f)
            return ops.add_at(total, owners[1], arrays["number"] * log_r)
        layout = [arrays[name] for name in Program._fields]
        if ops.is_symbolic(log_f):
            return HistorySum()(log_f, log_r, *layout, *owners)[0]
        return log_sums(log_f, log_r, *layout)[0]

    def law(self, parameters: Parameters) -> PartLaw:
        """A part's law at one set of values."""
        return PartLaw.at(self.family, np.exp(parameters.get("shape", 0.0)), parameters["scale"])

    def anchor(self, group: int | None = None) -> Anchor:
        h = self.histories
        if not h.end.any():
            raise DataError("Every system ends at age 0, so the log says nothing of life.")
        mean_life = float(h.sockets @ h.end) / (len(h.times) + 0.5)
        # Where sockets are renewed often, no part lives to be as old as its system.
        age = min(float(h.end.max()), mean_life)
        return Anchor(age, age / mean_life, silent=() if self.events else (0,))

    def bounds_shape(self, components: tuple[int, ...], group: int | None) -> bool:
        lives = self.lives
        return bool(lives.lower.max() > lives.upper.min())

    def obstacles(self, fixed: Parameters) -> list[Obstacle]:
        return [] if self.events else [NO_FAILURE]

    def guesses(self) -> list[dict[str, Array]]:
        return [matching(self.family, self._sharp_wave)] if self._sharp_wave else []

    @property
    def cost(self) -> float:
        return 2000.0 + 10 * len(self.arrays.get("log_lives", ()))

    @property
    def lives(self) -> Records:
        """The parts' lives up to each system's first replacement, after which no age is known."""
        data, histories = self.data, self.histories
        stop = data.end.copy()
        np.minimum.at(stop, histories.system, data.times)
        failures = np.bincount(histories.system, data.times == stop[histories.system], len(stop))
        lower, upper = np.tile(stop, 2), np.append(stop, stop + np.inf)
        units = np.append(failures, histories.sockets - failures).astype(float)
        stress = np.zeros((0, len(units)))
        return Records(lower, upper, 0 * lower, np.isfinite(upper)[None], stress, units).take(
            units > 0
        )

    def counts_by(self, codes: NDArray[np.intp]) -> tuple[Array, Array]:
        return np.bincount(codes, self.observed), np.bincount(codes, self.histories.sockets)

    def log_reached(self, parameters: Parameters) -> Array:
        return np.log([self.data.end.max()])

    def predictive(self, draws: Parameters) -> Check:
        check = replacements_by_age(self, draws, self.data.end.max() * np.arange(1, 7) / 6)
        return replace(check, places=[f"0 to {plain(age, 4)}" for age in check.places])

    def _laws(self, draws: Parameters) -> list[PartLaw]:
        return [self.law(draws.take(i)) for i in range(draws.size)]

    def forecast(
        self, draws: Parameters, outlook: Outlook, rng: np.random.Generator
    ) -> tuple[Array, dict[str, list[Any]]]:
        counts = in_service.forecast(self.histories, self._laws(draws), outlook.horizons[0], rng)
        return counts[:, None], {"system": list(self.labels)}

    def original_probabilities(self, draws: Parameters) -> Any:
        """See `Fit`."""
        return in_service.original_probabilities(
            self.histories, np.array(self.labels), self._laws(draws)
        )

    def ages_in_service(self, draws: Parameters) -> Any:
        """See `Fit`."""
        return in_service.ages_in_service(self.histories, np.array(self.labels), self._laws(draws))

    def simulate(self, rng: np.random.Generator, parameters: Parameters) -> NDArray[np.float64]:
        """The replacements in a new system like each one, watched for as long."""
        h = self.histories
        owner = np.repeat(np.arange(len(h.end)), h.sockets)
        counts = self.law(parameters).renewals(rng, np.full(len(owner), LOG_ZERO), h.end[owner])
        return np.bincount(owner, counts).astype(float)

    def outcomes(self) -> NDArray[np.float64]:
        h, n = self.histories, len(self.weights)
        moments = [np.bincount(h.system, h.times**power, n) for power in (0, 1, 2)]
        return np.column_stack([h.end, *moments])

    @property
    def settings(self) -> dict[str, Any]:
        return {"sockets": self.sockets, "marginalize": self.marginalize}

    @property
    def resampling(self) -> str:
        return "systems are drawn with replacement"

    def review(self, parameters: Parameters, covariance: Callable[[], Array]) -> list[str]:
        return self._review_peak(parameters) + self._review_propagation(parameters, covariance)

    def _review_peak(self, parameters: Parameters) -> list[str]:
        wave = self._sharp_wave
        if not wave or self.family.spread(*self.family.shapes_in(parameters)) < 4 * wave.spread:
            return []
        return [
            "The original parts failed close together in age, but the fitted lives vary far more. "
            "Either this family or these priors don't suit the log, or the fit is at a false peak "
            "of the likelihood, which the default method with marginalize='auto' avoids."
        ]

    def _review_propagation(
        self, parameters: Parameters, covariance: Callable[[], Array]
    ) -> list[str]:
        if not self.plan.approximate:
            return []
        propagated = self.histories.take(np.flatnonzero(~self.plan.exact))
        shift = propagation_shift(propagated, self.law(parameters), covariance())
        if shift <= TOLERATED_SHIFT:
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
