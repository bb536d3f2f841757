"""A fit in one netCDF file, and the checks that find a damaged one."""

import hashlib
import io
import json
import re
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from bayesrel.data.tables.files.writing import write_file
from bayesrel.errors import DataError
from bayesrel.results.posterior import observed_group
from bayesrel.results.result import InferenceResult
from bayesrel.results.storage import coordinates, encoding
from bayesrel.results.storage.encoding import FORMAT_VERSION

_OWN = "bayesrel"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARK = b"\nbayesrel sha256 "
_TRAILER = len(_MARK) + 64
_HEAP = re.compile(b"GCOL\x01\0\0\0")
_HEADER = 16  # bytes, of a global heap and of each object in it


def _checksum(groups: encoding.Groups) -> str:
    """A digest of every value. HDF5 checks its own structure, but not the numbers in it."""
    digest = hashlib.sha256()
    for name in sorted(groups):
        for key in sorted(groups[name].variables, key=str):
            values = groups[name][key].to_numpy()
            if values.dtype.kind in "biuf":
                numbers = np.ascontiguousarray(values, "<f8")
                digest.update(np.where(np.isnan(numbers), np.nan, numbers).tobytes())
            elif values.dtype.kind in "OUT":
                digest.update(json.dumps([str(x) for x in values.ravel()]).encode())
    return digest.hexdigest()


def write(result: InferenceResult, view: encoding.Json, path: Path) -> None:
    """Save a result, and the record of how its fit is viewed."""
    description, arrays, groups = encoding.encode(result)
    description |= {"view": view, "groups": list(groups)}
    groups, description["coordinates"] = coordinates.encode(groups)
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    own = xr.Dataset({k: ([f"{k}_{i}" for i in range(v.ndim)], v) for k, v in arrays.items()})
    own.attrs.update(format_version=FORMAT_VERSION, sha256=_checksum({**groups, _OWN: own}))
    everything = {"observed_data": observed_group(result.spec), **groups, _OWN: own}
    # HDF5 can crash the process after a failed write, so it only ever writes to memory.
    content = io.BytesIO()
    try:
        xr.DataTree.from_dict(everything).to_netcdf(content, engine="h5netcdf")
    except (TypeError, ValueError) as error:
        raise DataError(f"Can't write {path}: netCDF can't hold this fit ({error}).") from error
    write_file(path, content.getvalue() + _trailer(content.getvalue()))


def read(path: Path, methods: encoding.Methods) -> tuple[InferenceResult, encoding.Json]:
    """The result, and the record of how the saved fit was viewed."""
    if not path.is_file():
        raise DataError(f"There is no file {path}.")
    content = io.BytesIO(_read_checked(path))
    try:
        with xr.open_datatree(content, engine="h5netcdf") as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
    except Exception as error:  # HDF5 reports damage by many classes
        raise DataError(f"{path} is damaged, or isn't a saved fit ({error}).") from error
    if _OWN not in groups:
        raise DataError(f"{path} is a netCDF file, but not a fit that bayesrel saved.")
    own, damaged = groups[_OWN], DataError(f"{path} is damaged: its contents have changed.")
    try:
        version = int(own.attrs["format_version"])
        if version <= FORMAT_VERSION:
            description = json.loads(own["description"].to_numpy().tobytes())
            kept = {name: groups[name] for name in description["groups"]}
    except (KeyError, TypeError, ValueError):
        raise damaged from None
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} is in format version {version}, from a newer bayesrel. This one reads up to "
            f"version {FORMAT_VERSION}: upgrade bayesrel to open it."
        )
    if version < 1 or own.attrs.get("sha256") != _checksum({**kept, _OWN: own}):
        raise damaged
    arrays = {str(name): array.to_numpy() for name, array in own.items()}
    description = encoding.migrated(description, arrays, version)
    kept = coordinates.decode(kept, description.get("coordinates", {}))
    return encoding.decode(description, arrays, kept, methods), description["view"]


def _trailer(content: bytes) -> bytes:
    """The file's digest, which goes at its end, where HDF5 readers don't look."""
    return _MARK + hashlib.sha256(content).hexdigest().encode()


def _read_checked(path: Path) -> bytes:
    """The bytes of a file that is safe to hand to HDF5, which can loop forever on damage."""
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
