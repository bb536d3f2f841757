"""Reading one sheet of an Excel workbook (.xlsx or .xls) as rows of cells.

openpyxl and xlrd are imported only when a workbook is read. Neither has type annotations.
"""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayesrel.data import limits
from bayesrel.data.tables.cells.text import listing, normalize_name, quote, unescape
from bayesrel.data.tables.header import Rows, find_header
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError, ignore_warnings

#: The first bytes of the two kinds of workbook.
XLSX_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_SAVED_BY_XLWT = b"\x5c\x00\x70\x00None  "  # the record of who saved an .xls file
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."

# The first column, first row, last column and last row of each merged range, counted from 1.
Ranges = list[tuple[int, int, int, int]]
Sheet = str | int | None


def workbook_rows(raw: bytes, sheet: Sheet, table: Table) -> Rows:
    """Return the rows of a sheet. A cell that is merged over several rows is repeated in each."""
    read = _read_xls if raw.startswith(XLS_MARK) else _read_xlsx
    try:
        # The warnings are about styles and extensions that openpyxl would lose on saving.
        with ignore_warnings(module="openpyxl"):
            rows, merged = read(raw, sheet, table)
    except DataError:
        raise
    except Exception as error:  # a damaged workbook can make its parser fail in any way
        problem = "is not an .xlsx or .xls workbook, is damaged, or has a password"
        raise DataError(f"{table.source} {problem} ({error}).") from error
    # A sheet may be formatted far beyond its data.
    rows = _trim([_trim(row, None) for row in rows], [])
    header = find_header(rows, table.glossary).position + 1
    for column, top, last_column, bottom in merged:
        has_value = top <= len(rows) and column <= len(rows[top - 1])
        if has_value and column == last_column and top != header:
            for row in filter(None, rows[top:bottom]):
                row.extend([None] * (column - len(row)))
                row[column - 1] = rows[top - 1][column - 1]
    return rows


def _trim(items: list[Any], empty: object) -> list[Any]:
    """Remove the trailing items that equal `empty`, in place, and return the list."""
    while items and items[-1] == empty:
        items.pop()
    return items


def _choose_sheet(pages: Mapping[str, Iterable[Sequence[Any]]], sheet: Sheet, table: Table) -> str:
    """Return the name of the sheet that the user chose, or else of the only one with a table."""
    names, source = list(pages), table.source
    if sheet is None:
        headers = {name: find_header(rows, table.glossary) for name, rows in pages.items()}
        found = [name for name in names if headers[name].known]
        found = found or [name for name in names if headers[name].names > 0] or names[:1]
        if len(found) > 1:
            raise DataError(
                f"{source} has several sheets that may hold the data: {listing(found)}. "
                f"Choose one, such as sheet={found[0]!r}."
            )
    else:
        found = [
            name
            for name in names
            if isinstance(sheet, str) and normalize_name(name) == normalize_name(sheet)
        ]
        found += names[int(sheet) :] if str(sheet).isdecimal() else []
    if not found:
        raise DataError(f"{source} has no sheet {quote(sheet)}. Its sheets are {listing(names)}.")
    table.notes.append(f"Read the sheet {quote(found[0])}.")
    return found[0]


