import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import simpson

from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.families import FAMILIES
from bayesrel.distributions.ops import LOG_ZERO
from bayesrel.distributions.series import (
    SeriesSystem,
    log_causes_within,
    log_relative_risks,
    log_remaining_life,
)

SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "loglogistic": stats.fisk,
    "lomax": stats.lomax,
}
systems = st.lists(
    st.tuples(st.sampled_from(list(SCIPY)), st.floats(0.4, 8), st.floats(-2, 2)),
    min_size=2,
    max_size=4,
)


def build(parts):
    names, shape, log_scale = zip(*parts, strict=True)
    families = tuple(FAMILIES[name] for name in names)
    series = SeriesSystem(
        families, {"shape": np.log(shape)[:, None], "scale": np.array(log_scale)[:, None]}
    )
    return series, [SCIPY[n](k, scale=np.exp(s)) for n, k, s in parts]


def reliability(distributions, t):
    with np.errstate(all="ignore"):
        return np.prod([dist.sf(t) for dist in distributions], axis=0)


def causes(distributions, low, high):
    x = np.linspace(low, high, 40_001)
    t = np.exp(x)
    with np.errstate(all="ignore"):
        flows = [
            t * dist.pdf(t) * reliability(distributions[:j] + distributions[j + 1 :], t)
            for j, dist in enumerate(distributions)
        ]
    return simpson(np.nan_to_num(flows), x=x)


@settings(max_examples=20)
@given(systems)
def test_relative_risks_match_brute_force(parts):
    series, distributions = build(parts)
    assert np.exp(log_relative_risks(series)[:, 0]) == pytest.approx(
        causes(distributions, -70, 50), abs=1e-6
    )


@settings(max_examples=20)
@given(systems)
def test_system_mean_matches_brute_force(parts):
    series, distributions = build([*parts, ("weibull", 0.5, 3.0)])
    x = np.linspace(-50, 20, 40_001)
    wanted = simpson(np.exp(x) * reliability(distributions, np.exp(x)), x=x)
    assert np.exp(log_remaining_life(series, np.array(LOG_ZERO))[0]) == pytest.approx(
        wanted, rel=1e-6
    )


@pytest.mark.parametrize(("shape", "mean"), [(0.4, np.inf), (0.501, 500.0), (0.6, 5.0), (2, 1 / 3)])
def test_two_lomax_components_of_one_scale_add_their_shapes(shape, mean):
    series, _ = build([("lomax", shape, 0.0)] * 2)
    assert np.exp(log_remaining_life(series, np.array(LOG_ZERO))[0]) == pytest.approx(
        mean, rel=1e-6
    )


@given(systems, st.floats(1e-6, 0.9999))
def test_system_quantile_inverts_reliability(parts, p):
    series, distributions = build(parts)
    t = np.exp(series.system_log_age(log_cumhaz_of(p)))
    assert 1 - reliability(distributions, t)[0] == pytest.approx(p, rel=1e-7)


@settings(max_examples=25)
@given(systems, st.sampled_from([(None, -1), (None, 6), (-3, -2.9), (-4, 5), (-1, 0.5)]))
def test_causes_within_an_interval_match_brute_force(parts, bounds):
    series, distributions = build(parts)
    low, high = bounds
    log_lower = np.array([LOG_ZERO if low is None else low], dtype=float)
    got = log_causes_within(
        series, log_lower, np.array([float(high)]), np.zeros((len(distributions), 1))
    )
    start = -70 if low is None else low
    wanted = causes(distributions, start, high) / reliability(distributions, np.exp(start))
    assert np.exp(got[:, 0]) == pytest.approx(wanted, rel=1e-5, abs=1e-9)
