"""Check belief propagation against something exact."""

import numpy as np

from bayesrel.likelihoods.recurrent.factors import factor_arrays, log_factors
from bayesrel.likelihoods.recurrent.histories import Floats, Histories
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution, score
from bayesrel.likelihoods.recurrent.sampling.label_swapping import Labels
from bayesrel.likelihoods.recurrent.sums.fleet_sum import log_sums, program
from bayesrel.likelihoods.recurrent.sums.plan import exact_costs

# Unknown sockets about halve the information where belief propagation is used, so this many
# nearly independent draws give the shift to about 0.05 standard errors.
_DRAWS = 500
_BURN_IN = 40
_QUICK = 3e5  # transitions: up to this, the exact sum takes about as long as those draws


def score_errors(h: Histories, dist: PartDistribution) -> Floats:
    """Values by systems: belief propagation's error in the score. NaN if it has no score."""
    errors, exact = _summed_scores(h, dist, exact=False), exact_costs(h) <= _QUICK
    if len(own := np.flatnonzero(exact)):
        errors[:, own] -= _summed_scores(h.take(own), dist.take(own), exact=True)
    if len(own := np.flatnonzero(~exact)):
        errors[:, own] -= sampled_scores(h.take(own), dist.take(own))
    return errors


def _summed_scores(h: Histories, dist: PartDistribution, *, exact: bool) -> Floats:
    arrays, n = factor_arrays(h), len(h.end)
    factors = [log_factors(each, arrays) for each in dist.with_neighbours()]
    values, ended, kept = log_sums(*factors[0], *program(h, np.full(n, exact)))
    totals = [
        np.bincount(h.life_system, ended * (log_f - factors[0][0]), n)
        + np.bincount(h.part_system, kept * (log_r - factors[0][1]), n)
        for log_f, log_r in factors
    ]
    return score(np.array(totals)) + 0 * values


def sampled_scores(h: Histories, dist: PartDistribution) -> Floats:
    """The scores, as the mean of those given the sockets (Fisher's identity)."""
    # The seed is fixed so that one fit always gets one verdict.
    steps = Labels(h, np.random.default_rng(0)).walk(dist.with_neighbours(), _BURN_IN + _DRAWS, 2)
    return score(np.mean(list(steps)[_BURN_IN:], axis=0))