def _read_xlsx(raw: bytes, sheet: Sheet, table: Table) -> tuple[Rows, Ranges]:
    """Return the rows and the merged ranges of a sheet of an .xlsx workbook."""
    from openpyxl.utils import range_boundaries

    archive = zipfile.ZipFile(io.BytesIO(raw))
    size = sum(member.file_size for member in archive.infolist())
    limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes once unzipped", table.source)
    pages = _xlsx_sheets(raw, results=False)
    name = _choose_sheet({name: page.values for name, page in pages.items()}, sheet, table)
    rows, width, has_formulas = [], 0, False
    for cells in pages[name].iter_rows():
        rows.append(_trim([cell.value for cell in cells], None))
        width = max(width, len(rows[-1]))
        limits.check_shape(len(rows), width if rows[-1] else 0, table.source)
        has_formulas = has_formulas or any(cell.data_type == "f" for cell in cells)
    if has_formulas:
        # A program that writes formulas but can't calculate them asks Excel to do so on opening.
        books = [archive.read(part) for part in archive.namelist() if part.endswith("workbook.xml")]
        is_pending = bool(re.search(rb"fullCalcOnLoad=.(?:1|true)", b"".join(books)))
        if cell := _fill_in_results(rows, _xlsx_sheets(raw, results=True)[name], is_pending):
            raise DataError(
                f"Cell {cell} of {table.source} holds a formula with no stored result: the "
                f"formulas were never calculated. {_RECALCULATE}"
            )
    # openpyxl's streaming mode doesn't list the merged ranges.
    references = sorted(_MERGED.findall(pages[name]._get_source().read()))
    merged = [range_boundaries(reference.decode()) for reference in references]
    return [list(map(unescape, row)) for row in rows], merged


def _xlsx_sheets(raw: bytes, results: bool) -> dict[str, Any]:
    """Open the sheets for streaming, with either their formulas or the formulas' stored results."""
    from openpyxl import load_workbook

    pages = load_workbook(io.BytesIO(raw), read_only=True, data_only=results).worksheets
    for page in pages:
        page.reset_dimensions()  # some programs state a wrong size, which would cut rows off
    return {page.title: page for page in pages}


def _fill_in_results(rows: Rows, results: Any, is_pending: bool) -> str | None:
    """Replace the formulas by their stored results, and return the address of one that has none.

    XlsxWriter stores 0 as every formula's result. So in a workbook whose calculation is pending, a
    column whose results are all 0 counts as having none.
    """
    zeros: dict[int, str] = {}  # by column, the first formula whose result is 0
    calculated = set()
    for row, cells in zip(rows, results.iter_rows(), strict=True):
        for i, cell in enumerate(cells[: len(row)]):
            if cell.value is None and row[i] is not None and cell.data_type == "n":
                return cell.coordinate
            if row[i] != cell.value and cell.value == 0 and cell.data_type == "n":
                zeros.setdefault(i, cell.coordinate)
            elif row[i] != cell.value:
                calculated.add(i)
            row[i] = cell.value
    placeholders = zeros.keys() - calculated
    return zeros[min(placeholders)] if is_pending and placeholders else None


def _read_xls(raw: bytes, sheet: Sheet, table: Table) -> tuple[Rows, Ranges]:
    """Return the rows and the merged ranges of a sheet of an Excel 97-2003 workbook."""
    import xlrd

    log, by_xlwt = io.StringIO(), _SAVED_BY_XLWT in raw  # xlrd would log to standard output
    book = xlrd.open_workbook(None, log, file_contents=raw, formatting_info=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        """Return the cell's value, with the type that openpyxl would give it."""
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            elapsed = style and re.search(r"\[(?:h+|m+|s+)\]", style.format_str or "", re.I)
            if elapsed or (cell.ctype == xlrd.XL_CELL_DATE and cell.value < 1):
                return dt.timedelta(seconds=round(cell.value * 86400, 3))
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        # xlwt stores empty text only as a formula's placeholder.
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and by_xlwt:
            raise DataError(f"The formulas in {table.source} were never calculated. {_RECALCULATE}")
        return None if cell.value == "" else cell.value

    def rows(page: Any) -> Iterable[list[Any]]:
        limits.check_shape(page.nrows, page.ncols, table.source)
        yield from (list(map(value, cells)) for cells in page.get_rows())

    name = _choose_sheet({page.name: rows(page) for page in book.sheets()}, sheet, table)
    page = book.sheet_by_name(name)
    merged = [(left + 1, top + 1, right, bottom) for top, bottom, left, right in page.merged_cells]
    return list(rows(page)), merged
