"""Progressively censored samples, however their withdrawals are given."""

import numpy as np
import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError, read_life_data
from bayesrel.cli import main

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
TIMES = [0.2, 0.8, 1.0, 1.3, 2.8, 4.9]
SCHEME = [0, 0, 3, 0, 2, 5]


@pytest.mark.parametrize("name", ["R", "r", "R_i", "Ri", "R[i]", "scheme", "Censoring scheme"])
def test_a_scheme_is_read_with_a_warning(name, assert_same):
    table = {"time": TIMES, name: SCHEME}
    with pytest.warns(BayesrelWarning, match="10 in all.*removed=False"):
        assert read_life_data(table).removed.tolist() == SCHEME
    assert read_life_data(table, removed=name).removed.tolist() == SCHEME
    declined = read_life_data(table, removed=False)
    assert declined.n_units == 6
    with pytest.warns(BayesrelWarning, match="removed="):
        assert_same(declined, read_life_data(declined.to_frame()))


@pytest.mark.parametrize(
    "table",
    [
        {"time": TIMES[::-1], "R": SCHEME},
        {"time": TIMES, "R": [2] * 6},
        {"time": TIMES, "event": [1] * 6, "R": SCHEME},
        {"time": TIMES, "event": [1] * 5 + [0], "units pulled": SCHEME},
        {"time": TIMES, "entnommen": SCHEME},
    ],
)
def test_what_may_be_withdrawals_is_warned_of(table):
    with pytest.warns(BayesrelWarning, match=f"removed='{list(table)[-1]}'"):
        assert read_life_data(table).n_units == 6


@pytest.mark.parametrize("cells", [[0.1] * 6, list("aabbdd")])
def test_an_r_that_counts_nothing_is_an_ordinary_column(cells):
    assert list(read_life_data({"time": TIMES, "R": cells}).extra) == ["R"]


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series])
def test_removals_as_an_array(kind):
    data = read_life_data(TIMES, removed=kind(SCHEME))
    assert (data.removed.tolist(), data.upper.tolist()) == (SCHEME, TIMES)


def test_an_array_follows_the_rows_that_are_ignored():
    table = {"time": [1, 2, 3], "event": ["F", "scrap", "F"]}
    assert read_life_data(table, removed=[1, 2, 4], labels={"scrap": "ignore"}).n_units == 7


@pytest.mark.parametrize(
    ("removed", "message"),
    [
        ([1, 2], "6 rows.*has 2"),
        ([[1, 2]] * 6, "neither"),
        ([0, -1, 0, 0, 0, 0], "row 1.*negative"),
    ],
)
def test_a_bad_array_is_refused(removed, message):
    with pytest.raises(DataError, match=message):
        read_life_data(TIMES, removed=removed)


def test_the_command_line_takes_a_list(write, capsys):
    assert main(["check", str(write("hours\n1\n2\n3")), "--removed", "0,2,3"]) == 0
    assert "8 units, 3 failures" in capsys.readouterr().out
