"""Progressive Type-II tests, which fix the number of failures and of withdrawals at each."""

from dataclasses import replace

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.data import LifeData
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.predictors.design import Arrays


def is_progressive(data: LifeData) -> bool:
    """Whether the data are exact failures of new units, with withdrawals at those only."""
    exact = data.removed.any() and (data.lower == data.upper).all()
    return bool(exact and not data.entry.any() and not np.isfinite(data.cutoff).any())


def progressive_log_cumhaz(rng: np.random.Generator, removed: Ints) -> Floats:
    """The system's log H at each failure of one simulated test with this removal scheme.

    On the scale of H, lives are standard exponential, so each wait for the next failure is an
    exponential over the number at risk. This is Balakrishnan and Sandhu's construction, in logs.
    """
    at_risk = np.cumsum((removed + 1)[::-1])[::-1]
    return np.log(np.cumsum(rng.exponential(size=len(removed)) / at_risk))


def pick(rng: np.random.Generator, log_weights: Floats) -> Ints:
    """For each column, draw a row with a probability in proportion to its weight."""
    return (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=0)


class ProgressiveLikelihood(LifeLikelihood):
    """The likelihood of a progressive Type-II test, which uses a parametric bootstrap.

    Resampling units would let the number of failures vary, but this test plan fixes it.
    """

    resampling = "the progressive test is simulated again from the MLE, with the same withdrawals"

    def resample(self, rng: np.random.Generator, parameters: Parameters) -> tuple[Floats, Arrays]:
        order = np.argsort(self.rows.lower, kind="stable")
        count = self.data.count[order]
        failures = self.rows.take(np.repeat(order, count))
        removed = np.zeros(count.sum(), dtype=np.int64)
        np.add.at(removed, np.cumsum(count) - 1, self.data.removed[order])
        log_cumhaz, levels = np.empty(len(removed)), failures.cells
        for level in range(levels.max() + 1):
            log_cumhaz[levels == level] = progressive_log_cumhaz(rng, removed[levels == level])
        series = failures.series(self.design, parameters)
        log_ages = series.system_log_age(log_cumhaz)
        causes = pick(rng, series.hazards(log_ages)[1])
        # Each simulated failure copies the candidate set of a real failure, which is chosen in
        # proportion to its probability of having the simulated cause.
        weights = self.log_cause_weights(failures, parameters.take(None))[..., 0]
        chances = np.exp(weights - ops.logsumexp(weights))
        donors = np.empty_like(causes)
        for cause in np.unique(causes):
            own, shares = causes == cause, chances[cause] / chances[cause].sum()
            donors[own] = rng.choice(len(causes), own.sum(), p=shares)
        ages, ones = np.exp(log_ages), np.ones(len(donors))
        candidates = failures.candidates[:, donors]
        rows = replace(failures, lower=ages, upper=ages, candidates=candidates, units=ones)
        again = self.with_records(rows.with_withdrawn(removed).merged())
        return again.weights, again.arrays
