"""The systems of a fleet log, and the values that each has just one of."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data.roles.ages import Floats
from bayesrel.data.tables.cells.numbers import is_number
from bayesrel.data.tables.cells.text import listing, quote, spell, usual_spellings
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError


class Systems:
    """The systems' names in natural order, and the `owner` of each row of the log."""

    def __init__(self, table: Table, column: Column, also: list[str]) -> None:
        column.refuse(column.spread([not text for text in column.texts]), "the system is missing.")
        column.refuse_error_values()
        uses = np.bincount(column.codes).tolist()
        spelling = usual_spellings(column.texts + also, uses + [0] * len(also))
        self.names = sorted(set(spelling.values()), key=_natural_order)
        self._place = {name.casefold(): i for i, name in enumerate(self.names)}
        self.owner = column.spread([self._place[text.casefold()] for text in column.texts], np.intp)
        if merged := [name for name, usual in spelling.items() if name != usual]:
            table.notes.append(f"Ignored letter case in the system names {listing(merged)}.")
        if added := [self.names[i] for i in np.setdiff1d(range(len(self.names)), self.owner)]:
            table.doubt(f"Added {listing(added)} from end=, as systems with no replacement.")
        for other in table.columns.values():
            other.where = lambda i: f"{table.where(i)}, system {quote(self.names[self.owner[i]])}"

    def keyword(self, role: str, given: Any) -> tuple[Column, NDArray[np.intp]]:
        """A keyword's one value, or its mapping, as a column; and the system of each cell."""
        if not isinstance(given, Mapping):
            cells = pd.Series([given] * len(self.names), dtype=object)
            return Column("", cells, lambda i: f"{role}="), np.arange(len(cells))
        strangers = [name for name in given if spell(name).casefold() not in self._place]
        if strangers and role == "entry":
            raise DataError(f"entry= names systems that aren't in the log: {listing(strangers)}.")
        names = [name for name in given if spell(name).casefold() in self._place]
        cells = pd.Series([given[name] for name in names], dtype=object)
        owner = np.array([self._place[spell(name).casefold()] for name in names], dtype=np.intp)
        return Column("", cells, lambda i: f"{role}= for system {quote(names[i])}"), owner

    def merge(
        self, known: Floats, column: Column, owner: NDArray[np.intp], values: Floats, what: str
    ) -> Floats:
        """Add the column's values, NaN where it has none, to what is `known` of each system."""
        merged, given = known.copy(), ~np.isnan(values)
        merged[owner[given][::-1]] = values[given][::-1]
        merged = np.where(np.isnan(known), merged, known)
        column.refuse(
            given & (values != merged[owner]),
            f"{{cell}} differs from another {what} of this system, which can have only one.",
        )
        return merged

    def least(self, values: Floats) -> Floats:
        """Each system's least value among its rows; NaN if it has none."""
        least = np.full(len(self.names), np.nan)
        np.fmin.at(least, self.owner, values)
        return least

    def refuse(self, bad: NDArray[np.bool_], problem: str) -> None:
        """Raise for the systems that have the problem, if any do."""
        if lacking := [self.names[i] for i in np.flatnonzero(bad)]:
            subject = "Systems {} have" if lacking[1:] else "System {} has"
            raise DataError(f"{subject.format(listing(lacking, 5))} {problem}")

    def _only_padded(self, cells: pd.Series) -> bool:
        """Whether each system's cells are one number, typed as 85 and 85.0, or as 1.5 and 1.50."""
        padding = r"^(-?\d+)(?:[.,]0+|([.,]\d*[1-9])0+)$"
        bare = pd.Series([re.sub(padding, r"\1\2", str(cell)) or None for cell in cells])
        return bool((bare.groupby(self.owner).nunique() <= 1).all())

    def condense(self, extra: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
        """The columns with one value a system; and for each other, a system that has several."""
        kept, varying = {}, {}
        for name, cells in extra.items():
            is_text = cells.dtype.kind not in "fiu"
            groups = (cells.mask(cells == "") if is_text else cells).groupby(self.owner)
            several = groups.nunique() > 1
            if (
                is_text
                and several.any()
                and is_number(str(cells.iloc[0]))
                and self._only_padded(cells)
            ):
                several[:] = False
            if several.any():
                varying[name] = self.names[several.idxmax()]
            else:
                values = groups.first().reindex(range(len(self.names)))
                kept[name] = (values.fillna("") if is_text else values).to_numpy()
        return pd.DataFrame(kept, index=pd.Index(self.names, name="system")), varying


def _natural_order(name: str) -> tuple[str, str]:
    """E2 comes before E10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name
