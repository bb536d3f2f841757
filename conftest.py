"""Names that the docstring examples take as imported, and a folder for what they write."""

import numpy as np
import pandas as pd
import pytest

import bayesrel as br
from bayesrel.errors import STRICT


@pytest.fixture(autouse=True)
def _examples(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch = request.getfixturevalue("monkeypatch")
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
        monkeypatch.setenv(STRICT, "1")  # so that a check that can't be made fails the example
        doctest_namespace.update(br=br, np=np, pd=pd)
