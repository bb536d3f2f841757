"""Whatever holds columns in memory, to a DataFrame with plain types."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.data.tables.cells.text import quote, unescape
from bayesrel.errors import DataError

_SOURCES = (
    "The source must be a path, a DataFrame, a dict of columns, a Polars or Arrow table, or one "
    "list, array or Series of failure times"
)


def to_pandas(source: Any) -> pd.DataFrame | pd.Series:
    """A table as a DataFrame, and a lone column as a Series."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    library = type(source).__module__.partition(".")[0]
    try:
        if library == "polars":
            return _from_polars(source)
        if library in ("pyarrow", "xarray") and hasattr(source, "to_pandas"):
            return source.to_pandas()
        if isinstance(source, Mapping):
            return _from_mapping(source)
        if isinstance(source, np.ndarray) and source.dtype.names:
            return pd.DataFrame(source)
        if isinstance(source, np.ndarray) and source.shape[1:] == (1,):
            source = source[:, 0]
        is_list = isinstance(source, Sequence) and not isinstance(source, bytes | bytearray)
        if is_list and len(source) and all(isinstance(row, Mapping) for row in source):
            return pd.DataFrame(list(source))
        if is_list or hasattr(source, "__array__"):
            if len(source) and pd.api.types.is_list_like(source[0]):
                raise DataError(f"{_SOURCES}. This one has columns with no names.")
            return pd.Series(source)
    except DataError:
        raise
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise DataError(f"{_SOURCES}. This {type(source).__name__} is none ({error}).") from error
    raise DataError(f"{_SOURCES}, not {type(source).__name__}.")


def plain(cells: pd.Series) -> pd.Series:
    """Arrow's text, dates and lists as pandas' own, so that one parser serves both."""
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind not in "iuf":
        cells = pd.Series([None if cell is pd.NA else cell for cell in cells.tolist()])
    if cells.dtype.kind == "O" and any(isinstance(c, str) and "_x00" in c for c in cells.tolist()):
        return cells.astype(object).map(unescape)  # pandas' read_excel leaves them in
    return cells


def _from_mapping(columns: Mapping[Any, Any]) -> pd.DataFrame:
    sizes = {name: len(v) for name, v in columns.items() if pd.api.types.is_list_like(v)}
    if len(set(sizes.values())) > 1:
        each = ", ".join(f"{quote(name)} has {size:,}" for name, size in sizes.items())
        raise DataError(f"The columns must have the same number of values, but {each}.")
    return pd.DataFrame(dict(columns), index=None if sizes else [0])


def _from_polars(source: Any) -> pd.DataFrame | pd.Series:
    """Polars' own `to_pandas` needs PyArrow, which its users may not have."""
    if hasattr(source, "collect"):
        source = source.collect()
    if hasattr(source, "get_columns"):
        return pd.DataFrame({cells.name: _from_polars(cells) for cells in source.get_columns()})
    # NumPy has no integers of 128 bits.
    in_numpy = source.dtype.is_numeric() and not str(source.dtype).endswith("Int128")
    values = source.to_numpy() if in_numpy else source.to_list()
    return pd.Series(values, name=source.name or None)
