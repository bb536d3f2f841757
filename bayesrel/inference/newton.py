"""Climb a smooth function of a few variables, and tell a summit from a slope without end.

A general optimizer stops where the gradient is small, and it is small too on the way to a limit
that is never reached. Newton's steps shrink only at a true maximum, so they are the test.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrel.arrays import IMPOSSIBLY_LOW, Array

Objective = Callable[[Array], tuple[float, Array]]

_ITERATIONS = 150
_LONGEST_STEP = 3.0
# Less curvature than this is a standard error of hundreds of natural units: no maximum at all.
_FLAT = 1e-5


@dataclass(frozen=True)
class LocalMaximum:
    """Where a climb ended. If `reached` is false, `heading` is the way that it was still going."""

    point: Array
    value: float
    curvature: Array
    reached: bool
    heading: Array


def _curvature(objective: Objective, x: Array, gradient: Array | None, steps: Array) -> Array:
    """Minus the Hessian, by differences of the gradient: forward if that is given, else central."""
    up = np.array([objective(x + move)[1] for move in np.diag(steps)])
    if gradient is None:
        rows = (np.array([objective(x - move)[1] for move in np.diag(steps)]) - up) / 2
    else:
        rows = gradient - up
    rows = rows / steps[:, None]
    return (rows + rows.T) / 2


@np.errstate(all="ignore")
def climb(objective: Objective, start: Array, *, exact_curvature: bool = True) -> LocalMaximum:
    """Damped Newton ascent. One unit of each variable should be a sizeable change."""
    x, steps = start.astype(float), np.full(len(start), 1e-6)
    value, gradient = objective(x)
    curvature, heading = np.eye(len(x)), np.zeros(len(x))
    for _ in range(_ITERATIONS):
        curvature = _curvature(objective, x, gradient, steps)
        if not (np.isfinite(value) and np.isfinite(curvature).all()):
            break
        steps = np.clip(1e-5 / np.sqrt(np.abs(np.diag(curvature))), 1e-10, 1e-6)
        sizes, axes = np.linalg.eigh(curvature)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(sizes), _FLAT / 100))
        if np.abs(step).max() < 1e-5 and gradient @ step < 1e-8:
            if sizes[0] > -_FLAT:
                x = x + step
                if exact_curvature or sizes[0] < 100 * _FLAT:
                    curvature = _curvature(objective, x, None, 20 * steps)
                sizes, axes = np.linalg.eigh(np.nan_to_num(curvature))
                reached = bool(sizes[0] > max(_FLAT, 1e-11 * sizes[-1]) and value > IMPOSSIBLY_LOW)
                heading = axes[:, 0] * np.sign(axes[:, 0] @ (x - start) or 1)
                return LocalMaximum(x, value + gradient @ step / 2, curvature, reached, heading)
            step = axes[:, 0]  # a saddle: leave it along the way that curves upwards
        heading = step = step * min(1.0, _LONGEST_STEP / np.abs(step).max())
        for _ in range(40):
            tried, slope = objective(x + step)
            if tried >= value - 1e-13 * (1 + abs(value)) and np.isfinite(slope).all():
                break
            step = step / 2
        else:
            break
        x, value, gradient = x + step, tried, slope
        if np.abs(step).max() < 1e-7 * np.abs(heading).max():  # it has run into a wall
            break
        if abs(sizes[0]) < _FLAT / 100 and np.abs(gradient).max() < _FLAT:
            break
    return LocalMaximum(x, value, curvature, False, heading)


def ascend(objective: Objective, start: Array, basis: Array, **options: bool) -> LocalMaximum:
    """Climb from a free vector, in units of the basis's columns."""

    def along_basis(x: Array) -> tuple[float, Array]:
        value, gradient = objective(start + basis @ x)
        return value, gradient @ basis

    return climb(along_basis, np.zeros(basis.shape[1]), **options)
