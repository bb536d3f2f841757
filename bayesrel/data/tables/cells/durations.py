"""Lengths of time: typed as such, or written as 1250:30 or "52 days 02:30:00"."""

import re

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.tables.cells.numbers import parse_number, proven_mark
from bayesrel.data.tables.cells.text import quote
from bayesrel.data.tables.cells.units import SECONDS, age_unit
from bayesrel.data.tables.column import Column
from bayesrel.errors import DataError

_DURATION = re.compile(
    r"(?:(-?\d{1,9}) days?,? \+?)?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII
)


def holds_durations(column: Column) -> bool:
    """Whether any cell is a duration."""
    if column.cells.dtype.kind != "O":
        return bool(column.cells.dtype.kind == "m")
    return ":" in "".join(column.texts) and any(map(_DURATION.fullmatch, column.texts))


def read_durations(column: Column, unit: str, decimal: str | None) -> NDArray[np.float64]:
    """The durations in `unit`, NaN where empty. A plain number among them has its header's unit."""
    own = age_unit(column.name)
    if unit not in SECONDS or (own and own not in SECONDS):
        raise DataError(
            f"The column {quote(column.name)} holds lengths of time, which can't be given in "
            f"{own or unit}. Give all ages in one unit."
        )
    if column.cells.dtype.kind == "m":
        return column.cells.dt.total_seconds().to_numpy(dtype=float) / SECONDS[unit]
    matches = [_DURATION.fullmatch(text) for text in column.texts]
    if own in ("minutes", "seconds"):
        column.refuse(
            column.spread([bool(m and not m[4]) for m in matches]),
            "{cell} may be hours and minutes, or minutes and seconds. Write it as h:mm:ss.",
        )
    mark = decimal or proven_mark(column) or "."
    seconds: list[float | None] = []
    for match, text in zip(matches, column.texts, strict=True):
        if match:
            parts = [float(part.replace(",", ".")) for part in match.groups("0")]
            seconds.append(float(np.dot(parts, [86400, 3600, 60, 1])))
        elif (number := parse_number(text, mark)) is None or (0 < abs(number) < np.inf and not own):
            seconds.append(None)
        else:
            seconds.append(number * SECONDS[own or unit])
    column.refuse(
        column.spread([value is None for value in seconds]),
        "{cell} is not a duration, such as 1250:30, as the column's other cells are. Write all "
        "alike, or state the unit of plain numbers in the header.",
    )
    return column.spread(seconds, float) / SECONDS[unit]
