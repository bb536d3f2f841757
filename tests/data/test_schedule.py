import pytest

from bayesrel import DataError
from bayesrel.data import read_schedule


def test_schedules_are_read_by_label_whatever_their_rows_mix(write):
    found = read_schedule(write("Schedule;Start (h);Volts\n10;0;1,5\n9;0;3\n10;50;2"), ["volts"])
    plain = {k: (starts.tolist(), v["volts"].tolist()) for k, (starts, v) in found.items()}
    assert repr(plain) == "{9: ([0.0], [3.0]), 10: ([0.0, 50.0], [1.5, 2.0])}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,volts\n5,1", "row 2, column 'start'.*start at 0"),
        ("start,volts,schedule\n0,1,a\n5,1,b", "row 3.*start at 0"),
        ("start,volts\n0,1\n5,2\n5,3", "row 4.*order"),
        ("start,volts\n0,1\n,2", "row 3.*missing"),
        ("start,volts\n0,1\n5,", "row 3, column 'volts'.*missing"),
        ("start,amps\n0,1", "row 2.*lacks the stress 'volts'"),
        ("start,volts,schedule\n0,1,", "row 2, column 'schedule'.*missing"),
        ("age,volts\n0,1", "no start column"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_row(write, text, message):
    with pytest.raises(DataError, match=message):
        read_schedule(write(text), ["volts"])
