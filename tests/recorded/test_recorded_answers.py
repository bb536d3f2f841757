"""Answers stay as they were recorded, whatever changes inside the package.

`fits/` holds a saved fit of each case, and `answers.json` what each answered when it was saved.
All the data are simulated. To record a new case, add it to `cases.py` and run
`python -m tests.recorded.test_recorded_answers`, which never changes a case that is on record.
"""

import json
import re
from pathlib import Path

import arviz as az
import numpy as np
import pytest

import bayesrel as br

from .cases import CHAINS, DRAWS, EXAMPLES, NAMES, RESAMPLES, fitted
from .questions import exact_answers, quantity_answers, simulated_answers

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

HERE = Path(__file__).parent
RECORDED = json.loads((HERE / "answers.json").read_text())
#: Two simulations must agree within this many standard errors of their difference.
ERRORS = 5


def path_of(name):
    return HERE / "fits" / (re.sub(r"\W+", "_", re.sub(", (no|as) [a-z]+", "", name)) + ".nc")


def assert_same(answers, recorded, tolerance):
    for question, found in answers.items():
        expected = recorded[question]
        if isinstance(expected, str) or isinstance(found, str):
            assert found == expected, question
        else:
            np.testing.assert_allclose(found, expected, tolerance, 1e-12, err_msg=question)


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_fit_gives_its_recorded_answers(name):
    fit, recorded = br.load(path_of(name)), RECORDED[name]
    answers = exact_answers(fit, recorded["age"])
    assert answers.keys() == recorded["exact"].keys()
    # ArviZ's two major versions smooth importance weights a little differently.
    of_version = recorded.get(f"ArviZ {az.__version__[0]}", {})
    assert_same(answers, recorded["exact"] | of_version, 1e-4)
    assert fit.priors == recorded["priors"]

    for question, found in simulated_answers(fit, recorded["age"]).items():
        expected = recorded["simulated"][question]
        if isinstance(expected, str) or isinstance(found, str):
            assert found == expected, question
        elif question == "forecast":
            (mean, error), (old_mean, old_error) = np.reshape([found, expected], (2, 2, -1))
            assert (abs(mean - old_mean) <= ERRORS * np.hypot(error, old_error)).all()
        else:  # docs/fleets.md says that these are good to about 0.01
            np.testing.assert_allclose(found, expected, 1e-4, ERRORS * 0.01, err_msg=question)


@pytest.mark.parametrize("name", NAMES)
def test_a_new_fit_gives_the_recorded_answers(name):
    fit, old, recorded = fitted(name), br.load(path_of(name)), RECORDED[name]
    assert fit.priors == recorded["priors"]
    if fit.method != "nuts":
        assert len(fit.warnings) == len(old.warnings)
        summaries = ["mean"] if fit.method in ("bootstrap", "exact") else ["mean", "interval"]
        assert_same(quantity_answers(fit, recorded["age"], summaries), recorded["exact"], 2e-3)
    if fit.method in ("nuts", "exact", "bootstrap"):
        # The share of the old draws below each new median is a half, within Monte Carlo error.
        size = RESAMPLES if fit.method == "bootstrap" else DRAWS * CHAINS
        for parameter in (x for x in old.idata.posterior if f"{x}: mean" in recorded["exact"]):
            new, before = fit.parameter(parameter), old.parameter(parameter)
            below = (before.draws < new.draws.median(("chain", "draw"))).mean(("chain", "draw"))
            effective = sum(1 / x.summary().get("ess_bulk", size) for x in (new, before))
            miss = abs(below.values.ravel() - 0.5) > ERRORS * 0.5 * np.sqrt(effective)
            assert not (miss & (before.draws.std(("chain", "draw")) > 0).values.ravel()).any()


def record(name):
    fit = fitted(name)
    fit.save(path_of(name))
    age = float(f"{fit.quantile(0.3).estimate().min():.2g}") if name in EXAMPLES else 200.0
    return {
        "age": age,
        "priors": fit.priors,
        "exact": exact_answers(fit, age),
        "simulated": simulated_answers(fit, age),
    }


if __name__ == "__main__":
    RECORDED |= {name: record(name) for name in NAMES if name not in RECORDED}
    text = re.sub(r"-?\d+\.\d{10,}(e-?\d+)?", lambda x: f"{float(x[0]):.9g}", json.dumps(RECORDED))
    (HERE / "answers.json").write_text(re.sub(r'([,{]) ?(?="[^"]+": )', "\\1\n", text) + "\n")
