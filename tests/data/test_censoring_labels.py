"""Other programs' ways to write censoring, and the advice for labels that aren't known."""

import numpy as np
import pytest

from bayesrel import BayesrelWarning, DataError, read_life_data
from bayesrel.data import read_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
TIME = {"time": [10, 20, 30]}


def assert_failed_right_left(data):
    assert (data.lower.tolist(), data.upper.tolist()) == ([10, 20, 0], [10, np.inf, 30])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("event", ["Failed", "R-censored", "L-censored"]),
        ("status", ["not censored", "RightCensored", "LeftCensored"]),
        ("status", ["F", "Censored (right)", "l_cens"]),
        ("event", ["exact", "RC", "LC"]),
        *((name, ["none", "right", "left"]) for name in ("cen1", "c", "censored", "event")),
    ],
)
def test_censoring_in_words(name, cells):
    assert_failed_right_left(read_life_data(TIME | {name: cells}))


@pytest.mark.parametrize("name", ["c", "cen1", "censored"])
@pytest.mark.parametrize("cells", [[0, 1, -1], ["0.0", "1.0", "-1.0"]])
def test_censoring_codes_warn_until_their_column_is_named(name, cells):
    with pytest.warns(BayesrelWarning, match=f"censored='{name}'"):
        assert_failed_right_left(read_life_data(TIME | {name: cells}))
    assert_failed_right_left(read_life_data(TIME | {name: cells}, censored=name))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("kind", [0, 1, -1]),
        ("kind", ["none", "right", "left"]),
        ("c", [0, 1, 2]),
        ("c", [1, 1, -1]),
    ],
)
def test_what_may_be_censoring_is_warned_of(name, cells):
    with pytest.warns(BayesrelWarning, match=f"censored='{name}'"):
        read_life_data(TIME | {name: cells})
    assert read_life_data(TIME | {name: cells}, event=False).n_failures == 3


def test_the_coded_factors_of_an_experiment_are_no_censoring():
    data = read_life_data(TIME | {"A": [1, 0, -1], "B": [-1, 1, 0], "C": [0, 1, -1]})
    assert (data.n_failures, list(data.extra)) == (3, ["A", "B", "C"])


@pytest.mark.parametrize(
    ("label", "meaning"),
    [
        ("Zustand B", "..."),
        ("has not failed", "..."),
        ("failed or suspended", "..."),
        ("unit failed", "'failure'"),
        ("failed before inspection", "'left'"),
        ("left censored unit", "'left'"),
        ("survived the test", "'suspension'"),
    ],
)
def test_an_error_suggests_only_a_meaning_that_the_label_shows(label, meaning):
    with pytest.raises(DataError) as error:
        read_life_data(TIME | {"event": ["F", "S", label]})
    assert f"labels={{{label!r}: {meaning}}}" in str(error.value)


@pytest.mark.parametrize(
    ("name", "keywords", "units", "failures"),
    [
        ("aprel72", {}, 120, 70),
        ("largeball", {"labels": {3: "interval"}}, 21, 21),
        ("vehiclemotor", {"labels": {2: "failure"}}, 43, 13),
    ],
)
def test_textbook_codings(published, name, keywords, units, failures):
    data = read_data(published / "textbook" / f"{name}.csv", **keywords)
    assert (data.n_units, data.n_failures) == (units, failures)
