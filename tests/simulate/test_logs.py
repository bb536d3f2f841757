"""Late starts, overhauls, positions, stress and minimal repair, each against a closed form."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br

ALARM = 1e-3  # each statistical check fails a correct simulator once in a thousand seeds
PART = {"family": "gamma", "shape": 2, "scale": 1.5}


def renewals(t):
    return sum(stats.gamma(2 * k, scale=1.5).cdf(t) for k in range(1, 40))


def has_mean(counts, mean):
    return stats.ttest_1samp(counts, mean).pvalue > ALARM


def test_a_late_start_hides_the_earlier_replacements_of_the_same_systems():
    whole, late = (br.simulate.fleet(50, sockets=3, end=9, entry=e, **PART, seed=0) for e in (0, 6))
    assert np.array_equal(late.times, whole.times[whole.times > 6])
    assert np.array_equal(late.offsets, np.cumsum([0, *(whole.times > 6)])[whole.offsets])


def test_each_system_may_have_its_own_entry_and_ends_after_it():
    entry = np.linspace(0, 6, 4000)
    log = br.simulate.fleet(4000, sockets=2, end=9, end_sd=2, entry=entry, **PART, seed=0)
    assert np.array_equal(log.entry, entry)
    assert (log.end > entry).all()
    assert has_mean(log.end, 9)
    assert has_mean((log.end - 9) ** 2, 4)
    assert has_mean(np.diff(log.offsets) - 2 * (renewals(log.end) - renewals(entry)), 0)


def test_an_overhaul_starts_every_socket_anew():
    log = br.simulate.fleet(
        4000, sockets=3, entry=2, end=9, overhauls=[1, 4, 5, 12], **PART, seed=0
    )
    assert np.array_equal(log.overhauls, np.tile([4, 5], 4000))
    expected = renewals(4) - renewals(2) + renewals(1) + renewals(4)
    assert has_mean(np.diff(log.offsets), 3 * expected)


def test_known_positions_show_each_sockets_lives():
    log = br.simulate.fleet(1000, sockets=3, end=60, positions=1, **PART, seed=0).to_frame()
    parts = log[log["event"] == "Replacement"].groupby(["system", "socket"])["time"]
    second_lives = parts.diff()[parts.cumcount() == 1]
    assert stats.kstest(second_lives, stats.gamma(2, scale=1.5).cdf).pvalue > ALARM
    some = br.simulate.fleet(1000, sockets=3, end=9, positions=0.3, **PART, seed=0).socket
    assert abs((some >= 0).sum() - 0.3 * len(some)) < 1


def test_minimal_repair_is_a_poisson_process_at_the_distributions_hazard():
    log = br.simulate.fleet(4000, entry=2, end=9, shape=2.5, scale=5, seed=0)
    counts, (before, after) = np.diff(log.offsets), (np.array([2, 9]) / 5) ** 2.5
    assert has_mean(counts, after - before)
    assert has_mean((counts - (after - before)) ** 2, after - before)
    uniform = stats.uniform(before, after - before)
    assert stats.kstest((log.times / 5) ** 2.5, uniform.cdf).pvalue > ALARM


def test_stress_and_groups_stretch_a_parts_life():
    log = br.simulate.fleet(
        2000,
        sockets=2,
        end=6,
        levels={"load": [1, 2]},
        stress={"load": br.InversePower()},
        use={"load": 1},
        slope=1,
        groups={"a": {}, "b": {"scale": 4.5, "sockets": 5}},
        **PART,
        seed=0,
    )
    counts = pd.Series(np.diff(log.offsets), log.extra.index) / log.extra["sockets"]
    for (group, load), own in counts.groupby([log.extra["group"], log.extra["load"]]):
        assert has_mean(own, renewals(6 * load / {"a": 1, "b": 3}[group]))


@pytest.mark.parametrize("repair", [{"sockets": 3, "positions": 0.5}, {}])
def test_a_log_with_everything_reads_back(repair):
    more = {"entry": 2, "overhauls": 5, "groups": 2, "spread": 0.3}
    frame = br.simulate.fleet(4, end=9, **repair, **more, **PART, seed=0).to_frame()
    pd.testing.assert_frame_equal(br.read_fleet_data(frame).to_frame(), frame, check_dtype=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"entry": 9}, "entry must be below end"),
        ({"entry": [1, 2]}, "one for each of system 1"),
        ({"overhauls": [-1]}, "overhauls must be"),
        ({"sockets": None, "positions": 0.5}, "no positions"),
        ({"family": "defective-weibull"}, "plain families"),
        ({"levels": {"load": [1, 2]}}, "stress= and use="),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(br.BayesrelError, match=message):
        br.simulate.fleet(**{"n": 3, "sockets": 2, "end": 9, **PART, **change})
