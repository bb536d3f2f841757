import warnings

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayesrel as br
from bayesrel import compat


def pareto(k, size):
    return stats.genpareto(k).ppf((np.arange(size) + 0.5) / size)


def log_weights(excess, size=4000):
    """Weights of 1, of which some have this excess."""
    return np.log1p(np.concatenate([excess, np.zeros(size - len(excess))]))


@pytest.mark.parametrize(
    "excess",
    [
        *(np.linspace(0.01, 0.2, count) for count in (1, 4, 30, 100)),
        np.geomspace(1e-15, 0.1, 400),
        np.full(100, 5.0),
        np.minimum(pareto(0.9, 4000), 3),
    ],
)
def test_a_tied_tail_of_harmless_weights_is_not_called_heavy(excess):
    smoothed, k = compat.smooth_weights(log_weights(excess))
    assert k < 0.5
    weights = np.exp(log_weights(excess))
    assert np.exp(smoothed) == pytest.approx(weights / weights.sum(), rel=0.02)


@pytest.mark.parametrize("true", [0.2, 0.9])
@pytest.mark.parametrize("count", [100, 4000])
def test_k_is_that_of_the_weights_above_any_ties(true, count):
    k = compat.smooth_weights(log_weights(10 * pareto(true, count)))[1]
    assert k == pytest.approx(true, abs=0.07)


def test_a_few_weights_that_outweigh_the_rest_have_an_infinite_k():
    assert compat.smooth_weights(log_weights([1e3, 1e5]))[1] == np.inf


def test_survivors_below_a_threshold_raise_no_alarm(life, quietly):
    failures = 100 + 50 * np.random.default_rng(0).exponential(size=30)
    data = life(time=[*failures, 20, 60, 80, 85, 90, 93, 96, 99], event=[1] * 30 + [0] * 8)
    fit = quietly(br.models.lifetime(data, "threshold-exponential"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert br.compare({"threshold": fit})["pareto_k"].item() < 0.7


def by_arviz(fit, ages):
    posterior = compat.group(fit.idata, "posterior")
    shape, scale = (posterior[name].to_numpy()[..., None] for name in ("shape", "scale"))
    loglik = (("chain", "draw", "unit"), stats.weibull_min(shape, scale=scale).logpdf(ages))
    groups = {"posterior": posterior, "log_likelihood": xr.Dataset({"life": loglik})}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return az.loo(compat.make_idata(groups), pointwise=True)


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize(("draws", "chains"), [(1000, 4), (100, 4), (500, 1)])
def test_k_and_its_limit_are_those_of_arviz(life, quietly, monkeypatch, draws, chains):
    ages = np.array([*stats.weibull_min(2).ppf(np.arange(1, 12) / 12), 2.4])
    fits = {"a": quietly(br.models.lifetime(life(time=ages)), draws=draws, chains=chains)}
    theirs = by_arviz(fits["a"], ages)
    assert br.compare(fits)["pareto_k"].item() == pytest.approx(float(theirs.pareto_k.max()))
    for k in (theirs.good_k - 0.001, theirs.good_k + 0.001):
        monkeypatch.setattr(compat, "smooth_weights", lambda weights, _, k=k: (weights, k))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            br.compare(fits)
        assert bool(caught) == (k > theirs.good_k)
