"""The disk cache of compiled code, with a file for each key. Any failure is a cache miss."""

import hashlib
import os
import sys
import uuid
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

from bayesrel import compat

FOLDER = compat.CACHE_FOLDER / "bayesrel"
_MAX_BYTES = 1e9
_LIBRARIES = ("numpy", "scipy", "llvmlite", "numba", "pytensor", "pymc")


def digest(*parts: object) -> str:
    """The SHA-256 hash of these objects' `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def source_digest(path: str | Path) -> str:
    """The hash of a file's content. An unreadable file gets a random hash, so caches miss."""
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:
        return uuid.uuid4().hex


@cache
def versions() -> str:
    """A hash of the versions of Python and the libraries that make code, and Numba's settings."""
    settings = sorted(x for x in os.environ.items() if x[0].startswith("NUMBA_"))
    settings = [x for x in settings if x[0] not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")]
    return digest(sys.version, settings, [import_module(x).__version__ for x in _LIBRARIES])


def _path(key: str) -> Path:
    return FOLDER / f"{digest(key, versions())}.nbc"


def read(key: str) -> bytes | None:
    """What was written under this key, or None if it is missing or fails its checksum."""
    stored = b""
    with suppress(OSError):
        stored = _path(key).read_bytes()
        os.utime(_path(key))
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None


def write(key: str, content: bytes) -> None:
    """Store the content if the disk allows. Over 1 GB, drop the least recently used files."""
    draft = FOLDER / f"{uuid.uuid4().hex}.tmp"
    with suppress(OSError):
        try:
            FOLDER.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(_path(key))
        finally:
            draft.unlink(missing_ok=True)
        total = 0
        for entry in sorted(os.scandir(FOLDER), key=lambda entry: -entry.stat().st_mtime):
            total += entry.stat().st_size
            if total > _MAX_BYTES:
                os.unlink(entry)
