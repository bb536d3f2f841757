"""Confidence bounds for distributions with a threshold."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

AGES = np.array([31, 44, 52, 58, 63, 69, 74, 80, 87, 95, 104, 118.0])


def evenly(dist, n):
    return dist.ppf((np.arange(n) + 0.5) / n)


def warns_of_wald(fit):
    return any("Wald bounds fail" in text for text in fit.warnings)


def test_twelve_ages_get_likelihood_ratio_bounds(life, quietly, tmp_path):
    fit = quietly(br.models.lifetime(life(time=AGES), "threshold-weibull"), "mle")
    assert warns_of_wald(fit)
    low, high = fit.parameter("threshold").interval().values
    assert low < 1e-6 and 30.9 < high <= 31
    # By brute force: each quantity's extremes over the likelihood-ratio region.
    axes = np.linspace(1, 7, 90), np.linspace(30, 110, 90), np.linspace(0, 30.9, 40)
    shape, scale, threshold = (x.ravel() for x in np.meshgrid(*axes))
    loglik = stats.weibull_min.logpdf(AGES[:, None], shape, threshold, scale).sum(axis=0)
    inside = 2 * (fit.loglik - loglik) < stats.chi2.ppf(0.95, 1)
    distributions = stats.weibull_min(shape[inside], threshold[inside], scale[inside])
    fit.save(tmp_path / "fit.nc")
    for each in (fit, br.load(tmp_path / "fit.nc")):
        for age in (10, 25, 60):
            wanted = distributions.sf(age).min(), distributions.sf(age).max()
            assert each.reliability(age).interval().values == pytest.approx(wanted, abs=0.025)
    wanted = distributions.ppf(0.1).min(), distributions.ppf(0.1).max()
    assert fit.quantile(0.1).interval().values == pytest.approx(wanted, rel=0.06)


def test_a_lognormal_threshold_has_its_profiles_bounds(life, quietly):
    ages = evenly(stats.lognorm(0.6, 100, 50), 30)
    fit = quietly(br.models.lifetime(life(time=ages), "threshold-lognormal"), "mle")

    def excess(threshold):
        logs = np.log(ages - threshold)
        loglik = (stats.norm.logpdf(logs, logs.mean(), logs.std()) - logs).sum()
        return 2 * (fit.loglik - loglik) - stats.chi2.ppf(0.9, 1)

    threshold = fit.parameter("threshold")
    ends = (0, ages[0] - 0.01)
    wanted = [optimize.brentq(excess, end, float(threshold.estimate())) for end in ends]
    assert threshold.interval(0.9).values == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("case", ["gamma", "groups", "components", "stress", "intervals"])
def test_no_threshold_passes_its_first_failure(life, quietly, case):
    halves, family, first, at = np.repeat([1, 2], 12), "threshold-weibull", 31, {}
    if case == "gamma":
        ages = evenly(stats.gamma(4, 30, 10), 20)
        model, first = br.models.lifetime(life(time=ages), "threshold-gamma"), ages[0]
    elif case == "groups":
        data = life(time=[*AGES, *1.2 * AGES + 5], site=halves)
        model = br.models.lifetime(data, family, by="site")
    elif case == "components":
        data = life(time=[*AGES + 80, *AGES + 83], cause=np.repeat(["a", "b"], 12))
        model, first = br.models.masked_series(data, family), np.array([111, 114])
    elif case == "stress":
        data, at = life(time=[*AGES / 2, *AGES / 4], load=halves), {"load": [1, 2]}
        model = br.models.accelerated(data, {"load": br.LogLinear()}, {"load": 0}, family)
        first = np.array([31 / 2, 31 / 4])
    else:
        data = life(lower=AGES // 10 * 10, upper=AGES // 10 * 10 + 10)
        model, first = br.models.lifetime(data, family), 40
    fit = quietly(model, "mle").at(**at)
    assert warns_of_wald(fit)
    threshold = fit.parameter("threshold")
    assert (threshold.interval(0.99).sel(bound="upper") <= first).all()
    ages = np.min(threshold.estimate().values) * np.array([0.99, 1.01, 1.05])
    lower = fit.reliability(ages).interval().sel(bound="lower")
    assert (lower > 0.7).all() and (lower.diff("time") <= 0).all() and lower.min() < 0.999


def test_the_bootstrap_and_lindley_keep_below_the_first_failure(life, quietly):
    model = br.models.lifetime(life(time=AGES), "threshold-weibull")
    fit = quietly(model, "bootstrap", draws=40)
    assert warns_of_wald(fit) and fit.parameter("threshold").draws.max() > 31
    for kind in ("percentile", "bca"):
        assert fit.parameter("threshold").interval(kind=kind)[1] <= 31
    fit = quietly(model, "lindley")
    assert warns_of_wald(fit)
    with pytest.raises(br.EstimateError, match="impossible"):
        fit.parameter("threshold").estimate()


def test_a_large_sample_is_quiet_and_keeps_its_wald_bounds(life, quietly):
    ages = evenly(stats.weibull_min(3, 10, 5), 500)
    fit = quietly(br.models.lifetime(life(time=ages), "threshold-weibull"), "mle")
    assert fit.warnings == []
    b10, error, low, high = fit.quantile(0.1).summary().iloc[0, :4]
    wald = b10 * np.exp(stats.norm(0, error / b10).interval(0.95))
    assert [low, high] == pytest.approx(wald, rel=1e-6)
    assert fit.parameter("threshold").interval(0.999)[1] < ages[0]
    just_after = float(fit.parameter("threshold").estimate()) + 0.01
    assert fit.reliability(just_after).interval()[0] > 0.99


def test_a_threshold_that_is_the_only_unknown_is_saved_with_its_bounds(life, quietly, tmp_path):
    model = br.models.lifetime(life(time=AGES), "threshold-weibull", {"shape": 2.5, "scale": 65})
    fit = quietly(model, "mle")
    fit.save(tmp_path / "fit.nc")
    bounds = br.load(tmp_path / "fit.nc").parameter("threshold").interval().values
    loglik = stats.weibull_min.logpdf(AGES[:, None], 2.5, bounds, 65).sum(axis=0)
    assert 2 * (fit.loglik - loglik) == pytest.approx([3.84, 3.84], abs=0.05)
