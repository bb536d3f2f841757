"""The recipe for a new kind of data, followed from outside the package.

The data are from a one-shot test: at each age, some units are opened and the failed ones counted.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.data.dataset import Dataset
from bayesrel.distributions import ops
from bayesrel.distributions.composite import get_distribution
from bayesrel.likelihoods.base import Likelihood, Vocabulary
from bayesrel.likelihoods.records import Records
from bayesrel.models.build import build
from bayesrel.models.likelihoods import FACTORIES
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.design import Design
from bayesrel.results.storage.schema import DATA_FIELDS


@dataclass(frozen=True, eq=False, repr=False)
class OneShotData(Dataset):
    age: np.ndarray
    opened: np.ndarray
    failed: np.ndarray
    extra: pd.DataFrame
    time_label: str = "months"
    source: str = "a simulated one-shot test"
    notes: tuple = ()
    doubts: tuple = ()
    roles: dict = field(default_factory=dict)

    def where(self, i):
        return f"row {i + 1}"

    def to_frame(self):
        return pd.DataFrame({"age": self.age, "opened": self.opened, "failed": self.failed})

    def _counts(self):
        return f"{self.opened.sum():g} units"


class OneShotLikelihood(Likelihood):
    name, dim, vocabulary = "failed", "batch", Vocabulary("life from a one-shot test")

    def __init__(self, data, design):
        super().__init__(data, design)
        self.observed, self.weights = data.failed, np.ones(len(data.age))
        self.events, self.covariates = int(data.failed.sum()), design.read(data)
        self.arrays = {
            "log_age": np.log(data.age),
            "failed": data.failed,
            "working": data.opened - data.failed,
            **design.matrix(self.covariates),
        }

    def _log_cumhaz(self, parameters, arrays):
        return self.design.series(parameters, arrays).hazards(arrays["log_age"])[0][0]

    def pointwise(self, parameters, arrays):
        log_cumhaz = self._log_cumhaz(parameters, arrays)
        log_failed = arrays["failed"] * ops.log_failed(log_cumhaz)
        return log_failed - arrays["working"] * ops.exp(log_cumhaz)

    def simulate(self, rng, parameters):
        chance = np.exp(ops.log_failed(self._log_cumhaz(parameters, self.arrays)))
        return rng.binomial(self.data.opened.astype(int), chance).astype(float)

    @property
    def lives(self):
        age, zero, covariates = self.data.age, 0 * self.data.age, self.covariates
        failed = Records(zero, age, zero, (age > 0)[None], covariates, self.data.failed)
        return failed.joined(failed.surviving(age, self.arrays["working"]))


def one_shot_likelihood(factory, data, family, **terms):
    return OneShotLikelihood(data, Design.of(data, (get_distribution(family),), **terms))


def one_shot(data, family="weibull", priors=None, **terms):
    likelihood = one_shot_likelihood("one_shot", data, family, **terms)
    return build(ModelSpec.of("one_shot", likelihood, priors))


AGE, OPENED = np.tile([6.0, 12, 24, 48], 2), np.full(8, 60.0)
CELSIUS = np.repeat([50.0, 70], 4)
FAILED = np.array([1.0, 2, 9, 27, 3, 10, 29, 55])
DATA = OneShotData(AGE, OPENED, FAILED, pd.DataFrame({"celsius": CELSIUS}))
HEAT = {"stress": {"celsius": "arrhenius-c"}, "use": {"celsius": 40}}


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FACTORIES, "one_shot", (OneShotData, one_shot_likelihood))
    monkeypatch.setitem(DATA_FIELDS, OneShotData, ("age opened failed", "time_label source"))


@pytest.fixture(scope="module")
def as_censored_lives(life):
    """The same test is left-censored failures and suspensions."""
    data = life(
        lower=[*0 * AGE, *AGE],
        upper=[*AGE, *np.nan * AGE],
        count=[*FAILED, *OPENED - FAILED],
        celsius=[*CELSIUS, *CELSIUS],
    )
    return br.fit(br.models.accelerated(data, **HEAT), "mle").summary()


@pytest.mark.parametrize("method", ["mle", "nuts"])
def test_it_is_fitted_saved_and_reported(as_censored_lives, method, tmp_path):
    fit = br.fit(one_shot(DATA, **HEAT), method, seed=1, progress=False)
    assert not fit.warnings
    miss = (fit.summary()["estimate"] - as_censored_lives["estimate"]) / as_censored_lives["sd"]
    assert (miss.abs() < (1e-3 if method == "mle" else 0.5)).all()

    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    page = loaded.report(tmp_path / "report.html").read_text()
    assert "life from a one-shot test" in page
    assert "B10" in page
    assert "480 units, 136 failures" in page


def test_what_it_does_not_implement_is_refused():
    fit = br.fit(one_shot(DATA, **HEAT), seed=1, progress=False)
    for ask in (
        lambda: fit.forecast(1),
        lambda: br.compare({"one": fit}),
        lambda: br.fit(one_shot(DATA), "bootstrap"),
    ):
        with pytest.raises(br.ModelError, match="doesn't support"):
            ask()
