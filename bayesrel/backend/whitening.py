"""The coordinates that NUTS moves in: about each peak, those of a standard normal.

nutpie learns a scale for each coordinate. These axes spare it the correlations, which are strong
when the use condition or the scale lies far outside the data.

With several peaks, the posterior is cut into parts that add up to it, one about each peak, and the
parts are laid over one another. NUTS samples their sum, which has one peak. Each draw then goes
back to one part, with the probability that the part has there. No approximation is involved.
"""

from dataclasses import dataclass
from typing import Any as Array

import numpy as np
from scipy.special import softmax

from bayesrel.backend import jit
from bayesrel.backend.density import Density

# The parts are cut by Student kernels of this many degrees of freedom, whose borders are soft.
_FREEDOM = 10
_FLATTEST = 0.01


def _times(rows: Array, matrix: Array) -> Array:
    """The product with a symmetric matrix, for which a vector is the diagonal."""
    return rows * matrix if matrix.ndim == 1 else rows.dot(matrix)


@jit.kernel
def log_share(
    k: int, x: Array, centres: Array, precisions: Array, heights: Array, gradient: Array
) -> float:
    """The log of part k's share of the density at x. Its gradient is added to `gradient`."""
    count, size = centres.shape
    power, top = (_FREEDOM + size) / 2, -np.inf
    logs, pulls, spreads = np.empty(count), np.zeros((count, size)), np.zeros(count)
    for m in range(count):
        for i in range(size):
            for j in range(size):
                pulls[m, i] += precisions[m, i, j] * (x[j] - centres[m, j])
            spreads[m] += pulls[m, i] * (x[i] - centres[m, i])
        logs[m] = heights[m] - power * np.log(_FREEDOM + spreads[m])
        top = np.logaddexp(top, logs[m])
    for m in range(count):
        factor = 2 * power * (np.exp(logs[m] - top) - (m == k)) / (_FREEDOM + spreads[m])
        for i in range(size):
            gradient[i] += factor * pulls[m, i]
    return logs[k] - top


@dataclass(frozen=True)
class Peak:
    """A local maximum, and minus the Hessian there: a matrix, or a vector for its diagonal."""

    point: Array
    value: float
    curvature: Array

    def is_near(self, other: "Peak") -> bool:
        """Whether two climbs ended at one peak."""
        gap = self.point - other.point
        return bool(_times(gap, self.curvature) @ gap < 0.01)


class Whitening:
    """About peak k, the point y stands for ``centres[k] + roots[k] @ y``.

    A lone peak with a diagonal curvature has a vector for its root, and costs no matrix.

    Attributes
    ----------
    kernels, log_volumes
        With several peaks: what `log_share` takes of them, and each root's log determinant.
    """

    def __init__(self, density: Density, peaks: list[Peak]) -> None:
        self.density = density
        self._function, self._data = density.function.unchecked, density.data
        self.centres = np.array([peak.point for peak in peaks], dtype=float)
        self.logp = self._of_one if len(peaks) == 1 else self._of_several
        curvatures = [np.asarray(peak.curvature, dtype=float) for peak in peaks]
        if len(peaks) == 1 and curvatures[0].ndim == 1:
            self.roots = np.maximum(curvatures, _FLATTEST) ** -0.5
            return
        sizes, axes = np.linalg.eigh([np.diag(x) if x.ndim == 1 else x for x in curvatures])
        sizes = np.maximum(sizes, _FLATTEST)
        # The symmetric root keeps each axis as near to one parameter as it can be.
        self.roots = (axes / np.sqrt(sizes)[:, None]) @ axes.mT
        heights = np.array([peak.value for peak in peaks], dtype=float)
        self.kernels = self.centres, (axes * sizes[:, None]) @ axes.mT, heights
        self.log_volumes = -np.log(sizes).sum(axis=1) / 2

    def _of_one(self, y: Array) -> tuple[Array, Array]:
        root = self.roots[0]
        value, gradient = self._function(self.centres[0] + _times(y, root), *self._data)
        return value, _times(gradient, root)

    def _of_several(self, y: Array) -> tuple[Array, Array]:
        values, gradients = self._parts(y)
        total = np.logaddexp.reduce(values)
        return total, np.exp(values - total) @ gradients

    def _parts(self, y: Array) -> tuple[Array, Array]:
        """Each part's log density at y, and its gradient."""
        values, gradients = np.full(len(self.centres), -np.inf), np.zeros_like(self.centres)
        for k, x in enumerate(self.centres + self.roots @ y):
            value, gradient = self._function(x, *self._data)
            if np.isfinite(value) and np.isfinite(gradient).all():
                gradient = gradient.copy()
                values[k] = value + log_share(k, x, *self.kernels, gradient) + self.log_volumes[k]
                gradients[k] = gradient @ self.roots[k]
        return values, gradients

    @np.errstate(all="ignore")
    def points(self, draws: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The density's own points for these draws of y, and each peak's share of them."""
        if len(self.centres) == 1:
            return self.centres[0] + _times(draws, self.roots[0]), np.ones(1)
        flat = draws.reshape(-1, draws.shape[-1])
        chances = softmax([self._parts(y)[0] for y in flat], axis=1)
        k = rng.multinomial(1, chances).argmax(axis=1)
        points = self.centres[k] + (self.roots[k] @ flat[:, :, None])[:, :, 0]
        return points.reshape(draws.shape), chances.mean(axis=0)
