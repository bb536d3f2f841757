"""Coordinates that netCDF can't hold, such as None, periods and tuples, which users add in PyMC.

The file has them as text, for ArviZ to show. Its JSON description keeps each one with its type.
"""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.results.storage.encoding import Groups


def _timestamp(text: str, zone: str | None) -> pd.Timestamp:
    stamp = pd.Timestamp(text)
    try:
        return stamp.tz_convert(zone) if zone else stamp
    except (KeyError, ValueError):  # a zone without a standard name: the text has its offset
        return stamp


#: Each entry has a type, a function that gives a value's arguments, and a constructor that takes
#: those arguments. Subclasses come first.
_TYPES: dict[str, tuple[Any, Callable[[Any], Any], Callable[..., Any]]] = {
    "tuple": (tuple, list, lambda *items: items),
    "NaT": (type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "NA": (type(pd.NA), lambda _: [], lambda: pd.NA),
    "timestamp": (dt.datetime, lambda x: [x.isoformat(), x.tzinfo and str(x.tzinfo)], _timestamp),
    "date": (dt.date, lambda x: [x.isoformat()], dt.date.fromisoformat),
    "time": (dt.time, lambda x: [x.isoformat()], dt.time.fromisoformat),
    "timedelta": (dt.timedelta, lambda x: [str(pd.Timedelta(x))], pd.Timedelta),
    "period": (pd.Period, lambda x: [x.ordinal, x.freqstr], lambda n, f: pd.Period(None, f, n)),
    "interval": (pd.Interval, lambda x: [x.left, x.right, x.closed], pd.Interval),
    "bytes": (bytes, lambda x: [x.hex()], bytes.fromhex),
    "complex": (complex, lambda x: [x.real, x.imag], complex),
    "decimal": (Decimal, lambda x: [str(x)], Decimal),
    "fraction": (Fraction, lambda x: [str(x)], Fraction),
}


def _to_json(label: Any) -> Any:
    if isinstance(label, np.generic):
        label = pd.Index([label])[0] if label.dtype.kind in "mM" else label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    for name, (kind, arguments, _) in _TYPES.items():
        if isinstance(label, kind):
            return [name, *map(_to_json, arguments(label))]
    return str(label)  # an object of the user's own class would need a pickle


def _from_json(value: Any) -> Any:
    return _TYPES[value[0]][2](*map(_from_json, value[1:])) if isinstance(value, list) else value


def _text(label: Any) -> str:
    """A label as text that HDF5 can store, which is valid UTF-8 with no NUL character."""
    return str(label).replace("\0", "\\0").encode(errors="backslashreplace").decode()


def _are_ordinary_dates(index: pd.Index) -> bool:
    """Whether xarray can read these back as dates, which it counts in 64 bits of nanoseconds."""
    naive = isinstance(index, pd.DatetimeIndex) and index.tz is None
    return naive and all(1900 <= date.year < 2150 for date in index)


def encode(groups: Groups) -> tuple[Groups, dict[str, Any]]:
    """Convert the groups' coordinates to types that netCDF can hold.

    Return the converted groups, and a JSON record of the original labels and names for `decode`.
    """
    groups, records = dict(groups), dict[str, Any]()
    for name, group in groups.items():
        records[name] = {"labels": {}, "names": {}}
        for dim, index in group.indexes.items():
            if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biuf":
                continue
            if all(isinstance(label, str) and label == _text(label) for label in index):
                continue
            labels = [_to_json(label) for label in index]
            records[name]["labels"][dim] = {"labels": labels, "object": index.dtype == object}
            if not _are_ordinary_dates(index):
                groups[name] = groups[name].assign_coords({dim: [_text(x) for x in index]})
        for dim in map(str, group.dims):
            if "/" in dim or dim == ".":  # HDF5 would take it for a path
                escaped = dim.replace("/", "%2F").replace(".", "%2E")
                records[name]["names"][escaped] = dim
                groups[name] = groups[name].rename({dim: escaped})
    return groups, records


def decode(groups: Groups, records: dict[str, Any]) -> Groups:
    """The inverse of `encode`."""
    groups = dict(groups)
    for name, changed in records.items():
        groups[name] = groups[name].rename(changed["names"])
        for dim, record in changed["labels"].items():
            labels = [_from_json(value) for value in record["labels"]]
            index = pd.Index(labels, object if record["object"] else None, tupleize_cols=False)
            groups[name] = groups[name].assign_coords({dim: index})
    return groups
