"""Priors: how users state them, and the defaults."""
