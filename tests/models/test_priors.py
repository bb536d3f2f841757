import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.backend.interpreter import evaluate


@pytest.fixture
def data(life):
    return life(time=[1.0, 2.0, 3.0], candidates=["a", "b", "c"], volts=[1, 2, 3], load=[2, 1, 5])


def test_between_holds_its_probability():
    arguments = br.Prior.between(1.5, 3, prob=0.8).arguments
    dist = stats.lognorm(arguments["sigma"], scale=np.exp(arguments["mu"]))
    assert dist.cdf([1.5, 3]) == pytest.approx([0.1, 0.9])


@pytest.mark.parametrize(
    ("family", "dist"),
    [
        ("weibull", stats.weibull_min),
        ("lognormal", stats.lognorm),
        ("gamma", stats.gamma),
        ("loglogistic", stats.fisk),
        ("lomax", stats.lomax),
    ],
)
def test_a_b_life_prior_is_on_that_quantile(data, family, dist):
    model = br.models.lifetime(data, family, {"B10": br.Prior.between(1, 2)})
    (scale,) = evaluate(
        [model["scale"]], {model["B10"]: np.array(1.3), model["shape"]: np.array(2.2)}
    )
    assert dist(2.2, scale=scale).ppf(0.1) == pytest.approx(1.3)


def test_priors_of_different_kinds_reach_their_own_components(data):
    priors = {
        "shape": {"a": 2, "c": br.Prior("Gamma", alpha=2, beta=1)},
        "scale": {"b": 7},
        "B50": {"a": 4},
        "slope": {"load": 0.5, "b": {"volts": -1}},
    }
    stress, use = {"volts": br.LogLinear(), "load": br.InversePower()}, {"volts": 0, "load": 1}
    model = br.models.masked_series(data, priors=priors, stress=stress, use=use)
    shape, scale, slope = evaluate([model[name] for name in ("shape", "scale", "slope")])
    assert shape[0] == 2
    assert scale[:2] == pytest.approx([4 / np.log(2) ** 0.5, 7])
    assert slope[:, 1].tolist() == [0.5] * 3
    assert slope[1, 0] == -1


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"rate": 1}, "no such parameter"),
        ({"slope": 1}, "needs a stress"),
        ({"B100": 1}, "no such parameter"),
        ({"shape": {"z": 1}}, "'z'"),
        ({"shape": -1}, "positive"),
        ({"shape": "wide"}, "br.Prior"),
        ({"scale": 3, "B10": 1}, "second prior"),
        ({"shape": br.Prior.between(0, 3)}, "positive"),
        ({"shape": br.Prior("Uniform", lower=-3, upper=-1)}, "positive"),
    ],
)
def test_a_prior_that_cant_apply_is_refused(data, priors, message):
    with pytest.raises(br.ModelError, match=message):
        br.models.masked_series(data, priors=priors)


def test_an_exponential_takes_no_shape(data):
    with pytest.raises(br.ModelError, match="no shape"):
        br.models.lifetime(data, "exponential", {"shape": 2})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: br.Prior("Gama", alpha=1, beta=1), "Did you mean 'Gamma'"),
        (lambda: br.Prior("Poisson", mu=1), "continuous"),
        (lambda: br.Prior("Gamma", alpha=-1, beta=1), "not valid"),
        (lambda: br.Prior("Gamma", shape_of=1), "not valid"),
        (lambda: br.Prior("Normal", mu="x"), "number"),
        (lambda: br.Prior.between(3, 1), "below"),
        (lambda: br.Prior.between(1, 3, prob=95), "between 0 and 1"),
    ],
)
def test_a_malformed_prior_is_refused(make, message):
    with pytest.raises(br.ModelError, match=message):
        make()


def test_a_prior_that_cant_be_cut_at_zero_is_refused():
    prior = br.Prior("SkewNormal", mu=2, sigma=1, alpha=2)
    with pytest.raises(br.ModelError, match="reaches below 0"):
        br.models.lifetime(br.example("pumps"), priors={"shape": prior})


def test_a_chi_squared_prior_is_a_gamma():
    def estimate(prior):
        model = br.models.lifetime(br.example("pumps"), priors={"shape": prior})
        return br.fit(model, "lindley").parameter("shape").estimate().item()

    same = br.Prior("Gamma", alpha=1.5, beta=0.5)
    assert estimate(br.Prior("ChiSquared", nu=3)) == pytest.approx(estimate(same))
