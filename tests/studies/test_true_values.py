"""A study knows each quantity's true value, whatever the model's dims."""

from functools import partial

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bayesrel as br

pytestmark = pytest.mark.usefixtures("uncompiled")
QUIET = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
B10 = {"B10": lambda fit: fit.quantile(0.1)}
DESIGNS = {"n": 400, "shape": 2, "scale": 9, "groups": {"old": {}, "new": {"scale": 20}}}
VOLTS = {"stress": {"volts": br.InversePower()}, "use": {"volts": 10}}


def study(scenario, simulate=br.simulate.lifetime, model=br.models.lifetime, **options):
    options = {"methods": "mle", "replicates": 1, "workers": 1, "progress": False, **options}
    result = br.studies.run(simulate, model, scenario, raw=True, **options)
    return result.isel(scenario=0, estimator=0, loss=0)


def check(result, expected):
    """The truth is as stated, and large samples' estimates are within 4 standard errors of it."""
    assert result["truth"].to_series().to_dict() == pytest.approx(expected)
    miss = abs(result["average"] - result["truth"])
    assert (miss <= result["width"] + 1e-9).all()


@pytest.mark.parametrize(
    ("dist", "expected"),
    [
        (
            {"family": "defective-weibull", "shape": 2, "scale": 9, "share": 0.3},
            {"shape": 2, "scale": 9, "share": 0.3},
        ),
        (
            {"family": "threshold-weibull", "shape": 3, "scale": 9, "threshold": 5},
            {"shape": 3, "scale": 9, "threshold": 5},
        ),
        (  # like modes are put in the model's order
            {
                "family": "mixture-gamma-gamma",
                "shape": [9, 3],
                "scale": [2, 1],
                "weight": [0.7, 0.3],
            },
            {"shape[0]": 3, "shape[1]": 9, "scale[0]": 1, "scale[1]": 2}
            | {"weight[0]": 0.3, "weight[1]": 0.7},
        ),
    ],
)
def test_a_composite_distributions_parameters(dist, expected):
    check(study({"n": 1500, "censor_time": 40, **dist}), expected)


def test_each_group_has_its_value_and_a_pooled_model_answers_for_all():
    lives = {"B10[new]": 20 * (-np.log(0.9)) ** 0.5, "B10[old]": 9 * (-np.log(0.9)) ** 0.5}
    check(study({**DESIGNS, "by": "design"}, quantities=B10), lives)
    pooled = study(DESIGNS, quantities=B10)
    assert pooled["truth"].to_series().to_dict() == pytest.approx(lives)
    assert pooled["average"][0] == pooled["average"][1]
    assert study(DESIGNS)["quantity"].values.tolist() == ["shape", "scale[new]", "scale[old]"]


def test_arithmetic_between_groups():
    def ratio(fit):
        return fit.mttf().sel(group="new") / fit.mttf().sel(group="old")

    check(study({**DESIGNS, "by": "design"}, quantities={"ratio": ratio}), {"ratio": 20 / 9})


def test_a_quantity_that_rests_on_an_estimate_uses_the_true_parameters():
    life = stats.weibull_min(3, scale=90)

    def cost_rate(age):
        return (life.sf(age) + 9 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]

    lowest = optimize.minimize_scalar(cost_rate, bounds=(1, 200)).fun
    quantities = {"cost": lambda fit: fit.replacement_age(1, 9).cost_rate}
    result = study({"n": 50, "shape": 3, "scale": 90}, quantities=quantities)
    assert result["truth"].item() == pytest.approx(lowest, rel=1e-4)


def test_drawn_groups_are_those_that_made_the_data():
    scenario = {"n": 50, "family": "lognormal", "shape": 0.01, "scale": 9, "groups": 11}
    result = study({**scenario, "spread": 1, "by": "site", "pooling": "none"}).isel(replicate=0)
    np.testing.assert_allclose(result["estimate"][1:], result["true"][1:], rtol=0.01)
    assert np.log(result["true"][1:]).std() > 0.3


