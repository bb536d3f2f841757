import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError, read_life_data
from bayesrel.data import limits, read_data, write_csv

CLEAN = "time,event,cause\n1234.5,1,pump\n20,0,\n7.25,1,pump|séal\n"
ROWS = [["time", "event", "cause"], [1234.5, 1, "pump"], [20, 0], [7.25, 1, "pump|séal"]]
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "loose accent": CLEAN.replace("é", "e\u0301"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands spaces": CLEAN.replace("1234", "1\u202f234"),
    "case, spaces, unit": CLEAN.replace("time,event", " Time (h) , EVENT").replace(",1,", ", 1 ,"),
    "title": "Pump test, 2024\nDate:,2024-01-05\n\n" + CLEAN,
    "row of units": CLEAN.replace("cause\n", "cause\n(h),-,\n"),
    "empty rows and columns": "".join(f",{line},\n,,,,\n" for line in CLEAN.splitlines()),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
}


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("style", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(write, assert_same, style):
    data = read_life_data(write(SAVED[style]))
    assert data.lower.tolist() == [1234.5, 20, 7.25]
    assert_same(data, read_life_data(write(CLEAN)))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Насос", "cp1251"), ("轴承座", "gbk"), ("ポンプ軸", "cp932"), ("베어링", "cp949")],
)
def test_a_guessed_code_page_is_announced(write, name, encoding):
    path = write(f"time,cause\n5,{name}\n".encode(encoding))
    with pytest.warns(BayesrelWarning, match="encoding="):
        assert read_life_data(path).components == (name,)
    assert read_life_data(path, encoding=encoding).notes == ()


@pytest.mark.filterwarnings("error")
def test_rows_may_stop_before_their_empty_cells(write, assert_same):
    short = read_life_data(write(CLEAN.replace("20,0,", "20,0")))
    assert_same(short, read_life_data(write(CLEAN)))


def test_a_workbook_reads_like_the_clean_file(write, assert_same):
    path = write(workbook(Notes=[["Ask the lab"]], Data=[["Pump test"], [], *ROWS]), "a.xlsx")
    data = read_life_data(path)
    assert_same(data, read_life_data(write(CLEAN)))
    assert data.where(0) == "row 4"


def test_sheet_chooses_among_several_tables(write):
    path = write(workbook(Old=ROWS, New=[["time"], [1.234]]), "a.xlsx")
    with pytest.raises(DataError, match=r"'Old', 'New'.*sheet="):
        read_life_data(path)
    assert read_life_data(path, sheet="new").upper == read_life_data(path, sheet=2).upper == 1.234
    with pytest.raises(DataError, match="no sheet 'Newer'"):
        read_life_data(path, sheet="Newer")


def test_a_formula_gives_its_stored_result_and_is_refused_without_one(write):
    bare = workbook(Data=[["lower", "upper"], [1, "=A2+1"]])
    with pytest.raises(DataError, match=r"B2.*formula"):
        read_life_data(write(bare, "a.xlsx"))
    stored = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(bare)) as old, zipfile.ZipFile(stored, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>2</v>", old.read(name)))
    assert read_life_data(write(stored.getvalue(), "a.xlsx")).upper == 2


@pytest.mark.parametrize(
    ("text", "keywords", "time"),
    [
        ('time\n"1,234"', {"decimal": "."}, 1234),
        ('time\n"1,234"', {"decimal": ","}, 1.234),
        ("time\n1.234", {}, 1.234),
        ("time\n1,5", {}, 1.5),
        ("time;volts\n1,234;2,5", {}, 1.234),
        ("time;volts\n1.234;2,5", {}, 1234),
        ("2024\ntime\n5", {"header_row": 2}, 5),
    ],
)
def test_a_keyword_or_the_rest_of_the_file_settles_a_number(write, text, keywords, time):
    assert read_life_data(write(text), **keywords).upper == time


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,event\n", "no rows"),
        ('time\n"1,234"\n5', "row 2.*'1,234' is ambiguous.*decimal="),
        ("time;event\n1.234;1", "ambiguous"),
        ("time;cause\n1,234;1,2", "ambiguous"),
        ("time;event\n1,5;1\n2.5;1", "row 3.*decimal mark"),
        ("time,event\n5,1\n1,234,1", "row 3.*more cells"),
        ('time,cause\n5,"pump\n6,seal', "row 2.*quotation mark"),
        ("5,1\n6,0", "no header"),
        ("unit,hours\nA,5\nB,6\nTotal,11", "Row 4.*'Total'"),
        ("5,1\ntime,event\n6,0", "Row 1.*header_row="),
        ("time,cause\n1,éèêëà\n".encode() + b"2,\xe9", "Line 3.*encoding="),
        (bytes(range(128)), "binary"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
    ],
)
def test_an_unreadable_or_ambiguous_file_is_refused(write, content, message):
    with pytest.raises(DataError, match=message):
        read_life_data(write(content))


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(DataError, match="Can't read"):
            read_life_data(path)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_a_file_past_a_limit_is_refused(write, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    for content in (CLEAN, workbook(Data=ROWS)):
        with pytest.raises(DataError, match="the limit is 2"):
            read_life_data(write(content))


def test_too_many_components_are_refused():
    with pytest.raises(DataError, match="components; the limit"):
        read_life_data(pd.DataFrame({"t": 1, "cause": np.arange(limits.MAX_COMPONENTS + 1) + 1}))


def test_written_text_is_never_a_formula_and_numbers_stay_numbers(tmp_path):
    cells = ["=1+1", "+x", "-x", "@x", "\tx", " =x", "a\r=x"]
    frame = pd.DataFrame({"=head": pd.Categorical(cells), "slope": -0.5}, index=cells)
    write_csv(frame, tmp_path / "out.csv")
    with open(tmp_path / "out.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["index", "'=head", "slope"]
    assert rows == [[text, text, "-0.5"] for text in [*(f"'{c}" for c in cells[:-1]), cells[-1]]]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("bearing_cage", "1,703 units, 6 failures"),
        ("cylinders", "120 systems, 206 replacements"),
        ("device_a", "165 units, 33 failures"),
        ("glass_capacitors", "64 units, 32 failures"),
        ("guo_masked_series", "30 units, 30 failures"),
        ("heat_exchanger", "300 units, 11 failures"),
        ("ic_device", "250 units, 56 failures"),
        ("insulating_fluid", "41 units, 41 failures"),
        ("insulating_fluid_progressive", "19 units, 8 failures"),
        ("shock_absorber", "38 units, 11 failures, 0 masked; components 'Mode1', 'Mode2'"),
        ("valve_seats", "41 systems, 48 replacements"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_published_files_load_with_no_keywords(published, assert_same, name, counts):
    data = read_data(published / f"{name}.csv")
    assert counts in repr(data)
    assert counts in data.describe()
    assert_same(data, read_data(data.to_frame()))
