import datetime as dt

import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError, read_fleet_data
from bayesrel.data import FleetData, LifeData, read_data

pytestmark = pytest.mark.filterwarnings("error")
HISTORIES = {"E2": ([10, 10, 30], 50), "E3": ([], 50), "E10": ([20], 50)}


def histories(fleet):
    cuts = zip(fleet.systems, fleet.offsets, fleet.offsets[1:], fleet.end, strict=False)
    return {name: (fleet.times[a:b].tolist(), end) for name, a, b, end in cuts}


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("engine,days,event\nE10,50,0\nE2,30,1\nE2,10,1\nE3,50,0\nE10,20,1\nE2,10,1\ne2,50,0", {}),
        ("unit,t,count,event\nE2,30,1,1\nE2,10,2,1\nE10,20,1,1\nE3,50,,End", {"end": 50}),
        ("unit,t,count,event\nE2,30,1,1\nE2,10,2,1\nE10,20,1,1\nE3,50,0,End", {"end": "50"}),
        ("unit,t,count,seen\nE2,30,1,50\nE2,10,2,\nE10,20,1,50\nE3,,,50", {"end": "Seen"}),
        (
            "unit,date,count,installed\nE2,31/01/2024,1,01/01/2024\nE2,11/01/2024,2,\n"
            "E10,21/01/2024,1,01/01/2024\nE3,,0,01/01/2024",
            {"end": dt.date(2024, 2, 20)},
        ),
        (
            "unit,date,count,event\nE2,2024-01-31,1,1\nE2,2024-01-11,2,1\nE2,2024-01-01,0,Start\n"
            "E10,2024-01-22,1,1\nE3,2024-02-22,0,End",
            {"start": {"E10": "2024-01-02", "E3": "3 Jan 2024"}, "end": 50},
        ),
    ],
)
def test_each_layout_gives_the_same_histories(write, text, keywords):
    fleet = read_fleet_data(write(text), **keywords)
    assert histories(fleet) == HISTORIES
    assert fleet.systems == ("E2", "E3", "E10")


def test_a_system_only_in_the_end_mapping_had_no_replacement():
    log = pd.DataFrame({"system": [1], "time": [5]})
    with pytest.warns(BayesrelWarning, match="Added '2'"):
        fleet = read_fleet_data(log, end={1: 8, 2: 9})
    assert histories(fleet) == {"1": ([5], 8), "2": ([], 9)}


def test_one_end_for_all_leaves_end_rows_alone(write):
    fleet = read_fleet_data(write("system,time,event\nA,5,End\nB,5,Replacement"), end=9)
    assert fleet.end.tolist() == [5, 9]


@pytest.mark.parametrize(
    ("rows", "keywords", "message"),
    [
        ("A,5,1,1\nB,6,0,0", {}, "System 'A' has no end.*end="),
        ("A,7,1,1\nA,6,0,0", {}, "row 2, system 'A', column 'time'.*after"),
        ("A,7,0,0\nA,6,0,0", {}, "row 3, system 'A'.*another end"),
        ("A,7,0,0", {"end": {"A": 8}}, "system 'A'.*another end"),
        ("A,7,1,1", {"end": -1}, "end=.*negative"),
        ("A,7,1,1", {"end": "2024-01-01"}, "may not be in days"),
        ("A,7,1,1", {"end": "last"}, "no column 'last'"),
        ("A,7,1,1", {"end": {}}, "System 'A' has no end"),
        ("A,0,1,1", {"end": 9}, "time 0"),
        ("A,,1,1", {"end": 9}, "time is missing"),
        (",5,1,1", {"end": 9}, "system is missing"),
        ("A,5,End,2", {}, "not a replacement"),
        ("A,5,Left,1", {}, "read_life_data"),
        ("A,5,1,1e11", {"end": 9}, "System 'A' has 100,000,000,000 replacements; the limit"),
        ("A,2024-01-05,0,0", {}, "no start date.*start="),
        ("A,2024-01-05,0,0", {"start": "2024-02-01"}, "system 'A'.*before the start"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(write, rows, keywords, message):
    with pytest.raises(DataError, match=message):
        read_fleet_data(write("system,time,event,count\n" + rows), **keywords)


def test_numeric_gives_one_value_a_system(write):
    text = "system,time,sockets,load,size\nA,1,,1,\nA,2,16,2,\nB,3,8,1,4"
    fleet = read_fleet_data(write(text), end=9)
    assert fleet.numeric("Sockets").tolist() == [16, 8]
    with pytest.raises(DataError, match="different values for system 'A'"):
        fleet.numeric("load")
    with pytest.raises(DataError, match=r"system 'A', column 'size'.*missing"):
        fleet.numeric("size")


def test_read_data_tells_the_two_kinds_apart(write):
    assert isinstance(read_data(write("engine,days,event\nA,5,End"), time=None), FleetData)
    assert isinstance(read_data(write("rig,days,event\nA,5,0"), system="rig"), FleetData)
    life = write("unit,days,event\nA,5,0\nB,6,1")
    assert isinstance(read_data(life), LifeData)
    with pytest.raises(DataError, match="removed= doesn't apply"):
        read_data(life, system="unit", removed="days")
    with pytest.raises(DataError, match="read_life_data"):
        read_fleet_data(life)
