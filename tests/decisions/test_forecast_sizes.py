"""Forecasts of many units, at many horizons, or of more events than can be counted."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import bayesrel as br
from bayesrel.decisions import forecast as forecasts

HORIZONS = np.array([1, 7, 30, 90, 365, 1000.0])


@pytest.mark.parametrize(
    ("family", "values", "distribution"),
    [
        ("weibull", {"shape": 4, "scale": 2000}, stats.weibull_min(4, scale=2000)),
        ("weibull", {"shape": 0.5, "scale": 1e5}, stats.weibull_min(0.5, scale=1e5)),
        ("weibull", {"shape": 15, "scale": 1100}, stats.weibull_min(15, scale=1100)),
        (
            "threshold-weibull",
            {"shape": 2, "scale": 500, "threshold": 900},
            stats.weibull_min(2, 900, 500),
        ),
    ],
)
@pytest.mark.parametrize("warranty", [np.inf, 950])
def test_pooling_moves_no_horizon_by_one_percent(
    believing, life, family, values, distribution, warranty
):
    # Each row stands for so many units that chance is far below 1%.
    age, site, units = (
        np.random.default_rng(0).uniform(0, 1000, 12_000),
        np.arange(12_000) % 20,
        1e6,
    )
    data = life(
        time=[*age, *[990] * 20],
        event=[0] * len(age) + [1] * 20,
        count=[units] * len(age) + [1] * 20,
        site=[*site, *range(20)],
    )
    model = br.models.lifetime(data, family, by="site", pooling="none")
    fit = believing(model, 20, **values | {"scale": [values["scale"]] * 20})
    now, later = np.minimum(age, warranty), np.minimum(np.add.outer(HORIZONS, age), warranty)
    chances = -np.expm1(distribution.logsf(later) - distribution.logsf(now))
    expected = units * np.array([np.bincount(site, row) for row in chances]).T
    together = fit.forecast(HORIZONS, warranty=warranty).estimate().values
    assert together == pytest.approx(expected, rel=0.01)
    assert fit.forecast(30, warranty=warranty).estimate().values == pytest.approx(
        expected[:, 2], rel=0.01
    )


def test_pooling_holds_for_draws_far_from_the_median(believing, life):
    age, shapes = np.random.default_rng(1).uniform(0, 1000, 5000), np.array([0.7, 1, 2, 3, 6])
    data = life(time=[*age, 500], event=[0] * len(age) + [1], count=[1e6] * len(age) + [1])
    fit = believing(br.models.lifetime(data), 5, shape=shapes, scale=1500)
    distribution = stats.weibull_min(shapes[:, None], scale=1500)
    expected = 1e6 * (1 - distribution.sf(age + 30) / distribution.sf(age)).sum(axis=1)
    assert fit.forecast([30, 1000]).draws.values[0, :, 0] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("shapes", "scales"), [([1, 3], [30, 100]), ([0.5, 8], [300, 100])])
@pytest.mark.parametrize("horizons", [[300], [20, 100, 300]])
def test_a_causes_count_is_the_same_whatever_else_is_asked(
    believing, life, shapes, scales, horizons
):
    data = life(time=[50.0, 50, 1], cause=["a", "b", "suspended"], count=[1, 1, 1e9])
    fit = believing(br.models.masked_series(data), shape=shapes, scale=scales)
    both = stats.weibull_min(shapes, scale=scales)
    expected = [quad(lambda t, j=j: both.pdf(t)[j] * both.sf(t)[1 - j], 1, 301)[0] for j in (0, 1)]
    found = fit.forecast(horizons).estimate().values[:, -1]
    assert found == pytest.approx(1e9 * np.array(expected) / both.sf(1).prod(), rel=0.002)


@pytest.fixture(params=["repairs", "renewals"])
def log_fit(request, believing):
    log = br.example("engines")
    if request.param == "repairs":
        return believing(br.models.minimal_repair(log), 100, shape=2, scale=700)
    return believing(br.models.superposed_renewal(log, 16), 100, shape=2, scale=700)


def test_a_forecast_too_large_to_keep_gives_the_same_answers(log_fit, monkeypatch):
    kept = log_fit.forecast([300, 100])
    monkeypatch.setattr(forecasts, "_MOST_KEPT", 0)
    large = log_fit.forecast([300, 100])
    assert "total, horizon 300" in repr(large)
    assert large.total.draws.identical(kept.total.draws)
    assert large.summary().equals(kept.summary())
    assert large.draws.identical(kept.draws)
    assert large.draws.dtype == kept.draws.dtype

    unseeded = log_fit.forecast(300, seed=None)
    assert unseeded.draws.sum("system").equals(unseeded.total.draws)
    monkeypatch.setattr(forecasts, "_MOST_BYTES", 100)
    with pytest.raises(br.ModelError, match=r"forecast\.total"):
        log_fit.forecast(300).spares()


def test_a_horizon_with_more_events_than_can_be_counted_is_refused(log_fit):
    with pytest.raises(br.ModelError, match="shorter horizon"):
        log_fit.forecast(1e30)


def test_a_long_horizon_has_the_long_run_rate_of_renewals(believing):
    log = br.simulate.fleet(5, sockets=2, end=10, shape=2, scale=5, seed=0)
    fit = believing(br.models.superposed_renewal(log, 2), 20, shape=2, scale=5)
    expected = 10 * 1e9 / stats.weibull_min.mean(2, scale=5)
    assert float(fit.forecast(1e9).total.estimate()) == pytest.approx(expected, rel=1e-3)


def test_a_few_futures_that_are_cut_off_warn(believing):
    model = br.models.minimal_repair(br.example("engines"))
    fit = believing(model, 100, shape=[1] * 97 + [9] * 3, scale=700)
    with pytest.warns(br.BayesrelWarning, match="3 of 100 simulated futures"):
        fit.forecast(1e6)


def test_too_much_work_is_refused(believing, ages, log_fit):
    fit = believing(br.models.lifetime(ages), shape=2, scale=100)
    for each in (fit, log_fit):
        with pytest.raises(br.ModelError, match="100,000 times"):
            each.forecast(np.arange(100_000))
        with pytest.raises(br.ModelError, match="shipments"):
            each.forecast(1, shipments={0: 10**30})
        with pytest.raises(br.ModelError, match="fewer horizons or shipments"):
            each.forecast(np.arange(5000), shipments=dict.fromkeys(range(5000), 1))
    assert fit.forecast(1e30).draws.max() == 1
