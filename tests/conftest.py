import json
from pathlib import Path

import pytest
from hypothesis import settings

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
