"""Parsing numbers with decimal points or commas and thousands separators, and checking them."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from numbers import Real

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.data.limits import MAX_COUNT
from bayesrel.data.tables.column import Column

#: The ways to write a missing value, in lower case. Minitab writes *, and SAS a point.
MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "–", "—", "*", "."})
#: A number such as 1,234, whose mark may set off either thousands or decimals.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER = {
    mark: rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
    rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    for mark, group in (".,", ",.")
}
_GRAMMAR = {mark: re.compile(pattern, re.ASCII) for mark, pattern in _NUMBER.items()}

# Given an ambiguous number, it returns the decimal mark, or None if that is unknown.
Settle = Callable[[str], str | None]


def parse_number(text: str, mark: str) -> float | None:
    """Parse a number whose decimal mark is `mark`. Return NaN if missing, and None if invalid."""
    text = _to_ascii(text)
    if match := _GRAMMAR[mark].fullmatch(text):
        return float(text.replace(match[1] or " ", "").replace(mark, "."))
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return -np.inf if text.startswith("-") else np.inf
    return np.nan if text.lower() in MISSING else None


def _to_ascii(text: str) -> str:
    """Convert full-width digits, no-break spaces and the minus sign to ASCII."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


def is_number(text: str) -> bool:
    """Return whether the text is a number under either decimal mark, or a missing value."""
    return any(parse_number(text, mark) is not None for mark in ".,")


def proven_mark(column: Column) -> str | None:
    """Return the decimal mark shown by the first cell that can be read in only one way."""
    if column.cells.dtype.kind != "O":
        return None
    for cell, text in zip(column.distinct, column.texts, strict=True):  # it seldom goes far
        if isinstance(cell, str) and not text.isdigit():
            marks = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(marks) < 2:
                return marks[0] if marks else None
    return None


def read_numbers(column: Column, mark: str | None = None, settle: Settle | None = None) -> Floats:
    """Return a column's values, with NaN for a missing one.

    If the decimal `mark` isn't given, and no cell of the column shows it, `settle` is asked for it.
    """
    if column.cells.dtype.kind in "iuf":
        return column.cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    mark = mark or proven_mark(column)
    values = _parse_distinct(column, mark or ".")
    ambiguous = [] if mark else [bool(AMBIGUOUS.fullmatch(_to_ascii(t))) for t in column.strings]
    if any(ambiguous):
        mark = settle(column.texts[ambiguous.index(True)]) if settle else None
        column.refuse(
            column.spread(ambiguous) & (mark is None),
            "{cell} is ambiguous: its mark may set off thousands or decimals. "
            "Say which is the decimal mark, with decimal='.' or decimal=','.",
        )
        values = _parse_distinct(column, mark or ".")
    return values[column.codes]


def _parse_distinct(column: Column, mark: str) -> Floats:
    """Return the value of each distinct cell, or raise `DataError` if one is not a number."""
    if re.fullmatch(f"[0-9{mark}eE+-]*", "".join(column.texts)):  # `float` is much the faster
        with suppress(ValueError):  # such as "1.2.3", which is reported below
            return np.array([float(text.replace(mark, ".") or "nan") for text in column.texts])
    cells = zip(column.distinct, column.texts, strict=True)
    values = [parse_number(text, "." if isinstance(cell, Real) else mark) for cell, text in cells]
    if None in values:
        problem = "{cell} is not a number"
        if is_number(column.texts[values.index(None)]):
            problem += f" where the decimal mark is {mark!r}. Write all numbers alike, and name "
            problem += "their mark with decimal='.' or decimal=','"
        column.refuse(column.spread([value is None for value in values]), f"{problem}.")
    return np.array(values, dtype=float)


def finite_numbers(column: Column) -> Floats:
    """Return a column's values, and refuse any that is missing or infinite."""
    values = read_numbers(column)
    column.refuse(np.isnan(values), "the value is missing.")
    column.refuse(np.isinf(values), "{cell} is not a finite number.")
    return values


def check_ages(column: Column, values: Floats) -> Floats:
    """Return the ages, and refuse any that is negative or infinite."""
    column.refuse(values < 0, "{cell} is negative, and an age can't be.")
    column.refuse(np.isinf(values), "{cell} is infinite, and an age must be finite.")
    return values


def whole_numbers(column: Column, values: Floats) -> Ints:
    """Return the values as integers, and refuse any that can't be a count."""
    column.refuse(np.isnan(values), "the count is missing.")
    column.refuse(values < 0, "{cell} is negative, and a count can't be.")
    column.refuse(values > MAX_COUNT, f"{{cell}} is too large a count; the limit is {MAX_COUNT:,}.")
    column.refuse(values != np.floor(values), "{cell} is not a whole number, as a count must be.")
    return values.astype(np.int64)
