from dataclasses import replace
from functools import partial

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesrel.distributions.families import Weibull
from bayesrel.inference.mcem import sequential_draws
from bayesrel.likelihoods.recurrent.factors import factor_arrays, log_factors
from bayesrel.likelihoods.recurrent.histories import Histories
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.socket_chain import SocketChain
from bayesrel.likelihoods.recurrent.sums import plan
from bayesrel.likelihoods.recurrent.sums.fleet_sum import layout_of, log_sums

FAMILIES = ["exponential", "weibull", "lognormal", "gamma", "loglogistic", "lomax"]
# A kernel says NaN when it has no answer, and by default NumPy takes two NaNs to be close.
assert_close = partial(np.testing.assert_allclose, equal_nan=False)


def histories_of(*systems):
    times, ends, sockets = zip(*systems, strict=True)
    offsets = np.cumsum([0, *map(len, times)])
    flat = np.concatenate(times).astype(float)
    unknown, zeros = np.full(len(flat), -1), np.zeros(len(ends), dtype=int)
    ends, sockets = np.array(ends, dtype=float), np.array(sockets)
    return Histories(flat, offsets, unknown, 0 * ends, ends, sockets, zeros, zeros)


def lives_of(h):
    replacement, part = h.candidates()
    return h.times[replacement] - h.installed[part]


def simulated(systems, sockets, shape, end, seed=0):
    rng = np.random.default_rng(seed)
    times = np.cumsum(rng.weibull(shape, (systems, sockets, 60)), axis=2)
    return histories_of(*((np.sort(t[t < end]), end, sockets) for t in times))


def summed(h, dist, exact=True):
    layout = layout_of(h, np.full(len(h.end), exact))
    return log_sums(dist.logpdf(lives_of(h)), dist.logsf(h.ages), *layout)


@st.composite
def small_systems(draw):
    # A coarse clock makes ties, and replacements at the very end, common.
    sockets = draw(st.integers(1, 4))
    ticks = sorted(draw(st.lists(st.integers(1, 8), max_size=6)))
    ticks = [t for i, t in enumerate(ticks) if ticks[:i].count(t) < sockets]
    return np.array(ticks) / 2, draw(st.sampled_from([4.0, 4.7])), sockets


@pytest.mark.parametrize("family", FAMILIES)
@given(
    systems=st.lists(small_systems(), min_size=1, max_size=3),
    shape=st.floats(0.5, 5),
    scale=st.floats(0.5, 10),
)
def test_exact_sum_equals_brute_force(
    brute_force, scipy_distribution, family, systems, shape, scale
):
    dist, h = scipy_distribution(family, shape, scale), histories_of(*systems)
    values, ended, kept = summed(h, dist)
    logs, original, in_service = zip(*(brute_force(*s, dist) for s in systems), strict=True)
    assert_close(values, logs, rtol=1e-10, atol=1e-10)
    assert_close(ended[h.rows[:-1]], np.concatenate(original), atol=1e-9)
    assert_close(kept, np.concatenate(in_service), atol=1e-9)


EXTREME_SYSTEM = ([0.5, 1.1, 1.7, 2.9, 3.3], 4, 3)


@pytest.mark.parametrize(("shape", "scale"), [(30, 0.3), (200, 2), (4, 1e-3), (60, 1e3)])
def test_the_exact_sum_holds_under_extreme_distributions(brute_force, shape, scale):
    dist = stats.weibull_min(shape, scale=scale)
    values, ended, _ = summed(histories_of(EXTREME_SYSTEM), dist)
    assert values[0] == pytest.approx(brute_force(*EXTREME_SYSTEM, dist)[0], rel=1e-12)
    assert ended.sum() == pytest.approx(5)


@pytest.mark.parametrize(("shape", "scale"), [(60, 1e3), (0.2, 1e-6)])
def test_propagation_is_near_the_sum_under_extreme_distributions(brute_force, shape, scale):
    dist = stats.weibull_min(shape, scale=scale)
    value = summed(histories_of(EXTREME_SYSTEM), dist, exact=False)[0][0]
    assert value == pytest.approx(brute_force(*EXTREME_SYSTEM, dist)[0], abs=2)


@pytest.mark.parametrize(("shape", "scale"), [(30, 0.3), (200, 2), (4, 1e-3)])
def test_propagation_gives_no_number_where_survival_has_lost_its_digits(shape, scale):
    dist = stats.weibull_min(shape, scale=scale)
    assert dist.logsf(4) < -1e13
    assert np.isnan(summed(histories_of(EXTREME_SYSTEM), dist, exact=False)[0][0])


def test_one_socket_is_a_plain_renewal_process():
    dist, times = stats.weibull_min(1.7), np.cumsum(np.random.default_rng(0).weibull(1.7, 400))
    value = summed(histories_of((times, times[-1] + 0.3, 1)), dist)[0][0]
    assert value == pytest.approx(dist.logpdf(np.diff(times, prepend=0)).sum() + dist.logsf(0.3))


def test_exponential_lives_make_a_poisson_process():
    h = simulated(5, 4, 1.0, 4.0)
    rate = 4 / 1.3
    expected = h.counts * np.log(rate) - rate * 4.0
    assert_close(summed(h, stats.expon(scale=1.3))[0], expected)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("shape", [0.7, 4])
