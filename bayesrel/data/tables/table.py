"""A source's columns, and which role each plays."""

from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.tables.cells.numbers import is_number, proven_mark, read_numbers
from bayesrel.data.tables.cells.text import fold, listing, quote, spell
from bayesrel.data.tables.cells.units import SECONDS, age_unit, read_durations
from bayesrel.data.tables.column import FRAME, Column, row_phrase
from bayesrel.data.tables.header import Glossary, header_key, holds_remarks
from bayesrel.errors import DataError, warn

# A column's name; None to look for one; False for "no column plays this role".
Role = str | Literal[False] | None
#: The prefix of a header that must play no role.
EXTRA = "extra:"


def match_name(name: object, names: Iterable[str], source: str) -> str:
    """The one of `names` that the user means, whatever its case, spaces and unit."""
    names, text = list(names), spell(name)
    for matches in (
        [n for n in names if n == text],
        [n for n in names if fold(n) == fold(text)],
        [n for n in names if header_key(n) == header_key(text) != "" and "(" not in text],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise DataError(f"{quote(name)} could be any of the columns {listing(matches)}.")
    others = f" The columns to choose from are {listing(names)}." if names else ""
    raise DataError(f"There is no column {quote(name)} in {source}.{others}")


def _merges(column: Column, values: NDArray[np.float64]) -> bool:
    """Whether cells that are typed differently, such as 2.1 and 2.10, are one number."""
    by_cell = np.empty(len(column.texts))
    by_cell[column.codes] = values
    given = ~np.isnan(by_cell)
    return len(np.unique(by_cell[given])) < len(set(compress(column.texts, given)))


def _as_typed(column: Column, values: NDArray[np.float64]) -> NDArray[np.generic]:
    """The cells as text, unless it takes the rest of the source to read them as these numbers."""
    texts = np.where(np.isnan(values), "", column.spread(column.texts, object))
    try:
        again = read_numbers(Column(column.name, pd.Series(texts, dtype=object), column.where))
    except DataError:
        return values
    return texts if np.array_equal(again, values, equal_nan=True) else values


class Table:
    """The columns of one source, while a reader gives them their roles."""

    def __init__(
        self,
        source: str,
        cells: Mapping[str, pd.Series],
        rows: NDArray[np.intp],
        delimiter: str,
        glossary: Glossary,
    ) -> None:
        self.source = source
        self.rows = rows
        self.delimiter = delimiter
        self.glossary = glossary
        self.columns = {name: Column(name, values, self.where) for name, values in cells.items()}
        self.roles: dict[str, str] = {}  # by column
        self.declined: set[str] = set()
        self.values: dict[str, Any] = {}  # by role, where a keyword gave a value for a column
        self.indexes: set[str] = set()  # the columns that were a frame's index
        self.lone: str | None = None  # the column, if the source was just that
        self.decimal: str | None = None
        self.dayfirst: bool | None = None
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def where(self, i: int) -> str:
        """The phrase for the i-th row."""
        return row_phrase(self.source, self.rows[i])

    def doubt(self, message: str) -> None:
        """Note an assumption that could change the results. `close` warns of it."""
        self.notes.append(message)
        if message not in self.doubts:
            self.doubts.append(message)

    def close(self) -> tuple[str, ...]:
        """Issue the warnings, now that no error can follow them, and return all notes."""
        for message in self.doubts:
            warn(message)
        return tuple(dict.fromkeys(self.notes))

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Drop the other rows. Columns that were taken from the table before still have them."""
        self.rows = self.rows[rows]
        self.columns = {n: Column(n, c.cells[rows], self.where) for n, c in self.columns.items()}

    def assign(self, role: str, name: object) -> None:
        """Give a role to the column that the user named."""
        if name is False:
            self.declined.add(role)
        elif name is not None:
            name = match_name(name, self.columns, self.source)
            if name in self.roles:
                raise DataError(
                    f"The column {quote(name)} was given as both {self.roles[name]}= and "
                    f"{role}=, but a column plays only one role."
                )
            self.roles[name] = role

    def assigned(self, role: str) -> list[Column]:
        """The columns that have the role."""
        return [self.columns[name] for name, played in self.roles.items() if played == role]

    def unused(self) -> list[Column]:
        """The columns with no role so far."""
        return [column for name, column in self.columns.items() if name not in self.roles]

    def suggested(self, *roles: str) -> list[Column]:
        """The unused columns whose headers suggest one of the roles most strongly.

        A header that names a role comes first, then an index that does, and then a hint.
        """
        wanted, columns = set(roles) - self.declined, self.unused()
        named = [c for c in columns if self.glossary.role_of(c.name) in wanted]
        return (
            [c for c in named if c.name not in self.indexes]
            or named
            or [c for c in columns if self.glossary.hint_of(c.name) in wanted]
        )

    def find(self, role: str, *also: str) -> Column | None:
        """The role's column: the one assigned, or else the only one whose header suggests it."""
        if role in self.declined:
            return None
        columns = self.assigned(role) or self.suggested(role, *also)
        if len(columns) > 1:
            raise DataError(
                f"The columns {listing(c.name for c in columns)} could each be the {role}. "
                f"Choose one, such as {role}={columns[0].name!r}."
            )
        if not columns:
            return None
        self.roles[columns[0].name] = role
        return columns[0]

    def lacks(self, role: str, advice: str) -> DataError:
        """The error for a role that no column plays."""
        return DataError(
            f"Found no {role} column among {listing(self.columns)} in {self.source}. {advice}"
        )

    def numbers(self, column: Column) -> NDArray[np.float64]:
        """A column's values under the source's number format, NaN where empty."""
        values = read_numbers(column, self.decimal, self._decimal_mark)
        if self.decimal is None and proven_mark(column) == ",":
            self.notes.append("Numbers were read with a decimal comma.")
        return values

    def _decimal_mark(self, text: str) -> str | None:
        """What the rest of the source says of a cell such as 1,234 or 1.234."""
        proofs = {
            name: mark
            for name, column in self.columns.items()
            # The names "1,2" and "3.1" prove nothing.
            if (self.roles.get(name) or self.glossary.role_of(name)) not in self.glossary.naming
            and (mark := proven_mark(column))
            and all(map(is_number, column.texts))
        }
        marks = set(proofs.values())
        if "." in text and self.delimiter == ",":
            return None if "," in marks else "."
        if len(marks) == 1:
            mark = marks.pop()
            note = f"Read {text} with the decimal mark {mark!r} of the other columns."
            # Semicolons go with decimal commas, and 2.1 may be a version, or 03.2021 a month.
            if mark == "." and self.delimiter == ";" and self.roles.keys().isdisjoint(proofs):
                self.doubt(f"{note} If that is wrong, pass decimal=','.")
            else:
                self.notes.append(note)
            return mark
        if "." in text and self.delimiter == "\t" and not marks:
            self.doubt(
                f"Read {text} with a decimal point. If it marks thousands, pass decimal=','."
            )
            return "."
        return None

    def extra(self) -> pd.DataFrame:
        """The columns with no role: floats if numeric and no labels would merge, or else text."""
        kept: dict[str, NDArray[np.generic]] = {}
        for column in self.unused():
            name = column.name.removeprefix(EXTRA)
            name = column.name if name in self.columns and name not in self.roles else name
            kept[name] = self._extra_values(column)
            if kept[name].dtype.kind == "O" and not holds_remarks(name):
                self._review_letter_case(column)
        return pd.DataFrame(kept, index=self.rows, copy=False)

    def _review_letter_case(self, column: Column) -> None:
        """Warn of labels such as North and north, which would be two groups."""
        if len(column.texts) > max(50, len(self.rows) / 2):
            return
        first: dict[str, str] = {}
        for text in column.texts:
            if (other := first.setdefault(text.casefold(), text)) != text and not is_number(text):
                self.doubt(
                    f"The labels {quote(other)} and {quote(text)} in {quote(column.name)} differ "
                    f"only in letter case, and are separate groups under by={column.name!r}. If "
                    "they are one, spell them alike."
                )
                return

    def _extra_values(self, column: Column) -> NDArray[np.generic]:
        kind = column.cells.dtype.kind
        if kind == "m":
            unit = own if (own := age_unit(column.name)) in SECONDS else "days"
            self.notes.append(f"The durations in {quote(column.name)} were read in {unit}.")
            return read_durations(Column("", column.cells, self.where), unit or "days", None)
        if kind in "iuf":
            values = self.numbers(column)
            too_long = kind in "iu" and np.abs(values).max() >= 2**53  # to be a float exactly
            return column.cells.to_numpy(copy=True) if too_long else values
        if self._holds_codes(column):
            return column.spread(column.texts, object)
        # A column of just "NA" or "none" is text, though each could be a missing number.
        if all(map(is_number, column.texts[:100])) and (
            not any(column.texts) or any(text[-1:].isdigit() for text in column.texts)
        ):
            try:
                values = self.numbers(column)
            except DataError:
                pass  # `numeric` reports it, if the column is ever used
            else:
                return _as_typed(column, values) if _merges(column, values) else values
        return column.spread(column.texts, object)

    def _holds_codes(self, column: Column) -> bool:
        """Whether digits are names: "007", a long serial, or what a frame holds as text."""
        cells = zip(column.distinct, column.texts, strict=True)
        digits = [text for cell, text in cells if isinstance(cell, str) and text.isdecimal()]
        if not digits or len(digits) < sum(map(bool, column.texts)):
            return False
        return self.source == FRAME or any(len(t) > 15 or t != str(int(t)) for t in digits)
