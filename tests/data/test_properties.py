import io
import os
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesrel import DataError, read_fleet_data, read_life_data
from bayesrel.data import read_data, read_schedule, read_warranty_data
from bayesrel.data.tables.column import parse_number

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
fuzz = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "150")))

AGES = st.floats(1e-9, 1e12)
NAMES = st.sampled_from(
    ["pump", "NA", "01", "1", "=a", "'=a", "-b", "a,b", "насос", "S", "unknown"]
)
CELLS = st.one_of(
    st.sampled_from(["1", "0", "2", "7.5", "1,234", "", "F", "End", "Left", "A|B", "2024-01-31"]),
    st.text("0123456789.,-+e/: '", max_size=10),
    st.text("AB|,;{}[]()'\" ?", max_size=8),
    st.text(max_size=5),
)
OBJECTS = st.one_of(
    CELLS, st.none(), st.floats(), st.integers(), st.booleans(), st.dates(), st.lists(CELLS)
)
GOOD = [
    {"time": "5", "event": "1", "cause": "A", "count": "1", "removed": "0", "entry": "1"},
    {"lower": "1", "upper": "2", "event": "Interval", "volts": "3"},
    {"start": "2024-01-13", "end": "2024-02-13", "cause": "A|B"},
    {"engine": "A", "days": "5", "event": "Replacement", "count": "1", "end": "9", "size": "2"},
    {"engine": "A", "date": "2024-02-13", "event": "End", "start": "2024-01-13"},
    {"engine": "A", "hours": "5:30", "event": "Repair", "entry": "2", "end": "9", "socket": "a"},
    {"hours": "5", "cause": "A|B", "confirmed": "A", "cutoff": "7", "other": "2"},
    {"ship date": "45000", "failure date": "", "last seen": "2024-02-13"},
]


@st.composite
def damaged(draw, cells):
    """A valid table with a few cells overwritten."""
    frame = pd.DataFrame([draw(st.sampled_from(GOOD))] * draw(st.integers(1, 3)), dtype=object)
    for _ in range(draw(st.integers(1, 3))):
        frame.at[draw(st.integers(0, len(frame) - 1)), draw(st.sampled_from(list(frame)))] = draw(
            cells
        )
    return frame


def read_or_refuse(source):
    with suppress(DataError):
        data = read_data(source)
        assert data.describe()
        if hasattr(data, "lower"):
            assert np.all(
                (data.entry >= 0) & (data.entry <= data.lower) & (data.lower <= data.upper)
            )
            assert np.isfinite(data.lower).all() and (data.count > 0).all()
            assert not data.components or (data.candidates.any(axis=1) == data.failed).all()
        else:
            ends = np.repeat(data.end, np.diff(data.offsets))
            assert np.all((data.times > 0) & (data.times <= ends))


@fuzz
@given(damaged(OBJECTS))
def test_any_frame_gives_sound_data_or_a_data_error(frame):
    read_or_refuse(frame)


@fuzz
@given(damaged(CELLS), st.sampled_from(",;\t"), st.binary(max_size=4), st.integers(0, 99))
def test_any_file_gives_sound_data_or_a_data_error(write, frame, delimiter, noise, at):
    text = "\n".join(delimiter.join(row) for row in [list(frame), *frame.to_numpy()]).encode()
    read_or_refuse(write(text[:at] + noise + text[at:]))


@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_formatted_number_reads_back(value, marks):
    text = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == float(f"{value:.2f}")


@given(st.data(), st.lists(NAMES, min_size=1, max_size=3, unique=True), st.integers(1, 4))
def test_life_data_survives_a_round_trip(write, assert_same, data, names, size):
    def column(values):
        return np.array(data.draw(st.lists(values, min_size=size, max_size=size)))

    upper = column(AGES)
    frame = pd.DataFrame({name: column(st.booleans()) for name in names})
    frame[names[0]] |= ~frame.any(axis=1)
    frame["lower"] = upper * column(st.sampled_from([0, 0.5, 1]))
    frame["upper"] = np.where(column(st.booleans()), upper, np.nan)
    frame["entry"] = frame["lower"] / 2
    frame["removed"] = column(st.integers(0, 3))
    frame["time"], frame["mode"] = column(AGES), column(st.sampled_from(["=x", "é", "a;b"]))
    first = read_life_data(frame, lower="lower", upper="upper", candidates=names)
    assert_same(first, read_life_data(first.to_frame()))
    first.to_csv(path := write(""))
    assert_same(first, read_life_data(path))


