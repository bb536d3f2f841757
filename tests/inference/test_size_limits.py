"""Runs too large to hold are refused before any work."""

import pytest

import bayesrel as br
from bayesrel.inference.methods import checked_size


@pytest.mark.parametrize(
    ("method", "size", "limit"),
    [
        *((method, {"draws": 10**9}, "10,000,000") for method in ("nuts", "exact", "bootstrap")),
        ("nuts", {"chains": 4000}, "1,000"),
        ("nuts", {"draws": 10**6, "chains": 100}, "10,000,000 draws"),
        ("exact", {"draws": 10**6, "chains": 100}, "10,000,000 draws"),
        ("bootstrap", {"draws": 2 * 10**6}, "1,000,000 resamples"),
    ],
)
def test_the_error_states_the_limit(two_exponentials, method, size, limit):
    with pytest.raises(br.ModelError, match=limit):
        br.fit(two_exponentials, method, **size)


def test_many_parameters_lower_the_limit():
    assert checked_size(["nuts"], 2_500_000, 4, 25) == {"draws": 2_500_000, "chains": 4}
    with pytest.raises(br.ModelError, match=r"250,000 draws .* 1,000 parameters"):
        checked_size(["nuts"], 100_000, 4, 1000)
