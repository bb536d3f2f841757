import numpy as np
import pytest

import bayesrel as br


def test_its_error_falls_as_one_over_n_squared(life):
    errors, priors = [], {"scale": br.Prior("InverseGamma", alpha=2.5, beta=2)}
    sizes = np.array([8, 16, 32, 64])
    for n in sizes:
        data = life(time=[0.95] * 3, cause=["a", "b", "a|b"], count=n * np.array([4, 3, 3]))
        model = br.models.masked_series(data, "exponential", priors)
        lindley, exact = (
            br.fit(model, m).reliability(1.2).estimate() for m in ("lindley", "exact")
        )
        errors.append(abs(float(lindley[0] - exact[0])))
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(-2, abs=0.1)


def test_it_agrees_with_nuts_on_a_weibull_series_of_500(weibull_systems, quietly):
    model = br.models.masked_series(
        weibull_systems(500, [1.3, 2, 0.9], [900, 700, 1500], 0, end=600)
    )
    nuts, lindley, mle = (quietly(model, m, draws=4000) for m in ("nuts", "lindley", "mle"))
    for ask in (
        lambda f: f.parameter("shape"),
        lambda f: f.parameter("scale"),
        lambda f: f.system.mttf(),
    ):
        sampled = ask(nuts).estimate()
        assert (abs(ask(lindley).estimate() - sampled) < 5 * sampled.attrs["mcse"]).all()
    scale = nuts.parameter("scale").estimate()
    assert (abs(mle.parameter("scale").estimate() - scale) > 5 * scale.attrs["mcse"]).any()


def test_it_warns_where_the_true_estimate_doesnt_exist(two_exponentials):
    scale = br.fit(two_exponentials, "lindley").parameter("scale")
    with pytest.warns(br.BayesrelWarning, match="doesn't exist"):
        assert (scale.estimate(br.Linex(-2.5)) > scale.estimate()).all()


def test_an_impossible_value_is_refused(life):
    priors = {"scale": br.Prior.between(0.01, 0.012)}
    fit = br.fit(br.models.lifetime(life(time=[1.0, 2.0]), "exponential", priors), "lindley")
    with pytest.raises(br.EstimateError, match="impossible"):
        fit.reliability(1).estimate()
    assert "impossible" in fit.summary().loc["scale", "note"]


def test_an_mle_that_the_prior_rules_out_is_refused(life):
    priors = {"scale": br.Prior("Uniform", lower=5, upper=9)}
    with pytest.raises(br.EstimateError, match="prior allows"):
        br.fit(br.models.lifetime(life(time=[1.0, 2.0]), "exponential", priors), "lindley")
