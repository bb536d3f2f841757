"""The model factories: data to `pm.Model`."""

from bayesrel.models.factories import accelerated, lifetime, masked_series

__all__ = ["accelerated", "lifetime", "masked_series"]
