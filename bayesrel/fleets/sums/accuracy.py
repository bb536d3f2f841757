"""Check belief propagation against something exact."""

import numpy as np

from bayesrel.fleets.histories import Floats, Histories
from bayesrel.fleets.part_law import PartLaw, score
from bayesrel.fleets.sampling.labels import Labels
from bayesrel.fleets.sums.plan import exact_costs
from bayesrel.fleets.sums.program import log_sums, program

# Unknown sockets about halve the information where belief propagation is used, so this many
# nearly independent draws give the shift to about 0.05 standard errors.
_DRAWS = 500
_BURN_IN = 40
_QUICK = 3e5  # transitions: up to this, the exact sum takes about as long as those draws


def propagation_shift(histories: Histories, law: PartLaw, covariance: Floats) -> float:
    """How far belief propagation on these systems has moved a fit, in its standard errors.

    The error in the score, times the covariance, is the step to the right answer. Its length is
    measured in the direction where it is the most standard errors. NaN if there is no score.
    """
    laws, exact = law.with_neighbours(), exact_costs(histories) <= _QUICK
    error = _summed_score(histories, laws, exact=False)
    if exact.any():
        error -= _summed_score(histories.take(np.flatnonzero(exact)), laws, exact=True)
    if not exact.all():
        error -= sampled_score(histories.take(np.flatnonzero(~exact)), laws)
    return float(np.sqrt(abs(error @ covariance @ error)))


def _summed_score(histories: Histories, laws: PartLaw, *, exact: bool) -> Floats:
    log_f, log_r = laws(np.log(histories.lives), histories.log_ages)
    layout = program(histories, np.full(len(histories.end), exact))
    values, ended, kept = log_sums(log_f[0], log_r[0], *layout)
    if not np.isfinite(values).all():
        return np.full(2, np.nan)
    return score(log_f) @ ended + score(log_r) @ kept


def sampled_score(histories: Histories, laws: PartLaw) -> Floats:
    """The score, as the mean of the scores given the sockets (Fisher's identity)."""
    # The seed is fixed so that one fit always gets one verdict.
    labels = Labels(histories, np.random.default_rng(0))
    totals = [values.sum(axis=1) for values in labels.walk(laws, _BURN_IN + _DRAWS, sweeps=2)]
    return score(np.mean(totals[_BURN_IN:], axis=0))
