"""The survivors that a progressively censored test withdraws at each failure."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.ages import Floats
from bayesrel.data.roles.unused_columns import is_open, suspects, values_of
from bayesrel.data.tables.cells.text import quote, word
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.sources import plain, to_pandas
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError

# The literature's names for the removals. An R may be a resistance too, and a scheme a group.
_SCHEME = re.compile(r"r(?: ?[(\[{]?[ijk][)\]}]?)?|(?:(?:censoring|removal|progressive) )?scheme")
_OF_REMOVALS = re.compile(r"remov|withdr|pulled|taken o|drop ?out|dropped|\blost\b|progressive")


def assign_array(table: Table, given: Any) -> None:
    """Add the numbers that ``removed=`` gave, one a row, as that role's column."""
    try:
        cells = to_pandas(given)
    except DataError:
        cells = None
    if not isinstance(cells, pd.Series) or len(cells) != len(table.rows):
        got = f"has {len(cells):,}" if isinstance(cells, pd.Series) else "is neither"
        raise DataError(
            f"removed= must name a column, or list one number for each of the {len(table.rows):,} "
            f"rows of {table.source}, but it {got}."
        )
    table.columns["removed="] = Column("removed=", plain(cells), table.where)
    table.roles["removed="] = "removed"


def _counts(column: Column) -> Floats | None:
    """The column's numbers, with 0 where it is empty, if they could count some units."""
    values = values_of(column)
    if values is None:
        return None
    values = np.where(np.isnan(values), 0, values)
    whole = ((values >= 0) & (values == np.floor(values)) & (values < np.inf)).all()
    return values if whole and values.any() else None


def find_scheme(table: Table, ages: Floats) -> Column | None:
    """Among failures in rising order, the one column such as R that withdraws at only some."""
    if not is_open(table, "removed") or (np.diff(ages) < 0).any():
        return None
    named = [column for column in suspects(table) if _SCHEME.fullmatch(word(column.name))]
    if len(named) != 1 or (counts := _counts(named[0])) is None or counts.all():
        return None
    name = named[0].name
    table.roles[name] = "removed"
    table.doubt(
        f"Took {quote(name)} for the survivors withdrawn at each failure, {counts.sum():,.0f} in "
        f"all. Pass removed={name!r} if it is, or removed=False if it isn't."
    )
    return named[0]


def review(table: Table, upper: Floats) -> None:
    """Warn of an unused column that may count withdrawals."""
    failed = np.isfinite(upper)
    in_order = failed.all() and len(upper) > 3 and not (np.diff(upper) < 0).any()
    for column in suspects(table) if is_open(table, "removed") else ():
        name = word(column.name)
        named = _SCHEME.fullmatch(name) or _OF_REMOVALS.search(name)
        if not (named or in_order) or (counts := _counts(column)) is None:
            continue
        if named:  # beside suspensions, an R with no 0 in it is more likely a stress
            likely = failed.all() or not counts.all() or not _SCHEME.fullmatch(name)
            likely = likely and not re.search(r"date|time|\bage\b|hours|days|cycles", name)
        else:
            plain_name = words.is_ordinary(column.name) or words.OF_SURVIVORS.search(name)
            likely = not plain_name and counts.max() > 1 and (counts == 0).mean() >= 0.5
            likely = likely and counts[-1] > 0 and counts.max() <= 10 * len(counts)
        if likely:
            table.doubt(
                f"Ignored {quote(column.name)}. Pass removed={column.name!r} if it counts the "
                "survivors withdrawn at each row's time, or removed=False if it doesn't."
            )
