"""The profile likelihood of each threshold, from which likelihood-ratio bounds follow."""

from collections.abc import Iterator

import numpy as np
from scipy.special import log_expit, logit

from bayesrel.arrays import Array
from bayesrel.inference import thresholds
from bayesrel.inference.newton import Objective, ascend
from bayesrel.models import guesses
from bayesrel.models.spec import ModelSpec

# The profile goes out to this signed root of the likelihood ratio, in steps of about this size.
_FURTHEST, _STEP = 4.0, 0.3
# A threshold moves in the log odds of its fraction of the first failure, by no more than this at a
# time, and no further than this from even odds.
_LONGEST, _END = 0.7, 9.0
_MAX_CLIMBS = 60


def profile_of(
    spec: ModelSpec, objective: Objective, best: Array, covariance: Array
) -> dict[str, Array]:
    """The fields of a `Profile`, by their stored names; none if no threshold is estimated."""
    places = thresholds.places(spec)
    if not places:
        return {}
    gradients = thresholds.fraction_gradients(spec, best)
    # The other parameters move with each threshold's fraction held. Slopes come first, so that
    # only the first columns of a triangular root move them.
    others = [i for i in range(len(best)) if i not in places]
    others.sort(key=lambda i: spec.packing.coordinates[i][0].parameter != "slope")
    basis = guesses.standard_basis(spec)[:, others]
    basis[places] -= gradients @ basis
    root = _root(objective, best, basis, basis.T @ np.linalg.inv(covariance) @ basis)
    rows = []
    fractions = np.minimum(thresholds.log_fractions(spec, best[:, None])[:, 0], -1e-12)
    for place, gradient, fraction in zip(places, gradients, fractions, strict=True):
        error = np.sqrt(gradient @ covariance @ gradient) / -np.expm1(fraction)
        down, up = (
            list(_walk(objective, basis, best, root, place, fraction, way * _STEP * error))
            for way in (-1, 1)
        )
        rows += [(place, *row) for row in (*down[::-1], (0.0, best, root), *up)]
    names = ("threshold", "distance", "point", "root")
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return {f"profile_{name}": np.array(column) for name, column in columns}


def _root(objective: Objective, point: Array, basis: Array, curvature: Array) -> Array:
    """Independent directions, and then their opposites, each about a standard error long.

    A small sample's likelihood is skewed, so each length is set by the fall two such steps away.
    """
    root = basis @ np.linalg.cholesky(np.linalg.inv(curvature))
    root = np.hstack([root, -root])
    falls = objective(point)[0] - np.array([objective(point + 2 * x)[0] for x in root.T])
    return root / np.sqrt(np.clip(np.nan_to_num(falls, nan=np.inf) / 2, 0.25, 4))


def _walk(
    objective: Objective,
    basis: Array,
    point: Array,
    root: Array,
    place: int,
    log_fraction: float,
    step: float,
) -> Iterator[tuple[float, Array, Array]]:
    """From the MLE, in the direction of `step`: each signed distance, maximum and root."""
    top, way, odds = objective(point)[0], np.sign(step), logit(np.exp(log_fraction))
    axis, distance, drift = np.eye(len(point))[place], 0.0, np.zeros(len(point))
    for _ in range(_MAX_CLIMBS):
        step = way * min(abs(step), _LONGEST)
        if way * odds > _END or abs(step) < 1e-6:
            break
        shift = axis * (log_expit(odds + step) - log_expit(odds))
        start = point + shift + drift * step
        if basis.size:
            summit = ascend(objective, start, basis, exact_curvature=False)
            value = summit.value if summit.reached else -np.inf
        else:
            value = objective(start)[0]
        gained = np.sqrt(2 * max(top - value, 0)) - distance
        if not gained < 3 * _STEP:
            step /= 3
            continue
        if gained <= 0:  # the likelihood rises again, as it does towards the first failure
            break
        if basis.size:
            start = start + basis @ summit.point
            root = _root(objective, start, basis, summit.curvature)
        drift, point, odds = (start - point - shift) / step, start, odds + step
        distance += gained
        yield way * distance, point, root
        if distance > _FURTHEST:
            return
        step *= min(_STEP / gained, 2)
    # Nothing rules out the rest of the way, to 0 or to the first failure.
    yield way * (distance + 1e-9), point + axis * (-log_expit(odds) if way > 0 else -700), root
