"""The lognormal and gamma hazards with their derivatives, far into both tails.

PyTensor's incomplete gamma function and SciPy's underflow long before their logarithms do, and
neither offers a derivative by the shape that holds there. These kernels work in logs throughout.
Each gives six numbers: log H and its derivatives by u and by the shape, then the same for log(t h).
"""

import math

from bayesrel.arrays import Floats
from bayesrel.backend.jit import kernel

LOGNORMAL, GAMMA = 0, 1

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_MAX_TERMS = 100_000
_Six = tuple[float, float, float, float, float, float]


@kernel
def _digamma(a: float) -> float:
    total = 0.0
    while a < 15.0:
        total -= 1.0 / a
        a += 1.0
    s = 1.0 / (a * a)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return total + math.log(a) - 0.5 / a - series


@kernel
def _lognormal(u: float, sigma: float) -> _Six:
    z = u / sigma
    log_density = -0.5 * z * z - _LOG_ROOT_2PI
    if abs(z) > 25.0:
        # Laplace's continued fraction: density / tail = |z| + excess.
        excess = 0.0
        for k in range(10, 0, -1):
            excess = k / (abs(z) + excess)
        log_ratio = math.log(abs(z) + excess)
        if z > 0:
            log_cumhaz, log_hazard, bend = math.log(log_ratio - log_density), log_ratio, excess
            rise = math.exp(log_hazard - log_cumhaz)
        else:
            log_cumhaz, log_hazard, bend = log_density - log_ratio, log_density, -z
            rise = excess - z
    else:
        tail = 0.5 * math.erfc(abs(z) / math.sqrt(2.0))
        cumhaz = -math.log(tail) if z > 0 else -math.log1p(-tail)
        log_cumhaz, log_hazard = math.log(cumhaz), log_density + cumhaz
        hazard = math.exp(log_hazard)
        rise, bend = hazard / cumhaz, hazard - z
    log_hazard, hazard_by_sigma = log_hazard - math.log(sigma), -(bend * z + 1.0) / sigma
    return log_cumhaz, rise / sigma, -rise * z / sigma, log_hazard, bend / sigma, hazard_by_sigma


@kernel
def _gamma_series(x: float, a: float) -> tuple[float, float]:
    """log Σ x^n / ((a+1)…(a+n)) and its derivative by a (Abramowitz and Stegun 6.5.29)."""
    term, total, harmonic, derivative = 1.0, 1.0, 0.0, 0.0
    for n in range(1, _MAX_TERMS):
        step = 1.0 / (a + n)
        term *= x * step
        harmonic += step
        total += term
        derivative -= term * harmonic
        if term < 1e-17 * total:
            return math.log(total), derivative / total
    return math.nan, math.nan


@kernel
def _gamma_fraction(x: float, a: float) -> tuple[float, float]:
    """log(x f / R) and its derivative by a: Legendre's continued fraction, by Lentz's method."""
    b = x + 1.0 - a
    value, c, d = b, b, 0.0
    derivative, dc, dd = -1.0 / b, -1.0, 0.0
    for i in range(1, _MAX_TERMS):
        numerator = i * (a - i)
        b += 2.0
        next_d = 1.0 / (b + numerator * d)
        dd = next_d * next_d * (1.0 - i * d - numerator * dd)
        dc = -1.0 + (i - numerator * dc / c) / c
        c, d = b + numerator / c, next_d
        change = dc / c + dd / d
        value *= c * d
        derivative += change
        if abs(c * d - 1.0) < 1e-15 and abs(change) < 1e-15:
            return math.log(value), derivative
    return math.nan, math.nan


@kernel
def _gamma(u: float, a: float) -> _Six:
    if u > 700.0:
        return u, 1.0, 0.0, u, 1.0, 0.0
    x = math.exp(u)
    log_density = a * u - x - math.lgamma(a)
    density_da = u - _digamma(a)
    if x < a + 1.0:
        log_sum, sum_da = _gamma_series(x, a)
        log_cdf, cdf_da = log_density - math.log(a) + log_sum, density_da - 1.0 / a + sum_da
        cumhaz = -math.log1p(-math.exp(log_cdf))
        log_cumhaz = log_cdf if log_cdf < -36.0 else math.log(cumhaz)
        cumhaz_da = cdf_da * math.exp(log_cdf + cumhaz - log_cumhaz)
        log_hazard, hazard_da = log_density + cumhaz, density_da + cumhaz * cumhaz_da
    else:
        log_hazard, hazard_da = _gamma_fraction(x, a)
        cumhaz = log_hazard - log_density
        log_cumhaz, cumhaz_da = math.log(cumhaz), (hazard_da - density_da) / cumhaz
    # For very large x the difference loses precision, so its limit of 1 is used.
    bend = 1.0 if x > 1e8 * (a + 1.0) else a - x + math.exp(log_hazard)
    return log_cumhaz, math.exp(log_hazard - log_cumhaz), cumhaz_da, log_hazard, bend, hazard_da


@kernel
def _hazards(dist: int, u: float, shape: float) -> _Six:
    if math.isnan(u) or not 0.0 < shape < 1e8:
        return math.nan, math.nan, math.nan, math.nan, math.nan, math.nan
    return _lognormal(u, shape) if dist == LOGNORMAL else _gamma(u, shape)


@kernel
def _inverse(dist: int, target: float, shape: float) -> _Six:
    """Solve log H = `target` for u.

    Return u, its derivatives with respect to `target` and `shape`, and three zeros as padding.
    """
    if math.isinf(target):
        return target, math.nan, math.nan, 0.0, 0.0, 0.0
    u = 0.0 if dist == LOGNORMAL else math.log(shape)
    # log H is convex or concave in u throughout, so Newton's method needs no safeguard.
    for _ in range(1000):
        value, rise, by_shape, _a, _b, _c = _hazards(dist, u, shape)
        u += (target - value) / rise
        if not abs(target - value) > 1e-9 * (1.0 + abs(value)):
            break
    return u, 1.0 / rise, -by_shape / rise, 0.0, 0.0, 0.0


@kernel
def fill(dist: int, inverse: bool, x: Floats, shape: Floats, table: Floats) -> None:
    """Write the hazards at each x, or their inverse, into the matching column of `table`.

    The table's six rows are the six results of `_hazards`, or with `inverse` those of `_inverse`.
    """
    for i in range(x.size):
        values = _inverse(dist, x[i], shape[i]) if inverse else _hazards(dist, x[i], shape[i])
        for k in range(6):
            table[k, i] = values[k]
