"""Whitening: the coordinates in which the posterior is about a standard normal near each mode.

nutpie learns only a scale for each coordinate. Whitening also removes the correlations, which are
strong when the use condition or the scale lies far outside the data.

A posterior with several modes is split into parts that add up to it, one about each mode. Each
part is whitened, and NUTS samples their sum, which has one mode. Each draw is then assigned to one
part, with the probability that the part has there. No approximation is involved.
"""

import numpy as np
from scipy.special import softmax

from bayesrel.arrays import Floats
from bayesrel.backend import jit
from bayesrel.backend.density import Density
from bayesrel.backend.optimizer import LocalMaximum

# The parts' shares are in proportion to Student's t densities with these degrees of freedom.
_FREEDOM = 10
_MIN_CURVATURE = 0.01


def _times(rows: Floats, matrix: Floats) -> Floats:
    """Multiply rows by a symmetric matrix. A 1-D `matrix` stands for a diagonal one."""
    return rows * matrix if matrix.ndim == 1 else rows.dot(matrix)


@jit.kernel
def log_share(
    k: int, x: Floats, centres: Floats, precisions: Floats, heights: Floats, gradient: Floats
) -> float:
    """The log of part k's share of the density at x. Its gradient is added to `gradient`."""
    count, size = centres.shape
    power, top = (_FREEDOM + size) / 2, -np.inf
    logs, slopes, distances = np.empty(count), np.zeros((count, size)), np.zeros(count)
    for m in range(count):
        for i in range(size):
            for j in range(size):
                slopes[m, i] += precisions[m, i, j] * (x[j] - centres[m, j])
            distances[m] += slopes[m, i] * (x[i] - centres[m, i])
        logs[m] = heights[m] - power * np.log(_FREEDOM + distances[m])
        top = np.logaddexp(top, logs[m])
    for m in range(count):
        factor = 2 * power * (np.exp(logs[m] - top) - (m == k)) / (_FREEDOM + distances[m])
        for i in range(size):
            gradient[i] += factor * slopes[m, i]
    return logs[k] - top


class Whitening:
    """A density in whitened coordinates y. About mode k, ``x = centres[k] + roots[k] @ y``.

    Each root is the inverse square root of minus the Hessian at that mode. For a single mode with a
    diagonal Hessian it is a vector, so that a large model needs no matrix.

    Attributes
    ----------
    logp
        The log density of y, and its gradient.
    kernels, log_volumes
        With several modes: their arguments to `log_share`, and each root's log determinant.
    """

    def __init__(self, density: Density, modes: list[LocalMaximum]) -> None:
        self.density = density
        self._function, self._data = density.function.unchecked, density.data
        self.centres = np.array([mode.point for mode in modes], dtype=float)
        self.logp = self._one_mode if len(modes) == 1 else self._several_modes
        curvatures = [np.asarray(mode.curvature, dtype=float) for mode in modes]
        if len(modes) == 1 and curvatures[0].ndim == 1:
            self.roots = np.maximum(curvatures, _MIN_CURVATURE) ** -0.5
            return
        eigenvalues, axes = np.linalg.eigh([np.diag(x) if x.ndim == 1 else x for x in curvatures])
        eigenvalues = np.maximum(eigenvalues, _MIN_CURVATURE)
        # The symmetric root keeps each axis as near to one parameter as it can be.
        self.roots = (axes / np.sqrt(eigenvalues)[:, None]) @ axes.mT
        heights = np.array([mode.value for mode in modes], dtype=float)
        self.kernels = self.centres, (axes * eigenvalues[:, None]) @ axes.mT, heights
        self.log_volumes = -np.log(eigenvalues).sum(axis=1) / 2

    def _one_mode(self, y: Floats) -> tuple[float, Floats]:
        root = self.roots[0]
        value, gradient = self._function(self.centres[0] + _times(y, root), *self._data)
        return value, _times(gradient, root)

    def _several_modes(self, y: Floats) -> tuple[float, Floats]:
        values, gradients = self._parts(y)
        total = np.logaddexp.reduce(values)
        return total, np.exp(values - total) @ gradients

    def _parts(self, y: Floats) -> tuple[Floats, Floats]:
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
    def points(self, draws: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The x for each of these draws of y, and each mode's share of the posterior."""
        if len(self.centres) == 1:
            return self.centres[0] + _times(draws, self.roots[0]), np.ones(1)
        flat = draws.reshape(-1, draws.shape[-1])
        chances = softmax([self._parts(y)[0] for y in flat], axis=1)
        k = rng.multinomial(1, chances).argmax(axis=1)
        points = self.centres[k] + (self.roots[k] @ flat[:, :, None])[:, :, 0]
        return points.reshape(draws.shape), chances.mean(axis=0)
