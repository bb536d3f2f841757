"""Moved to `priors.variables`."""

from bayesrel.priors.variables import describe_prior as describe_prior
