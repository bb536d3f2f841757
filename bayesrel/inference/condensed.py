"""Fit large data through a few weighted rows, and hold the result to all of them."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.base import Likelihood

T = TypeVar("T")

#: How much the two log-likelihoods' difference may vary over plausible values.
TOLERANCE = 0.05
_REFINEMENTS = 2


def through_fewer_rows(
    likelihood: Likelihood,
    attempt: Callable[[Likelihood], T],
    plausible: Callable[[T], Parameters],
    **options: int,
) -> tuple[T, list[str], Array]:
    """What `attempt` gives for the coarsest likelihood that passes the check, and notes on that.

    Last is what the full log-likelihood has beyond that one at the `plausible` values, or None.
    """
    rows, notes = len(likelihood.weights), []
    for fineness in range(_REFINEMENTS + 1):
        if (fewer := likelihood.condensed(fineness, **options)) is likelihood:
            break
        result = attempt(fewer)
        values = plausible(result)
        missed = likelihood.totals(values) - fewer.totals(values)
        if (error := np.ptp(missed)) <= TOLERANCE:
            note = (
                f"The {rows:,} distinct rows were condensed into {len(fewer.weights):,} weighted "
                f"ones{', after refining' * bool(fineness)}. At {values.size} plausible values, "
                f"the difference from the full log-likelihood varied by {error:.1g}."
            )
            return result, [note], missed
        notes = [f"Condensed rows strayed from the full likelihood, so all {rows:,} were used."]
    return attempt(likelihood), notes, None
