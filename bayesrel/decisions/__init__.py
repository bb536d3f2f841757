"""Decisions from a fit: forecasts of spares, replacement ages and demonstration tests."""
