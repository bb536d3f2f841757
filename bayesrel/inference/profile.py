"""The profile likelihood of each threshold, and the likelihood-ratio bounds that follow from it.

Wald bounds ignore that a threshold lies below the first failure, and a reliability is far from
linear in a threshold just before its age. Likelihood-ratio bounds allow for both.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import log_expit, logit, ndtri

from bayesrel.arrays import Floats, Ints
from bayesrel.backend.optimizer import Objective, maximize
from bayesrel.inference.thresholds import Thresholds
from bayesrel.models.guesses import standard_basis
from bayesrel.results.parameter_function import ParameterFunction

#: The bounds are the extremes over this many values of each threshold.
POINTS = 33
#: Beyond this on its link's scale, a value stands for the end of its range.
HUGE = 1e20
# The profile goes out to this signed root of the likelihood ratio, in steps of about this size.
_FURTHEST, _STEP = 4.0, 0.3
# A threshold moves in the log odds of its fraction of the first failure, by no more than this at a
# time, and no further than this from even odds.
_LONGEST, _END = 0.7, 9.0
_MAX_STEPS = 60
# A Wald bound stands if it differs from the likelihood-ratio bound by less than this share of that
# bound's distance from the estimate.
_AGREES = 0.25


def profile_arrays(thresholds: Thresholds, objective: Objective) -> list[np.ndarray]:
    """Profile the log-likelihood over each threshold, for the arrays of a `ThresholdProfile`."""
    spec, best, places = thresholds.spec, thresholds.best, thresholds.places
    logs, gradients, errors = thresholds.linearized()
    # The other parameters move with each threshold's fraction held. Slopes come first, so that
    # only the first columns of a triangular root move them.
    others = [i for i in range(len(best)) if i not in places]
    others.sort(key=lambda i: spec.packing.coordinates[i][0].parameter != "slope")
    basis = standard_basis(spec)[:, others]
    basis[places] -= gradients @ basis
    root = _root(objective, best, basis, basis.T @ np.linalg.inv(thresholds.covariance) @ basis)
    rows = []
    for place, fraction, error in zip(places, np.minimum(logs, -1e-12), errors, strict=True):
        step, odds = _STEP * error / -np.expm1(fraction), logit(np.exp(fraction))
        down = list(_walk(objective, basis, best, root, place, odds, -step))
        up = _walk(objective, basis, best, root, place, odds, step)
        rows += [(place, *row) for row in (*down[::-1], (0.0, best, root), *up)]
    return [np.array(column) for column in zip(*rows, strict=True)]


def _root(objective: Objective, point: Floats, basis: Floats, curvature: Floats) -> Floats:
    """Independent directions, and then their opposites, each about a standard error long.

    A small sample's likelihood is skewed, so each length is set by the fall two such steps away.
    """
    root = basis @ np.linalg.cholesky(np.linalg.inv(curvature))
    root = np.hstack([root, -root])
    falls = objective(point)[0] - np.array([objective(point + 2 * x)[0] for x in root.T])
    return root / np.sqrt(np.clip(np.nan_to_num(falls, nan=np.inf) / 2, 0.25, 4))


def _walk(
    function: Objective, basis: Floats, x: Floats, root: Floats, at: int, odds: float, step: float
) -> Iterator[tuple[float, Floats, Floats]]:
    """Move the threshold `at` away from the MLE `x`, and maximize along `basis` at each step.

    `odds` is the log odds of its fraction of the first failure, and `step` is the first change in
    that. Each step yields the signed distance, the maximum and its `_root`.
    """
    top, way = function(x)[0], np.sign(step)
    axis, distance, drift = np.eye(len(x))[at], 0.0, np.zeros(len(x))
    for _ in range(_MAX_STEPS):
        step = way * min(abs(step), _LONGEST)
        if way * odds > _END or abs(step) < 1e-6:
            break
        shifted = x + axis * (log_expit(odds + step) - log_expit(odds))
        found = maximize(function, shifted + drift * step, basis, precise=False)
        gained = np.sqrt(2 * max(top - found.value, 0)) - distance
        if not (found.reached and gained < 3 * _STEP):
            step /= 3
            continue
        if gained <= 0:  # the likelihood rises again, as it does towards the first failure
            break
        x, odds, distance = found.point, odds + step, distance + gained
        root, drift = _root(function, x, basis, found.curvature), (x - shifted) / step
        yield way * distance, x, root
        if distance > _FURTHEST:
            return
        step *= min(_STEP / gained, 2)
    # Nothing rules out the rest of the way, to 0 or to the first failure.
    yield way * (distance + 1e-9), x + axis * (-log_expit(odds) if way > 0 else -700), root


@dataclass(frozen=True)
class ThresholdProfile:
    """The likelihood's maximum at some values of each threshold, with a row for each value.

    Attributes
    ----------
    place
        The place in the free vector of the threshold that the row is about. Its values rise.
    distance
        The signed root of the likelihood-ratio statistic, which is 0 at the MLE.
    point, root
        The free vector there, and columns that move all but the thresholds by a standard error:
        the first half one way, and the second half the other.
    """

    thresholds: Thresholds
    place: Ints
    distance: Floats
    point: Floats
    root: Floats

    @np.errstate(all="ignore")
    def corrected(self, estimand: ParameterFunction, levels: Floats, wald: Floats) -> Floats:
        """The `wald` bounds, with a likelihood-ratio bound in place of each one that fails."""
        bounds = np.transpose([self._bound(estimand, z) for z in ndtri(levels)])
        bounds[np.abs(bounds) < 1e-280] = 0  # the profile's far end stands for a threshold of 0
        if self.thresholds.overshooting().any():
            return bounds
        linked, centre = estimand.link.forward(bounds), estimand(self.thresholds.at_mle)
        agrees = np.abs(estimand.link.forward(wald) - linked) < _AGREES * np.abs(linked - centre)
        if estimand.involves_threshold:  # any more, and it might be past the first failure
            agrees &= wald <= self._bound(estimand, 3.5)[:, None]
        return np.where(agrees & (np.abs(centre) < HUGE), wald, bounds)

    def _bound(self, estimand: ParameterFunction, z: float) -> Floats:
        """Each element's likelihood-ratio bound at this normal quantile, in its own units."""
        each = [np.flatnonzero(self.place == i) for i in np.unique(self.place)]
        bounds, way = np.array([self._furthest(estimand, z, rows) for rows in each]), np.sign(z)
        if len(each) == 1:
            return bounds[0]
        # Each of several thresholds adds its own variance to that of the other parameters.
        centre = estimand.values(self.thresholds.at_mle)[:, 0]
        shared = (self._furthest(estimand, z, np.flatnonzero(self.distance == 0)[:1]) - centre) ** 2
        total = shared + np.maximum((bounds - centre) ** 2 - shared, 0).sum(axis=0)
        combined = centre + way * np.sqrt(total)
        inside = (combined > estimand.link.low) & (combined < estimand.link.high)
        return np.where(inside, combined, way * (way * bounds).max(axis=0))

    def _furthest(self, estimand: ParameterFunction, z: float, rows: Ints) -> Floats:
        """The extreme over the likelihood-ratio region of radius |z|, by one threshold's rows.

        At a threshold whose distance is d, the other parameters move √(z² - d²) standard errors.
        """
        steps, distances = np.arange(len(rows)), self.distance[rows]
        first, last = np.interp([-abs(z), abs(z)], distances, steps)
        weights = np.maximum(1 - np.abs(np.linspace(first, last, POINTS)[:, None] - steps), 0)
        points, roots = weights @ self.point[rows], np.tensordot(weights, self.root[rows], 1)
        moves = roots * np.sqrt(np.maximum(z**2 - (weights @ distances) ** 2, 0))[:, None, None]
        free = points[..., None] + np.concatenate([0 * points[..., None], moves], axis=-1)
        free = self.thresholds.within_limits(free.swapaxes(0, 1).reshape(points.shape[1], -1))
        way, sets = np.sign(z) or 1.0, self.thresholds.spec.parameters(free)
        values = way * estimand(sets).reshape(estimand.layout.size, POINTS, -1)
        # These are whole steps, not derivatives, since one may cross the age that is asked about.
        gains = np.maximum(np.maximum(*np.split(values[..., 1:], 2, axis=-1)) - values[..., :1], 0)
        combined = values[..., 0] + np.linalg.norm(gains, axis=-1)
        furthest = np.where((np.abs(values) < HUGE).all(axis=-1), combined, values.max(axis=-1))
        return estimand.link.inverse(way * furthest.max(axis=-1))
