"""A user's families that differ only in a constant never stand in for one another."""

import json

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.distributions.base import Family
from bayesrel.distributions.families import Exponential
from bayesrel.models.build import describe
from bayesrel.models.custom_families import distribution_from, distribution_record

AGES = np.array([41.0, 48, 53, 56, 62, 70, 95, 130])


class KnownShape(Family):
    name = "knownshape"

    def __init__(self, power=1.0):
        self.power = power

    def hazards(self, u):
        return self.power * u, np.log(self.power) + self.power * u

    def log_time(self, log_cumhaz):
        return log_cumhaz / self.power


def by_instance():
    return KnownShape


def by_changed_attribute():
    family = KnownShape()
    return lambda power: vars(family).update(power=power) or family


def by_class_attribute():
    kind = type("ByClass", (KnownShape,), {"__init__": lambda self: None})
    return lambda power: setattr(kind, "power", power) or kind()


def by_closure():
    cell = []
    reads = {"__init__": lambda self: None, "power": property(lambda self: cell[-1])}
    kind = type("ByClosure", (KnownShape,), reads)
    return lambda power: cell.append(power) or kind()


def by_redefinition():
    return lambda power: type("Again", (KnownShape,), {"name": "again"})(power)


def mle_of_scale(power, ages=AGES, failures=None):
    return (np.sum(ages**power) / (failures or len(ages))) ** (1 / power)


@pytest.mark.parametrize(
    "way", [by_instance, by_changed_attribute, by_class_attribute, by_closure, by_redefinition]
)
@pytest.mark.parametrize("method", ["mle", "nuts"])
def test_each_constant_gets_its_own_fit(life, quietly, way, method):
    family, priors = way(), {"scale": br.Prior("LogNormal", mu=4, sigma=3)}
    for power in (1.0, 4.0):
        fit = quietly(br.models.lifetime(life(time=AGES), family(power), priors=priors), method)
        if method == "mle":
            assert float(fit.parameter("scale").estimate()) == pytest.approx(mle_of_scale(power))
        else:
            grid = np.linspace(10, 1000, 5000)
            weights = stats.weibull_min.pdf(AGES[:, None], power, scale=grid).prod(axis=0)
            weights *= stats.lognorm.pdf(grid, 3, scale=np.exp(4))
            ends = np.interp([0.025, 0.975], weights.cumsum() / weights.sum(), grid)
            assert fit.parameter("scale").interval().values == pytest.approx(ends, rel=0.1)


@pytest.fixture
def two_components(life):
    data = life(time=AGES, candidates=["a", "b"] * 4)
    return br.models.masked_series(data, {"a": KnownShape(1.0), "b": KnownShape(4.0)})


def test_two_components_keep_their_own_constants(two_components, quietly):
    scales = quietly(two_components, "mle").parameter("scale").estimate().values
    assert scales == pytest.approx([mle_of_scale(power, failures=4) for power in (1.0, 4.0)])


def through_a_file(model):
    return json.loads(
        json.dumps([distribution_record(dist) for dist in describe(model).distributions])
    )


def test_constants_are_restored_from_their_record(life, two_components):
    restored = [distribution_from(record) for record in through_a_file(two_components)]
    assert restored == [KnownShape(1.0), KnownShape(4.0)]
    composed = br.Mixture("weibull", KnownShape(3.0))
    restored = distribution_from(*through_a_file(br.models.lifetime(life(time=AGES), composed)))
    assert restored == composed != br.Mixture("weibull", KnownShape(2.0))


def test_a_record_refuses_a_family_that_has_changed(life):
    family = by_closure()
    saved = through_a_file(br.models.lifetime(life(time=AGES), family(2.0)))
    family(3.0)
    with pytest.raises(br.ModelError, match="other constants"):
        distribution_from(*saved)


def test_a_subclass_does_not_pass_for_its_parent(life):
    class Rayleigh(Exponential):
        def hazards(self, u):
            return super().hazards(u, 2.0)

    priors = {"scale": br.Prior("InverseGamma", alpha=2, beta=50)}
    with pytest.raises(br.ModelError, match="other than the exponential"):
        br.fit(br.models.lifetime(life(time=AGES), Rayleigh(), priors=priors), "exact")
