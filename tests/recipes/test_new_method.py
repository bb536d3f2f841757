"""The recipe for a new method, followed from outside the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.inference.methods import METHODS, register
from bayesrel.inference.point_estimate import PointEstimate

AGES = stats.weibull_min(2.5, scale=300).ppf((np.arange(40) + 0.5) / 40)


@dataclass(eq=False)
class LogMoments(PointEstimate):
    """The Weibull whose log life has the data's mean and variance."""

    method, label, estimate_name, is_random = "moments", "Log moments", "moment estimate", False

    @classmethod
    def fit(cls, request):
        logs = np.log(request.spec.data.upper)
        shape = np.pi / np.sqrt(6) / logs.std()
        return cls(request.spec, np.array([np.log(shape), logs.mean() + np.euler_gamma / shape]))


@pytest.fixture(autouse=True)
def registered():
    register(LogMoments)
    yield
    del METHODS["moments"]


def test_it_is_fitted_saved_compared_and_reported(life, tmp_path):
    model = br.models.lifetime(life(time=AGES))
    fit = br.fit(model, "moments")
    shape, scale = (float(fit.parameter(name).estimate()) for name in ("shape", "scale"))
    log_life = stats.gumbel_l(np.log(scale), 1 / shape)
    assert log_life.stats() == pytest.approx((np.log(AGES).mean(), np.log(AGES).var()))
    with pytest.raises(br.ModelError, match="'moments' has no intervals"):
        fit.mttf().interval()

    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    table = br.compare_methods(model, methods=["moments", "mle"])
    assert table.loc[("shape", "squared error", "moments"), "estimate"] == pytest.approx(shape)
    assert "moment estimate" in loaded.report(tmp_path / "report.html").read_text()
    beside = br.fit(model, "mle").report(tmp_path / "report.html", baselines=["moments"])
    assert "Log moments" in beside.read_text()
