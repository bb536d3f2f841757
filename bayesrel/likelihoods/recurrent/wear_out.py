"""The first wave of wear-out, which a log shows with no sum over sockets.

Where the waves are sharp, the likelihood has a second, false peak at a shape below 1, which takes
each wave for a burst of early failures. And once the originals are surely gone, belief
propagation stops converging.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.distributions.base import Family, log_cumhaz_of
from bayesrel.likelihoods.recurrent.histories import Floats, Histories

_WEIBULL_SPREAD = np.log(np.log(4) / np.log(4 / 3))  # at shape 1
_SHARP_SHAPE = 6  # in simulations the false peak appeared from about 8
_FEWEST = 8


class Wave(NamedTuple):
    """The median and interquartile range of the log ages of each system's first m replacements.

    Where laws differ between systems, each has its own median.
    """

    medians: Floats
    spread: float

    @property
    def sharp(self) -> bool:
        """Whether the likelihood may have a false peak."""
        return bool(self.spread < _WEIBULL_SPREAD / _SHARP_SHAPE)

    def long_past(self, ages: Floats) -> NDArray[np.bool_]:
        """Whether a Weibull that matches the wave has H over 20 at each system's age."""
        return ages > np.exp(self.medians + self.spread / _WEIBULL_SPREAD * np.log(20 / np.log(2)))

    def matching(self, family: Family, groups: NDArray[np.intp] | None) -> dict[str, Floats]:
        """The member of a family that comes nearest to it, with a scale for each group."""
        shapes, medians = family.with_spread(self.spread), pd.Series(self.medians)
        median = medians.median() if groups is None else medians.groupby(groups).median().to_numpy()
        return shapes | {
            "scale": median - family.log_time(log_cumhaz_of(0.5), *family.shapes_in(shapes))
        }


def first_wave(histories: Histories) -> Wave | None:
    """The first wave, if most replacements are in systems that have seen it out."""
    h = histories
    seen_out = ((h.counts >= h.sockets) & (h.entry == 0))[h.system]
    chosen = seen_out & (h.rotation == 0)
    first, cells = pd.Series(np.log(h.times[chosen])), h.cell[h.system[chosen]]
    if len(first) < _FEWEST or seen_out.mean() < 0.5:
        return None
    if len(first) < 3 * len(np.unique(cells)):
        return Wave(
            np.full(len(h.end), first.median()), float(np.ptp(first.quantile([0.25, 0.75])))
        )
    medians = first.groupby(cells).median()
    low, high = np.quantile(first - medians[cells].to_numpy(), [0.25, 0.75])
    return Wave(medians.reindex(h.cell, fill_value=first.median()).to_numpy(), high - low)
