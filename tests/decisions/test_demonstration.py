import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br


@pytest.mark.parametrize(
    ("reliability", "confidence", "failures", "units"),
    [(0.9, 0.95, 0, 29), (0.9, 0.9, 0, 22), (0.95, 0.95, 1, 93), (0.5, 0.75, 0, 2)],
)
def test_the_classical_sample_sizes(reliability, confidence, failures, units):
    plan = br.plan_demonstration(reliability, 1000, confidence, failures=failures)
    assert (plan.units, plan.test_age) == (units, 1000)
    assert f"Test {units} units" in repr(plan)


@given(
    st.floats(0.5, 0.9999),
    st.floats(0.5, 0.999),
    st.floats(0.5, 4),
    st.floats(0.2, 2),
    st.integers(0, 5),
)
def test_a_plan_is_just_enough_either_way(reliability, confidence, shape, length, failures):
    asked = {"confidence": confidence, "shape": shape, "failures": failures}

    def risk(units, age):
        return stats.binom.cdf(failures, units, 1 - reliability ** (age**shape))

    units = br.plan_demonstration(reliability, 1, test_age=length, **asked).units
    assert risk(units, length) <= 1 - confidence + 1e-9 < risk(units - 1, length) + 2e-9
    age = br.plan_demonstration(reliability, 1, units=units, **asked).test_age
    assert risk(units, age) == pytest.approx(1 - confidence)
    assert br.plan_demonstration(reliability, 1, test_age=age, **asked).units == units


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("reliability", {"reliability": 90}),
        ("reliability", {"reliability": 1}),
        ("confidence", {"confidence": 0}),
        ("age", {"age": -1}),
        ("age", {"age": None, "units": 5}),
        ("shape", {"shape": np.nan}),
        ("shape", {"shape": None, "test_age": 20}),
        ("test_age", {"test_age": 1e-200}),
        ("failures", {"failures": 0.5}),
        ("units", {"units": 2, "failures": 2}),
        ("not both", {"units": 9, "test_age": 20}),
    ],
)
def test_a_bad_argument_is_named(name, arguments):
    with pytest.raises(br.ModelError, match=name):
        br.plan_demonstration(**{"reliability": 0.9, "age": 10, "shape": 2} | arguments)


def test_assurance_is_the_whole_systems(two_exponentials):
    fit = br.fit(two_exponentials, "exact", seed=1)
    chance = fit.assurance(br.plan_demonstration(0.9, 0.02))
    # The total rate is Gamma(25, 21), and 29 units pass with the chance exp(-29 · 0.02 · rate).
    assert float(chance) == pytest.approx((21 / 21.58) ** 25, abs=4 * chance.attrs["mcse"])
    for bad in (29, br.plan_demonstration(0.9)):
        with pytest.raises(br.ModelError, match="plan"):
            fit.assurance(bad)


def test_assurance_uses_the_fitted_distribution_in_each_group(believing, life):
    model = br.models.lifetime(life(time=[90.0, 100, 110, 400], site=list("xxyy")), by="site")
    scales = np.array([[100, 150], [200, 400]])
    plan = br.plan_demonstration(0.9, 30, shape=1, test_age=50, failures=2)
    chance = believing(model, 2, shape=3, scale=scales).assurance(plan)
    failing = stats.weibull_min.cdf(50, 3, scale=scales)
    assert chance.dims == ("group",)
    assert chance.values == pytest.approx(stats.binom.cdf(2, plan.units, failing).mean(axis=1))


def test_without_a_posterior_it_is_the_plug_in_value(two_exponentials):
    chance = br.fit(two_exponentials, "mle").assurance(br.plan_demonstration(0.9, 0.02))
    assert float(chance) == pytest.approx(np.exp(-29 * 0.02 * 20 / 19))
