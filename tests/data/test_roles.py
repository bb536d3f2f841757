"""The user's labels, cutoffs and confirmed causes, and columns that were given no role."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError, read_fleet_data, read_life_data
from bayesrel.data import read_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
AGES = {"age": [12, 15, 18, 22, 25, 30], "status": [1, 1, 1, 0, 1, 1]}


@pytest.mark.parametrize(
    ("name", "cells", "labels"),
    [
        ("status", ["Defekt ", "läuft"], {"defekt": "failure", "läuft": "suspension"}),
        ("Zustand", ["defekt", "ok"], {"defekt": "failure"}),
        ("status", ["2.0", "1"], {2: "failure", 1: "suspension"}),
        ("censored", [False, True], {0: "failure", 1: "suspension"}),
        ("event", ["F", None], {"": "suspension"}),
        ("cause", ["seal", "S"], {"S": "suspension"}),
    ],
)
def test_the_users_labels_come_first(name, cells, labels):
    data = read_life_data({"time": [3, 5], name: cells}, labels=labels)
    assert data.failed.tolist() == [True, False]


def test_ignored_rows_are_dropped_with_a_note_whatever_they_hold(write):
    path = write("time,event,volts\n3,F,1\n??,scrap,x\n5,S,2")
    data = read_life_data(path, labels={"scrap": "ignore"})
    assert (data.numeric("volts").tolist(), data.where(1)) == ([1, 2], "row 4")
    assert "Ignored 1 row labelled 'scrap'." in data.notes


@pytest.mark.parametrize(
    ("columns", "meanings"),
    [
        ({"event": ["defekt", "S"]}, ["failure"]),
        ({"event": [1, 2]}, ["suspension", "failure"]),
        ({"event": ["F", None]}, ["suspension"]),
        ({"event": ["Unit failed", "Still working"]}, []),
        ({"censored": [0, 1]}, ["failure", "suspension"]),
        ({"cause": ["seal", "S"]}, []),
        ({"engine": ["A", "A"], "event": ["Tausch", "End"]}, ["replacement"]),
    ],
)
def test_the_labels_that_an_error_shows_settle_it(columns, meanings):
    columns = {"time": [3, 5], **columns}
    with pytest.raises(DataError) as error:
        read_data(columns)
    shown = re.search(r"labels=(\{.*?\})", str(error.value))[1]
    labels = ast.literal_eval(shown.replace("...", "%r") % tuple(meanings))
    assert re.search("1 (failure|replacement)", repr(read_data(columns, labels=labels)))


def test_labels_that_leave_one_meaning_are_doubted_and_bad_ones_refused():
    columns = {"time": [3, 5], "status": [2, 1]}
    with pytest.warns(BayesrelWarning, match="1: 'suspension'"):
        read_life_data(columns, labels={2: "failure"})
    for labels in {2: "overhaul"}, ["failure"], {1: "ignore", 2: "ignore"}:
        with pytest.raises(DataError, match="labels="):
            read_life_data(columns, labels=labels)


def test_an_event_column_of_modes_is_read_as_candidates():
    columns = {"hours": [3, 5, 6], "event": ["Wear", "Censored", "Crack"]}
    with pytest.raises(DataError, match="candidates='event'"):
        read_life_data(columns)
    data = read_life_data(columns, candidates="event")
    assert (data.components, data.n_failures) == (("Crack", "Wear"), 2)


@pytest.mark.parametrize(
    "cells", ["F F F C", "F F F S", "1 1 1 0", "T T T F", "kaputt kaputt kaputt ok", "y y y n"]
)
def test_a_likely_event_column_never_leads_to_data_without_it(cells):
    columns = {"time": [10, 25, 30, 50], "quantity": [1, 1, 1, 200], "category": cells.split()}
    with pytest.raises(DataError, match="event='category'"):
        read_life_data(columns)


@pytest.mark.parametrize("name", ["unit status", "failed_flag", "ausfall"])
def test_a_likely_event_column_is_not_hidden_by_a_factor(name):
    with pytest.raises(DataError, match=f"event='{name}'"):
        read_life_data({"time": [1, 2, 3], name: [1, 1, 0], "treated": [0, 1, 0]})


def test_a_logs_events_are_found_by_their_labels():
    assert read_data({"vin": [1, 1], "miles": [5, 9], "action": ["Repair", "End"]}).times == 5


@pytest.mark.parametrize("name", ["start_age", "truntime", "trun_lower", "tl", "tr", "eintritt"])
def test_an_unused_column_of_entry_ages_is_warned_of(name):
    with pytest.warns(BayesrelWarning, match=f"entry='{name}'"):
        read_life_data(AGES | {name: [10, 5, 15, 20, 10, 25]})


@pytest.mark.parametrize(
    ("name", "cells", "keyword"),
    [
        ("tr", [40] * 6, "cutoff"),
        ("grenze", [14, 30, 20, 25, 40, 31], "cutoff"),
        ("anzahl", [1, 1, 2, 1, 1, 90], "count"),
    ],
)
def test_an_unused_column_of_cutoffs_or_counts_is_warned_of(name, cells, keyword):
    with pytest.warns(BayesrelWarning, match=f"{keyword}='{name}'"):
        read_life_data({"age": AGES["age"], name: cells})


def test_an_unused_column_of_a_logs_entry_ages_is_warned_of():
    log = {"engine": list("ABCD"), "days": [12, 15, 18, 30], "ab": [10, 5, 15, 25]}
    with pytest.warns(BayesrelWarning, match="entry='ab'"):
        read_fleet_data(log, end=50)


@pytest.mark.parametrize("seed", range(20))
def test_stresses_groups_and_names_raise_no_alarm(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(5, 60)
    columns = {
        "time": np.sort(10 ** rng.uniform(0, 3.5) * rng.weibull(2, n)),
        "celsius": rng.normal(80, 5, n),
        "volts": rng.choice([0, 10, 20], n),
        "treated": rng.integers(0, 2, n),
        "station": rng.integers(1, 4, n),
        "k": np.arange(n) + 1,
        "g": np.arange(n) % 3,
        "side": rng.choice(["Left", "Right"], n),
        "schedule": rng.integers(1, 3, n),
    }
    assert read_life_data(columns).doubts == ()


@pytest.mark.parametrize("cell", ["#REF!", "#VALUE!", "#DIV/0!", "#N/A", "#NAME?", "a|#BEZUG!"])
def test_a_spreadsheets_error_value_names_nothing(cell):
    with pytest.raises(DataError, match=r"row 1.*column 'cause'.*error value"):
        read_life_data({"time": [1, 2], "cause": ["#1", cell]})
    with pytest.raises(DataError, match=r"row 1.*column 'engine'.*error value"):
        read_fleet_data({"time": [1, 2], "engine": ["#1", cell]}, end=3)


TORN_DOWN = {
    "time": [3, 5, 6, 7],
    "cause": ["a|b", "a|b", "c", "Suspended"],
    "confirmed": ["B", None, "c", None],
    "cutoff": [3, None, 9, None],
}


def test_cutoffs_and_confirmed_causes_are_read_and_written(write, assert_same):
    data = read_life_data(TORN_DOWN)
    assert data.cutoff.tolist() == [3, np.inf, 9, np.inf]
    assert (data.confirmed.tolist(), data.n_masked) == ([1, -1, 2, -1], 2)
    data.to_csv(path := write(""))
    assert_same(data, read_life_data(path))
    assert read_life_data([3, 5], cutoff=8, entry=1).cutoff.tolist() == [8, 8]


@pytest.mark.parametrize(
    ("column", "row", "cell", "message"),
    [
        ("cutoff", 1, 4, "after its cutoff"),
        ("cutoff", 3, 9, "suspension"),
        ("confirmed", 1, "c", "not one of this row's candidates"),
        ("confirmed", 1, "z", "not one of this row's candidates"),
        ("confirmed", 3, "a", "suspension"),
    ],
)
def test_a_cutoff_or_cause_that_contradicts_its_row_is_refused(column, row, cell, message):
    frame = pd.DataFrame(TORN_DOWN)
    frame.loc[row, column] = cell
    with pytest.raises(DataError, match=f"row {row}.*column '{column}'.*{message}"):
        read_life_data(frame)


def test_a_yes_or_no_under_confirmed_is_an_ordinary_column():
    data = read_life_data({"time": [1, 2], "cause": ["a", "b"], "confirmed": ["yes", "no"]})
    assert list(data.extra) == ["confirmed"]


def test_every_published_file_reads_quietly(published, assert_same):
    needs = {
        "armature_bars": {"candidates": "event"},
        "circuit_first_100_hours": {"cutoff": "truntime"},
    }
    for path in published.glob("*.csv"):
        data = read_data(path, **needs.get(path.stem, {}))
        assert_same(data, read_data(data.to_frame()))
    with pytest.warns(BayesrelWarning, match="cutoff='truntime'"):
        read_data(published / "circuit_first_100_hours.csv")
