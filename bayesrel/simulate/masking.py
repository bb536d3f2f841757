"""What a technician reports of a failure's cause, and what a teardown then finds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.errors import DataError
from bayesrel.simulate.arguments import is_several, one_each, within


def some(rng: np.random.Generator, rows: NDArray[np.intp], share: float) -> NDArray[np.intp]:
    """This share of the rows, chosen at random."""
    # Rounding at random keeps the share right on average when it isn't a whole number.
    count = int(round(share * len(rows), 9) + rng.random())
    return rng.permutation(rows)[:count]


@dataclass(frozen=True)
class Masking:
    """Each innocent component is a candidate with probability `p`, and a share `masked` names all.

    Either may have a value for each true cause. A masked failure's cause is then found with the
    probability `confirmed`.
    """

    p: Any = 0.0
    masked: Any = 0.0
    confirmed: Any = 0.0

    def _by_cause(self, components: tuple[str, ...]) -> list[NDArray[np.float64]]:
        return [
            np.array([within(name, x, 0, 1) for x in one_each(name, given, components or ("",))])
            for name, given in (("p", self.p), ("masked", self.masked))
        ]

    def record(
        self, rng: np.random.Generator, causes: NDArray[np.intp], components: tuple[str, ...]
    ) -> tuple[NDArray[np.bool_], NDArray[np.int64]]:
        """The candidates, as rows by components, and the confirmed causes. -1 is no cause."""
        (p, share), count = self._by_cause(components), len(components)
        torn_down = within("confirmed", self.confirmed, 0, 1)
        if not count and (p.any() or share.any() or torn_down):
            raise DataError("A single life has no causes to mask. Give a scale for each component.")
        sets = rng.random((len(causes), count)) < p[causes, None]
        sets |= causes[:, None] == np.arange(count)
        apart = is_several(self.masked)
        for j in range(count if apart else 1):
            failures = np.flatnonzero(causes == j if apart else causes >= 0)
            sets[some(rng, failures, share[j])] = True
        sets &= (causes >= 0)[:, None]
        found = torn_down > 0 and (rng.random(len(causes)) < torn_down) & (sets.sum(axis=1) > 1)
        return sets, np.where(found, causes, -1)

    def has_few_sets(self, components: tuple[str, ...]) -> bool:
        """Whether the only set of several members is that of all, whatever the sample."""
        return len(components) < 3 or not self._by_cause(components)[0].any()

    def chances(self, components: tuple[str, ...], sets: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The probability of each set given each cause. Both arrays are components by sets."""
        p, share = (x[:, None] for x in self._by_cause(components))
        size = sets.sum(axis=0)
        one_by_one = p ** (size - 1) * (1 - p) ** (len(sets) - size)
        return sets * (share * (size == len(sets)) + (1 - share) * one_by_one)
