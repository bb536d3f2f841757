"""A warranty chart kept as a long table: a row for each shipping period and period of return."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.data.limits import check_shape
from bayesrel.data.roles.ages import Floats
from bayesrel.data.roles.vocabulary import names_causes
from bayesrel.data.tables.cells.numbers import is_number, whole_numbers
from bayesrel.data.tables.cells.periods import Ints, parse_period, read_pairs, read_shipping_periods
from bayesrel.data.tables.cells.text import listing, quote
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.header import header_key, holds_remarks
from bayesrel.data.tables.table import Table

_OF_PERIODS = re.compile(r"\b(?:date|month|period|week|quarter|year|cohort|variable)\b")
_OF_AGES = re.compile(r"\w (?:in service$|since|after)|s to\b|\b(?:mis|mos|age|lag)\b")
_OF_RETURNS = re.compile(r"return|fail|claim|repair|report|calendar")
_OF_SHIPMENTS = re.compile(r"ship|sold|sale|deliver|produc|built|volume|install")


class Grid(NamedTuple):
    """A chart's cells: a row for each shipment, and a column for each of the rising `periods`."""

    shipments: Column
    columns: list[Column]
    shipped_in: Ints
    periods: Ints
    by_age: bool  # whether the periods are counted from each shipment, and not on the calendar


def _holds_periods(column: Column) -> bool:
    key, cells = header_key(column.name), [text for text in column.sample if text]
    found = [period for text in cells if (period := parse_period(text))]
    if not found or 2 * len(found) < len(cells):
        return False
    worded = not all(map(is_number, cells))
    return worded or bool(_OF_PERIODS.search(key) or _OF_AGES.search(key))


def _pick(columns: list[Column], *patterns: re.Pattern[str]) -> list[Column]:
    """The columns whose headers match the first of the patterns that any does."""
    matches = ([c for c in columns if p.search(header_key(c.name))] for p in patterns)
    return next(filter(None, matches), [])


def find_long_roles(table: Table) -> bool:
    """Give a long table's four columns their roles, if the table is one."""
    timed = [column for column in table.unused() if _holds_periods(column)]
    if len(timed) != 2:
        return False
    unshipped = [column for column in timed if column not in _pick(timed, _OF_SHIPMENTS)]
    later = (_pick(timed, _OF_AGES, _OF_RETURNS) or unshipped or timed)[-1]
    numeric = [c for c in table.unused() if c not in timed and all(map(is_number, c.sample))]
    returns = _pick(numeric, _OF_RETURNS)
    rest = [column for column in numeric if column not in returns]
    shipped = _pick(rest, _OF_SHIPMENTS) or (rest if returns else [])
    returns = returns or [column for column in rest if column not in shipped]
    if len(returns) != 1 or len(shipped) != 1:
        return False
    table.roles[timed[timed[0] is later].name] = "period"
    table.roles[later.name] = "age" if _OF_AGES.search(header_key(later.name)) else "returned"
    table.roles |= {shipped[0].name: "shipped", returns[0].name: "returns"}
    return True


def pivot(table: Table) -> Grid:
    """Lay the rows out as a chart, and leave the table with one row for each shipment."""
    by_age = bool(table.assigned("age"))
    roles = ("period", "age" if by_age else "returned", "shipped", "returns")
    first, later, shipments, returns = (table.assigned(role)[0] for role in roles)
    counts = table.numbers(returns)
    whole_numbers(returns, np.nan_to_num(counts))
    dated = later.spread(list(map(bool, later.texts)))
    later.refuse(~dated & (counts > 0), "these returns have no period.")
    if by_age:
        shipped_in = read_shipping_periods(first, later.name, table.dayfirst, table.doubt)
        period = whole_numbers(later, np.nan_to_num(table.numbers(later)))
    else:
        shipped_in, period = read_pairs(first, later, table.dayfirst, table.doubt)
    given = dated & ~np.isnan(counts)
    returns.refuse(np.full(len(given), not given.any()), "no row has a number of returns.")
    units = table.numbers(shipments)
    whole_numbers(shipments, np.nan_to_num(units))
    row, leading = _shipment_of(table, shipped_in, shipments, units)
    later.refuse(
        given & pd.DataFrame({"row": row, "at": period, "given": given}).duplicated().to_numpy(),
        "this shipment has an earlier row for {cell}. Add their returns up in one row.",
    )
    start = int(period[given].min())
    if not (counts[given] == 0).any():  # then the table lists only the periods with returns
        start = min(start, 1 if by_age else int(shipped_in.min()) + 1)
    periods = np.arange(start, period[given].max() + 1)
    check_shape(len(leading), len(periods), table.source)
    source = np.tile(leading[:, None], len(periods))
    cells = np.full(source.shape, np.nan)
    at = row[given], period[given] - start
    source[at], cells[at] = np.flatnonzero(given), counts[given]
    if not by_age:
        last = later.texts[later.codes[np.where(given, period, start - 1).argmax()]]
        table.notes.append(f"Took the returns to be complete up to the end of {quote(last)}.")
    places = np.array([table.where(i) for i in range(len(row))], dtype=object)
    kept = np.isin(np.arange(len(row)), leading)
    for column in table.unused():
        if (column.codes != column.codes[leading][row]).any():
            table.notes.append(f"Left out {quote(column.name)}, which varies within a shipment.")
            del table.columns[column.name]
    table.keep(kept)
    columns = [
        Column(returns.name, pd.Series(values), places[rows].__getitem__)
        for values, rows in zip(cells.T, source.T, strict=True)
    ]
    return Grid(table.columns[shipments.name], columns, shipped_in[kept], periods, by_age)


def _shipment_of(
    table: Table, shipped_in: Ints, shipments: Column, units: Floats
) -> tuple[Ints, Ints]:
    """Each row's shipment, and for each shipment in order the first row with its number shipped.

    Columns of labels, such as a plant, tell one period's shipments apart.
    """
    labels = [
        column
        for column in table.unused()
        if not (column.is_unique or "" in column.texts or all(map(is_number, column.sample)))
        and not (names_causes(column.name) or holds_remarks(column.name))
    ]
    keys = np.column_stack([shipped_in, *(column.codes for column in labels)])
    row = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((-np.nan_to_num(units, nan=-1), row))
    leading = order[np.diff(row[order], prepend=-1) > 0]
    shipments.refuse(
        (units > 0) & (units != units[leading][row]),
        "{cell} differs from the number shipped on another row of this period. Repeat a "
        "shipment's whole number on each of its rows, or give it on just one.",
    )
    if pd.DataFrame({"in": shipped_in[leading], "units": units[leading]}).duplicated().any():
        table.doubt(
            f"Took one period's rows for separate shipments of the same size where they differ in "
            f"{listing(column.name for column in labels)}. If they are one shipment, add up their "
            "returns and take that column out."
        )
    return np.argsort(np.argsort(leading))[row], np.sort(leading)
