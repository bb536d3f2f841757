"""The first wave of wear-out failures, which a log shows without any sum over sockets.

Where the waves are sharp, the likelihood has a false local maximum at a shape below 1, which takes
each wave for a burst of early failures. And once the original parts are surely gone, belief
propagation stops converging.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.arrays import Array, Bools, Floats, Ints
from bayesrel.distributions.base import Family, log_cumhaz_of
from bayesrel.likelihoods.recurrent.histories import Histories

_WEIBULL_SPREAD = np.log(np.log(4) / np.log(4 / 3))  # at shape 1
_SHARP_SHAPE = 6  # in simulations, the false maximum appeared from about 8
_FEWEST_FAILURES = 8


class WearOutWave(NamedTuple):
    """The median and interquartile range of the log ages at the first replacement in each socket.

    Where distributions differ between histories, each history has its own median.
    """

    medians: Floats
    spread: float

    @property
    def sharp(self) -> bool:
        """Whether the wave is narrow enough for the likelihood to have a false maximum."""
        return bool(self.spread < _WEIBULL_SPREAD / _SHARP_SHAPE)

    def long_past(self, ages: Floats) -> Bools:
        """Return whether a Weibull that matches the wave has H over 20 at each history's age."""
        return ages > np.exp(self.medians + self.spread / _WEIBULL_SPREAD * np.log(20 / np.log(2)))

    def matching(self, family: Family, groups: Ints | None) -> dict[str, Array]:
        """Return the family's values that come nearest to the wave, with a scale for each group."""
        shapes, medians = family.with_spread(self.spread), pd.Series(self.medians)
        median = medians.median() if groups is None else medians.groupby(groups).median().to_numpy()
        standard_median = family.log_time(log_cumhaz_of(0.5), *family.shapes_in(shapes))
        return shapes | {"scale": median - standard_median}


def first_wave(h: Histories) -> WearOutWave | None:
    """Return the first wave, if most replacements are in histories that cover all of it."""
    covered = ((h.counts >= h.sockets) & (h.entry == 0))[h.owner]
    chosen = covered & (h.rotation.removed == 0)
    first, owner = pd.Series(np.log(h.times[chosen])), h.owner[chosen]
    if len(first) < _FEWEST_FAILURES or covered.mean() < 0.5:
        return None
    cell = h.cell if len(first) >= 3 * len(np.unique(h.cell[owner])) else np.zeros_like(h.cell)
    by_cell = first.groupby(cell[owner]).median()
    medians = by_cell.reindex(cell, fill_value=first.median()).to_numpy()
    low, high = np.quantile(first - medians[owner], [0.25, 0.75])
    return WearOutWave(medians, high - low)
