"""Composite distributions, groups, masking by cause and step stress, against SciPy or a formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br

ALARM = 1e-3  # each statistical check fails a correct simulator once in a thousand seeds
EARLY, LATE = stats.weibull_min(0.8, scale=2), stats.lognorm(0.3, scale=9)
MODES = {"shape": [0.8, 0.3], "scale": [2, 9]}
VOLTS = {"stress": {"volts": br.InversePower()}, "use": {"volts": 10}, "slope": 2}
TWINS = {"scale": {"A": 5, "B": 5}, "shape": 2}


def is_likely(hits, chance):
    return stats.binomtest(int(hits.sum()), hits.size, chance).pvalue > ALARM


@pytest.mark.parametrize(
    ("dist", "cdf"),
    [
        (
            {"family": "threshold-weibull", "shape": 0.8, "scale": 2, "threshold": 3},
            lambda t: EARLY.cdf(t - 3),
        ),
        (
            {"family": br.Mixture("weibull", "lognormal"), "weight": [0.3, 0.7], **MODES},
            lambda t: 0.3 * EARLY.cdf(t) + 0.7 * LATE.cdf(t),
        ),
        (
            {"family": br.Competing("weibull", "lognormal"), **MODES},
            lambda t: 1 - EARLY.sf(t) * LATE.sf(t),
        ),
        (
            {"family": "mixture-exponential-gamma", "shape": 9, "scale": 1, "weight": 0.5},
            lambda t: (stats.expon.cdf(t) + stats.gamma(9).cdf(t)) / 2,
        ),
    ],
)
def test_composite_lives_have_their_distribution(dist, cdf):
    assert stats.kstest(br.simulate.lifetime(5000, **dist, seed=0).lower, cdf).pvalue > ALARM
    assert (
        stats.kstest(br.simulate.progressive([0] * 5000, **dist, seed=0).lower, cdf).pvalue > ALARM
    )


def test_only_a_defectives_share_fails():
    dist = {"family": br.Defective("weibull"), "shape": 0.8, "scale": 2, "share": 0.2}
    data = br.simulate.lifetime(9000, **dist, censor_time=1e4, seed=0)
    assert is_likely(data.failed, 0.2)
    assert stats.kstest(data.lower[data.failed], EARLY.cdf).pvalue > ALARM
    for end in {}, {"censor_quantile": 0.5}:
        with pytest.raises(br.DataError, match=r"never fail.*censor_time"):
            br.simulate.lifetime(9, **dist, **end)


def test_a_system_with_one_defective_component_still_fails():
    family = {"A": "defective-weibull", "B": "lognormal"}
    data = br.simulate.masked_series(
        5000, family=family, scale={"A": 2, "B": 9}, shape=[0.8, 0.3], share=0.2, seed=0
    )
    fit = stats.kstest(data.lower, lambda t: 1 - (1 - 0.2 * EARLY.cdf(t)) * LATE.sf(t))
    assert fit.pvalue > ALARM


def test_a_group_has_its_own_arguments():
    groups = {"old": {}, "new": {"scale": 9, "shape": 3, "n": 3000}}
    data = br.simulate.lifetime(2000, shape=0.8, scale=2, groups=groups, by="design", seed=0)
    new = data.extra["design"] == "new"
    assert (new.sum(), (~new).sum()) == (3000, 2000)
    assert stats.kstest(data.lower[~new], EARLY.cdf).pvalue > ALARM
    assert stats.kstest(data.lower[new], stats.weibull_min(3, scale=9).cdf).pvalue > ALARM


def test_groups_scatter_about_the_centre_by_the_spread():
    dist = {"family": "lognormal", "shape": 1e-6, "scale": 7}  # a life is then its group's scale
    data = br.simulate.lifetime(1, **dist, groups=1000, spread=0.4, seed=0)
    assert stats.kstest(data.lower, stats.lognorm(0.4, scale=7).cdf).pvalue > ALARM


def test_masking_by_cause_and_teardowns_have_their_chances():
    causes = br.simulate.masked_series(8000, **TWINS, seed=0).candidates.argmax(axis=1)
    data = br.simulate.masked_series(8000, **TWINS, p={"A": 0.7, "B": 0.1}, confirmed=0.3, seed=0)
    masked, found = data.candidates.all(axis=1), data.confirmed >= 0
    assert is_likely(masked[causes == 0], 0.7)
    assert is_likely(masked[causes == 1], 0.1)
    assert is_likely(found[masked], 0.3)
    assert not found[~masked].any()
    assert (data.confirmed == causes)[found].all()
    shares = br.simulate.masked_series(8000, **TWINS, masked=[0.7, 0.1], seed=0).candidates
    by_cause = [shares[causes == j].all(axis=1).mean() for j in (0, 1)]
    assert by_cause == pytest.approx([0.7, 0.1], abs=1e-3)


def test_step_stress_uses_up_life_by_cumulative_exposure():
    steps = {"schedule": ["up", "up", "down", "down"], "start": [0, 30, 0, 5]}
    data = br.simulate.accelerated(
        schedule={**steps, "volts": [10, 20, 30, 10]},
        n={"up": 3000, "down": 2000},
        shape=2,
        scale=100,
        **VOLTS,
        seed=0,
    )
    t, up = data.lower, data.extra["schedule"] == "up"
    used = np.where(up, t + 3 * np.maximum(t - 30, 0), t + 8 * np.minimum(t, 5))
    assert up.sum() == 3000
    assert stats.kstest(used, stats.weibull_min(2, scale=100).cdf).pvalue > ALARM


@pytest.mark.parametrize(
    "simulate",
    [
        lambda **more: br.simulate.masked_series(9, **TWINS, p=0.5, confirmed=0.5, **more),
        lambda **more: br.simulate.progressive("1*4", **TWINS, **more),
        lambda **more: br.simulate.accelerated({"volts": [20, 30]}, 4, **TWINS, **VOLTS, **more),
    ],
)
@pytest.mark.parametrize("groups", [3, [7, 10, 8]])
def test_grouped_data_read_back(simulate, groups):
    data = simulate(groups=groups, spread={"scale": 0.3, "shape": 0.1}, seed=1)
    assert len(data.categories("group")[0]) == 3
    frame = data.to_frame()
    pd.testing.assert_frame_equal(br.read_life_data(frame).to_frame(), frame, check_dtype=False)
    assert np.array_equal(simulate(groups=1, seed=1).lower, simulate(seed=1).lower)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"share": 0.5}, "weibull life has no share"),
        ({"family": "defective-weibull"}, "needs share"),
        ({"family": "defective-weibull", "share": 20}, "share must be above 0 and below 1"),
        ({"family": "threshold-weibull", "threshold": -1}, "threshold must be a positive"),
        ({"family": "mixture-weibull-weibull", "weight": [0.5, 0.6]}, "adding up to 1"),
        ({"family": "competing-weibull-weibull", "scale": [1, 2, 3]}, "one for each of 0, 1"),
        ({"family": "competing-weibull-weibull", "groups": 2}, "can't be matched"),
        ({"spread": 0.4}, "groups=12"),
        ({"groups": ["a", "a"]}, "all different"),
        ({"groups": {"a": 900}}, "a dict of that group's own arguments"),
        ({"groups": {"a": {"n": 0}}}, "At group 'a': n must be"),
        ({"groups": 2, "spread": {"slope": 1}}, "a dict by shape, scale"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(br.BayesrelError, match=message):
        br.simulate.lifetime(**{"n": 5, "shape": 2, "scale": 9, **change})
