"""A file, or columns in memory, to a `Table`."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesrel.data import limits
from bayesrel.data.tables.cells.numbers import is_number
from bayesrel.data.tables.cells.text import counted, fold, listing, quote, spell, unescape
from bayesrel.data.tables.cells.units import is_unit
from bayesrel.data.tables.column import FRAME
from bayesrel.data.tables.files.text_files import decode, text_rows
from bayesrel.data.tables.files.workbooks import XLS_MARK, XLSX_MARK, workbook_rows
from bayesrel.data.tables.header import Glossary, Rows, find_header, header_key
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[Any, Any] | ArrayLike

TOTALS = frozenset({"total", "totals", "grand total", "subtotal", "sum"})
_AVERAGES = frozenset({"average", "mean", "median"})
_TALLIED = frozenset({"frequency", "weight", "weights", "units", "number", "num", "failures"})


@dataclass(frozen=True)
class Format:
    """The keywords that say how a source is written."""

    sheet: str | int | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal= must be '.' or ',', not {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise DataError(f"dayfirst= must be True or False, not {self.dayfirst!r}.")


def open_table(source: Source, form: Format, glossary: Glossary) -> Table:
    """Read the source. The glossary helps to find a file's header."""
    if isinstance(source, str | os.PathLike):
        table = _file_table(Path(os.path.expanduser(source)), form, glossary)
    else:
        table = _frame_table(to_pandas(source), form, glossary)
    table.decimal, table.dayfirst = form.decimal, form.dayfirst
    return table


def _frame_table(source: pd.DataFrame | pd.Series, form: Format, glossary: Glossary) -> Table:
    if (form.sheet, form.header_row, form.encoding) != (None, None, None):
        raise DataError("sheet=, header_row= and encoding= apply to files, not to a DataFrame.")
    frame = source
    if isinstance(source, pd.Series):
        frame = source.to_frame(source.name if isinstance(source.name, str) else "time")
    if not len(frame) or not (frame.shape[1] or any(frame.index.names)):
        raise DataError("The DataFrame is empty: it has no rows of data.")
    limits.check_shape(len(frame), frame.shape[1], "The DataFrame")
    names = _distinct_names(list(frame.columns))
    cells = {name: plain(frame.iloc[:, i]) for i, name in enumerate(names)}
    indexes = {
        spell(name): plain(pd.Series(frame.index.get_level_values(i)))
        for i, name in enumerate(frame.index.names)
        if spell(name) and fold(spell(name)) not in map(fold, names)
    }
    table = Table(FRAME, cells | indexes, np.arange(len(frame)), ",", glossary)
    table.indexes = set(indexes)
    table.lone = None if frame is source else names[0]
    return table


