"""Fleet data: when each system had a part replaced, and how long it was watched."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class FleetData:
    """Replacement histories, one a system. Made by `read_fleet_data`.

    Attributes
    ----------
    systems
        The systems' names.
    end
        Each system's age at the end of observation.
    times
        Ages at replacement, one entry a part replaced, sorted by system and then by age.
    offsets
        System i's replacements are ``times[offsets[i]:offsets[i + 1]]``.
    extra
        The source's other columns that hold one value a system, indexed by system.
    time_label
        The source's name for its time column, for axes and reports.
    source
        The file's name, or a description.
    notes
        What the reader assumed that the user may want to confirm.
    """

    systems: tuple[str, ...]
    end: NDArray[np.float64]
    times: NDArray[np.float64]
    offsets: NDArray[np.int64]
    extra: pd.DataFrame
    time_label: str = "time"
    source: str = "DataFrame"
    notes: tuple[str, ...] = field(default=())

    @property
    def n_systems(self) -> int:
        """Systems in the fleet."""
        return len(self.systems)

    @property
    def n_replacements(self) -> int:
        """Parts replaced in all."""
        return len(self.times)
