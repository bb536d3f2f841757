import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.capabilities import ForecastRequest
from bayesrel.models.build import describe

repair, renewal = br.models.minimal_repair, br.models.superposed_renewal


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma", "loglogistic", "lomax"])
def test_windows_and_overhauls_give_the_poisson_process_likelihood(scipy_distribution, family):
    rows = [(1, "Start"), (1, "Repair"), (2, "Repair"), (2, "End"), (3, "Start"), (3, "Repair")]
    rows += [(4, "Repair"), (4, "Overhaul"), (5, "End"), (6, "Start"), (6.5, "Repair"), (7, "End")]
    log = pd.DataFrame(rows, columns=["time", "event"]).assign(system="A")
    dist, ages = scipy_distribution(family, 1.7, 2.5), np.array([1, 2, 3, 4, 2.5])
    expected = np.sum(dist.logpdf(ages) - dist.logsf(ages))
    expected += np.sum(dist.logsf([2, 4, 1, 3]) - dist.logsf([1, 3, 0, 2]))
    model = repair(br.read_fleet_data(log), family)
    assert br.log_likelihood(model, shape=1.7, scale=2.5) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["halfbeak", "vehicle_windows"])
def test_mle_meets_the_reference(published, reference, name, tmp_path):
    expected = reference[f"{name}: minimal_repair, weibull"]
    fit = br.fit(repair(br.read_fleet_data(published / f"{name}.csv")), "mle")
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-4)
    for parameter in ("shape", "scale"):
        assert fit.parameter(parameter).estimate() == pytest.approx(expected[parameter], rel=2e-5)
    assert fit.expected_events(2 * expected["scale"]).estimate() == pytest.approx(
        2 ** expected["shape"], rel=1e-4
    )
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(br.load(tmp_path / "fit.nc").summary(), fit.summary())


def test_the_mean_cumulative_function_divides_by_the_systems_then_watched():
    log = pd.DataFrame({"system": list("ABBC"), "time": [2, 5, 8, 5]})
    fleet = br.read_fleet_data(log, end={"A": 5, "B": 10, "C": 10}, entry={"A": 0, "B": 0, "C": 4})
    draws = Parameters(scale=np.zeros(1))
    check = describe(repair(fleet, "exponential")).likelihood.mean_cumulative(draws, [1, 2, 5, 10])
    assert check.observed == pytest.approx([0, 1 / 2, 7 / 6, 10 / 6])


@pytest.mark.parametrize("sockets", [None, 4])
def test_simulated_fleets_and_futures_of_exponential_parts_are_poisson(sockets):
    fleet = br.simulate.fleet(
        30, sockets=4, entry=2, end=10, family="exponential", scale=20, seed=1
    )
    model = renewal(fleet, 4, "exponential") if sockets else repair(fleet, "exponential")
    likelihood, draws = (
        describe(model).likelihood,
        Parameters(scale=np.log([5 * (sockets or 1)] * 1000)),
    )
    replicates = likelihood.mean_cumulative(draws, [7, 10]).replicates
    assert replicates.mean(axis=1) == pytest.approx([1, 1.6], rel=0.02)
    assert replicates.var(axis=1) == pytest.approx(np.array([1, 1.6]) / 30, rel=0.15)
    request = ForecastRequest((0.0, 2.0, 20.0), 15.0, ((1.0, 10),))
    blocks, coords = likelihood.forecast(draws, request, np.random.default_rng(0))
    counts = np.concatenate(list(blocks), axis=-1)
    assert coords["system"][-1] == "shipments"
    assert (np.diff(counts, axis=1) >= 0).all()
    assert counts[:-1].sum(axis=0).mean(axis=1) == pytest.approx([0, 12, 30], rel=0.04)
    assert counts[-1].mean(axis=1) == pytest.approx([0, 2, 30], abs=0.2, rel=0.03)


@pytest.mark.parametrize(("sockets", "best"), [(2, "renewal"), (None, "repair")])
def test_compare_tells_renewed_parts_from_patched_ones(quietly, sockets, best):
    options = {"sockets": sockets} if sockets else {}
    fleet = br.simulate.fleet(60, end=9, shape=3, scale=5, seed=0, **options)
    fits = {"renewal": quietly(renewal(fleet, 2), "mle"), "repair": quietly(repair(fleet), "mle")}
    assert br.compare(fits).index[0] == best


def test_compare_refuses_positions_and_warns_where_propagation_could_change_the_order(quietly):
    fleet = br.simulate.fleet(40, sockets=8, end=3, shape=1.2, scale=5, positions=0.5, seed=0)
    blind = br.read_fleet_data(fleet.to_frame().drop(columns="socket"))
    fits = {"repair": quietly(repair(fleet), "mle")}
    with pytest.raises(br.ModelError, match="positions"):
        br.compare(fits | {"renewal": quietly(renewal(fleet, 8), "mle")})
    with pytest.warns(br.BayesrelWarning, match="could change its order"):
        br.compare(fits | {"renewal": quietly(renewal(blind, 8, marginalize="bp"), "mle")})


def test_events_only_at_the_last_age_do_not_bound_the_shape():
    log = pd.DataFrame({"system": list("ABC"), "time": 5.0})
    with pytest.raises(br.EstimateError, match="only the prior bounds the shape"):
        br.fit(repair(br.read_fleet_data(log, end=5)), "mle")


def test_the_bootstrap_of_one_system_simulates_its_events(quietly):
    fleet = br.simulate.fleet(1, end=10, shape=2, scale=1, seed=0)
    shape = quietly(repair(fleet), "bootstrap", draws=200).summary().loc["shape"]
    assert shape["sd"] == pytest.approx(shape["estimate"] / fleet.n_replacements**0.5, rel=0.2)
    assert shape["upper"] - shape["lower"] == pytest.approx(3.92 * shape["sd"], rel=0.2)


@pytest.mark.parametrize("method", ["exact", "mcem"])
def test_a_method_that_cannot_serve_says_so(method):
    fleet = br.simulate.fleet(3, end=10, shape=2, scale=5, seed=0)
    with pytest.raises(br.ModelError, match="fleet"):
        br.fit(repair(fleet, "exponential"), method)


def test_a_constant_rate_has_its_gamma_posterior():
    fleet = br.simulate.fleet(5, entry=2, end=10, family="exponential", scale=2, seed=0)
    model = repair(fleet, "exponential", {"scale": br.Prior("InverseGamma", alpha=2, beta=1)})
    fit = br.fit(model, seed=1, progress=False)
    dist, draws = stats.gamma(2 + fleet.n_replacements, scale=1 / 41), fit.expected_events(1).draws
    assert float(draws.mean()) == pytest.approx(dist.mean(), abs=0.12 * dist.std())
    assert float(draws.std()) == pytest.approx(dist.std(), rel=0.1)
