"""The sheets of an Excel 97-2003 workbook."""

import datetime as dt
import io
import re
from collections.abc import Iterator
from typing import Any

from bayesrel.data import limits
from bayesrel.errors import DataError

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
