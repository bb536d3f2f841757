"""Finding the header among a file's first rows, and comparing column names."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple

from bayesrel.data.tables.cells.text import normalize_label, normalize_name, to_text

Rows = list[list[Any]]

#: The number of rows that are searched for the header.
PREVIEW_ROWS = 100
_ASIDE = re.compile(r"[(\[].*|, .*| / .*")  # a unit or a remark after a column's name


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
        if normalize_name(cell) in self.wanted or header_key(cell) in self.wanted:
            return True
        return normalize_label(cell) not in self.labels and bool(
            self.role_of(cell) or self.hint_of(cell)
        )


class Header(NamedTuple):
    """A row that may be the header, with the evidence that it is."""

    known: int  # the number of its cells that the glossary knows
    names: int  # the number of its cells that aren't numbers or dates
    position: int


def header_key(name: str) -> str:
    """Strip a header of its unit, case and punctuation: "Failure_Time (h)" is "failure time"."""
    key = _ASIDE.sub("", normalize_label(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200])))
    return key.strip(" ?:#*")


def holds_remarks(name: str) -> bool:
    """Return whether a header names a column of free text, such as "Comments"."""
    return bool(re.search(r"\b(?:note|comment|remark|description|memo)s?\b", normalize_label(name)))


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
