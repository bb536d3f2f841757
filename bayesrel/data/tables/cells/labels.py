"""A column as categories: its different labels, and each row's place among them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.tables.cells.text import quote, spell
from bayesrel.data.tables.column import Column
from bayesrel.errors import warn

Label = str | int | float


def read_labels(column: Column) -> tuple[tuple[Label, ...], NDArray[np.intp]]:
    """The sorted labels, and each row's index into them. Whole numbers are ints."""
    column.refuse(column.spread([not text for text in column.texts]), "the label is missing.")
    column.refuse_error_values()
    cells = column.distinct
    if column.cells.dtype.kind not in "iuf":
        cells = [spell(str(cell)) for cell in cells]  # as they are when a saved fit is opened
        _review_padding(column)
    elif all(float(cell).is_integer() for cell in cells):
        cells = list(map(int, cells))
    labels = sorted(set(cells))
    place = {label: i for i, label in enumerate(labels)}
    return tuple(labels), column.spread([place[cell] for cell in cells], np.intp)


def _review_padding(column: Column) -> None:
    """Warn of 85 beside 85.0, which is more often one level than 2.1 beside 2.10 is."""
    texts = set(column.texts)
    for text in column.texts:
        if (found := re.fullmatch(r"(-?\d+)[.,]0+", text)) and found[1] in texts:
            warn(
                f"The labels {quote(found[1])} and {quote(text)} in {quote(column.name)} are "
                "separate groups, as typed. If they are one, spell them alike."
            )
            return


def whole_or_text(names: Sequence[str]) -> list[Label]:
    """Names as ints, if every one is a whole number that is written as an int is."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name) for name in names)
    return [int(name) if whole else name for name in names]
