import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import bayesrel as br
from bayesrel.diagnostics.empirical import observed
from bayesrel.diagnostics.nonparametric import product_limit
from bayesrel.fitting import run
from bayesrel.likelihoods.records import Records


def data_of(**columns):
    return br.read_life_data(pd.DataFrame(columns))


def estimate(**columns):
    data = data_of(**columns)
    return product_limit(
        Records.by_row(data, False, {"stress": np.zeros((0, len(data.lower)))}).with_withdrawn(
            data.removed
        )
    )


def at(steps, ages):
    return np.append(1, steps.survival)[np.searchsorted(steps.right, ages, "right")]


def largest_gap(found, truth, until):
    shown = found.steps.right < until
    return np.abs(found.reliability[1:] - truth(found.steps.right))[shown].max()


ROWS = st.tuples(st.integers(1, 8), st.booleans(), st.integers(1, 4), st.integers(0, 3))


@given(st.lists(ROWS, min_size=1, max_size=12))
def test_counts_ties_and_removals_give_scipys_kaplan_meier(rows):
    time, event, count, removed = np.transpose(rows)
    removed = removed * event
    steps = estimate(time=time, event=event, count=count, removed=removed)
    right = np.append(np.repeat(time, count * (1 - event)), np.repeat(time, removed))
    expected = stats.ecdf(stats.CensoredData(np.repeat(time, count * event), right=right)).sf
    assert at(steps, np.arange(10)) == pytest.approx(expected.evaluate(np.arange(10)), abs=1e-9)


def test_a_late_entrant_is_at_risk_only_after_it_enters():
    steps = estimate(time=[2, 4, 6, 5, 7], event=[1, 1, 0, 1, 0], entry=[0, 0, 0, 2, 4.5])
    assert steps.survival == pytest.approx(np.cumprod([2 / 3, 2 / 3, 2 / 3]))


def test_one_early_failure_before_the_others_enter_does_not_end_the_curve():
    steps = estimate(time=[1, 5, 6, 7, 8], event=[1, 1, 1, 0, 0], entry=[0, 3, 3, 3, 3])
    assert (steps.start, steps.end) == (3, 8)
    assert steps.survival == pytest.approx([3 / 4, 2 / 4])


@pytest.mark.parametrize("truncated", [False, True])
def test_intervals_give_the_maximum_that_a_general_optimizer_finds(truncated):
    rng = np.random.default_rng(3)
    lower = rng.integers(0, 5, 60)
    upper = np.where(rng.random(60) < 0.3, np.inf, np.minimum(lower + rng.integers(1, 4, 60), 5))
    entry = np.minimum(lower, rng.integers(0, 3, 60)) * truncated
    cells = np.arange(1, 7)
    inside, seen = (cells > lower[:, None]) & (cells <= upper[:, None]), cells > entry[:, None]

    def minus_loglik(log_mass):
        return -np.log(inside @ np.exp(log_mass) / (seen @ np.exp(log_mass))).sum()

    mass = np.exp(optimize.minimize(minus_loglik, np.zeros(6), tol=1e-10).x)
    steps = estimate(lower=lower, upper=np.where(upper > 9, np.nan, upper), entry=entry)
    assert at(steps, cells[:-1]) == pytest.approx(1 - mass.cumsum()[:-1] / mass.sum(), abs=1e-4)


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(0)
    inspected = np.sort(rng.uniform(0.1, 2, 80))
    failed = rng.exponential(size=80) < inspected
    steps = estimate(lower=inspected * ~failed, upper=np.where(failed, inspected, np.nan))
    expected = optimize.isotonic_regression(failed).x
    assert 1 - at(steps, inspected) == pytest.approx(expected, abs=1e-3)


def test_late_entry_is_joined_to_the_fit_and_says_so():
    rng = np.random.default_rng(1)
    life, entry = 1000 * rng.weibull(2, 20_000), rng.uniform(600, 1200, 20_000)
    data = data_of(time=life[life > entry], entry=entry[life > entry])
    found = observed(run(br.models.lifetime(data), "mle"))
    assert largest_gap(found, stats.weibull_min(2, scale=1000).sf, 2000) < 0.05
    assert "entered late" in found.remarks[0]


