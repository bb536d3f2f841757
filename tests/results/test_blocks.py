"""Quantities at very many points are computed in blocks."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.results import parameter_function

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

AGES, LOADS = np.linspace(0, 3, 7), np.linspace(0, 1, 5)


@pytest.fixture(scope="module")
def model(life):
    rng, load = np.random.default_rng(0), np.tile([0.0, 1], 40)
    data = life(
        time=rng.weibull(2, 80) * np.exp(-load),
        load=load,
        cause=rng.choice(["a", "b"], 80),
        site=np.repeat(["x", "y"], 40),
    )
    return br.models.masked_series(
        data, stress={"load": br.LogLinear()}, use={"load": 0}, by="site"
    )


@pytest.fixture(scope="module")
def exact(life):
    """The failure rate is Gamma(21, 100.05)."""
    return br.fit(br.models.lifetime(life(time=[5.0], count=[20]), "exponential"), "exact", seed=1)


@pytest.mark.parametrize("method", ["mle", "lindley", "bootstrap", "nuts"])
def test_blocks_change_no_answer(model, quietly, monkeypatch, method):
    fit = quietly(model, method, draws=30, chains=1).at(load=LOADS)
    quantities = [
        fit.reliability(AGES + 0.2, given=0.2),
        fit.system.quantile([0.1, 0.5]),
        fit.remaining_life(AGES[:2]).sel(group="y", stress=LOADS[:2]),
        fit.hazard(AGES[1:3]).sel(component="b") / fit.mttf().sel(stress=0.5) - 1,
        fit.parameter("scale"),
        fit.parameter("slope"),
    ]
    whole = [x.summary().filter(regex="^(?!r_hat|ess)") for x in quantities]
    draws = quantities[0].draws if method in ("bootstrap", "nuts") else None
    monkeypatch.setattr(parameter_function, "_BLOCK", 500)
    monkeypatch.setattr("bayesrel.results.tables.MAX_DIAGNOSED", 2)
    for quantity, wanted in zip(quantities, whole, strict=True):
        pd.testing.assert_frame_equal(quantity.summary()[wanted.columns], wanted, rtol=1e-4)
    if method != "lindley":
        limits = quantities[0].interval().values.reshape(-1, 2)
        assert limits == pytest.approx(whole[0][["lower", "upper"]].to_numpy())
    if draws is not None:
        assert quantities[0].draws.values == pytest.approx(draws.values)


def test_many_ages_take_little_memory(exact):
    ages = np.linspace(0, 10, 10_000)
    tracemalloc.start()
    try:
        failed = (1 - exact.reliability(ages)).estimate()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6  # the draws alone are 320 MB
    assert failed.values == pytest.approx(1 - (1 + ages / 100.05) ** -21, abs=0.005)


def test_a_refusal_names_its_own_element(life, monkeypatch):
    monkeypatch.setattr(parameter_function, "_BLOCK", 1)
    data = life(time=[400.0, 500], event=[1, 0], count=[28, 372])
    fit = br.fit(br.models.lifetime(data, "defective-weibull", {"scale": 100, "shape": 2}), "mle")
    with pytest.raises(br.EstimateError, match=r"for quantile\[0.5\].*others have an answer"):
        fit.quantile([0.01, 0.02, 0.5]).estimate()


def test_what_cant_fit_is_refused_and_a_part_of_it_is_not(exact):
    ages = np.arange(100_000.0)
    reliability = exact.reliability(ages)
    with pytest.raises(br.ModelError, match="at most 31,250 values"):
        _ = reliability.draws
    assert reliability.sel(time=3).draws.values == pytest.approx(exact.reliability(3).draws.values)
    assert "some of 100000" in repr(reliability)
    with pytest.raises(br.ModelError, match="limit for this fit is 10,000"):
        exact.remaining_life(ages).estimate()
    with pytest.raises(br.ModelError, match="limit of 10,000,000"):
        reliability * exact.quantile(np.linspace(0.1, 0.9, 1000))


def test_the_tails_of_a_multiple_are_judged_in_blocks_too(exact, monkeypatch):
    monkeypatch.setattr(parameter_function, "MAX_HELD", 500_000)
    days = exact.quantile(np.linspace(0.1, 0.9, 200)) / 24
    with pytest.raises(br.EstimateError, match="too heavy"):
        days.estimate(br.Linex(-1))
