"""One column of a source, and the errors that point into it."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.tables.cells.text import quote, spell, word
from bayesrel.errors import DataError, warn

FRAME = "DataFrame"
_FEW = 50
# A spreadsheet's error values, in any language, and its mark of a column too narrow to show.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d][\w/ ]*[!?]|^#N/?[AVD]$|^#{3,}$|^Err:\d{3}$")


def row_phrase(source: str, number: int) -> str:
    """Name a row: a file's as a spreadsheet numbers it, a DataFrame's as `iloc` does."""
    return f"row {number} (counting from 0)" if source == FRAME else f"row {number}"


@dataclass(eq=False)
class Column:
    """Cells under a name. `where` turns a position into a phrase such as "row 7"."""

    name: str
    cells: pd.Series
    where: Callable[[int], str]
    dated: bool = False  # its numbers may be dates, whatever its header

    def __str__(self) -> str:
        """The column's name, quoted for a message."""
        return quote(self.name)

    @cached_property
    def header(self) -> str:
        """The column's name in the form in which it is looked up (see `word`)."""
        return word(self.name)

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

    @cached_property
    def words(self) -> list[str]:
        """The different cells in the form in which labels are looked up (see `word`)."""
        return [word(text) for text in self.texts]

    @cached_property
    def sample(self) -> set[str]:
        """The first cells as text: enough to rule most things out, however long the column."""
        return set(Column(self.name, self.cells.iloc[: 4 * _FEW], self.where).texts)

    @cached_property
    def labels(self) -> set[str]:
        """The different cells as words; none if there are too many for a column of labels."""
        few = len(self.sample) <= _FEW and len(self.distinct) <= _FEW
        return set(self.words) if few else set()

    @property
    def is_unique(self) -> bool:
        """Whether no cell repeats."""
        if self.cells.dtype.kind in "iuf":
            return bool(np.diff(np.sort(self.cells.to_numpy(float, na_value=np.nan))).all())
        return len(self.distinct) == len(self.cells)

    def refuse_error_values(self, among: NDArray[np.bool_] | bool = True) -> None:
        """Keep #REF! and its like from being taken for names."""
        if self.cells.dtype.kind == "O":
            problem = "{cell} is a spreadsheet's error value. Fix the formula, or clear the cell."
            self.refuse(self.rows_where(_ERROR_VALUE.search) & among, problem)

    def spread(self, values: Sequence[Any] | NDArray[Any], dtype: type = bool) -> NDArray[Any]:
        """One value a row, from one a distinct cell."""
        return np.asarray(values, dtype=dtype)[self.codes]

    def rows_where(self, test: Callable[[str], object]) -> NDArray[np.bool_]:
        """Which rows have a cell whose text passes the test."""
        return self.spread([bool(test(text)) for text in self.texts])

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
        return f"{self.where(i)}, column {self}" if self.name else self.where(i)


def _hashable(cell: object) -> object:
    if isinstance(cell, list | tuple | set | frozenset | np.ndarray):
        items = cell.ravel() if isinstance(cell, np.ndarray) else cell
        return tuple(map(_hashable, items))
    return cell if isinstance(cell, Hashable) else str(cell)


Label = str | int | float


def read_labels(column: Column) -> tuple[tuple[Label, ...], NDArray[np.intp]]:
    """The sorted labels, and each row's index into them. Whole numbers are ints."""
    column.refuse(column.spread([not text for text in column.texts]), "the label is missing.")
    column.refuse_error_values()
    cells = column.distinct
    if column.cells.dtype.kind not in "iuf":
        cells = [spell(str(cell)) for cell in cells]  # as they are when a saved fit is opened
        _review_padding(column)
    elif all(float(cell).is_integer() for cell in cells):
        cells = list(map(int, cells))
    labels = sorted(set(cells))
    place = {label: i for i, label in enumerate(labels)}
    return tuple(labels), column.spread([place[cell] for cell in cells], np.intp)


def _review_padding(column: Column) -> None:
    """Warn of 85 beside 85.0, which is more often one level than 2.1 beside 2.10 is."""
    texts = set(column.texts)
    for text in column.texts:
        if (found := re.fullmatch(r"(-?\d+)[.,]0+", text)) and found[1] in texts:
            warn(
                f"The labels {quote(found[1])} and {quote(text)} in {quote(column.name)} are "
                "separate groups, as typed. If they are one, spell them alike."
            )
            return


def whole_or_text(names: Sequence[str]) -> list[Label]:
    """Names as ints, if every one is a whole number that is written as an int is."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
    return [int(name) if whole else name for name in names]
