import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import bayesrel as br
from bayesrel.errors import STRICT

# A check or a part of a report that can't be made fails its test, in any child process too.
os.environ[STRICT] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")

PUBLISHED = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def published():
    """The folder of published data sets, which the project doesn't ship."""
    if not PUBLISHED.is_dir():
        pytest.skip("the published data sets aren't beside this checkout, in ../shared/data")
    return PUBLISHED


@pytest.fixture(scope="session")
def reference(published):
    return json.loads((published / "reference.json").read_text())


@pytest.fixture(scope="session")
def life():
    """Life data from columns."""
    return lambda **columns: br.read_life_data(pd.DataFrame(columns))


@pytest.fixture(scope="session")
def quietly():
    """`fit`, seeded, with its warnings left on the result."""

    def fit(model, method="nuts", seed=1, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", br.BayesrelWarning)
            return br.fit(model, method, seed, progress=False, **options)

    return fit


@pytest.fixture(scope="session")
def weibull_systems():
    """Simulated series systems, written without the package's own simulator."""

    def simulate(n, shapes, scales, seed, join=0.25, end=np.inf):
        rng = np.random.default_rng(seed)
        lives = np.array(scales) * rng.weibull(shapes, (n, len(shapes)))
        failed = lives.min(axis=1) < end
        marks = (rng.random(lives.shape) < join) | (lives == lives.min(axis=1, keepdims=True))
        frame = pd.DataFrame(marks & failed[:, None], columns=list("abcdefgh"[: len(shapes)]))
        names = list(frame)
        frame = frame.assign(time=np.minimum(lives.min(axis=1), end), event=failed)
        return br.read_life_data(frame, candidates=names)

    return simulate


@pytest.fixture(scope="session")
def two_exponentials(life):
    """8 and 6 known causes, 6 masked, and a total time on test of 19."""
    data = life(time=[0.95] * 3, candidates=["a", "b", "a|b"], count=[8, 6, 6])
    priors = {"scale": br.Prior("InverseGamma", alpha=2.5, beta=2)}
    return br.models.masked_series(data, "exponential", priors)
