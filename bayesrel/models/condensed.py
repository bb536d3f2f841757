"""Fit large data through a few weighted rows, and check the result against all of them."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.base import Likelihood

T = TypeVar("T")

#: How much the two log-likelihoods' difference may vary over plausible values.
TOLERANCE = 0.05


def refinements(likelihood: Likelihood, **options: int) -> Iterator[Likelihood]:
    """The likelihood on condensed rows, then on more and more of them, and last on every row."""
    for fineness in range(3):
        if (fewer := likelihood.condensed(fineness, **options)) is likelihood:
            break
        yield fewer
    yield likelihood


def through_fewer_rows(
    likelihood: Likelihood,
    attempt: Callable[[Likelihood], T],
    plausible: Callable[[T], Parameters],
    **options: int,
) -> tuple[T, list[str], Floats | None]:
    """Call `attempt` with the fewest rows that agree with the full likelihood.

    They are compared at the parameter values that `plausible` takes from the attempt's result.
    This returns that result, notes for the user, and the full log-likelihood less the condensed one
    at those values, which is None if all the rows were used.
    """
    rows, notes = len(likelihood.weights), list[str]()
    for fewer in refinements(likelihood, **options):
        result = attempt(fewer)
        if fewer is likelihood:
            break
        values = plausible(result)
        missed = likelihood.totals(values) - fewer.totals(values)
        if (error := np.ptp(missed)) <= TOLERANCE:
            note = (
                f"The {rows:,} distinct rows were condensed into {len(fewer.weights):,} weighted "
                f"ones{', after refining' if notes else ''}. At {values.size} plausible values, "
                f"the difference from the full log-likelihood varied by {error:.1g}."
            )
            return result, [note], missed
        notes = [f"Condensed rows strayed from the full likelihood, so all {rows:,} were used."]
    return result, notes, None
