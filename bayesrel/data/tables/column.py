"""One column of a source: its distinct cells, its categories, and errors that name its rows."""

import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.arrays import Bools, Ints
from bayesrel.data.tables.cells.text import normalize_label, quote, to_text
from bayesrel.errors import DataError, warn

#: The name of a category, such as a group or a schedule.
Label = str | int | float
#: The name of any source that is held in memory.
FRAME = "DataFrame"
_MOST_LABELS = 50
# A spreadsheet's error values, in any language, and its mark of a column too narrow to show.
_ERROR_VALUE = re.compile(r"#[¡¿]?[^\W\d][\w/ ]*[!?]|^#N/?[AVD]$|^#{3,}$|^Err:\d{3}$")


def row_phrase(source: str, number: int) -> str:
    """Name a row for a message: a file's as a spreadsheet numbers it, a frame's as `iloc` does."""
    return f"row {number} (counting from 0)" if source == FRAME else f"row {number}"


@dataclass(eq=False)
class Column:
    """A named column of cells. `where` turns a row's position into a phrase such as "row 7".

    Parsers work once for each distinct cell, not once for each row. `spread` then gives each row
    the result for its cell.
    """

    name: str
    cells: pd.Series
    where: Callable[[int], str]
    dated: bool = False  # whether its numbers may be dates, whatever its header says

    def __str__(self) -> str:
        """Return the column's name, quoted for a message."""
        return quote(self.name)

    @cached_property
    def header(self) -> str:
        """The column's name in the form in which it is looked up (see `normalize_label`)."""
        return normalize_label(self.name)

    @cached_property
    def _factors(self) -> tuple[Ints, list[Any]]:
        try:
            codes, values = pd.factorize(self.cells)
        except (TypeError, NotImplementedError):
            codes, values = pd.factorize(pd.Series(map(_hashable, self.cells), dtype=object))
        if (codes < 0).any():  # missing values
            return np.where(codes < 0, len(values), codes), [*values.tolist(), None]
        return codes, values.tolist()

    @property
    def codes(self) -> Ints:
        """Each row's index into `distinct`."""
        return self._factors[0]

    @property
    def distinct(self) -> list[Any]:
        """The distinct cells, with None for a missing value."""
        return self._factors[1]

    @cached_property
    def texts(self) -> list[str]:
        """The distinct cells as text (see `to_text`)."""
        return list(map(to_text, self.distinct))

    @cached_property
    def strings(self) -> list[str]:
        """As `texts`, but with "" for each cell that the source doesn't hold as text."""
        cells = zip(self.distinct, self.texts, strict=True)
        return [text if isinstance(cell, str) else "" for cell, text in cells]

    @cached_property
    def words(self) -> list[str]:
        """The distinct cells in the form in which labels are looked up (see `normalize_label`)."""
        return list(map(normalize_label, self.texts))

    @cached_property
    def sample(self) -> set[str]:
        """The first cells as text, from which the kind of a long column is told quickly."""
        return set(Column(self.name, self.cells.iloc[: 4 * _MOST_LABELS], self.where).texts)

    @cached_property
    def labels(self) -> set[str]:
        """The set of `words`, or an empty set if there are too many for a column of labels."""
        few = len(self.sample) <= _MOST_LABELS and len(self.distinct) <= _MOST_LABELS
        return set(self.words) if few else set()

    @property
    def is_unique(self) -> bool:
        """Whether no cell is repeated."""
        if self.cells.dtype.kind in "iuf":
            return bool(np.diff(np.sort(self.cells.to_numpy(float, na_value=np.nan))).all())
        return len(self.distinct) == len(self.cells)

    def spread(self, values: Sequence[Any] | np.ndarray, dtype: type = bool) -> np.ndarray:
        """Turn one value for each distinct cell into one for each row."""
        return np.asarray(values, dtype=dtype)[self.codes]

    def rows_where(self, test: Callable[[str], object]) -> Bools:
        """Return which rows have a cell whose text passes the test."""
        return self.spread([bool(test(text)) for text in self.texts])

    def place(self, i: int) -> str:
        """Name a cell for a message, as in "row 7, column 'hours'"."""
        return f"{self.where(i)}, column {self}" if self.name else self.where(i)

    def refuse(self, bad: Bools, problem: str) -> None:
        """Raise `DataError` at the first bad row, if any. "{cell}" in `problem` quotes its cell."""
        if bad.any():
            first, others = int(bad.argmax()), int(bad.sum()) - 1
            problem = problem.replace("{cell}", quote(self.distinct[self.codes[first]]))
            more = f" (and {others:,} more)" if others else ""
            raise DataError(f"In {self.place(first)}{more}: {problem}")

    def refuse_error_values(self, among: Bools | bool = True) -> None:
        """Refuse #REF! and a spreadsheet's other error values, which would pass for names."""
        if self.cells.dtype.kind == "O":
            problem = "{cell} is a spreadsheet's error value. Fix the formula, or clear the cell."
            self.refuse(self.rows_where(_ERROR_VALUE.search) & among, problem)


def _hashable(cell: object) -> object:
    """Convert lists, sets and arrays to tuples, so that pandas can tell equal cells."""
    if isinstance(cell, list | tuple | set | frozenset | np.ndarray):
        return tuple(map(_hashable, cell.ravel() if isinstance(cell, np.ndarray) else cell))
    return cell if isinstance(cell, Hashable) else str(cell)


def read_labels(column: Column) -> tuple[tuple[Label, ...], Ints]:
    """Return a column's sorted labels, and each row's index into them. Whole numbers are ints."""
    column.refuse(~column.rows_where(bool), "the label is missing.")
    column.refuse_error_values()
    cells = column.distinct
    if column.cells.dtype.kind not in "iuf":
        cells = [to_text(str(cell)) for cell in cells]  # as they are when a saved fit is opened
        # 85 beside 85.0 is more often one level than 2.1 beside 2.10 is.
        texts = set(column.texts)
        padded = filter(None, map(re.compile(r"(-?\d+)[.,]0+").fullmatch, column.texts))
        if found := next((match for match in padded if match[1] in texts), None):
            warn(
                f"The labels {quote(found[1])} and {quote(found[0])} in {column} are separate "
                "groups, as typed. If they are one, spell them alike."
            )
    elif all(float(cell).is_integer() for cell in cells):
        cells = list(map(int, cells))
    index = {label: i for i, label in enumerate(sorted(set(cells)))}
    return tuple(index), column.spread([index[cell] for cell in cells], np.intp)


def whole_or_text(names: Sequence[str]) -> list[Label]:
    """Convert the names to ints if every one is written as an int is, with no leading zero."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
    return [int(name) if whole else name for name in names]
