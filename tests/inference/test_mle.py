import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesrel as br

HEAT = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 20}}


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10_000),
    shape=st.sampled_from([0.15, 0.6, 2, 15, 300]),
    scale=st.sampled_from([1e-8, 1.0, 1e9]),
)
def test_the_weibull_mle_solves_its_textbook_equation(life, seed, shape, scale):
    x = np.random.default_rng(seed).weibull(shape, 12)
    fit = br.fit(br.models.lifetime(life(time=scale * x)), "mle")
    u = np.log(x / x.max())
    k = optimize.brentq(
        lambda k: np.average(u, weights=np.exp(k * u)) - 1 / k - u.mean(), 1e-3, 1e5
    )
    assert float(fit.parameter("shape").estimate()) == pytest.approx(k, rel=1e-6)
    assert float(fit.parameter("scale").estimate()) == pytest.approx(
        scale * np.mean(x**k) ** (1 / k), rel=1e-6
    )


def test_the_lomax_mle_is_scipys(life):
    x = stats.lomax(1.5, scale=40).rvs(200, random_state=0)
    shape, _, scale = stats.lomax.fit(x, floc=0)
    summary = br.fit(br.models.lifetime(life(time=x), "lomax"), "mle").summary()
    assert summary["estimate"][:2].tolist() == pytest.approx([shape, scale], rel=1e-3)


def test_a_fixed_shape_is_weibayes(life):
    model = br.models.lifetime(life(time=[3.0, 4.0, 5.0], event=[1, 0, 0]), priors={"shape": 2})
    fit = br.fit(model, "mle")
    assert float(fit.parameter("scale").estimate()) == pytest.approx(50**0.5)
    assert fit.parameter("shape").interval().values.tolist() == [2, 2]


def test_a_fixed_b_life_holds_at_the_mle(life):
    x = np.array([3.0, 4.0, 5.0, 8.0])
    fit = br.fit(br.models.lifetime(life(time=x), priors={"B10": 2}), "mle")
    best = optimize.minimize_scalar(
        lambda k: -stats.weibull_min(k, scale=2 / (-np.log(0.9)) ** (1 / k)).logpdf(x).sum(),
        bounds=(0.5, 9),
    )
    assert float(fit.quantile(0.1).estimate()) == pytest.approx(2)
    assert float(fit.parameter("shape").estimate()) == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "factory", "options", "reason"),
    [
        ({"time": [1, 2], "event": [0, 0]}, "lifetime", {}, "No unit has failed"),
        ({"time": [5, 5, 5]}, "lifetime", {}, "shape grows"),
        ({"time": [5, 5, 5]}, "lifetime", {"family": "lognormal"}, "shape shrinks"),
        ({"time": [5, 5, 5]}, "lifetime", {"family": "gamma"}, "shape grows"),
        ({"time": [1, 2, 5], "event": [0, 0, 1]}, "lifetime", {}, "shape grows"),
        ({"lower": [0, 0], "upper": [1, 2]}, "lifetime", {}, "likelihood"),
        ({"lower": [0, 2], "upper": [2, np.nan]}, "lifetime", {}, "flat"),
        ({"time": [4, 5, 6, 7]}, "lifetime", {"family": "lomax"}, "exponential limit"),
        ({"time": [1, 2, 3], "cause": ["a|b"] * 3}, "masked_series", {}, "'a', 'b' only ever"),
        (
            {"time": [1, 2, 3], "cause": ["a", "a|b", "a"]},
            "masked_series",
            {"family": "exponential"},
            r"scale\[b\] grows",
        ),
        (
            {"time": [1, 2, 3, 3], "event": [1, 1, 1, 0], "celsius": [90, 90, 90, 50]},
            "accelerated",
            HEAT,
            "only one stress level",
        ),
    ],
)
def test_an_mle_that_doesnt_exist_says_why(life, columns, factory, options, reason):
    model = getattr(br.models, factory)(life(**columns), **options)
    for method in ("mle", "lindley"):
        with pytest.raises(br.EstimateError, match=reason):
            br.fit(model, method)


def test_one_stress_level_serves_once_the_slope_is_fixed(life):
    data = life(time=[1.0, 2.0, 3.0], celsius=[90] * 3)
    fit = br.fit(
        br.models.accelerated(data, family="exponential", priors={"slope": 0.7}, **HEAT), "mle"
    )
    factor = np.exp(0.7 / 8.617333262e-5 * (1 / 293.15 - 1 / 363.15))
    assert float(fit.acceleration_factor(celsius=90).estimate()) == pytest.approx(factor)
    assert float(fit.mttf().estimate()) == pytest.approx(2 * factor)


def test_added_observations_count_and_added_parameters_are_refused(life):
    model = br.models.lifetime(life(time=[1.0, 2.0]), "exponential")
    with model:
        pm.Exponential("supplier", scale=model["scale"], observed=[9.0, 12.0])
    assert float(br.fit(model, "mle").mttf().estimate()) == pytest.approx(6)
    for method in ("exact", "bootstrap"):
        with pytest.raises(br.ModelError, match="supplier"):
            br.fit(model, method)
    with model:
        pm.Normal("drift")
    with pytest.raises(br.ModelError, match="drift"):
        br.fit(model, "mle")


def test_the_common_shape_test_is_the_likelihood_ratio():
    rng = np.random.default_rng(0)
    logs = np.array([rng.normal(5, 0.3, 30), rng.normal(3, 1.0, 30)])
    frame = pd.DataFrame(
        {"time": [*np.exp(logs).ravel(), 9], "celsius": [60] * 30 + [90] * 30 + [30]}
    )
    check = br.check_common_shape(
        br.models.accelerated(br.read_life_data(frame), family="lognormal", **HEAT)
    )
    variances = logs.var(axis=1)
    assert check.statistic == pytest.approx(
        60 * np.log(variances.mean()) - 30 * np.log(variances).sum()
    )
    assert check.df == 1
    assert "change with stress" in check.verdict
    assert "Too few failures" in check.levels["note"].iloc[0]


def test_added_observations_of_a_weibull_count_as_data():
    def model(times):
        return br.models.lifetime(br.read_life_data(pd.DataFrame({"time": times})))

    with model([120, 340, 560, 800]) as extended:
        pm.Weibull("bench", extended["shape"], extended["scale"], observed=[400.0, 500.0])
    pooled = br.fit(model([120, 340, 560, 800, 400, 500]), "mle")
    assert br.fit(extended, "mle").loglik == pytest.approx(pooled.loglik)
