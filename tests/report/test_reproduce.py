import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.report.appendix import script

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


def assert_reproduced(fit):
    names = {"br": br, "data": fit.data}
    exec(script(fit), names)
    pd.testing.assert_frame_equal(names["fit"].summary(), fit.summary())


def test_the_code_runs_with_an_infinite_bound(life):
    prior = br.Prior("TruncatedNormal", mu=2, sigma=1, lower=-np.inf, upper=np.inf)
    model = br.models.lifetime(life(time=[1.0, 2, 3, 5, 6, 8]), priors={"shape": prior})
    assert_reproduced(br.fit(model, "mle"))


def test_the_code_runs_with_numpys_own_types():
    name = np.str_("celsius")
    model = br.models.accelerated(
        br.example("capacitors"),
        {name: br.Arrhenius(np.str_("C"))},
        {name: np.float32(40)},
        priors={"shape": np.float64(2)},
    )
    fit = br.fit(model, "bootstrap", seed=np.int64(1), draws=np.int64(20))
    assert_reproduced(fit.at(celsius=np.array([50, 60])))
    assert_reproduced(fit.under({"start": np.array([0, 9]), name: [40, 60]}, np.float32(20)))
