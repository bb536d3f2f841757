"""Delimited text to rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from bayesrel.data import limits
from bayesrel.data.tables.files.writing import unguard
from bayesrel.data.tables.header import PREVIEW_ROWS, Glossary, Rows, find_header
from bayesrel.errors import DataError


def text_rows(text: str, glossary: Glossary, source: str) -> tuple[Rows, str]:
    """The rows of a delimited text, and its delimiter."""
    limits.check_limit(max(text.count("\n"), text.count("\r")) - 1, limits.MAX_ROWS, "rows", source)
    text = re.sub(r"\r\n?", "\n", text) if "\r" in text else text
    if " \n" in text or "```" in text:
        text = re.sub(r"(?m)^(?: +|```\w*)$", "", text)
    if declared := re.match(r'"?sep=([^\w\n"])"?\n', text):  # Excel's convention
        delimiter, text = declared[1], text[declared.end() - 1 :]
    else:
        delimiter = max(",\t;|", key=lambda d: _plausibility(text[: 2**18], d, glossary))
    limits.check_limit(text.count(delimiter), limits.MAX_CELLS, "cells", source)
    if '" ' in text:
        text = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    rows: Rows = []
    try:
        rows.extend(_split(text, delimiter, strict=True))
    except csv.Error as error:
        raise DataError(
            f"In row {len(rows) + 1} of {source}: a quotation mark is unclosed or out of place, "
            f"or a cell is far too long ({error})."
        ) from None
    if "'" in text:
        rows = [[unguard(cell) for cell in row] for row in rows]
    return rows, delimiter


def _split(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    lines = io.StringIO(text, newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _plausibility(text: str, delimiter: str, glossary: Glossary) -> tuple[int, bool, int]:
    """The right delimiter reveals known names, and leaves no row longer than the header."""
    rows: Rows = []
    with suppress(csv.Error):
        rows.extend(islice(_split(text, delimiter, strict=False), PREVIEW_ROWS))
    rows = [row[: limits.MAX_COLUMNS] for row in rows]
    header = find_header(rows, glossary)
    widths = [len(row) for row in rows[header.position :]] or [0]
    return header.known, max(widths) == widths[0], header.names
