"""Life data: what is known of each unit's failure time and cause."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class LifeData:
    """Failures and suspensions, one entry a row of the source. Made by `read_life_data`.

    Attributes
    ----------
    lower, upper
        The unit failed in (lower, upper]. They are equal for an exact failure, `lower` is 0 for a
        left-censored one, and `upper` is infinite for a suspension.
    count
        Identical units in the row.
    removed
        Survivors withdrawn at the row's time (`upper` on a failure): the row's total.
    entry
        Age when observation began; 0 for a unit seen from new.
    components
        The components' names; empty where the source names no causes.
    candidates
        Rows by components: which may have caused the failure. All false on a suspension.
    extra
        The source's other columns, such as stresses. Its index numbers the rows as errors do.
    time_label
        The source's name for its time column, for axes and reports.
    source
        The file's name, or a description.
    notes
        What the reader assumed that the user may want to confirm.
    """

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    count: NDArray[np.int64]
    removed: NDArray[np.int64]
    entry: NDArray[np.float64]
    components: tuple[str, ...]
    candidates: NDArray[np.bool_]
    extra: pd.DataFrame
    time_label: str = "time"
    source: str = "DataFrame"
    notes: tuple[str, ...] = field(default=())

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Which rows are failures."""
        return np.isfinite(self.upper)

    @property
    def n_units(self) -> int:
        """Units in all, withdrawn ones included."""
        return int(self.count.sum() + self.removed.sum())

    @property
    def n_failures(self) -> int:
        """Units that failed."""
        return int(self.count[self.failed].sum())

    @property
    def n_masked(self) -> int:
        """Failures with more than one candidate."""
        return int(self.count[self.candidates.sum(axis=1) > 1].sum())
