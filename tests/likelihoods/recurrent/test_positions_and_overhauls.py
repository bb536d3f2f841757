import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesrel as br
from bayesrel.distributions.families import Weibull
from bayesrel.likelihoods.recurrent.factors import factor_arrays, log_factors
from bayesrel.likelihoods.recurrent.histories import Histories
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.socket_chain import SocketChain
from bayesrel.likelihoods.recurrent.sums.fleet_sum import layout_of, log_sums

renewal = br.models.superposed_renewal


def placed(times, known, end):
    names = [None if k < 0 else "abcd"[k] for k in known]
    log = pd.DataFrame({"system": "A", "time": times, "where": names})
    return br.read_fleet_data(log, end=end, socket="where")


@st.composite
def small_logs(draw):
    sockets = draw(st.integers(1, 4))
    events = st.tuples(st.integers(1, 6), st.integers(0, sockets - 1))
    ticks, truth = np.transpose(sorted(draw(st.sets(events, min_size=1, max_size=6))))
    return ticks / 2, [k if draw(st.booleans()) else -1 for k in truth], sockets


@pytest.mark.parametrize("family", ["exponential", "weibull"])
@given(log=small_logs(), shape=st.floats(0.5, 5))
def test_known_positions_restrict_the_sum(brute_force, scipy_distribution, family, log, shape):
    times, known, sockets = log
    expected = brute_force(times, 3, sockets, scipy_distribution(family, shape, 2), known)[0]
    model = renewal(placed(times, known, 3), sockets, family)
    found = br.log_likelihood(model, shape=None if family == "exponential" else shape, scale=2)
    assert found == pytest.approx(expected, abs=1e-9)


def test_the_reference_system_with_positions(reference):
    expected = next(v["loglik"] for key, v in reference.items() if "socket a" in key)
    model = renewal(placed([0.5, 1.1, 1.7, 2.9, 3.3], [0, -1, 1, 0, -1], 4), 3)
    assert br.log_likelihood(model, shape=2, scale=2.5) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("entry", [0, 0.4])
@pytest.mark.parametrize("known", [[-1] * 6, [0, -1, 1, -1, -1, 0], [-1, -1, -1, -1, 0, 1]])
def test_swapped_labels_follow_the_sum(brute_force, known, entry):
    times, copies = np.array([0.5, 0.9, 1.0, 1.0, 1.8, 2.1]), 200
    one = [np.array([x]) for x in (entry + 0.0, 2.3, 3, 0, 0)]
    h = Histories(times, np.array([0, 6]), np.array(known), *one)
    dist = PartDistribution(Weibull(), (np.log([2.0]), np.log([1.3])))
    _, ended, kept = log_sums(*log_factors(dist, factor_arrays(h)), *layout_of(h, np.array([True])))
    if not entry:
        _, original, left = brute_force(times, 2.3, 3, stats.weibull_min(2, scale=1.3), known)
        np.testing.assert_allclose([*ended[h.rows[:-1]], *kept], [*original, *left], atol=1e-9)
    labels = SocketChain(h.take(np.zeros(copies, dtype=int)), np.random.default_rng(0))
    removed = np.reshape([labels.lives.removed for _ in labels.walk([dist], 120, 2)][20:], (-1, 6))
    shares = np.bincount((removed + h.rows[:-1]).ravel(), minlength=len(ended)) / len(removed)
    np.testing.assert_allclose(shares, ended, atol=0.02)


def test_with_every_position_known_it_is_a_plain_renewal_fit_at_any_size():
    fleet = br.simulate.fleet(2, sockets=30, end=100, shape=2, scale=1, positions=1, seed=0)
    lives = [
        np.diff(fleet.times[a:b][fleet.socket[a:b] == s], prepend=0, append=100)
        for a, b in zip(fleet.offsets, fleet.offsets[1:], strict=False)
        for s in range(30)
    ]
    dist = stats.weibull_min(1.8, scale=1.1)
    expected = sum(dist.logpdf(x[:-1]).sum() + dist.logsf(x[-1]) for x in lives)
    assert br.log_likelihood(renewal(fleet, 30), shape=1.8, scale=1.1) == pytest.approx(expected)


def test_more_positions_than_sockets_names_them():
    with pytest.raises(br.DataError, match="3 positions in system 'A'"):
        renewal(placed([1, 2, 3], [0, 1, 2], 4), 2)


def test_an_overhaul_starts_afresh_after_any_replacement_at_its_age(brute_force, quietly):
    events = ["Replacement"] * 2 + ["Overhaul"] + ["Replacement"] * 2 + ["End"]
    log = pd.DataFrame({"system": "A", "time": [1, 2, 2, 2.5, 4, 5], "event": events})
    model, dist = renewal(br.read_fleet_data(log), 2), stats.weibull_min(2, scale=2)
    expected = brute_force([1, 2], 2, 2, dist)[0] + brute_force([0.5, 2], 3, 2, dist)[0]
    assert br.log_likelihood(model, shape=2, scale=2) == pytest.approx(expected)
    fit = quietly(model, "mle")
    assert list(fit.ages_in_service()["installed"]) == [2, 2.5, 4]
    assert list(fit.original_probabilities().values[[0, 2, 3]]) == pytest.approx([1, 0, 0])


def test_gaps_are_refused_and_minimal_repair_is_named():
    events = ["Start", "Replacement", "End", "Start", "End"]
    log = pd.DataFrame({"system": "A", "time": [0, 1, 2, 3, 4], "event": events})
    with pytest.raises(br.ModelError, match=r"gap from 2 to 3.*minimal_repair"):
        renewal(br.read_fleet_data(log), 2)
