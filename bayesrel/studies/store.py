"""A study's file: JSON lines, the definition first, and then a line a finished replicate."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel import __version__
from bayesrel.errors import DataError, ModelError
from bayesrel.studies.replicate import Record

FORMAT, VERSION = "bayesrel study", 1
#: Marks a record that was made under other default priors than the file's first line states.
LATER_DEFAULTS = "later defaults"


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity: they become null and "inf", which NumPy reads back."""
    if isinstance(value, np.ndarray | np.generic):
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


def _definition(path: Path, line: bytes) -> dict[str, Any]:
    header = _parsed(line)
    if header.get("format") != FORMAT or not isinstance(header.get("definition"), dict):
        raise DataError(f"{path} isn't a study's file. Give another path.")
    if header.get("version") != VERSION:
        raise DataError(
            f"{path} has version {header.get('version')} of the format, and this bayesrel reads "
            f"version {VERSION}."
        )
    return header["definition"]


def _but_for_defaults(models: Any) -> Any:
    """Each scenario's model in words, less all that the default priors decide.

    That is their own lines, and the log densities by which a user's additions are known.
    """

    def kept(line: str) -> str:
        if line.endswith(" (default)"):
            return line.rpartition(" ~ ")[0].rpartition(": ")[0]
        return "additions" if line.startswith("{") else line

    return [[*lines[:2], *map(kept, lines[2:])] for lines in models]


def _defaults(models: Any) -> list[str]:
    return [line for lines in models for line in lines if line.endswith(" (default)")]


class Store:
    """The file is only ever added to, so no crash can take what it already holds."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        self._mark: Record = {}

    def start(self, definition: dict[str, Any]) -> None:
        """Make the file, or check that it holds this same study."""
        about = {"format": FORMAT, "version": VERSION, "bayesrel": __version__}
        header = _line({**about, "definition": definition})
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab+") as file:
                file.seek(0)
                first = file.readline()
                if header.startswith(first):  # new, or cut off within its first line
                    file.write(header[len(first) :])
                else:
                    self._check(_definition(self.path, first), _plain(definition))
                file.seek(-1, 2)
                if file.read() != b"\n":
                    file.write(b"\n")
        except OSError as error:
            raise DataError(f"Can't keep the study in {self.path}: {error.strerror}.") from None

    def _check(self, stored: dict[str, Any], definition: dict[str, Any]) -> None:
        changed = [key for key, value in definition.items() if stored.get(key) != value]
        if changed == ["model"]:
            then, now = stored.get("model"), definition["model"]
            with suppress(TypeError, AttributeError):  # a damaged file is another study's
                same = _but_for_defaults(then) == _but_for_defaults(now)
                if same and _defaults(then) != _defaults(now):
                    changed, self._mark = [], {LATER_DEFAULTS: True}
        if changed:
            raise ModelError(
                f"{self.path} holds another study, which differs in: {', '.join(changed)}. Give "
                "another path. br.studies.load opens the one that is there."
            )

    @property
    def has_earlier_defaults(self) -> bool:
        """Whether `start` found the same study under default priors that have since changed."""
        return bool(self._mark)

    def definition(self) -> dict[str, Any]:
        """The study that the file holds."""
        try:
            with self.path.open("rb") as file:
                return _definition(self.path, file.readline())
        except OSError as error:
            raise DataError(f"Can't read {self.path}: {error.strerror}.") from None

    def records(self) -> Iterator[Record]:
        """The lines after the first. One that was cut off is empty, and so is run again."""
        with self.path.open("rb") as file:
            file.readline()
            yield from map(_parsed, file)

    def add(self, record: Record) -> None:
        """Hand a replicate to the operating system, which keeps it if this process is killed."""
        try:
            with self.path.open("ab") as file:
                file.write(_line(record | self._mark))
        except OSError as error:
            raise DataError(
                f"Can't add to {self.path}: {error.strerror}. It keeps the replicates finished so "
                "far, and the same call resumes from them."
            ) from None
