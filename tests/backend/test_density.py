"""The compiled density against SciPy, and what does and doesn't make a new one."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.transforms import Transform
from pytensor.graph.replace import graph_replace
from scipy import stats

from bayesrel import ModelError, compat
from bayesrel.backend import compiler, density, model_graph
from bayesrel.backend.density import Density, PartialDensity, Term

X = np.array([0.3, -0.2])


def normal_model(y, centre=0.1):
    with pm.Model() as model:
        mu, sigma = pm.Normal("mu", centre, 2.1), pm.LogNormal("sigma", 0.1, 1.1)
        pm.Normal("y", mu, sigma, observed=y)
    return model


def term(y):
    def logp(parameters, arrays):
        mu, sigma = parameters
        return (-0.5 * ((arrays["y"] - mu) / sigma) ** 2 - pt.log(sigma * np.sqrt(2 * np.pi))).sum()

    return {"y": Term("normal", logp, {"y": y})}


def by_scipy(x, y, centre=0.1):
    priors = stats.norm.logpdf(x, [centre, 0.1], [2.1, 1.1]).sum()
    return priors + stats.norm.logpdf(y, x[0], np.exp(x[1])).sum()


def assert_is(found, function, x=X):
    steps = 1e-6 * np.eye(len(x))
    assert found[0] == pytest.approx(function(x), rel=1e-10)
    slopes = [(function(x + step) - function(x - step)) / 2e-6 for step in steps]
    assert found[1] == pytest.approx(slopes, rel=1e-6, abs=1e-7)


@pytest.fixture
def no_graph_work(monkeypatch):
    def forbid():
        monkeypatch.setattr(model_graph, "ModelGraph", None)
        monkeypatch.setattr(model_graph, "make_initial_point_expression", None)
        monkeypatch.setattr(density, "compile_graph", None)
        monkeypatch.setattr(density, "graph_replace", None)
        monkeypatch.setattr(density, "at_points", None)

    return forbid


def test_new_numbers_in_a_known_structure_need_no_graph_work(no_graph_work):
    rng = np.random.default_rng(0)
    for i, size in enumerate([5, 9, 1, 300]):
        y, centre = rng.normal(size=size), rng.normal()
        made = Density(normal_model(rng.normal(size=40 + size), centre), term(y))
        assert_is(made(X), lambda x: by_scipy(x, y, centre))  # noqa: B023
        assert made.start[0] == centre
        assert made.point({"sigma": 3.0}) == pytest.approx([centre, np.log(3)])
        assert made.posterior(X[None, None])["sigma"].item() == pytest.approx(np.exp(X[1]))
        if i == 0:
            no_graph_work()


def test_a_density_of_other_data_shares_the_code_and_leaves_the_first_density_alone(no_graph_work):
    y, other = np.arange(4.0), np.arange(14.0)[::2]
    first = Density(normal_model(y), term(y))
    no_graph_work()
    assert_is(Density(normal_model(y), term(other))(X), lambda x: by_scipy(x, other))
    assert_is(first(X), lambda x: by_scipy(x, y))


def test_without_a_term_a_variable_has_its_own_density():
    for y in (np.arange(4.0), np.arange(4.0) / 3):
        assert_is(Density(normal_model(y))(X), lambda x: by_scipy(x, y))  # noqa: B023


def test_what_a_user_adds_counts_with_its_current_numbers():
    y = np.arange(4.0)
    with normal_model(y) as model:
        pm.Potential("pull", -pm.Data("weight", 0.7) * model["mu"] ** 2)
    for weight in (0.7, 1.9):
        model.set_data("weight", weight)
        found = Density(model, term(y))(X)
        assert_is(found, lambda x: by_scipy(x, y) - weight * x[0] ** 2)  # noqa: B023


def test_numbers_that_settle_a_branch_get_the_code_of_that_branch():
    for weight in (0.7, -1.9, 2.3):
        with pm.Model() as model:
            x, given = pm.Flat("x"), pm.Data("weight", weight)
            pm.Potential("pull", given * pt.switch(given > 0, -(x**2), x**4))
        expected = weight * (-(X[0] ** 2) if weight > 0 else X[0] ** 4)
        assert Density(model)(X[:1])[0] == pytest.approx(expected)


def test_a_density_written_in_python_is_read_each_time():
    settings = {}
    with pm.Model() as model:
        pm.CustomDist("x", logp=lambda x: -settings.get("weight", 1.0) * x**2)
    for settings["weight"] in (0.7, 1.9):
        assert Density(model)(X[:1])[0] == pytest.approx(-settings["weight"] * X[0] ** 2)


def test_a_prior_that_needs_its_numbers_as_constants_has_them():
    for top in (2.0, 5.0):
        with pm.Model() as model:
            grid = np.linspace(0, top, 9)
            pm.Interpolated("x", grid, grid, default_transform=None)
        assert Density(model)(np.ones(1))[0] == pytest.approx(np.log(2 / top**2))


class Shifted(Transform):
    name = "shifted"

    def __init__(self, shift):
        self.arrays = (shift,)

    def forward(self, value, *inputs):
        return value - self.arrays[0] - inputs[2]

    def backward(self, value, *inputs):
        return value + self.arrays[0] + inputs[2]

    def log_jac_det(self, value, *inputs):
        return pt.zeros_like(value)


def test_a_transforms_arrays_are_data(no_graph_work):
    for shift in (np.array([0.5, 1.5]), np.array([-3.0, 0.1])):
        with pm.Model() as model:
            pm.Normal("x", np.array([1.0, 2.0]), 1.1, default_transform=Shifted(shift))
        made = Density(model)
        assert made.start == pytest.approx(-shift)
        assert made(X)[0] == pytest.approx(stats.norm.logpdf(X + shift, 0, 1.1).sum())
        assert made.posterior(X[None, None])["x"].data.ravel() == pytest.approx(X + shift + [1, 2])
        no_graph_work()


def test_bounded_priors_and_a_simplex_are_as_in_pymc(no_graph_work):
    for bound in (0.3, 1.7):
        with pm.Model() as model:
            pm.Truncated("t", pm.Logistic.dist(1.1, 0.9), lower=bound)
            pm.Uniform("u", 0.1, 2 + bound, initval=bound)
            pm.Dirichlet("d", np.array([1.0, 2.0, bound]))
        made, x = Density(model), np.array([0.3, -0.2, 0.5, 0.1])
        parts = dict(zip(model.value_vars, [x[0], x[1], x[2:]], strict=True))
        logp = compiler.function(list(parts), [model.logp()], compiled=False)
        assert made(x)[0] == pytest.approx(logp(*map(np.asarray, parts.values()))[0])
        assert np.isfinite(made(x)[1]).all()
        assert made.posterior(made.start[None, None])["u"].item() == pytest.approx(bound)
        no_graph_work()


def test_the_remainder_leaves_one_variable_out_and_adds_a_slope():
    rest, slopes = PartialDensity(normal_model(np.arange(4.0)), "y"), np.array([0.7, -1.3])
    assert np.ravel(rest.parameters(X)) == pytest.approx([X[0], np.exp(X[1])])
    assert_is(rest(X), lambda x: by_scipy(x, []))
    value, gradient = rest(X, slopes)
    assert value == rest(X)[0]
    assert gradient - rest(X)[1] == pytest.approx(slopes * [1, np.exp(X[1])])


def test_single_precision_changes_nothing_but_the_rounding():
    y = np.arange(4.0)
    with pytensor.config.change_flags(floatX="float32"):
        made = Density(normal_model(y))
        assert made(X)[0] == pytest.approx(by_scipy(X, y), rel=1e-5)
        assert made.posterior(X[None, None])["sigma"].item() == pytest.approx(np.exp(X[1]))
        assert made.point({"mu": 0.25})[0] == 0.25


def test_deterministics_may_branch_and_mask():
    y, points = np.arange(4.0), np.random.default_rng(0).normal(size=(2, 20, 2))
    with normal_model(y) as model:
        mu, sigma = model["mu"], model["sigma"]
        both = pt.stack([mu, sigma])
        pm.Deterministic("branch", compat.IfElse(1)(mu > 0, mu, sigma))
        pm.Deterministic("masked", both[both > 0.5].sum())
        pm.Deterministic("zeroed", both[both < 0].set(0))
        pm.Deterministic("picked", both[np.array([False, True])])
        pm.Deterministic("tail", pm.logcdf(pm.Weibull.dist(2.0, sigma), 1.0))
        pm.Deterministic("fixed", pt.constant(3.0))
        pm.Deterministic("gap", model["y"] - mu)
    found = Density(model, term(y)).posterior(points)
    mu, sigma = points[..., 0], np.exp(points[..., 1])
    both = np.stack([mu, sigma], axis=-1)
    assert found["branch"].data == pytest.approx(np.where(mu > 0, mu, sigma))
    assert found["masked"].data == pytest.approx((both * (both > 0.5)).sum(axis=-1))
    assert found["zeroed"].data == pytest.approx(np.maximum(both, 0))
    assert found["picked"].data == pytest.approx(sigma[..., None])
    assert found["tail"].data == pytest.approx(stats.weibull_min.logcdf(1, 2, scale=sigma))
    assert found["fixed"].data == pytest.approx(np.full((2, 20), 3))
    assert found["gap"].data == pytest.approx(y - mu[..., None])


def test_random_terms_are_drawn_at_each_point_from_the_seed():
    y, points = np.arange(4.0), np.random.default_rng(0).normal(size=(2, 500, 2))
    with normal_model(y) as model:
        pm.Deterministic("life", pm.Weibull.dist(2.0, model["sigma"]))
        pm.Deterministic("by_hand", model["sigma"] * pm.Exponential.dist(1.0) ** 0.5)
    made = Density(model, term(y))
    first, other, again = (made.posterior(points, rng=np.random.default_rng(i)) for i in (1, 2, 1))
    assert first.identical(again)
    unit = [(x[name] / x["sigma"]).data.ravel() for x in (first, other) for name in list(x)[2:]]
    assert all(stats.kstest(x, stats.weibull_min(2).cdf).pvalue > 1e-3 for x in unit)
    assert np.abs(np.corrcoef(unit) - np.eye(4)).max() < 0.15


def test_a_deterministic_of_changing_length_is_refused():
    y = np.arange(4.0)
    with normal_model(y) as model:
        both = pt.stack([model["mu"], model["sigma"]])
        pm.Deterministic("positive", both[both > 0])
    with pytest.raises(ModelError, match="length differs"):
        Density(model, term(y)).posterior(np.array([[X, -X]]))


def test_a_minibatch_is_refused():
    with normal_model(np.arange(4.0)) as model:
        batch = pm.Minibatch(np.arange(50.0), batch_size=5)
        more = pm.Normal("more", model["mu"], 1, observed=batch, total_size=50)
    with pytest.raises(ModelError, match="Minibatch"):
        Density(model)
    mu = pt.dscalar()
    total = graph_replace(
        pm.logp(more, model.rvs_to_values[more], warn_rvs=False).sum(), {model["mu"]: mu}
    )
    with pytest.raises(ModelError, match="Minibatch"):
        compiler.function([mu], [total], compiled=False)


def test_a_random_term_in_the_density_is_refused():
    with normal_model(np.arange(4.0)) as model:
        pm.Potential("noise", -((model["mu"] - pm.Normal.dist()) ** 2))
    with pytest.raises(ModelError, match="random term"):
        Density(model)
