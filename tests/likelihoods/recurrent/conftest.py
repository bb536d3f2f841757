import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

SCIPY = {
    "exponential": lambda shape, scale: stats.expon(scale=scale),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda shape, scale: stats.lognorm(shape, scale=scale),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "loglogistic": lambda shape, scale: stats.fisk(shape, scale=scale),
    "lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
}


@pytest.fixture(scope="session")
def scipy_distribution():
    """SciPy's distribution for a family, shape and scale."""
    return lambda family, shape, scale: SCIPY[family](shape, scale)


@pytest.fixture(scope="session")
def brute_force():
    """The sum over every assignment of labelled sockets to one system's replacements.

    Gives its logarithm; the probability that each replacement took out an original; and the
    expected number in service of the originals, and of each part put in later. `known` has each
    replacement's socket or -1, and `first` is the distribution of the parts in place at the start.
    """

    def total(times, end, sockets, dist, known=(), first=None):
        r, exposure = len(times), np.array([0.0, *times])
        labels = np.array(list(itertools.product(range(sockets), repeat=r)), dtype=int)
        for k, socket in enumerate(known):
            labels = labels[(labels[:, k] == socket) | (socket < 0)]
        first = first or dist
        each = np.arange(len(labels))
        part, logs = np.zeros((len(labels), sockets), dtype=int), np.zeros(len(labels))
        original = np.zeros((len(labels), r))
        for k in range(r):
            out = part[each, labels[:, k]]
            lives = times[k] - exposure
            later = np.where(lives > 0, dist.logpdf(np.where(lives > 0, lives, 1)), -np.inf)[1:]
            logs += np.append(first.logpdf(times[k]), later)[out]
            original[:, k], part[each, labels[:, k]] = out == 0, k + 1
        logs += np.append(first.logsf(end), dist.logsf(end - exposure[1:]))[part].sum(axis=1)
        chance = np.exp(logs - logsumexp(logs))
        kept = np.bincount(part.ravel(), np.repeat(chance, sockets), r + 1)
        return logsumexp(logs), chance @ original, kept

    return total


@pytest.fixture(scope="session")
def simulated_log():
    """A maintenance log of Weibull parts, each socket a renewal process of its own."""

    def log(systems, sockets, shape, scale, end, seed):
        rng, rows = np.random.default_rng(seed), []
        for system in range(systems):
            times = np.cumsum(scale * rng.weibull(shape, (sockets, 100)), axis=1)
            rows += [(system, t, 1) for t in times[times < end]] + [(system, end, 0)]
        return pd.DataFrame(rows, columns=["system", "time", "event"])

    return log
