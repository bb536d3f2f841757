import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesrel as br
from bayesrel.distributions import ops
from bayesrel.distributions.base import Family
from bayesrel.distributions.families import Weibull
from bayesrel.distributions.parameters import LOG, Parameter

repair, renewal = br.models.minimal_repair, br.models.superposed_renewal
LOAD = {"stress": {"load": br.InversePower()}, "use": {"load": 1}}


def log_of(systems, seed=0, **options):
    """Sites a and b, each at the loads 1 and 2. Site b's lives are 1.5 times as long."""
    cells = [(site, load) for site in "ab" for load in (1, 2)]
    frames = []
    for i, (site, load) in enumerate(cells):
        scale = 5 * (1.5 if site == "b" else 1) / load**0.5
        frame = br.simulate.fleet(
            systems, shape=3, scale=scale, seed=seed + i, **options
        ).to_frame()
        frames.append(frame.assign(system=f"{i}-" + frame["system"], site=site, load=load))
    return pd.concat(frames)


@pytest.mark.parametrize("how", ["exact", "bp", None])
def test_each_system_has_its_own_groups_distribution_at_its_own_stress(how):
    log = log_of(2, sockets=3, entry=2, end=8, overhauls=[6])

    def model(log, **options):
        fleet = br.read_fleet_data(log)
        return renewal(fleet, 3, marginalize=how, **options) if how else repair(fleet, **options)

    shape, scale = {"a": 2, "b": 4}, {"a": 5, "b": 7}
    whole = model(log, by="site", vary=("shape", "scale"), **LOAD)
    parts = [
        br.log_likelihood(model(part), shape=shape[site], scale=scale[site] * load**-0.5)
        for (site, load), part in log.groupby(["site", "load"])
    ]
    slope = -0.5 / float(br.InversePower().z(np.e) - br.InversePower().z(1.0))
    assert br.log_likelihood(whole, shape, scale, slope) == pytest.approx(sum(parts), abs=1e-6)


@pytest.fixture(scope="module")
def fleet():
    return br.read_fleet_data(log_of(12, sockets=3, entry=1, end=8))


def test_swapping_agrees_with_the_maximum_and_forecasts_by_group(quietly):
    fleet = br.read_fleet_data(log_of(12, sockets=3, end=8))
    mle = br.fit(renewal(fleet, 3, by="site", **LOAD), "mle")
    model = renewal(fleet, 3, marginalize="swap", by="site", **LOAD)
    fit = quietly(model, draws=400, chains=2)
    a, b = mle.summary(), fit.summary()
    assert (abs(a["estimate"] - b["estimate"]) < 0.3 * a["sd"]).all()
    np.testing.assert_allclose(b["sd"], a["sd"], rtol=0.2)
    assert fit.forecast(1).draws.dims == ("chain", "draw", "group")
    assert mle.expected_events([4, 8]).estimate().dims == ("group", "time")
    with pytest.raises(br.ModelError, match="label swapping"):
        br.compare({"swapped": fit, "again": fit})


@pytest.mark.parametrize("sockets", [3, None])
def test_an_unused_column_that_matters_is_named(quietly, sockets):
    log = log_of(30, sockets=3, end=8)
    log["busy"] = log.groupby("system")["count"].transform("sum") > 3
    fleet = br.read_fleet_data(log)
    text = " ".join(quietly(renewal(fleet, 3) if sockets else repair(fleet), "mle").warnings)
    assert "by='site'" in text
    assert "busy" not in text


def test_observe_takes_one_value_a_system(fleet):
    shape, scale = np.linspace(2, 4, 48), np.linspace(4, 7, 48)
    with pm.Model() as model:
        factor = pm.Normal("factor", 1, 0.1)
        br.observe("log", fleet, sockets=3, shape=shape * factor, scale=scale * factor)
    each = renewal(fleet, 3, by="system", pooling="none", vary=("shape", "scale"))

    def loglik(x):
        named = [dict(zip(fleet.systems, x * v, strict=True)) for v in (shape, scale)]
        return br.log_likelihood(each, *named)

    total = model.observedlogp
    point = {model.rvs_to_values[factor]: 1.0}
    assert total.eval(point, mode="FAST_COMPILE") == pytest.approx(loglik(1))
    slope = pm.pytensorf.gradient(total, list(point)).eval(point, mode="FAST_COMPILE")
    assert slope == pytest.approx((loglik(1 + 1e-6) - loglik(1 - 1e-6)) / 2e-6, rel=1e-3)


def test_observe_takes_one_value_for_all_systems(fleet):
    with pm.Model() as model:
        br.observe("log", fleet, sockets=3, shape=2.5, scale=5.0)
    expected = br.log_likelihood(renewal(fleet, 3), shape=2.5, scale=5)
    assert model.observedlogp.eval(mode="FAST_COMPILE") == pytest.approx(expected)


def test_threads_change_no_draw(quietly, monkeypatch):
    model = renewal(
        br.simulate.fleet(5, sockets=3, end=8, shape=3, scale=5, seed=0), 3, marginalize="swap"
    )
    alone = quietly(model, draws=10, chains=2)
    monkeypatch.setattr("bayesrel.inference.swap._THREADED", 0)
    assert (
        quietly(model, draws=10, chains=2)
        .parameter("shape")
        .draws.equals(alone.parameter("shape").draws)
    )


class Doubled(Family):
    """A Weibull whose cumulative hazard has a factor of its own."""

    name = "doubled"
    shapes = (*Weibull.shapes, Parameter("factor", LOG, ("LogNormal", {"mu": 0, "sigma": 0.1})))

    def hazards(self, u, shape, factor):
        return [x + ops.log(factor) for x in Weibull().hazards(u, shape)]


def test_a_family_of_three_parameters_serves(fleet, quietly):
    plain = quietly(renewal(fleet, 3), "mle")
    shape, scale = plain.summary()["estimate"][["shape", "scale"]]
    fit = quietly(renewal(fleet, 3, Doubled(), {"scale": 2 * scale}), "mle")
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-3)
    assert fit.parameter("factor").estimate() == pytest.approx(2**shape, rel=1e-3)
    assert float(fit.expected_events(8).estimate()) == pytest.approx(
        float(plain.expected_events(8).estimate()), rel=1e-3
    )
