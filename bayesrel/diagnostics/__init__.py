"""Checks of a fit, which are the one source of `Fit.warnings`, and contrasts within a fit."""
