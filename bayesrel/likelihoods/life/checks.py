"""Tests on life data: for biased masking, and for columns that leak the outcome."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import Records, group_numbers
from bayesrel.predictors.design import Design

_ALARM = 0.004


def biased_masking(design: Design, rows: Records, torn: Bools, chances: Floats) -> list[str]:
    """A warning if teardowns found other causes than uninformative masking expects.

    `torn` marks the masked failures whose cause a teardown then confirmed. `chances` holds the
    probability of each cause from the fitted hazards, as components by those failures.
    """
    units, known = rows.units[torn], rows.own @ rows.units
    found, expected = rows.candidates[:, torn] @ units, chances @ units
    # The fit used these same teardowns, which shrinks the variance by their share of known causes.
    left = 1 - ((chances > 0) @ units / np.maximum((chances > 0).any(axis=1) @ known, 1))
    variances = (chances * (1 - chances)) @ units * np.maximum(left, 0.05)
    scores = np.maximum(np.abs(found - expected) - 0.5, 0) / np.sqrt(variances + 0.05)
    tests = max(1, int(np.count_nonzero(variances)) - 1)
    if scores.max() < -ndtri(_ALARM / 2 / tests):
        return []
    j = np.argmax(np.where(found > expected, scores, 0))
    return [
        f"The teardowns contradict uninformative masking: they found {design.components[j]!r} "
        f"{found[j]:.0f} times, where this fit expects {expected[j]:.1f}. Its failures are masked "
        "more often than the others', so the components' lives and shares are biased. Build the "
        "model with masking='by_cause'."
    ]


def leaks_outcome(rows: Records, candidates: Bools, codes: Ints) -> bool:
    """Whether a column leaks the outcome: its levels follow from the status, cause or age."""
    failed, total = np.bincount(codes, rows.units * rows.failed), np.bincount(codes, rows.units)
    pure = (failed == 0) | (failed >= 0.9 * total)
    if pure.all() and (failed == 0)[total > 0].any():
        return True
    if candidates.any():
        sets = group_numbers(np.packbits(candidates, axis=1).T, len(codes))
        if len(np.unique(sets * len(total) + codes)) == sets.max() + 1:
            return True
    ages = ops.log(rows.last_seen + 1e-300)
    # Failures may be sorted by age too, with the survivors left in one of their levels or in none.
    if np.sum((failed > 0) & (failed < total)) > 1:
        return _are_bands(ages, codes)
    return _are_bands(ages, codes) or _are_bands(ages[rows.failed], codes[rows.failed])


def _are_bands(ages: Floats, codes: Ints) -> bool:
    """Whether the levels' ages don't overlap, yet follow on with no more than the usual gap."""
    levels = pd.Series(ages).groupby(codes).agg(["min", "max", "nunique"]).sort_values("min")
    low, high, distinct = levels.to_numpy().T
    gaps, widths = low[1:] - high[:-1], high - low
    usual = (widths[1:] + widths[:-1]) / np.maximum(distinct[1:] + distinct[:-1] - 2, 1)
    adjacent = (gaps < 4 * usual) | (usual == 0)
    return bool(len(gaps) and (gaps >= 0).all() and adjacent.mean() >= 0.5)