def _read_bytes(path: Path) -> bytes:
    """The file's content, if it is within the limit."""
    try:
        limits.check_limit(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes", path.name)
        with path.open("rb") as file:
            raw = file.read(limits.MAX_FILE_BYTES + 1)  # a pipe has no size to look up
    except DataError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Can't read the file {str(path)[:300]!r}: {reason}.") from None
    limits.check_limit(len(raw), limits.MAX_FILE_BYTES, "bytes", path.name)
    return raw


def _file_table(path: Path, form: Format, glossary: Glossary) -> Table:
    raw, source = _read_bytes(path), path.name
    if raw.startswith((XLSX_MARK, XLS_MARK)):
        rows, sheet = workbook_rows(raw, form.sheet, glossary, source)
        table = _tabulate(rows, source, "", form.header_row, glossary)
        table.notes.insert(0, f"Read the sheet {quote(sheet)}.")
        return table
    if form.sheet is not None:
        raise DataError(f"sheet= applies to a workbook, and {source} is not one.")
    text, guess = decode(raw, form.encoding, source)
    rows, delimiter = text_rows(text, glossary, source)
    table = _tabulate(rows, source, delimiter, form.header_row, glossary)
    if '"' in text and len(rows) < _line_count(text):
        _review_long_cells(table)
    if guess:
        tell = table.notes.append if guess == "cp1252" else table.doubt
        tell(
            f"The file is not UTF-8, and was read as {guess}. If names look wrong, pass encoding=."
        )
    return table


def _tabulate(
    rows: Rows, source: str, delimiter: str, header_row: int | None, glossary: Glossary
) -> Table:
    width = max(map(len, rows), default=0)
    limits.check_shape(len(rows) - 1, width, source)
    filled = np.array([_is_filled(row) for row in rows], dtype=bool)
    if not filled.any():
        raise DataError(f"{source} is empty.")
    top = _header_position(rows, header_row, glossary, source)
    header, named = rows[top], len(rows[top])
    if named == 1:  # there, "" is a missing value rather than an empty row
        filled |= [row == [""] for row in rows]
    body = np.flatnonzero(filled[top + 1 :]) + top + 1
    units = [text for text in map(spell, rows[body[0]]) if text] if len(body) else []
    has_units = bool(units) and all(map(is_unit, units)) and (named > 1 or units != ["-"])
    body = body[has_units:]
    if not len(body):
        raise DataError(f"{source} is empty: it has no rows of data below its header.")
    if not glossary.has_totals:
        _check_no_summary(rows, body[-5:].tolist(), source, glossary)
    if delimiter == "," and width > named:
        _check_no_split_number(rows, body.tolist(), named, source)
    for row in rows:
        if len(row) < width:
            row += [None] * (width - len(row))
    grid = pd.DataFrame([header, *(rows[i] for i in body.tolist())], dtype=object)
    cells = {}
    for i, name in enumerate(_distinct_names(grid.iloc[0].tolist())):
        column = grid.iloc[1:, i]
        if spell(grid.iloc[0, i]) or _is_filled(column):
            cells[name] = column
            if delimiter and i >= named:
                number = next(n for n, cell in zip(body, column, strict=True) if spell(cell)) + 1
                raise DataError(
                    f"In row {number} of {source}: there are more cells than the header has. "
                    f"A cell that holds {delimiter!r} must be in quotation marks."
                )
    table = Table(source, cells, body + 1, delimiter, glossary)
    if filled[:top].any():
        table.notes.append(f"Took row {top + 1} as the header, and skipped what is above it.")
    if has_units:
        table.notes.append(f"Skipped the row of units below the header: {listing(units)}.")
    if gaps := int(body[-1] - top - len(body) - has_units):
        table.notes.append(f"Skipped {counted(gaps, 'empty row')}.")
    return table


def _check_no_summary(rows: Rows, last: list[int], source: str, glossary: Glossary) -> None:
    for number in last:
        for i, label in enumerate(filter(None, map(spell, rows[number]))):
            key, _, rest = header_key(label).partition(" ")
            if not (glossary.role_of(rest) or rest in _TALLIED):  # as in "Total hours:"
                key = header_key(label)
            # Elsewhere, "average" may be a rating.
            if key in TOTALS or (key in _AVERAGES and i == 0 and number == last[-1]):
                raise DataError(
                    f"Row {number + 1} of {source} says {quote(label)}, so it sums up the other "
                    "rows and is not data. Take it out."
                )


def _check_no_split_number(rows: Rows, body: list[int], named: int, source: str) -> None:
    """An unquoted 1,250 makes its row longer than the others, if only by an empty cell."""
    longer = [i for i in body if len(rows[i]) > named]
    for i in longer if len(longer) < len(body) else ():
        if found := re.search(r"(?:^|,)([1-9]\d{0,2},\d{3}),", ",".join(rows[i]) + ","):
            raise DataError(
                f"In row {i + 1} of {source}: there are more cells than the header has. If "
                f"{found[1]} is one number, put it in quotation marks."
            )


def _line_count(text: str) -> int:
    breaks = text.count("\n") + text.count("\r") - text.count("\r\n")
    return breaks + (not text.endswith(("\n", "\r")))


def _review_long_cells(table: Table) -> None:
    """Two stray quotation marks, such as ditto marks, make one cell of the rows between them."""
    for column in table.columns.values():
        for i, cell in enumerate(column.distinct):
            for line in str(cell).split("\n")[1:]:
                cells = line.split(table.delimiter)
                if len(cells) >= len(table.columns) and any(c and is_number(c) for c in cells):
                    table.doubt(
                        f"The cell in {column.place(int((column.codes == i).argmax()))} runs over "
                        "lines that look like rows. If they are, take out its quotation marks."
                    )
                    return


def _is_filled(cells: Iterable[Any]) -> bool:
    return any(map(spell, cells))


def _header_position(rows: Rows, given: int | None, glossary: Glossary, source: str) -> int:
    if given is not None:
        if given not in range(1, len(rows) + 1) or not _is_filled(rows[int(given) - 1]):
            raise DataError(
                f"header_row={given!r} is not a filled row of {source}, counted from 1."
            )
        return int(given) - 1
    header = find_header(rows, glossary)
    for number, row in enumerate(rows[: header.position + 1], 1):
        first = next(filter(None, map(spell, row)), "")
        is_header = number > header.position and header.known
        if first[:1].isdigit() and is_number(first) and not is_header:
            raise DataError(
                f"Row {number} of {source} looks like data, but has no header above it. Add a "
                "row of column names, or say which row holds them with header_row=."
            )
    return header.position


def _distinct_names(header: Sequence[object]) -> list[str]:
    names = [spell(cell) for cell in header]
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} (column {i})".strip()
        for i, name in enumerate(names, 1)
    ]


