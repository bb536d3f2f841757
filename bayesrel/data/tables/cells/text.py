"""Converting cells to text, normalizing that text for comparison, and quoting it in messages."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

# Terminal colour codes, control characters, zero-width spaces and direction marks.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\u200f\ufeff]")
_SURROGATE = re.compile("[\ud800-\udfff]")
# A workbook stores a control character, and some programs a space, as _xHHHH_.
_ESCAPE = re.compile(r"_x(00(?:[01][0-9A-Fa-f]|20|[Aa]0))_")


def unescape(cell: object) -> object:
    """Undo a workbook's escapes in text: "seal_x000D_" is "seal" and a carriage return."""
    if isinstance(cell, str) and "_x00" in cell:
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell)
    return cell


def tidy(text: str) -> str:
    """Drop stray spaces and invisible characters, and compose accents."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _SURROGATE.sub("\ufffd", _INVISIBLE.sub("", text)))
    return " ".join(text.split())


def to_text(cell: object) -> str:
    """Convert a cell to tidy text: 1.0 is "1", a missing value is "", and a list is "A|B"."""
    if isinstance(cell, str):
        return tidy(cell)
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    if isinstance(cell, bytes):
        return tidy(cell.decode(errors="replace"))
    if isinstance(cell, tuple):
        return "|".join(map(to_text, cell))
    return "" if cell is None else tidy(str(cell))


def normalize_name(text: str) -> str:
    """Normalize a name, so that it compares equal whatever its letter case and spacing."""
    return tidy(text).casefold()


def normalize_label(text: str) -> str:
    """Normalize a label for looking it up: "Right-censored." is "right censored"."""
    plain = unicodedata.normalize("NFKC", text).casefold()
    return " ".join(re.sub(r"(?<=[a-z])[-_.]|_", " ", plain).split())


def usual_spellings(names: Iterable[str], uses: Iterable[int]) -> dict[str, str]:
    """Map each name to the most used of those that differ from it only in letter case."""
    tally: Counter[str] = Counter()
    for name, n in zip(names, uses, strict=True):
        tally[name] += n
    usual: dict[str, str] = {}
    return {name: usual.setdefault(name.casefold(), name) for name, _ in tally.most_common()}


def quote(cell: object) -> str:
    """Quote a cell for a message, cut to 60 characters."""
    text = to_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(cells: Iterable[object], most: int = 20) -> str:
    """Quote the first `most` cells for a message, and say how many more there are."""
    items = list(cells)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quote, items[:most])) + rest


def counted(n: int, noun: str) -> str:
    """Write a count with its noun, such as "1 unit" or "1,703 units"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
