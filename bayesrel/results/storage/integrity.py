"""Checks of a saved fit's bytes. They come before HDF5, which can loop forever on damage."""

import hashlib
import re
from pathlib import Path

from bayesrel.errors import DataError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARK = b"\nbayesrel sha256 "
_TRAILER = len(_MARK) + 64
_HEAP = re.compile(b"GCOL\x01\0\0\0")
_HEADER = 16  # bytes, of a global heap and of each object in it


def with_checksum(content: bytes) -> bytes:
    """The file with its digest at the end, where HDF5 readers don't look."""
    return content + _trailer(content)


def _trailer(content: bytes) -> bytes:
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def read_checked(path: Path) -> bytes:
    """The bytes of a file that is safe to hand to HDF5."""
    try:
        with path.open("rb") as file:
            if file.read(len(_HDF5)) != _HDF5:
                raise DataError(f"{path} is damaged, or isn't a saved fit: it isn't netCDF-4.")
            content = _HDF5 + file.read()
    except OSError as error:
        raise DataError(f"Can't read {path}: {error.strerror or error}.") from error
    if content[-_TRAILER:].startswith(_MARK):
        sound = content[-_TRAILER:] == _trailer(content[:-_TRAILER])
    else:  # an older file, one that was cut short, or one that another program has added to
        sound = all(_is_sound_heap(content, heap.start()) for heap in _HEAP.finditer(content))
    if not sound:
        raise DataError(f"{path} is damaged: its contents have changed.")
    return content


def _is_sound_heap(content: bytes, start: int) -> bool:
    """Whether the objects of a global heap, where HDF5 keeps strings, exactly fill it.

    HDF5 has checksums for the rest of a saved fit's structure, but it steps through a heap by the
    sizes that it finds there, and a size of 0 stops it for good.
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