@given(
    st.lists(st.tuples(NAMES, st.sampled_from([1.234, 2.0, 1 / 3]), st.integers(0, 3)), min_size=1)
)
def test_a_fleet_keeps_every_replacement_through_a_round_trip(write, assert_same, rows):
    log = pd.DataFrame(rows, columns=["system", "time", "count"]).assign(sockets=4)
    fleet = read_fleet_data(log, end=2)
    for i, name in enumerate(fleet.systems):
        expected = sorted(t for system, t, n in rows if system == name for _ in range(n))
        assert fleet.times[fleet.offsets[i] : fleet.offsets[i + 1]].tolist() == expected
    fleet.to_csv(path := write(""))
    assert_same(fleet, read_fleet_data(path))


SAMPLES = [
    (read_life_data, b"time,event,cause,confirmed,tl\n5,F,a|b,a,1\n7.5,S,,,0\n9,F,b,,3\n12,F,a,,9"),
    (read_life_data, b"install date;failure date;last seen;cutoff\n45000;13/02/2024;2024-03-01;"),
    (read_fleet_data, b"vin,t,event,socket\nA,1,Start\nA,2,1,x\nA,3,End\nA,4,Start\nA,6,End"),
    (read_warranty_data, b"month,shipped,Feb,Mar,Total\nJan,10,1,2,3\nFeb,9,,1,1\nTotal,19,1,3,4"),
    (read_warranty_data, b"date,qty,2024-01-08,2024-01-15\n2024-01-01,10,1,2\n2024-01-08,9,,1"),
    (lambda path: read_schedule(path, ["v"]), b"schedule,start,v\na,0,1\na,5,2\nb,0,3"),
]
PIECES = (
    b',|;|\n|"|0|-1|1e308|inf|*|Total|End|Start|Jan|2024-01|9999-12-31|1:30|\xff|\xc2\xb2|45000'
)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("reader", "sample"), SAMPLES)
def test_any_bytes_give_data_or_a_data_error(write, reader, sample):
    rng, pieces = np.random.default_rng(0), [b"", *PIECES.split(b"|")]
    reader(write(sample))
    for _ in range(int(os.environ.get("FUZZ_EXAMPLES", "150"))):
        parts = re.split(rb"([,;\n])", sample)
        for at in rng.integers(len(parts), size=rng.integers(1, 4)):
            choices = [rng.bytes(3), parts[rng.integers(len(parts))], *pieces]
            parts[at] = choices[
                rng.integers(2) if rng.random() < 0.3 else rng.integers(len(choices))
            ]
        with suppress(DataError):
            assert repr(reader(write(b"".join(parts))))


@pytest.mark.parametrize("library", ["xlwt", "xlsxwriter"])
def test_any_damaged_workbook_gives_data_or_a_data_error(write, library):
    content, rng = io.BytesIO(), np.random.default_rng(0)
    if library == "xlwt":
        book = pytest.importorskip(library).Workbook()
        book.add_sheet("a").write(0, 0, "time")
        book.get_sheet(0).write(1, 0, 5)
        book.save(content)
    else:
        with pytest.importorskip(library).Workbook(content) as book:
            book.add_worksheet().write_column(0, 0, ["time", 5])
    assert read_life_data(write(content.getvalue())).upper == 5
    for _ in range(int(os.environ.get("FUZZ_EXAMPLES", "150"))):
        raw = np.frombuffer(content.getvalue(), np.uint8).copy()
        raw[rng.integers(4, len(raw), 3)] = rng.integers(256, size=3)
        read_or_refuse(write(raw.tobytes()))
