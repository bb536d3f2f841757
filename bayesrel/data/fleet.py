"""Fleet data: when each system had a part replaced, and how long it was observed."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesrel.arrays import Floats, Ints
from bayesrel.data.dataset import UNSET, Dataset
from bayesrel.data.roles.systems import one_each
from bayesrel.data.tables.cells.text import counted, normalize_name, quote
from bayesrel.data.tables.column import Column, Label, read_labels, whole_or_text
from bayesrel.data.tables.table import match_name
from bayesrel.errors import DataError


@dataclass(frozen=True, eq=False, repr=False)
class FleetData(Dataset):
    """Replacement histories, one a system. Made by `read_fleet_data`.

    Attributes
    ----------
    systems
        The systems' names.
    end
        Each system's age at the end of observation.
    times
        Ages at replacement, one entry a part replaced, sorted by system and then by age.
    offsets
        System i's replacements are ``times[offsets[i]:offsets[i + 1]]``.
    extra
        The source's other columns that hold one value a system, indexed by system.
    time_label
        The source's name for its time column, for axes and reports.
    source
        The file's name, or a description.
    notes
        What the reader assumed that the user may want to confirm.
    roles
        The role that each of the source's columns played, by column.
    varying
        The columns left out of `extra`, each with a system in which its values differ.
    doubts
        The notes that were warned of. A fit's `warnings` repeat them.
    entry
        Each system's age when its records begin; 0 if it was observed from new.
    overhauls, overhaul_offsets
        Ages at which every socket was renewed without a failure, laid out like `times`.
    gaps, gap_offsets
        The unobserved spells between `entry` and `end`, as rows (from, to), laid out like `times`.
    socket, positions
        For each entry of `times`, the index of its position among the labels `positions`; -1
        where it is unknown.

    Examples
    --------
    >>> log = pd.DataFrame({"engine": ["A", "A", "B"], "days": [90, 400, 380], "event": [1, 0, 0]})
    >>> fleet = br.read_fleet_data(log)
    >>> fleet.systems, fleet.end
    (('A', 'B'), array([400., 380.]))
    """

    systems: tuple[str, ...]
    end: Floats
    times: Floats
    offsets: Ints
    extra: pd.DataFrame
    time_label: str = "time"
    source: str = "DataFrame"
    notes: tuple[str, ...] = ()
    roles: dict[str, str] = field(default_factory=dict)
    varying: dict[str, str] = field(default_factory=dict)
    doubts: tuple[str, ...] = ()
    entry: Floats = UNSET
    overhauls: Floats = UNSET
    overhaul_offsets: Ints = UNSET
    gaps: Floats = UNSET
    gap_offsets: Ints = UNSET
    socket: Ints = UNSET
    positions: tuple[Label, ...] = ()

    def __post_init__(self) -> None:
        self._default(len(self.end), entry=0)
        self._default(len(self.end) + 1, overhaul_offsets=0, gap_offsets=0)
        self._default(len(self.times), socket=-1)
        self._default(0, overhauls=np.nan, gaps=np.nan)
        object.__setattr__(self, "gaps", np.reshape(self.gaps, (-1, 2)))
        self._freeze(float, "end", "times", "entry", "overhauls", "gaps")
        self._freeze(np.int64, "offsets", "overhaul_offsets", "gap_offsets", "socket")

    @property
    def n_systems(self) -> int:
        """Systems in the fleet."""
        return len(self.systems)

    @property
    def n_replacements(self) -> int:
        """Parts replaced in all."""
        return len(self.times)

    def where(self, i: int) -> str:
        """Name the i-th system as error messages do.

        Examples
        --------
        >>> br.read_fleet_data(pd.DataFrame({"engine": ["A"], "days": [90]}), end=400).where(0)
        "system 'A'"
        """
        return f"system {quote(self.systems[i])}"

    def numeric(self, column: str) -> Floats:
        """One of the other columns as numbers, one a system.

        Raises
        ------
        DataError
            If a system has no value, differing values, or one that isn't a number.

        Examples
        --------
        >>> log = pd.DataFrame({"engine": ["A", "A"], "days": [90, 95], "sockets": [16, None]})
        >>> br.read_fleet_data(log, end=400).numeric("sockets")
        array([16.])
        """
        return super().numeric(column)

    def categories(self, column: str) -> tuple[tuple[Label, ...], Ints]:
        """A column's sorted labels, and each system's index into them.

        `column` is one that has one value a system, or the system column itself.

        Examples
        --------
        >>> log = pd.DataFrame({"engine": [10, 9], "days": [90, 95]})
        >>> br.read_fleet_data(log, end=400).categories("engine")
        ((9, 10), array([0, 1]))
        """
        own = {"system"} - {normalize_name(name) for name in self.extra}
        own |= {normalize_name(name) for name, role in self.roles.items() if role == "system"}
        if normalize_name(str(column)) not in own:
            return super().categories(column)
        names = pd.Series(whole_or_text(self.systems))
        return read_labels(Column(column, names, self.where))

    def _other(self, column: str) -> Column:
        name = match_name(column, [*self.extra.columns, *self.varying], self.source)
        if name in self.varying:
            found = f"has different values for system {quote(self.varying[name])}"
            raise DataError(f"The column {quote(name)} must hold one value a system, but {found}.")
        return super()._other(name)

    def to_frame(self) -> pd.DataFrame:
        """The log as a table, as the reader understood it. Reading it gives the same data.

        Examples
        --------
        >>> log = pd.DataFrame({"engine": ["A", "A"], "days": [90, 90]})
        >>> br.read_fleet_data(log, end=400).to_frame()
          system   time        event  count
        0      A   90.0  Replacement      2
        1      A  400.0          End      0
        """
        everyone = np.arange(self.n_systems)
        owner = np.repeat(everyone, np.diff(self.offsets))
        changes = (np.diff(v, prepend=-2) != 0 for v in (owner, self.times, self.socket))
        first = np.flatnonzero(np.any(list(changes), axis=0))
        paused = np.repeat(everyone, np.diff(self.gap_offsets))
        opened = np.union1d(np.flatnonzero(self.entry > 0), paused)
        blocks = [  # in the order that rows of one age take
            ("Replacement", owner[first], self.times[first]),
            ("Overhaul", np.repeat(everyone, np.diff(self.overhaul_offsets)), self.overhauls),
            ("End", np.append(paused, everyone), np.append(self.gaps[:, 0], self.end)),
            ("Start", np.append(opened, paused), np.append(self.entry[opened], self.gaps[:, 1])),
        ]
        labels, owners, ages = zip(*blocks, strict=True)
        system, time = np.concatenate(owners), np.concatenate(ages)
        event = np.repeat(labels, list(map(len, owners)))
        order = np.lexsort((event != "Start", time, system))
        others = (0, len(system) - len(first))
        columns = {"system": np.array(self.systems, dtype=object)[system], "time": time}
        columns |= {"event": event, "count": np.pad(np.diff(first, append=len(owner)), others)}
        if (known := self.socket >= 0).any():
            # Under the plain name, one number a system would be read as its number of sockets.
            ambiguous = one_each(owner[known], self.socket[known], len(everyone))
            places = np.pad(self.socket[first], others, constant_values=-1)
            name = "socket id" if ambiguous else "socket"
            columns[name] = np.array([*self.positions, ""], dtype=object)[places]
        return self._with_extra({name: v[order] for name, v in columns.items()}, system[order])

    def _counts(self) -> str:
        text = f"{counted(self.n_systems, 'system')}, {counted(self.n_replacements, 'replacement')}"
        late = int((self.entry > 0).sum())
        rarer = {"overhaul": len(self.overhauls), "late start": late, "gap": len(self.gaps)}
        return ", ".join([text, *(counted(n, noun) for noun, n in rarer.items() if n)])
