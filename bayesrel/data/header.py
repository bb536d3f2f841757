"""Finding the header among a sheet's first rows."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from bayesrel.data import vocabulary as words
from bayesrel.data.text import fold, spell, word

PREVIEW_ROWS = 100
_LABELS = words.FAILURE | words.SUSPENSION | words.LEFT | words.END | words.START


class Header(NamedTuple):
    """A row that may be the header. The better one compares greater."""

    known: int  # names that were asked for, or that suggest a role
    names: int  # cells that aren't numbers or dates
    position: int


def find_header(rows: Sequence[Sequence[Any]], wanted: Collection[str]) -> Header:
    """The first of the rows that look most like a header."""
    asked = {fold(name) for name in wanted}
    headers = [Header(0, -1, 0)]
    for position, row in enumerate(rows[:PREVIEW_ROWS]):
        cells = {text for text in map(spell, row) if text}
        if not cells:
            continue
        known = sum(
            fold(cell) in asked
            or words.header_key(cell) in asked
            or (word(cell) not in _LABELS and words.role_of(cell) is not None)
            for cell in cells
        )
        headers.append(Header(known, sum(not cell[0].isdigit() for cell in cells), position))
        if all(cell[0].isdigit() for cell in cells) and headers[-2].known:
            break  # the data have begun
    return max(headers, key=lambda header: header[:2])
