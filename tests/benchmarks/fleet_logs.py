"""Simulated fleets for the fleet benchmarks: Weibull parts with a mean life of 7."""

import numpy as np
import pandas as pd
from scipy.special import gamma

import bayesrel as br

#: With a mean of 7, this shape gives a variance of 4.
STUDY_SHAPE = 3.92


def scale_of(shape):
    return 7 / gamma(1 + 1 / shape)


def fleet(systems, sockets, shape, end, rng):
    """Each socket is a renewal process. The ends of observation have a variance of 0.05."""
    frames = []
    for system, last in enumerate(rng.normal(end, 0.05**0.5, systems)):
        times = np.cumsum(scale_of(shape) * rng.weibull(shape, (sockets, 100)), axis=1)
        times = np.append(times[times < last], last)
        frames.append(np.column_stack([np.full(len(times), system), times, times < last]))
    log = pd.DataFrame(np.vstack(frames), columns=["system", "time", "event"])
    return br.read_fleet_data(log.astype({"system": int, "event": int}))
