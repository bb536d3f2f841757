import mpmath as mp
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.families import FAMILIES

SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "loglogistic": stats.fisk,
    "lomax": stats.lomax,
}


def precise(name, u, k):
    """log H and log(t h), in arbitrary precision."""
    x = mp.exp(u)
    if name == "weibull":
        return k * u, mp.log(k) + k * u
    if name == "lognormal":
        cdf, sf, density = mp.ncdf(u / k), mp.ncdf(-u / k), mp.npdf(u / k) / k
    elif name == "gamma":
        sf = mp.gammainc(k, x, mp.inf, regularized=True) if x > k else None
        cdf = mp.gammainc(k, 0, x, regularized=True) if sf is None else 1 - sf
        sf, density = 1 - cdf if sf is None else sf, x**k * mp.exp(-x) / mp.gamma(k)
    elif name == "loglogistic":
        cdf, sf, density = x**k / (1 + x**k), 1 / (1 + x**k), k * x**k / (1 + x**k) ** 2
    else:
        cdf, sf, density = -mp.expm1(-k * mp.log1p(x)), (1 + x) ** -k, k * x * (1 + x) ** (-k - 1)
    return mp.log(-mp.log1p(-cdf) if cdf < 0.5 else -mp.log(sf)), mp.log(density / sf)


@pytest.mark.parametrize("name", SCIPY)
@given(shape=st.floats(0.3, 12), p=st.floats(1e-6, 1 - 1e-6))
def test_families_are_scipys(name, shape, p):
    family, dist, k = FAMILIES[name], SCIPY[name](shape), np.array(shape)
    u = family.log_time(log_cumhaz_of(p), k)
    assert np.exp(u) == pytest.approx(dist.ppf(p), rel=1e-7)
    log_cumhaz, log_hazard = family.hazards(u, k)
    assert -np.exp(log_cumhaz) == pytest.approx(np.log1p(-p), rel=1e-8)
    assert log_hazard - np.exp(log_cumhaz) - u == pytest.approx(dist.logpdf(np.exp(u)), abs=1e-8)
    finite = shape > 1 or name not in ("lomax", "loglogistic")
    assert np.exp(family.log_mean(k)) == pytest.approx(dist.mean() if finite else np.inf)


@pytest.mark.parametrize("name", SCIPY)
def test_hazards_and_their_gradients_hold_far_into_both_tails(name):
    grid = [(u, k) for u in (-800, -40, -3, -0.1, 0.6, 2.5, 8, 40) for k in (0.05, 1, 3, 60.5)]
    u, k = pt.dvectors("u", "k")
    values = FAMILIES[name].hazards(u, k)
    outputs = [y for value in values for y in (value, *pt.grad(value.sum(), [u, k]))]
    got = pytensor.function([u, k], outputs, mode="FAST_COMPILE")(*np.array(grid, dtype=float).T)
    with mp.workdps(80):
        step = mp.mpf(10) ** -20
        for (a, b), row in zip(grid, np.transpose(got), strict=True):
            a, b = mp.mpf(a), mp.mpf(b)
            at, by_u, by_k = (
                precise(name, a, b),
                precise(name, a + step, b),
                precise(name, a, b + step),
            )
            wanted = [(at[i], (by_u[i] - at[i]) / step, (by_k[i] - at[i]) / step) for i in (0, 1)]
            assert row == pytest.approx(np.array(wanted, dtype=float).ravel(), rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("name", SCIPY)
@given(shape=st.floats(0.05, 200), level=st.floats(-700, 6))
def test_log_time_inverts_the_cumulative_hazard(name, shape, level):
    family, k = FAMILIES[name], np.array(shape)
    u = family.log_time(np.array(level), k)
    assert family.hazards(u, k)[0] == pytest.approx(level, rel=1e-9, abs=1e-9)


def test_the_gamma_quantile_has_the_right_gradient():
    k = pt.dscalar()
    u = FAMILIES["gamma"].log_time(log_cumhaz_of(0.1), k)
    got = pytensor.function([k], pt.grad(u, k), mode="FAST_COMPILE")(2.5)
    wanted = np.diff(np.log(stats.gamma.ppf(0.1, [2.5 - 1e-5, 2.5 + 1e-5]))) / 2e-5
    assert got == pytest.approx(wanted[0], rel=1e-7)
