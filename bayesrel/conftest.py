"""Names that the docstring examples take as imported."""

from typing import Any

import numpy as np
import pandas as pd
import pytest

import bayesrel as br


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace: dict[str, Any]) -> None:
    doctest_namespace.update(br=br, np=np, pd=pd)