@QUIET
def test_the_centre_the_spread_and_a_new_group():
    """The truth is recorded even where the method gives no answer, as the MLE doesn't here."""
    sites = {"n": 3, "shape": 2, "scale": 9, "groups": 4, "by": "site"}
    truth = study({**sites, "spread": 0.4})["truth"].to_series()
    assert truth[["scale_centre", "scale_spread"]].tolist() == pytest.approx([9, 0.4])
    new = {"scale": lambda fit: fit.new_group().parameter("scale")}
    drawn = np.log(study({**sites, "spread": 0.4}, quantities=new, replicates=40)["true"] / 9)
    assert abs(drawn.mean()) < 4 * 0.4 / 40**0.5
    assert 0.25 < drawn.std() < 0.55
    given = {**DESIGNS, "by": "design", "pooling": "partial"}
    assert "scale_spread" not in study(given)["quantity"]
    with pytest.raises(br.ModelError, match="no one true value"):
        study(given, quantities=new)


def test_the_masking_probabilities():
    scenario = {"n": 3000, "family": "exponential", "scale": {"B": 5, "A": 5}, "confirmed": 0.5}
    result = study(
        {**scenario, "masked": {"A": 0.5, "B": 0}, "p": [0.1, 0.4], "masking": "by_cause"},
        br.simulate.masked_series,
        br.models.masked_series,
        quantities={"both": lambda fit: fit.parameter("masking").sel(candidates="B|A")},
    )
    check(result, {"both[B, B|A]": 0.1, "both[A, B|A]": 0.7})


def test_a_step_stress_test_at_another_use_condition():
    steps = {"schedule": {"start": [0, 30], "volts": [10, 20]}, "family": "threshold-weibull"}
    simulate = partial(br.simulate.accelerated, n=3000, **VOLTS, slope=2)
    result = study(
        {**steps, "shape": 3, "scale": 40, "threshold": 8},
        simulate,
        lambda data, family, schedule: br.models.accelerated(
            data, VOLTS["stress"], {"volts": 5}, family, schedule=schedule
        ),
    )
    check(result, {"shape": 3, "scale": 160, "threshold": 32, "slope[volts]": 2})


def test_a_model_that_isnt_the_simulated_distribution_has_no_true_parameters():
    with pytest.raises(br.ModelError, match="'shape' has no one true value"):
        study(
            {"n": 30, "shape": 2, "scale": 9},
            model=lambda x: br.models.lifetime(x, "defective-weibull"),
        )
    with pytest.raises(br.ModelError, match="'share' has no one true value"):
        study(
            {"n": 30, "shape": 2, "scale": 9},
            model=lambda x: br.models.lifetime(x, "defective-weibull"),
            quantities={"share": lambda fit: fit.parameter("share")},
        )
    with pytest.raises(br.ModelError, match="simulated with the repairs of minimal_repair"):
        study(
            {"n": 9, "end": 9, "shape": 2, "scale": 9},
            br.simulate.fleet,
            lambda log: br.models.superposed_renewal(log, sockets=2),
        )


@pytest.mark.parametrize("repair", [{"sockets": 3, "positions": 0.4}, {}])
def test_a_log_with_a_late_start_and_an_overhaul(repair):
    scenario = {"n": 400, "entry": 2, "overhauls": 7, "end": 11, "shape": 3, "scale": 5, **repair}
    model = br.models.superposed_renewal if repair else br.models.minimal_repair
    check(study(scenario, br.simulate.fleet, model), {"shape": 3, "scale": 5})


@QUIET
def test_a_quantity_that_holds_an_estimate_gets_each_method_s_own():
    kept = []

    def simulate(seed):
        kept.append(br.simulate.lifetime(8, shape=3, scale=9, seed=seed))
        return kept[-1]

    def cost(fit):
        return fit.replacement_age(1, 9).cost_rate

    def estimates(methods):
        options = {"replicates": 1, "workers": 1, "progress": False, "quantities": {"cost": cost}}
        result = br.studies.run(simulate, br.models.lifetime, methods=methods, **options)
        return result["average"].to_series().droplevel(["scenario", "quantity", "loss"]).to_dict()

    together = estimates(["mle", "lindley"])
    assert together == pytest.approx(estimates("mle") | estimates("lindley"), rel=1e-9)
    assert together == pytest.approx(estimates(["lindley", "mle"]), rel=1e-9)
    direct = cost(br.fit(br.models.lifetime(kept[-1]), "mle")).estimate()
    assert together["mle"] == pytest.approx(float(direct), rel=1e-6)
