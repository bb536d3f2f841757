"""Replacement histories as flat arrays, and every life and age that they allow."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.distributions import ops
from bayesrel.distributions.ops import LOG_ZERO
from bayesrel.likelihoods.recurrent.sums.trellis import Trellis, with_positions

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Histories:
    """The replacement times of several systems. Here each of a log's spells is a system.

    A *part* is either a system's originals, taken together, or what one replacement put in.
    Within a system, part 0 is the originals and part k + 1 went in at replacement k.
    After a late entry, the parts that were in place then stand for the originals.

    Attributes
    ----------
    times, offsets
        System i's replacements are ``times[offsets[i]:offsets[i + 1]]``, in order.
    end, sockets
        Each system's age at the end of observation, and its number of sockets.
    entry
        Its age when observation began.
    position
        Each replacement's socket, numbered within its system; -1 where it is unknown.
    cell, shaped
        Numbers that are equal for systems with one law, and for those with the same shapes.
    trellises
        Those that have been built, which any part of the fleet shares.
    """

    times: Floats
    offsets: Ints
    end: Floats
    sockets: Ints
    entry: Any = None
    position: Any = None
    cell: Any = None
    shaped: Any = None
    trellises: dict[Any, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        zeros, unknown = np.zeros(len(self.end), dtype=np.int64), np.full(len(self.times), -1)
        blanks = {"entry": zeros + 0.0, "position": unknown, "cell": zeros, "shaped": zeros}
        for name, blank in blanks.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, blank)

    @cached_property
    def placed(self) -> NDArray[np.bool_]:
        """The systems in which some position is known."""
        return np.bincount(self.system, self.position >= 0, len(self.end)) > 0

    @cached_property
    def counts(self) -> Ints:
        """The number of replacements in each system."""
        return np.diff(self.offsets)

    @cached_property
    def system(self) -> Ints:
        """The system of each replacement."""
        return np.repeat(np.arange(len(self.end)), self.counts)

    @cached_property
    def earlier(self) -> Ints:
        """For each replacement, how many in its system came strictly before it."""
        index = np.arange(len(self.times))
        new = np.ones(len(index), dtype=bool)
        new[1:] = (np.diff(self.times) > 0) | (np.diff(self.system) > 0)
        return np.maximum.accumulate(np.where(new, index, 0)) - self.offsets[self.system]

    @cached_property
    def tied(self) -> Ints:
        """For each replacement, how many at the same time are listed before it."""
        return np.arange(len(self.times)) - self.offsets[self.system] - self.earlier

    @cached_property
    def first_part(self) -> Ints:
        """Where each system's parts start in `installed`; one more entry closes the last."""
        return self.offsets + np.arange(len(self.offsets))

    @cached_property
    def part_system(self) -> Ints:
        """The system of each part."""
        return np.repeat(np.arange(len(self.end)), self.counts + 1)

    @cached_property
    def installed(self) -> Floats:
        """The system's age when each part went in."""
        return np.insert(self.times, self.offsets[:-1], 0.0)

    @cached_property
    def ages(self) -> Floats:
        """Each part's age at the end of observation, if it lasted."""
        return self.end[self.part_system] - self.installed

    @cached_property
    def log_ages(self) -> Floats:
        """log(`ages`), with `LOG_ZERO` for a part put in at the very end."""
        return np.maximum(ops.log(self.ages), LOG_ZERO)

    @cached_property
    def rotation(self) -> Ints:
        """The part that each replacement takes out if sockets take turns, as far as known
        positions let them. Any log allows that."""
        rank = np.arange(len(self.times)) - self.offsets[self.system]
        removed = np.maximum(rank + 1 - self.sockets[self.system], 0)
        for i in np.flatnonzero(self.placed):
            own = slice(self.offsets[i], self.offsets[i + 1])
            times, known, out = self.times[own], self.position[own], removed[own]
            parts = np.zeros(self.sockets[i], dtype=np.int64)
            for k, socket in enumerate(known.tolist()):
                if socket < 0:
                    turn = parts.copy()
                    turn[known[(times == times[k]) & (known >= 0)]] = len(times) + 1
                    socket = turn.argmin()
                out[k], parts[socket] = parts[socket], k + 1
        return removed

    @cached_property
    def rows(self) -> Ints:
        """Replacement k's candidates are ``lives[rows[k]:rows[k + 1]]``, one a part, in order."""
        return np.concatenate([[0], np.cumsum(self.earlier + 1)])

    @cached_property
    def life_system(self) -> Ints:
        """The system of each entry of `lives`."""
        return np.repeat(self.system, self.earlier + 1)

    @cached_property
    def candidates(self) -> tuple[Ints, Ints]:
        """For each entry of `lives`, its replacement, and its part's place in `installed`."""
        row = np.repeat(np.arange(len(self.times)), self.earlier + 1)
        return row, self.first_part[self.life_system] + np.arange(len(row)) - self.rows[row]

    @cached_property
    def lives(self) -> Floats:
        """For each replacement, the life of each part that it could have taken out."""
        return self.times[self.candidates[0]] - self.installed[self.candidates[1]]

    @cached_property
    def unseen(self) -> NDArray[np.bool_]:
        """The parts that went in before a late entry, so that `installed` isn't their true age."""
        return np.insert(np.zeros(len(self.times), dtype=bool), self.offsets[:-1], self.entry > 0)

    def trellis(self, i: int, most: float = np.inf) -> Trellis | None:
        """Return history i's trellis, unless building it passes `most` transitions."""
        own = slice(self.offsets[i], self.offsets[i + 1])
        position, earlier = tuple(self.position[own].tolist()), tuple(self.earlier[own].tolist())
        key = position, earlier, int(self.sockets[i])
        found, tried = self.trellises.get(key, (None, -1))
        if found is None and tried < most:
            found, _ = self.trellises[key] = with_positions(*key, most), most
        return found

    def take(self, systems: Ints) -> "Histories":
        """The histories of the given systems alone."""
        counts = self.counts[systems]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        index = np.arange(offsets[-1]) + np.repeat(self.offsets[systems] - offsets[:-1], counts)
        return Histories(
            self.times[index], offsets, self.end[systems], self.sockets[systems],
            self.entry[systems], self.position[index], self.cell[systems], self.shaped[systems],
            self.trellises,
        )  # fmt: skip
