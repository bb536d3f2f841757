"""The units that headers and cells state, so that two of them are never taken for one."""

import re
from collections.abc import Iterable

from bayesrel.data.tables.column import Column
from bayesrel.data.tables.text import quote, word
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
    "revolutions": "",
    "miles": "mi",
    "km": "kilometers kilometres",
}
#: The units of age, by each of their spellings.
AGE_UNITS = {name: unit for unit, names in _SPELLINGS.items() for name in [unit, *names.split()]}
#: These name a column of ages by themselves, as "year" and "h" don't.
PLURAL_UNITS = frozenset(name for name in AGE_UNITS if name[1:].endswith("s") or name == "km")
_DEGREES = re.compile(
    r"(?:° ?|\bdeg ?)([ckf])\b|[(\[] ?(?:deg ?)?([ckf]) ?[)\]]"
    r"|\b(?:(c)elsius|(k)elvin|(f)ahrenheit)"
    r"|^temp(?:erature)?,? ([ckf])$"
)


def age_unit(header: str) -> str | None:
    """The unit that a header ends with, as "Time (h)" and "end_days" do."""
    parts = re.findall(r"[a-z]+", word(header))
    # A lone letter is a unit only in brackets: "time s" may be a time of suspension.
    stated = parts and (len(parts[-1]) > 1 or header.endswith((")", "]")))
    return AGE_UNITS.get(parts[-1]) if stated else None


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
