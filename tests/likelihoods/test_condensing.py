import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.models import condensed
from bayesrel.models.build import describe
from bayesrel.models.starting_values import first_guess

N = 30_000


def field(kind):
    rng = np.random.default_rng(0)
    load = rng.integers(3, size=N) * (kind == "stress")
    lives = 100 * np.exp(-0.3 * load)[:, None] * rng.weibull([1.5, 3], (N, 2))
    cause = np.where(rng.random(N) < 0.3, "a|b", np.array(["a", "b"])[lives.argmin(axis=1)])
    age, end = lives.min(axis=1) if kind == "causes" else lives[:, 0], rng.uniform(20, 200, N)
    failed = age < end
    frame = pd.DataFrame({"lower": np.minimum(age, end), "upper": np.where(failed, age, np.nan)})
    if kind == "intervals":
        frame["lower"] = np.where(failed, np.maximum(age - rng.uniform(0, 15, N), 0), end)
        frame["upper"] += rng.uniform(0, 15, N)
    if kind == "entry":
        frame = frame.assign(entry=rng.uniform(0, 40, N)).query("entry < lower")
    if kind == "cutoff":
        frame = frame.assign(cutoff=end)[failed]
    if kind == "causes":
        return br.models.masked_series(
            br.read_life_data(frame.assign(cause=np.where(failed, cause, "")))
        )
    if kind == "stress":
        return br.models.accelerated(
            br.read_life_data(frame.assign(load=load)), {"load": br.LogLinear()}, {"load": 0}
        )
    return br.models.lifetime(
        br.read_life_data(frame), "lognormal" if kind == "lognormal" else "weibull"
    )


@pytest.mark.parametrize(
    "kind", ["plain", "lognormal", "intervals", "entry", "cutoff", "causes", "stress"]
)
def test_the_mle_of_condensed_rows_is_that_of_them_all(quietly, kind):
    model = field(kind)
    fit, spec = quietly(model, "mle"), describe(model)
    assert "condensed" in fit.notes[-1]
    assert len(spec.likelihood.condensed().weights) < len(spec.likelihood.weights) / 10
    best, root = fit._result.best, fit._result.root
    top, *around = spec.likelihood.totals(
        spec.parameters(best[:, None] + np.hstack([0 * root[:, :1], root, -root]) / 10)
    )
    up, down = np.split(np.array(around), 2)
    assert fit.loglik == pytest.approx(top, abs=1e-3)
    assert (
        np.abs(up - down).max() * 5 < 0.003
    )  # the distance to the full maximum, in standard errors


def test_the_posterior_answers_for_the_users_rows(quietly):
    model = field("plain")
    fit, mle = quietly(model), quietly(model, "mle")
    assert "condensed" in fit.notes[-1]
    assert (fit.warnings, fit.idata.observed_data["life"].size) == ([], N)
    assert fit.summary()["sd"].tolist() == pytest.approx(mle.summary()["sd"].tolist(), rel=0.06)
    table = br.compare({"weibull": fit})
    assert table["elpd_loo"].item() == pytest.approx(mle.loglik - 2, abs=0.4)
    assert table["p_loo"].item() == pytest.approx(2, abs=0.3)


def test_a_failed_check_refines_and_at_last_uses_every_row(monkeypatch):
    spec = describe(field("plain"))
    values = spec.parameters(first_guess(spec, 3.0)[:, None] + [[0, 0.5], [0, 0]])
    errors = [
        np.ptp(spec.likelihood.totals(values) - spec.likelihood.condensed(i).totals(values))
        for i in (0, 1)
    ]
    for tolerance, words in [
        (np.sqrt(np.prod(errors)), "after refining"),
        (0, "all 30,000 were used"),
    ]:
        monkeypatch.setattr(condensed, "TOLERANCE", tolerance)
        _, (note,), _ = condensed.through_fewer_rows(spec.likelihood, lambda x: x, lambda x: values)
        assert words in note


def test_a_stress_measured_on_each_unit_doesnt_condense(life):
    ages = stats.expon.ppf((np.arange(7000) + 0.5) / 7000)
    model = br.models.accelerated(
        life(time=ages, load=ages[::-1]), {"load": br.LogLinear()}, {"load": 0}
    )
    assert describe(model).likelihood.condensed() is describe(model).likelihood
