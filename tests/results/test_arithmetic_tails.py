"""Arithmetic on quantities is refused where its expected loss is infinite, and only there."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


def refused(ask, *arguments):
    try:
        ask(*arguments)
    except br.EstimateError:
        return True
    return False


def refusals(quantity, c=1e-3):
    """Under LINEX with c < 0, and with c > 0."""
    return tuple(refused(quantity.estimate, br.Linex(x)) for x in (-c, c))


def both(quantity):
    return quantity.sel(group="New"), quantity.sel(group="Old")


@pytest.fixture(scope="module")
def designs(life):
    ages = stats.weibull_min(2).ppf((np.arange(30) + 0.5) / 30)
    return life(time=[*ages, *1.5 * ages], design=["Old"] * 30 + ["New"] * 30)


@pytest.fixture(
    scope="module",
    params=[
        {},
        {"priors": {"shape": 2}},
        {"family": "exponential"},
        {"pooling": "partial"},
    ],
    ids=str,
)
def fit(request, designs, quietly):
    return quietly(br.models.lifetime(designs, by="design", **request.param), draws=200, chains=2)


# Each life has an upper tail that is heavier than exponential, whatever the other life is.
@pytest.mark.parametrize(
    ("expression", "wanted"),
    [
        (lambda new, old: new / old, (True, False)),
        (lambda new, old: new + old, (True, False)),
        (lambda new, old: new * old, (True, False)),
        (lambda new, old: new - old, (True, True)),
        (lambda new, old: -2 * new, (False, True)),
        (lambda new, old: 5 - (new + old) / 2, (False, True)),
        (lambda new, old: 100 * (new - old) / old, (True, False)),
        (lambda new, old: (new - old) * (old - new), (False, True)),
        (lambda new, old: new / (new + old), (False, False)),
        (lambda new, old: (new - old) / (new + old), (False, False)),
        (lambda new, old: 3 * new / new, (False, False)),
        (lambda new, old: new * 0.1 * 3 - new * 0.3, (False, False)),
        (lambda new, old: 0 * new, (False, False)),
    ],
)
def test_linex_of_two_lives(fit, expression, wanted):
    quantity = expression(*both(fit.quantile(0.1)))
    assert refusals(quantity) == wanted
    assert not refused(quantity.estimate)


def test_linex_of_lives_that_move_together(fit):
    b10, b50 = fit.quantile(0.1), fit.quantile(0.5)
    assert refusals(b50 - b10) == (True, False)
    assert refusals(b10 / b50) == (False, False)
    new, old = both(fit.reliability(1))
    assert (
        refusals(new - old, 3)
        == refusals(fit.reliability(2) / fit.reliability(1))
        == (False, False)
    )
    assert refusals(new / old) == (True, False)


def test_a_ratio_of_quantiles_is_heavy_only_through_the_shape(designs, quietly):
    for priors, heavy in (
        ({}, True),
        ({"B10": br.Prior.between(0.1, 1)}, True),
        ({"shape": 2}, False),
    ):
        fit = quietly(br.models.lifetime(designs, by="design", priors=priors), draws=200, chains=2)
        assert refusals(fit.quantile(0.5) / fit.quantile(0.1)) == (heavy, False)


def test_bounded_priors_leave_every_loss_finite(designs, quietly):
    priors = {"scale": br.Prior("Uniform", lower=0.5, upper=3)}
    fit = quietly(br.models.lifetime(designs, "exponential", priors, by="design"), draws=200)
    new, old = both(fit.mttf())
    for quantity in (new / old, new + old, new - old, -new):
        assert refusals(quantity, 1) == (False, False)


def test_a_ratio_between_stresses_is_refused_as_the_acceleration_factor_is(quietly):
    stress = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 40}}
    fit = quietly(br.models.accelerated(br.example("capacitors"), **stress), draws=200, chains=2)
    ratio = fit.quantile(0.1) / fit.at(celsius=45).quantile(0.1)
    assert refusals(ratio) == refusals(fit.acceleration_factor(celsius=45)) == (True, False)


def exponential(life, failures):
    """The rate is Gamma(failures + 1, 10.1), so the life has moments below that order."""
    data = (
        life(time=[10 / failures], count=[failures]) if failures else life(time=[10.0], event=[0])
    )
    priors = {"scale": br.Prior("InverseGamma", alpha=1, beta=0.1)}
    return br.fit(br.models.lifetime(data, "exponential", priors), "exact", seed=1)


@pytest.mark.parametrize("failures", range(5))
def test_a_power_of_a_life_has_the_moments_of_the_inverse_gamma(life, failures):
    fit = exponential(life, failures)
    mean = fit.mttf()
    for power, quantity in (
        (2, mean * mean),
        (1, mean + fit.quantile(0.1)),
        (1, 1 / fit.hazard(1)),
        (1, mean * fit.reliability(1)),
        (0, mean * (1 - fit.reliability(1))),
        (0, mean - mean),
        (0, 1 / mean),
    ):
        assert refused(quantity.estimate) == (power >= failures + 1)
        assert refused(quantity.risk) == (2 * power >= failures + 1)


def test_a_gamma_tail_is_heavy_only_beyond_its_rate(life):
    fit = exponential(life, 3)
    rate = fit.hazard(1)
    for quantity in (rate + rate, 2 / fit.mttf()):
        assert [refusals(quantity, c) for c in (5, 5.1)] == [(False, False), (True, False)]
    assert refusals(-2 * rate, 5.1) == (False, True)
    assert float((rate + rate).estimate(br.Linex(-1))) == pytest.approx(
        -4 * np.log(1 - 2 / 10.1), rel=0.03
    )
    assert [refused((1 / fit.reliability(t)).estimate) for t in (9, 12)] == [False, True]


def test_dividing_by_what_may_be_zero_leaves_only_the_median(life):
    quantity = 1 + 1 / (exponential(life, 4).mttf() - 2)
    assert refusals(quantity) == (True, True)
    with pytest.raises(br.EstimateError, match="may be 0"):
        quantity.estimate()
    assert not refused(quantity.estimate, br.AbsoluteError())


def test_lindley_warns_of_a_ratio_as_it_does_of_a_life(designs):
    new, old = both(br.fit(br.models.lifetime(designs, by="design"), "lindley").quantile(0.1))
    with pytest.warns(br.BayesrelWarning, match="doesn't exist"):
        (new / old).estimate(br.Linex(-0.1))
