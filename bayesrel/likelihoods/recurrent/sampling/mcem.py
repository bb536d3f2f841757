"""The draws of sockets in the Monte Carlo EM of Rodrigues and others.

Each replacement's socket is drawn in turn, in proportion to the density of the life that would
end. Those weights ignore survival and later replacements, so they are not the conditional
distribution of the sockets. They are here because the published method uses them.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrel.backend import lifting
from bayesrel.backend.jit import kernel
from bayesrel.distributions.base import Family
from bayesrel.likelihoods.recurrent.histories import Floats, Histories, Ints
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution


def expectation(
    h: Histories, dist: PartDistribution, draws: int, rng: np.random.Generator
) -> Callable[..., Any]:
    """The mean log-likelihood given sockets drawn under one law, as a function of another."""
    log_lives = np.log(h.lives)
    ended, kept = sequential_draws(
        dist.log_density(log_lives), h.offsets, h.rows, h.sockets, draws, rng
    )
    data = log_lives[ended > 0], ended[ended > 0], h.log_ages[kept > 0], kept[kept > 0]
    return partial(_completed(dist.family), *data)


@cache
def _completed(family: Family) -> Callable[..., Any]:
    """The weighted log-likelihood of known lives, with its gradient."""
    log_lives, ended, log_ages, kept, flat = inputs = [pt.dvector() for _ in range(5)]
    dist = PartDistribution(family, tuple(flat[i] for i in range(len(family.parameters))))
    total = (ended * dist.log_density(log_lives)).sum() + (
        kept * dist.log_reliability(log_ages)
    ).sum()
    return lifting.function(inputs, [total, pt.grad(total, flat)], compiled=False)


@kernel
def sequential_draws(
    log_f: Floats, offsets: Ints, rows: Ints, sockets: Ints, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The mean number of each of `Histories.lives` that ended, and of each part in service."""
    ended, kept = np.zeros(len(log_f)), np.zeros(offsets[-1] + len(sockets))
    density = np.empty(len(log_f))
    for k in range(offsets[-1]):
        row = log_f[rows[k] : rows[k + 1]]
        top = row.max()
        for part in range(len(row)):
            # The floor leaves a choice where every part still in service is all but impossible.
            density[rows[k] + part] = np.exp(max(row[part] - top, -700.0))
    for i in range(len(sockets)):
        r = offsets[i + 1] - offsets[i]
        present = np.empty(r + 1)
        for _ in range(draws):
            present[:], present[0] = 1.0, sockets[i]
            for k in range(offsets[i], offsets[i + 1]):
                row = density[rows[k] : rows[k + 1]]
                total = 0.0
                for part in range(len(row)):
                    total += present[part] * row[part]
                remaining, chosen = rng.random() * total, 0
                for part in range(len(row)):
                    if present[part] > 0 and remaining >= 0:
                        remaining, chosen = remaining - present[part] * row[part], part
                present[chosen] -= 1
                ended[rows[k] + chosen] += 1
            for part in range(r + 1):
                kept[offsets[i] + i + part] += present[part]
    return ended / draws, kept / draws
