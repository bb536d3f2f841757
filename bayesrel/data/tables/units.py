"""The units of age and temperature that headers state, and durations converted to those units."""

import re
from collections.abc import Iterable

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.data.tables.column import Column, parse_number
from bayesrel.data.text import normalize_label
from bayesrel.errors import DataError

# The other spellings of each unit.
_SPELLINGS = {"seconds": "s sec secs second", "minutes": "min mins minute"}
_SPELLINGS |= {"hours": "h hr hrs hour", "days": "d day", "weeks": "week", "months": "month"}
_SPELLINGS |= {"years": "yr yrs year", "cycles": "cycle", "kilocycles": "", "revolutions": "revs"}
_SPELLINGS |= {"miles": "mi", "km": "kilometers kilometres"}
#: The units of age, by each of their spellings.
AGE_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in [unit, *names.split()]}
#: The length of each unit of time.
SECONDS = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0, "weeks": 604800.0}
SECONDS |= {"months": 2629800.0, "years": 31557600.0, "kilohours": 3.6e6, "megahours": 3.6e9}
_MULTIPLES = {"k": "kilo", "kilo": "kilo", "thousand": "kilo", "mega": "mega", "million": "mega"}
_MULTIPLE = re.compile(rf"({'|'.join(_MULTIPLES)})({'|'.join(u for u in AGE_UNITS if u[1:])})")
#: The spellings that name a column of ages by themselves, as "year" and "h" don't.
PLURAL_UNITS = frozenset(name for name in AGE_UNITS if name[1:].endswith("s") or name == "km")
_DEGREES = re.compile(
    r"(?:° ?|\bdeg ?)([ckf])\b|[(\[] ?(?:deg ?)?([ckf]) ?[)\]]"
    r"|\b(?:(c)elsius|(k)elvin|(f)ahrenheit)|^temp(?:erature)?,? ([ckf])$"
)
_CLOCK = r"(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"  # hours, minutes and seconds
_DURATION = re.compile(r"(?:(-?\d{1,9}) days?,? \+?)?" + _CLOCK, re.ASCII)


def unit_named(name: str) -> str | None:
    """Return the unit of age that one word names, with any prefix: "khrs" is "kilohours"."""
    if name not in AGE_UNITS and (found := _MULTIPLE.fullmatch(name)):
        return _MULTIPLES[found[1]] + AGE_UNITS[found[2]]
    return AGE_UNITS.get(name)


def age_unit(header: str) -> str | None:
    """Return the unit of age that a header states, as "Time (h)" and "hours to failure" do."""
    text = normalize_label(re.sub("(?<=[a-z])(?=[A-Z])", " ", header))
    text = re.sub(r"\[?\bh+\]?:mm(?::ss)?", "hours", text)
    parts = re.findall(r"[a-z]+", re.sub(r"\b(thousand|million)s? (?:of )?", r"\1", text))
    # A single letter other than h is a unit only in brackets: "time s" may be a suspension time.
    last = [part for part in parts[-1:] if part[1:] or part == "h" or header.endswith((")", "]"))]
    plurals = [part for part in parts if len(part) > 2 and part.endswith("s")]
    return next(filter(None, map(unit_named, last + plurals)), None)


def temperature_unit(header: str) -> str | None:
    """Return the temperature scale that a header states: "C", "K", "F" or None."""
    found = _DEGREES.search(normalize_label(header))
    return found[found.lastindex or 0].upper() if found else None


def is_unit(text: str) -> bool:
    """Return whether a cell belongs in a row of units, as "(kV)", "hours" and "-" do."""
    is_named = normalize_label(text) in PLURAL_UNITS | {"h", "°c", "°f"}
    return is_named or bool(re.fullmatch(r"[(\[]\D*[)\]]|-+", text))


def check_one_unit(ages: Iterable[Column], others: Iterable[Column]) -> None:
    """Refuse ages in different units, as their headers or a column of units in `others` show."""
    advice = "Give all ages in one unit."
    stated = {unit: column for column in ages if (unit := age_unit(column.name))}
    if len(stated) > 1:
        each = " and ".join(f"{column} is in {unit}" for unit, column in stated.items())
        raise DataError(f"The column {each}. {advice}")
    for column in others:
        may_be_units = "unit" in column.header and len(column.distinct) < 20
        if may_be_units and all(units := list(map(AGE_UNITS.get, column.words))):
            problem = f"this row is in {{cell}}, and the first in {units[0]}. {advice}"
            column.refuse(column.spread([unit != units[0] for unit in units]), problem)


def holds_durations(column: Column) -> bool:
    """Return whether any cell is a timedelta, or text such as 1250:30 or "52 days 02:30:00"."""
    if column.cells.dtype.kind != "O":
        return column.cells.dtype.kind == "m"
    return ":" in "".join(column.texts) and any(map(_DURATION.fullmatch, column.texts))


def read_durations(column: Column, unit: str, decimal: str | None) -> Floats:
    """Return the durations in `unit`, with NaN for a missing one.

    A plain number among them is in the unit that the column's header states.
    """
    own = age_unit(column.name)
    if unit not in SECONDS or (own and own not in SECONDS):
        problem = f"holds lengths of time, which can't be given in {own or unit}"
        raise DataError(f"The column {column} {problem}. Give all ages in one unit.")
    if column.cells.dtype.kind == "m":
        return column.cells.dt.total_seconds().to_numpy(dtype=float) / SECONDS[unit]
    matches = list(map(_DURATION.fullmatch, column.texts))
    if own in ("minutes", "seconds"):
        problem = "{cell} may be hours and minutes, or minutes and seconds. Write it as h:mm:ss."
        column.refuse(column.spread([bool(m and not m[4]) for m in matches]), problem)
    mark = decimal or column.decimal_mark or "."
    seconds: list[float | None] = []
    for match, text in zip(matches, column.texts, strict=True):
        if match:
            parts = [float(part.replace(",", ".")) for part in match.groups("0")]
            seconds.append(float(np.dot(parts, [86400, 3600, 60, 1])))
        elif (number := parse_number(text, mark)) is None or (0 < abs(number) < np.inf and not own):
            seconds.append(None)
        else:
            seconds.append(number * SECONDS[own or unit])
    problem = "{cell} is not a duration, such as 1250:30, as the column's other cells are."
    advice = "Write all alike, or state the unit of plain numbers in the header."
    column.refuse(column.spread([value is None for value in seconds]), problem, advice)
    return column.spread(seconds, float) / SECONDS[unit]