_SOURCES = (
    "The source must be a path, a DataFrame, a dict of columns, a Polars or Arrow table, or one "
    "list, array or Series of failure times"
)


def to_pandas(source: Any) -> pd.DataFrame | pd.Series:
    """A table as a DataFrame, and a lone column as a Series."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    library = type(source).__module__.partition(".")[0]
    try:
        if library == "polars":
            return _from_polars(source)
        if library in ("pyarrow", "xarray") and hasattr(source, "to_pandas"):
            return source.to_pandas()
        if isinstance(source, Mapping):
            return _from_mapping(source)
        if isinstance(source, np.ndarray) and source.dtype.names:
            return pd.DataFrame(source)
        if isinstance(source, np.ndarray) and source.shape[1:] == (1,):
            source = source[:, 0]
        is_list = isinstance(source, Sequence) and not isinstance(source, bytes | bytearray)
        if is_list and len(source) and all(isinstance(row, Mapping) for row in source):
            return pd.DataFrame(list(source))
        if is_list or hasattr(source, "__array__"):
            if len(source) and pd.api.types.is_list_like(source[0]):
                raise DataError(f"{_SOURCES}. This one has columns with no names.")
            return pd.Series(source)
    except DataError:
        raise
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise DataError(f"{_SOURCES}. This {type(source).__name__} is none ({error}).") from error
    raise DataError(f"{_SOURCES}, not {type(source).__name__}.")


def plain(cells: pd.Series) -> pd.Series:
    """Arrow's text, dates and lists as pandas' own, so that one parser serves both."""
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind not in "iuf":
        cells = pd.Series([None if cell is pd.NA else cell for cell in cells.tolist()])
    if cells.dtype.kind == "O" and any(isinstance(c, str) and "_x00" in c for c in cells.tolist()):
        return cells.astype(object).map(unescape)  # pandas' read_excel leaves them in
    return cells


def _from_mapping(columns: Mapping[Any, Any]) -> pd.DataFrame:
    sizes = {name: len(v) for name, v in columns.items() if pd.api.types.is_list_like(v)}
    if len(set(sizes.values())) > 1:
        each = ", ".join(f"{quote(name)} has {size:,}" for name, size in sizes.items())
        raise DataError(f"The columns must have the same number of values, but {each}.")
    return pd.DataFrame(dict(columns), index=None if sizes else [0])


def _from_polars(source: Any) -> pd.DataFrame | pd.Series:
    """Polars' own `to_pandas` needs PyArrow, which its users may not have."""
    if hasattr(source, "collect"):
        source = source.collect()
    if hasattr(source, "get_columns"):
        return pd.DataFrame({cells.name: _from_polars(cells) for cells in source.get_columns()})
    # NumPy has no integers of 128 bits.
    in_numpy = source.dtype.is_numeric() and not str(source.dtype).endswith("Int128")
    values = source.to_numpy() if in_numpy else source.to_list()
    return pd.Series(values, name=source.name or None)
