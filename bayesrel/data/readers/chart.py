"""The parts of a Nevada chart: its periods, shipments and returns, without its totals."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.data.readers.long_chart import Grid, find_long_roles, pivot
from bayesrel.data.roles.ages import Floats
from bayesrel.data.tables.cells.numbers import is_number, whole_numbers
from bayesrel.data.tables.cells.periods import (
    Ints,
    check_consecutive,
    parse_period,
    read_periods,
    read_shipping_periods,
)
from bayesrel.data.tables.cells.text import counted, listing, quote
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.header import Glossary, header_key
from bayesrel.data.tables.sources import TOTALS, Format, Source, open_table
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError

_INDEX = "(index)"
_PERIOD = re.compile(r"\b(?:date|month|period|week|quarter|year|cohort)\b")
_SHIPPED = re.compile(
    r"ship|sold|sales|deliver|produc(?:ed|tion)|volume|quantity|in service|installed"
    r"|\b(?:qty|units|count|n|number)\b"
)
_SUMMARY = re.compile(r"\b(?:totals?|sum|all|cum\w*|surviv\w*|remaining|returns|returned|rate)\b|%")
_SHAPE = (
    "A warranty chart has a row for each shipping period, with its number shipped, and a column "
    "of returns for each calendar period or each period in service. As a long table, it has four "
    "columns such as 'ship month', 'shipped', 'return month' and 'returns'."
)
_IN_SERVICE = r"mis|mos|age|(?:month|week|quarter|year|day|period)s?[ _]in[ _]service"
_AGE = re.compile(
    rf"(?:{_IN_SERVICE})[ _=]*(\d{{1,3}})"
    rf"|(\d{{1,3}})[ _]?(?:{_IN_SERVICE}|(?:month|week|quarter|year|day)s?|mo|m)"
)
# With this many returns in its last period, a chart is unlikely to hide a later one that had none.
_SURELY_LAST = 5


class Chart(NamedTuple):
    """A row for each shipment, and a column for each period of returns, oldest first."""

    table: Table
    shipments: Column
    columns: list[Column]
    lags: Ints  # rows by columns: the periods from the row's shipment to the column's returns
    elapsed: Ints  # the periods from each shipment to the chart's end; negative for one to come
    units: Ints
    returns: Ints  # rows by columns
    by_age: bool  # whether the columns are periods in service, and not those of the calendar


def _role_of(name: str) -> str | None:
    key = header_key(name)
    if len(key.split()) > 4 or parse_period(key) or _AGE.fullmatch(key):
        return None
    if _PERIOD.search(key):
        return "period"
    return "shipped" if _SHIPPED.search(key) and not re.search("return|fail|surviv", key) else None


def _period_of(name: str) -> str | None:
    """The period that a header names, without the mark that a repeated header gets."""
    text = re.sub(r" \(column \d+\)$|(?<=[A-Za-z]{3})\.\d$", "", name)
    text = re.sub(r"(?i)^(?:returns?|returned|failures|claims)(?: in)?[ _]| returns$", "", text)
    if age := _AGE.fullmatch(text.lower()):
        return age[1] or age[2]
    return text if parse_period(text) else None


def read_chart(source: Source, form: Format) -> Chart:
    """Find the chart's parts, and read its numbers."""
    frame = source if isinstance(source, pd.DataFrame) and source.index.names == [None] else None
    if frame is not None and not frame.index.equals(pd.RangeIndex(len(frame))):  # as after a pivot
        source = frame.rename_axis(_INDEX)
    glossary = Glossary(
        _role_of,
        lambda name: "returns" if _period_of(name) and not name.isdigit() else None,
        has_totals=True,
    )
    table = open_table(source, form, glossary)
    headers = {name: text for name in table.columns if (text := _period_of(name))}
    if headers:
        table.roles |= dict.fromkeys(headers, "returns")
        _find_leading(table)
    elif not find_long_roles(table):
        raise DataError(
            f"Found no periods among {listing(table.columns)} in {table.source}. {_SHAPE}"
        )
    totals = _drop_totals(table)
    counts = table.assigned("shipped") + table.assigned("returns")
    table.decimal = table.decimal or _thousands_imply(counts)
    grid = _wide(table, headers) if headers else pivot(table)
    units = whole_numbers(grid.shipments, table.numbers(grid.shipments))
    cells = np.column_stack([table.numbers(column) for column in grid.columns])
    returns = np.column_stack(
        [
            whole_numbers(column, np.where(np.isnan(values), 0, values))
            for column, values in zip(grid.columns, cells.T, strict=True)
        ]
    )
    sums = zip([grid.shipments, *grid.columns], [units, *returns.T], strict=True)
    for column, values in sums if headers else ():
        total = re.sub(r"[.,]00?$|[,. ]", "", totals.get(column.name, ""))
        if total.isdecimal() and float(total) != values.sum():
            table.doubt(
                f"The total of {quote(column.name)} is {total}, but its cells add up to "
                f"{values.sum()}. The cells were used."
            )
    if grid.by_age:
        lags = np.broadcast_to(grid.periods, cells.shape)
        elapsed = _last_period(table, grid, cells) - grid.shipped_in
    else:
        lags = grid.periods[: _width(table, grid.columns, cells)] - grid.shipped_in[:, None]
        elapsed = lags[:, -1]
    width = lags.shape[1]
    columns, returns = grid.columns[:width], returns[:, :width]
    return Chart(table, grid.shipments, columns, lags, elapsed, units, returns, grid.by_age)


