from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.backend import compiler
from bayesrel.diagnostics import convergence
from bayesrel.inference.nuts import Nuts
from bayesrel.results.fitted import result_of

TIMES, FAILED = np.array([3.1, 4.4, 5.0, 6.2, 7.0, 7.0, 7.0]), np.array([1, 1, 1, 1, 0, 0, 0])
SHAPE, LOG_SCALE = np.meshgrid(np.linspace(0.02, 14, 700), np.linspace(0.5, 9, 1200))


def assert_matches_the_grid(fit, log_prior):
    """`log_prior` is a density over shape and log scale."""
    dist = stats.weibull_min(SHAPE[..., None], scale=np.exp(LOG_SCALE)[..., None])
    log_density = np.where(FAILED, dist.logpdf(TIMES), dist.logsf(TIMES)).sum(axis=-1) + log_prior
    weights = np.exp(log_density - log_density.max())
    reliability = np.exp(-((5 / np.exp(LOG_SCALE)) ** SHAPE))
    for quantity, values in [(fit.parameter("shape"), SHAPE), (fit.reliability(5), reliability)]:
        got = quantity.estimate()
        assert float(got) == pytest.approx(
            np.average(values, weights=weights), abs=4 * got.attrs["mcse"]
        )
        upper = float(quantity.interval(0.9, "upper").sel(bound="upper"))
        assert np.average(values < upper, weights=weights) == pytest.approx(0.9, abs=0.025)


def default_prior():
    log_cumhaz = SHAPE * (np.log(7) - LOG_SCALE)
    shape = stats.invgamma(1, scale=0.8).logpdf(SHAPE)
    return shape + stats.norm(-1, 3).logpdf(log_cumhaz) + np.log(SHAPE)


def test_the_default_posterior_matches_numerical_integration(life, quietly):
    fit = quietly(br.models.lifetime(life(time=TIMES, event=FAILED)))
    assert_matches_the_grid(fit, default_prior())


def test_a_cut_prior_and_a_b_life_match_numerical_integration(life, quietly):
    priors = {"shape": br.Prior("Normal", mu=1, sigma=2), "B10": br.Prior("Gamma", alpha=4, beta=1)}
    fit = quietly(br.models.lifetime(life(time=TIMES, event=FAILED), priors=priors))
    b10 = np.exp(LOG_SCALE) * (-np.log(0.9)) ** (1 / SHAPE)
    assert_matches_the_grid(
        fit, stats.norm(1, 2).logpdf(SHAPE) + stats.gamma(4).logpdf(b10) + np.log(b10)
    )
    assert "cut at 0" in fit.priors["shape"]


def test_what_a_user_adds_is_fitted_although_the_model_was_compiled_before(life, quietly):
    model = br.models.lifetime(life(time=TIMES, event=FAILED))
    quietly(model, draws=10)
    with model:
        reported = pm.Data("reported", 5.0)
        pm.Normal("bench", mu=model["shape"], sigma=0.5, observed=reported)
        pm.Deterministic("twice", 2 * model["shape"])
    for value in (5.0, 1.0):
        pm.set_data({"reported": value}, model=model)
        fit = quietly(model)
        assert_matches_the_grid(fit, default_prior() + stats.norm(SHAPE, 0.5).logpdf(value))
    assert np.allclose(fit.idata.posterior["twice"], 2 * fit.idata.posterior["shape"])


def test_new_data_of_the_same_kind_compile_nothing(life, quietly):
    quietly(br.models.lifetime(life(time=TIMES, event=FAILED)), draws=10)
    before = list(compiler._COMPILED)
    quietly(br.models.lifetime(life(time=[10.0, 25.0, 400.0], count=[1, 5, 2])), draws=10)
    assert list(compiler._COMPILED) == before


def test_a_seed_gives_the_same_draws(life, quietly):
    model = br.models.lifetime(life(time=TIMES, event=FAILED))
    first, again, other = (quietly(model, seed=s, draws=50).mttf().draws for s in (3, 3, 4))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("method", ["mle", "nuts"])
def test_the_time_unit_changes_only_the_unit(weibull_systems, quietly, method, factor):
    data = weibull_systems(40, [1.2, 2, 0.8], [900, 700, 1500], seed=0, end=600)
    scaled = replace(data, lower=data.lower * factor, upper=data.upper * factor)
    fits = [quietly(br.models.masked_series(d), method) for d in (data, scaled)]
    for ask, unit in [(lambda f: f.parameter("shape"), 1), (lambda f: f.quantile(0.1), factor)]:
        a, b = (ask(fit).estimate(br.AbsoluteError()) for fit in fits)
        slack = 6 * a.attrs["mcse"] if method == "nuts" else 1e-7 * a.values
        assert (np.abs(b.values / unit - a.values) < slack).all()


