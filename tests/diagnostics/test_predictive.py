import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br
from bayesrel.fitting import run
from bayesrel.results.fitted import result_of


def known(fit):
    result = result_of(fit)
    return result.spec.likelihood, result.typical


def failures_by_age(fit):
    likelihood, values = known(fit)
    return likelihood.predictive(values)


def exponential_fit(**columns):
    data = br.read_life_data(pd.DataFrame(columns))
    fit = run(br.models.lifetime(data, "exponential"), "mle")
    return fit, float(fit.mttf().estimate())


def test_a_bands_expected_failures_are_its_time_on_test_over_the_mean_life():
    time, entry = np.array([1, 2, 3, 5, 8, 9, 10]), np.array([0, 0, 1, 4, 0, 2, 0])
    count = np.array([1, 1, 1, 1, 1, 1, 3])
    fit, mean = exponential_fit(time=time, entry=entry, count=count, event=[1] * 6 + [0])
    check = failures_by_age(fit)
    on_test = [count @ (time.clip(a, b) - entry.clip(a, b)) for a, b in [(0, 3), (3, 10)]]
    assert check.places == ["0 to 3", "3 to 10"]
    assert check.observed.tolist() == [3, 3]
    assert check.replicates.mean(axis=1) == pytest.approx(np.divide(on_test, mean), abs=0.1)


def test_a_failure_between_inspections_is_spread_over_the_bands_that_it_spans():
    fit, mean = exponential_fit(lower=[0, 0, 4], upper=[2, 4, None], count=[4000, 3000, 5000])
    dist, check = stats.expon(scale=mean), failures_by_age(fit)
    late = dist.cdf(4) - dist.cdf(2)
    running = integrate.quad(lambda t: (dist.cdf(4) - dist.cdf(t)) / dist.cdf(4), 2, 4)[0]
    assert check.observed[1] == pytest.approx(3000 * late / dist.cdf(4))
    assert check.replicates[1].mean() == pytest.approx((3000 * running + 10_000) / mean, rel=2e-3)


def test_the_check_passes_the_true_family_and_fails_a_wrong_one():
    data = br.simulate.lifetime(400, shape=3, scale=100, censor_quantile=0.8, seed=1)
    p = {
        family: failures_by_age(run(br.models.lifetime(data, family), "mle")).table(0.95)["p"]
        for family in ("weibull", "exponential")
    }
    assert p["weibull"].min() > 0.01
    assert p["exponential"].min() < 0.001
