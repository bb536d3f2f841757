"""Converting cells to text, normalizing that text for comparison, and quoting it in messages."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np

# Terminal colour codes, control characters, zero-width spaces and direction marks.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f\u200b\u200e\u200f\ufeff]")
_SURROGATE = re.compile("[\ud800-\udfff]")
_ASIDE = re.compile(r"[(\[].*|, .*| / .*")  # a unit or a remark after a column's name


def to_text(cell: object) -> str:
    """Convert a cell to text: 1.0 is "1", a missing value is "", and a list is "A|B".

    Stray spaces and invisible characters are dropped, and accents are composed.
    """
    if isinstance(cell, str):
        if not (cell.isascii() and cell.isprintable()):
            cell = unicodedata.normalize("NFC", _SURROGATE.sub("\ufffd", _INVISIBLE.sub("", cell)))
        return " ".join(cell.split())
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else str(cell).removesuffix(".0")
    if isinstance(cell, bytes):
        return to_text(cell.decode(errors="replace"))
    if isinstance(cell, tuple):
        return "|".join(map(to_text, cell))
    return "" if cell is None else to_text(str(cell))


def normalize_name(name: object) -> str:
    """Normalize a name, so that it compares equal whatever its letter case and spacing."""
    return to_text(name).casefold()


def normalize_label(label: object) -> str:
    """Normalize a label for looking it up: "Right-censored." is "right censored"."""
    plain = unicodedata.normalize("NFKC", to_text(label)).casefold()
    return " ".join(re.sub(r"(?<=[a-z])[-_.]|_", " ", plain).split())


def label_key(text: str) -> str:
    """Normalize a label for matching, so that "2.0" equals "2" and "True" equals "1".

    Letter case and separating punctuation are ignored too.
    """
    key = re.sub(r"(?<=\d)[.,]0{1,2}$", "", normalize_label(text).replace("−", "-"))
    return {"true": "1", "false": "0"}.get(key, key)


def header_key(name: str) -> str:
    """Strip a header of its unit, case and punctuation: "Failure_Time (h)" is "failure time"."""
    key = _ASIDE.sub("", normalize_label(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200])))
    return key.strip(" ?:#*")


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
