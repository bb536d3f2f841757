"""A log split at its overhauls and gaps into observation windows, which are independent."""

from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.data import FleetData


class Windows(NamedTuple):
    """Periods of unbroken observation with no overhaul, in order within each system.

    Attributes
    ----------
    system, origin
        Each window's system, and that system's age when it was last new or overhauled.
    entry, end
        The window's limits, counted from `origin`.
    owner, times
        Each event's window, and its age counted in the same way. An event at the age of an
        overhaul comes before the overhaul.
    last
        Each system's last window.
    """

    system: Ints
    origin: Floats
    entry: Floats
    end: Floats
    owner: Ints
    times: Floats
    last: Ints

    def mean_cumulative(self, times: Floats, ages: Floats) -> Floats:
        """Return Nelson's mean cumulative function: each event adds 1 over the systems at risk."""
        starts, stops = self.origin + self.entry, self.origin + self.end
        # An overhaul doesn't interrupt the observation.
        breaks = (np.diff(self.system) != 0) | ~np.isclose(starts[1:], stops[:-1], 1e-12, 0)
        entered = np.sort(starts[np.append(True, breaks)]).searchsorted(times, "right")
        at_risk = entered - np.sort(stops[np.append(breaks, True)]).searchsorted(times)
        steps = np.bincount(np.searchsorted(ages, times), 1 / np.maximum(at_risk, 1), len(ages) + 1)
        return steps.cumsum()[:-1]


def windows_of(data: FleetData) -> Windows:
    """Split a log into its observation windows."""
    systems, offsets = np.arange(data.n_systems), (data.gap_offsets, data.overhaul_offsets)
    paused, renewed, whose = (np.repeat(systems, np.diff(x)) for x in (*offsets, data.offsets))
    system = np.concatenate([systems, paused, renewed])
    starts = np.concatenate([data.entry, data.gaps[:, 1], data.overhauls])
    stops = np.concatenate([data.end, data.gaps[:, 0], data.overhauls])
    order = np.lexsort((starts, system))
    system, starts, stops = system[order], starts[order], stops[np.lexsort((stops, system))]
    overhauled = order >= len(systems) + len(paused)
    begun = np.maximum.accumulate(np.arange(len(order)) * (overhauled | (order < len(systems))))
    zero = (starts * overhauled)[begun]
    # Complex numbers sort by their real part first.
    owner = np.searchsorted(system + 1j * stops, whose + 1j * data.times)
    times, last = data.times - zero[owner], np.flatnonzero(np.diff(system, append=-1))
    return Windows(system, zero, starts - zero, stops - zero, owner, times, last)
