import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

import bayesrel as br
from bayesrel.inference.mle import objective_of
from bayesrel.inference.request import Request
from bayesrel.models.build import describe
from bayesrel.models.starting_values import first_guess

LAWS = {
    "exponential": lambda k, scale: stats.expon(scale=scale),
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "loglogistic": stats.fisk,
    "lomax": stats.lomax,
}
ROWS = pd.DataFrame(
    [
        (1.0, 1.0, "a", 1, 0, 0.0, 20),
        (1.0, 1.0, "a", 2, 0, 0.0, 20),
        (2.5, 2.5, "a|b", 1, 3, 0.5, 40),
        (0.7, 0.7, "a|b|c", 2, 0, 0.0, 60),
        (3.0, np.nan, "", 4, 0, 1.0, 20),
        (0.0, np.nan, "", 1, 0, 0.0, 20),
        (0.0, 1.5, "b|c", 1, 0, 0.0, 40),
        (1.0, 2.0, "c", 2, 1, 0.4, 60),
        (0.0, 0.8, "a|b|c", 1, 0, 0.0, 20),
        (2.0, 4.0, "a|b|c", 1, 0, 0.0, 40),
    ],
    columns=["lower", "upper", "candidates", "count", "removed", "entry", "celsius"],
)


def by_scipy(families, shapes, scales, slopes):
    total = 0.0
    for row in ROWS.itertuples():
        kelvin = row.celsius + 273.15
        factors = (
            np.exp(np.array(slopes) / 8.617333262e-5 * (1 / kelvin - 1 / 303.15)) * 303.15 / kelvin
        )
        distributions = [
            LAWS[f](k, scale=s) for f, k, s in zip(families, shapes, scales * factors, strict=True)
        ]

        def alive(t, distributions=distributions):
            return np.prod([dist.sf(t) for dist in distributions])

        def density(t, distributions=distributions, row=row):
            own = [
                dist for dist, n in zip(distributions, "abc", strict=True) if n in row.candidates
            ]
            return alive(t) * sum(np.exp(dist.logpdf(t) - dist.logsf(t)) for dist in own)

        if np.isnan(row.upper):
            chance = alive(row.lower)
        elif row.lower == row.upper:
            chance = density(row.lower)
        else:
            chance = quad(density, row.lower, row.upper, epsrel=1e-8)[0]
        total += row.count * np.log(chance / alive(row.entry))
        if row.removed:
            total += row.removed * np.log(alive(row.upper) / alive(row.entry))
    return total


def every_kind_of_row(families):
    named = dict(zip("abc", families, strict=True))
    stress, use = {"celsius": br.Eyring("C")}, {"celsius": 30}
    return br.models.masked_series(br.read_life_data(ROWS), named, stress=stress, use=use)


@settings(max_examples=6)
@given(
    families=st.permutations(list(LAWS)),
    shapes=st.lists(st.floats(0.7, 3), min_size=3, max_size=3),
    scales=st.lists(st.floats(2, 8), min_size=3, max_size=3),
)
def test_every_kind_of_row_has_scipys_likelihood(families, shapes, scales):
    slopes = [0.1, 0.0, 0.2]
    got = br.log_likelihood(every_kind_of_row(families[:3]), shapes, scales, slopes)
    assert got == pytest.approx(by_scipy(families[:3], shapes, np.array(scales), slopes), abs=1e-5)


@pytest.mark.parametrize(
    "families", [("weibull", "gamma", "lomax"), ("lognormal", "exponential", "loglogistic")]
)
def test_the_graph_has_that_value_and_its_gradient(families):
    model = every_kind_of_row(families)
    spec = describe(model)
    objective = objective_of(Request(model, "mle"))
    x = first_guess(spec, 1.4) + 0.01
    value, gradient = objective(x)
    at = spec.parameters(x)
    assert value == pytest.approx(
        br.log_likelihood(model, np.exp(at["shape"]), np.exp(at["scale"]), at["slope"])
    )
    steps = 1e-6 * np.eye(len(x))
    wanted = [(objective(x + h)[0] - objective(x - h)[0]) / 2e-6 for h in steps]
    assert gradient == pytest.approx(wanted, rel=1e-5, abs=1e-5)