def _wide(table: Table, headers: dict[str, str]) -> Grid:
    """The cells of a chart that has a column for each period."""
    (rows,), (shipments,) = table.assigned("period"), table.assigned("shipped")
    columns = table.assigned("returns")
    names = Column("", pd.Series(list(headers.values()), dtype=object), lambda i: "the header")
    ages = _ages_in_service(table, rows, columns, list(headers.values()))
    if ages is None:
        shipped_in, periods = read_periods(rows, names, table.dayfirst, table.doubt)
    else:
        check_consecutive(names, periods := ages)
        shipped_in = read_shipping_periods(rows, columns[0].name, table.dayfirst, table.doubt)
    order = np.argsort(periods)
    columns = [columns[j] for j in order]
    grid = Grid(shipments, columns, shipped_in, periods[order], ages is not None)
    if grid.by_age and not _AGE.fullmatch(columns[0].name.lower()):
        _check_not_calendar(table, grid)
    return grid


def _ages_in_service(
    table: Table, rows: Column, columns: list[Column], headers: list[str]
) -> Ints | None:
    """The headers' numbers, if they count periods in service and not those of the calendar."""
    periods = [p for p in map(parse_period, headers) if p and p.kind == "number"]
    ages = np.array([period.number for period in periods])
    if len(ages) < len(columns):
        return None
    if _AGE.fullmatch(columns[0].name.lower()):
        return ages
    if ages.min() > 1:
        return None
    if not all(p and p.kind == "number" and p.number < 1900 for p in map(parse_period, rows.texts)):
        return ages
    filled = np.column_stack([~np.isnan(table.numbers(columns[j])) for j in np.argsort(ages)])
    steps = np.diff(filled[:, int(ages.min() == 0 and len(ages) > 1) :].astype(int))
    # Where the rows are numbers too, each newer one stopping a column earlier shows ages.
    changes = set(np.diff(filled.sum(axis=1))) - {0}
    is_triangle = changes in ({-1}, {1}) and (steps < 0).any() and not (steps > 0).any()
    return ages if is_triangle else None


def _check_not_calendar(table: Table, grid: Grid) -> None:
    """Columns 1, 2, 3 beside named months may number the months of the calendar."""
    cells = np.column_stack([table.numbers(column) for column in grid.columns])
    oldest = cells[grid.shipped_in.argmin()]
    if (np.isnan(cells[:, -1]) & ~np.isnan(cells[:, 0])).any() and not np.isnan(oldest).any():
        return  # the newer rows stop early
    rank = (grid.shipped_in - grid.shipped_in.min())[:, None]
    place = np.arange(len(grid.columns))
    early, late = place < rank, (rank > 0) & (place + rank > rank.max())
    if not (cells[early] > 0).any() and (cells[late] > 0).any():
        raise DataError(
            f"The returns in {table.source} start later in each newer row, so its columns seem to "
            "be calendar periods, not ages. If so, write them as the rows' periods are written. "
            "If they are ages, head them as 'age 1', 'age 2'."
        )


def _last_period(table: Table, grid: Grid, cells: Floats) -> int:
    """The calendar period with which a chart by time in service ends."""
    calendar, filled = grid.shipped_in[:, None] + grid.periods, ~np.isnan(cells)
    # Where no cell is empty, a 0 stands for the periods yet to come as well.
    shown = cells > 0 if filled.all() else filled
    last = int(calendar[shown].max(initial=grid.shipped_in.min()))
    is_triangle = not filled.all() and (filled == (calendar <= last))[:, grid.periods > 0].all()
    table.notes.append("The returns are by time in service, and each cell counts one period's.")
    if not (
        is_triangle or last == calendar.max() or np.nansum(cells[calendar == last]) >= _SURELY_LAST
    ):
        table.doubt(
            f"Took the oldest shipment to have been in service for "
            f"{counted(last - int(grid.shipped_in.min()), 'period')}, since no later cell shows a "
            "return. To settle it, write 0 where a period passed with none, and leave empty the "
            "periods yet to come."
        )
    return last


