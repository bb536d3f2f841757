import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError, read_life_data

pytestmark = pytest.mark.filterwarnings("error")
INF = np.inf


def read(columns, **keywords):
    return read_life_data(pd.DataFrame(columns), **keywords)


@pytest.mark.parametrize(
    "labels",
    [[1, 0], [1.0, 0.0], [True, False], ["F", "S"], ["T", "F"], [" FAILED", "Right-censored."]],
)
def test_each_pair_of_labels_means_failure_then_suspension(labels):
    assert read({"time": [3, 5], "event": labels}).upper.tolist() == [3, INF]


def test_empty_bounds_are_zero_and_a_suspension():
    data = read({"lower": [None, 2, 4, 6, 7], "upper": [1, 3, 4, None, INF]})
    assert data.lower.tolist() == [0, 2, 4, 6, 7]
    assert data.upper.tolist() == [1, 3, 4, INF, INF]


def test_left_and_right_rows_may_repeat_their_one_age():
    data = read({"lower": [1, 1, 3], "upper": [1, 2, 3], "event": ["Left", "Interval", "Right"]})
    assert (data.lower.tolist(), data.upper.tolist()) == ([0, 1, 3], [1, 2, INF])


def test_a_left_censored_unit_failed_after_its_entry():
    data = read({"time": [9, 9], "event": ["Left", "Left"], "entry": [4, None]})
    assert (data.lower.tolist(), data.entry.tolist()) == ([4, 0], [4, 0])


def test_withdrawals_count_as_units_even_with_no_failure():
    data = read({"time": [1, 2], "count": [2, 0], "removed": [3, 4]})
    assert (data.n_units, data.n_failures, data.upper.tolist()) == (9, 2, [1, INF])


def test_an_empty_bin_is_left_out_quietly_but_uncounted_survivors_are_not():
    assert not read({"lower": [1, 2, 3], "upper": [2, 3, 4], "count": [2, 0, 1]}).doubts
    with pytest.warns(BayesrelWarning, match="count of 0"):
        read({"time": [1, 2, 3], "event": ["F", "S", "S"], "count": [2, 0, 0]})


def test_a_row_of_no_units_is_left_out_with_a_warning():
    with pytest.warns(BayesrelWarning, match="count of 0, starting at row 1"):
        data = read({"time": [1, 2, 3], "count": [2, 0, 1], "volts": [7, 8, 9]})
    assert data.numeric("volts").tolist() == [7, 9]
    assert data.where(1) == "row 2 (counting from 0)"


@pytest.mark.parametrize(
    "cell",
    ["A|B", "B, A", "A;B", "{A, B}", "['A', 'B']", ["A", "B"], {"B", "A"}, np.array(["A", "B"])],
)
def test_each_spelling_of_a_set_gives_the_same_candidates(cell):
    data = read({"time": [1, 2], "cause": [cell, "C"]})
    assert data.components == ("A", "B", "C")
    assert data.candidates.tolist() == [[True, True, False], [False, False, True]]


def test_an_unknown_cause_is_any_and_a_suspension_has_none():
    data = read({"t": [1] * 5, "mode": ["b", "a", None, "Unknown", "z"], "event": [1, 1, 1, 1, 0]})
    assert data.components == ("a", "b")
    assert data.candidates.sum(axis=1).tolist() == [1, 1, 2, 2, 0]


def test_component_names_survive_as_written(write):
    with pytest.warns(BayesrelWarning, match="'NA'"):
        data = read_life_data(write('t,cause\n1,NA\n2,1\n3,01\n4,насос\n5,"seal (in, left)"\n'))
    assert data.components == ("01", "1", "NA", "seal (in, left)", "насос")
    assert read({"t": [1, 2, 3], "cause": [1, 2, None]}, event=False).components == ("1", "2")


def test_names_that_differ_in_case_are_one_component():
    assert read({"t": [1, 2, 3], "cause": ["PUMP ", "Pump", "Pump"]}).components == ("Pump",)


def test_indicator_columns_keep_their_order():
    data = read({"t": [1, 2], "z": ["x", ""], "a": ["x", "X"]}, candidates=["z", "a"])
    assert data.components == ("z", "a")
    assert data.candidates.tolist() == [[True, True], [False, True]]


def test_a_censored_column_is_the_reverse_of_an_event():
    columns = {"time": [3, 5], "censored": [0, 1]}
    assert read(columns, censored="censored").upper.tolist() == [3, INF]
    with pytest.warns(BayesrelWarning, match="censored="):
        assert read(columns, event="censored").upper.tolist() == [INF, 5]


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
)
def test_dates_give_ages_in_days(spelling):
    start, end = dt.date(2023, 3, 4), dt.date(2024, 1, 31)
    data = read({"start": [start.strftime(spelling)], "end": [end.strftime(spelling)]})
    assert (data.upper.tolist(), data.time_label) == ([(end - start).days], "days")


