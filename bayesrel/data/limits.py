"""Limits on input. Each is far above real use, and is checked before memory is spent."""

from typing import SupportsFloat

from bayesrel.errors import DataError

MAX_FILE_BYTES = 256 * 2**20  # for a workbook, this is its unzipped size
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 50_000_000  # rows times columns
MAX_COUNT = 10**12  # units in one row: MAX_ROWS of them still add up in 64 bits
MAX_COMPONENTS = 200
MAX_SOCKETS = 10_000
MAX_REPLACEMENTS = 10_000  # in one system
MAX_FLEET_REPLACEMENTS = 20_000_000


def check_limit(found: SupportsFloat, limit: int, what: str, holder: str) -> None:
    """Raise a `DataError` if `found` exceeds `limit`.

    The message reads "<holder> has <found> <what>; the limit is <limit>."
    """
    if float(found) > limit:
        raise DataError(f"{holder} has {float(found):,.0f} {what}; the limit is {limit:,}.")


def check_shape(rows: int, columns: int, holder: str) -> None:
    """Refuse a table that is too long, too wide or too large."""
    check_limit(rows, MAX_ROWS, "rows", holder)
    check_limit(columns, MAX_COLUMNS, "columns", holder)
    check_limit(rows * columns, MAX_CELLS, "cells", holder)
