"""A fleet's mean cumulative function, as seen and as a fit predicts it."""

from typing import Any

import numpy as np

from bayesrel.fleets.part_law import PartLaw
from bayesrel.laws import ops
from bayesrel.laws.ops import Array, log_age
from bayesrel.laws.parameters import Parameters
from bayesrel.likelihoods.predictive import Check

_WORK = 2_000_000


def mean_cumulative(end: Array, times: Array, ages: Array) -> Array:
    """Nelson's estimate at some ages: each replacement counts 1 over the systems then watched."""
    watched = len(end) - np.searchsorted(np.sort(end), times)
    return np.bincount(np.searchsorted(ages, times), 1 / watched, len(ages) + 1).cumsum()[:-1]


def replacements_by_age(likelihood: Any, draws: Parameters, ages: Array) -> Check:
    """The mean cumulative function, and that of simulated fleets watched for as long."""
    data, rng = likelihood.data, np.random.default_rng(0)
    ends = np.repeat(data.end, likelihood.histories.sockets)
    size = int(np.clip(_WORK // (len(ends) + data.n_replacements), 100, 1000))
    draws = draws.thinned(size)
    # A vague posterior can imagine endless renewals. Past this many, a curve is off the chart.
    most = 50 + 10 * int((np.diff(data.offsets) / likelihood.histories.sockets).max())
    curves = []
    for i in range(size):
        law = likelihood.law(draws.take(i % draws.size))
        curves.append(mean_cumulative(data.end, _renewal_ages(law, ends, most, rng), ages))
    return Check(
        ages,
        mean_cumulative(data.end, data.times, ages),
        np.transpose(curves),
        "replacements per system",
    )


@np.errstate(all="ignore")
def _renewal_ages(law: PartLaw, ends: Array, most: int, rng: np.random.Generator) -> Array:
    """The system's age at every renewal of some new sockets, each watched until its end."""
    shape, log_scale = np.array(law.shape.item()), law.log_scale.item()
    clock = np.zeros(len(ends))
    found: list[Array] = []
    while len(ends) and len(found) < most:
        spent = np.log(rng.exponential(size=len(ends)))
        due = spent <= law.family.hazards(log_age(ends - clock) - log_scale, shape)[0]
        ends = ends[due]
        lives = ops.exp(log_scale + law.family.log_time(spent[due], shape))
        clock = np.minimum(clock[due] + lives, ends)
        found.append(clock)
    return np.concatenate(found)
