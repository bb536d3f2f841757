import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesrel import wording


def value(text):
    return float(text.replace(",", "").replace("−", "-").rstrip("%"))


@given(st.floats(1e-30, 1e30), st.sampled_from([-1, 1]))
def test_a_number_reads_back_to_its_digits(size, sign):
    assert value(wording.number(sign * size)) == pytest.approx(sign * size, rel=5.01e-3, abs=0)
    assert value(wording.plain(sign * size)) == pytest.approx(sign * size, rel=5.01e-7, abs=0)


@given(st.floats(1e-9, 1 - 1e-9))
def test_a_chance_never_reads_as_a_certainty(chance):
    assert 0 < value(wording.percent(chance).lstrip("<>")) < 100


@given(st.floats(1e-9, 1 - 1e-9), st.booleans())
def test_a_lower_bound_is_never_rounded_up(bound, is_chance):
    shown = value(wording.Precision.of(is_chance, bound, bound / 2, bound).at_least(bound))
    assert shown / (100 if is_chance else 1) <= bound * (1 + 1e-12)


def test_a_narrow_interval_gets_the_digits_to_show_it():
    assert (
        wording.Precision.of(False, 1000.4, 1000.1, 1000.7).span(1000.1, 1000.7)
        == "1,000.10 to 1,000.70"
    )


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("Operating_Hours", "hours"),
        ("age (km)", "km"),
        ("t", ""),
        ("hours x1000", ""),
        ("k_cycles", ""),
    ],
)
def test_a_unit_is_named_only_where_the_column_states_it(label, unit):
    assert wording.unit(label) == unit
