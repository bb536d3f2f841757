import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesrel as br

SOCKETS = 3


@pytest.fixture(scope="module")
def fleet(simulated_log):
    return br.read_fleet_data(simulated_log(12, SOCKETS, 2.5, 1, 2, seed=0))


@pytest.fixture(scope="module")
def model(fleet):
    priors = {
        "shape": br.Prior("LogNormal", mu=0.5, sigma=0.5),
        "scale": br.Prior("LogNormal", mu=0, sigma=1),
    }
    return lambda how="auto": br.models.superposed_renewal(fleet, SOCKETS, "weibull", priors, how)


@pytest.fixture(scope="module")
def grid(model):
    """Shapes, scales, and the posterior on them by quadrature."""
    shape, scale = np.meshgrid(np.geomspace(0.7, 7, 45), np.geomspace(0.65, 1.5, 35))
    made = model()
    log = np.vectorize(lambda k, s: br.log_likelihood(made, shape=k, scale=s))(shape, scale)
    log += stats.norm(0.5, 0.5).logpdf(np.log(shape)) + stats.norm().logpdf(np.log(scale))
    return shape, scale, np.exp(log - log.max())


def assert_matches(draws, values, weights):
    # With 1,000 effective draws, these are about four Monte Carlo errors.
    mean = np.average(values, weights=weights)
    sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    assert float(draws.mean()) == pytest.approx(mean, abs=0.12 * sd)
    assert float(draws.std()) == pytest.approx(sd, rel=0.1)


@pytest.fixture(scope="module")
def posterior(model):
    return br.fit(model(), seed=1, progress=False)


def test_nuts_matches_quadrature(posterior, grid):
    assert_matches(posterior.parameter("shape").draws, grid[0], grid[2])
    assert_matches(posterior.parameter("scale").draws, grid[1], grid[2])
    assert not posterior.warnings


def test_pymc_samples_the_model_by_itself(model, grid):
    with model():
        trace = pm.sample(
            800, tune=300, chains=2, cores=1, nuts_sampler="pymc", random_seed=1, progressbar=False
        )
        pm.compute_log_likelihood(trace, progressbar=False)
    assert_matches(trace.posterior["shape"], grid[0], grid[2])
    assert trace.log_likelihood["replacements"].dims == ("chain", "draw", "system")


def test_nutpie_compiles_the_model(model, grid):
    compiled = nutpie.compile_pymc_model(model())
    trace = nutpie.sample(compiled, chains=2, cores=2, seed=1, progress_bar=False)
    assert_matches(trace.posterior["shape"], grid[0], grid[2])


def test_swapping_matches_quadrature_with_what_the_user_added(model, grid):
    with model("swap") as extended:
        pm.Potential("belief", pm.logp(pm.Normal.dist(2, 0.5), extended["shape"]))
        pm.Normal("bench_test", extended["scale"], 0.1, observed=[1.1])
        pm.Normal("unrelated", 50, 20)
    fit = br.fit(extended, seed=1, progress=False)
    shape, scale, weights = grid
    weights = weights * stats.norm(2, 0.5).pdf(shape) * stats.norm(scale, 0.1).pdf(1.1)
    assert_matches(fit.parameter("shape").draws, shape, weights)
    assert_matches(fit.parameter("scale").draws, scale, weights)
    assert_matches(fit.idata.posterior["unrelated"], np.array([30, 70]), np.ones(2))
    assert not fit.warnings


def test_swapping_honours_a_fixed_shape_and_a_prior_on_a_b_life(fleet, model):
    priors = {"shape": 2, "B10": br.Prior("Gamma", mu=0.3, sigma=0.02)}
    swapped = br.models.superposed_renewal(fleet, SOCKETS, priors=priors, marginalize="swap")
    scale, exact = np.linspace(0.7, 1.3, 60), model()
    log = np.array([br.log_likelihood(exact, shape=2, scale=s) for s in scale])
    log += stats.gamma(225, scale=0.3 / 225).logpdf(scale * np.sqrt(-np.log(0.9)))
    fit = br.fit(swapped, seed=1, chains=2, progress=False)
    assert_matches(fit.parameter("scale").draws, scale, np.exp(log - log.max()))


@pytest.fixture(scope="module")
def worn(simulated_log):
    fleet = br.read_fleet_data(simulated_log(10, 16, 4, 1, 3.5, seed=0))
    return br.models.superposed_renewal(fleet, 16)


def test_the_default_fit_swaps_where_no_sum_serves_and_finds_the_truth(worn, tmp_path):
    fit = br.fit(worn, seed=1, progress=False)
    assert not fit.warnings
    assert "label swapping" in " ".join(fit.notes)
    table = fit.summary().loc[["shape", "scale"]]
    assert (abs(table["estimate"] - [4, 1]) < 3 * table["sd"]).all()
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(br.load(tmp_path / "fit.nc").summary(), fit.summary())


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_swapping_repeats_with_its_seed(worn):
    first, second = (br.fit(worn, seed=3, draws=10, chains=1, progress=False) for _ in range(2))
    assert first.parameter("shape").draws.equals(second.parameter("shape").draws)


