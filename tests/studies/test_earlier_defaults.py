"""The files here were written by version 0.1.0, whose default priors were different."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayesrel as br

pytestmark = [
    pytest.mark.usefixtures("uncompiled"),
    pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning"),
]
TRUTH = {"n": 40, "shape": 2, "scale": 9}


@pytest.fixture
def stored(tmp_path):
    return lambda method: shutil.copy(Path(__file__).with_name(f"format1_{method}.jsonl"), tmp_path)


def study(method, path, replicates=2):
    scenarios = [TRUTH, {**TRUTH, "priors": {"shape": 2}}]
    options = {"replicates": replicates, "path": path, "workers": 1, "progress": False, "raw": True}
    return br.studies.run(
        br.simulate.lifetime, br.models.lifetime, scenarios, methods=method, **options
    )


@pytest.mark.parametrize("method", ["mle", "lindley"])
def test_a_finished_study_gives_what_is_stored(stored, method):
    path = Path(stored(method))
    before = path.read_bytes()
    result = study(method, path)
    xr.testing.assert_identical(result, br.studies.load(path, raw=True))
    first = json.loads(before.splitlines()[1])["fits"][0]["estimate"][0]
    assert result["estimate"][0, 0, :, 0, 0].values.tolist() == first
    assert path.read_bytes() == before


def test_a_method_with_no_prior_resumes_as_if_nothing_had_changed(stored):
    resumed, fresh = study("mle", stored("mle"), 3), study("mle", None, 3)
    np.testing.assert_allclose(resumed["estimate"], fresh["estimate"], rtol=1e-6)


def test_replicates_under_both_defaults_are_said_to_be_mixed_whenever_they_are_used(stored):
    path, message = stored("lindley"), "'lindley' mix 4 replicates under the earlier .* with 2"
    for _ in range(2):
        with pytest.warns(br.BayesrelWarning, match=message):
            assert study("lindley", path, 3).replicates == 3
    with pytest.warns(br.BayesrelWarning, match=message):
        br.studies.load(path)
    assert study("lindley", path, 2).replicates == 2  # these are all under the earlier ones


@pytest.mark.parametrize("priors", [{"shape": br.Prior.between(1, 3)}, {"B10": 3}])
def test_a_prior_of_ones_own_in_a_defaults_place_is_another_study(stored, priors):
    def model(data, priors=priors):
        return br.models.lifetime(data, priors=priors)

    scenarios = [TRUTH, {**TRUTH, "priors": {"shape": 2}}]
    with pytest.raises(br.ModelError, match="differs in: model"):
        br.studies.run(
            br.simulate.lifetime, model, scenarios, methods="mle", replicates=2, path=stored("mle")
        )
