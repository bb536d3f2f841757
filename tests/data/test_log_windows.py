"""Late starts, windows, overhauls and positions in a log."""

import numpy as np
import pytest

from bayesrel import BayesrelWarning, DataError, read_fleet_data
from bayesrel.data import read_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
DATED = "unit,date,installed / A,2022-01-05,2021-12-29 / B,2022-01-09,2022-01-04"


@pytest.fixture
def read(write):
    return lambda text, **options: read_fleet_data(write(text.replace(" / ", "\n")), **options)


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("unit,t,entry / A,7,3 / B,5,", {}),
        ("unit,t,observed from / A,7,3 / B,5,0", {}),
        ("unit,t / A,7 / B,5", {"entry": {"a": 3}}),
        ("unit,t,event / A,7,Repair / A,3,Start / B,5,Action / B,0,Start", {}),
        (DATED, {"entry": "2022-01-01"}),
        (
            "vin,date,event / A,2022-01-01,Start / A,2022-01-05,Report / B,2022-01-09,Report",
            {"start": {"A": "2021-12-29", "B": "2022-01-04"}},
        ),
    ],
)
def test_each_way_to_give_a_late_start_says_the_same(read, text, keywords):
    fleet = read(text, end=9, **keywords)
    assert (fleet.entry.tolist(), fleet.times.tolist()) == ([3, 0], [7, 5])


def test_windows_leave_gaps_unless_they_touch(read):
    rows = "A,9,End / A,1,Start / A,2,End / A,4,Start / A,6,End / A,6,Start / A,5,1"
    fleet = read(f"unit,t,event / {rows} / B,3,End / B,5,Start", end=8)
    assert (fleet.entry.tolist(), fleet.end.tolist()) == ([1, 0], [9, 8])
    assert (fleet.gaps.tolist(), fleet.gap_offsets.tolist()) == ([[2, 4], [3, 5]], [0, 1, 2])


@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [
        ("A,1,Start, / A,2,End, / A,3,1, / A,4,Start,", {}, "row 4, system 'A'.*outside every"),
        ("A,4,Start, / A,3,1,", {}, "row 3.*before this system's entry"),
        ("A,3,Overhaul,", {"entry": 4}, "row 2.*before this system's entry"),
        ("A,1,Start, / A,2,Start,", {}, "row 3.*another start"),
        ("A,1,Start,", {"entry": {"A": 2}}, "another entry"),
        ("A,5,End,", {"entry": 6}, "entry after the end"),
        ("A,5,1,", {"entry": {"B": 2}}, "aren't in the log: 'B'"),
        ("A,5,1,", {"entry": "2022-01-01"}, "may not be in days"),
        ("A,,Overhaul,", {}, "time is missing"),
        ("A,5,1,a / A,5,1,A", {}, "row 3.*column 'socket'.*twice"),
    ],
)
def test_a_row_that_contradicts_the_log_is_refused(read, rows, keywords, message):
    with pytest.raises(DataError, match=message):
        read(f"unit,t,event,socket / {rows}", end=9, **keywords)


def test_positions_follow_their_times_and_overhauls_are_no_replacements(read):
    fleet = read("unit,t,event,socket / A,5,1,10 / A,2,1,9 / A,3,1,? / B,4,Overhaul,", end=9)
    assert (fleet.positions, fleet.socket.tolist()) == ((9, 10), [0, -1, 1])
    assert (fleet.overhauls.tolist(), fleet.overhaul_offsets.tolist()) == ([4], [0, 0, 1])


@pytest.mark.parametrize("name", ["socket", "sockets"])
def test_a_number_of_sockets_is_an_ordinary_column(read, name):
    for rows in "A,2,1,4 / A,3,1,4 / A,9,0,4 / B,9,0,6", "A,2,1,4 / A,3,1, / B,2,1,6":
        fleet = read(f"unit,t,event,{name} / {rows}", end=9)
        assert (fleet.numeric(name).tolist(), fleet.positions) == ([4, 6], ())


def test_a_log_may_be_of_one_unnamed_system(read):
    assert read("t / 2 / 5", system=False, end=9).offsets.tolist() == [0, 2]


def test_a_logs_labels_make_it_a_log_and_a_lost_system_is_warned_of():
    log = {"station": list("AAB"), "t": [2, 9, 5], "Art": ["Tausch", "Ende", "Prüfung"]}
    labels = {"Tausch": "replacement", "Ende": "end", "Prüfung": "ignore"}
    with pytest.warns(BayesrelWarning, match="Left out the systems 'B'"):
        assert read_data(log, labels=labels).times.tolist() == [2]


@pytest.mark.parametrize("seed", range(30))
def test_any_log_survives_a_round_trip(write, assert_same, seed):
    rng = np.random.default_rng(seed)
    rows, watched = [], 0
    for name in range(rng.integers(1, 4)):
        for a, b in np.sort(rng.choice(12, (2 * rng.integers(1, 4)), replace=False)).reshape(-1, 2):
            rows += [(name, a, "Start", None), (name, b, "End", None)]
            watched += b - a
            for t in rng.permutation(np.arange(max(a, 1), b + 1))[:2]:
                event = rng.choice(["Replacement", "Overhaul"])
                rows.append((name, t, event, rng.choice([1, 2, None])))
    columns = zip(*(rows[i] for i in rng.permutation(len(rows))), strict=True)
    log = dict(zip(["system", "time", "event", "place"], columns, strict=True))
    fleet = read_fleet_data(log, socket="place")
    assert (fleet.end - fleet.entry).sum() - np.diff(fleet.gaps).sum() == watched
    fleet.to_csv(path := write(""))
    assert_same(fleet, read_data(path))


def test_remarks_under_the_header_entry_are_no_late_start(read):
    assert read("unit,t,entry / A,2,changed the seal", end=9).entry == 0
