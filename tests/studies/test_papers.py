"""The papers' files, and the corrections that docs/validation.md repeats."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
HERE = {"workers": 1, "progress": False, "raw": True}


@pytest.mark.parametrize(
    ("name", "expected", "methods"),
    [
        ("weibull_series", "λ[c5]", {"mle", "bootstrap", "nuts"}),
        ("exponential_series", "π[1]", {"mle", "lindley", "exact"}),
        ("fleet_renewal", "0.0576", {"mcem", "mle"}),
        ("lomax_accelerated", "ψ0", {"mle", "nuts"}),
    ],
)
def test_each_file_prints_a_table_with_every_methods_answers(
    name, expected, methods, script, monkeypatch, capsys, tmp_path
):
    path = tmp_path / "table.csv"
    monkeypatch.setattr("sys.argv", [name, "--replicates=1", "--workers=1", f"--csv={path}"])
    script(f"models/{name}.py")["main"]()
    assert expected in capsys.readouterr().out
    assert expected in path.read_text(encoding="utf-8")
    table = pd.read_csv(path)
    if "loss" in table:
        # Some LINEX estimates don't exist. With 10 failures, the MLE and Lindley's may not either.
        table = table.query("loss == 'squared error' and (m == 50 or estimator == 'exact')")
    assert set(table["estimator"]) == methods
    assert not table["failed"].any()


@pytest.mark.parametrize(
    ("name", "simulate", "scenario"),
    [
        ("weibull_series", br.simulate.masked_series, lambda paper: paper["scenario"](800)),
        ("fleet_renewal", br.simulate.fleet, lambda paper: paper["scenario"](200, 4, 8)),
        ("lomax_accelerated", None, lambda paper: paper["QUICK"][0] | {"n": 2000, "m": 1500}),
    ],
)
def test_in_a_large_sample_the_posterior_agrees_with_the_mle(name, simulate, scenario, script):
    """The posterior tends to a normal about the MLE, with the same variance (Bernstein-von Mises).

    The limits allow for the Monte Carlo error, which is about 0.07 standard errors in a median and
    5% in a width, and for the skew that remains.
    """
    paper = script(f"models/{name}.py")
    study = br.studies.run(
        simulate or paper["simulate"],
        paper["model"],
        scenario(paper),
        methods=["mle", "nuts"],
        quantities=paper["QUANTITIES"],
        losses=br.AbsoluteError(),
        replicates=1,
        **HERE,
    )
    mle, nuts = (study.sel(estimator=method, drop=True) for method in ("mle", "nuts"))
    standard_error = mle["width"] / (2 * stats.norm.ppf(0.975))
    assert (abs(nuts["average"] - mle["average"]) < 0.5 * standard_error).all()
    np.testing.assert_allclose(nuts["width"], mle["width"], rtol=0.25)
    assert not nuts["diverged"].any()


@pytest.fixture(scope="module")
def tomer(script):
    return script("models/exponential_series.py")


def test_every_scheme_in_the_exponential_grid_adds_up(tomer):
    for scenario in tomer["FULL"]:
        assert br.simulate.progressive(**scenario, seed=0).n_units == scenario["n"]


@pytest.mark.parametrize("scheme", ["0*9,20", "2*10", "20,0*9"])
def test_total_time_on_test_is_gamma_under_every_scheme(tomer, scheme):
    tests = [
        br.simulate.progressive(**tomer["scenario"](30, 10, scheme), seed=s) for s in range(500)
    ]
    totals = [(data.removed + 1) @ data.lower for data in tests]
    assert stats.kstest(totals, stats.gamma(10, scale=1 / (1 / 1.8 + 1 / 2)).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("m", "mean", "mse", "missing"), [(10, 2.15, 2.05, 0.017), (50, 1.85, 0.178, 0)]
)
def test_the_exponential_mles_moments_are_not_the_printed_ones(tomer, m, mean, mse, missing):
    """Our MLE is the paper's formula, whose distribution is a binomial mixture of gammas."""
    data = br.simulate.progressive(**tomer["scenario"](m, m, f"0*{m}"), seed=0)
    known, m1 = m - data.n_masked, (data.candidates == [True, False]).all(axis=1).sum()
    estimate = br.fit(tomer["model"](data), "mle").parameter("scale").estimate()[0]
    assert float(estimate) == pytest.approx(known * data.lower.sum() / (m1 * m), rel=1e-5)
    counts, total = np.arange(1, known), stats.gamma(m, scale=1 / (1 / 1.8 + 1 / 2))
    chances, factors = stats.binom(known, 2 / 3.8).pmf(counts), known / (counts * m)
    first, second = (np.average(factors**k, weights=chances) * total.moment(k) for k in (1, 2))
    assert (first, second - 3.6 * first + 1.8**2) == pytest.approx((mean, mse), rel=0.05)
    assert 1 - chances.sum() == pytest.approx(missing, abs=0.001)


