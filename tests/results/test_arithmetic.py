import numpy as np
import pytest
from scipy import stats

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


@pytest.fixture(scope="module")
def model(life):
    """Two designs, with 20 and 10 failures in 100 and 120 hours on test."""
    data = life(time=[5.0, 12], count=[20, 10], design=["Old", "New"])
    return br.models.lifetime(data, "exponential", by="design")


def ratio_of(fit):
    b10 = fit.quantile(0.1)
    return b10.sel(group="New") / b10.sel(group="Old")


def test_a_ratio_of_exponential_lives_has_its_f_distribution(model, quietly):
    ratio, dist = (
        ratio_of(quietly(model, draws=4000)),
        stats.f(42, 22, scale=120.12 / 100.05 * 21 / 11),
    )
    assert ratio.interval(0.8).values == pytest.approx(dist.interval(0.8), rel=0.03)
    assert float(ratio.probability(above=2)) == pytest.approx(dist.sf(2), abs=0.02)
    assert float(ratio.probability(above=2, below=3)) == pytest.approx(
        dist.sf(2) - dist.sf(3), abs=0.02
    )


def test_a_ratios_wald_interval_is_in_logs(model):
    ratio = ratio_of(br.fit(model, "mle"))
    assert ratio.interval().values == pytest.approx(
        2.4 * np.exp(stats.norm(0, 0.15**0.5).interval(0.95)), rel=1e-4
    )
    with pytest.raises(br.ModelError, match="nuts"):
        ratio.probability(above=1)


@pytest.mark.parametrize("method", ["mle", "lindley", "bootstrap", "nuts"])
def test_sums_and_numbers_commute_with_the_mean(model, quietly, method):
    fit = quietly(model, method, draws=100)
    life, alive = fit.mttf(), fit.reliability([1, 2])
    mean, chance = life.estimate(), alive.estimate()
    assert (life + alive * 3 - 1).estimate().values == pytest.approx((mean + 3 * chance - 1).values)
    assert (np.float64(2) * -life / 4).estimate().values == pytest.approx(-mean.values / 2)
    assert (life - life.sel(group="Old")).estimate().values == pytest.approx(
        [-np.diff(mean).item(), 0]
    )
    if method != "lindley":
        assert (1 - alive).interval().values == pytest.approx(
            1 - alive.interval().values[..., ::-1]
        )


def test_an_exact_probability_is_the_gamma_distributions(life):
    fit = br.fit(br.models.lifetime(life(time=[5.0], count=[20]), "exponential"), "exact", seed=1)
    rate = stats.gamma(21, scale=1 / 100.05)
    assert float(fit.mttf().probability(above=6)) == pytest.approx(rate.cdf(1 / 6), abs=1e-7)
    assert float(fit.reliability(1).probability(below=0.8)) == pytest.approx(
        rate.sf(-np.log(0.8)), abs=1e-7
    )
    assert float(fit.reliability(1).probability(above=-1)) == 1


def test_a_multiple_of_a_life_with_no_mean_has_none(life):
    fit = br.fit(br.models.lifetime(life(time=[5.0], event=[0]), "exponential"), "exact", seed=1)
    with pytest.raises(br.EstimateError, match="infinite"):
        (2 * fit.mttf() + 1).estimate()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda a, b: a.mttf() / b.mttf(), "two fits"),
        (lambda a, b: a.reliability([1, 2]) - a.reliability([1, 3]), "coordinates"),
        (lambda a, b: a.mttf() / 0, "no finite value"),
        (lambda a, b: a.mttf().probability(), "above="),
        (lambda a, b: a.mttf().probability(above=3, below=2), "smaller"),
    ],
)
def test_what_has_no_meaning_is_refused(model, ask, message):
    with pytest.raises(br.ModelError, match=message):
        ask(br.fit(model, "mle"), br.fit(model, "mle"))
