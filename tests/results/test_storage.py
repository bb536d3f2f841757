import dataclasses
import json
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrel as br
from bayesrel.results.storage.schema import DATA_FIELDS

SAVED = Path(__file__).parent / "saved"
pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


@pytest.fixture(scope="module")
def model(life):
    data = life(
        time=[1.0, 2, 3, 4, 5, 6],
        cause=["泵", "a/b", "泵|a/b", "泵", "a/b", "suspended"],
        count=[2, 3, 1, 2, 1, 9],
        site=["x", None, "ü", "x", "x", "y"],
    )
    return br.models.masked_series(
        data, "exponential", {"scale": br.Prior("InverseGamma", alpha=2, beta=9)}
    )


@pytest.fixture
def saved(model, tmp_path):
    br.fit(model, "exact", seed=1).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("method", ["nuts", "exact", "mle", "lindley", "bootstrap"])
def test_a_loaded_fit_answers_the_same(model, quietly, tmp_path, method):
    fit = quietly(model, method, draws=200)
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.data.to_frame(), fit.data.to_frame())
    assert (repr(loaded), loaded.warnings) == (repr(fit), fit.warnings)
    assert loaded.cause_probabilities().estimate().equals(fit.cause_probabilities().estimate())
    if method == "bootstrap":
        assert loaded.mttf().interval(kind="bca").equals(fit.mttf().interval(kind="bca"))
    if method == "exact":
        assert loaded.forecast(1).draws.equals(fit.forecast(1).draws)


def test_a_view_at_a_stress_is_saved_as_that(tmp_path):
    model = br.models.accelerated(
        br.example("capacitors"), {"celsius": br.Eyring("C")}, {"celsius": 40}
    )
    view = br.fit(model, "mle").at(celsius=[50, 60])
    view.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").mttf().estimate().equals(view.mttf().estimate())


def test_arviz_opens_the_file(saved):
    assert az.from_netcdf(saved).posterior["scale"].shape == (4, 1000, 2)


@pytest.mark.parametrize("keep", [0, 100, 20_000])
def test_a_truncated_file_is_called_damaged(saved, keep):
    saved.write_bytes(saved.read_bytes()[:keep])
    with pytest.raises(br.DataError, match="damaged"):
        br.load(saved)


def test_one_changed_draw_is_called_damage(saved):
    with h5py.File(saved, "r+") as file:
        file["posterior/scale"][2, 500, 1] = 1.0
    with pytest.raises(br.DataError, match="damaged"):
        br.load(saved)


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file["bayesrel"].attrs["format_version"] = 99
    with pytest.raises(br.DataError, match=r"99.*upgrade"):
        br.load(saved)


def test_another_netcdf_file_is_refused(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(br.DataError, match="not a fit"):
        br.load(tmp_path / "other.nc")


@pytest.mark.parametrize(
    ("name", "answers"), json.loads((SAVED / "answers.json").read_text()).items()
)
def test_files_of_every_released_format_give_their_answers(name, answers):
    fit = br.load(SAVED / name)
    assert fit.summary()["estimate"].to_dict() == pytest.approx(answers, rel=1e-6)
    assert np.isfinite(fit.reliability(100).estimate()).all()


@pytest.mark.parametrize("kind", [br.LifeData, br.FleetData])
def test_the_schema_holds_every_field_of_the_data(kind):
    stored = {"extra", *" ".join(DATA_FIELDS[kind]).split()}
    assert stored == {field.name for field in dataclasses.fields(kind)}