def _width(table: Table, columns: list[Column], cells: Floats) -> int:
    """The number of columns up to the last that has any cell."""
    width = int(max(np.flatnonzero(~np.isnan(cells).all(axis=0)) + 1, default=len(columns)))
    if width < len(columns):
        table.doubt(
            f"Took the chart to end with {quote(columns[width - 1].name)}, and the "
            f"{counted(len(columns) - width, 'empty column')} after it for periods yet to come. "
            "If they passed with no return, write 0 in them."
        )
    return width


def _find_leading(table: Table) -> None:
    """Give their roles to the columns of shipping periods and of numbers shipped."""
    free = table.unused()
    dated = [c for c in free if 2 * sum(bool(parse_period(t)) for t in c.sample) >= len(c.sample)]
    worded = [c for c in dated if not all(map(is_number, c.sample - {"Total"}))]
    plain = [c for c in dated if not _role_of(c.name) and not _SUMMARY.search(c.name.lower())]
    named = [c for c in free if _role_of(c.name) == "period"]
    periods = [c for c in named if c in dated] or named or worded or plain or dated[:-1]
    if not periods:
        raise table.lacks("shipping period", _SHAPE)
    table.roles[periods[0].name] = "period"
    if _INDEX in table.columns:
        table.roles.setdefault(_INDEX, "index")
    names = list(table.columns)
    start = names.index(table.assigned("returns")[0].name)
    leading = [c for c in table.unused() if names.index(c.name) < start or c.name in table.indexes]
    numeric = [c for c in table.unused() if all(map(is_number, c.sample))]
    shipped = [c for c in table.unused() if _role_of(c.name) == "shipped"]
    shipped = (
        [c for c in shipped if c in numeric] or shipped or [c for c in leading if c in numeric]
    )
    if len(shipped) > 1:
        shipped = [c for c in shipped if "ship" in c.name.lower()] or shipped
    if len(shipped) != 1:
        raise table.lacks("single shipments", f"Head one column 'shipped'. {_SHAPE}")
    table.roles[shipped[0].name] = "shipped"
    for column in table.unused():
        if _SUMMARY.search(column.name.lower()):
            table.roles[column.name] = "total"
        elif column in numeric and column not in leading and any(column.texts):
            table.doubt(
                f"Ignored {quote(column.name)}. If it holds returns, head it as the others."
            )


def _drop_totals(table: Table) -> dict[str, str]:
    """Take out the rows that sum up the others, and return the cells of the only one."""
    (periods,) = table.assigned("period")
    summing = np.zeros(len(table.rows), dtype=bool)
    for column in periods, *table.unused():
        keys = (header_key(text) for text in column.texts)
        summing |= column.spread(
            [
                k in TOTALS or k.split()[:1] == ["total"] or (k == "all" and column is periods)
                for k in keys
            ]
        )
    # A last row with no period is a total if it has the sum of the shipments, or none.
    (shipments,) = table.assigned("shipped")
    if len(summing) > 2 and not periods.texts[periods.codes[-1]] and not summing.any():
        units = np.nan_to_num(table.numbers(shipments))
        summing[-1] = units[-1] in (0, units[:-1].sum())
    if summing.all():
        raise DataError(f"{table.source} has only totals. {_SHAPE}")
    if not summing.any():
        return {}
    row = int(summing.argmax())
    totals = {name: c.texts[c.codes[row]] for name, c in table.columns.items()}
    table.notes.append(f"Skipped the totals in {table.where(row)}.")
    table.keep(~summing)
    return totals if summing.sum() == 1 else {}


def _thousands_imply(counts: list[Column]) -> str | None:
    """In counts, 1,200 and 1.200 can only be twelve hundred: the other mark is the decimal one."""
    texts = [
        t
        for c in counts
        for cell, t in zip(c.distinct, c.texts, strict=True)
        if isinstance(cell, str)
    ]
    marks = {m[1] for text in texts if (m := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}", text))}
    return (
        {",": ".", ".": ","}[marks.pop()]
        if len(marks) == 1 and not any(t.startswith("0.") for t in texts)
        else None
    )
