import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import bayesrel as br
from bayesrel.distributions.parameters import Parameters
from bayesrel.inference.nuts import Nuts
from bayesrel.models.build import describe
from bayesrel.results.posterior import posterior_of


def with_draws(model, shape, scale):
    """A fit of one component whose posterior is these draws."""
    spec = describe(model)
    parameters = Parameters(shape=np.log(shape), scale=np.log(scale))
    return br.Fit(Nuts(spec, {"posterior": posterior_of(spec, parameters, 4)}))


@pytest.fixture(scope="module")
def mixed(weibull_systems):
    data = weibull_systems(60, [1.5, 2, 1], [9, 7, 15], 0, end=8)
    fit = br.fit(
        br.models.masked_series(data, {"a": "gamma", "b": "lognormal", "c": "exponential"}), "mle"
    )
    (a, b, _), scale = (
        fit.parameter("shape").estimate().values,
        fit.parameter("scale").estimate().values,
    )
    return fit, [
        stats.gamma(a, scale=scale[0]),
        stats.lognorm(b, scale=scale[1]),
        stats.expon(scale=scale[2]),
    ]


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_component_quantities_are_scipys(mixed):
    fit, distributions = mixed
    t = np.array([0.0, 2.0, 30.0])
    assert fit.reliability(t).estimate().values == pytest.approx(
        np.array([x.sf(t) for x in distributions])
    )
    assert fit.hazard(t).estimate().values == pytest.approx(
        np.array([x.pdf(t) / x.sf(t) for x in distributions])
    )
    assert fit.quantile(0.1).estimate().values == pytest.approx([x.ppf(0.1) for x in distributions])
    assert fit.mttf().estimate().values == pytest.approx([x.mean() for x in distributions])


def test_system_quantities_are_scipys(mixed):
    fit, distributions = mixed

    def alive(t):
        return np.prod([dist.sf(t) for dist in distributions])

    assert float(fit.system.reliability(3).estimate()) == pytest.approx(alive(3))
    assert float(fit.system.hazard(3).estimate()) == pytest.approx(
        sum(x.pdf(3) / x.sf(3) for x in distributions)
    )
    assert alive(float(fit.system.quantile(0.1).estimate())) == pytest.approx(0.9)
    assert float(fit.system.mttf().estimate()) == pytest.approx(quad(alive, 0, 200)[0])


def test_cause_probabilities_share_the_hazard_among_the_candidates(mixed):
    fit, distributions = mixed
    t = fit.data.lower[fit.data.failed]
    hazards = (
        np.transpose([x.pdf(t) / x.sf(t) for x in distributions])
        * fit.data.candidates[fit.data.failed]
    )
    got = fit.cause_probabilities().estimate()
    assert got.dims == ("failure", "component")
    assert got.values == pytest.approx(hazards / hazards.sum(axis=1, keepdims=True))


def test_an_interval_failure_of_exponentials_is_shared_by_rate(life):
    data = life(lower=[1.0, 2, 3, 0, 2], upper=[1.0, 2, 3, 2, 2], cause=["a", "a", "b", "a|b", "c"])
    fit = br.fit(br.models.masked_series(data, "exponential"), "mle")
    assert fit.cause_probabilities(3).estimate().values[0] == pytest.approx([2 / 3, 1 / 3, 0])


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize("method", ["nuts", "exact", "mle", "lindley", "bootstrap"])
def test_every_method_answers_in_the_same_shapes(two_exponentials, quietly, method):
    fit = quietly(two_exponentials, method, draws=200)
    for quantity, dims in [
        (fit.reliability(1), ("component",)),
        (fit.hazard([1, 2]), ("component", "time")),
        (fit.quantile([0.1]), ("component", "p")),
        (fit.system.mttf(), ()),
        (fit.system.reliability([0, 1]), ("time",)),
        (fit.cause_probabilities(), ("failure", "component")),
    ]:
        estimate = quantity.estimate()
        assert estimate.dims == dims
        assert quantity._estimand.name in repr(quantity)
        if method != "lindley":
            limits = quantity.interval()
            assert limits.dims == (*dims, "bound")
            assert (
                (limits[..., 0] <= estimate + 1e-12) & (estimate <= limits[..., 1] + 1e-12)
            ).all()
        if method in ("nuts", "exact", "bootstrap"):
            assert quantity.draws.dims == ("chain", "draw", *dims)


@pytest.mark.parametrize(
    ("method", "ask"),
    [
        ("mle", lambda f: f.mttf().draws),
        ("mle", lambda f: f.idata),
        ("mle", lambda f: f.mttf().estimate(br.Linex(1))),
        ("mle", lambda f: f.mttf().risk()),
        ("mle", lambda f: f.mttf().interval(kind="hdi")),
        ("mle", lambda f: f.mttf().bias()),
        ("mle", lambda f: f.forecast(1)),
        ("lindley", lambda f: f.mttf().interval()),
        ("lindley", lambda f: f.mttf().estimate(br.AbsoluteError())),
        ("exact", lambda f: f.loglik),
        ("exact", lambda f: f.mttf().interval(kind="bca")),
    ],
)
def test_a_question_without_an_answer_names_a_method_that_has_one(two_exponentials, method, ask):
    with pytest.raises(br.ModelError, match="Fit by '"):
        ask(br.fit(two_exponentials, method))


