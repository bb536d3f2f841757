import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0*9,20", [0] * 9 + [20]),
        ("2*10", [2] * 10),
        ("(0,1)*10", [0, 1] * 10),
        ("0*5,1*10,0*5", [0] * 5 + [1] * 10 + [0] * 5),
        (" ( 0 × 2 , (1, 2)*2 ) ", [0, 0, 1, 2, 1, 2]),
        ("0*0,7", [7]),
        (np.array([3.0, 0.0]), [3, 0]),
    ],
)
def test_the_papers_notation_is_read(written, meant):
    assert br.simulate.scheme(written) == meant


def test_an_impossible_scheme_is_refused_with_its_arithmetic():
    with pytest.raises(br.DataError, match=r"10 failures \+ 20 withdrawals = 30 units, but n = 29"):
        br.simulate.progressive("0*9,20", n=29, shape=1, scale=1)
    with pytest.raises(br.DataError, match="20 entries, one a failure, but m = 10"):
        br.simulate.scheme("(0,1)*10", m=10)


@pytest.mark.parametrize(
    "written",
    [
        *("", "1,", "1 2", "-1", "1.5", "(1", "1)", "()", "*2", "1*(2)", "1*0", "²", "9" * 5000),
        *("((0*9999)*9999)*9999", "(" * 5000, "0*0*9999999999999"),
        *([], [1, -1], [0.5], [np.nan], [np.inf], [True], ["1"], [[1]], 3, None),
    ],
    ids=lambda written: repr(written)[:20],
)
def test_a_malformed_scheme_is_a_data_error(written):
    with pytest.raises(br.DataError):
        br.simulate.scheme(written)


@settings(max_examples=400)
@given(st.text("012,*() ", max_size=9) | st.text() | st.lists(st.floats() | st.integers()))
def test_any_input_gives_a_scheme_or_a_data_error(written):
    try:
        counts = br.simulate.scheme(written)
    except br.DataError:
        return
    assert counts
    assert all(type(count) is int and count >= 0 for count in counts)


def _group(parts, copies):
    text = f"({','.join(text for text, _ in parts)})*{copies}"
    return text, [count for _, counts in parts for count in counts] * copies


@given(
    st.recursive(
        st.integers(0, 99).map(lambda count: (str(count), [count])),
        lambda inner: st.builds(_group, st.lists(inner, min_size=1, max_size=3), st.integers(1, 3)),
        max_leaves=8,
    )
)
def test_nested_repeats_expand_as_lists_do(pair):
    assert br.simulate.scheme(pair[0]) == pair[1]