@pytest.mark.parametrize("inspected", [False, True])
def test_a_components_estimate_is_unbiased_by_masking(inspected):
    distributions = {"a": stats.weibull_min(1, scale=900), "b": stats.weibull_min(3, scale=700)}
    data = br.simulate.masked_series(
        20_000, scale={"a": 900, "b": 700}, shape=[1, 3], masked=0.5, seed=1
    )
    if inspected:
        lower = data.lower // 50 * 50
        data = data_of(lower=lower, upper=lower + 50, candidates=data.to_frame()["candidates"])
    fit = run(br.models.masked_series(data), "mle")
    for j, dist in enumerate(distributions.values()):
        # Counting only the known causes, or every candidate, would miss by more than 0.1.
        assert largest_gap(observed(fit, j), dist.sf, 700) < 0.025
    assert "masked" in observed(fit, 0).remarks[0]
    assert not observed(fit).remarks


def test_test_ages_are_converted_to_the_viewed_stress():
    stress = {"stress": {"volts": br.InversePower()}, "use": {"volts": 10}}
    data = br.simulate.accelerated(
        {"volts": [20, 40]}, 5000, shape=2, scale=8000, slope=2, seed=1, **stress
    )
    fit = run(br.models.accelerated(data, **stress), "mle").at(volts=25)
    assert largest_gap(observed(fit), stats.weibull_min(2, scale=1280).sf, 3000) < 0.025


def test_a_fleets_first_replacements_estimate_a_parts_life():
    fleet = br.simulate.fleet(3000, sockets=3, end=10, shape=3, scale=10, seed=1)
    fit = run(br.models.superposed_renewal(fleet, 3), "mle")
    assert largest_gap(observed(fit), stats.weibull_min(3, scale=10).sf, 9) < 0.03


@pytest.mark.parametrize("inspected", [False, True])
def test_cutoffs_are_allowed_for(inspected):
    rng = np.random.default_rng(2)
    life, cutoff = 100 * rng.weibull(2, 20_000), 10.0 * rng.integers(3, 16, 20_000)
    life, cutoff = life[life < cutoff], cutoff[life < cutoff]
    ages = (
        {"lower": life // 10 * 10, "upper": life // 10 * 10 + 10} if inspected else {"time": life}
    )
    found = observed(run(br.models.lifetime(data_of(**ages, cutoff=cutoff)), "mle"))
    # Taken as a complete sample, these would miss by more than 0.2.
    assert largest_gap(found, stats.weibull_min(2, scale=100).sf, 140) < 0.02
    assert "cutoffs" in found.remarks[0]


def test_the_estimate_under_cutoffs_is_lynden_bells():
    rng = np.random.default_rng(0)
    life, cutoff = rng.integers(1, 9, 200), rng.integers(4, 9, 200)
    life, cutoff = life[life <= cutoff], cutoff[life <= cutoff]
    kept = [1 - (life == t).sum() / ((life <= t) & (t <= cutoff)).sum() for t in range(2, 9)]
    fit = run(br.models.lifetime(data_of(time=life, cutoff=cutoff), priors={"scale": 5}), "mle")
    failed = 1 - observed(fit).steps.survival
    assert failed[:-1] / failed[-1] == pytest.approx(np.cumprod(kept[::-1])[::-1])


def test_cutoffs_on_only_some_rows_leave_the_estimate_out_and_say_so():
    data = data_of(time=[1, 2, 3, 4, 5], event=[1, 1, 1, 1, 0], cutoff=[6, 6, None, None, None])
    assert "left out" in observed(run(br.models.lifetime(data), "mle"))


def test_many_ages_are_rounded_to_a_grid_with_no_visible_change():
    rng = np.random.default_rng(0)
    life, end = rng.weibull(2, 60_000), rng.uniform(0, 2, 60_000)
    steps = estimate(time=np.minimum(life, end), event=life < end)
    exact = stats.ecdf(stats.CensoredData.right_censored(np.minimum(life, end), life > end))
    assert len(steps.right) < 2000
    assert steps.survival == pytest.approx(exact.sf.evaluate(steps.right), abs=2e-3)
