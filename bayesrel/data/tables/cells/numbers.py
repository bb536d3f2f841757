"""Numbers as people write them: decimal points or commas, with or without thousands marks."""

import re
import unicodedata
from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.limits import MAX_COUNT
from bayesrel.data.tables.column import Column

# Minitab writes a missing number as *, and SAS as a point.
MISSING = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "–", "—", "*", "."})
_INFINITE = frozenset({"inf", "infinity", "∞"})
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GRAMMAR = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '’])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def parse_number(text: str, mark: str) -> float | None:
    """The value of `text` where `mark` is the decimal mark: NaN if empty, None if no number."""
    text = _narrow(text)
    if match := _GRAMMAR[mark].fullmatch(text):
        return float(text.replace(match[1] or " ", "").replace(mark, "."))
    if text.lower().lstrip("+-") in _INFINITE:
        return -np.inf if text.startswith("-") else np.inf
    return np.nan if text.lower() in MISSING else None


def is_number(text: str) -> bool:
    """Whether `text` is a number, or empty, under either decimal mark."""
    return any(parse_number(text, mark) is not None for mark in ".,")


def proven_mark(column: Column) -> str | None:
    """The decimal mark shown by the first cell that can be read in only one way."""
    if column.cells.dtype.kind != "O":
        return None
    for cell, text in zip(column.distinct, column.texts, strict=True):
        if isinstance(cell, str) and not text.isdigit():
            marks = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(marks) < 2:
                return marks[0] if marks else None
    return None


def read_numbers(
    column: Column,
    decimal: str | None = None,
    settle: Callable[[str], str | None] = lambda text: None,
) -> NDArray[np.float64]:
    """A column's values, NaN where empty.

    Where neither `decimal` nor the column itself shows the decimal mark, `settle` is asked for
    it, with a cell that depends on it.
    """
    kind = column.cells.dtype.kind
    if kind in "iuf":
        return column.cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
    mark = decimal or proven_mark(column)
    values = _values(column, mark or ".")
    if mark is None:
        cells = zip(column.distinct, column.texts, strict=True)
        either = [isinstance(c, str) and bool(_EITHER.fullmatch(_narrow(t))) for c, t in cells]
        if any(either):
            mark = settle(column.texts[either.index(True)])
            column.refuse(
                column.spread(either) & (mark is None),
                "{cell} is ambiguous: its mark may set off thousands or decimals. "
                "Say which is the decimal mark, with decimal='.' or decimal=','.",
            )
            values = _values(column, mark or ".")
    return values[column.codes]


def _narrow(text: str) -> str:
    """Full-width digits, no-break spaces and the minus sign, as ASCII."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")


def _values(column: Column, mark: str) -> NDArray[np.float64]:
    """One value a distinct cell."""
    texts = column.texts
    if re.fullmatch(f"[0-9{mark}eE+-]*", "".join(texts)):
        try:
            return np.array([float(text.replace(mark, ".") or "nan") for text in texts])
        except ValueError:
            pass  # such as "1.2.3": the full grammar finds it
    values = [
        parse_number(text, "." if isinstance(cell, Real) else mark)
        for cell, text in zip(column.distinct, texts, strict=True)
    ]
    if None in values:
        problem = "{cell} is not a number."
        if is_number(texts[values.index(None)]):
            problem = (
                f"{{cell}} is not a number where the decimal mark is {mark!r}. "
                "Write all numbers alike, and name their mark with decimal='.' or decimal=','."
            )
        column.refuse(column.spread([value is None for value in values]), problem)
    return np.array(values, dtype=float)


def finite_numbers(column: Column) -> NDArray[np.float64]:
    """A column's values, with none missing."""
    values = read_numbers(column)
    column.refuse(np.isnan(values), "the value is missing.")
    column.refuse(np.isinf(values), "{cell} is not a finite number.")
    return values


def check_ages(column: Column, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Refuse negative and infinite ages."""
    column.refuse(values < 0, "{cell} is negative, and an age can't be.")
    column.refuse(np.isinf(values), "{cell} is infinite, and an age must be finite.")
    return values


def whole_numbers(column: Column, values: NDArray[np.float64]) -> NDArray[np.int64]:
    """Refuse what can't be a count."""
    column.refuse(np.isnan(values), "the count is missing.")
    column.refuse(values < 0, "{cell} is negative, and a count can't be.")
    column.refuse(values > MAX_COUNT, f"{{cell}} is too large a count; the limit is {MAX_COUNT:,}.")
    column.refuse(values != np.floor(values), "{cell} is not a whole number, as a count must be.")
    return values.astype(np.int64)
