"""A model that PyMC has transformed is fitted as it stands, or refused."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import integrate, stats

import bayesrel as br

AGES = np.array([410.0, 480, 530, 560, 620, 700])


@pytest.fixture
def model(life):
    return br.models.lifetime(life(time=AGES))


@pytest.mark.parametrize("wrap", [np.asarray, pytensor.shared])
@pytest.mark.parametrize("method", ["nuts", "mle", "bootstrap", "lindley", "exact"])
def test_other_observed_values_are_refused(model, method, wrap):
    with pytest.raises(br.ModelError, match="can't be replaced"):
        br.fit(pm.observe(model, {"life": wrap(10 * AGES)}), method)


def test_they_are_refused_by_all_that_takes_a_model(model):
    other = pm.observe(model, {"life": pytensor.shared(10 * AGES)})
    for call in (br.compare_methods, lambda m: br.log_likelihood(m, 2, 500), pm.Model.logp):
        with pytest.raises(br.ModelError, match="can't be replaced"):
            call(other)


def test_they_are_refused_in_a_log():
    log = {"system": [1, 1, 1], "time": [3.0, 5, 9], "event": ["failure", "failure", "end"]}
    model = br.models.minimal_repair(br.read_fleet_data(log))
    (observed,) = model.observed_RVs
    with pytest.raises(br.ModelError, match="can't be replaced"):
        br.fit(pm.observe(model, {observed: model.rvs_to_values[observed].data + 1}))


@pytest.mark.parametrize("transform", [pm.do, pm.observe])
@pytest.mark.parametrize("method", ["nuts", "mle", "bootstrap", "lindley"])
def test_a_model_with_every_variable_set_is_refused(model, transform, method):
    """The MLE once ignored the values, and counted the data twice."""
    with pytest.raises(br.ModelError, match="priors="):
        br.fit(transform(model, dict.fromkeys(model.free_RVs, 1.0)), method)


def test_nuts_fits_an_intervention(life, quietly):
    priors = {"shape": br.Prior("LogNormal", mu=1, sigma=1)}
    model = br.models.lifetime(life(time=AGES), priors=priors)
    changed = pm.do(pm.observe(model, {"life": AGES}), {"log_cumhaz": 0.0})
    fit = quietly(changed)
    scale = float(fit.parameter("scale").estimate())
    assert fit.parameter("scale").interval().values == pytest.approx(scale)
    shapes = np.linspace(0.01, 30, 3000)
    density = stats.weibull_min.pdf(AGES[:, None], shapes, scale=scale).prod(axis=0)
    density *= stats.lognorm.pdf(shapes, 1, scale=np.e)
    mean = integrate.trapezoid(shapes * density) / integrate.trapezoid(density)
    assert float(fit.parameter("shape").estimate()) == pytest.approx(mean, rel=0.04)