def test_bootstrap_and_lindley_agree_with_the_other_methods(model, posterior):
    spread = posterior.summary().loc["scale", "sd"]
    lindley = br.fit(model(), "lindley").parameter("scale").estimate()
    assert lindley == pytest.approx(posterior.parameter("scale").estimate(), abs=0.15 * spread)
    bootstrap = br.fit(model(), "bootstrap", seed=1, draws=100, progress=False)
    assert 0.5 < bootstrap.summary().loc["scale", "sd"] / spread < 1.5
    assert "systems are drawn" in " ".join(bootstrap.notes)


@pytest.mark.parametrize(("end", "low", "high"), [(4, 0.98, 1.02), (16, 0.2, 0.35)])
def test_mcem_is_biased_once_sockets_are_renewed_often(simulated_log, end, low, high):
    fleet = br.read_fleet_data(simulated_log(200, 4, 3.93, 7.73, end, seed=0))
    model = br.models.superposed_renewal(fleet, 4)
    with pytest.warns(br.BayesrelWarning, match="biased baseline"):
        mcem = br.fit(model, "mcem", seed=1, progress=False)
    ratio = mcem.parameter("shape").estimate() / br.fit(model, "mle").parameter("shape").estimate()
    assert low < ratio < high
    assert len(mcem.warnings) == 1


def test_mcem_is_for_fleets_only():
    model = br.models.lifetime(br.read_life_data(pd.DataFrame({"time": [1, 2, 4]})))
    with pytest.raises(br.ModelError, match="for fleets"):
        br.fit(model, "mcem")


@pytest.mark.parametrize(("quick", "error"), [(100, 1e-9), (0, 0.04)])
def test_originals_and_ages_match_brute_force(fleet, model, brute_force, monkeypatch, quick, error):
    monkeypatch.setattr(
        "bayesrel.likelihoods.recurrent.in_service._QUICK_LENGTH", quick
    )  # 0 has them drawn
    fit = br.fit(model(), "mle")
    shape, scale = fit.summary()["estimate"][["shape", "scale"]]
    original, ages = fit.original_probabilities(), fit.ages_in_service()
    for i, name in enumerate(fleet.systems):
        times = fleet.times[fleet.offsets[i] : fleet.offsets[i + 1]]
        _, chances, kept = brute_force(times, 2, SOCKETS, stats.weibull_min(shape, scale=scale))
        np.testing.assert_allclose(original[original["system"] == name], chances, atol=error)
        own = ages[ages["system"] == name]
        np.testing.assert_allclose(own["expected"], kept, atol=error)
        np.testing.assert_allclose(own["age"], 2 - np.array([0, *times]))


def test_a_short_forecast_is_the_hazard_of_the_parts_in_service(posterior):
    ages, horizon = posterior.ages_in_service(), 0.05
    rate = posterior.hazard(ages["age"].to_numpy() + horizon / 2).estimate().values
    expected = ages["expected"] @ -np.expm1(-rate * horizon)
    forecast = posterior.forecast(horizon)
    assert float(forecast.total.estimate()) == pytest.approx(expected, rel=0.05)
    assert forecast.draws.dims == ("chain", "draw", "system")
    assert posterior.forecast(0).total.spares() == 0


def test_a_forecast_of_exponential_parts_is_negative_binomial(fleet):
    priors = {"scale": br.Prior("InverseGamma", alpha=2, beta=1)}
    model = br.models.superposed_renewal(fleet, SOCKETS, "exponential", priors)
    total = br.fit(model, seed=1, progress=False).forecast(3).total
    exposure, more = 1 + SOCKETS * fleet.end.sum(), SOCKETS * fleet.n_systems * 3
    dist = stats.nbinom(2 + fleet.n_replacements, exposure / (exposure + more))
    assert float(total.estimate()) == pytest.approx(dist.mean(), abs=0.1 * dist.std())
    assert int(total.spares(0.95)) == pytest.approx(dist.ppf(0.95), abs=0.2 * dist.std())


def test_sharp_waves_of_wear_out_are_not_taken_for_early_failures(simulated_log):
    # From shape 1, this likelihood rises to a false peak near shape 0.5.
    fleet = br.read_fleet_data(simulated_log(20, 4, 30, 1, 2.5, seed=0))
    model = br.models.superposed_renewal(fleet, 4)
    for method in ("nuts", "mle"):
        fit = br.fit(model, method, seed=1, chains=2, progress=False)
        shape = fit.summary().loc["shape"]
        assert abs(shape["estimate"] - 30) < 3 * shape["sd"]
    with pytest.warns(br.BayesrelWarning, match="failed close together"):
        br.fit(br.models.superposed_renewal(fleet, 4, priors={"shape": 0.5}), "mle")


@pytest.mark.parametrize("seed", range(4))
def test_the_mle_of_sharp_waves_is_at_least_as_likely_as_the_truth(seed):
    data = br.simulate.fleet(10, sockets=4, end=22, shape=20, scale=7, seed=seed)
    model = br.models.superposed_renewal(data, 4)
    assert br.fit(model, "mle").loglik >= br.log_likelihood(model, shape=20, scale=7)
