import numpy as np
import pytest

from bayesrel.data import LifeData

LIFE = ("lower", "upper", "count", "removed", "entry", "components", "candidates")
LIFE += ("cutoff", "confirmed", "shipped")
FLEET = ("systems", "end", "times", "offsets", "entry", "overhauls", "overhaul_offsets")
FLEET += ("gaps", "gap_offsets", "socket", "positions")


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Save text or bytes as a file."""
    folder = tmp_path_factory.mktemp("files")

    def save(content, name="data.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


@pytest.fixture(scope="session")
def assert_same():
    """Hold that two data sets are equal to the last digit."""

    def compare(one, other):
        for name in LIFE if isinstance(one, LifeData) else FLEET:
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
        assert one.extra.to_csv(index=False) == other.extra.to_csv(index=False)

    return compare
