import datetime as dt
import enum
from decimal import Decimal

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bayesrel as br
from bayesrel.results.fitted import result_of

Lot = enum.Enum("Lot", ["old", "new"])
LABELS = {
    "none": ["a", None],
    "nan": ["a", np.nan],
    "only_none": [None, None],
    "mixed": [1, "1"],
    "numbers": [1, 2.5],
    "number_or_none": [1, None],
    "huge": [2**70, 1],
    "flags": [True, False],
    "repeated": ["a", "a"],
    "odd_text": ["a\0b", "\ud800"],
    "empty_text": ["", "泵"],
    "bytes": [b"a", b"\xff"],
    "decimals": [Decimal("2.10"), Decimal("2.2")],
    "dates": [dt.date(2024, 1, 31), dt.date(9999, 12, 31)],
    "times": [dt.time(6), dt.time(14, 30)],
    "datetimes": [dt.datetime(2024, 1, 1), dt.datetime(2024, 1, 1, 0, 0, 0, 1)],
    "far_datetimes": [dt.datetime(1500, 1, 1), dt.datetime(9999, 12, 31)],
    "stamps": pd.to_datetime(["2024-01-01", None]),
    "numpy_days": np.array(["2024-01-01", "2024-02-01"], "datetime64[D]"),
    "zoned": pd.date_range("2024-03-30 12:00", periods=2, tz="Europe/Berlin"),
    "durations": pd.to_timedelta([1, 36], "h"),
    "months": pd.period_range("2024-01", periods=2, freq="M"),
    "weeks": pd.period_range("2024-01-01", periods=2, freq="W"),
    "bins": pd.interval_range(0, 2),
    "categories": pd.Categorical(["x", None]),
    "nullable": pd.array([1, None], "Int64"),
    "tuples": [("a", 1), ("b", 2)],
    "ragged": [("a",), ("b", (2, None))],
    "levels": pd.MultiIndex.from_product([["a"], pd.to_datetime(["2024-01-01", "2024-02-01"])]),
    "own_class": list(Lot),
}


@pytest.fixture(scope="module")
def fits(life, quietly, tmp_path_factory):
    with br.models.lifetime(life(time=[1.0, 2, 3, 5])) as model:
        model.add_coords(LABELS)
        added = pm.Normal("added", dims="none")
        for dim in LABELS:
            pm.Deterministic(f"by_{dim}", added, dims=dim)
    fit, path = quietly(model, draws=50), tmp_path_factory.mktemp("fits") / "fit.nc"
    fit.save(path)
    br.load(path).save(path)
    return fit, br.load(path), az.from_netcdf(path)


@pytest.mark.parametrize("dim", LABELS)
def test_a_users_coordinates_are_fitted_saved_and_loaded(fits, dim):
    fit, loaded, in_arviz = fits
    given, name = list(LABELS[dim]), f"by_{dim}"
    for found, wanted in [(fit, given), (loaded, map(str, given) if dim == "own_class" else given)]:
        for label, want in zip(found.idata.posterior.indexes[dim], wanted, strict=True):
            assert pd.isna(label) if pd.isna(want) is True else label == want
    for posterior in (loaded.idata.posterior, in_arviz.posterior):
        assert np.array_equal(posterior[name], fit.idata.posterior[name])


def test_such_a_fit_answers_and_reports(fits, tmp_path):
    fit, loaded, _ = fits
    assert loaded.summary().equals(fit.summary())
    assert loaded.report(tmp_path / "report.html", baselines=[]).exists()


def test_a_dimension_with_a_slash_in_its_name_is_saved(life, quietly, tmp_path):
    with br.models.lifetime(life(time=[1.0, 2, 3, 5])) as model:
        model.add_coord("km/h", [50, None])
        pm.Normal("added", dims="km/h")
    fit = quietly(model, draws=50)
    fit.save(tmp_path / "fit.nc")
    before, after = (result_of(x).groups for x in (fit, br.load(tmp_path / "fit.nc")))
    assert after["posterior"].equals(before["posterior"])
