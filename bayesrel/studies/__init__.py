"""Monte Carlo studies: how well each method does on data whose truth is known."""

from bayesrel import compat  # noqa: F401  (it must load before PyMC does)
from bayesrel.studies.paper_table import table
from bayesrel.studies.runner import load, run

__all__ = ["load", "run", "table"]
