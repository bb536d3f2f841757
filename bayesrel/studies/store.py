"""A study's file: JSON lines, the definition first, and then a line a finished replicate."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel.errors import DataError, ModelError
from bayesrel.studies.replicate import Record

FORMAT, VERSION = "bayesrel study", 1


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity: they become null and "inf", which NumPy reads back."""
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _line(value: Any) -> bytes:
    return json.dumps(_plain(value), allow_nan=False, separators=(",", ":")).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


class Store:
    """The file is only ever added to, so no crash can take what it already holds."""

    def __init__(self, path: Path, definition: dict[str, Any]) -> None:
        self.path = path
        header = _line({"format": FORMAT, "version": VERSION, "definition": definition})
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab+") as file:
                file.seek(0)
                first = file.readline()
                if header.startswith(first):  # new, or cut off within its first line
                    file.write(header[len(first) :])
                else:
                    self._check(_parsed(first), definition)
                file.seek(-1, 2)
                if file.read() != b"\n":
                    file.write(b"\n")
        except OSError as error:
            raise DataError(f"Can't keep the study in {path}: {error.strerror}.") from None

    def _check(self, header: dict[str, Any], definition: dict[str, Any]) -> None:
        stored = header.get("definition")
        if header.get("format") != FORMAT or not isinstance(stored, dict):
            raise DataError(f"{self.path} isn't a study's file. Give another path.")
        if header.get("version") != VERSION:
            raise DataError(
                f"{self.path} has version {header.get('version')} of the format, and this bayesrel "
                f"reads version {VERSION}."
            )
        if changed := [key for key, value in definition.items() if stored.get(key) != value]:
            raise ModelError(
                f"{self.path} holds another study, which differs in: {', '.join(changed)}. Give "
                "another path, or delete the file to start again."
            )

    def records(self) -> Iterator[Record]:
        """The lines after the first. One that was cut off is empty, and so is run again."""
        with self.path.open("rb") as file:
            file.readline()
            yield from map(_parsed, file)

    def add(self, record: Record) -> None:
        """Hand a replicate to the operating system, which keeps it if this process is killed."""
        with self.path.open("ab") as file:
            file.write(_line(record))
