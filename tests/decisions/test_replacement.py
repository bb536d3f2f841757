import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import cumulative_simpson, quad
from scipy.optimize import brentq, minimize_scalar

import bayesrel as br

pytestmark = pytest.mark.filterwarnings(
    "error::bayesrel.BayesrelWarning", "error::RuntimeWarning:bayesrel"
)


def brute_force(sf, planned, failure, end=3000):
    """The best age on a fine grid, and its rate."""
    t = np.linspace(0, end**0.5, 200_001) ** 2
    alive = sf(t)
    rates = (planned * alive + failure * (1 - alive))[1:] / cumulative_simpson(alive, x=t)
    return t[1 + rates.argmin()], rates.min()


def weibull_rate(age, shape, scale, planned=100, failure=900):
    cumhaz = (age / scale) ** shape
    worked = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, cumhaz)
    return (failure - (failure - planned) * np.exp(-cumhaz)) / worked


def least(rate, low, high):
    return np.exp(minimize_scalar(lambda x: rate(np.exp(x)), bounds=np.log([low, high])).x)


@pytest.mark.parametrize("planned", [5, 100, 300])
def test_the_age_is_the_global_optimum_of_every_distribution(dist, planned):
    fit, reference = dist
    policy = fit.replacement_age(planned, 900)
    age, rate = brute_force(reference.sf, planned, 900)
    mean = np.inf if reference.sf(1e5) > 0.1 else quad(reference.sf, 0, np.inf)[0]
    if rate < 900 / mean * (1 - 1e-6):
        assert float(policy.age) == pytest.approx(age, rel=1e-3)
    else:
        assert float(policy.age) == np.inf
        assert "Run to failure" in repr(policy)
        rate = 900 / mean
    assert float(policy.cost_rate.estimate()) == pytest.approx(rate, rel=1e-5)
    saving = 1 - rate * mean / 900 if rate else 0
    assert float(policy.saving.estimate()) == pytest.approx(saving, abs=1e-5)


@pytest.mark.parametrize(("shape", "spread"), [(2.5, 0.25), (1.25, 0.12), (15, 0.3)])
def test_the_age_minimizes_the_posterior_mean(believing, ages, shape, spread):
    rng = np.random.default_rng(1)
    shapes, scales = rng.lognormal(np.log([[shape], [100]]), spread, (2, 2000))
    fit = believing(br.models.lifetime(ages), 2000, shape=shapes, scale=scales)
    policy = fit.replacement_age(100, 900)
    age = float(policy.age)
    best = least(lambda t: weibull_rate(t, shapes, scales).mean(), 10, 300)
    assert age == pytest.approx(best, rel=2e-4)
    rates = weibull_rate(age, shapes, scales)
    assert policy.cost_rate.draws.values[0] == pytest.approx(rates, rel=1e-5)
    saved = 1 - rates / weibull_rate(np.inf, shapes, scales)
    assert policy.saving.draws.values[0] == pytest.approx(saved, abs=1e-5)


@pytest.mark.parametrize("method", ["mle", "bootstrap", "lindley"])
def test_methods_without_draws_use_their_own_estimate(life, quietly, method):
    data = life(time=100 * np.random.default_rng(2).weibull(2.5, 150))
    fit = quietly(br.models.lifetime(data), method, draws=50)
    shape, scale = (float(fit.parameter(name).estimate()) for name in ("shape", "scale"))

    def slope(t):
        worked = quad(lambda u: np.exp(-((u / scale) ** shape)), 0, t)[0]
        return shape / t * (t / scale) ** shape * worked + np.expm1(-((t / scale) ** shape)) - 1 / 8

    policy = fit.replacement_age(100, 900)
    tolerance = 0.01 if method == "lindley" else 1e-6
    assert float(policy.age) == pytest.approx(brentq(slope, 1, 200), rel=tolerance)
    assert "Replace at the age" in policy._repr_html_()


def test_a_threshold_with_a_falling_hazard_is_the_age_itself(believing, ages):
    model = br.models.lifetime(ages, "threshold-weibull")
    policy = believing(model, shape=0.6, scale=60, threshold=25).replacement_age(100, 900)
    assert float(policy.age) == pytest.approx(25, rel=1e-4)


