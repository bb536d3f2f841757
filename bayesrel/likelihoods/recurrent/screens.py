"""Signs that a log isn't what it was read as."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainc

from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.recurrent.goodness_of_fit import simulated_counts
from bayesrel.likelihoods.recurrent.histories import Floats
from bayesrel.wording import plain

if TYPE_CHECKING:
    from bayesrel.likelihoods.recurrent.base import EventLikelihood

# With this many events expected, chance gives none once in 20,000 logs.
_SILENCE = 10.0
_ALARM, _FEWEST_SYSTEMS = 1e-3, 10
_GIVE_ENTRY = (
    "Keep each system's true ages, and give its age when records began: a Start row, a column "
    "`entry`, or entry= in br.read_fleet_data."
)


def silent_start(likelihood: "EventLikelihood", parameters: Parameters) -> list[str]:
    """A log with no event for far longer than the fit allows, as when its entry was left out."""
    if not likelihood.events:
        return []
    ages = np.unique(likelihood.data.times)
    # Ages may have been rounded up, by as much as they lie apart.
    quiet = ages[0] - np.diff(ages).min(initial=ages[0])
    expected = likelihood.expected_by(parameters.take(None), np.array([quiet])).sum()
    if not expected > _SILENCE:
        return []
    return [
        f"The log has no event before the age {plain(ages[0], 4)}, where the fit expects about "
        f"{expected:,.0f}. If records began late, these estimates are far off. {_GIVE_ENTRY} If "
        "they didn't, this family doesn't suit the log: see br.compare_families."
    ]


def restarted_clock(likelihood: "EventLikelihood", parameters: Parameters) -> list[str]:
    """Counts that differ too little between systems, as when used parts were taken for new.

    Parts of mixed ages fail at a steady rate, which the fit takes for a shape near 1. But if they
    wear out, each socket is still renewed more regularly than that shape allows.
    """
    s, everything = likelihood.spells, np.array([np.inf])
    expected = likelihood.expected_by(parameters.take(None), everything)[:, 0, 0]
    used = (expected > 0.3) & (s.entry == 0)
    if used.sum() < _FEWEST_SYSTEMS:
        return []
    seen = np.bincount(s.owner, minlength=len(used))
    counts = np.vstack([seen, simulated_counts(likelihood, parameters, everything)[..., 0]])
    terms = (counts[:, used] - expected[used]) ** 2 / expected[used]
    mean, variance = terms[1:].mean(), terms[1:].var() * (1 + 1 / len(terms[1:])) / used.sum()
    # Each estimate takes up one system's share of the scatter.
    mean *= max(1 - sum(np.size(parameters[x]) for x in likelihood.declared) / used.sum(), 0)
    ratio = terms[0].mean() / mean
    if not (ratio < 0.75 and gammainc(mean**2 / variance, ratio * mean**2 / variance) < _ALARM):
        return []
    return [
        f"The systems' counts of replacements vary only {ratio:.0%} as much as the fit predicts. "
        "That happens when ages are counted from the start of the records, and not from new: parts "
        f"that wear out then seem not to, and the shape is far off. {_GIVE_ENTRY}"
    ]


def restates_counts(counts: Floats, codes: NDArray[np.intp]) -> bool:
    """Whether a column's levels only sort the systems by their number of events."""
    levels = np.unique(codes)
    spans = np.array(sorted((counts[codes == x].min(), counts[codes == x].max()) for x in levels))
    # Groups that really differ so much leave a gap between their counts.
    gaps = spans[1:, 0] - spans[:-1, 1]
    return bool((gaps > 0).all() and ((gaps == 1).any() or (spans[:, 0] == spans[:, 1]).all()))
