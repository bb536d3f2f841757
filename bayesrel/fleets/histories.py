"""Replacement histories as flat arrays, and every life and age that they allow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bayesrel.laws import ops
from bayesrel.laws.ops import LOG_ZERO

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Histories:
    """The replacement times of several systems.

    A *part* is either a system's originals, taken together, or what one replacement put in.
    Within a system, part 0 is the originals and part k + 1 went in at replacement k.

    Attributes
    ----------
    times, offsets
        System i's replacements are ``times[offsets[i]:offsets[i + 1]]``, in order.
    end, sockets
        Each system's age at the end of observation, and its number of sockets.
    """

    times: Floats
    offsets: Ints
    end: Floats
    sockets: Ints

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
        """The part that each replacement takes out if sockets take turns, which any log allows."""
        rank = np.arange(len(self.times)) - self.offsets[self.system]
        return np.maximum(rank + 1 - self.sockets[self.system], 0)

    @cached_property
    def rows(self) -> Ints:
        """Replacement k's candidates are ``lives[rows[k]:rows[k + 1]]``, one a part, in order."""
        return np.concatenate([[0], np.cumsum(self.earlier + 1)])

    @cached_property
    def life_system(self) -> Ints:
        """The system of each entry of `lives`."""
        return np.repeat(self.system, self.earlier + 1)

    @cached_property
    def lives(self) -> Floats:
        """For each replacement, the life of each part that it could have taken out."""
        row = np.repeat(np.arange(len(self.times)), self.earlier + 1)
        part = self.first_part[self.life_system] + np.arange(len(row)) - self.rows[row]
        return self.times[row] - self.installed[part]

    def take(self, systems: Ints) -> "Histories":
        """The histories of the given systems alone."""
        counts = self.counts[systems]
        offsets = np.concatenate([[0], np.cumsum(counts)])
        index = np.arange(offsets[-1]) + np.repeat(self.offsets[systems] - offsets[:-1], counts)
        return Histories(self.times[index], offsets, self.end[systems], self.sockets[systems])
