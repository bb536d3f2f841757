"""Columns that the model leaves out, although lives differ by them."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, xlogy

from bayesrel.arrays import Array
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.models.spec import ModelSpec
from bayesrel.results.result import InferenceResult

_ALARM, _MOST_LEVELS, _MOST_COLUMNS, _MOST_NAMED = 0.002, 40, 50, 2
# Failure rates that differ by less than this factor are not worth a warning, however sure.
_MATTERS = 1.25


def _candidates(spec: ModelSpec) -> dict[str, tuple[Array, pd.Index]]:
    """The unused columns that have a few levels: each row's code, -1 if empty, and the levels."""
    groups, extra = spec.design.groups, spec.data.extra
    used = [*spec.stresses.names, groups and groups.by, *spec.likelihood.settings.values()]
    used += ["schedule"] * (not spec.stresses.constant)
    taken = {name.strip().lower() for name in used if isinstance(name, str)}
    found = {}
    for name, cells in list(extra.items())[:_MOST_COLUMNS]:
        try:
            if str(name).strip().lower() not in taken and cells.head(500).nunique() <= _MOST_LEVELS:
                codes, levels = pd.factorize(cells)
                if 2 <= len(levels) <= min(_MOST_LEVELS, len(cells) / 2):
                    found[str(name)] = codes, levels
        except TypeError:  # cells that hold lists have no levels
            continue
    return found


def warnings(result: InferenceResult) -> list[str]:
    """A log-rank kind of test: each level's failures against those that the fit expects."""
    spec, columns = result.spec, _candidates(result.spec)
    if not columns or not isinstance(spec.likelihood, SupportsGoodnessOfFit):
        return []
    residuals = spec.likelihood.residuals(result.typical.take(0))
    found = {}
    for name, (codes, levels) in columns.items():
        seen, expected = (np.bincount(codes + 1, x, len(levels) + 1)[1:] for x in residuals)
        expected = np.maximum(expected * seen.sum() / expected.sum(), 1e-300)
        chance = chdtrc(len(levels) - 1, 2 * xlogy(seen, seen / expected).sum())
        # Shrunk, so that a small level's noise doesn't pass for a large difference.
        ratios = (seen + 5) / (expected + 5)
        clear = chance * len(columns) < _ALARM and ratios.max() > _MATTERS * ratios.min()
        if clear and not spec.likelihood.restates(codes + 1):
            worst = int(np.argmax((seen - expected) / np.sqrt(expected + 1)))
            found[chance, name] = (
                f"Lives clearly differ by the column {name!r}, which the model doesn't use: where "
                f"it is {levels[worst]}, there are {seen[worst]:,.0f} failures, and the fit "
                f"expects {expected[worst]:,.1f}. Pooled answers may hold for none of its levels. "
                f"Build the model with {'a plain family and ' * ('mode' in spec.coords)}by={name!r}"
                + (
                    ", or if it is a stress, name it in stress=."
                    if levels.dtype.kind in "if"
                    else "."
                )
            )
    return [found[key] for key in sorted(found)[:_MOST_NAMED]]
