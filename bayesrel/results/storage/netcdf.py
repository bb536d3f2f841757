"""Writing a fit to one netCDF file, and reading it back."""

import hashlib
import io
import json
from pathlib import Path

import numpy as np
import xarray as xr

from bayesrel.data.tables.files.writing import write_file
from bayesrel.errors import DataError
from bayesrel.results.posterior import observed_group
from bayesrel.results.result import InferenceResult
from bayesrel.results.storage import coordinates, encoding, migrations
from bayesrel.results.storage.integrity import checksum_trailer, read_checked
from bayesrel.results.storage.schema import FORMAT_VERSION

_OWN = "bayesrel"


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
    """Save a result, with the `View.record` of the stress and group that its fit is at."""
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
    write_file(path, content.getvalue() + checksum_trailer(content.getvalue()))


def read(path: Path, methods: encoding.Methods) -> tuple[InferenceResult, encoding.Json]:
    """Load a saved result, and the `View.record` that was saved with it."""
    if not path.is_file():
        raise DataError(f"There is no file {path}.")
    content = io.BytesIO(read_checked(path))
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
    description = migrations.migrated(description, arrays, version)
    kept = coordinates.decode(kept, description.get("coordinates", {}))
    return encoding.decode(description, arrays, kept, methods), description["view"]
