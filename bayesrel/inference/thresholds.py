"""Confidence bounds for a distribution with a threshold, which lies below the first failure.

Wald bounds know nothing of that limit, and a reliability is far from linear in a threshold just
before its age. Likelihood-ratio bounds, from the threshold's profile likelihood, mind both.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayesrel.arrays import Array
from bayesrel.models.spec import ModelSpec
from bayesrel.results.parameter_function import ParameterFunction

# Wald bounds fail if the 95% upper bound is past the first failure. With many failures, which bring
# that very near the threshold, it must be this many times as far from the estimate.
_MANY, _OVERSHOOT = 50, 2.5
#: The bounds are the extremes over this many values of each threshold.
POINTS = 33
#: Beyond this on its link's scale, a value stands for the end of its range.
HUGE = 1e20


def places(spec: ModelSpec) -> list[int]:
    """Where the free vector has thresholds."""
    return [i for i, (s, _) in enumerate(spec.packing.coordinates) if s.parameter == "threshold"]


def log_fractions(spec: ModelSpec, free: Array) -> Array:
    """Thresholds by free vectors: the log of each threshold over its limit, the first failure."""
    components = [spec.packing.coordinates[i][0].place("component") or 0 for i in places(spec)]
    limits = spec.likelihood.summary.log_threshold_limits(spec.parameters(free))
    return free[places(spec)] - limits[components]


def fraction_gradients(spec: ModelSpec, best: Array) -> Array:
    """The derivatives of `log_fractions` at one free vector."""
    moved = log_fractions(spec, best[:, None] + 1e-6 * np.eye(len(best)))
    return (moved - log_fractions(spec, best[:, None])) / 1e-6


def within_limits(spec: ModelSpec, free: Array) -> Array:
    """These free vectors, with any threshold past its limit moved back to just inside."""
    moved = free.copy()
    moved[places(spec)] -= np.maximum(log_fractions(spec, free) + 1e-14, 0)
    return moved


def ceiling(spec: ModelSpec, estimand: ParameterFunction, best: Array) -> Array:
    """A column with the most that each element can be, where it is a threshold under no stress."""
    if estimand.name != "threshold" or spec.stresses.links or not places(spec):
        return np.full((estimand.layout.size, 1), np.inf)
    free = best[:, None].copy()
    free[places(spec)] -= log_fractions(spec, free) + 1e-14
    return estimand.values(spec.parameters(free))


@np.errstate(over="ignore")
def overshooting(spec: ModelSpec, best: Array, covariance: Array) -> list[int]:
    """The places of the thresholds whose Wald interval reaches past the first failure."""
    if not places(spec):
        return []
    gradients, logs = fraction_gradients(spec, best), log_fractions(spec, best[:, None])[:, 0]
    errors = np.sqrt(np.einsum("ij,jk,ik->i", gradients, covariance, gradients))
    allowed = np.expm1(-logs) * (_OVERSHOOT if spec.likelihood.events >= _MANY else 1)
    fails = np.expm1(ndtri(0.975) * errors) > allowed
    return np.array(places(spec))[fails].tolist()


@dataclass(frozen=True)
class Profile:
    """The likelihood's maximum at each of some values of each threshold, a row each.

    Attributes
    ----------
    threshold
        The place of the threshold that the row is about. Its rows are in rising order.
    distance
        The signed root of the likelihood-ratio statistic, which is 0 at the MLE.
    point, root
        The free vector there, and columns that move all but the thresholds by a standard error:
        the first half one way, and the second half the other.
    """

    threshold: Array
    distance: Array
    point: Array
    root: Array

    @np.errstate(all="ignore")
    def bound(self, spec: ModelSpec, estimand: ParameterFunction, z: float) -> Array:
        """Each element's likelihood-ratio bound at this normal quantile, in its own units."""
        each = [np.flatnonzero(self.threshold == i) for i in np.unique(self.threshold)]
        bounds = np.array([self._furthest(spec, estimand, z, rows) for rows in each])
        if len(each) == 1:
            return bounds[0]
        # Each of several thresholds adds its own variance to that of the other parameters.
        at_mle = np.flatnonzero(self.distance == 0)[:1]
        centre = estimand.values(spec.parameters(self.point[at_mle].T))[:, 0]
        shared = (self._furthest(spec, estimand, z, at_mle) - centre) ** 2
        total = shared + np.maximum((bounds - centre) ** 2 - shared, 0).sum(axis=0)
        combined, furthest = (
            centre + np.sign(z) * np.sqrt(total),
            np.sign(z) * (np.sign(z) * bounds).max(axis=0),
        )
        inside = (combined > estimand.link.low) & (combined < estimand.link.high)
        return np.where(inside, combined, furthest)

    def _furthest(
        self, spec: ModelSpec, estimand: ParameterFunction, z: float, rows: Array
    ) -> Array:
        """The extreme over the thresholds that are within |z|, with what each leaves of |z|."""
        steps, distances = np.arange(len(rows)), self.distance[rows]
        first, last = np.interp([-abs(z), abs(z)], distances, steps)
        at = np.linspace(first, last, POINTS)
        weights = np.maximum(1 - np.abs(at[:, None] - steps), 0)
        points, roots = weights @ self.point[rows], np.tensordot(weights, self.root[rows], 1)
        moves = roots * np.sqrt(np.maximum(z**2 - (weights @ distances) ** 2, 0))[:, None, None]
        free = points[..., None] + np.concatenate([0 * points[..., None], moves], axis=-1)
        free = within_limits(spec, free.swapaxes(0, 1).reshape(points.shape[1], -1))
        way = np.sign(z) or 1.0
        values = way * estimand(spec.parameters(free)).reshape(estimand.layout.size, POINTS, -1)
        # Whole steps, and no derivatives, since a step may cross the age that is asked about.
        centres, furthest = values[..., 0], values.max(axis=-1)
        gains = np.maximum(np.maximum(*np.split(values[..., 1:], 2, axis=-1)) - values[..., :1], 0)
        combined = centres + np.linalg.norm(gains, axis=-1)
        usual = (np.abs(values) < HUGE).all(axis=-1)
        return estimand.link.inverse(way * np.where(usual, combined, furthest).max(axis=-1))
