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

from bayesrel.engine.density import Density

# The parts are cut by Student kernels of this many degrees of freedom, whose borders are soft.
_FREEDOM = 10
_FLATTEST = 0.01


def _times(rows: Array, matrix: Array) -> Array:
    """The product with a symmetric matrix, for which a vector is the diagonal."""
    return rows * matrix if matrix.ndim == 1 else rows.dot(matrix)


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
        self._precisions = (axes * sizes[:, None]) @ axes.mT
        self._log_volumes = -np.log(sizes).sum(axis=1) / 2
        self._heights = np.array([peak.value for peak in peaks])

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
                share, slope = self._log_share(k, x)
                values[k] = value + share + self._log_volumes[k]
                gradients[k] = (gradient + slope) @ self.roots[k]
        return values, gradients

    def _log_share(self, k: int, x: Array) -> tuple[float, Array]:
        """The log of part k's share of the density at x, and its gradient."""
        gaps, power = x - self.centres, (_FREEDOM + len(x)) / 2
        pulls = (self._precisions @ gaps[:, :, None])[:, :, 0]
        spreads = _FREEDOM + (pulls * gaps).sum(axis=1)
        logs, slopes = self._heights - power * np.log(spreads), -2 * power * (pulls.T / spreads).T
        shares = logs - np.logaddexp.reduce(logs)
        return shares[k], slopes[k] - np.exp(shares) @ slopes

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
