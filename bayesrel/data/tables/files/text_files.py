"""Reading CSV and similar text files, with detection of their encoding and delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from bayesrel.data import limits
from bayesrel.data.tables.files.writing import unguard
from bayesrel.data.tables.header import PREVIEW_ROWS, Glossary, Rows, find_header
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError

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


def decode(raw: bytes, encoding: str | None, table: Table) -> str:
    """Decode a text file. If its code page has to be guessed, say so in the table's notes."""
    encoding = encoding or _unicode_encoding(raw)
    if encoding is None:
        encoding = _guess_code_page(raw)
        tell = table.notes.append if encoding == "cp1252" else table.doubt
        advice = "If names look wrong, pass encoding=."
        tell(f"The file is not UTF-8, and was read as {encoding}. {advice}")
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not a known text encoding.") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"Line {line} of {table.source} is not valid {encoding} text. Name the file's "
            "encoding, such as encoding='cp1252', or save it again as UTF-8."
        ) from None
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
        raise DataError(
            f"In row {len(rows) + 1} of {table.source}: a quotation mark is unclosed or out of "
            f"place, or a cell is far too long ({error})."
        ) from None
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
