"""Fitted models, the quantities computed from them, and their estimates, intervals and tables."""
