"""Names that the docstring examples take as imported, and a folder for what they write."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import bayesrel as br


@pytest.fixture(autouse=True)
def _examples(
    doctest_namespace: dict[str, Any], monkeypatch: pytest.MonkeyPatch, tmp_path: Path
) -> None:
    monkeypatch.chdir(tmp_path)
    doctest_namespace.update(br=br, np=np, pd=pd)