def test_probabilities_below_the_smallest_float_keep_their_logs(life):
    early = br.models.lifetime(life(lower=[0.0], upper=[1e-30]))
    assert br.log_likelihood(early, shape=20, scale=1) == pytest.approx(20 * np.log(1e-30))
    late = br.models.lifetime(life(lower=[100.0], upper=[101.0]))
    assert br.log_likelihood(late, shape=2, scale=1) == pytest.approx(-1e4)


def test_identical_rows_cost_once(life):
    model = br.models.lifetime(life(time=[1.0, 2.0] * 500, event=[1, 0] * 500))
    assert describe(model).likelihood.weights.tolist() == [500, 500]


def test_values_can_be_given_by_name():
    model = every_kind_of_row(["weibull", "exponential", "weibull"])
    named = br.log_likelihood(model, {"c": 2, "a": 1.5}, {"b": 4, "c": 5, "a": 3}, {"celsius": 0.1})
    assert named == br.log_likelihood(model, [1.5, 1, 2], [3, 4, 5], 0.1)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"shape": 1}, "needs scale"),
        ({"shape": 1, "scale": -1}, "positive"),
        ({"shape": [1, 2], "scale": 1}, "one number"),
        ({"shape": 1, "scale": 1, "slope": 1}, "no slope"),
    ],
)
def test_bad_values_are_refused(life, values, message):
    with pytest.raises(br.ModelError, match=message):
        br.log_likelihood(br.models.lifetime(life(time=[1.0, 2.0])), **values)


def test_pymcs_own_functions_work_on_a_model(life):
    data = life(
        time=[1.0, 2.0, 3.0], candidates=["a", "a|b", "b"], count=[2, 1, 1], entry=[0, 0, 1]
    )
    priors = {"shape": 2, "scale": br.Prior("Uniform", lower=2, upper=2.001)}
    model = br.models.masked_series(data, priors=priors)
    with model:
        lives = pm.sample_prior_predictive(1000, random_seed=1).prior_predictive["life"].values[0]
        idata = pm.sample(
            20,
            tune=20,
            chains=1,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
        pointwise = pm.compute_log_likelihood(idata, progressbar=False).log_likelihood["life"]
        again = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    assert stats.kstest(lives[:, 0], stats.weibull_min(2, scale=2**0.5).cdf).pvalue > 0.001
    assert lives[:, 2].min() > 1
    scale = idata.posterior["scale"].values[0, 0]
    assert pointwise.values[0, 0].sum() == pytest.approx(br.log_likelihood(model, scale=scale))
    assert len(model.observed_RVs) == 1  # or a later fit would count the data twice
    assert again.posterior_predictive["life"].dims == ("chain", "draw", "record")


@pytest.mark.parametrize(
    ("link", "values", "message"),
    [
        (br.Arrhenius("C"), [20, -273.15], "absolute zero"),
        (br.Eyring("F"), [20, -460], "absolute zero"),
        (br.InversePower(), [20, 0], "positive"),
        (br.LogLinear(), [20, np.nan], "missing|empty"),
    ],
)
def test_an_impossible_stress_names_its_row(life, link, values, message):
    with pytest.raises(br.DataError, match=message) as error:
        br.models.accelerated(life(time=[1.0, 2.0], load=values), {"load": link}, {"load": 10})
    assert "row 1" in str(error.value).lower()
    assert "'load'" in str(error.value)


def test_temperature_units_agree(life):
    values = []
    for unit, convert in {
        "C": lambda c: c,
        "K": lambda c: c + 273.15,
        "F": lambda c: 1.8 * c + 32,
    }.items():
        data = life(time=[5.0, 1.0], heat=[convert(50), convert(90)])
        model = br.models.accelerated(data, {"heat": br.Eyring(unit)}, {"heat": convert(20)})
        values.append(br.log_likelihood(model, 1.5, 40, 0.4))
    assert values == pytest.approx([values[0]] * 3, rel=1e-12)


def test_a_series_of_values_is_read_by_its_labels():
    model = br.models.masked_series(br.example("pumps"))
    shapes = {"seal": 1.5, "impeller": 1.0, "bearing": 2.5}
    by_label = br.log_likelihood(model, shape=pd.Series(shapes), scale=9000)
    assert by_label == br.log_likelihood(model, shape=[2.5, 1.0, 1.5], scale=9000)