@pytest.mark.parametrize(
    ("family", "shape", "planned"),
    [("weibull", 0.7, 1), ("weibull", 1, 1), ("weibull", 5, 900), ("loglogistic", 0.9, 1)],
)
def test_running_to_failure_is_said_plainly(believing, ages, family, shape, planned):
    fit = believing(br.models.lifetime(ages, family), shape=shape, scale=100)
    policy = fit.replacement_age(planned, 900)
    assert float(policy.age) == np.inf
    assert (policy.saving.draws == 0).all()
    assert policy.verdicts[0].startswith("Run to failure")


def test_an_age_beyond_the_data_warns(believing, ages):
    fit = believing(br.models.lifetime(ages), shape=2, scale=5000)
    with pytest.warns(br.BayesrelWarning, match="beyond the data.*400"):
        assert "Warning" in repr(fit.replacement_age(100, 900))


def test_each_component_and_group_has_its_own_distribution_and_costs(believing, life):
    data = life(time=[100.0, 200, 300, 900], cause=list("abab"), site=list("xxyy"))
    model = br.models.masked_series(data, {"a": "weibull", "b": "gamma"}, by="site")
    fit = believing(model, shape=[3, 4], scale=[[100, 250], [20, 70]])
    age = fit.replacement_age({"b": 50, "a": 100}, 900).age
    assert age.dims == ("component", "group")
    a, b = (
        brute_force(stats.weibull_min(3).sf, 100, 900, 9),
        brute_force(stats.gamma(4).sf, 50, 900, 9),
    )
    assert age.values == pytest.approx(np.array([[100, 250], [20, 70]]) * [a[:1], b[:1]], rel=1e-3)


def test_the_age_follows_stresses_and_missions(believing, life):
    data = life(time=[900.0, 700, 300, 200], volts=[1, 1, 2, 2])
    model = br.models.accelerated(data, {"volts": br.InversePower()}, {"volts": 1})
    fit = believing(model, shape=3, scale=800, slope=[-2])
    factor = float(fit.acceleration_factor(volts=2).estimate())
    ages = fit.at(volts=[1, 2]).replacement_age(100, 900).age
    assert ages.values == pytest.approx(
        float(fit.replacement_age(100, 900).age) / np.array([1, factor])
    )
    schedule = {"start": [0, 60], "volts": [1, 2]}
    for repeat in (None, 100):

        def sf(t, period=repeat or 1e9):
            hard = t // period * (period - 60) + np.maximum(t % period - 60, 0)
            return np.exp(-(((t + (factor - 1) * hard) / 800) ** 3))

        policy = fit.under(schedule, repeat).replacement_age(100, 900)
        age, rate = brute_force(sf, 100, 900)
        assert float(policy.age) == pytest.approx(age, rel=5e-3)
        assert float(policy.cost_rate.estimate()) == pytest.approx(rate, rel=1e-3)


def test_a_new_group_hedges_against_the_spread(believing, life):
    data = life(time=[90.0, 100, 110, 400, 80, 95, 130, 350], site=list("wxyz") * 2)
    model = br.models.lifetime(data, by="site")
    values = {"shape": 3, "scale": [100] * 4, "scale_centre": 100, "scale_spread": 0.4}
    new = believing(model, 1000, **values).new_group()
    scales = new.parameter("scale").draws.values
    best = least(lambda t: weibull_rate(t, 3, scales).mean(), 5, 200)
    assert float(new.replacement_age(100, 900).age) == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("name", ["planned", "failure"])
@pytest.mark.parametrize(
    "bad", [-1, 0, np.nan, np.inf, "9", None, [1, 2], {"a": 1}, {"a": 1, "b": -1}]
)
def test_a_bad_cost_is_named(two_exponentials, name, bad):
    with pytest.raises(br.ModelError, match=name):
        br.fit(two_exponentials, "exact", draws=9).replacement_age(
            **{"planned": 1, "failure": 9, name: bad}
        )
