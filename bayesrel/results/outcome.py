"""All that one run of a method produced."""

from dataclasses import dataclass, field
from typing import Any

from bayesrel.results.evidence.base import InferenceResult


@dataclass
class Outcome:
    """What a method returns, a `Fit` wraps, and a saved file holds.

    Attributes
    ----------
    warnings, notes
        See `Fit`.
    loglik
        The maximized log-likelihood, where the method finds it.
    record
        What is needed to run it again, as JSON holds it: the settings, seed and library versions.
        "extended" is true if the user added to the model, so that its description isn't all of it.
    """

    result: InferenceResult
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    loglik: float | None = None
    record: dict[str, Any] = field(default_factory=dict)
