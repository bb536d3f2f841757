"""Workbooks to rows of cells."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from bayesrel.data import limits
from bayesrel.data.tables.cells.text import fold, listing, quote, unescape
from bayesrel.data.tables.header import PREVIEW_ROWS, Glossary, Rows, find_header
from bayesrel.errors import DataError, ignore_warnings

XLSX_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def workbook_rows(
    raw: bytes, sheet: str | int | None, glossary: Glossary, source: str
) -> tuple[Rows, str]:
    """The rows of a workbook's sheet, and the sheet's name."""
    try:
        if raw.startswith(XLS_MARK):
            sheets = xls_sheets(raw, source)
            name = _choose_sheet(sheets, sheet, glossary, source)
            return _unmerged(list(sheets[name].values), sheets[name].merged, glossary), name
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(size, limits.MAX_FILE_BYTES, "bytes once unzipped", source)
        # These are about styles and extensions that openpyxl would lose on saving.
        with ignore_warnings(module="openpyxl"):
            return _sheet_rows(raw, sheet, glossary, source)
    except DataError:
        raise
    except Exception as error:  # a damaged workbook fails in its parser, in any way
        raise DataError(
            f"{source} is not an .xlsx or .xls workbook, is damaged, or has a password ({error})."
        ) from error


def _sheet_rows(
    raw: bytes, sheet: str | int | None, glossary: Glossary, source: str
) -> tuple[Rows, str]:
    from openpyxl import load_workbook

    with closing(load_workbook(io.BytesIO(raw), read_only=True)) as book:
        sheets = {page.title: page for page in book.worksheets}
        for page in sheets.values():
            page.reset_dimensions()  # some programs state a wrong size, which would cut rows off
        name = _choose_sheet(sheets, sheet, glossary, source)
        rows, width, formulas = [], 0, False
        for cells in sheets[name].iter_rows():
            row = [cell.value for cell in cells]
            while row and row[-1] is None:
                row.pop()
            rows.append(row)
            width = max(width, len(row))
            limits.check_shape(len(rows), width if row else 0, source)
            formulas = formulas or any(cell.data_type == "f" for cell in cells)
        merged = _merged_ranges(sheets[name])
    if formulas:
        with closing(load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as book:
            _fill_in_results(rows, book[name], _awaits_calculation(raw), source)
    return _unmerged([list(map(unescape, row)) for row in rows], merged, glossary), name


def _unmerged(rows: Rows, merged: list[tuple[int, int, int, int]], glossary: Glossary) -> Rows:
    for row in rows:
        while row and row[-1] is None:
            row.pop()
    while rows and not rows[-1]:  # a sheet may be formatted down to its last row
        rows.pop()
    header = find_header(rows, glossary).position + 1
    _fill_down(rows, [bounds for bounds in merged if bounds[1] != header])
    return rows


def _merged_ranges(page: Any) -> list[tuple[int, int, int, int]]:
    """The bounds of a sheet's merged cells, which openpyxl's streaming mode doesn't offer."""
    from openpyxl.utils import range_boundaries

    found, tail = set(), b""
    with page._get_source() as xml:
        while block := xml.read(1 << 20):
            found.update(_MERGED.findall(tail + block))
            tail = block[-200:]
    return [range_boundaries(reference.decode()) for reference in sorted(found)]


def _fill_down(rows: Rows, merged: list[tuple[int, int, int, int]]) -> None:
    """A cell merged over several rows holds its value in the first, and means it for them all."""
    for column, top, last_column, bottom in merged:
        if column == last_column and top <= len(rows) and column <= len(rows[top - 1]):
            for row in rows[top:bottom]:
                if row:
                    row.extend([None] * (column - len(row)))
                    row[column - 1] = rows[top - 1][column - 1]


def _awaits_calculation(raw: bytes) -> bool:
    """Programs that write formulas but can't calculate them ask the spreadsheet to, on opening."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return any(re.search(rb"fullCalcOnLoad=.(?:1|true)", archive.read(name)) for name in books)


def _fill_in_results(rows: Rows, page: Any, uncalculated: bool, source: str) -> None:
    page.reset_dimensions()
    zeros: dict[int, str] = {}
    calculated = set()
    for row, cells in zip(rows, page.iter_rows(), strict=True):
        for i, cell in enumerate(cells[: len(row)]):
            if cell.value is None and row[i] is not None and cell.data_type == "n":
                raise _never_calculated(cell.coordinate, source)
            if row[i] != cell.value:  # a formula
                if cell.value == 0 and cell.data_type == "n":
                    zeros.setdefault(i, cell.coordinate)
                else:
                    calculated.add(i)
            row[i] = cell.value
    # XlsxWriter stores 0 as every formula's result, unless it is given the real one.
    if uncalculated and (placeholders := zeros.keys() - calculated):
        raise _never_calculated(zeros[min(placeholders)], source)


def _never_calculated(cell: str, source: str) -> DataError:
    return DataError(
        f"Cell {cell} of {source} holds a formula with no stored result: the formulas were never "
        "calculated. Open the workbook in a spreadsheet program, recalculate it and save it."
    )


def _choose_sheet(
    sheets: dict[str, Any], sheet: str | int | None, glossary: Glossary, source: str
) -> str:
    names = list(sheets)
    if sheet is not None:
        for name in names:
            if isinstance(sheet, str) and fold(name) == fold(sheet):
                return name
        if str(sheet).isdecimal() and int(sheet) < len(names):
            return names[int(sheet)]
        raise DataError(f"{source} has no sheet {quote(sheet)}. Its sheets are {listing(names)}.")
    headers = {
        name: find_header(list(islice(page.values, PREVIEW_ROWS)), glossary)
        for name, page in sheets.items()
    }
    tables = [name for name in names if headers[name].known]
    tables = tables or [name for name in names if headers[name].names > 0] or names[:1]
    if len(tables) > 1:
        raise DataError(
            f"{source} has several sheets that may hold the data: {listing(tables)}. "
            f"Choose one, such as sheet={tables[0]!r}."
        )
    return tables[0]


_XLWT = b"\x5c\x00\x70\x00None  "  # its record of who saved the file


class XlsSheet:
    """One sheet, with its cells typed as openpyxl types them."""

    def __init__(self, page: Any, source: str, by_xlwt: bool) -> None:
        self._page, self._book, self._source, self._by_xlwt = page, page.book, source, by_xlwt

    @property
    def values(self) -> Iterator[list[Any]]:
        """The rows."""
        limits.check_shape(self._page.nrows, self._page.ncols, self._source)
        return ([self._value(cell) for cell in row] for row in self._page.get_rows())

    @property
    def merged(self) -> list[tuple[int, int, int, int]]:
        """The first column and row, and the last, of each merged range, counted from 1."""
        return [(c + 1, r + 1, last, bottom) for r, bottom, c, last in self._page.merged_cells]

    def _value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
            style = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
            elapsed = style and re.search(r"\[(?:h+|m+|s+)\]", style.format_str or "", re.I)
            if elapsed or (cell.ctype == xlrd.XL_CELL_DATE and cell.value < 1):
                return dt.timedelta(seconds=round(cell.value * 86400, 3))
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        # xlwt stores empty text only as a formula's placeholder.
        if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value and self._by_xlwt:
            raise DataError(
                f"The formulas in {self._source} were never calculated. Open the workbook in a "
                "spreadsheet program, recalculate it and save it."
            )
        return None if cell.value == "" else cell.value


def xls_sheets(raw: bytes, source: str) -> dict[str, XlsSheet]:
    """The workbook's sheets, by name."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return {page.name: XlsSheet(page, source, _XLWT in raw) for page in book.sheets()}
