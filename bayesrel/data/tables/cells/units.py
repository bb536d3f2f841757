"""The units that headers and cells state, so that two of them are never taken for one."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.tables.cells.numbers import parse_number, proven_mark
from bayesrel.data.tables.cells.text import quote, word
from bayesrel.data.tables.column import Column
from bayesrel.errors import DataError

_SPELLINGS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "d day",
    "weeks": "week",
    "months": "month",
    "years": "yr yrs year",
    "cycles": "cycle",
    "kilocycles": "",
    "revolutions": "revs",
    "miles": "mi",
    "km": "kilometers kilometres",
}
#: The units of age, by each of their spellings.
AGE_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in [unit, *names.split()]}
#: The length of each unit of time.
SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0, "weeks": 604800.0}
SECONDS |= {"months": 2629800.0, "years": 31557600.0, "kilohours": 3.6e6, "megahours": 3.6e9}
_MULTIPLES = {"k": "kilo", "kilo": "kilo", "thousand": "kilo", "mega": "mega", "million": "mega"}
_MULTIPLE = re.compile(rf"({'|'.join(_MULTIPLES)})({'|'.join(u for u in AGE_UNITS if u[1:])})")
#: These name a column of ages by themselves, as "year" and "h" don't.
PLURAL_UNITS = frozenset(name for name in AGE_UNITS if name[1:].endswith("s") or name == "km")
_DEGREES = re.compile(
    r"(?:° ?|\bdeg ?)([ckf])\b|[(\[] ?(?:deg ?)?([ckf]) ?[)\]]"
    r"|\b(?:(c)elsius|(k)elvin|(f)ahrenheit)"
    r"|^temp(?:erature)?,? ([ckf])$"
)


def unit_named(name: str) -> str | None:
    """The unit that one word names, with any prefix: "khrs" is "kilohours"."""
    if name not in AGE_UNITS and (found := _MULTIPLE.fullmatch(name)):
        return _MULTIPLES[found[1]] + AGE_UNITS[found[2]]
    return AGE_UNITS.get(name)


def age_unit(header: str) -> str | None:
    """The unit that a header states, as "Time (h)", "end_days" and "hours to failure" do."""
    text = re.sub(
        r"\[?\bh+\]?:mm(?::ss)?", "hours", word(re.sub("(?<=[a-z])(?=[A-Z])", " ", header))
    )
    parts = re.findall(r"[a-z]+", re.sub(r"\b(thousand|million)s? (?:of )?", r"\1", text))
    # A lone letter is a unit only in brackets, or h: "time s" may be a time of suspension.
    last = parts[-1:] if header.endswith((")", "]")) or parts[-1:] == ["h"] else []
    last = last or [part for part in parts[-1:] if part[1:]]
    plurals = [part for part in parts if len(part) > 2 and part.endswith("s")]
    return next(filter(None, map(unit_named, last + plurals)), None)


def temperature_unit(header: str) -> str | None:
    """The scale that a header states: "C", "K" or "F"."""
    found = _DEGREES.search(word(header))
    return found[found.lastindex or 0].upper() if found else None


def check_one_unit(ages: Iterable[Column], others: Iterable[Column]) -> None:
    """Refuse ages in different units, by their headers or by a column of units beside them."""
    stated = {unit: column.name for column in ages if (unit := age_unit(column.name))}
    if len(stated) > 1:
        each = " and ".join(f"{quote(name)} is in {unit}" for unit, name in stated.items())
        raise DataError(f"The column {each}. Give all ages in one unit.")
    for column in others:
        if "unit" in word(column.name) and len(column.distinct) < 20:
            units = [AGE_UNITS.get(word(text)) for text in column.texts]
            if all(units):
                column.refuse(
                    column.spread([unit != units[0] for unit in units]),
                    f"this row is in {{cell}}, and the first in {units[0]}. Give all ages in one "
                    "unit.",
                )


def is_unit(text: str) -> bool:
    """Whether a cell only states a unit, as "(kV)" and "hours" do, or none, as "-" does."""
    return bool(re.fullmatch(r"[(\[]\D*[)\]]|-+", text)) or word(text) in PLURAL_UNITS | {
        "h",
        "°c",
        "°f",
    }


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
