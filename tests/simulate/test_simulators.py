import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesrel as br

# Each statistical check below fails a correct simulator once in a thousand seeds.
ALARM = 1e-3
HEAT = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 25}}
PAIR = {"scale": {"pump": 9.0, "seal": 7.0}, "shape": [0.8, 3.0]}
PUMP, SEAL = stats.weibull_min(0.8, scale=9), stats.weibull_min(3, scale=7)
SIMULATORS = {
    "lifetime": lambda seed: br.simulate.lifetime(9, shape=2, scale=5, censor_time=5, seed=seed),
    "series": lambda seed: br.simulate.masked_series(9, p=0.4, **PAIR, seed=seed),
    "progressive": lambda seed: br.simulate.progressive("(0,1)*5", masked=0.3, **PAIR, seed=seed),
    "accelerated": lambda seed: br.simulate.accelerated(
        {"celsius": [60, 80]}, scheme=["1*3", [0, 2]], slope=0.5, **HEAT, **PAIR, seed=seed
    ),
    "fleet": lambda seed: br.simulate.fleet(5, sockets=3, end=9, shape=2, scale=5, seed=seed),
}


def is_likely(hits, chance):
    return stats.binomtest(int(hits.sum()), hits.size, chance).pvalue > ALARM


@pytest.mark.parametrize("simulate", SIMULATORS.values(), ids=SIMULATORS)
def test_data_follow_their_seed_say_they_are_simulated_and_read_back(simulate):
    data = simulate(1)
    pd.testing.assert_frame_equal(data.to_frame(), simulate(1).to_frame())
    assert not data.to_frame().equals(simulate(2).to_frame())
    assert data.source.startswith("simulated")
    read = br.read_fleet_data if isinstance(data, br.FleetData) else br.read_life_data
    again = read(data.to_frame()).to_frame()
    pd.testing.assert_frame_equal(again, data.to_frame(), check_dtype=False)  # 4 comes back as 4.0


@pytest.mark.parametrize("name", ["accelerated", "fleet"])
def test_a_fit_of_simulated_data_can_be_saved(name, tmp_path):
    data = SIMULATORS[name](1)
    if name == "fleet":
        model = br.models.superposed_renewal(data, sockets="sockets")
    else:
        model = br.models.accelerated(data, family="exponential", **HEAT)
    br.fit(model, "mle").save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").data.source == data.source


@pytest.mark.parametrize(
    ("family", "dist"),
    [
        ("weibull", stats.weibull_min),
        ("lognormal", stats.lognorm),
        ("gamma", stats.gamma),
        ("loglogistic", stats.fisk),
        ("lomax", stats.lomax),
    ],
)
def test_lives_have_scipys_distribution(family, dist):
    data = br.simulate.lifetime(5000, family=family, shape=1.7, scale=30, seed=0)
    assert stats.kstest(data.lower, dist(1.7, scale=30).cdf).pvalue > ALARM


@pytest.mark.parametrize("progressive", [False, True])
def test_a_series_system_fails_with_its_first_component(progressive):
    simulate = br.simulate.progressive if progressive else br.simulate.masked_series
    data = simulate("0*8000" if progressive else 8000, **PAIR, seed=0)
    assert stats.kstest(data.lower, lambda t: 1 - PUMP.sf(t) * SEAL.sf(t)).pvalue > ALARM
    for end in 3, 60:
        by_pump = integrate.quad(lambda t: PUMP.pdf(t) * SEAL.sf(t), 0, end)[0]
        assert is_likely(data.candidates[:, 0] & (data.lower < end), by_pump)


def test_candidate_sets_hold_the_cause_and_each_other_with_probability_p():
    known = br.simulate.masked_series(8000, **PAIR, censor_time=6, seed=0)
    masked = br.simulate.masked_series(8000, **PAIR, censor_time=6, p=0.215, seed=0)
    assert masked.candidates[known.candidates].all()
    assert not masked.candidates[~masked.failed].any()
    assert is_likely(masked.candidates[~known.candidates & known.failed[:, None]], 0.215)


def test_a_masked_share_is_exact_or_else_right_on_average():
    def masked(m, seed):
        return br.simulate.progressive(f"1*{m}", **PAIR, masked=0.3, seed=seed).n_masked

    assert {masked(10, seed) for seed in range(20)} == {3}
    assert is_likely(np.array([masked(4, seed) - 1 for seed in range(200)]), 0.2)