@pytest.mark.parametrize(
    "ask",
    [
        lambda f: f.reliability(-1),
        lambda f: f.reliability("soon"),
        lambda f: f.quantile(10),
        lambda f: f.parameter("slope"),
        lambda f: f.at(celsius=3),
        lambda f: f.mttf().interval(95),
        lambda f: f.mttf().estimate("linex"),
        lambda f: f.mttf().sel(component="z"),
        lambda f: br.Linex(0),
    ],
)
def test_a_bad_question_is_refused(mixed, ask):
    with pytest.raises(br.ModelError):
        ask(mixed[0])


def test_wald_intervals_keep_to_the_range(life):
    fit = br.fit(br.models.lifetime(life(time=[1.0, 2.0, 9.0])), "mle")
    limits = fit.reliability([0.01, 10]).interval(0.999)
    assert ((limits >= 0) & (limits < 1)).all()
    assert fit.mttf().interval(0.9, "lower").values.tolist() == [
        pytest.approx(fit.mttf().interval(0.8).values[0]),
        np.inf,
    ]


def test_losses_on_normal_draws_have_their_closed_forms(life):
    model = br.models.lifetime(life(time=[1.0, 2.0]))
    draws = np.random.default_rng(0).normal(1e6, 2, 40_000)
    scale = with_draws(model, np.ones(40_000), draws).parameter("scale")
    for loss, estimate, risk in [
        (br.SquaredError(), 1e6, 4),
        (br.AbsoluteError(), 1e6, 2 * np.sqrt(2 / np.pi)),
        (br.Linex(0.5), 1e6 - 1, 0.5),
        (br.Linex(1e-14), 1e6, None),
    ]:
        got = scale.estimate(loss)
        assert float(got) == pytest.approx(estimate, abs=4 * got.attrs["mcse"])
        assert 0.007 < got.attrs["mcse"] < 0.02
        assert risk is None or float(scale.risk(loss)) == pytest.approx(risk, rel=0.05)


def test_a_mean_that_is_infinite_in_some_draws_is_refused(life):
    shape = np.random.default_rng(0).permutation(np.linspace(0.9, 2.9, 4000))
    mean = with_draws(
        br.models.lifetime(life(time=[1.0, 2.0]), "lomax"), shape, np.ones(4000)
    ).mttf()
    with pytest.raises(br.EstimateError, match="infinite in 5% of the draws"):
        mean.estimate()
    assert float(mean.estimate(br.AbsoluteError())) == pytest.approx(1 / 0.9, rel=1e-3)
    assert mean.interval()[1] == np.inf
    assert mean.summary()["note"].item().startswith("The median is shown")


def test_a_heavy_tail_warns_once_and_a_remote_one_not_at_all(life):
    model, tail = (
        br.models.lifetime(life(time=[1e5, 2e5])),
        np.random.default_rng(0).pareto(1, 4000),
    )
    heavy, remote = (with_draws(model, np.ones(4000), base + tail).mttf() for base in (1, 1e5))
    with pytest.warns(br.BayesrelWarning, match="Pareto k.*median"):
        heavy.estimate()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        heavy.estimate()
        remote.estimate()


def test_linex_below_zero_exists_under_a_bounded_prior(life):
    priors = {"scale": br.Prior("Uniform", lower=1, upper=2)}
    draws = np.random.default_rng(0).uniform(1, 2, 4000)
    fit = with_draws(br.models.lifetime(life(time=[1.0, 2.0]), priors=priors), np.ones(4000), draws)
    assert float(fit.mttf().estimate(br.Linex(-1))) == pytest.approx(
        np.log(np.e**2 - np.e), abs=0.02
    )


def test_a_sequence_of_stresses_gives_a_dimension():
    stress, use = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
    fit = br.fit(br.models.accelerated(br.example("capacitors"), stress, use), "mle")
    lives = fit.at(celsius=[40, 85]).quantile([0.1, 0.5]).estimate()
    assert lives.dims == ("stress", "p")
    assert lives.sel(stress=40).values == pytest.approx(fit.quantile([0.1, 0.5]).estimate().values)
    ratio = lives.sel(stress=40) / lives.sel(stress=85)
    assert ratio.values == pytest.approx(float(fit.acceleration_factor(celsius=85).estimate()))


def test_names_stay_text_in_a_notebook(life):
    data = life(time=[1.0, 2.0], cause=["<b>x", "y"])
    fit = br.fit(br.models.masked_series(data, "exponential"), "mle")
    for html in (fit._repr_html_(), fit.mttf()._repr_html_()):
        assert "&lt;b&gt;x" in html
        assert "<b>x" not in html


def test_close_coordinates_keep_their_own_rows():
    fit = br.fit(br.models.lifetime(br.example("pumps")), "mle")
    assert fit.reliability([1e6, 1e6 + 1]).summary().index.is_unique


def test_linex_below_zero_is_refused_for_a_lognormal_shape_and_an_acceleration_factor():
    stress = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 40}}
    model = br.models.accelerated(br.example("capacitors"), family="lognormal", **stress)
    fit = br.fit(model, seed=1, progress=False)
    for quantity in (fit.parameter("shape"), fit.acceleration_factor(celsius=45)):
        with pytest.raises(br.EstimateError, match="too heavy"):
            quantity.estimate(br.Linex(-0.7))
    assert fit.acceleration_factor(celsius=40).estimate(br.Linex(-0.1)).item() == pytest.approx(1)
