"""What a threshold parameter changes for methods that build on the MLE.

A threshold must lie below the first failure. Its MLE may be on that boundary, its Wald interval may
cross it, and with a shape of 2 or less the usual large-sample theory fails. `profile` has the
likelihood-ratio bounds that stand in for the Wald bounds.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayesrel.arrays import Bools, Floats
from bayesrel.backend.optimizer import LocalMaximum, Objective
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import EstimateError
from bayesrel.models.spec import ModelSpec
from bayesrel.priors.variables import FRACTION, Elements, Slot
from bayesrel.results.parameter_function import ParameterFunction

#: Stands for the standard error of an estimate on the edge of its range, which has none.
ON_BOUNDARY = 1e-10
# Wald bounds fail if the 95% upper bound is past the first failure. With many failures, which bring
# that very near the threshold, it must be this many times as far from the estimate.
_MANY, _OVERSHOOT = 50, 2.5


def _onsets(spec: ModelSpec, threshold: Slot, values: Parameters) -> Floats:
    """The power of the time since this threshold that H begins with: a Weibull's shape."""
    j = threshold.place("component")
    scales = [s for s in spec.slots if s.parameter == "scale" and s.place("component") == j]
    cells = Elements(spec, scales, values)
    return cells.family.onset(*cells.shapes)[0]


def boundary_maximum(
    spec: ModelSpec, objective: Objective, search: Callable[..., list[LocalMaximum]]
) -> LocalMaximum | None:
    """The MLE if it has thresholds at the first failure, as a two-parameter exponential's does.

    That can happen where the hazard starts level. `search` takes a specification and an objective,
    and maximizes over the other parameters.
    """
    free = [slot for slot in spec.free if slot.declared.is_threshold]
    edge = [slot for slot in free if np.all(_onsets(spec, slot, spec.packing.fixed) == 1)]
    if not edge:
        return None
    slots = (replace(s, variable=FRACTION, prior=1 - 1e-12) if s in edge else s for s in spec.slots)
    held = replace(spec, slots=tuple(slots))
    kept = np.array([slot not in edge for slot, _ in spec.packing.coordinates])

    def whole(rest: Floats) -> Floats:
        return spec.packing.free(held.parameters(rest))

    def on_edge(rest: Floats) -> tuple[float, Floats]:
        value, gradient = objective(whole(rest))
        steps = 1e-6 * np.eye(len(rest))
        change = whole(rest[:, None] + steps) - whole(rest[:, None] - steps)
        return value, gradient @ change / 2e-6

    try:
        inner = search(held, on_edge)[0] if held.free else LocalMaximum(np.zeros(0), 0, np.eye(0))
    except EstimateError:
        return None
    value, gradient = objective(point := whole(inner.point))
    if not (gradient[~kept] > 0).all():
        return None
    root = np.diag(np.where(kept, 0, ON_BOUNDARY))
    root[np.ix_(kept, kept)] = np.linalg.cholesky(inner.covariance)
    return LocalMaximum(point, value, np.eye(len(point)), basis=root)


class Thresholds:
    """The estimated thresholds at an MLE. `places` has their places in the free vector, if any."""

    def __init__(self, spec: ModelSpec, best: Floats, covariance: Floats) -> None:
        self.spec, self.best, self.covariance = spec, best, covariance
        self.at_mle = spec.parameters(best[:, None])
        slots = [slot for slot, _ in spec.packing.coordinates]
        self.places = [i for i, slot in enumerate(slots) if slot.declared.is_threshold]
        self._slots = [slots[i] for i in self.places]
        #: Whether a threshold's MLE is the first failure.
        self.on_boundary = bool((np.diag(covariance)[self.places] <= 2 * ON_BOUNDARY**2).any())

    def log_fractions(self, free: Floats) -> Floats:
        """Thresholds by free vectors: the log of each one over its limit, the first failure."""
        limits = self.spec.likelihood.summary.log_threshold_limits(self.spec.parameters(free))
        return free[self.places] - limits[[slot.place("component") or 0 for slot in self._slots]]

    def linearized(self) -> tuple[Floats, Floats, Floats]:
        """The `log_fractions` at the MLE, their gradients as rows, and their standard errors."""
        logs = self.log_fractions(self.best[:, None])
        moved = self.log_fractions(self.best[:, None] + 1e-6 * np.eye(len(self.best)))
        gradients = (moved - logs) / 1e-6
        return logs[:, 0], gradients, np.sqrt(np.diag(gradients @ self.covariance @ gradients.T))

    @np.errstate(over="ignore")
    def overshooting(self) -> Bools:
        """Which thresholds have a Wald interval that reaches past the first failure."""
        logs, _, errors = self.linearized()
        allowed = np.expm1(-logs) * (_OVERSHOOT if self.spec.likelihood.events >= _MANY else 1)
        return np.expm1(ndtri(0.975) * errors) > allowed

    def within_limits(self, free: Floats) -> Floats:
        """These free vectors, with any threshold past its limit moved back to just inside."""
        moved = free.copy()
        moved[self.places] -= np.maximum(self.log_fractions(free) + 1e-14, 0)
        return moved

    def ceiling(self, estimand: ParameterFunction) -> Floats:
        """A column of the most that each element can be: for a threshold, the first failure."""
        is_threshold = estimand.parameter and estimand.parameter.is_threshold
        if not (is_threshold and self.places) or self.spec.stresses.links:
            return np.full((estimand.layout.size, 1), estimand.link.high)
        free = self.best[:, None].copy()
        free[self.places] -= self.log_fractions(free) + 1e-14
        return estimand.values(self.spec.parameters(free))

    def warnings(self, consequence: str) -> Iterator[str]:
        """Why the usual intervals don't hold. `consequence` follows news of failed Wald bounds."""
        for i, slot in enumerate(self._slots):
            label, where = self.spec.label(slot), "goes with a shape of 2 or less"
            if self.on_boundary:
                where = "lies on the boundary, at the first failure"
            if np.min(_onsets(self.spec, slot, self.at_mle)) <= 2:
                yield (
                    f"The {label} {where}, so the likelihood isn't regular there. Wald's and "
                    "Lindley's approximations don't hold, nor does the bootstrap: don't rely on "
                    "these intervals or standard errors. Fit by 'nuts'."
                )
            elif self.overshooting()[i]:
                yield (
                    f"Wald bounds fail here: the data say so little of the {label} that its Wald "
                    f"interval would reach past the first failure. {consequence} Fit by 'nuts', "
                    "or fix the threshold in priors=."
                )
