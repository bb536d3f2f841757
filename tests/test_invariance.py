"""What must change no answer, across the features."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrel as br
from bayesrel.fitting import run

LINK = {"stress": {"load": br.LogLinear()}, "use": {"load": 0}}
MODELS = {
    "defective": lambda data, unit: br.models.lifetime(data, "defective-weibull", by="lot"),
    "threshold": lambda data, unit: br.models.accelerated(
        data, family="threshold-lognormal", **LINK
    ),
    "masking": lambda data, unit: br.models.masked_series(
        data, masking="by_cause", by="lot", **LINK
    ),
    "steps": lambda data, unit: br.models.accelerated(
        data, schedule={"start": [0, 14 * unit], "load": [0, 1]}, **LINK
    ),
}


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(0), 150
    load = rng.integers(2, size=n)
    age = np.exp(-0.3 * load) * (8 + 6 * rng.lognormal(0, 0.5, n))
    failed, cause = rng.random(n) < 0.85, rng.choice(["a", "b"], n)
    masked = failed & (rng.random(n) < 0.3)
    return pd.DataFrame(
        {
            "time": np.where(failed, age, np.where(load, 20, 26)),
            "event": failed,
            "candidates": np.where(masked, "a|b", np.where(failed, cause, "")),
            "confirmed": np.where(masked & (rng.random(n) < 0.6), cause, ""),
            "count": rng.integers(1, 3, n),
            "load": load,
            "lot": rng.choice(["x", "y"], n),
        }
    )


def answers(kind, rows, unit=1.0):
    model = MODELS[kind](br.read_life_data(rows.assign(time=rows["time"] * unit)), unit)
    return (
        run(model, "lindley" if kind == "steps" else "mle")
        .reliability(12 * unit)
        .summary()[["estimate", "sd"]]
    )


@pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
@pytest.mark.parametrize("kind", MODELS)
@settings(max_examples=2)
@given(unit=st.sampled_from([1e-5, 3600.0]), seed=st.integers(0, 100))
def test_the_unit_the_order_the_labels_and_repeated_rows_change_nothing(rows, kind, unit, seed):
    repeated = rows.loc[rows.index.repeat(rows["count"])].assign(count=1)
    other = repeated.sample(frac=1, random_state=seed).replace(
        {"lot": {"x": "north", "y": "south"}}
    )
    assert answers(kind, other, unit).to_numpy() == pytest.approx(
        answers(kind, rows).to_numpy(), rel=1e-4
    )
