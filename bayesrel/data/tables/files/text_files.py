"""Delimited text to rows of cells."""

import codecs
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


# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1251", "cp932", "gbk", "cp949", "big5", "cp1253", "cp1250", "cp1252"]
_SAMPLE = 2**16
# Statistics fail on the two or three names in a life table. These test for ordinary words of one
# script, the most telling first: any Korean bytes are valid Chinese, but not the reverse.
_SCRIPTS = (
    ("cp1251", "cp1251", r"(?:[А-ЯЁ]?+[а-яё]++|[А-ЯЁ]++)(?![А-я])"),
    ("cp949", "euc_kr", r"[가-힣]"),
    ("cp932", "shift_jis", r"[ぁ-ヿ一-鿿]"),
    ("gbk", "gb2312", r"[一-鿿，、（）]"),
)


def decode(raw: bytes, encoding: str | None, source: str) -> tuple[str, str | None]:
    """The text, and the code page if that had to be guessed."""
    guess = None
    encoding = encoding or _evident_encoding(raw)
    if encoding is None:
        encoding = guess = _guess_code_page(raw)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise DataError(f"encoding={encoding!r} is not a known text encoding.") from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"Line {line} of {source} is not valid {encoding} text. Name the file's encoding, "
            "such as encoding='cp1252', or save it again as UTF-8."
        ) from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:_SAMPLE])) > len(text[:_SAMPLE]) / 50:
        raise DataError(f"{source} is not a CSV, TSV or Excel file: it holds binary data.")
    # Fixed-width exports pad with NUL, and DOS ended a file with Ctrl-Z.
    return text.removeprefix("\ufeff").removesuffix("\x1a").replace("\0", " "), guess


def _evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:_SAMPLE:2].count(0), raw[1:_SAMPLE:2].count(0)
    if abs(even - odd) > len(raw[:_SAMPLE]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if raw.isascii():
        return "utf-8"
    # Legacy text is seldom valid UTF-8 by chance: where most of it is, the rest is damage.
    text = raw.decode("utf-8", "replace")
    invalid = text.count("\ufffd") - raw.count("\ufffd".encode())
    foreign = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if invalid < foreign / 4 else None


def _guess_code_page(raw: bytes) -> str:
    """Western text has accents among plain letters; others have runs of high or unusual bytes."""
    if not re.search(rb"[\x80-\xff]{4}|[\x81-\x83\x88\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    for code_page, core, ordinary in _SCRIPTS:
        with suppress(UnicodeError):
            if re.sub(rf"(?<![А-я])(?:{ordinary})|[°№]", "", raw.decode(core)).isascii():
                return code_page
    from charset_normalizer import from_bytes

    # Digits and separators would drown the few words that tell the code pages apart.
    words = dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff ]*", raw[: 16 * _SAMPLE]))
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "utf-8"
