"""Ages from durations, dates and bounds."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError, read_fleet_data, read_life_data
from bayesrel.data import read_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
INF = np.inf


def hours(*values):
    return pd.to_timedelta(values, unit="h")


@pytest.mark.parametrize(
    ("columns", "time", "entry", "label"),
    [
        ({"hours": hours(48), "entry": [12]}, 48, 12, "hours"),
        ({"hours to failure": hours(48), "entry": hours(12)}, 48, 12, "hours"),
        ({"time (min)": hours(2), "entry (h)": hours(1)}, 120, 60, "minutes"),
        ({"time": hours(48), "entry": hours(12)}, 2, 0.5, "days"),
        ({"time": hours(48), "entry_days": [1]}, 2, 1, "days"),
        ({"hours": ["1250:30"], "entry": ["0:15:00"]}, 1250.5, 0.25, "hours"),
        ({"hours": ["2 days 02:30:00"]}, 50.5, 0, "hours"),
        ({"hours": [dt.time(6, 30)]}, 6.5, 0, "hours"),
    ],
)
def test_durations_take_their_headers_unit(columns, time, entry, label):
    data = read_life_data(columns)
    assert (data.upper[0], data.entry[0], data.time_label) == (time, entry, label)


def test_a_logs_durations_take_their_headers_unit():
    fleet = read_fleet_data({"engine": ["A"], "hours": hours(48)}, end=100, entry=hours(24)[0])
    assert (fleet.times, fleet.entry, fleet.end) == (48, 24, 100)


@pytest.mark.parametrize(
    ("columns", "keywords", "message"),
    [
        ({"time": hours(48), "entry": [1]}, {}, "plain numbers"),
        ({"engine": ["A"], "time": hours(48)}, {"end": 100}, "plain numbers"),
        ({"time": ["1250:30", "1300"]}, {}, "row 1.*not a duration"),
        ({"minutes": ["12:30"]}, {}, "h:mm:ss"),
        ({"cycles": hours(48)}, {}, "cycles"),
        ({"start": ["2024-01-01"], "end": ["2024-03-01"], "entry (h)": [5]}, {}, "one unit"),
        ({"kcycles": [5], "entry cycles": [1]}, {}, "one unit"),
        ({"engine": ["A"], "date": [45100]}, {"end": 46000}, "no start date"),
        ({"engine": ["A"], "date": [20240201]}, {"end": 20250101}, "no start date"),
        ({"hours": [45100]}, {"start": "2020-01-01"}, "not a date"),
    ],
)
def test_ages_that_may_be_in_another_unit_are_refused(columns, keywords, message):
    with pytest.raises(DataError, match=message):
        read_data(columns, **keywords)


@pytest.mark.parametrize(
    "date",
    [
        *("9999-12-31", "31/12/9999", "9999-12-31 23:59:59", "2099-12-31", "1900-01-01"),
        *(99991231, 2958465, dt.date.max, np.datetime64("9999-12-31", "s")),
    ],
)
def test_a_placeholder_date_is_refused(date):
    for columns in {"end date": [date]}, {"engine": ["A"], "date": [date], "event": ["End"]}:
        with pytest.raises(DataError, match=r"row 0.*placeholder"):
            read_data(columns, start="1850-01-01")


@pytest.mark.parametrize(("start", "end"), [(45292, 45302.0), (20240101, "20240111")])
def test_numbers_under_a_date_header_are_dates(start, end):
    assert read_life_data({"installed": [start], "end date": [end]}).upper == 10
    log = {"engine": ["A"], "date": [end], "end": [end]}
    fleet = read_fleet_data(log, start="2024-01-01")
    assert (fleet.times, fleet.end) == (10, 10)


@pytest.mark.parametrize(
    "end", [pd.to_datetime(["2024-01-11"]).tz_localize("Asia/Tokyo"), ["2024-01-11 00:00+09:00"]]
)
def test_a_date_with_no_zone_beside_one_with_a_zone_is_local_with_a_warning(end):
    with pytest.warns(BayesrelWarning, match="time zone"):
        assert read_life_data({"start": ["2024-01-01"], "end": end}).upper == 10
    assert read_life_data({"start": ["2024-01-01 00:00Z"], "end": end}).upper == 9.625


@pytest.mark.parametrize(
    ("others", "keywords"),
    [
        ({}, {"end": "2024-01-01"}),
        ({"status": ["F", "S"]}, {"end": dt.date(2024, 1, 1), "time": "failure date"}),
        ({"last seen": ["2024-01-01"] * 2}, {}),
    ],
)
def test_a_unit_with_no_failure_date_was_running_when_last_seen(others, keywords):
    columns = {"ship date": ["2023-12-01", "2023-12-02"], "failure date": ["2023-12-11", None]}
    data = read_life_data(columns | others, **keywords)
    assert (data.lower.tolist(), data.upper.tolist()) == ([10, 30], [10, INF])
    with pytest.raises(DataError, match=r"row 0.*after end="):
        read_life_data(columns, end="2023-12-05")


@pytest.mark.parametrize(("low", "high"), [("*", "*"), ("-inf", "inf"), (-INF, INF)])
def test_an_open_bound_has_several_spellings(low, high):
    data = read_life_data({"lower": [low, 2, 6], "upper": [2, 4, high]})
    assert (data.lower.tolist(), data.upper.tolist()) == ([0, 2, 6], [2, 4, INF])


@pytest.mark.parametrize(
    "header", ["kcycles", "Megacycles", "kilohours", "kilomiles", "thousands of cycles", "k-hours"]
)
def test_a_multiple_of_a_unit_names_the_time_if_nothing_else_does(header):
    assert read_life_data({header: [5], "volts": [3]}).upper == 5
    assert read_life_data({header: [5], "days": [3]}).upper == 3


@pytest.mark.parametrize("pair", ["hoursl hoursu", "KcyclesL KcyclesU", "days_lower days_upper"])
def test_a_pair_of_headers_names_the_bounds(pair):
    data = read_life_data(dict(zip(pair.split(), [[1], [2]], strict=True)))
    assert (data.lower, data.upper) == (1, 2)
