"""A column as categories: its different labels, and each row's place among them."""

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.tables.column import Column
from bayesrel.data.tables.text import spell

Label = str | int | float


def read_labels(column: Column) -> tuple[tuple[Label, ...], NDArray[np.intp]]:
    """The sorted labels, and each row's index into them. Whole numbers are ints."""
    column.refuse(column.spread([not text for text in column.texts]), "the label is missing.")
    cells = column.distinct
    if column.cells.dtype.kind not in "iuf":
        cells = [spell(str(cell)) for cell in cells]  # as they are when a saved fit is opened
    elif all(float(cell).is_integer() for cell in cells):
        cells = list(map(int, cells))
    labels = sorted(set(cells))
    place = {label: i for i, label in enumerate(labels)}
    return tuple(labels), column.spread([place[cell] for cell in cells], np.intp)
