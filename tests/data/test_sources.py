"""Each kind of source gives the same data."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bayesrel import DataError, read_fleet_data, read_life_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
COLUMNS = {"hours": [5.5, 8, 9], "event": [1, 0, 1], "cause": ["a", None, "a|b"], "lot": [2, 1, 2]}


@pytest.mark.parametrize("kind", ["dict", "records", "polars", "lazy", "arrow", "arrow types"])
def test_a_table_of_any_library_reads_like_a_frame(assert_same, kind):
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    frame = pd.DataFrame(COLUMNS)
    source = {
        "dict": COLUMNS,
        "records": frame.to_dict("records"),
        "polars": pl.DataFrame(COLUMNS, strict=False),
        "lazy": pl.LazyFrame(COLUMNS, strict=False),
        "arrow": pa.table(COLUMNS),
        "arrow types": pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
    }[kind]
    assert_same(read_life_data(source), read_life_data(frame))


@pytest.mark.parametrize(
    "times",
    [[3, 5], (3, 5), np.array([3, 5]), np.array([[3], [5]]), pd.Series([3, 5], name="failures")],
)
def test_one_column_holds_failure_times(times):
    assert read_life_data(times).upper.tolist() == [3, 5]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([], "empty"),
        ([[1, 0], [2, 1]], "no names"),
        ({"time": [1, 2], "event": [1]}, "'time' has 2, 'event' has 1"),
        ([1, None], "row 1.*missing"),
        (5, "not int"),
        (np.float64(5), "source must be"),
    ],
)
def test_what_is_no_table_is_refused(source, message):
    with pytest.raises(DataError, match=message):
        read_life_data(source)


def test_a_named_index_fills_a_role_that_no_column_does():
    frame = pd.DataFrame({"hours": [5, 8], "event": [1, 0], "engine": ["A", "A"]})
    for index in "event", "hours", ["event", "hours"]:
        assert read_life_data(frame.drop(columns="engine").set_index(index)).n_failures == 1
    assert read_fleet_data(frame.set_index("engine")).systems == ("A",)
    other = frame.drop(columns="engine").set_axis(pd.Index([7, 7], name="time"))
    assert read_life_data(other).lower.tolist() == [5, 8]


def test_arrow_text_is_like_any_text():
    text = pd.ArrowDtype(pytest.importorskip("pyarrow").string())
    assert read_life_data(pd.DataFrame({"time": ["1,5"]}, dtype=text)).upper == 1.5
    log = pd.DataFrame({"engine": ["A"], "date": ["2024-01-11"]}, dtype=text)
    assert read_fleet_data(log, start="2024-01-01", end=20).times == 10


def test_an_xls_workbook_has_numbers_dates_and_durations(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    ages, dates = book.add_sheet("Ages"), book.add_sheet("Dates")
    for j, name in enumerate(["hours", "event"]):
        ages.write(0, j, name)
    for i, hours in enumerate([1250.5, 6], 1):
        ages.write(i, 0, hours / 24, xlwt.easyxf(num_format_str="[h]:mm"))
    ages.write_merge(1, 2, 1, 1, False)
    for j, (name, day) in enumerate([("start", 1), ("end", 11)]):
        dates.write(0, j, name)
        dates.write(1, j, dt.date(2024, 1, day), xlwt.easyxf(num_format_str="DD/MM/YY"))
    book.save(path := tmp_path / "old.xls")
    data = read_life_data(path, sheet="ages")
    assert (data.lower.tolist(), data.n_failures) == ([1250.5, 6], 0)
    assert read_life_data(path, sheet=1).upper == 10
    dates.write(2, 0, xlwt.Formula("1+1"))
    book.save(path)
    with pytest.raises(DataError, match="never calculated"):
        read_life_data(path, sheet=1)


def test_a_formula_is_read_only_if_its_result_was_calculated(tmp_path):
    xlsxwriter = pytest.importorskip("xlsxwriter")

    def read(result):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            page = book.add_worksheet()
            page.write_row(0, 0, ["hours", "event"])
            page.write_column(1, 0, [1250.5 / 24, 0.25], book.add_format({"num_format": "[h]:mm"}))
            page.write(1, 1, 0)
            page.write_formula(2, 1, "=IF(A3<99,1,0)", None, result)
        return read_life_data(tmp_path / "a.xlsx")

    assert read(1).lower.tolist() == [1250.5, 6]
    with pytest.raises(DataError, match=r"B3.*never calculated"):
        read(0)
