"""Published data against values computed independently, with SciPy alone."""

import numpy as np
import pytest
from scipy.special import ndtri

import bayesrel as br

HEAT, POWER = br.Arrhenius("C"), br.InversePower()
ACCELERATED = {
    "device_a": ("lognormal", {"celsius": HEAT}, {"celsius": 10}),
    "ic_device": ("lognormal", {"celsius": HEAT}, {"celsius": 100}),
    "insulating_fluid": ("weibull", {"voltage": POWER}, {"voltage": 20}),
    "glass_capacitors": (
        "weibull",
        {"celsius": HEAT, "volts": POWER},
        {"celsius": 150, "volts": 150},
    ),
}
ENTRIES = [
    "guo_masked_series: masked_series, weibull",
    "guo_masked_series: masked_series, weibull, shared shape",
    "shock_absorber: masked_series, weibull",
    *(f"shock_absorber: lifetime, {f}" for f in ("weibull", "lognormal", "gamma", "loglogistic")),
    *(f"{name}: lifetime, weibull" for name in ("bearing_cage", "heat_exchanger")),
    "insulating_fluid_progressive: lifetime, weibull",
    *(f"{name}: accelerated" for name in ACCELERATED),
]


def model_of(published, entry):
    name, what = entry.split(": ")
    columns = {"candidates": ["x1", "x2", "x3"]} if name.startswith("guo") else {}
    data = br.read_life_data(published / f"{name}.csv", **columns)
    if what == "accelerated":
        family, stress, use = ACCELERATED[name]
        return br.models.accelerated(data, stress, use, family)
    if what.startswith("masked"):
        return br.models.masked_series(data, shared_shape="shared" in what)
    return br.models.lifetime(data, what.split(", ")[1])


@pytest.mark.parametrize("entry", ENTRIES)
def test_the_mle_meets_the_reference(published, reference, entry):
    wanted = next(value for key, value in reference.items() if key.startswith(entry))
    fit = br.fit(model_of(published, entry), "mle")
    assert fit.loglik == pytest.approx(wanted["loglik"], abs=1e-4)
    for name in {"shape", "scale", "slope"} & set(wanted):
        quantity = fit.parameter(name)
        assert quantity.estimate().values.ravel() == pytest.approx(np.ravel(wanted[name]), rel=1e-3)
        limits = (
            quantity.interval().values if name == "slope" else np.log(quantity.interval().values)
        )
        error = wanted["se_slope" if name == "slope" else f"se_log_{name}"]
        assert np.diff(limits).ravel() / (2 * ndtri(0.975)) == pytest.approx(
            np.ravel(error), rel=0.01
        )
    if "relative_risk" in wanted:
        assert fit.relative_risk().estimate().values == pytest.approx(
            wanted["relative_risk"], rel=1e-3
        )


@pytest.mark.parametrize("entry", [ENTRIES[0], "bearing_cage: lifetime, weibull", *ENTRIES[-4:]])
def test_nuts_converges_with_its_defaults(published, quietly, entry):
    fit = quietly(model_of(published, entry))
    assert fit.warnings == []
    assert not fit.idata.sample_stats["diverging"].any()
    assert fit.summary()["r_hat"].max() < 1.01


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-5), ("lindley", 1e-4), ("nuts", 0)])
@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
def test_two_exponentials_meet_the_reference(
    reference, two_exponentials, quietly, method, tolerance
):
    entry = next(value for key, value in reference.items() if key.startswith("two exp"))
    fit = quietly(two_exponentials, method)
    quantities = {
        "scale_1": fit.parameter("scale"),
        "reliability_1_at_1.2": fit.reliability(1.2),
        "relative_risk_1": fit.relative_risk(),
    }
    losses = {
        "squared_error": br.SquaredError(),
        "linex 3": br.Linex(3),
        "linex -2.5": br.Linex(-2.5),
    }
    for name, quantity in quantities.items():
        for label, wanted in entry[
            f"{'lindley' if method == 'lindley' else 'exact'} {name}"
        ].items():
            first = quantity.sel(component="a")
            if wanted == "does not exist":
                with pytest.raises(br.EstimateError, match="too heavy"):
                    first.estimate(losses[label])
            else:
                got = first.estimate(losses[label])
                assert float(got) == pytest.approx(wanted, abs=tolerance or 4 * got.attrs["mcse"])
