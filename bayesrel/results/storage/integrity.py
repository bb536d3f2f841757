"""Check a saved fit's bytes before HDF5 opens it, since HDF5 can loop forever on a damaged file."""

import hashlib
import io
import re
from pathlib import Path

import h5py
import numpy as np

from bayesrel.errors import DataError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARK = b"\nbayesrel sha256 "
_TRAILER = len(_MARK) + 64
_HEAP = re.compile(b"GCOL\x01\0\0\0")
_HEADER = 16  # bytes, of a global heap and of each object in it


def checksum_trailer(content: bytes) -> bytes:
    """The file's digest, which goes at its end, where HDF5 readers don't look."""
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def read_checked(path: Path) -> bytes:
    """Return a file's bytes, after checking that they are safe to hand to HDF5."""
    try:
        with path.open("rb") as file:
            if file.read(len(_HDF5)) != _HDF5:
                raise DataError(f"{path} is damaged, or isn't a saved fit: it isn't netCDF-4.")
            content = _HDF5 + file.read()
    except OSError as error:
        raise DataError(f"Can't read {path}: {error.strerror or error}.") from error
    if content[-_TRAILER:].startswith(_MARK):
        sound = content[-_TRAILER:] == checksum_trailer(content[:-_TRAILER])
    else:  # an older file, one that was cut short, or one that another program has added to
        heaps = (_is_sound_heap(content, heap.start()) for heap in _HEAP.finditer(content))
        sound = all(heaps) and _has_sound_strings(content)
    if not sound:
        raise DataError(f"{path} is damaged: it was cut short, or its contents have changed.")
    return content


def _is_sound_heap(content: bytes, start: int) -> bool:
    """Whether the objects of a global heap, where HDF5 keeps strings, exactly fill it.

    HDF5 has no checksum for a heap. It steps through one by the sizes that it finds there, and
    at a size of 0 it loops forever.
    """

    def number(at: int, width: int) -> int:
        return int.from_bytes(content[at : at + width], "little")

    place, end = start + _HEADER, start + number(start + 8, 8)
    if end > len(content):
        return False
    while place + _HEADER <= end:
        index, size = number(place, 2), number(place + 8, 8)
        if index == 0:  # the free space, which comes last
            return place + size == end
        place += _HEADER + (size + 7) // 8 * 8
    return place <= end


def _has_sound_strings(content: bytes) -> bool:
    """Whether no string claims to be longer than the file. HDF5 would fill gigabytes for it."""

    def is_too_long(_: str, item: object) -> bool | None:
        if not isinstance(item, h5py.Dataset) or item.dtype != object or not item.id.get_offset():
            return None
        # Each is stored as four 32-bit words: its length, and then its place in a heap.
        lengths = np.frombuffer(content, "<u4", 4 * item.size, item.id.get_offset())[::4]
        return bool((lengths > len(content)).any()) or None

    try:
        with h5py.File(io.BytesIO(content)) as file:
            return not file.visititems(is_too_long)
    except Exception:  # HDF5 reports damage by many classes
        return False
