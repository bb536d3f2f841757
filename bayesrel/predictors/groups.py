"""The groups that a column puts the data in, and what differs between them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.composite import Modes
from bayesrel.errors import ModelError

#: From this many groups up, they say enough of their spread for partial pooling to be the default.
FEWEST_POOLED = 4


@dataclass(frozen=True, eq=False)
class Groups:
    """`codes` gives each row's place among the `labels`; in a log, each system's."""

    by: str
    labels: tuple[Any, ...]
    codes: NDArray[np.intp]
    pooling: str
    vary: tuple[str, ...]

    @classmethod
    def of(
        cls, data: Any, distributions: Sequence[LifeDistribution], by: Any, pooling: Any, vary: Any
    ) -> "Groups | None":
        """Check a factory's `by`, `pooling` and `vary` arguments."""
        names = tuple(vary) if isinstance(vary, Iterable) and not isinstance(vary, str) else (vary,)
        if by is None:
            if pooling is not None or names != ("scale",):
                raise ModelError(
                    "pooling and vary are about groups: name their column, as by='site'."
                )
            return None
        if not isinstance(by, str):
            raise ModelError(f"by takes the name of one column, as by='site'. Got {by!r}.")
        if pooling not in (None, "none", "partial"):
            raise ModelError(
                f"pooling must be 'none' or 'partial'. Got {pooling!r}. To pool the groups "
                "completely, leave by= out."
            )
        if isinstance(distributions[0], Modes):
            raise ModelError(
                f"The modes of {distributions[0]} can't be matched across groups. Fit each group "
                "on its own, or give by= with a plain, defective or threshold family."
            )
        allowed = {x.name for dist in distributions for x in dist.parameters} - {"threshold"}
        if "scale" not in names or not all(isinstance(x, str) and x in allowed for x in names):
            others = [f"({name!r}, 'scale')" for name in sorted(allowed - {"scale"})]
            raise ModelError(f"vary must be {' or '.join([repr('scale'), *others])}. Got {vary!r}.")
        labels, codes = data.categories(by)
        pooling = pooling or ("partial" if len(labels) >= FEWEST_POOLED else "none")
        if pooling == "partial" and len(labels) < 2:
            raise ModelError(f"The column {by!r} has one group, so there is nothing to pool.")
        return cls(by, tuple(labels), codes, pooling, tuple(sorted(set(names))))

    @property
    def note(self) -> str:
        """What is done with them, in words."""
        count, what = len(self.labels), " and ".join(self.vary)
        if self.pooling == "partial":
            return (
                f"Partial pooling: the {count} groups in {self.by!r} each have their own {what}, "
                "about a common centre. pooling='none' would keep them apart."
            )
        return f"No pooling: each of the {count} groups in {self.by!r} has its own {what}."
