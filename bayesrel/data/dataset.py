"""What life data and fleet data share: their other columns, and how they are shown."""

import os
from abc import ABC, abstractmethod
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.arrays import Floats, Ints
from bayesrel.data.roles.vocabulary import INDICATOR, role_of
from bayesrel.data.tables.cells.numbers import finite_numbers
from bayesrel.data.tables.cells.text import listing
from bayesrel.data.tables.column import Column, Label, read_labels
from bayesrel.data.tables.files.writing import write_csv
from bayesrel.data.tables.table import EXTRA, match_name
from bayesrel.errors import DataError

#: The default of an array field, which `__post_init__` fills in.
UNSET: Any = None
_ROWS_SHOWN = 8


class Dataset(ABC):
    """The base of `LifeData` and `FleetData`."""

    extra: pd.DataFrame
    source: str
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    roles: dict[str, str]

    @abstractmethod
    def where(self, i: int) -> str:
        """Name the i-th entry of `extra` as error messages do."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The data as a table, which reads back as the same data."""

    @abstractmethod
    def _counts(self) -> str:
        """The size of the data in words, such as "3 units, 2 failures"."""

    def numeric(self, column: str) -> Floats:
        """One of the other columns as numbers, whatever the case and spaces in its name.

        Raises
        ------
        DataError
            If there is no such column, or a value is missing or isn't a number.

        Examples
        --------
        >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 90], "Celsius": [60, 80]}))
        >>> data.numeric("celsius")
        array([60., 80.])
        """
        return finite_numbers(self._other(column))

    def categories(self, column: str) -> tuple[tuple[Label, ...], Ints]:
        """One of the other columns as its sorted labels, and each row's index into them.

        A log has one index a system, and `column` may also be its system column.

        Raises
        ------
        DataError
            If there is no such column, or a label is missing.

        Examples
        --------
        >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 90, 70], "lot": [10, 9, 10]}))
        >>> data.categories("lot")
        ((9, 10), array([1, 0, 1]))
        """
        return read_labels(self._other(column))

    def _other(self, column: str) -> Column:
        """The column of `extra` that the user means by this name."""
        if column in self.roles and column not in self.extra:
            raise DataError(f"The column {column!r} already plays the role {self.roles[column]}.")
        name = match_name(column, self.extra.columns, self.source)
        return Column(name, self.extra[name], self.where)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `to_frame` as CSV that reads back the same, and holds no formulas.

        Examples
        --------
        >>> import tempfile
        >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 900]}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     data.to_csv(f"{folder}/clean.csv")
        ...     br.read_life_data(f"{folder}/clean.csv")
        <LifeData: 2 units, 2 failures, 0 masked>
        """
        write_csv(self.to_frame(), path)

    def describe(self) -> str:
        """Say how the source was understood: counts, roles, assumptions and the first rows.

        Examples
        --------
        >>> print(br.read_life_data(pd.DataFrame({"hours": [120], "volts": [30]})).describe())
        LifeData from DataFrame: 1 unit, 1 failure, 0 masked
        <BLANKLINE>
        Columns
          time        'hours'
          other       'volts'
        <BLANKLINE>
        Notes
          There is no event column, so every row is a failure.
        <BLANKLINE>
        Understood as (1 of 1 rows)
         time   event  count  volts
        120.0 Failure      1   30.0
        """
        columns: dict[str, list[str]] = {}
        for name, role in [*self.roles.items(), *((name, "other") for name in self.extra)]:
            columns.setdefault(role, []).append(name)
        lines = [self._title()]
        if columns:
            lines += ["", "Columns", *(f"  {r:<12}{listing(n)}" for r, n in columns.items())]
        if self.notes:
            lines += ["", "Notes", *(f"  {note}" for note in self.notes)]
        frame = self.to_frame()
        head = frame.head(_ROWS_SHOWN)
        lines += ["", f"Understood as ({len(head)} of {len(frame):,} rows)"]
        return "\n".join([*lines, head.to_string(index=False, na_rep="", max_colwidth=40)])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._counts()}>"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        table = self.to_frame().to_html(index=False, na_rep="", max_rows=_ROWS_SHOWN, escape=True)
        return f"<p>{escape(self._title())}</p>{f'<ul>{notes}</ul>' if notes else ''}{table}"

    def _title(self) -> str:
        return f"{type(self).__name__} from {self.source}: {self._counts()}"

    def _freeze(self, dtype: type, *names: str) -> None:
        """Keep read-only copies, so that a model can't drift from the data it was built on."""
        for name in names:
            given = getattr(self, name)
            repeats = getattr(given, "strides", None) == (0,)  # one value, which is stored once
            array: NDArray[Any] = np.array(given[:1] if repeats else given, dtype, order="C")
            array.flags.writeable = False
            object.__setattr__(self, name, np.broadcast_to(array, len(given)) if repeats else array)

    def _default(self, size: int, **blanks: float) -> None:
        """Fill the fields that weren't given, or that are blank and sized for other rows."""
        for name, blank in blanks.items():
            given = getattr(self, name)
            resized = np.shape(given) != (size,)
            if given is None or (resized and np.allclose(given, blank, 0, 0, equal_nan=True)):
                object.__setattr__(self, name, np.broadcast_to(blank, size))

    def _with_extra(self, columns: dict[str, NDArray[Any]], rows: slice | Ints) -> pd.DataFrame:
        """The frame of these columns and the other ones, marking any that would be given a role."""
        for name, cells in self.extra.items():
            clashes = role_of(name) or name.startswith((EXTRA, INDICATOR))
            columns[EXTRA + name if clashes else name] = cells.to_numpy()[rows]
        return pd.DataFrame(columns)
