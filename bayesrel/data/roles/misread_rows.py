"""Signs that a row is not one unit, or an End row not one system."""

import re

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.ages import Floats
from bayesrel.data.roles.systems import Systems
from bayesrel.data.roles.unused_columns import suspects, values_of
from bayesrel.data.tables.cells.text import quote, word
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table

_OF_NUMBERS = re.compile(
    r"count(?!r|y|er)|qty|quantity|freq|weight|^n$|^#|^(?:n|no|num|number) |fleet size"
    r"|\b(?:units|systems|vehicles|engines|machines|cars|trucks)\b"
)
_OF_PARTS = re.compile(r"socket|cylinder|part|seat|position|slot")


def review_start_stop(table: Table, entry: Floats, lower: Floats, upper: Floats) -> None:
    """Warn where one unit goes on in a later row at another stress, whose ages would restart."""
    columns = table.unused()
    for ids in columns if entry.any() else filter(_names_units, columns):
        before, after = _continued_rows(ids, entry, lower, upper)
        for column in columns if len(before) else ():
            values = None if column is ids else values_of(column)
            if values is None or (column.is_unique and not words.is_ordinary(column.name)):
                continue
            change = np.nan_to_num(values[after] - values[before])
            if not change.any() or ((change == 1).all() and _counts_rows(column)):
                continue
            row = int(after[(change != 0).argmax()])
            table.doubt(
                f"Took each row for a separate unit, but in {table.where(row)}, "
                f"{quote(ids.name)} {quote(ids.texts[ids.codes[row]])} goes on from an earlier "
                f"row at another {quote(column.name)}. If that is a stress, a fit would take the "
                "unit to have been at it from new. Give each unit one row, with its last age, and "
                "pass the steps to accelerated() as schedule=."
            )
            return


def _names_units(column: Column) -> bool:
    return "system" in (words.role_of(column.name), words.hint_of(column.name))


def _counts_rows(column: Column) -> bool:
    return not words.is_ordinary(column.name) or word(column.name) in ("row", "index", "order")


def _continued_rows(
    ids: Column, entry: Floats, lower: Floats, upper: Floats
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each row that a unit survives, and its next; none unless the column identifies units."""
    order = np.lexsort((entry, ids.codes))
    same = np.diff(ids.codes[order]) == 0
    before, after = order[:-1][same], order[1:][same]
    follows = np.isinf(upper[before]) & (lower[before] <= entry[after])
    if not entry.any():
        # With dates, or with only each row's last age, the sign is that only a last row fails.
        failed = np.isfinite(upper)
        keep = np.full(len(before), failed[after].sum() > 1 and not failed[before].any())
    elif _names_units(ids):
        keep = follows & (2 * follows.sum() >= len(follows))
    else:
        keep = follows & (follows & np.isclose(lower[before], entry[after])).all()
    return before[keep], after[keep]


def review_end_counts(
    table: Table, systems: Systems, ends: NDArray[np.bool_], totals: NDArray[np.int64]
) -> None:
    """Warn where one End row seems to stand for many systems that had no replacement."""
    idle = ends & (totals == 0)[systems.owner]
    if not idle.any() or "count" in table.declined:
        return
    for column in suspects(table):
        values = values_of(column)
        if values is None or _OF_PARTS.search(word(column.name)):
            continue
        counts, others = np.nan_to_num(values[idle]), np.nan_to_num(values[ends & ~idle])
        if not ((counts == np.floor(counts)) & (counts >= 0)).all() or counts.max() <= 1:
            continue
        # A system with a replacement is just one, so a property of every system is no count.
        named = bool(_OF_NUMBERS.search(word(column.name)))
        unnamed = len(others) > 2 and not words.is_ordinary(column.name)
        if np.isin(others, (0, 1)).all() and (named or unnamed):
            row = int(np.flatnonzero(idle)[counts.argmax()])
            table.doubt(
                f"Took each End row for one system, though {column.place(row)} holds "
                f"{counts.max():,.0f}. If that column counts systems with no replacement, there "
                f"are {np.maximum(counts, 1).sum():,.0f} of them, not {len(counts):,}, and lives "
                "will come out too short: give each its own End row, or an entry in the mapping "
                "end=. Pass count=False if it doesn't."
            )
