import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize_scalar

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:bayesrel")


@pytest.fixture(scope="module")
def engines():
    return br.example("engines")


def test_a_power_law_has_its_closed_form(believing, engines):
    fit = believing(br.models.minimal_repair(engines), shape=2.5, scale=700)
    policy = fit.replacement_age(2000, 900)
    interval = 700 * (2000 / 900 / 1.5) ** 0.4
    assert float(policy.age) == pytest.approx(interval, rel=1e-4)
    assert float(policy.cost_rate.estimate()) == pytest.approx(2000 * 2.5 / 1.5 / interval)
    assert float(policy.saving.estimate()) == 1
    assert "Overhaul at intervals of" in repr(policy)


def test_the_interval_minimizes_the_posterior_mean(believing, engines):
    shapes, scales = np.random.default_rng(1).lognormal(np.log([[2], [700]]), 0.15, (2, 500))
    fit = believing(br.models.minimal_repair(engines), 500, shape=shapes, scale=scales)
    best = minimize_scalar(
        lambda t: (500 + 900 * ((t / scales) ** shapes).mean()) / t, bounds=(10, 5000)
    )
    assert float(fit.replacement_age(500, 900).age) == pytest.approx(best.x, rel=2e-4)


@pytest.mark.parametrize(("shape", "rate"), [(0.7, 0), (1, 900 / 700)])
def test_a_system_that_doesnt_age_is_never_overhauled(believing, engines, shape, rate):
    fit = believing(br.models.minimal_repair(engines), shape=shape, scale=700)
    policy = fit.replacement_age(100, 900)
    assert float(policy.age) == np.inf
    assert float(policy.cost_rate.estimate()) == pytest.approx(rate)
    assert float(policy.saving.estimate()) == 0


@pytest.mark.parametrize("planned", [500, 2500, 9000])
def test_sockets_follow_the_gamma_renewal_function(believing, engines, planned):
    model = br.models.superposed_renewal(engines, 12, "gamma")
    policy = believing(model, shape=5, scale=300).replacement_age(planned, 900)
    t = np.linspace(1, 20_000, 20_000)
    renewals = stats.gamma.cdf(t, 5 * np.arange(1, 40)[:, None], scale=300).sum(axis=0)
    rates, never = (planned + 900 * 12 * renewals) / t, 900 * 12 / 1500
    best = t[rates.argmin()] if rates.min() < never else np.inf
    assert float(policy.age) == pytest.approx(best, rel=5e-3)
    assert float(policy.cost_rate.estimate()) == pytest.approx(min(rates.min(), never), rel=1e-3)
    assert float(policy.saving.estimate()) == pytest.approx(
        max(0, 1 - rates.min() / never), abs=1e-3
    )


def test_each_group_has_its_own_interval(believing):
    log = {
        "system": list("aabb"),
        "time": [300.0, 2000, 900, 2000],
        "event": ["replacement", "end"] * 2,
        "site": list("xxyy"),
    }
    model = br.models.minimal_repair(br.read_fleet_data(log), by="site")
    age = believing(model, shape=2, scale=[300, 800]).replacement_age(400, 100).age
    assert age.dims == ("group",)
    assert age.values == pytest.approx([600, 1600], rel=1e-4)


@pytest.mark.parametrize(
    ("family", "shape", "distribution"),
    [
        ("weibull", 0.9, stats.weibull_min),
        ("lomax", 1.3, stats.lomax),
        ("lognormal", 2, stats.lognorm),
    ],
)
def test_parts_that_dont_wear_out_are_never_overhauled(
    believing, engines, family, shape, distribution
):
    fit = believing(br.models.superposed_renewal(engines, 16, family), shape=shape, scale=700)
    policy = fit.replacement_age(100, 900)
    assert float(policy.age) == np.inf
    assert float(policy.cost_rate.estimate()) == pytest.approx(
        900 * 16 / distribution.mean(shape, scale=700)
    )


def test_repairs_under_a_mission_follow_its_reliability(believing):
    log = {"system": ["a", "a", "b"], "time": [300, 420, 380], "volts": [1, 1, 2]}
    model = br.models.minimal_repair(
        br.read_fleet_data(log, end=500), stress={"volts": br.InversePower()}, use={"volts": 1}
    )
    mission = believing(model, shape=2, scale=700, slope=[2]).under(
        {"start": [0, 500], "volts": [1, 3]}
    )
    events = mission.expected_events([400, 600]).estimate().values
    assert events == pytest.approx((np.array([400, 500 + 9 * 100]) / 700) ** 2)
    assert events == pytest.approx(-np.log(mission.reliability([400, 600]).estimate().values))
    # The rate (1 + H(T)) / T still falls at 500, and then rises at once.
    assert float(mission.replacement_age(1, 1).age) == pytest.approx(500, rel=1e-4)
