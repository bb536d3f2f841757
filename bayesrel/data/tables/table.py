"""The columns of a source, and the role that each of them plays."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesrel.arrays import Bools, Floats
from bayesrel.data.tables.cells.numbers import is_number, proven_mark, read_numbers
from bayesrel.data.tables.cells.text import listing, normalize_name, quote, to_text
from bayesrel.data.tables.cells.units import SECONDS, age_unit, read_durations
from bayesrel.data.tables.column import FRAME, Column, row_phrase
from bayesrel.data.tables.header import Glossary, header_key, holds_remarks
from bayesrel.errors import DataError, warn

#: A role's keyword: a column's name, None to look for one, or False if no column plays the role.
Role = str | Literal[False] | None
#: The prefix of a header that must play no role.
EXTRA = "extra:"


def match_name(name: object, names: Iterable[str], source: str) -> str:
    """Return the one of `names` that the user means, whatever its case, spaces and unit.

    `DataError` is raised if none or several match. Its message names the `source`.
    """
    names, text = list(names), to_text(name)
    matches = [n for n in names if n == text] or [
        n for n in names if normalize_name(n) == normalize_name(text)
    ]
    if not matches and header_key(text) and "(" not in text:
        matches = [n for n in names if header_key(n) == header_key(text)]
    if len(matches) > 1:
        raise DataError(f"{quote(name)} could be any of the columns {listing(matches)}.")
    if not matches:
        others = f" The columns to choose from are {listing(names)}." if names else ""
        raise DataError(f"There is no column {quote(name)} in {source}.{others}")
    return matches[0]


class Table:
    """The columns of one source, with the roles, notes and warnings that a reader gives them."""

    def __init__(self, source: str, glossary: Glossary) -> None:
        self.source, self.glossary = source, glossary
        self.columns: dict[str, Column] = {}
        self.rows = np.arange(0)  # each row's number in the source
        self.roles: dict[str, str] = {}  # by column
        self.declined: set[str] = set()  # the roles that the user said no column plays
        self.values: dict[str, Any] = {}  # by role, where a keyword gave a value and not a column
        self.indexes: set[str] = set()  # the columns that were a frame's index
        self.only_column: str | None = None  # the column's name, if the source was a single column
        self.delimiter = ""  # a workbook has none
        self.decimal: str | None = None
        self.dayfirst: bool | None = None
        self.notes: list[str] = []
        self.doubts: list[str] = []  # the notes that are also warnings

    def add(self, name: str, cells: pd.Series) -> None:
        """Add a column, or replace the one of that name."""
        self.columns[name] = Column(name, cells, self.where)

    def where(self, i: int) -> str:
        """Name the i-th row for a message."""
        return row_phrase(self.source, self.rows[i])

    def doubt(self, message: str) -> None:
        """Note an assumption that could change the results. `close` issues it as a warning."""
        self.notes.append(message)
        if message not in self.doubts:
            self.doubts.append(message)

    def close(self) -> tuple[str, ...]:
        """Issue the warnings, now that no error can follow them, and return all the notes."""
        for message in self.doubts:
            warn(message)
        return tuple(dict.fromkeys(self.notes))

    def keep(self, rows: Bools) -> None:
        """Drop the other rows. A `Column` that was taken from the table earlier still has them."""
        self.rows = self.rows[rows]
        self.columns = {n: Column(n, c.cells[rows], self.where) for n, c in self.columns.items()}

    def assign(self, role: str, name: object) -> None:
        """Give a role to the column that the user named. False says that no column plays it."""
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
        """Return the columns that have the role."""
        return [self.columns[name] for name, played in self.roles.items() if played == role]

    def unused(self) -> list[Column]:
        """Return the columns that have no role so far."""
        return [column for name, column in self.columns.items() if name not in self.roles]

    def suggested(self, *roles: str) -> list[Column]:
        """Return the unused columns whose headers suggest one of the roles most strongly.

        A header that names a role comes first, then an index that does, and then a hint.
        """
        wanted, columns = set(roles) - self.declined, self.unused()
        named = [c for c in columns if self.glossary.role_of(c.name) in wanted]
        named = [c for c in named if c.name not in self.indexes] or named
        return named or [c for c in columns if self.glossary.hint_of(c.name) in wanted]

    def find(self, role: str, *also: str) -> Column | None:
        """Return the role's column, after giving the role to the only header that suggests it.

        A header that suggests one of the roles in `also` counts too.
        """
        columns = self.assigned(role) or self.suggested(role, *also)
        if role in self.declined or not columns:
            return None
        if len(columns) > 1:
            raise DataError(
                f"The columns {listing(c.name for c in columns)} could each be the {role}. "
                f"Choose one, such as {role}={columns[0].name!r}."
            )
        self.roles[columns[0].name] = role
        return columns[0]

    def lacks(self, role: str, advice: str) -> DataError:
        """Return the error to raise when no column plays a required role."""
        names = listing(self.columns)
        return DataError(f"Found no {role} column among {names} in {self.source}. {advice}")

    def numbers(self, column: Column) -> Floats:
        """Read a column's numbers with the source's decimal mark. An empty cell is NaN."""
        values = read_numbers(column, self.decimal, self._decimal_mark)
        if self.decimal is None and proven_mark(column) == ",":
            self.notes.append("Numbers were read with a decimal comma.")
        return values

    def _decimal_mark(self, text: str) -> str | None:
        """Return the decimal mark for a cell such as 1,234, if the rest of the source shows it."""
        proofs = {}
        for name, column in self.columns.items():
            # Names such as "1,2" and "3.1" prove nothing.
            is_name = (self.roles.get(name) or self.glossary.role_of(name)) in self.glossary.naming
            if not is_name and (mark := proven_mark(column)) and all(map(is_number, column.texts)):
                proofs[name] = mark
        marks = set(proofs.values())
        if "." in text and self.delimiter == ",":
            return None if "," in marks else "."
        if "." in text and self.delimiter == "\t" and not marks:
            advice = "If it marks thousands, pass decimal=','."
            self.doubt(f"Read {text} with a decimal point. {advice}")
            return "."
        if len(marks) != 1:
            return None
        mark = marks.pop()
        note = f"Read {text} with the decimal mark {mark!r} of the other columns."
        # Semicolons go with decimal commas, and 2.1 may be a version, or 03.2021 a month.
        if mark == "." and self.delimiter == ";" and self.roles.keys().isdisjoint(proofs):
            self.doubt(f"{note} If that is wrong, pass decimal=','.")
        else:
            self.notes.append(note)
        return mark

    def extra(self) -> pd.DataFrame:
        """Return the columns that have no role, each as numbers or as text."""
        kept = {}
        for column in self.unused():
            name = column.name.removeprefix(EXTRA)
            name = column.name if name in self.columns and name not in self.roles else name
            kept[name] = self._numbers_or_text(column)
            if kept[name].dtype.kind == "O" and not holds_remarks(name):
                self._warn_of_letter_case(column)
        return pd.DataFrame(kept, index=self.rows, copy=False)

    def _warn_of_letter_case(self, column: Column) -> None:
        """Warn of labels such as North and north, which would be two groups."""
        if len(column.texts) > max(50, len(self.rows) / 2):
            return
        first: dict[str, str] = {}
        for text in column.texts:
            if (other := first.setdefault(text.casefold(), text)) != text and not is_number(text):
                self.doubt(
                    f"The labels {quote(other)} and {quote(text)} in {column} differ only in "
                    f"letter case, and are separate groups under by={column.name!r}. If they are "
                    "one, spell them alike."
                )
                return

    def _numbers_or_text(self, column: Column) -> np.ndarray:
        """Return a column as floats if that loses nothing, and otherwise as text."""
        kind = column.cells.dtype.kind
        if kind == "m":
            unit = own if (own := age_unit(column.name)) and own in SECONDS else "days"
            self.notes.append(f"The durations in {column} were read in {unit}.")
            return read_durations(Column("", column.cells, self.where), unit, None)
        if kind in "iuf":
            values = self.numbers(column)
            too_long = kind in "iu" and np.abs(values).max() >= 2**53  # to be a float exactly
            return column.cells.to_numpy(copy=True) if too_long else values
        # A column of just "NA" or "none" is text, though each could be a missing number.
        has_digits = not any(column.texts) or any(text[-1:].isdigit() for text in column.texts)
        if has_digits and all(map(is_number, column.texts[:100])) and not self._holds_codes(column):
            with suppress(DataError):  # `numeric` raises it, if the column is ever used
                return _unless_labels_merge(column, self.numbers(column))
        return column.spread(column.texts, object)

    def _holds_codes(self, column: Column) -> bool:
        """Return whether a column's digits are names: "007", a long serial, or a frame's text."""
        digits = list(filter(str.isdecimal, column.strings))
        if not digits or len(digits) < sum(map(bool, column.texts)):
            return False
        return self.source == FRAME or any(len(t) > 15 or t != str(int(t)) for t in digits)


def _unless_labels_merge(column: Column, values: Floats) -> np.ndarray:
    """Return the column's text if two labels, such as 2.1 and 2.10, are one of its `values`.

    The text is used only if it gives the same values when it is read without the other columns.
    """
    by_cell = np.empty(len(column.texts))
    by_cell[column.codes] = values
    given = ~np.isnan(by_cell)
    if len(np.unique(by_cell[given])) >= len(set(compress(column.texts, given))):
        return values
    texts = np.where(np.isnan(values), "", column.spread(column.texts, object))
    with suppress(DataError):
        again = read_numbers(Column(column.name, pd.Series(texts, dtype=object), column.where))
        return texts if np.array_equal(again, values, equal_nan=True) else values
    return values
