import runpy
from functools import cache
from pathlib import Path

import pytest

from bayesrel import fitting as methods


@pytest.fixture(scope="session")
def script():
    """The names that one of the project's scripts defines, by its path from the top level."""
    return cache(lambda path: runpy.run_path(str(Path(__file__).resolve().parents[2] / path)))


@pytest.fixture
def uncompiled(monkeypatch):
    """Spare a short study in this process the compiler. The numbers are the same."""
    run = methods.run
    monkeypatch.setattr(methods, "run", lambda *arguments, repeated=False: run(*arguments))
