"""The position of each replacement in a log, where it was written down."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.ages import Floats
from bayesrel.data.roles.systems import Systems
from bayesrel.data.tables.cells.numbers import MISSING
from bayesrel.data.tables.cells.text import quote, usual_spellings, word
from bayesrel.data.tables.column import Column, Label, whole_or_text
from bayesrel.data.tables.table import Table


def find_sockets(table: Table, systems: Systems, count: NDArray[np.int64]) -> Column | None:
    """The column of positions. One named "socket" may instead describe each whole system."""
    for column in [] if table.assigned("socket") else table.suggested("socket"):
        filled = column.spread(list(map(bool, column.texts)))
        owner, codes = systems.owner[filled], column.codes[filled]
        if not one_each(owner, codes, len(systems.names)):
            continue
        if (filled & (count == 0)).any():
            return None
        if word(column.name) == "socket" and all(t.isdigit() for t in column.texts if t):
            (table.doubt if (count == 0).any() else table.notes.append)(
                f"Took {quote(column.name)} for a property of each system, such as its number of "
                f"sockets. Pass socket={column.name!r} if it holds the position of each "
                "replacement, or socket=False if it doesn't."
            )
            return None
    return table.find("socket")


def one_each(owner: NDArray[np.intp], codes: NDArray[np.integer], size: int) -> bool:
    """Whether every one of the `size` systems has exactly one code."""
    pairs = pd.DataFrame({"owner": owner, "code": codes}).drop_duplicates()
    return bool(len(pairs) == pairs["owner"].nunique() == size)


def read_positions(
    column: Column | None, systems: Systems, age: Floats, count: NDArray[np.int64]
) -> tuple[tuple[Label, ...], NDArray[np.int64]]:
    """The positions' sorted labels, and each row's index into them; -1 where it is unknown."""
    if column is None:
        return (), np.full(len(age), -1)
    column.refuse_error_values(count > 0)
    uses = np.bincount(column.codes[count > 0], minlength=len(column.texts))
    texts = [re.sub(r"^(\d+)\.0$", r"\1", text) for text in column.texts]
    used = [i for i in np.flatnonzero(uses) if word(texts[i]) not in words.UNKNOWN | MISSING]
    spelling = usual_spellings([texts[i] for i in used], uses[used])
    label = dict(zip(spelling, whole_or_text(list(spelling.values())), strict=True))
    place = {name: j for j, name in enumerate(sorted(set(label.values())))}
    index = column.spread([place[label[t]] if t in label else -1 for t in texts], np.int64)
    index = np.where(count > 0, index, -1)
    again = pd.DataFrame({"owner": systems.owner, "age": age, "at": index}).duplicated().to_numpy()
    column.refuse(
        (index >= 0) & (again | (count > 1)),
        "the position {cell} is replaced twice at one time. Give each part its own row and "
        "position, or leave the position empty.",
    )
    return tuple(place), index
