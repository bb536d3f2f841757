"""The recipes for a new quantity and a new check, followed from outside the package."""

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.diagnostics.checks import FURTHER_CHECKS
from bayesrel.distributions.parameters import LOG
from bayesrel.results.fitted import result_of, view_of

AGES = stats.weibull_min(2.5, scale=300).ppf((np.arange(12) + 0.5) / 12)


def density(fit, t):
    view = view_of(fit)

    def log_density(parameters):
        log_cumhaz, log_hazard = view.over_points(parameters).hazards(np.log(t))
        return log_hazard - np.log(t) - np.exp(log_cumhaz)

    return br.Quantity(view.estimand("density", LOG, log_density), result_of(fit), set())


def test_a_new_quantity_has_an_estimate_and_an_interval_on_a_saved_fit(life, tmp_path):
    br.fit(br.models.lifetime(life(time=AGES)), "mle").save(tmp_path / "fit.nc")
    quantity = density(br.load(tmp_path / "fit.nc"), 200.0)
    shape, _, scale = stats.weibull_min.fit(AGES, floc=0)
    wanted = stats.weibull_min(shape, scale=scale).pdf(200)
    lower, upper = quantity.interval().values
    assert float(quantity.estimate()) == pytest.approx(wanted, rel=1e-4)
    assert lower < wanted < upper


def test_a_new_check_warns_in_the_fit_the_file_and_the_report(life, tmp_path, monkeypatch):
    def too_few(result):
        return ["Our rule asks for 20 failures."] if result.spec.likelihood.events < 20 else []

    monkeypatch.setitem(FURTHER_CHECKS, "the number of failures", too_few)
    with pytest.warns(br.BayesrelWarning, match="20 failures"):
        br.fit(br.models.lifetime(life(time=AGES)), "mle").save(tmp_path / "fit.nc")
    assert "20 failures" in br.load(tmp_path / "fit.nc").report(tmp_path / "r.html").read_text()
