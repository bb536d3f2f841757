"""A seed gives the same data in every release. Otherwise no stored study could resume."""

import hashlib

import pytest

import bayesrel as br

PART = {"shape": 2, "scale": 5}
PAIR = {"shape": [0.8, 3], "scale": {"pump": 9, "seal": 7}}
VOLTS = {"stress": {"volts": br.InversePower()}, "use": {"volts": 10}, "slope": 2}
GROUPS = {"groups": 3, "spread": {"scale": 0.3, "shape": 0.1}}
LOG = {"n": 4, "end": 12, "end_sd": 1, "entry": 2, "overhauls": 7, **PART}
CASES = {
    "censored": ("lifetime", {"n": 9, "censor_quantile": 0.7, **PART, **GROUPS}),
    "mixture": ("lifetime", {"n": 9, "family": "mixture-gamma-gamma", "weight": 0.5, **PART}),
    "masked": ("masked_series", {"n": 9, "p": 0.3, "masked": [0.2, 0.5], "confirmed": 0.5, **PAIR}),
    "progressive": ("progressive", {"scheme": "(0,2)*4", "masked": 0.3, **PAIR}),
    "levels": ("accelerated", {"levels": {"volts": [20, 30]}, "n": [4, 5], **VOLTS, **PAIR}),
    "steps": (
        "accelerated",
        {"schedule": {"start": [0, 2], "volts": [10, 20]}, "n": 9, **VOLTS, **PART},
    ),
    "renewal": ("fleet", {"sockets": 3, "positions": 0.5, **LOG, **GROUPS}),
    "minimal repair": ("fleet", {"levels": {"volts": [10, 15]}, **LOG, **VOLTS}),
}
DIGESTS = {
    "censored": "0d6e92e178d0",
    "mixture": "44c8677dd64a",
    "masked": "9fd455cc11c0",
    "progressive": "e7302358d551",
    "levels": "435fc599b915",
    "steps": "b94d6086e19f",
    "renewal": "65b501747bfc",
    "minimal repair": "c0e191b55ff1",
}


def digest(name):
    simulator, arguments = CASES[name]
    data = getattr(br.simulate, simulator)(**arguments, seed=1)
    text = data.source + data.to_frame().to_csv(float_format="%.6g", lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", CASES)
def test_a_seed_gives_the_data_and_source_that_it_always_has(name):
    assert digest(name) == DIGESTS[name]
