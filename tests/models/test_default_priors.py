import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.models.build import describe
from bayesrel.priors.variables import log_prior

MEDIAN = br.AbsoluteError()
WORN = [410, 455, 470, 488, 502, 515, 530, 560]
NARROW = [493, 495.5, 497, 498, 498.7, 499.4, 500.1, 500.8, 501.6, 502.7]


def lower(quantity):
    return float(quantity.interval(0.95, "lower").sel(bound="lower"))


def shape_of(fit):
    return float(fit.parameter("shape").estimate(MEDIAN))


def test_a_demonstration_with_no_failure_gives_the_classical_bounds(life, quietly):
    data = life(time=[1000.0], event=[0], count=[10])
    fit = quietly(br.models.lifetime(data, priors={"shape": 2}), draws=5000)
    assert lower(fit.parameter("scale")) == pytest.approx(1827, rel=0.02)
    assert lower(fit.reliability(1000)) == pytest.approx(0.741, abs=0.01)
    assert "log_cumhaz" in fit.idata.posterior


@pytest.mark.parametrize(("units", "failures"), [(1, 0), (5, 1), (40, 3), (10**6, 0), (10**6, 2)])
@pytest.mark.parametrize("shape", [2, br.Prior.between(1.95, 2.05)])
def test_a_known_shape_gives_the_chi_square_bound(life, quietly, units, failures, shape):
    data = life(time=[600.0, 1000.0], event=[1, 0], count=[failures, units - failures])
    fit = quietly(br.models.lifetime(data, priors={"shape": shape}), draws=4000)
    classical = stats.chi2.ppf(0.95, 2 * failures + 2) / 2 / (units - 0.64 * failures)
    assert -np.log(lower(fit.reliability(1000))) == pytest.approx(classical, rel=0.05)


def test_a_weibull_of_shape_one_is_the_exponential(life, quietly):
    data = life(time=[30.0, 80, 100], event=[1, 1, 0], count=[1, 1, 4], entry=[10, 20, 50])
    fixed = quietly(br.models.lifetime(data, priors={"shape": 1}), draws=5000).mttf()
    exact = quietly(br.models.lifetime(data, "exponential"), "exact").mttf()
    assert fixed.interval(0.8).values == pytest.approx(exact.interval(0.8).values, rel=0.04)


def test_an_upper_bound_that_says_nothing_changes_no_prior(life):
    def priors(last):
        data = life(
            lower=[0, 100, 200, 300, 400], upper=[100, 200, 300, 400, last], count=[1, 3, 6, 6, 4]
        )
        return [(s.prior, s.reference) for s in describe(br.models.lifetime(data)).slots]

    assert priors(np.nan) == priors(9999) == priors(99999)


def test_a_unit_found_dead_much_later_moves_almost_nothing(life, quietly):
    alone = life(lower=WORN, upper=WORN)
    more = life(lower=[*WORN, 0], upper=[*WORN, 2000])
    a, b = (shape_of(quietly(br.models.lifetime(x), draws=3000)) for x in (alone, more))
    assert b == pytest.approx(a, rel=0.03)


def medians_on_a_grid(family, ages, survivors):
    """The posterior median shape under the default prior, and under one flat in both logs."""
    data = br.read_life_data(
        {
            "time": [*ages, max(ages)],
            "event": [1] * len(ages) + [0],
            "count": [1] * len(ages) + [survivors],
        }
    )
    model = br.models.lifetime(data, family)
    spec, result = describe(model), br.fit(model, "mle")._result
    log_shape = result.best[0] + np.sqrt(result.covariance[0, 0]) * np.linspace(-6, 5, 221)
    dist, level = spec.distributions[0], np.linspace(-8, 4.5, 251)
    # The second axis is log H at the oldest age, in which the posterior keeps one width.
    shapes, levels = (x.ravel() for x in np.meshgrid(log_shape, level))
    u = dist.log_time(levels, np.exp(shapes))
    values = spec.parameters(np.array([shapes, np.log(max(ages)) - u]))
    log_flat = spec.likelihood.totals(values) + levels - dist.hazards(u, np.exp(shapes))[1]
    medians = []
    for logs in (log_flat + log_prior(spec, values) + shapes + values["scale"], log_flat):
        mass = np.exp(logs - logs.max()).reshape(len(level), -1).sum(axis=0)
        medians.append(np.exp(np.interp(0.5, (mass.cumsum() - mass / 2) / mass.sum(), log_shape)))
    return medians


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize("survivors", [0, 40])
@pytest.mark.parametrize(
    "dist",
    [
        *(stats.weibull_min(k) for k in (10, 40, 200)),
        *(stats.lognorm(s) for s in (0.1, 0.005)),
        *(stats.fisk(k) for k in (15, 200)),
        *(stats.gamma(k) for k in (100, 5000)),
    ],
    ids=lambda dist: f"{dist.dist.name}{dist.args}",
)
def test_eight_failures_overrule_the_default_prior_on_a_narrow_distribution(dist, survivors):
    family = {"weibull_min": "weibull", "lognorm": "lognormal", "fisk": "loglogistic"}
    ages = dist.ppf((np.arange(8) + 0.5) / (8 + survivors))
    ours, flat = medians_on_a_grid(family.get(dist.dist.name, "gamma"), ages, survivors)
    assert ours == pytest.approx(flat, rel=0.1)


