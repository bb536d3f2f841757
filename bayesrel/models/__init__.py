"""The model factories: data to `pm.Model`."""

from bayesrel import compat  # noqa: F401  (it must load before PyMC does)
from bayesrel.models.factories import (
    accelerated,
    lifetime,
    masked_series,
    minimal_repair,
    superposed_renewal,
)

__all__ = ["accelerated", "lifetime", "masked_series", "minimal_repair", "superposed_renewal"]
