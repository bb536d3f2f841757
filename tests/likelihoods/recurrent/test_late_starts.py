from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, signal, special, stats

import bayesrel as br
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.likelihoods.capabilities import ForecastRequest
from bayesrel.models.build import describe

renewal = br.models.superposed_renewal


def one_system(times, end, **options):
    log = pd.DataFrame({"system": "A", "time": [*times, end], "event": [1] * len(times) + [0]})
    return br.read_fleet_data(log, **options)


def first_life(dist, entry, steps=2**19):
    """The first part's distribution, from renewals on a fine grid that keeps each life's mean."""
    grid = np.linspace(0, entry, steps + 1)
    edges = np.append(grid, entry + grid[1])
    nodes, weights = np.polynomial.legendre.leggauss(4)
    lasting = dist.sf(edges[:-1, None] + grid[1] * (1 + nodes) / 2) @ weights / 2
    lasting[0] = integrate.quad(dist.sf, 0, grid[1], epsabs=0)[0] / grid[1]
    power = -np.diff(lasting, prepend=1)
    renewals = np.eye(1, steps + 1)[0]
    while power.sum() > 1e-12:  # 1 / (1 - p) = (1 + p)(1 + p²)(1 + p⁴)…
        renewals = renewals + signal.fftconvolve(renewals, power)[: steps + 1]
        power = signal.fftconvolve(power, power)[: steps + 1]
    renewals[-1] /= 2
    return SimpleNamespace(
        logpdf=cache(lambda t: np.log(renewals @ dist.pdf(t - grid))),
        logsf=cache(lambda t: np.log(renewals @ dist.sf(t - grid))),
    )


@pytest.mark.parametrize(
    ("family", "shape"),
    [("weibull", k) for k in (0.5, 1.5, 4, 10)]
    + [("lognormal", 0.5), ("gamma", 5), ("loglogistic", 3), ("lomax", 2.5)],
)
@pytest.mark.parametrize("lives", [0.4, 2.4, 50])
def test_a_late_system_is_good_to_a_thousandth(
    brute_force, scipy_distribution, family, shape, lives
):
    dist = scipy_distribution(family, shape, 2.5)
    entry, mean = lives * dist.mean(), dist.mean()
    times, end = entry + mean * np.array([0.05, 0.45, 0.7, 1.15]), entry + 1.4 * mean
    model = renewal(one_system(times, end, entry=entry), 3, family)
    first = first_life(dist, entry, 2**19 if shape < 1 and family == "weibull" else 2**16)
    expected = brute_force(times, end, 3, dist, first=first)[0]
    assert br.log_likelihood(model, shape=shape, scale=2.5) == pytest.approx(expected, abs=5e-4)


def test_the_reference_late_system(reference):
    expected = next(v["loglik"] for key, v in reference.items() if "entry 3" in key)
    model = renewal(one_system([3.4, 4.1, 4.7, 5.9], 6.5, entry=3), 3)
    assert br.log_likelihood(model, shape=2, scale=2.5) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("family", ["exponential", "weibull"])
@pytest.mark.parametrize(("times", "end"), [([3, 4, 4], 5), ([], 3), ([3], 3)])
def test_parts_with_no_memory_are_poisson_from_the_very_entry(family, times, end):
    data = br.read_fleet_data(
        pd.concat(
            [
                one_system(times, end, entry=3).to_frame(),
                one_system([], 1).to_frame().assign(system="B"),
            ]
        )
    )
    shape = None if family == "exponential" else 1
    ways = np.prod([3 - times[:k].count(t) for k, t in enumerate(times)])
    expected = np.log(ways) - len(times) * np.log(2) - 3 * (end - 2) / 2
    found = br.log_likelihood(renewal(data, 3, family), shape=shape, scale=2)
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.fixture(scope="module")
def late():
    return br.simulate.fleet(100, sockets=4, entry=6, end=9, shape=3, scale=5, seed=1)


@pytest.fixture(scope="module")
def mle(late):
    return br.fit(renewal(late, 4), "mle")


def test_the_mle_finds_the_truth_and_has_the_likelihoods_own_curvature(late, mle):
    table, model = mle.summary().loc[["shape", "scale"]], renewal(late, 4)
    assert (abs(table["estimate"] - [3, 5]) < 3 * table["sd"]).all()
    assert not mle.warnings

    def loglik(step):
        shape, scale = table["estimate"] * np.exp(step)
        return br.log_likelihood(model, shape=shape, scale=scale)

    steps = 1e-3 * np.eye(2)
    hessian = [
        [loglik(a + b) - loglik(a - b) - loglik(b - a) + loglik(-a - b) for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-6)))
    np.testing.assert_allclose(table["sd"] / table["estimate"], errors, rtol=0.02)
    assert all(loglik(way * step) < mle.loglik for step in steps for way in (1, -1))


