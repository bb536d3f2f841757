"""The columns of a source, the header row that names them, and the role that each plays."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import compress, islice
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bayesrel.arrays import Bools, Floats
from bayesrel.data.tables.column import FRAME, Column, is_number, row_phrase
from bayesrel.data.tables.units import SECONDS, age_unit, read_durations
from bayesrel.data.text import header_key, listing, normalize_label, normalize_name, quote, to_text
from bayesrel.errors import DataError, warn

#: A role's keyword: a column's name, None to look for one, or False if no column plays the role.
Role = str | Literal[False] | None
#: The prefix of a header that must play no role.
EXTRA = "extra:"
#: A file's cells, row by row.
Rows = list[list[Any]]

#: The number of rows that are searched for the header.
PREVIEW_ROWS = 100


class Glossary(NamedTuple):
    """The words that a reader expects in its tables."""

    role_of: Callable[[str], str | None]  # the role that a header suggests
    hint_of: Callable[[str], str | None] = lambda name: None  # the same, as a last resort
    wanted: frozenset[str] = frozenset()  # the headers that the user asked for, in lower case
    labels: frozenset[str] = frozenset()  # words that are more often cells than headers
    naming: frozenset[str] = frozenset()  # the roles whose cells are names, even if all digits
    has_totals: bool = False  # whether the reader deals with a row of totals itself

    def knows(self, cell: str) -> bool:
        """Return whether the cell is a header that the user asked for, or that suggests a role."""
        is_wanted = normalize_name(cell) in self.wanted or header_key(cell) in self.wanted
        suggests = bool(self.role_of(cell) or self.hint_of(cell))
        return is_wanted or (suggests and normalize_label(cell) not in self.labels)


class Header(NamedTuple):
    """A row that may be the header, with the evidence that it is."""

    known: int  # the number of its cells that the glossary knows
    names: int  # the number of its cells that aren't numbers or dates
    position: int


def find_header(rows: Iterable[Sequence[object]], glossary: Glossary) -> Header:
    """Return the row with the most known headers, then the most names, then the earliest."""
    headers = [Header(0, -1, 0)]
    for position, row in enumerate(islice(rows, PREVIEW_ROWS)):
        if cells := set(filter(None, map(to_text, row))):
            names = sum(not cell[0].isdigit() for cell in cells)
            headers.append(Header(sum(map(glossary.knows, cells)), names, position))
            if not names and headers[-2].known:
                break  # the data have begun
    return max(headers, key=lambda header: header[:2])


def match_name(name: object, names: Iterable[str], source: str) -> str:
    """Return the one of `names` that the user means, whatever its case, spaces and unit.

    `DataError` is raised if none or several match. Its message names the `source`.
    """
    names, text, key = list(names), to_text(name), normalize_name(name)
    matches = [n for n in names if n == text] or [n for n in names if normalize_name(n) == key]
    if not matches and header_key(text) and "(" not in text:
        matches = [n for n in names if header_key(n) == header_key(text)]
    if len(matches) > 1:
        raise DataError(f"{quote(name)} could be any of the columns {listing(matches)}.")
    if not matches:
        others = f" The columns to choose from are {listing(names)}." if names else ""
        raise DataError(f"There is no column {quote(name)} in {source}.{others}")
    return matches[0]


class Table:
    """The columns of one source, with the roles, notes and warnings that a reader gives them.

    A role is what a column means to the reader, such as "time", "event" or "count".
    """

    def __init__(self, glossary: Glossary, keywords: dict[str, Any]) -> None:
        self.source, self.glossary = FRAME, glossary  # `source` is a file's name once one is read
        self.keywords = keywords  # the user's, except those that say how the source is written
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

    def doubt(self, *sentences: str, warns: object = True) -> None:
        """Note an assumption that could change the results.

        `close` issues it as a warning too, unless `warns` is false.
        """
        self.notes.append(" ".join(sentences))
        if warns:
            self.doubts.append(self.notes[-1])

    def close(self) -> dict[str, Any]:
        """Issue the warnings, now that no error can follow them.

        The result holds the fields of a data set that record how the table was read.
        """
        notes, doubts = tuple(dict.fromkeys(self.notes)), tuple(dict.fromkeys(self.doubts))
        for message in doubts:
            warn(message)
        return {"source": self.source, "roles": self.roles, "notes": notes, "doubts": doubts}

    def keep(self, rows: Bools) -> None:
        """Keep only the rows marked true. A `Column` that was taken earlier is not changed."""
        self.rows = self.rows[rows]
        self.columns = {n: Column(n, c.cells[rows], self.where) for n, c in self.columns.items()}

    def assign(self, role: str, name: object) -> None:
        """Give a role to the column that the user named. False says that no column plays it."""
        if name is False:
            self.declined.add(role)
        elif name is not None:
            name = match_name(name, self.columns, self.source)
            if name in self.roles:
                both = f"The column {quote(name)} was given as both {self.roles[name]}= and {role}="
                raise DataError(f"{both}, but a column plays only one role.")
            self.roles[name] = role

    def assigned(self, *roles: str) -> list[Column]:
        """Return the columns that have one of the roles."""
        return [self.columns[name] for name, played in self.roles.items() if played in roles]

    def is_given(self, role: str) -> bool:
        """Return whether the role has a column or a value."""
        return role in self.values or role in self.roles.values()

    def is_open(self, role: str) -> bool:
        """Return whether the role has no column or value, and the user didn't decline it."""
        return not self.is_given(role) and role not in self.declined

    def unused(self) -> list[Column]:
        """Return the columns that have no role so far."""
        return [column for name, column in self.columns.items() if name not in self.roles]

    def eligible(self, *roles: str) -> list[Column]:
        """Return the unused columns that aren't marked as extra.

        The list is empty if the user passed False for any of the `roles`.
        """
        columns = self.unused() if self.declined.isdisjoint(roles) else []
        return [column for column in columns if not column.name.startswith(EXTRA)]

    def suggested(self, *roles: str) -> list[Column]:
        """Return the unused columns whose headers suggest one of the roles most strongly.

        Columns whose headers name the role are preferred, then DataFrame indexes whose names do,
        and last the columns that match only `Glossary.hint_of`.
        """
        wanted, columns = set(roles) - self.declined, self.unused()
        named = [c for c in columns if self.glossary.role_of(c.name) in wanted]
        named = [c for c in named if c.name not in self.indexes] or named
        return named or [c for c in columns if self.glossary.hint_of(c.name) in wanted]

    def columns_for(self, *roles: str) -> list[Column]:
        """Return the columns that have one of the roles, or else those that suggest one."""
        return self.assigned(*roles) or self.suggested(*roles)

    def find(self, role: str, *also: str) -> Column | None:
        """Return the column that plays a role, or None.

        If none does yet, the role is given to the column whose header suggests it. Several such
        columns raise an error.

        A header that suggests one of the roles in `also` counts too. If the role's keyword gave a
        value, the result is a nameless column that repeats it.
        """
        if role in self.values:
            cells = pd.Series(self.values[role], index=range(len(self.rows)))
            return Column("", cells, lambda i: f"{self.where(i)}, {role}=")
        columns = self.assigned(role) or self.suggested(role, *also)
        if role in self.declined or not columns:
            return None
        if len(columns) > 1:
            problem = f"The columns {listing(c.name for c in columns)} could each be the {role}."
            raise DataError(f"{problem} Choose one, such as {role}={columns[0].name!r}.")
        self.roles[columns[0].name] = role
        return columns[0]

    def require(self, role: str, advice: str, *also: str) -> Column:
        """As `find`, but raise `DataError` with the advice if no column plays the role."""
        if column := self.find(role, *also):
            return column
        raise self.lacks(role, advice)

    def lacks(self, role: str, advice: str) -> DataError:
        """Return the error to raise when no column plays a required role."""
        names = listing(self.columns)
        return DataError(f"Found no {role} column among {names} in {self.source}. {advice}")

    def numbers(self, column: Column) -> Floats:
        """Read a column's numbers with the source's decimal mark. An empty cell is NaN."""
        values = column.numbers(self.decimal, self._decimal_mark)
        if self.decimal is None and column.decimal_mark == ",":
            self.notes.append("Numbers were read with a decimal comma.")
        return values

    def _decimal_mark(self, text: str) -> str | None:
        """Return the decimal mark for a cell such as 1,234, if the rest of the source shows it."""
        proofs = {}
        for name, column in self.columns.items():
            # Names such as "1,2" and "3.1" say nothing about the decimal mark.
            is_name = (self.roles.get(name) or self.glossary.role_of(name)) in self.glossary.naming
            if not is_name and (mark := column.decimal_mark) and all(map(is_number, column.texts)):
                proofs[name] = mark
        marks = set(proofs.values())
        if "." in text and self.delimiter == ",":
            return None if "," in marks else "."
        if "." in text and self.delimiter == "\t" and not marks:
            advice = "If it marks thousands, pass decimal=','."
            self.doubt(f"Read {text} with a decimal point.", advice)
            return "."
        if len(marks) != 1:
            return None
        mark = marks.pop()
        note = f"Read {text} with the decimal mark {mark!r} of the other columns."
        # Semicolons go with decimal commas, and 2.1 may be a version, or 03.2021 a month.
        if mark == "." and self.delimiter == ";" and self.roles.keys().isdisjoint(proofs):
            self.doubt(note, "If that is wrong, pass decimal=','.")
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
            if kept[name].dtype.kind == "O" and not column.holds_remarks:
                self._warn_of_letter_case(column)
        return pd.DataFrame(kept, index=self.rows, copy=False)

    def _warn_of_letter_case(self, column: Column) -> None:
        """Warn of labels such as North and north, which would be two groups."""
        if len(column.texts) > max(50, len(self.rows) / 2):
            return
        first: dict[str, str] = {}
        for text in column.texts:
            if (other := first.setdefault(text.casefold(), text)) != text and not is_number(text):
                labels = f"The labels {quote(other)} and {quote(text)} in {column}"
                groups = f"are separate groups under by={column.name!r}"
                advice = "If they are one, spell them alike."
                self.doubt(f"{labels} differ only in letter case, and {groups}.", advice)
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
    """Return `values`, or the column's text if distinct labels would become one number.

    For example, the labels 2.1 and 2.10 would both become 2.1.

    The text is used only if it gives the same values when it is read without the other columns.
    """
    by_cell = np.empty(len(column.texts))
    by_cell[column.codes] = values
    given = ~np.isnan(by_cell)
    if len(np.unique(by_cell[given])) >= len(set(compress(column.texts, given))):
        return values
    texts = np.where(np.isnan(values), "", column.spread(column.texts, object))
    with suppress(DataError):
        again = Column(column.name, pd.Series(texts, dtype=object), column.where).numbers()
        return texts if np.array_equal(again, values, equal_nan=True) else values
    return values
