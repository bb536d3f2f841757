"""Rows that are part of a unit, and End rows that are many systems."""

import pytest

from bayesrel import BayesrelWarning, read_fleet_data, read_life_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
SPELLS = {"start": [0, 400, 0, 400, 0], "stop": [400, 450, 400, 700, 90], "event": [0, 1, 0, 0, 1]}
ROLES = {"time": "stop", "entry": "start"}
LOG = {"vin": list("AABC"), "days": [5, 9, 8, 9], "event": ["Repair", "End", "End", "End"]}


@pytest.mark.parametrize("name", ["id", "Serial No", "subject"])
@pytest.mark.parametrize("volts", [[30, 40, 30, 40, 30], [3, 4, 3, 4, 3], [31, 44, 32, 43, 33]])
def test_one_unit_at_two_stresses_needs_a_schedule(name, volts):
    with pytest.warns(BayesrelWarning, match="row 1 .*'volts'.*schedule="):
        read_life_data(SPELLS | {name: list("aabbc"), "volts": volts}, **ROLES)


@pytest.mark.parametrize(
    "columns",
    [
        {"id": list("aabbc"), "volts": [30, 30, 40, 40, 30], "episode": [1, 2, 1, 2, 1]},
        {"id": list("abcde"), "volts": [30, 40, 30, 40, 30], "lot": list("xxxyy")},
    ],
)
def test_late_entries_at_one_stress_each_are_quiet(columns):
    assert not read_life_data(SPELLS | columns, **ROLES).doubts


def test_end_rows_that_count_systems_are_warned_of():
    log = LOG | {"vehicles": [None, 1, 500, 600]}
    with pytest.warns(BayesrelWarning, match="1,100 of them, not 2"):
        read_fleet_data(log)
    assert not read_fleet_data(log, count=False).doubts


def test_a_property_of_each_system_is_no_count():
    assert not read_fleet_data(LOG | {"rating": [None, 16, 12, 16]}).doubts


def test_published_end_rows_with_counts(published):
    labels = {"R4490": "replacement", "MEnd": "end"}
    with pytest.warns(BayesrelWarning, match="'costcount'.*13,188 of them, not 21"):
        read_fleet_data(published / "textbook" / "r4490.csv", labels=labels)


@pytest.mark.filterwarnings("error")
def test_a_unit_with_several_rows_warns_without_an_entry_too():
    rows = {"id": [1, 1, 2, 2, 3], "hours": [400, 450, 400, 520, 90], "volts": [1, 2, 1, 2, 1]}
    with pytest.warns(BayesrelWarning, match="schedule="):
        read_life_data(rows | {"event": [0, 1, 0, 1, 1]})
    # An id that goes on after a failure names a test rig, and not a unit.
    assert not read_life_data(rows | {"event": [1, 1, 0, 1, 1]}).doubts
