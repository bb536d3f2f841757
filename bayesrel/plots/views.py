"""Names that report/refits.py and tests/checks/test_guard.py still import from here."""

from bayesrel.results.conditions import early_age, seen_alike

__all__ = ["early_age", "seen_alike"]