def test_censoring_at_a_quantile_is_at_the_systems_true_quantile():
    data = br.simulate.masked_series(4000, **PAIR, censor_quantile=0.75, seed=0)
    (end,) = set(data.lower[~data.failed])
    assert PUMP.sf(end) * SEAL.sf(end) == pytest.approx(0.25)
    assert is_likely(data.failed, 0.75)
    assert br.simulate.masked_series(50, **PAIR, censor_quantile=1, seed=0).failed.all()


def test_a_progressive_test_matches_withdrawing_units_by_hand():
    rng, removals = np.random.default_rng(0), [3, 0, 2, 1]

    def by_hand():
        lives, seen = list(SEAL.ppf(rng.random(10))), []
        for removed in removals:
            seen.append(lives.pop(np.argmin(lives)))
            lives = lives[removed:]
        return seen

    theirs = np.array([by_hand() for _ in range(800)])
    ours = [br.simulate.progressive(removals, shape=3, scale=7, seed=rng).lower for _ in range(800)]
    assert stats.ks_2samp(ours, theirs).pvalue.min() > ALARM / len(removals)


def test_stress_multiplies_the_scale_as_the_links_say():
    data = br.simulate.accelerated(
        {"celsius": [60, 90], "volts": [10, 20]},
        [3000, 2000],
        stress={"celsius": br.Eyring("C"), "volts": br.InversePower()},
        use={"celsius": 25, "volts": 5},
        slope={"volts": 1.5, "celsius": 0.4},
        shape=2,
        scale=1000,
        seed=0,
    )
    kelvin, volts = data.numeric("celsius") + 273.15, data.numeric("volts")
    heat = np.exp(0.4 / 8.617333262e-5 * (1 / kelvin - 1 / 298.15)) * 298.15 / kelvin
    assert (volts == 10).sum() == 3000
    standard = data.lower / (1000 * heat * (volts / 5) ** -1.5)
    assert stats.kstest(standard, stats.weibull_min(2).cdf).pvalue > ALARM


def test_a_fleets_counts_follow_renewal_theory():
    fleet = br.simulate.fleet(5000, sockets=3, end=10, family="gamma", shape=2, scale=1.5, seed=0)
    renewals = sum(stats.gamma(2 * k, scale=1.5).cdf(10) for k in range(1, 40))
    assert stats.ttest_1samp(np.diff(fleet.offsets), 3 * renewals).pvalue > ALARM


def test_a_fleets_ends_have_the_stated_mean_and_spread():
    fleet = br.simulate.fleet(5000, sockets=2, end=8, end_sd=2, shape=2, scale=5, seed=0)
    assert stats.kstest(fleet.end, stats.gamma(16, scale=0.5).cdf).pvalue > ALARM
    assert (fleet.times <= np.repeat(fleet.end, np.diff(fleet.offsets))).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 0}, "n must be a whole number"),
        ({"p": 21.5}, "p must be a number from 0 to 1"),
        ({"censor_quantile": 0}, "censor_quantile must be"),
        ({"censor_time": 5, "censor_quantile": 0.5}, "not both"),
        ({"scale": [9, -7]}, "scale must be a positive"),
        ({"scale": 9, "shape": 1}, "a value for each component"),
        ({"shape": [1, 2, 3]}, "one for each of pump, seal"),
        ({"shape": None}, "needs shape"),
        ({"family": "exponential"}, "An exponential has no shape"),
        ({"shape": 1e-4}, "too long or too short"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(br.BayesrelError, match=message):
        br.simulate.masked_series(**{"n": 10, **PAIR, "seed": 0, **change})


def test_a_levels_impossible_scheme_names_the_level():
    with pytest.raises(br.DataError, match=r"At level 2: .* = 6 units, but n = 7"):
        br.simulate.accelerated(
            {"celsius": [60, 80]}, [6, 7], scheme="1*3", slope=1, **HEAT, **PAIR
        )


def test_a_fleet_of_endless_renewals_is_refused():
    with pytest.raises(br.DataError, match="the limit is 10,000"):
        br.simulate.fleet(1, sockets=100, end=1e9, shape=1, scale=1, seed=0)
