import matplotlib
import pytest
from matplotlib.figure import Figure

from ..example_fits import example_fits

matplotlib.use("Agg")


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="session")
def fits():
    return example_fits()
