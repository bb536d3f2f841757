from itertools import pairwise

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad

import bayesrel as br

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayesrel.BayesrelWarning", "error::RuntimeWarning:bayesrel"
)


def mean_beyond(log_sf, age, unit):
    """∫ R(t) / R(age) from that age on, over panels that start at about this width."""
    edges = np.append(0, unit * np.geomspace(1e-3, 1e9, 50))
    alive = lambda x: np.exp(log_sf(age + x) - log_sf(age))  # noqa: E731
    return sum(quad(alive, a, b)[0] for a, b in pairwise(edges) if alive(a) > 1e-25)


def values(quantity):
    return quantity.draws.values[0, 0]


@pytest.mark.parametrize("age", [0, 10, 90, 200])
def test_every_distribution_matches_scipy(dist, age):
    fit, reference = dist
    later = age + np.array([0, 1, 40])
    assert values(fit.reliability(later, given=age)) == pytest.approx(
        reference.sf(later) / reference.sf(age), rel=1e-7
    )
    reached = values(fit.quantile([0.001, 0.005], given=age))
    assert reference.sf(reached) / reference.sf(age) == pytest.approx([0.999, 0.995], rel=1e-7)
    with np.errstate(divide="ignore"):
        defective = reference.sf(1e30) > 0.1
        mean = np.inf if defective else mean_beyond(lambda t: np.log(reference.sf(t)), age, 1)
    assert values(fit.remaining_life(age)) == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("shape", [0.3, 1, 2.5, 20])
@pytest.mark.parametrize("cumhaz", [1e-6, 30, 800, 1e6, 1e9, 1e14])
def test_a_weibull_is_right_far_into_its_tail(believing, ages, shape, cumhaz):
    fit, age = believing(br.models.lifetime(ages), shape=shape, scale=1), cumhaz ** (1 / shape)
    gained = lambda x: np.exp(-x) * (1 + x / cumhaz) ** (1 / shape - 1)  # noqa: E731
    mean = age / cumhaz / shape * quad(gained, 0, np.inf)[0]
    if cumhaz < 1:
        mean = special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, cumhaz) * np.exp(cumhaz)
    assert values(fit.remaining_life(age)) == pytest.approx(mean, rel=1e-5)
    median = (cumhaz + np.log(2)) ** (1 / shape)
    assert values(fit.quantile(0.5, given=age)) == pytest.approx(median, rel=1e-9)
    if cumhaz < 1e9:
        assert values(fit.reliability(median, given=age)) == pytest.approx(0.5, rel=1e-5)


@pytest.mark.parametrize("age", [1e3, 1e5, 1e9])
@pytest.mark.parametrize(
    ("family", "shape", "mean"),
    [
        ("lomax", 1.05, lambda t: (1 + t) / 0.05),
        ("lomax", 0.9, lambda t: np.inf),
        ("loglogistic", 2, lambda t: np.arctan(1 / t) * (1 + t**2)),
        ("gamma", 2, lambda t: (2 + t) / (1 + t)),
        ("lognormal", 0.2, lambda t: mean_beyond(stats.lognorm(0.2).logsf, t, t / 100)),
        ("lognormal", 3, lambda t: mean_beyond(stats.lognorm(3).logsf, t, 10 * t)),
    ],
)
def test_other_tails_match_closed_forms(believing, ages, family, shape, mean, age):
    fit = believing(br.models.lifetime(ages, family), shape=shape, scale=1)
    assert values(fit.remaining_life(age)) == pytest.approx(mean(age), rel=1e-5)


@pytest.mark.parametrize("age", [0, 60, 700])
def test_a_system_of_unlike_components(believing, life, age):
    data = life(time=[10.0, 20, 30], cause=list("abc"))
    model = br.models.masked_series(data, {"a": "weibull", "b": "lognormal", "c": "gamma"})
    fit = believing(model, shape=[3, 1.2, 0.6], scale=[100, 150, 400])
    distributions = (
        stats.weibull_min(3, scale=100),
        stats.lognorm(1.2, scale=150),
        stats.gamma(0.6, scale=400),
    )

    def log_sf(t):
        return sum(dist.logsf(t) for dist in distributions)

    each = [mean_beyond(dist.logsf, age, 100) for dist in distributions]
    assert values(fit.remaining_life(age)) == pytest.approx(each, rel=1e-5)
    system = fit.system
    assert values(system.remaining_life(age)) == pytest.approx(
        mean_beyond(log_sf, age, 1), rel=1e-5
    )
    median = values(system.quantile(0.5, given=age))
    assert log_sf(age) - log_sf(median) == pytest.approx(np.log(2), rel=1e-5)
    assert values(system.reliability(median, given=age)) == pytest.approx(0.5, rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "mle", "bootstrap", "lindley", "nuts"])
def test_exponentials_forget_their_age_under_every_method(two_exponentials, quietly, method):
    fit = quietly(two_exponentials, method, draws=100)
    for life in (fit, fit.system):
        pairs = [
            (life.remaining_life(50), life.mttf()),
            (life.reliability(50.5, given=50), life.reliability(0.5)),
            (life.quantile(0.1, given=50) - 50, life.quantile(0.1)),
        ]
        for old, new in pairs:
            if method in ("exact", "nuts"):  # "exact" averages some of them over its draws
                assert old.draws.values == pytest.approx(new.draws.values, rel=1e-5)
            else:
                assert old.estimate().values == pytest.approx(new.estimate().values, rel=1e-5)
