"""The E step of the Monte Carlo EM of Rodrigues and others.

Each replacement's socket is drawn in turn, in proportion to the density of the life that would
end. Those weights ignore survival and later replacements, so they are not the conditional
distribution of the sockets. They are here because the published method uses them.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import pytensor.tensor as pt

from bayesrel.arrays import Floats, Ints
from bayesrel.backend import compiler
from bayesrel.backend.jit import kernel
from bayesrel.distributions.base import Family
from bayesrel.likelihoods.recurrent.factors import factor_arrays
from bayesrel.likelihoods.recurrent.histories import Histories
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution

#: A function of a distribution's values, which returns a log-likelihood and its gradient.
Objective = Callable[..., Sequence[Floats]]


def expectation(
    h: Histories, dist: PartDistribution, draws: int, rng: np.random.Generator
) -> Objective:
    """Return the mean complete-data log-likelihood, over sockets drawn under this distribution."""
    log_lives = factor_arrays(h)["log_lives"]
    log_f = dist.log_density(log_lives)
    log_f -= np.repeat(np.maximum.reduceat(log_f, h.rows[:-1]), h.earlier + 1)
    # The floor leaves a choice where every part still in service is all but impossible.
    density = np.exp(np.maximum(log_f, -700))
    ended, kept = sequential_draws(density, h.offsets, h.rows, h.sockets, draws, rng)
    data = log_lives[ended > 0], ended[ended > 0], h.log_ages[kept > 0], kept[kept > 0]
    return partial(_weighted_log_likelihood(dist.family), *data)


@cache
def _weighted_log_likelihood(family: Family) -> Objective:
    log_lives, ended, log_ages, kept, flat = inputs = [pt.dvector() for _ in range(5)]
    dist = PartDistribution(family, tuple(flat[i] for i in range(len(family.parameters))))
    total = (ended * dist.log_density(log_lives)).sum()
    total += (kept * dist.log_reliability(log_ages)).sum()
    return compiler.function(inputs, [total, pt.grad(total, flat)], compiled=False)


@kernel
def sequential_draws(
    density: Floats, offsets: Ints, rows: Ints, sockets: Ints, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return how often each candidate life ended, and the mean number of each part in service."""
    ended, kept = np.zeros(len(density)), np.zeros(offsets[-1] + len(sockets))
    for i in range(len(sockets)):
        present = np.empty(offsets[i + 1] - offsets[i] + 1)
        for _ in range(draws):
            present[:], present[0] = 1.0, sockets[i]
            for k in range(offsets[i], offsets[i + 1]):
                row, total = density[rows[k] : rows[k + 1]], 0.0
                for part in range(len(row)):
                    total += present[part] * row[part]
                remaining, chosen = rng.random() * total, 0
                for part in range(len(row)):
                    if present[part] > 0 and remaining >= 0:
                        remaining, chosen = remaining - present[part] * row[part], part
                present[chosen] -= 1
                ended[rows[k] + chosen] += 1
            kept[offsets[i] + i : offsets[i + 1] + i + 1] += present
    return ended / draws, kept / draws