def test_gradient_matches_finite_differences(exact, shape):
    h, dist, rng = simulated(40, 6, shape, 1.1), stats.weibull_min(shape), np.random.default_rng(1)
    layout = layout_of(h, np.full(40, exact))
    log_f, log_r = dist.logpdf(lives_of(h)), dist.logsf(h.ages)
    df, dr, step = rng.normal(size=len(log_f)), rng.normal(size=len(log_r)), 1e-5
    up, down = (log_sums(log_f + s * df, log_r + s * dr, *layout)[0] for s in (step, -step))
    _, ended, kept = log_sums(log_f, log_r, *layout)
    slope = np.bincount(layout.life_owner, ended * df, 40) + np.bincount(h.part_owner, kept * dr)
    assert_close(slope, (up - down) / (2 * step), atol=1e-7)


@pytest.mark.parametrize(
    "system", [([1.0], 2, 3), ([1, 2], 3, 2), ([1, 1, 1], 2, 3), ([1, 2, 2.5], 3, 1)]
)
def test_propagation_is_exact_where_one_choice_at_most_is_open(system):
    h, dist = histories_of(system), stats.weibull_min(2, scale=2)
    for got, expected in zip(summed(h, dist, exact=False), summed(h, dist), strict=True):
        assert_close(got, expected, atol=1e-8)


def test_propagation_of_a_system_ignores_its_neighbours():
    dist = stats.weibull_min(2, scale=2)
    systems = [([0.5, 1, 1, 2.2], 3, 5), ([], 1, 2), (np.linspace(0.3, 2, 9), 2.5, 12)]
    alone = [summed(histories_of(s), dist, exact=False)[0][0] for s in systems]
    assert_close(summed(histories_of(*systems), dist, exact=False)[0], alone)


def test_propagation_that_does_not_settle_gives_no_number():
    assert np.isnan(summed(simulated(10, 8, 4, 6.0), stats.weibull_min(4), exact=False)[0]).all()


@pytest.mark.parametrize("shape", [0.7, 1, 4, 60])
def test_swapped_labels_follow_the_exact_distribution(shape):
    # At shape 60 the table is poor, so this holds only through the correction.
    system = ([0.5, 0.98, 1.0, 1.0, 1.97, 2.01], 2.01, 3)
    dist, copies = stats.weibull_min(shape), 200
    h = histories_of(*[system] * copies)
    labels = SocketChain(h, np.random.default_rng(0))
    steps = labels.walk([PartDistribution(Weibull(), (np.log([shape]), np.zeros(1)))], 120, 2)
    states = [labels.lives for _ in steps][20:]
    _, ended, kept = summed(h.take(np.array([0])), dist)
    in_service = sum(np.bincount(s.parts % 7, s.number, 7) for s in states) / (100 * copies)
    assert_close(in_service, kept, atol=0.02)
    lives = np.mean([np.exp(s.log_ended).reshape(copies, 6) for s in states], axis=(0, 1))
    expected = np.add.reduceat(ended * lives_of(h)[: len(ended)], h.rows[:6])
    assert_close(lives, expected, atol=0.02)


def test_the_papers_draws_weigh_each_socket_by_density_alone():
    h, dist = histories_of(([1.0, 1.5], 9, 3)), stats.weibull_min(2)
    rng = np.random.default_rng(0)
    ended, kept = sequential_draws(dist.pdf(lives_of(h)), h.offsets, h.rows, h.sockets, 40_000, rng)
    again = dist.pdf(0.5) / (dist.pdf(0.5) + 2 * dist.pdf(1.5))
    assert_close(ended, [1, 1 - again, again], atol=0.01)
    assert_close(kept, [1 + again, 1 - again, 1], atol=0.01)


@pytest.mark.parametrize(
    ("systems", "sockets", "shape", "end", "method"),
    [
        (100, 16, 4, 0.5, "exact"),
        (200, 32, 4, 1.04, "bp"),
        (2000, 32, 4, 1.04, "bp"),
        (200, 32, 0.7, 1.45, "bp"),
        (40, 4, 4, 4.0, "exact"),
        (40, 8, 4, 6.0, "swap"),
        (40, 16, 0.7, 3.7, "swap"),
        (200, 16, 2, 2.0, "swap"),
        (10, 16, 12, 1.9, "swap"),
    ],
)
def test_planner_approximates_only_where_sockets_are_seldom_renewed(
    systems, sockets, shape, end, method
):
    chosen = plan.choose(simulated(systems, sockets, shape, end))
    assert method == ("swap" if not chosen.smooth else "exact" if chosen.exact.all() else "bp")


def test_compiled_graphs_agree_with_numpy_on_strided_arrays():
    h = replace(simulated(3, 3, 2, 2.0), entry=np.array([0, 0.01, 0.02]))
    arrays, layout = factor_arrays(h), layout_of(h, np.array([True, False, True]))

    def total(values):
        factors = log_factors(PartDistribution(Weibull(), (values[:1], values[1:])), arrays)
        return log_sums(*(x.repeat(2)[::2] for x in factors), *layout)[0].sum()

    point, values = np.log([2.0, 1.1]), pt.dvector()
    graph = total(pt.specify_shape(values, 2))
    value, gradient = pytensor.function([values], [graph, pt.grad(graph, values)], mode="NUMBA")(
        point
    )
    assert_close(value, total(point))
    slopes = [(total(point + step) - total(point - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert_close(gradient, slopes, rtol=1e-4)