def test_dayfirst_settles_a_date_and_one_start_serves_all():
    for dayfirst, days in [(True, 93), (False, 63)]:
        assert read({"end": ["03/04/2024"]}, start="2024-01-01", dayfirst=dayfirst).upper == days
    typed = {"end": pd.to_datetime(["2024-01-02 12:00"])}
    assert read(typed, start=dt.date(2024, 1, 1)).upper == 1.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n1\n-2", "row 3, column 'time'.*negative"),
        ("time,event\n1,1\n,1", "row 3, column 'time'.*missing"),
        ('time\n1\n""\n2', "row 3, column 'time'.*missing"),
        ("time\n1\n\nsoon", "row 4, column 'time'.*'soon' is not a number"),
        ("time\n1_0", "not a number"),
        ("time\ninf", "infinite"),
        ("time\n0", "row 2.*dead on arrival"),
        ("time,event\n1,1\n2,2", "row 3, column 'event'.*'2' is not a known"),
        ("time,event\n1,F\n2,S\n3,T", "failed or false"),
        ("time,event\n1,Interval", "lower= and upper="),
        ("lower,upper\n3,2", "row 2, column 'lower'.*above"),
        ("lower,upper,event\n1,2,Right", "suspension, but"),
        ("lower,upper,event\n1,,Failed", "no upper bound"),
        ("lower,upper,event\n1,2,Left", "labelled Left"),
        ("lower,upper,result\n2,2,Censored", "event='result'"),
        ("lower\n1", "no upper column"),
        ("time,entry\n5,6", "row 2, column 'entry'.*after"),
        ("time,count\n5,1.5", "whole number"),
        ("time,count\n5,1e30", "limit"),
        ("time,removed\n5,-1", "negative"),
        ("time,hours\n1,2", "'time', 'hours'.*time="),
        ("time,time\n1,2", "could each be"),
        ("time,lower,upper\n1,1,2", "could each give"),
        ("volts,celsius\n1,2", "no time column among 'volts', 'celsius'"),
        ("time,censored\n1,0", "censored='censored'.*event='censored'"),
        ("time,Status (censored?)\n1,0", "ambiguous"),
        ("time,result\n1,Failed\n2,Suspended", "event='result'"),
        ("time,cause,event\n1,Censored,1", "marks a suspension"),
        ("time,cause\n1,A\n2,S", "component or a suspension"),
        ("time,cause\n1,A|unknown", "can't name a component"),
        ("start,end\n01/02/2024,03/04/2024", "01/02/2024.*dayfirst=True"),
        ("start,end\n13/02/2024,03/14/2024", "month first"),
        ("start,end\n2024-02-01,2024-02-30", "not a date"),
        ("start,end\n2024-02-01,2024-01-30", "before the start"),
        ("start,end\n45000,45100", "not a date"),
        ("engine,days,event\nA,5,Replacement", "read_fleet_data"),
    ],
)
def test_bad_input_is_refused_with_its_cause(write, text, message):
    with pytest.raises(DataError, match=message):
        read_life_data(write(text))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": "age"}, "no column 'age'.*'t', 'a', 'b'"),
        ({"time": "t", "entry": "t"}, "only one role"),
        ({"candidates": ["a", "b"], "event": False}, "row 1.*no candidate"),
        ({"decimal": ";"}, "decimal="),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(DataError, match=message):
        read({"t": [1, 2], "a": [1, 0], "b": [0, 0]}, **keywords)


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"dead": [1, 0, 1]}, "event='dead'"),
        ({"frequency": [4, 2, 1]}, "count='frequency'"),
        ({"start": [0, 0, 2]}, "entry='start'"),
        ({"engine": ["A", "A", "B"], "event": [1, 0, 0]}, "read_fleet_data"),
    ],
)
def test_an_unused_column_that_may_matter_gets_a_warning(columns, advice):
    with pytest.warns(BayesrelWarning, match=advice):
        read({"time": [1, 2, 3], **columns})


def test_false_keeps_a_column_from_its_role():
    data = read({"time": [1], "n": [7]}, count=False)
    assert (data.n_units, data.numeric("n")) == (1, 7)


def test_stresses_take_no_role():
    data = read({"hours": [1], "celsius": [40], "temp": [1], "T (°C)": [3], "Delta (K)": [1]})
    assert data.roles == {"hours": "time"}


def test_numeric_names_the_row_and_column_of_a_bad_value(write):
    data = read_life_data(write('time,Volts ,amps,ohms\n1,5,1,"1,200"\n\n2,high,,7'), event=False)
    for column, message in [
        ("volts", "row 4, column 'Volts'.*not a number"),
        ("amps", "row 4, column 'amps'.*missing"),
        ("ohms", "decimal="),
        ("watts", "no column 'watts'"),
    ]:
        with pytest.raises(DataError, match=message):
            data.numeric(column)


def test_the_data_and_the_callers_frame_are_independent():
    frame = pd.DataFrame({" Time": [1.0, 2], "volts": [3.0, 4]}, index=["p", "q"])
    before = frame.copy()
    data = read_life_data(frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.iloc[0] = 9.0
    assert (data.lower[0], data.numeric("volts")[0]) == (1, 3)
    with pytest.raises(ValueError, match="read-only"):
        data.lower[0] = 5


def test_html_is_escaped():
    html = read({"t": [1, 2], "cause": ["<b>", "<B>"], "<i>": ["<u>", ""]})._repr_html_()
    assert not any(tag in html for tag in ("<b>", "<B>", "<i>", "<u>"))


def test_reading_imports_no_compiler():
    code = "import sys, bayesrel.data; sys.exit(bool({'pymc', 'numba'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
