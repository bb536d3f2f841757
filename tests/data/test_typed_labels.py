"""Labels stay as they were typed, and a workbook's escapes don't become part of them."""

import zipfile

import openpyxl
import pandas as pd
import pytest

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")


@pytest.fixture
def read(write):
    def with_lots(cells, **keywords):
        rows = "".join(f"\n{i};{cell}" for i, cell in enumerate(cells.split(), 1))
        return br.read_life_data(write("hours;lot" + rows), **keywords)

    return with_lots


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [("2.1 2.10 2.2", [2.1, 2.1, 2.2]), ("120E2 12E3", [12000] * 2), ("2,1 2,10", [2.1] * 2)],
)
def test_labels_that_are_one_number_stay_apart(read, tmp_path, cells, numbers):
    data = read(cells)
    data.to_csv(tmp_path / "again.csv")
    for found in data, br.read_life_data(tmp_path / "again.csv"):
        assert found.categories("lot")[0] == tuple(cells.split())
        assert found.numeric("lot").tolist() == numbers


def test_other_numbers_keep_their_labels(read):
    assert read("2.10 2.2 2.10").categories("lot")[0] == (2.1, 2.2)
    assert read("1,000 1000", decimal=".").numeric("lot").tolist() == [1000, 1000]


def test_a_padded_whole_number_is_warned_of_only_as_a_group(read, write):
    data = read("85 85.0 125")
    assert data.numeric("lot").tolist() == [85, 85, 125]
    with pytest.warns(br.BayesrelWarning, match="'85' and '85.0'"):
        data.categories("lot")
    log = write("engine,days,volts\nA,1,1.5\nA,2,1.50\nB,1,85\nB,2,85.0")
    assert br.read_fleet_data(log, end=3).numeric("volts").tolist() == [1.5, 85]


def test_labels_that_differ_in_case_are_warned_of(read):
    with pytest.warns(br.BayesrelWarning, match="'North' and 'north'.*by='lot'"):
        assert len(read("North north South").categories("lot")[0]) == 3
    assert not br.read_life_data({"hours": [1, 2], "Notes": ["Leak", "leak"]}).doubts


def test_a_carriage_return_in_a_workbook_is_no_part_of_a_name(tmp_path):
    book = openpyxl.Workbook()
    for row in ["hours", "cause@"], [1, "seal@"], [2, "seal"]:
        book.active.append(row)
    book.save(tmp_path / "plain.xlsx")
    path = tmp_path / "book.xlsx"
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"@<", b"_x000D_<"))
    assert br.read_life_data(path).components == ("seal",)
    frame = pd.DataFrame({"hours": [1, 2], "cause": ["seal_x000D_", "seal"]})
    assert br.read_life_data(frame).components == ("seal",)


def test_polars_integers_of_128_bits():
    pl = pytest.importorskip("polars")
    columns = {"hours": [5, 7], "count": [2, 3], "entry": [1, None], "lot": [2**100, 2**100 + 1]}
    data = br.read_life_data(pl.DataFrame(columns, dict.fromkeys(columns, pl.Int128)))
    assert (data.upper.tolist(), data.n_units, data.entry.tolist()) == ([5, 7], 5, [1, 0])
    assert len(data.categories("lot")[0]) == 2