def test_propagation_agrees_with_the_exact_sum(late, mle):
    table = br.fit(renewal(late, 4, marginalize="bp"), "mle").summary()
    assert (abs(table["estimate"] - mle.summary()["estimate"]) < 0.1 * table["sd"]).all()


def test_the_parts_in_service_are_as_old_as_simulated_ones():
    rng = np.random.default_rng(0)
    times = np.cumsum(5 * rng.weibull(3, (400_000, 6)), axis=1)
    quiet = times[~((times > 6) & (times <= 7)).any(axis=1)]
    ages = 7 - np.where(quiet < 6, quiet, 0).max(axis=1)
    likelihood = describe(renewal(one_system([], 7, entry=6), 4)).likelihood
    draws = Parameters(shape=np.log([3] * 2000), scale=np.log([5] * 2000))
    table = likelihood.ages_in_service(draws.thinned(1))
    assert table["expected"].sum() == pytest.approx(4)
    assert table["expected"] @ table["age"] / 4 == pytest.approx(ages.mean(), abs=0.01)
    assert table["expected"][table["installed"] == 0].sum() / 4 == pytest.approx(
        np.mean(ages == 7), abs=0.003
    )
    blocks = likelihood.forecast(draws, ForecastRequest((1.0, 4.0)), rng)[0]
    counts = np.concatenate(list(blocks), axis=-1)[0]
    expected = [4 * ((quiet > 7) & (quiet <= 7 + h)).sum(axis=1).mean() for h in (1, 4)]
    np.testing.assert_allclose(counts.mean(axis=1), expected, atol=0.08)  # four errors


def test_an_original_part_is_one_that_went_in_at_age_0():
    dist = stats.weibull_min(3, scale=5)
    likelihood = describe(renewal(one_system([6.5], 7, entry=6), 1)).likelihood
    draws = Parameters(shape=np.log([3]), scale=np.log([5]))
    expected = dist.pdf(6.5) / np.exp(first_life(dist, 6, 2**14).logpdf(6.5))
    assert likelihood.original_probabilities(draws).item() == pytest.approx(expected, abs=1e-4)


def test_expected_events_of_gamma_parts_are_a_sum_of_gamma_distributions(mle):
    likelihood = describe(renewal(one_system([1], 2), 4, "gamma")).likelihood
    shapes, ages = np.geomspace(0.5, 12, 200), np.array([0.3, 4, 30, 200])
    values = {"shape": np.log(shapes).reshape(1, 1, 1, -1), "scale": np.zeros((1, 1, 1, 200))}
    series = SeriesSystem(likelihood.design.distributions, values)
    found = likelihood.log_expected_events(series, np.log(ages)[:, None])[0, 0]
    terms = special.gammainc(np.arange(1, 900)[:, None, None] * shapes, ages[:, None])
    np.testing.assert_allclose(found, np.log(4 * terms.sum(axis=0)), atol=1e-3)
    with pytest.warns(br.BayesrelWarning, match="beyond the data"):
        rate = float(mle.expected_events(1e9).estimate()) / 1e9
    assert rate == pytest.approx(4 / float(mle.mttf().estimate()), rel=1e-4)


@pytest.mark.parametrize("restarted", [False, True])
def test_a_late_log_that_is_read_as_from_new_is_warned_of(late, quietly, restarted):
    log = late.to_frame().query("event != 'Start'")
    log["time"] -= 6 * restarted
    fit = quietly(renewal(br.read_fleet_data(log), 4), "mle")
    assert any("entry=" in warning for warning in fit.warnings)


def test_the_mle_is_the_highest_of_the_peaks_that_waves_of_renewals_make(quietly):
    watch = {"end": 9, "entry": 5, "overhauls": 7, "positions": 0.4, "groups": 2, "spread": 0.3}
    log = br.simulate.fleet(60, sockets=3, scale=5, shape=3, seed=2635072618980576772, **watch)
    model = renewal(log, 3)
    fit = quietly(model, "mle")
    grid = [(shape, scale) for shape in (3.2, 4.7) for scale in (4.25, 5.5, 6.8)]
    assert fit.loglik >= max(br.log_likelihood(model, *values) for values in grid)
    assert any("second peak" in text for text in fit.warnings)
