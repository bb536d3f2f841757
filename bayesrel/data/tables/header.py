"""Finding the header among a sheet's first rows."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bayesrel.data.tables.cells.text import fold, spell, word

Rows = list[list[Any]]

PREVIEW_ROWS = 100
_ASIDE = re.compile(r"[(\[].*|, .*| / .*")


class Glossary(NamedTuple):
    """The words that a reader expects in its tables."""

    role_of: Callable[[str], str | None]  # the role that a header suggests
    hint_of: Callable[[str], str | None] = lambda name: None  # the same, as a last resort
    wanted: frozenset[str] = frozenset()  # headers that were asked for, folded
    labels: frozenset[str] = frozenset()  # words that are more often cells than headers
    naming: frozenset[str] = frozenset()  # roles whose cells are names, even if all digits
    has_totals: bool = False  # whether the reader deals with a row of totals

    def knows(self, cell: str) -> bool:
        """Whether the cell is a header that was asked for, or that suggests a role."""
        asked = fold(cell) in self.wanted or header_key(cell) in self.wanted
        return asked or (
            word(cell) not in self.labels and bool(self.role_of(cell) or self.hint_of(cell))
        )


class Header(NamedTuple):
    """A row that may be the header. The better one compares greater."""

    known: int  # names that were asked for, or that suggest a role
    names: int  # cells that aren't numbers or dates
    position: int


def header_key(name: str) -> str:
    """A header without its unit, case and punctuation: "Failure_Time (h)" is "failure time"."""
    key = _ASIDE.sub("", word(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200])))
    return key.strip(" ?:#*")


def holds_remarks(name: str) -> bool:
    """Whether a header names free text."""
    return bool(re.search(r"\b(?:note|comment|remark|description|memo)s?\b", word(name)))


def find_header(rows: Sequence[Sequence[Any]], glossary: Glossary) -> Header:
    """The first of the rows that look most like a header."""
    headers = [Header(0, -1, 0)]
    for position, row in enumerate(rows[:PREVIEW_ROWS]):
        cells = {text for text in map(spell, row) if text}
        if not cells:
            continue
        known = sum(map(glossary.knows, cells))
        headers.append(Header(known, sum(not cell[0].isdigit() for cell in cells), position))
        if all(cell[0].isdigit() for cell in cells) and headers[-2].known:
            break  # the data have begun
    return max(headers, key=lambda header: header[:2])
