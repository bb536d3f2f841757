"""A study's file. It is JSON lines: the definition first, and then a line a finished replicate."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayesrel import __version__
from bayesrel.errors import DataError, ModelError
from bayesrel.studies.definition import Definition, differs_only_in_default_priors
from bayesrel.studies.replicate import Record

FORMAT, VERSION = "bayesrel study", 1
#: Marks a record that was made under other default priors than the file's first line states.
LATER_DEFAULTS = "later defaults"


def _jsonable(value: Any) -> Any:
    """Convert to strict JSON. NaN becomes null and infinity "inf", which NumPy reads back."""
    if isinstance(value, np.ndarray | np.generic):
        return _jsonable(value.tolist())
    if isinstance(value, dict):
        return {key: _jsonable(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_jsonable(inner) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _encode(record: Record) -> bytes:
    return json.dumps(_jsonable(record), allow_nan=False, separators=(",", ":")).encode() + b"\n"


def _decode(line: bytes) -> Record:
    """A line's record, which is empty if the line was cut off or damaged."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


class StudyFile:
    """A file of replicates. It is only appended to, so a crash can't lose what it already holds.

    Attributes
    ----------
    defaults_changed
        Whether `start` found this study in it, but under other default priors.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path, self.defaults_changed = Path(path).expanduser(), False

    @contextmanager
    def _reporting(self, action: str, advice: str = "") -> Iterator[None]:
        """Turn an error of the operating system into a `DataError` that names the file."""
        try:
            yield
        except OSError as error:
            raise DataError(f"Can't {action} {self.path}: {error.strerror}.{advice}") from None

    def start(self, definition: Definition) -> None:
        """Create the file, or check that it holds this same study."""
        about = {"format": FORMAT, "version": VERSION, "bayesrel": __version__}
        header = _encode({**about, "definition": definition})
        with self._reporting("keep the study in"):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab+") as file:
                file.seek(0)
                first = file.readline()
                if header.startswith(first):  # the file is new, or was cut within its first line
                    file.write(header[len(first) :])
                else:
                    self._check_same_study(_jsonable(definition))
                file.seek(-1, 2)
                if file.read() != b"\n":
                    file.write(b"\n")

    def _check_same_study(self, definition: Definition) -> None:
        stored = self.definition()
        changed = [key for key, value in definition.items() if stored.get(key) != value]
        if changed == ["model"] and differs_only_in_default_priors(stored, definition):
            self.defaults_changed = True
        elif changed:
            problem = f"{self.path} holds another study, which differs in: {', '.join(changed)}."
            raise ModelError(f"{problem} Give another path. br.studies.load opens that study.")

    def definition(self) -> Definition:
        """The definition of the study in the file."""
        with self._reporting("read"), self.path.open("rb") as file:
            header = _decode(file.readline())
        if header.get("format") != FORMAT or not isinstance(header.get("definition"), dict):
            raise DataError(f"{self.path} isn't a study's file. Give another path.")
        if (version := header.get("version")) != VERSION:
            ours = f"this bayesrel reads version {VERSION}"
            raise DataError(f"{self.path} has version {version} of the format, and {ours}.")
        return header["definition"]

    def records(self) -> Iterator[Record]:
        """The records of the finished replicates."""
        with self.path.open("rb") as file:
            file.readline()
            yield from map(_decode, file)

    def append(self, record: Record) -> None:
        """Hand a record to the operating system, which keeps it even if this process is killed."""
        advice = " It keeps the replicates finished so far, and the same call resumes from them."
        mark = {LATER_DEFAULTS: True} if self.defaults_changed else {}
        with self._reporting("add to", advice), self.path.open("ab") as file:
            file.write(_encode(record | mark))
