"""Life data: what is known of each unit's failure time and cause."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.data.dataset import UNSET, Dataset
from bayesrel.data.roles.candidates import is_component_name
from bayesrel.data.roles.vocabulary import INDICATOR, SHIPPED, WARRANTY
from bayesrel.data.tables.cells.text import counted, listing
from bayesrel.data.tables.column import row_phrase


@dataclass(frozen=True, eq=False, repr=False)
class LifeData(Dataset):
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
    roles
        The role that each of the source's columns played, by column.
    doubts
        The notes that were warned of. A fit's `warnings` repeat them.
    cutoff
        The row is in the data only because it failed by this age; infinite for none.
    confirmed
        The index in `components` of the cause that a teardown found; -1 for none.
    shipped
        For a warranty chart, the periods from the row's shipment to the chart's end: the present
        age of its units. NaN for other data.
    warranty
        For a warranty chart, the age past which no return is seen; infinite for none.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 900], "status": ["F", "S"]}))
    >>> data.n_units, data.n_failures
    (2, 1)
    >>> data.upper
    array([120.,  inf])
    """

    lower: Floats
    upper: Floats
    count: Ints
    removed: Ints
    entry: Floats
    components: tuple[str, ...]
    candidates: Bools
    extra: pd.DataFrame
    time_label: str = "time"
    source: str = "DataFrame"
    notes: tuple[str, ...] = ()
    roles: dict[str, str] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    cutoff: Floats = UNSET
    confirmed: Ints = UNSET
    shipped: Floats = UNSET
    warranty: float = np.inf

    def __post_init__(self) -> None:
        self._default(len(self.lower), cutoff=np.inf, confirmed=-1, shipped=np.nan)
        self._freeze(float, "lower", "upper", "entry", "cutoff", "shipped")
        self._freeze(np.int64, "count", "removed", "confirmed")
        self._freeze(bool, "candidates")

    @property
    def failed(self) -> Bools:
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

    def where(self, i: int) -> str:
        """Name the i-th row as error messages do.

        A file's rows have the numbers that a spreadsheet shows. A DataFrame's have their
        positions, whatever its index.

        Examples
        --------
        >>> br.read_life_data(pd.DataFrame({"hours": [120, 900]})).where(1)
        'row 1 (counting from 0)'
        """
        return row_phrase(self.source, self.extra.index[i])

    def to_frame(self) -> pd.DataFrame:
        """The data as a table, as the reader understood it. Reading it gives the same data.

        Examples
        --------
        >>> br.read_life_data(pd.DataFrame({"hours": [120, 900], "delta": [1, 0]})).to_frame()
            time       event  count
        0  120.0     Failure      1
        1  900.0  Suspension      1
        """
        bounded = self.failed & (self.lower < self.upper)
        columns: dict[str, NDArray[np.generic]] = {"time": self.lower}
        if bounded.any():
            columns = {"lower": self.lower, "upper": np.where(self.failed, self.upper, np.nan)}
        labels = np.array(["Suspension", "Failure", "Interval", "Left"], dtype=object)
        columns["event"] = labels[self.failed.astype(int) + bounded + (bounded & (self.lower == 0))]
        columns |= self._candidate_columns()
        columns["count"] = self.count
        columns |= {name: v for name in ("removed", "entry") if (v := getattr(self, name)).any()}
        if np.isfinite(self.cutoff).any():
            columns["cutoff"] = np.where(np.isfinite(self.cutoff), self.cutoff, np.nan)
        if (self.confirmed >= 0).any():
            columns["confirmed"] = np.array([*self.components, ""], dtype=object)[self.confirmed]
        if not np.isnan(self.shipped).all():
            columns[SHIPPED] = self.shipped
        if np.isfinite(self.warranty):
            columns[WARRANTY] = np.full(len(self.lower), self.warranty)
        return self._with_extra(columns, slice(None))

    def _candidate_columns(self) -> dict[str, NDArray[np.generic]]:
        """The candidates as one column of names, or as indicators where that loses something."""
        if not (names := list(self.components)):
            return {}
        # A column of names can't hold an order, or a component that is never a candidate.
        in_order = names == sorted(names) and self.candidates.any(axis=0).all()
        distinct = len({name.casefold() for name in names}) == len(names)
        if not (in_order and distinct and all(map(is_component_name, names))):
            return {INDICATOR + n: self.candidates[:, j].astype(int) for j, n in enumerate(names)}
        packed = np.ascontiguousarray(np.packbits(self.candidates, axis=1))
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
        cells = ["|".join(compress(names, row)) for row in self.candidates[first]]
        return {"candidates": np.array(cells, dtype=object)[codes]}

    def _counts(self) -> str:
        text = f"{counted(self.n_units, 'unit')}, {counted(self.n_failures, 'failure')}"
        text += f", {self.n_masked:,} masked"
        return f"{text}; components {listing(self.components)}" if self.components else text
