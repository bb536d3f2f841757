"""What to know before trusting a fit: the one source of `Fit.warnings`, and so of the report's."""
