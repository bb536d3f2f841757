"""Many small maximizations side by side, from values alone.

Every iteration asks for the function twice, at all the points that all the problems need. So NumPy
does the work, and nothing waits for a graph to be differentiated or compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Array = Any
_STEP, _LONGEST = 1e-4, 2.0
# Larger second derivatives than this would overflow in products.
_STEEPEST = 1e100
_LENGTHS = np.array([1, 0.5, 0.2, 0.05, 0.005, 0])


class Summits(NamedTuple):
    """Where the climbs ended, as columns, with each one's value and minus its Hessian."""

    points: Array
    values: Array
    curvatures: Array
    #: Whether each is at a true maximum in its own variables, and not on a slope without end.
    reached: Array


def _positive_inverse(matrices: Array) -> Array:
    """The inverses, once the eigenvalues are made positive.

    Beside a wall, such as a threshold at the first failure, those span more than a float's 16
    digits. So they are inverted themselves: a matrix rebuilt from them would be singular.
    """
    sizes, axes = np.linalg.eigh(matrices)
    return (axes / np.maximum(np.abs(sizes), 1e-6)[..., None, :]) @ axes.mT


def _steps(gradients: Array, curvatures: Array, common: Array) -> Array:
    """Newton's steps, a row a problem. The common variables' come from Schur's complement."""
    own, steps = ~common, np.zeros_like(gradients)
    inverse = _positive_inverse(curvatures[:, own][:, :, own])
    across, pulls = curvatures[:, own][:, :, common], gradients[:, own, None]
    if common.any():
        reduced = curvatures[:, common][:, :, common] - across.mT @ inverse @ across
        pull = gradients[:, common, None] - across.mT @ inverse @ pulls
        shared = _positive_inverse(reduced.sum(axis=0)) @ pull.sum(axis=0)
        shared /= max(1, np.abs(shared).max() / _LONGEST)
        steps[:, common], pulls = shared[:, 0], pulls - across @ shared
    moves = (inverse @ pulls)[..., 0]
    steps[:, own] = moves / np.maximum(1, np.abs(moves).max(1, initial=0, keepdims=True) / _LONGEST)
    return steps


@np.errstate(all="ignore")
def climb_together(
    function: Callable[[Array], Array],
    starts: Array,
    common: Array = None,
    iterations: int = 40,
    tolerance: float = 1e-6,
) -> Summits:
    """Maximize from each column of `starts`. One unit of a variable should be a sizeable change.

    `function` takes variables by problems by points, and gives problems by points. The variables
    marked `common` have one value in all the problems, and then their sum is maximized.
    """
    x, size = starts.astype(float), len(starts)
    common = np.zeros(size, bool) if common is None else common
    own, (i, j) = ~common, np.triu_indices(size, 1)
    unit = _STEP * np.eye(size)
    moves = np.hstack([unit, unit[:, i] + unit[:, j]])
    moves = np.hstack([np.zeros((size, 1)), moves, -moves])
    for left in reversed(range(iterations)):
        found = function(x[:, :, None] + moves[:, None])
        values, (up, down) = found[:, 0], np.hsplit(found[:, 1:] - found[:, :1], 2)
        usable = (np.abs(up) + np.abs(down) < _STEEPEST * _STEP**2).all(axis=1, keepdims=True)
        bends = np.where(usable, -(up + down) / _STEP**2, 0)
        gradients = np.where(usable, (up - down)[:, :size] / (2 * _STEP), 0)
        curvatures = bends[:, :size, None] * np.eye(size)
        curvatures[:, i, j] = curvatures[:, j, i] = (
            bends[:, size:] - bends[:, i] - bends[:, j]
        ) / 2
        steps = _steps(gradients, curvatures, common)
        trials = steps.T[:, :, None] * _LENGTHS
        if common.any() and not common.all():
            # Shortening one problem's step may turn the whole downhill. Their own steps never are.
            alone = np.zeros_like(steps)
            alone[:, own] = _steps(gradients[:, own], curvatures[:, own][:, :, own], common[own])
            trials = np.concatenate([alone.T[:, :, None] * _LENGTHS[:3], trials], axis=-1)
        tried = function(x[:, :, None] + trials)
        gains = np.nan_to_num(tried - tried[:, -1:], nan=-np.inf)
        gains[:, -1] = 0
        gains = np.broadcast_to(gains.sum(axis=0), gains.shape) if common.any() else gains
        if gains.max() < tolerance or not left:
            break
        x = x + trials[:, np.arange(len(gains)), gains.argmax(axis=1)]
    sizes = np.linalg.eigvalsh(curvatures[:, own][:, :, own])
    # An eigenvalue that is lost in the rounding of the largest shows no maximum.
    curved = (sizes > 1e-3 + 1e-14 * sizes[:, -1:]).all(axis=1) & usable[:, 0]
    return Summits(x, values, curvatures, curved & (np.abs(steps).max(axis=1) < 0.05))
