import numpy as np
import pytest
from scipy import stats

import bayesrel as br


def test_units_are_resampled_not_rows(life, quietly):
    times, counts = np.array([1.0, 4.0, 30.0]), np.array([40, 15, 5])
    units = np.repeat(times, counts)
    mean = quietly(
        br.models.lifetime(life(time=times, count=counts), "exponential"), "bootstrap", draws=3000
    ).mttf()
    variance = units.var() / 60
    assert float(mean.estimate()) == pytest.approx(units.mean())
    assert float(mean.variance()) == pytest.approx(variance, rel=0.1)
    assert abs(mean.bias()) < 4 * np.sqrt(variance / 3000)
    assert float(mean.mse()) == pytest.approx(variance, rel=0.1)


def test_intervals_are_scipys(life, quietly):
    x = np.random.default_rng(0).lognormal(0, 1.2, 30)
    mean = quietly(br.models.lifetime(life(time=x), "exponential"), "bootstrap", draws=6000).mttf()
    got = {kind: mean.interval(0.9, kind).values for kind in ("percentile", "bca")}
    for kind, limits in got.items():
        wanted = stats.bootstrap(
            (x,), np.mean, confidence_level=0.9, n_resamples=100_000, method=kind, rng=0
        )
        assert limits == pytest.approx(wanted.confidence_interval, rel=0.025)
    assert (got["bca"] > 1.025 * got["percentile"]).all()


def test_a_progressive_test_keeps_its_number_of_failures(life, quietly):
    data = life(time=[1.0, 1.1, 1.2, 1.3, 1.4], removed=[0, 0, 0, 0, 20])
    fit = quietly(br.models.lifetime(data, "exponential"), "bootstrap")
    dist = stats.gamma(5, scale=float(fit.mttf().estimate()) / 5)
    assert stats.kstest(fit.mttf().draws.values.ravel(), dist.cdf).pvalue > 0.001


def test_resamples_without_an_mle_are_counted(life):
    model = br.models.lifetime(life(time=[1.0, 2.0], event=[1, 0], count=[1, 19]), "exponential")
    with pytest.warns(br.BayesrelWarning, match="resamples had no MLE"):
        fit = br.fit(model, "bootstrap", seed=1, progress=False)
    lost = 1000 - fit.mttf().draws.size
    assert fit.warnings[0].startswith(f"{lost} of 1000")
    assert stats.binomtest(lost, 1000, 0.95**20).pvalue > 0.001


def test_each_stress_level_keeps_its_units(life):
    data = life(time=[1.0, 2, 3, 4, 5], volts=[1, 1, 2, 2, 2], count=[1, 2, 3, 4, 5])
    model = br.models.accelerated(data, {"volts": br.InversePower()}, {"volts": 1})
    weights, _ = model["life"].owner.op.spec.likelihood.resample(np.random.default_rng(0), None)
    assert [weights[:2].sum(), weights[2:].sum()] == [3, 12]
