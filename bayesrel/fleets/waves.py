"""The first wave of wear-out, which a log shows with no sum over sockets.

Where the waves are sharp, the likelihood has a second, false peak at a shape below 1, which takes
each wave for a burst of early failures. And once the originals are surely gone, belief
propagation stops converging.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.fleets.histories import Floats, Histories

_WEIBULL_SPREAD = np.log(np.log(4) / np.log(4 / 3))  # at shape 1
_SHARP_SHAPE = 6  # in simulations the false peak appeared from about 8
_FEWEST = 8


class Wave(NamedTuple):
    """The median and interquartile range of the log ages of each system's first m replacements."""

    median: float
    spread: float

    @property
    def sharp(self) -> bool:
        """Whether the likelihood may have a false peak."""
        return bool(self.spread < _WEIBULL_SPREAD / _SHARP_SHAPE)

    def long_past(self, ages: Floats) -> NDArray[np.bool_]:
        """Whether a Weibull that matches the wave has a cumulative hazard over 20 at these ages."""
        return ages > np.exp(self.median + self.spread / _WEIBULL_SPREAD * np.log(20 / np.log(2)))


def first_wave(histories: Histories) -> Wave | None:
    """The first wave, if most replacements are in systems that have seen it out."""
    h = histories
    seen_out = (h.counts >= h.sockets)[h.system]
    first = np.log(h.times[seen_out & (h.rotation == 0)])
    if len(first) < _FEWEST or seen_out.mean() < 0.5:
        return None
    low, median, high = np.quantile(first, [0.25, 0.5, 0.75])
    return Wave(median, high - low)
