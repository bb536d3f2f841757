"""Simulated masking: the candidate set reported for each failure, and what a teardown finds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.errors import DataError
from bayesrel.simulate.arguments import Values, is_several, one_each, within


def random_share(rng: Generator, rows: Ints, share: float) -> Ints:
    """Choose this share of the rows at random."""
    # Rounding at random keeps the share right on average when it isn't a whole number.
    count = int(round(share * len(rows), 9) + rng.random())
    return rng.permutation(rows)[:count]


@dataclass(frozen=True)
class Masking:
    """How the causes of failure are masked.

    Each component other than the true cause is a candidate with probability `p`, and in a share
    `masked` of the failures all are. Either may have a value for each true cause. A teardown then
    finds a masked failure's cause with probability `confirmed`.
    """

    p: Values = 0.0
    masked: Values = 0.0
    confirmed: float = 0.0

    def _by_cause(self, components: Sequence[str]) -> list[Floats]:
        """`p` and `masked`, checked, with a value for each true cause."""
        return [
            np.array([within(name, x, 0, 1) for x in one_each(name, given, components or ("",))])
            for name, given in (("p", self.p), ("masked", self.masked))
        ]

    def report(self, rng: Generator, causes: Ints, components: Sequence[str]) -> tuple[Bools, Ints]:
        """Draw the candidates, as rows by components, and the confirmed causes. -1 is no cause."""
        (p, share), count = self._by_cause(components), len(components)
        torn_down = within("confirmed", self.confirmed, 0, 1)
        if not count and (p.any() or share.any() or torn_down):
            raise DataError("A single life has no causes to mask. Give a scale for each component.")
        sets = rng.random((len(causes), count)) < p[causes, None]
        sets |= causes[:, None] == np.arange(count)
        apart = is_several(self.masked)
        for j in range(count if apart else 1):
            failures = np.flatnonzero(causes == j if apart else causes >= 0)
            sets[random_share(rng, failures, share[j])] = True
        sets &= (causes >= 0)[:, None]
        found = torn_down > 0 and (rng.random(len(causes)) < torn_down) & (sets.sum(axis=1) > 1)
        return sets, np.where(found, causes, -1)

    def has_fixed_sets(self, components: tuple[str, ...]) -> bool:
        """Whether every sample has the same possible sets: one component, or all of them."""
        return len(components) < 3 or not self._by_cause(components)[0].any()

    def probabilities(self, components: tuple[str, ...], sets: Bools) -> Floats:
        """The probability of each set given each cause. Both arrays are components by sets."""
        p, share = (x[:, None] for x in self._by_cause(components))
        size = sets.sum(axis=0)
        one_by_one = p ** (size - 1) * (1 - p) ** (len(sets) - size)
        return sets * (share * (size == len(sets)) + (1 - share) * one_by_one)
