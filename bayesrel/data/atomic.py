"""Write a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesrel.errors import DataError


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
