"""The likelihood of a fleet's log, with the sockets summed out."""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import NDArray

from bayesrel.data import FleetData
from bayesrel.errors import DataError, ModelError
from bayesrel.fleets.part_law import PartLaw, matching, spread
from bayesrel.fleets.sampling.labels import complete
from bayesrel.fleets.sockets import describe_plan, histories_of, make_plan
from bayesrel.fleets.sums.accuracy import propagation_shift
from bayesrel.fleets.sums.op import HistorySum
from bayesrel.fleets.sums.plan import TOLERATED_SHIFT
from bayesrel.fleets.sums.program import Program, log_sums, program
from bayesrel.fleets.waves import first_wave
from bayesrel.laws import ops
from bayesrel.laws.families import Family
from bayesrel.laws.ops import Array
from bayesrel.laws.series import LOG_ZERO
from bayesrel.likelihoods.interface import Anchor, Arrays, Likelihood, Parameters
from bayesrel.likelihoods.stresses import Stresses


class FleetLikelihood(Likelihood):
    """The density of each system's replacement times: the sum over its labelled sockets.

    Attributes
    ----------
    histories, plan
        The log as the kernels read it, and how each system is summed.
    """

    name, dim = "replacements", "system"

    def __init__(
        self,
        data: FleetData,
        families: tuple[Family, ...],
        stresses: Stresses,
        sockets: int | str,
        marginalize: str,
    ) -> None:
        self.data, self.family = data, families[0]
        self.sockets, self.marginalize = sockets, marginalize
        self.histories = h = histories_of(data, sockets)
        self.plan = make_plan(data, h, self.family, marginalize)
        wave = first_wave(h)
        self._sharp_wave = wave if wave and wave.sharp and not self.plan.alike else None
        if self._sharp_wave:
            self.guess = matching(self.family, self._sharp_wave)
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
        law = PartLaw(self.family, parameters.shape, parameters.log_scale)
        log_f, log_r = law(arrays["log_lives"], arrays["log_ages"])
        owners = arrays["life_system"], arrays["part_system"]
        if self.plan.alike:
            total = _add_at(arrays["log_ways"], owners[0], log_f)
            return _add_at(total, owners[1], arrays["number"] * log_r)
        layout = [arrays[name] for name in Program._fields]
        if ops.is_symbolic(log_f):
            return HistorySum()(log_f, log_r, *layout, *owners)[0]
        return log_sums(log_f, log_r, *layout)[0]

    def law(self, parameters: Parameters) -> PartLaw:
        """A part's law at one set of values."""
        return PartLaw.at(self.family, parameters.shape.item(), parameters.log_scale.item())

    @cached_property
    def anchor(self) -> Anchor:  # type: ignore[override]
        h = self.histories
        if not h.end.any():
            raise DataError("Every system ends at age 0, so the log says nothing of life.")
        mean_life = float(h.sockets @ h.end) / (len(h.times) + 0.5)
        # Where sockets are renewed often, no part lives to be as old as its system.
        age = min(float(h.end.max()), mean_life)
        return Anchor(age, age / mean_life)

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

    def review(self, parameters: Parameters, covariance: NDArray[np.float64]) -> list[str]:
        return self._review_peak(parameters) + self._review_propagation(parameters, covariance)

    def _review_peak(self, parameters: Parameters) -> list[str]:
        wave = self._sharp_wave
        if not wave or spread(self.family, parameters.shape) < 4 * wave.spread:
            return []
        return [
            "The original parts failed close together in age, but the fitted lives vary far more. "
            "Either this family or these priors don't suit the log, or the fit is at a false peak "
            "of the likelihood, which the default method with marginalize='auto' avoids."
        ]

    def _review_propagation(self, parameters: Parameters, covariance: Array) -> list[str]:
        if not self.plan.approximate:
            return []
        propagated = self.histories.take(np.flatnonzero(~self.plan.exact))
        shift = propagation_shift(propagated, self.law(parameters), covariance)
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


def _add_at(totals: Array, index: Array, values: Array) -> Array:
    if ops.is_symbolic(values):
        return pt.inc_subtensor(totals[index], values)
    return totals + np.bincount(index, values, len(totals))
