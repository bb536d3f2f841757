import pytest

import bayesrel as br

QUICK = {"replicates": 40, "draws": 150, "chains": 1, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def calibration(script):
    return script("tests/benchmarks/study_calibration.py")


@pytest.mark.parametrize(
    "factory", ["lifetime", "masked_series", "accelerated", "superposed_renewal"]
)
def test_the_truth_has_a_uniform_rank_among_the_draws(calibration, factory):
    study = calibration["run"](factory, **QUICK)
    assert not study["interval_failed"].any()
    assert calibration["p_value"](study) > calibration["FALSE_ALARM"]
    # The prior itself has uniform ranks too, so the data must be seen to have told something.
    scale = study.sel(quantity=study["quantity"].str.startswith("scale"))
    assert scale["mse"].mean() < scale["true"].var("replicate").mean()


def test_calibration_catches_a_wrong_prior(calibration):
    wrong = {**calibration["PRIORS"], "shape": br.Prior("LogNormal", mu=1.0, sigma=0.2)}
    study = calibration["run"]("lifetime", wrong, **QUICK)
    assert calibration["p_value"](study) < calibration["FALSE_ALARM"]
