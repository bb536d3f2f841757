"""Seeded generators of life tests and fleet logs.

A distribution's parameters, and `stress`, `use`, `slope` and `schedule`, mean what they do in
`br.models`. The data keep them, so `br.studies.run` knows the true value of whatever is estimated.
"""

from bayesrel import compat  # noqa: F401  (it must load before PyMC does)
from bayesrel.simulate.arguments import scheme
from bayesrel.simulate.simulators import accelerated, fleet, lifetime, masked_series, progressive

__all__ = ["accelerated", "fleet", "lifetime", "masked_series", "progressive", "scheme"]
