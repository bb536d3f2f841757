"""A check or a part of a report that fails costs the user nothing else."""

import warnings

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel import plots
from bayesrel.backend.optimizer import maximize_roughly
from bayesrel.diagnostics import common_shape, convergence, flat_likelihood, goodness_of_fit, priors
from bayesrel.errors import STRICT, StrictFailure
from bayesrel.fitting import run
from bayesrel.report import appendix, comparisons, estimates, findings, page
from bayesrel.results import conditions

HOURS = [410, 480, 530, 560, 620, 700]


def broken(*args, **options):
    raise np.linalg.LinAlgError("Singular <matrix>")


@pytest.fixture
def model():
    return br.models.lifetime(br.read_life_data({"hours": HOURS}))


@pytest.fixture
def as_for_users(monkeypatch):
    monkeypatch.delenv(STRICT)


@pytest.mark.parametrize("common", [None, np.array([False, False, True])])
@pytest.mark.parametrize("beyond", [-1e30, -1e305, -np.inf, np.nan])
def test_a_climb_at_a_wall_leaves_the_other_climbs_their_maxima(beyond, common):
    def function(x):
        return np.where(x[:, 0] + x[:, 1] < 3, -((x - 1) ** 2).sum(axis=1), beyond)

    starts = np.array([[0, 0, 1], [1.5, 1.5 - 5e-5, 1]])
    first, second = maximize_roughly(function, starts, common)
    assert first.reached
    assert first.point == pytest.approx(1, abs=1e-3)
    assert not second.reached or second.point == pytest.approx(1, abs=1e-3)


def test_a_rival_family_at_its_threshold_doesnt_stop_the_check():
    hours = np.repeat([3000, 1800, 200], 20) * np.random.default_rng(2).weibull(2, 60)
    data = br.read_life_data({"hours": hours, "celsius": np.repeat([60, 90, 120], 20)})
    model = br.models.accelerated(data, {"celsius": br.Arrhenius("C")}, {"celsius": 40})
    (warning,) = run(model, "mle").warnings  # these lives aren't on an Arrhenius line
    assert "predictive check" in warning


@pytest.mark.parametrize(
    ("module", "name"),
    [
        (priors, "repeated"),
        (priors, "conflicts"),
        (goodness_of_fit, "by_column"),
        (goodness_of_fit, "by_age"),
        (flat_likelihood, "warnings"),
        *((x, "warnings") for x in (convergence, common_shape)),
    ],
)
def test_the_fit_outlives_a_failed_check(as_for_users, monkeypatch, model, module, name):
    monkeypatch.setattr(module, name, broken)
    with pytest.warns(br.BayesrelWarning, match=r"check of .* couldn't be made \(LinAlgError"):
        fit = br.fit(model, "mle")
    assert len(fit.warnings) == 1
    shape = stats.weibull_min.fit(HOURS, floc=0)[0]
    assert float(fit.parameter("shape").estimate()) == pytest.approx(shape, rel=1e-4)


def test_in_the_suite_a_failed_check_is_raised_though_warnings_are_ignored(monkeypatch, model):
    monkeypatch.setattr(goodness_of_fit, "by_age", broken)
    with warnings.catch_warnings(), pytest.raises(StrictFailure, match="the family"):
        warnings.simplefilter("ignore")
        br.fit(model, "mle")


def test_every_part_of_a_report_may_fail(as_for_users, monkeypatch, tmp_path):
    data = br.simulate.masked_series(60, shape=2, scale={"a": 100, "b": 130}, groups=2, seed=1)
    fit = run(br.models.masked_series(data, by="group"), "mle")
    parts = [
        *((comparisons, x) for x in ("add_families", "add_groups", "add_masking")),
        *((appendix, x) for x in ("predictive_check", "diagnostics", "priors")),
        (appendix, "reproduce"),
        (page, "describe_model"),
        *((findings, x) for x in ("add_main_answer", "extrapolation")),
        (estimates, "estimates"),
        (estimates, "overview"),
        (estimates, "other_methods"),
        (conditions, "early_age"),
        (page, "replacement_age"),
        (page.forecasts, "forecast"),
    ]
    for module, name in parts:
        monkeypatch.setattr(module, name, broken)
    with pytest.warns(br.BayesrelWarning, match="couldn't be made") as caught:
        text = fit.report(tmp_path / "r.html", horizon=5, planned=1, failure=9).read_text("utf-8")
    assert len(caught) == len(parts) + 1  # each group has an answer
    assert "Singular &lt;matrix&gt;" in text


def test_a_failed_plot_leaves_the_others(as_for_users, monkeypatch, model, tmp_path):
    fit, path = run(model, "mle"), tmp_path / "r.html"
    whole = fit.report(path, baselines=[]).read_text("utf-8")
    monkeypatch.setattr(plots, "hazard", broken)
    with pytest.warns(br.BayesrelWarning, match="The plot 'Failure rate' couldn't be made"):
        text = fit.report(path, baselines=[]).read_text("utf-8")
    assert text.count("<svg") == whole.count("<svg") - 1
    monkeypatch.setenv(STRICT, "1")
    with pytest.raises(StrictFailure):
        fit.report(path, baselines=[])


@pytest.mark.parametrize("options", [{"horizon": -1}, {"planned": -1, "failure": 9}])
def test_a_bad_option_is_still_refused(as_for_users, model, tmp_path, options):
    with pytest.raises(br.ModelError):
        run(model, "mle").report(tmp_path / "r.html", **options)
