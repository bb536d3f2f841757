"""Ages from numbers, durations and dates, all in one unit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.roles.vocabulary import role_of
from bayesrel.data.tables.cells.dates import holds_dates
from bayesrel.data.tables.cells.numbers import MISSING, is_number
from bayesrel.data.tables.cells.text import fold, quote, spell
from bayesrel.data.tables.cells.units import (
    age_unit,
    check_one_unit,
    holds_durations,
    read_durations,
)
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError

Floats = NDArray[np.float64]


class Ages(NamedTuple):
    """Ages by column, NaN where empty; and their unit, if they had to be converted to it."""

    of: dict[Column, Floats]
    unit: str | None


def is_value(table: Table, given: Any) -> bool:
    """Whether a keyword gives an age or a date for all rows, rather than a column's name."""
    if given is None or isinstance(given, bool) or not spell(given):
        return False
    cell = Column("", pd.Series([spell(given)], dtype=object), str)
    is_name = fold(cell.texts[0]) in map(fold, table.columns)
    return not is_name and (is_number(cell.texts[0]) or holds_dates(cell) or holds_durations(cell))


def pass_over_words(table: Table, role: str) -> None:
    """A column of words holds no ages, whatever its header: a log's "entry" may be its remarks."""
    for column in [] if table.assigned(role) else table.suggested(role):
        cells = [text for text in column.sample if text.lower() not in MISSING]
        if (
            cells
            and not any(text[0].isdigit() or is_number(text) for text in cells)
            and not holds_dates(column)
        ):
            table.declined.add(role)


def expect_dates(columns: Sequence[Column]) -> None:
    """Beside a date, 45100 is a date too, unless its header speaks of ages."""
    if any(map(holds_dates, columns)):
        for column in columns:
            role = role_of(column.name) if column.name else "end"
            if role in ("start", "end", "entry", "cutoff") and not age_unit(column.name):
                column.dated = True


def undated_ages(table: Table, columns: Sequence[Column], beside_dates: bool) -> Ages:
    """Read columns of numbers and of durations. Dates beside them give ages in days."""
    durations = [column for column in columns if holds_durations(column)]
    numbers = [column for column in columns if column not in durations]
    check_one_unit(numbers, table.unused())
    ages = {column: table.numbers(column) for column in numbers}
    if not durations and not beside_dates:
        return Ages(ages, None)
    stated = (age_unit(column.name) for column in durations)
    unit = "days" if beside_dates else next(filter(None, stated), "days")
    for column in numbers:
        own = age_unit(column.name) or (unit if beside_dates else age_unit(columns[0].name))
        if own != unit and ((ages[column] > 0) & np.isfinite(ages[column])).any():
            these = f"The column {quote(column.name)} holds" if column.name else "A keyword gives"
            others = "dates" if beside_dates else "durations"
            raise DataError(
                f"{these} plain numbers in {own or 'no stated unit'}, beside {others} that are "
                f"read in {unit}. Give all ages in one unit: all as numbers, all as {others}, or "
                "under headers that state it, such as 'time (h)'."
            )
    for column in durations:
        ages[column] = read_durations(column, unit, table.decimal)
        if column.name:
            table.notes.append(f"The durations in {quote(column.name)} were read in {unit}.")
    return Ages(ages, unit)