def test_the_exponential_bayes_estimates_are_the_posterior_means(tomer):
    """The reference integrates the paper's likelihood and priors on a grid of log mean lives."""
    samples = []

    def model(data):
        samples.append(data)
        return tomer["model"](data)

    study = br.studies.run(
        br.simulate.progressive,
        model,
        tomer["scenario"](50, 50, "0*50"),
        methods=["exact", "lindley", "mle"],
        quantities=tomer["QUANTITIES"],
        replicates=1,
        **HERE,
    )
    data, lives = samples[-1], np.array(np.meshgrid(*[np.geomspace(0.2, 40, 500)] * 2))
    rates, total_time = 1 / lives, (data.removed + 1) @ data.lower
    log_density = sum(np.log(rates[candidates].sum(axis=0)) for candidates in data.candidates)
    log_density -= ((total_time + tomer["MU"]) * rates + tomer["NU"] * np.log(lives)).sum(axis=0)
    values = np.concatenate([lives, np.exp(-tomer["T0"] * rates), rates / rates.sum(axis=0)])
    means = (values * special.softmax(log_density)).sum(axis=(1, 2))
    exact, lindley, mle = study["average"].squeeze().values
    np.testing.assert_allclose(exact, means, rtol=2e-3)
    # Lindley's error is of order 1 / m², where the MLE's is of order 1 / m.
    assert np.linalg.norm(lindley / means - 1) < np.linalg.norm(mle / means - 1) / 4


def test_the_linex_estimate_of_a_mean_life_does_not_exist_for_negative_c(tomer):
    model = tomer["model"](br.simulate.progressive(**tomer["scenario"](50, 50, "0*50"), seed=0))
    # The log of the integrand, exp(2.5 λ) times the posterior, rises without limit.
    lives = np.array([1e2, 1e3, 1e4])
    logs = [br.log_likelihood(model, scale=[life, 2]) for life in lives]
    assert (np.diff(2.5 * lives + logs + stats.invgamma(2.5, scale=2).logpdf(lives)) > 1000).all()
    with pytest.raises(br.EstimateError):
        br.fit(model, "exact", seed=0).parameter("scale").estimate(br.Linex(-2.5))


def test_the_fleets_true_distribution_has_mean_7_and_variance_4(script):
    paper = script("models/fleet_renewal.py")
    assert stats.weibull_min(paper["SHAPE"], scale=paper["SCALE"]).stats() == pytest.approx((7, 4))


def test_monte_carlo_em_is_far_off_once_sockets_are_renewed_often(script):
    paper = script("models/fleet_renewal.py")
    model = paper["model"](br.simulate.fleet(**paper["scenario"](100, 4, 16), seed=0), 4)
    lower, upper = br.fit(model, "mle").parameter("shape").interval(0.999)
    assert lower < paper["SHAPE"] < upper
    assert br.fit(model, "mcem", seed=0).parameter("shape").estimate() < lower / 2


@pytest.fixture(scope="module")
def kamal(script):
    return script("models/lomax_accelerated.py")


def test_both_lomax_schemes_add_up(kamal):
    assert kamal["removals"](8, 5, 1) == [3, 0, 0, 0, 0]
    assert kamal["removals"](8, 5, 2) == [1, 1, 1, 0, 0]
    assert kamal["removals"](8, 3, 2) == [1, 1, 3]
    for scenario in kamal["FULL"]:
        assert kamal["simulate"](**scenario, seed=0).n_units == 3 * scenario["n"]


def test_the_lomax_model_is_the_papers_under_its_names(kamal):
    psi0, theta, phi = truth = kamal["TRUTHS"][0]
    data = kamal["simulate"](truth, 20, 10, 2, seed=0)
    model = kamal["model"](data)
    psi = psi0 * theta ** ((data.numeric("Q") - 110) / 40)
    papers = np.log(phi * psi) - (phi * (data.removed + 1) + 1) * np.log1p(psi * data.lower)
    ours = {"shape": phi, "scale": 1 / psi0, "slope": np.array([np.log(theta) / 40])}
    assert br.log_likelihood(model, **ours) == pytest.approx(papers.sum())
    fixed = pm.do(model, ours)
    named = [float(fixed[name].eval(mode="FAST_COMPILE")) for name in ("psi0", "theta", "phi")]
    assert named == pytest.approx(truth)


def test_the_lomax_mle_closes_on_the_truth_as_the_test_grows(kamal):
    truth = kamal["TRUTHS"][0]
    fit = br.fit(kamal["model"](kamal["simulate"](truth, 6000, 4500, 1, seed=0)), "mle")
    for question, true in zip(kamal["QUANTITIES"].values(), truth, strict=True):
        lower, upper = question(fit).interval(0.999).values
        assert 0.6 * true < lower < true < upper < 1.4 * true
