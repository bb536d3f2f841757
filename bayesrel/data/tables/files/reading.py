"""Reading a text file, or one sheet of an Excel workbook (.xlsx or .xls), as rows of cells.

A text file's encoding and delimiter are detected. openpyxl and xlrd are imported only when a
workbook is read. Neither has type annotations.
"""

import csv
import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from bayesrel.data import limits
from bayesrel.data.tables.files.writing import unguard
from bayesrel.data.tables.table import PREVIEW_ROWS, Glossary, Rows, Table, find_header
from bayesrel.data.text import listing, normalize_name, quote
from bayesrel.errors import DataError, ignore_warnings

_CODE_PAGES = ["cp1251", "cp932", "gbk", "cp949", "big5", "cp1253", "cp1250", "cp1252"]
_SAMPLE = 2**16
# Statistical detection fails on the two or three names in a life table. Each entry here has a code
# page, the encoding of its common characters, and a pattern for ordinary words in its script. The
# order matters: any Korean bytes are valid Chinese, but not the reverse.
_SCRIPTS = (
    ("cp1251", "cp1251", r"(?:[А-ЯЁ]?+[а-яё]++|[А-ЯЁ]++)(?![А-я])"),
    ("cp949", "euc_kr", r"[가-힣]"),
    ("cp932", "shift_jis", r"[ぁ-ヿ一-鿿]"),
    ("gbk", "gb2312", r"[一-鿿，、（）]"),
)


#: The first bytes of the two kinds of workbook.
XLSX_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
# A workbook stores a control character, and some programs a space, as _xHHHH_.
_ESCAPE = re.compile(r"_x(00(?:[01][0-9A-Fa-f]|20|[Aa]0))_")
_SAVED_BY_XLWT = b"\x5c\x00\x70\x00None  "  # the record of who saved an .xls file
_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it and save it."

# The first column, first row, last column and last row of each merged range, counted from 1.
Ranges = list[tuple[int, int, int, int]]
Sheet = str | int | None


# Text files


def decode(raw: bytes, encoding: str | None, table: Table) -> str:
    """Decode a text file. If its code page has to be guessed, say so in the table's notes."""
    encoding = encoding or _unicode_encoding(raw)
    if encoding is None:
        encoding = _guess_code_page(raw)
        taken = f"The file is not UTF-8, and was read as {encoding}."
        table.doubt(taken, "If names look wrong, pass encoding=.", warns=encoding != "cp1252")
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not a known text encoding.") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        advice = "Name the file's encoding, such as encoding='cp1252', or save it again as UTF-8."
        problem = f"Line {line} of {table.source} is not valid {encoding} text."
        raise DataError(f"{problem} {advice}") from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:_SAMPLE])) > len(text[:_SAMPLE]) / 50:
        raise DataError(f"{table.source} is not a CSV, TSV or Excel file: it holds binary data.")
    # Fixed-width exports pad with NUL, and DOS ended a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\0", " ")


def _unicode_encoding(raw: bytes) -> str | None:
    """Return the file's Unicode encoding, or None if it seems to be in a legacy code page."""
    # UTF-32's little-endian byte-order mark starts with UTF-16's, so it is tested first.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if raw.startswith("\ufeff".encode(encoding)):
            return encoding
    even, odd = raw[:_SAMPLE:2].count(0), raw[1:_SAMPLE:2].count(0)
    if abs(even - odd) > len(raw[:_SAMPLE]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    # Legacy text is seldom valid UTF-8 by chance: where most of it is, the rest is damage.
    text = raw.decode("utf-8", "replace")
    invalid = text.count("\ufffd") - raw.count("\ufffd".encode())
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if not invalid or invalid < foreign / 4 else None


def _guess_code_page(raw: bytes) -> str:
    """Return the most likely legacy code page.

    Western European text has single accented letters among plain ones. Other scripts have runs of
    high bytes, or bytes that cp1252 seldom uses.
    """
    if not re.search(rb"[\x80-\xff]{4}|[\x81-\x83\x88\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    for code_page, core, ordinary in _SCRIPTS:
        with suppress(UnicodeError):
            if re.sub(rf"(?<![А-я])(?:{ordinary})|[°№]", "", raw.decode(core)).isascii():
                return code_page
    from charset_normalizer import from_bytes

    # Digits and separators would outweigh the few words that tell the code pages apart.
    words = dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff ]*", raw[: 16 * _SAMPLE]))
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "utf-8"


def text_rows(text: str, table: Table) -> Rows:
    """Split a text into rows of cells, and record the delimiter in the table."""
    lines = max(text.count("\n"), text.count("\r"))
    limits.check_limit(lines - 1, limits.MAX_ROWS, "rows", table.source)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if " \n" in text or "```" in text:  # lines of spaces, and Markdown's code fences
        text = re.sub(r"(?m)^(?: +|```\w*)$", "", text)
    if declared := re.match(r'"?sep=([^\w\n"])"?\n', text):  # Excel's convention
        table.delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        table.delimiter = max(",\t;|", key=lambda d: _score(d, text[: 2**18], table.glossary))
    limits.check_limit(text.count(table.delimiter), limits.MAX_CELLS, "cells", table.source)
    if '" ' in text:  # the csv module rejects spaces after a closing quotation mark
        text = re.sub(rf'" +(?=[{re.escape(table.delimiter)}\n]|\Z)', '"', text)
    rows: Rows = []
    try:
        rows.extend(_split(text, table.delimiter, strict=True))
    except csv.Error as error:
        problem = "a quotation mark is unclosed or out of place, or a cell is far too long"
        raise DataError(f"In row {len(rows) + 1} of {table.source}: {problem} ({error}).") from None
    return [list(map(unguard, row)) for row in rows] if "'" in text else rows


def _split(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _score(delimiter: str, text: str, glossary: Glossary) -> tuple[int, bool, int]:
    """Rate a delimiter. The right one gives known headers, and no row longer than the header."""
    rows: Rows = []
    with suppress(csv.Error):
        for row in islice(_split(text, delimiter, strict=False), PREVIEW_ROWS):
            rows.append(row[: limits.MAX_COLUMNS])
    header = find_header(rows, glossary)
    widths = [len(row) for row in rows[header.position :]] or [0]
    return header.known, max(widths) == widths[0], header.names


# Workbooks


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


def unescape(cell: object) -> object:
    """Undo a workbook's escapes in text: "seal_x000D_" is "seal" and a carriage return."""
    if isinstance(cell, str) and "_x00" in cell:
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell)
    return cell


def _trim(items: list[Any], empty: object) -> list[Any]:
    """Remove the trailing items that equal `empty`, in place, and return the list."""
    while items and items[-1] == empty:
        items.pop()
    return items


def _choose_sheet(pages: Mapping[str, Iterable[Sequence[Any]]], sheet: Sheet, table: Table) -> str:
    """Return the name of the sheet that the user chose, or else of the only one with a table."""
    names, source, key = list(pages), table.source, normalize_name(sheet)
    if sheet is None:
        headers = {name: find_header(rows, table.glossary) for name, rows in pages.items()}
        found = [name for name in names if headers[name].known]
        found = found or [name for name in names if headers[name].names > 0] or names[:1]
        if len(found) > 1:
            problem = f"{source} has several sheets that may hold the data: {listing(found)}."
            raise DataError(f"{problem} Choose one, such as sheet={found[0]!r}.")
    else:
        found = [n for n in names if isinstance(sheet, str) and normalize_name(n) == key]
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
            problem = f"Cell {cell} of {table.source} holds a formula with no stored result"
            raise DataError(f"{problem}: the formulas were never calculated. {_RECALCULATE}")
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