def test_five_components_through_thirty_systems_converge(weibull_systems, quietly):
    for seed in range(3):
        data = weibull_systems(
            30, [1.26, 1.16, 1.13, 1.18, 1.33], [994, 909, 840, 940, 836], seed, end=310
        )
        fit = quietly(br.models.masked_series(data))
        assert not fit.idata.sample_stats["diverging"].any()
        assert fit.summary()["r_hat"].max() < 1.01


def test_no_failure_gives_a_bound_and_says_so(life):
    model = br.models.lifetime(life(time=[500.0, 1000.0], event=[0, 0], count=[30, 20]))
    with pytest.warns(br.BayesrelWarning) as caught:
        fit = br.fit(model, seed=1, progress=False)
    assert [str(w.message) for w in caught if w.category is br.BayesrelWarning] == fit.warnings
    assert len(fit.warnings) == 2
    assert "No unit has failed" in fit.warnings[0]
    assert "repeats the prior for shape" in fit.warnings[1]
    assert fit.summary().loc["scale", "note"].startswith("The median is shown")
    # The classical 95% bound from the 20 that reached this age is 0.86; all 50 would give 0.94.
    assert 0.86 < fit.reliability(1000).interval(0.95, "lower")[0] < 0.97


def test_components_that_the_data_cant_see_are_named(quietly):
    frame = pd.DataFrame({"time": np.arange(1.0, 9), "a": 1, "b": 1, "c": 0})
    model = br.models.masked_series(br.read_life_data(frame, candidates=["a", "b", "c"]))
    text = " ".join(quietly(model).warnings)
    assert "'c' is never a candidate" in text
    assert "'a', 'b' only ever appear together" in text


def test_too_few_draws_are_reported(life, quietly):
    text = " ".join(quietly(br.models.lifetime(life(time=TIMES)), draws=15).warnings)
    assert "ESS" in text


def test_chains_that_disagree_are_reported(life, quietly):
    outcome = result_of(quietly(br.models.lifetime(life(time=TIMES))))
    groups = dict(outcome.groups)
    assert not convergence.warnings(outcome)
    posterior = groups["posterior"]
    groups["posterior"] = posterior.assign(shape=posterior["shape"] * (1 + posterior["chain"]))
    (text, *_) = convergence.warnings(Nuts(outcome.spec, groups))
    assert "R-hat is above 1.01 for shape" in text


def test_a_leading_cause_that_changes_with_stress_is_recovered(quietly):
    rng = np.random.default_rng(0)
    celsius, slopes, scales = (
        np.repeat([80, 110, 140], 150),
        np.array([0.3, 1.0]),
        np.array([2e4, 1.5e6]),
    )
    z = (1 / (celsius + 273.15) - 1 / 313.15) / 8.617333262e-5
    lives = scales * np.exp(z[:, None] * slopes) * rng.weibull([2, 1.5], (450, 2))
    cause = np.where(rng.random(450) < 0.3, "a|b", np.array(["a", "b"])[lives.argmin(axis=1)])
    frame = pd.DataFrame({"time": lives.min(axis=1), "candidates": cause, "celsius": celsius})
    stress, use = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
    fit = quietly(br.models.masked_series(br.read_life_data(frame), stress=stress, use=use))
    assert fit.warnings == []
    lower, upper = fit.parameter("slope").interval(0.999).values[:, 0].T
    assert ((lower < slopes) & (slopes < upper) & (upper - lower < 0.3)).all()
    risk = fit.at(celsius=[40, 140]).relative_risk().estimate().sel(component="a")
    assert risk[0] > 0.95
    assert risk[1] < 0.2


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "gibbs"}, "no method"), ({"draws": 0}, "draws"), ({"seed": -1}, "seed")],
)
def test_bad_settings_are_refused(two_exponentials, options, message):
    with pytest.raises(br.ModelError, match=message):
        br.fit(two_exponentials, **options)


def test_the_default_prior_adds_less_than_one_failure_to_a_rare_component(life, quietly):
    data = life(
        time=[1.0] * 5, cause=["a", "b", "c", "a|b", "a|c"], count=[9000, 3, 9000, 2000, 2000]
    )
    fit = quietly(br.models.masked_series(data, priors={"shape": 1}))
    expected_failures = float(fit.hazard(1).sel(component="b").estimate()) * data.n_units
    assert 0 < expected_failures - 3 / (1 - 2000 / 12_000) < 1.3
