"""Names that the docstring examples take as imported, and a folder for what they write."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.diagnostics.guard import STRICT


@pytest.fixture(autouse=True)
def _examples(
    doctest_namespace: dict[str, Any], monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(STRICT, "1")  # so that a check that can't be made fails the example
    doctest_namespace.update(br=br, np=np, pd=pd)