def test_a_very_narrow_weibull_is_near_the_flat_priors_answer(life, quietly):
    fit = quietly(br.models.lifetime(life(time=NARROW)))
    assert fit.warnings == []
    assert shape_of(fit) == pytest.approx(199, rel=0.05)
    assert fit.parameter("shape").interval().values == pytest.approx([109, 317], rel=0.08)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
@pytest.mark.parametrize(("low", "high", "count"), [(500, 1000, 20), (100, 100, 5)])
def test_failures_with_no_scatter_leave_the_shape_to_the_prior(
    life, quietly, family, low, high, count
):
    model = br.models.lifetime(life(lower=[low], upper=[high], count=[count]), family)
    assert "no MLE exists, and only the prior bounds the shape" in quietly(model).warnings[0]


def test_no_scatter_is_seen_along_a_stress_line_too(life):
    def unidentified(middle):
        data = life(
            lower=[800, middle, 50], upper=[1200, 1.2 * middle, 70], load=[1, 2, 3], count=[4] * 3
        )
        return describe(
            br.models.accelerated(data, {"load": br.LogLinear()}, {"load": 0})
        ).unidentified

    assert "only the prior bounds" in unidentified(230)[0].text
    assert unidentified(600) == []


def masked_at_24(life, since):
    times = [3, 7, 10, 15, 19]
    return br.models.masked_series(
        life(
            lower=[*times, since, 24],
            upper=[*times, 24, np.nan],
            cause=["A"] * 5 + ["A|B", ""],
            count=[1] * 5 + [6, 30],
        )
    )


def test_a_tie_of_masked_failures_is_named_with_its_interval(life, quietly):
    (warning,) = [w for w in quietly(masked_at_24(life, 24)).warnings if "tied at 24" in w]
    assert "(19, 24]" in warning
    with pytest.raises(br.EstimateError, match="tied at 24") as error:
        br.fit(masked_at_24(life, 24), "mle")
    assert "nuts" not in str(error.value)


def test_the_tie_as_an_interval_gives_a_sound_reliability(life, quietly):
    fit = quietly(masked_at_24(life, 19))
    assert float(fit.system.reliability(25).estimate()) == pytest.approx(0.69, abs=0.02)
    assert not [warning for warning in fit.warnings if "tie" in warning]


@pytest.mark.parametrize(
    ("priors", "name"),
    [
        ({"shape": br.Prior.between(0.9, 1.1)}, "shape"),
        ({"shape": 1}, "shape"),
        ({"shape": br.Prior("Uniform", lower=0.5, upper=1.5)}, "shape"),
        ({"scale": br.Prior.between(5, 8)}, "scale"),
        ({"B10": br.Prior.between(3000, 4000)}, "scale"),
    ],
)
def test_a_prior_that_the_data_contradict_is_named(life, quietly, priors, name):
    warnings = quietly(br.models.lifetime(life(time=WORN), priors=priors)).warnings
    assert [w for w in warnings if f"for {name} conflicts with the data" in w]


@pytest.mark.parametrize(
    "priors",
    [
        {"shape": br.Prior.between(5, 20), "B10": br.Prior.between(300, 600)},
        {"shape": 8},
        {"scale": br.Prior("Uniform", lower=0, upper=1e9)},
    ],
)
def test_a_prior_that_the_data_allow_is_not(life, quietly, priors):
    warnings = quietly(br.models.lifetime(life(time=WORN), priors=priors)).warnings
    assert not [warning for warning in warnings if "conflicts" in warning]


def test_survivors_alone_can_contradict_a_prior(life, quietly):
    data = life(time=[1000.0], event=[0], count=[500])
    priors = {"shape": 2, "scale": br.Prior.between(900, 1100)}
    warnings = quietly(br.models.lifetime(data, priors=priors)).warnings
    assert [warning for warning in warnings if "for scale conflicts" in warning]


def test_a_default_prior_that_the_data_contradict_is_named_too(life, quietly):
    ages = stats.weibull_min(0.04).ppf((np.arange(6) + 0.5) / 6)
    warnings = quietly(br.models.lifetime(life(time=ages))).warnings
    assert [warning for warning in warnings if "for shape conflicts" in warning]
