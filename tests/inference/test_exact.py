import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bayesrel as br
from bayesrel.fitting import run

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


def inverse_gamma(alpha, beta):
    return br.Prior("InverseGamma", alpha=alpha, beta=beta)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_one_component_is_an_inverse_gamma(life, unit):
    data = life(
        time=np.array([2.0, 3, 5]) * unit, removed=[1, 0, 2], entry=np.array([1, 0, 0]) * unit
    )
    model = br.models.lifetime(data, "exponential", {"scale": inverse_gamma(1.5, 4 * unit)})
    fit, a, b = br.fit(model, "exact", seed=1), 4.5, 24 * unit
    scale, dist = fit.parameter("scale"), stats.invgamma(a, scale=b)
    assert float(scale.estimate()) == pytest.approx(dist.mean(), rel=1e-9)
    assert float(scale.risk()) == pytest.approx(dist.var(), rel=1e-8)
    assert scale.interval().values == pytest.approx(dist.interval(0.95), rel=1e-7)
    assert dist.pdf(scale.interval(kind="hdi")[0]) == pytest.approx(
        dist.pdf(scale.interval(kind="hdi")[1]), rel=1e-3
    )
    assert float(fit.reliability(7 * unit).estimate()) == pytest.approx((24 / 31) ** a, rel=1e-9)
    assert float(fit.hazard(0).estimate(br.Linex(-unit))) == pytest.approx(
        -a * np.log(23 / 24) / unit
    )
    root = 2 * np.sqrt(3 * b)
    log_transform = (
        np.log(2 * special.kve(a, root)) - root + a * np.log(root / 2) - special.gammaln(a)
    )
    wanted = -log_transform / 3 if unit >= 1 else dist.mean() - 1.5 * dist.var()
    assert float(scale.estimate(br.Linex(3))) == pytest.approx(wanted, rel=1e-7)
    assert stats.kstest(scale.draws.values.ravel(), dist.cdf).pvalue > 0.001


@settings(max_examples=10)
@given(
    counts=st.lists(st.integers(1, 4), min_size=5, max_size=5),
    betas=st.sampled_from([(2, 2, 2), (1, 9, 9), (1, 5, 30)]),
)
def test_any_candidate_sets_match_brute_force(life, counts, betas):
    sets = ["a", "a|b", "b|c", "a|c", "a|b|c"]
    priors = {
        "scale": {name: inverse_gamma(3, beta) for name, beta in zip("abc", betas, strict=True)}
    }
    model = br.models.masked_series(
        life(time=[1.0] * 5, cause=sets, count=counts), "exponential", priors
    )
    fit = br.fit(model, "exact", seed=1)
    grid = np.meshgrid(*[np.exp(np.linspace(-13, 2.5, 90))] * 3, sparse=True)
    rates = dict(zip("abc", grid, strict=True))
    weights = np.exp(
        sum(3 * np.log(r) - (b + sum(counts)) * r for r, b in zip(grid, betas, strict=True))
    )
    for names, count in zip(sets, counts, strict=True):
        weights = weights * sum(rates[name] for name in names.split("|")) ** count
    weights /= weights.sum()
    assert fit.mttf().estimate().values == pytest.approx(
        [(weights / r).sum() for r in grid], rel=1e-6
    )
    linex = -np.log((weights * np.exp(2 * np.exp(-sum(grid)))).sum()) / -2
    assert float(fit.system.reliability(1).estimate(br.Linex(-2))) == pytest.approx(linex, rel=1e-6)
    risk = fit.relative_risk().sel(component="a").estimate()
    assert float(risk) == pytest.approx(
        (weights * grid[0] / sum(grid)).sum(), abs=1e-6 + 5 * risk.attrs["mcse"]
    )
    assert (risk.attrs["mcse"] == 0) == (betas[1] == betas[2])


