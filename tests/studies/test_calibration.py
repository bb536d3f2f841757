"""The protocol's cases in brief, and that its rules can fail."""

from pathlib import Path

import pytest

import bayesrel as br

QUICK = {"replicates": 40, "draws": 150, "chains": 1, "workers": 1, "progress": False}


@pytest.fixture(scope="module")
def protocol(script):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).resolve().parents[1] / "benchmarks")
        return script("tests/benchmarks/study_protocol.py")


def faults(protocol, kind, name, study):
    return set(protocol["judge"](kind, name, study, 0.01)["fault"]) - {""}


@pytest.mark.parametrize("name", ["weibull", "masked", "accelerated", "renewal"])
def test_the_truth_has_a_uniform_rank_among_the_draws(protocol, name):
    study = protocol["run"]("calibration", name, **QUICK)
    assert not study["interval_failed"].any()
    assert not faults(protocol, "calibration", name, study)
    # The prior itself has uniform ranks too, so the data must be seen to have told something.
    scale = study.sel(quantity=study["quantity"].str.startswith("scale"))
    assert scale["mse"].mean() < scale["true"].var("replicate").mean()


@pytest.mark.parametrize(
    ("kind", "fault"), [("calibration", "ranks not uniform"), ("coverage", "covers under 93%")]
)
def test_each_rule_catches_a_wrong_prior(protocol, kind, fault):
    wrong = {"shape": br.Prior("LogNormal", mu=1.3, sigma=0.2), "scale": br.Prior.between(4, 25)}
    study = protocol["run"](kind, "weibull", wrong, **QUICK)
    assert fault in faults(protocol, kind, "weibull", study)
