"""The units that headers and cells state, so that two of them are never taken for one."""

import re
from collections.abc import Iterable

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