def test_five_thousand_masked_failures_stay_accurate(life):
    data = life(time=[1.0] * 3, cause=["a", "b", "a|b"], count=[30, 10, 5000])
    fit = br.fit(
        br.models.masked_series(data, "exponential", {"scale": inverse_gamma(2, 3)}), "exact"
    )
    # With equal priors, the share is Beta(32, 12) and independent of the total, Gamma(5044, 5043).
    assert fit.relative_risk().interval().values[0] == pytest.approx(
        stats.beta(32, 12).interval(0.95), rel=1e-7
    )
    assert fit.mttf().estimate().values == pytest.approx([43 / 31, 43 / 11], rel=1e-8)


def test_too_many_terms_are_refused(weibull_systems):
    model = br.models.masked_series(
        weibull_systems(2000, [1] * 6, [1] * 6, 0, join=0.5), "exponential"
    )
    with pytest.raises(br.ModelError, match=r"limit is 250,000.*nuts"):
        br.fit(model, "exact")


@pytest.mark.parametrize(
    ("columns", "options", "reason"),
    [
        ({"time": [1, 2]}, {"family": "weibull"}, "other than the exponential"),
        ({"lower": [1], "upper": [2]}, {"family": "exponential"}, "interval"),
        (
            {"time": [1]},
            {"family": "exponential", "priors": {"scale": br.Prior.between(1, 2)}},
            "LogNormal",
        ),
    ],
)
def test_a_model_without_a_closed_form_is_refused(life, columns, options, reason):
    with pytest.raises(br.ModelError, match=reason):
        br.fit(br.models.lifetime(life(**columns), **options), "exact")


def test_an_infinite_mean_is_refused_and_the_median_shown(life):
    fit = br.fit(br.models.lifetime(life(time=[10.0], event=[0]), "exponential"), "exact")
    with pytest.raises(br.EstimateError, match="mean is infinite"):
        fit.mttf().estimate()
    median = optimize.brentq(lambda x: np.exp(-10.1 / x) - 0.5, 1, 100)
    assert fit.summary().loc["scale", "estimate"] == pytest.approx(median)


@pytest.mark.parametrize("vague", [0.001, 0.01])
@pytest.mark.parametrize("failures", [0, 1, 2])
def test_a_very_vague_prior_matches_the_closed_forms(vague, failures):
    frame = pd.DataFrame({"time": [100, 200, 300, 400], "event": np.arange(4) < failures})
    prior = br.Prior("InverseGamma", alpha=vague, beta=vague)
    model = br.models.lifetime(br.read_life_data(frame), "exponential", {"scale": prior})
    fit, a, b = run(model, "exact", seed=1), vague + failures, vague + 1000
    assert fit.hazard(1).estimate().item() == pytest.approx(a / b, rel=1e-6)
    assert fit.reliability(1000).estimate().item() == pytest.approx((b / (b + 1000)) ** a, rel=1e-8)
    bound = fit.mttf().interval(0.95, kind="lower")[0].item()
    assert bound == pytest.approx(stats.invgamma(a, scale=b).ppf(0.05), rel=1e-5)
    if failures:
        assert fit.mttf().estimate().item() == pytest.approx(b / (a - 1), rel=1e-6)
    if failures > 1:
        assert fit.mttf().risk().item() == pytest.approx(b**2 / (a - 1) ** 2 / (a - 2), rel=1e-6)


def test_a_very_vague_prior_leaves_an_unseen_cause_its_share():
    data = br.read_life_data(pd.DataFrame({"time": [1, 2, 3, 4], "cause": ["a", "a", "a|b", "a"]}))
    prior = br.Prior("InverseGamma", alpha=0.001, beta=0.001)
    fit = run(br.models.masked_series(data, "exponential", {"scale": prior}), "exact", seed=1)
    assert fit.relative_risk().estimate()[1].item() == pytest.approx(0.001 / 3.002, rel=1e-6)


def test_the_default_prior_stays_weak_under_late_entry():
    frame = pd.DataFrame({"time": 50_000 + np.array([100, 200, 50, 300, 120]), "entry": 50_000})
    fit = run(br.models.lifetime(br.read_life_data(frame), "exponential"), "exact", seed=1)
    assert fit.mttf().estimate().item() == pytest.approx(770 / 5, rel=0.01)
