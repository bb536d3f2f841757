"""Moved to `models.factories`."""

from bayesrel.models.factories import factory_for as factory_for
