"""Writing files: whole or not at all, and CSV that a spreadsheet can't take for formulas."""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayesrel.errors import DataError

# A leading apostrophe makes a spreadsheet keep a cell as text. Text that already has some gets
# one more, so that reading can always take exactly one off.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8 CSV in which no cell can be read as a formula.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets a leading apostrophe, which bayesrel's
    readers take off again. Numbers keep every digit.

    Parameters
    ----------
    frame
        The table. Its index is written too, unless it is just unnamed row numbers.
    path
        The file to write.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from bayesrel.data import write_csv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "table.csv")
    ...     write_csv(pd.DataFrame({"part": ["=A1"], "slope": [-0.5]}), path)
    ...     path.read_text().split()
    ['part,slope', "'=A1,-0.5"]
    """
    if frame.index.name is not None or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    safe = pd.DataFrame(
        {
            i: cells.array
            if cells.dtype.kind in "iufbM"
            else cells.astype(object).map(_guard).array
            for i, (_, cells) in enumerate(frame.items())
        }
    )
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame.columns]
    text = safe.to_csv(index=False, header=list(map(_guard, names)), lineterminator="\r\n")
    # Excel takes UTF-8 for the local code page unless it has a byte-order mark.
    Path(path).expanduser().write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _guard(cell: object) -> object:
    if pd.api.types.is_number(cell) or not _FORMULA.match(str(cell)):
        return cell
    return f"'{cell}"


def unguard(cell: str) -> str:
    """Undo the guard that `write_csv` put on a cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which then takes the path's place. A failure leaves any old file whole."""
    path = Path(os.path.realpath(path.expanduser()))
    if not path.parent.is_dir():
        raise DataError(f"Can't write {path}: there is no folder {path.parent}.")
    draft = path.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise DataError(f"Can't write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
