"""Checks of a fit, which are the one source of `Fit.warnings`, and comparisons of models."""
