"""The parts of a Nevada chart: its periods, shipments and returns, without its totals."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrel.data.tables.cells.numbers import is_number, whole_numbers
from bayesrel.data.tables.cells.periods import Ints, parse_period, read_periods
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
    "of returns for each calendar period."
)


class Chart(NamedTuple):
    """Periods are counted so that each column's is the one before plus 1."""

    table: Table
    shipments: Column
    columns: list[Column]
    shipped_in: Ints
    returned_in: Ints
    units: Ints
    returns: Ints  # rows by columns


def _role_of(name: str) -> str | None:
    key = header_key(name)
    if len(key.split()) > 4 or parse_period(key):
        return None
    if _PERIOD.search(key):
        return "period"
    return "shipped" if _SHIPPED.search(key) and not re.search("return|fail|surviv", key) else None


def _period_of(name: str) -> str | None:
    """The period that a header names, without the mark that a repeated header gets."""
    text = re.sub(r" \(column \d+\)$|(?<=[A-Za-z]{3})\.\d$", "", name)
    text = re.sub(r"(?i)^(?:returns?|returned|failures|claims)(?: in)?[ _]| returns$", "", text)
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
    if not headers:
        raise DataError(
            f"Found no periods among {listing(table.columns)} in {table.source}. {_SHAPE}"
        )
    table.roles |= dict.fromkeys(headers, "returns")
    _find_leading(table)
    totals = _drop_totals(table)
    (periods,), (shipments,) = table.assigned("period"), table.assigned("shipped")
    columns = table.assigned("returns")
    names = Column("", pd.Series(list(headers.values()), dtype=object), lambda i: "the header")
    shipped_in, returned_in = read_periods(periods, names, table.dayfirst, table.doubt)
    table.decimal = table.decimal or _thousands_imply([shipments, *columns])
    units = whole_numbers(shipments, table.numbers(shipments))
    cells = [table.numbers(column) for column in columns]
    returns = np.column_stack(
        [whole_numbers(c, np.where(np.isnan(v), 0, v)) for c, v in zip(columns, cells, strict=True)]
    )
    for column, values in zip([shipments, *columns], [units, *returns.T], strict=True):
        total = re.sub(r"[.,]00?$|[,. ]", "", totals.get(column.name, ""))
        if total.isdecimal() and float(total) != values.sum():
            table.doubt(
                f"The total of {quote(column.name)} is {total}, but its cells add up to "
                f"{values.sum()}. The cells were used."
            )
    width = max(
        (j + 1 for j, values in enumerate(cells) if not np.isnan(values).all()), default=len(cells)
    )
    if width < len(columns):
        table.doubt(
            f"Took the chart to end with {quote(columns[width - 1].name)}, and the "
            f"{counted(len(columns) - width, 'empty column')} after it for periods yet to come. "
            "If they passed with no return, write 0 in them."
        )
    return Chart(
        table,
        shipments,
        columns[:width],
        shipped_in,
        returned_in[:width],
        units,
        returns[:, :width],
    )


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
