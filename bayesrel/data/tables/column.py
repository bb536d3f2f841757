"""One column of a source, and the errors that point into it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.tables.text import quote, spell
from bayesrel.errors import DataError

FRAME = "DataFrame"


def row_phrase(source: str, number: int) -> str:
    """Name a row: a file's as a spreadsheet numbers it, a DataFrame's as `iloc` does."""
    return f"row {number} (counting from 0)" if source == FRAME else f"row {number}"


@dataclass(eq=False)
class Column:
    """Cells under a name. `where` turns a position into a phrase such as "row 7"."""

    name: str
    cells: pd.Series
    where: Callable[[int], str]

    @cached_property
    def _factors(self) -> tuple[NDArray[np.intp], list[Any]]:
        try:
            codes, values = pd.factorize(self.cells)
        except (TypeError, NotImplementedError):
            codes, values = pd.factorize(pd.Series(map(_hashable, self.cells), dtype=object))
        distinct = values.tolist()
        if (codes < 0).any():
            codes = np.where(codes < 0, len(distinct), codes)
            distinct.append(None)
        return codes, distinct

    @property
    def codes(self) -> NDArray[np.intp]:
        """Each row's place in `distinct`. Parsers work once a distinct cell, not once a row."""
        return self._factors[0]

    @property
    def distinct(self) -> list[Any]:
        """The different cells."""
        return self._factors[1]

    @cached_property
    def texts(self) -> list[str]:
        """The different cells, as tidy text."""
        return [spell(cell) for cell in self.distinct]

    def spread(self, values: Sequence[Any] | NDArray[Any], dtype: type = bool) -> NDArray[Any]:
        """One value a row, from one a distinct cell."""
        return np.asarray(values, dtype=dtype)[self.codes]

    def refuse(self, bad: NDArray[np.bool_], problem: str) -> None:
        """Raise at the first bad row, if there is one. "{cell}" in `problem` quotes its cell."""
        if not bad.any():
            return
        first, others = int(bad.argmax()), int(bad.sum()) - 1
        problem = problem.replace("{cell}", quote(self.distinct[self.codes[first]]))
        more = f" (and {others:,} more)" if others else ""
        raise DataError(f"In {self.place(first)}{more}: {problem}")

    def place(self, i: int) -> str:
        """Such as "row 7, column 'hours'"."""
        return f"{self.where(i)}, column {quote(self.name)}" if self.name else self.where(i)


def _hashable(cell: object) -> object:
    if isinstance(cell, list | tuple | set | frozenset | np.ndarray):
        items = cell.ravel() if isinstance(cell, np.ndarray) else cell
        return tuple(map(_hashable, items))
    return cell if isinstance(cell, Hashable) else str(cell)
