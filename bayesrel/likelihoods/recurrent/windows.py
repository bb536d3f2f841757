"""A log cut at its overhauls and gaps, into spells that say nothing of one another."""

from typing import NamedTuple

import numpy as np

from bayesrel.data import FleetData
from bayesrel.likelihoods.recurrent.histories import Floats, Ints


class Spells(NamedTuple):
    """Stretches of unbroken watch, in order within each system.

    Attributes
    ----------
    system, origin
        Whose each is, and that system's age when it was last new or overhauled.
    entry, end
        Its limits, counted from `origin`.
    owner, times
        Each event's spell, and its age counted likewise. One at an overhaul comes before it.
    """

    system: Ints
    origin: Floats
    entry: Floats
    end: Floats
    owner: Ints
    times: Floats

    @property
    def last(self) -> Ints:
        """Each system's last spell."""
        return np.flatnonzero(np.diff(self.system, append=-1))


def spells_of(data: FleetData) -> Spells:
    """See `Spells`."""
    everyone = np.arange(data.n_systems)
    paused, renewed, whose = (
        np.repeat(everyone, np.diff(offsets))
        for offsets in (data.gap_offsets, data.overhaul_offsets, data.offsets)
    )
    system = np.concatenate([everyone, paused, renewed])
    starts = np.concatenate([data.entry, data.gaps[:, 1], data.overhauls])
    stops = np.concatenate([data.end, data.gaps[:, 0], data.overhauls])
    order = np.lexsort((starts, system))
    system, starts, stops = system[order], starts[order], stops[np.lexsort((stops, system))]
    overhauled = order >= len(everyone) + len(paused)
    begun = np.maximum.accumulate(np.arange(len(order)) * (overhauled | (order < len(everyone))))
    origin = (starts * overhauled)[begun]
    # Complex numbers sort by their real part first.
    owner = np.searchsorted(system + 1j * stops, whose + 1j * data.times)
    return Spells(
        system, origin, starts - origin, stops - origin, owner, data.times - origin[owner]
    )
