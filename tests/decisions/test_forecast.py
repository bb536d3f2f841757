import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import bayesrel as br


def test_the_count_has_chance_and_parameter_uncertainty(life, quietly):
    data = life(
        time=[1.0, 1.0, 2.0], cause=["a", "b", "suspended"], count=[6, 2, 100], removed=[50, 0, 0]
    )
    priors = {"scale": br.Prior("InverseGamma", alpha=2, beta=2)}
    forecast = quietly(
        br.models.masked_series(data, "exponential", priors), "exact", draws=500
    ).forecast(5)
    rate = stats.gamma(12, scale=1 / 260)

    def cdf(k):
        return quad(lambda r: stats.binom.cdf(k, 100, -np.expm1(-5 * r)) * rate.pdf(r), 0, 0.5)[0]

    expected = 100 * (1 - (260 / 265) ** 12)
    assert forecast.estimate().values == pytest.approx(expected * np.array([8, 4]) / 12, abs=0.5)
    spares = int(forecast.total.spares(0.9))
    assert cdf(spares) > 0.88
    assert cdf(spares - 1) < 0.92
    assert list(forecast.summary().index) == ["component a", "component b", "total"]


def test_each_unit_ages_from_where_it_is(life, quietly):
    data = life(time=[2.0, 3, 4, 5, 1, 4], event=[1, 1, 1, 1, 0, 0], count=[3, 3, 3, 3, 40, 10])
    fit = quietly(br.models.lifetime(data))
    alive = fit.reliability([1, 4, 2, 5]).draws.values.reshape(-1, 4)
    expected = (1 - alive[:, 2:] / alive[:, :2]).mean(axis=0) @ [40, 10]
    assert float(fit.forecast(1).estimate()) == pytest.approx(expected, abs=0.15)
    assert fit.forecast(0).draws.max() == 0


def test_nothing_running_is_refused(two_exponentials):
    with pytest.raises(br.ModelError, match="still running"):
        br.fit(two_exponentials, "exact").forecast(1)
