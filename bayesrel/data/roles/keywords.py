"""The readers' keywords, each of which names a column, gives a value or declines a role."""

from dataclasses import fields
from typing import Any

import pandas as pd

from bayesrel.data.roles.vocabulary import GLOSSARY
from bayesrel.data.tables.cells.dates import holds_dates
from bayesrel.data.tables.cells.numbers import is_number
from bayesrel.data.tables.cells.text import normalize_name, to_text
from bayesrel.data.tables.cells.units import holds_durations
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.sources import Format, Source, open_table
from bayesrel.data.tables.table import Table


def open_source(source: Source, **keywords: Any) -> tuple[Table, dict[str, Any]]:
    """Open a reader's source, and return it with the keywords that don't describe its format.

    Any keyword that is None is left out. The column names among the keywords help to find a
    file's header row.
    """
    given = {name: value for name, value in keywords.items() if value is not None}
    form = Format(**{field.name: given.pop(field.name, None) for field in fields(Format)})
    names = [n for value in given.values() for n in (value if isinstance(value, list) else [value])]
    wanted = frozenset(normalize_name(name) for name in names if isinstance(name, str))
    return open_table(source, form, GLOSSARY._replace(wanted=wanted)), given


def is_value(table: Table, given: object) -> bool:
    """Whether a keyword gives one age or date for all rows, rather than a column's name."""
    text = to_text(given)
    if (
        isinstance(given, bool)
        or not text
        or normalize_name(text) in map(normalize_name, table.columns)
    ):
        return False
    cell = Column("", pd.Series([text], dtype=object), str)
    return is_number(text) or holds_dates(cell) or holds_durations(cell)


def find_column(table: Table, role: str) -> Column | None:
    """The role's column. If its keyword gave one value, a nameless column that repeats it."""
    if role not in table.values:
        return table.find(role)
    cells = pd.Series(table.values[role], index=range(len(table.rows)))
    return Column("", cells, lambda i: f"{table.where(i)}, {role}=")


def event_columns(table: Table) -> list[Column]:
    """The columns that have the role `event` or `censored`."""
    return table.assigned("event") + table.assigned("censored")


def is_given(table: Table, role: str) -> bool:
    """Whether the role has a column or a value."""
    return role in table.values or bool(table.assigned(role))


def is_open(table: Table, role: str) -> bool:
    """Whether the role has no column or value, and the user didn't say that it has none."""
    return not is_given(table, role) and role not in table.declined


def advise(role: str, column: Column, condition: str) -> str:
    """The sentence that tells the user how to say whether a column plays the role."""
    return f"Pass {role}={column.name!r} if {condition}, or {role}=False if not."


def provenance(table: Table) -> dict[str, Any]:
    """Issue the reader's warnings, and return the fields that record how the table was read."""
    notes, doubts = table.close(), tuple(table.doubts)
    return {"source": table.source, "roles": table.roles, "notes": notes, "doubts": doubts}
