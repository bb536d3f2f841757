"""The error of belief propagation in the score, against the exact sum or draws of the sockets."""

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.likelihoods.recurrent.factors import factor_arrays, log_factors
from bayesrel.likelihoods.recurrent.histories import Histories
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution, score
from bayesrel.likelihoods.recurrent.sampling.label_swapping import SocketChain
from bayesrel.likelihoods.recurrent.sums.fleet_sum import layout_of, log_sums
from bayesrel.likelihoods.recurrent.sums.plan import exact_costs

# Unknown sockets about halve the information where belief propagation is used, so this many
# nearly independent draws give the shift to about 0.05 standard errors.
_DRAWS, _BURN_IN = 500, 40
_QUICK = 3e5  # transitions: up to this, the exact sum takes about as long as those draws


def score_errors(h: Histories, dist: PartDistribution) -> Floats:
    """Return the error for each of the distribution's values and each history. It may be NaN."""
    errors, exact = _summed_scores(h, dist, exact=False), exact_costs(h) <= _QUICK
    if len(own := np.flatnonzero(exact)):
        errors[:, own] -= _summed_scores(h.take(own), dist.take(own), exact=True)
    if len(own := np.flatnonzero(~exact)):
        # By Fisher's identity, the score is the mean of the scores given the sockets. The seed is
        # fixed so that one fit always gets one verdict.
        chain = SocketChain(h.take(own), np.random.default_rng(0))
        steps = list(chain.walk(dist.take(own).with_neighbours(), _BURN_IN + _DRAWS, 2))
        errors[:, own] -= score(np.mean(steps[_BURN_IN:], axis=0))
    return errors


def _summed_scores(h: Histories, dist: PartDistribution, *, exact: bool) -> Floats:
    arrays, n = factor_arrays(h), len(h.end)
    log_f, log_r = zip(*(log_factors(x, arrays) for x in dist.with_neighbours()), strict=True)
    values, ended, kept = log_sums(log_f[0], log_r[0], *layout_of(h, np.full(n, exact)))
    lives = [np.bincount(arrays["life_owner"], ended * x, n) for x in score(np.array(log_f))]
    ages = [np.bincount(h.part_owner, kept * x, n) for x in score(np.array(log_r))]
    return np.add(lives, ages) + 0 * values
