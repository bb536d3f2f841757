"""Damped Newton maximization, which detects when no maximum exists.

SciPy's optimizers stop where the gradient is small, and it is small too on the way to a limit that
is never reached, as when an MLE is infinite. Newton's steps shrink only at a true maximum, so they
are the test here. The method is the line-search Newton method, with the Hessian's eigenvalues made
positive. It can solve many small problems side by side.

Scale the variables so that one unit of each is a sizeable change.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bayesrel.arrays import IMPOSSIBLY_LOW, Bools, Floats

#: A function of a vector, which returns its value and its gradient.
Objective = Callable[[Floats], tuple[float, Floats]]

# Less curvature than this is a standard error of hundreds of units, which is no maximum at all.
_FLAT = 1e-5
# Larger second derivatives than this would overflow in products.
_STEEPEST = 1e100
# The step of a central difference of values.
_STEP = 1e-4


@dataclass(frozen=True)
class LocalMaximum:
    """The point at which an optimization ended, with its value and curvature.

    Attributes
    ----------
    curvature
        Minus the Hessian, along the columns of `basis` if there is one. For a function of very
        many variables, it may be a vector that holds only the diagonal.
    reached
        Whether the point is a true local maximum.
    moved, heading
        In the units of `curvature`: the distance from the start, and the direction in which the
        function was still rising or flat. They explain why a maximum wasn't reached.
    """

    point: Floats
    value: float
    curvature: Floats
    reached: bool = True
    basis: Floats | None = None
    moved: Floats = field(default_factory=lambda: np.zeros(0))
    heading: Floats = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def covariance(self) -> Floats:
        """The inverse of minus the Hessian, in the coordinates of `point`."""
        inverse = np.linalg.inv(self.curvature)
        return inverse if self.basis is None else self.basis @ inverse @ self.basis.T

    def is_near(self, other: "LocalMaximum") -> bool:
        """Whether another lies within a tenth of a standard error, and so is the same maximum."""
        gap = self.point - other.point
        gap = gap if self.basis is None else np.linalg.solve(self.basis, gap)
        return bool(gap @ self.curvature @ gap < 0.01)


class _Limits(NamedTuple):
    """The step sizes and stopping rules of Newton's method.

    The search ends when no problem's objective would rise by `least_gain`. Each row of `fractions`
    holds multiples of the Newton step that the line search tries together. The rows are tried in
    turn until one improves the objective.
    """

    iterations: int = 150
    fractions: np.ndarray = 0.5 ** np.arange(24)[:, None]
    longest_step: float = 3.0
    least_gain: float = -np.inf


def _capped(steps: Floats, longest: float) -> Floats:
    return steps / np.maximum(1, np.abs(steps).max(axis=-1, initial=0, keepdims=True) / longest)


def _positive_inverse(sizes: Floats, axes: Floats) -> Floats:
    """The inverses of symmetric matrices, from their eigenvalues made positive and eigenvectors."""
    return (axes / np.maximum(np.abs(sizes), _FLAT / 100)[..., None, :]) @ axes.mT


def _shared_steps(gradients: Floats, curvatures: Floats, inverses: Floats, shared: Bools) -> Floats:
    """The shared variables' Newton step by Schur's complement, and how the others follow it."""
    across = curvatures[:, ~shared][:, :, shared]
    response = inverses @ across
    reduced = (curvatures[:, shared][:, :, shared] - across.mT @ response).sum(axis=0)
    gradient = (gradients[:, shared] - (gradients[:, None, ~shared] @ response)[:, 0]).sum(axis=0)
    step = _positive_inverse(*np.linalg.eigh(reduced)) @ gradient
    steps = np.empty_like(gradients)
    steps[:, shared], steps[:, ~shared] = step, -response @ step
    return steps


def _newton(
    values_at: Callable[[Floats], Floats],
    derivatives_at: Callable[[Floats], tuple[Floats, Floats]],
    starts: Floats,
    limits: _Limits,
    shared: Bools | None = None,
) -> list[LocalMaximum]:
    """Run Newton's method from each row of `starts`, each of which is a separate problem.

    In the results, `reached` says only that the steps have become negligible. `values_at` takes an
    array with the axes problem, variable and point, and returns one with the axes problem and
    point. `derivatives_at` takes one point per problem, and returns the gradients and the negative
    Hessians.
    """
    own = slice(None) if shared is None else ~shared

    def pooled(values: Floats) -> Floats:
        return values if shared is None else np.broadcast_to(values.sum(axis=0), values.shape)

    x, values = starts, values_at(starts[..., None])[:, 0]
    active, headings = np.ones(len(x), dtype=bool), np.zeros_like(x)
    for _ in range(limits.iterations):
        gradients, curvatures = derivatives_at(x)
        usable = np.isfinite(values) & (np.abs(curvatures) < _STEEPEST).all(axis=(1, 2))
        if not usable.all():
            gradients[~usable] = curvatures[~usable] = 0
        sizes, axes = np.linalg.eigh(curvatures[:, own][:, :, own])
        inverses, steps = _positive_inverse(sizes, axes), np.zeros(x.shape)
        steps[:, own] = _capped((inverses @ gradients[:, own, None])[..., 0], limits.longest_step)
        own_steps = steps.copy()
        if shared is not None:  # each part of the step leads uphill, so their sum does
            joint = _shared_steps(gradients, curvatures, inverses, shared)
            steps += _capped(joint.ravel(), limits.longest_step).reshape(joint.shape)
        gains = pooled((gradients * steps).sum(axis=1))
        converged = (pooled(np.abs(steps).max(axis=1)) < 1e-5) & (gains < 1e-8)
        # In the usual case, with every curvature positive, there is no saddle or plateau to mind.
        doubtful = shared is None and sizes.min() <= _FLAT / 100
        if doubtful and (saddle := converged & (sizes[:, 0] < -_FLAT)).any():
            steps[saddle], converged[saddle] = axes[saddle, :, 0], False
        np.copyto(headings, steps, where=usable[:, None])
        if not (active := active & ~converged).any():
            break
        rounding = -1e-13 * (1 + np.abs(pooled(values)))
        for fractions in limits.fractions:
            trials = steps[..., None] * fractions
            if shared is not None:  # a shared variable at its limit must not stop the others
                trials = np.concatenate([trials, own_steps[..., None] * fractions[:3]], axis=-1)
            tried = values_at(x[..., None] + trials)
            changes = np.fmax(pooled(tried - values[:, None]), -np.inf)
            best, gains = changes.argmax(axis=1), changes.max(axis=1)
            if (kept := gains >= rounding).any():
                break
        # One that gains nothing has run into a wall, such as a threshold at the first failure.
        active &= kept
        if not (gains[active] >= limits.least_gain).any():
            break
        x = x + np.where(active[:, None], trials[np.arange(len(x)), :, best], 0)
        values = np.where(active, tried[np.arange(len(x)), best], values)
        if doubtful:
            active &= (np.abs(sizes[:, 0]) > _FLAT / 100) | (np.abs(gradients).max(axis=1) > _FLAT)
            if not active.any():
                break
    rows = zip(x, values, curvatures, converged & usable, repeat(None), x - starts, headings)
    return [LocalMaximum(*row) for row in rows]


@np.errstate(all="ignore")
def maximize(
    objective: Objective, start: Floats, basis: Floats | None = None, *, precise: bool = True
) -> LocalMaximum:
    """Find the local maximum above `start`, moving along the columns of `basis` if it is given.

    The Hessian comes from forward differences of the gradient. With `precise`, the one that is
    returned is from central differences, as standard errors need.
    """
    columns = np.eye(len(start)) if basis is None else basis
    if not columns.size:
        return LocalMaximum(start, objective(start)[0], np.eye(0), True, basis)
    widths, gradient = np.full(columns.shape[1], 1e-6), np.zeros(0)

    def gradients_around(x: Floats, steps: Floats) -> Floats:
        points = start + columns @ x + (columns * steps).T
        return np.array([objective(point)[1] @ columns for point in points])

    def values_at(x: Floats) -> Floats:
        nonlocal gradient  # `derivatives_at` is always asked at the point that was tried last
        value, slopes = objective(start + columns @ x.ravel())
        gradient = slopes @ columns
        return np.array([[value if np.isfinite(gradient).all() else np.nan]])

    def derivatives_at(x: Floats) -> tuple[Floats, Floats]:
        rows = (gradient - gradients_around(x[0], widths)) / widths[:, None]
        widths[:] = (1e-5 / np.sqrt(np.abs(rows.diagonal()))).clip(1e-10, 1e-6)
        return gradient[None], (rows + rows.T)[None] / 2

    (found,) = _newton(values_at, derivatives_at, np.zeros((1, len(widths))), _Limits())
    if not found.reached:
        point = start + columns @ found.point
        return replace(found, point=point, value=objective(point)[0], basis=basis)
    x, curvature = found.point + found.heading, found.curvature
    sizes, axes = np.linalg.eigh(curvature)
    if precise or sizes[0] < 100 * _FLAT:
        change = gradients_around(x, -20 * widths) - gradients_around(x, 20 * widths)
        curvature = (change / widths[:, None] + change.T / widths) / 80
        sizes, axes = np.linalg.eigh(np.nan_to_num(curvature))
    reached = bool(sizes[0] > max(_FLAT, 1e-11 * sizes[-1]) and found.value > IMPOSSIBLY_LOW)
    value = float(found.value + gradient @ found.heading / 2)
    flattest = axes[:, 0] * np.sign(axes[:, 0] @ x or 1)
    return LocalMaximum(start + columns @ x, value, curvature, reached, basis, x, flattest)


@np.errstate(all="ignore")
def maximize_roughly(
    function: Callable[[Floats], Floats],
    starts: Floats,
    shared: Bools | None = None,
    iterations: int = 40,
    tolerance: float = 1e-6,
) -> list[LocalMaximum]:
    """Maximize a function by finite differences, from each row of `starts`.

    Each row is a separate problem. `function` takes an array with the axes problem, variable and
    point, and returns one with the axes problem and point, so that one NumPy call serves all the
    central differences. The variables marked `shared` have one value in all the problems, and then
    the sum of the problems' objectives is maximized. The search ends when no problem would gain
    `tolerance` in a step.
    """
    size = starts.shape[1]
    own = np.ones(size, dtype=bool) if shared is None else ~shared
    unit, (i, j) = _STEP * np.eye(size), np.triu_indices(size, 1)
    moves = np.hstack([unit, unit[:, i] + unit[:, j]])
    moves = np.hstack([np.zeros((size, 1)), moves, -moves])

    def derivatives_at(x: Floats) -> tuple[Floats, Floats]:
        values = function(x[..., None] + moves)
        up, down = np.hsplit(values[:, 1:] - values[:, :1], 2)
        second = -(up + down) / _STEP**2
        mixed = (second[:, size:] - second[:, i] - second[:, j]) / 2
        curvatures = second[:, :size, None] * np.eye(size)
        curvatures[:, i, j] = curvatures[:, j, i] = mixed
        return (up - down)[:, :size] / (2 * _STEP), curvatures

    limits = _Limits(iterations, np.array([[1, 0.5, 0.2, 0.05, 0.005]]), 2.0, tolerance)
    found = _newton(function, derivatives_at, starts, limits, None if own.all() else shared)
    sizes = np.linalg.eigvalsh([each.curvature[own][:, own] for each in found])
    # An eigenvalue that is lost in the rounding of the largest shows no maximum.
    curved = (sizes > 1e-3 + 1e-14 * sizes[:, -1:]).all(axis=1)
    reached = curved & [np.abs(each.heading).max() < 0.05 for each in found]
    return [replace(each, reached=bool(x)) for each, x in zip(found, reached, strict=True)]
