"""What every method is given."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pymc as pm
from tqdm import tqdm

from bayesrel.errors import ModelError, whole
from bayesrel.models.spec import ModelSpec

T = TypeVar("T")

MAX_CHAINS = 1000
MAX_DRAWS = 10_000_000  # in all chains; NUTS holds about 450 bytes for each
MAX_RESAMPLES = 1_000_000
MAX_VALUES = 250_000_000  # draws in all chains, times parameters


def checked_size(
    methods: Iterable[str], draws: object, chains: object, parameters: int = 1
) -> dict[str, int]:
    """`draws` and `chains`, refused at once if any of these methods couldn't hold the result."""
    draws, chains = whole("draws", draws, 4, MAX_DRAWS), whole("chains", chains, 1, MAX_CHAINS)
    for method in methods:
        if method == "bootstrap":
            total, limit, what = draws, MAX_RESAMPLES, "resamples"
        elif method in ("nuts", "exact"):
            total, limit, what = draws * chains, MAX_DRAWS, "draws in all chains together"
        else:
            continue
        if total > (most := min(limit, MAX_VALUES // parameters)):
            reason = f" for a model of {parameters:,} parameters" if most < limit else ""
            raise ModelError(
                f"{method!r} has a limit of {most:,} {what}{reason}, and was asked for "
                f"{total:,}. Give a smaller draws=. A few thousand are enough for most estimates."
            )
    return {"draws": draws, "chains": chains}


@dataclass(frozen=True)
class Request:
    """A model and the settings of `fit`.

    Attributes
    ----------
    additions
        The random variables and potentials that the user added to the factory's model.
    repeated
        Whether many fits of this kind of model will follow, so that compiling it pays.
    """

    spec: ModelSpec
    model: pm.Model
    method: str
    seed: int
    draws: int = 1000
    chains: int = 4
    progress: bool = False
    additions: list[Any] = field(default_factory=list)
    repeated: bool = False

    def rng(self) -> np.random.Generator:
        """A generator that starts from the seed."""
        return np.random.default_rng(self.seed)

    def track(self, steps: Iterable[T], what: str) -> Iterable[T]:
        """The steps, with a progress bar if one was asked for and they take over a second."""
        return tqdm(steps, desc=what, delay=1, leave=False) if self.progress else steps

    def refuse_additions(self, additions: list[Any] | None = None) -> None:
        """Stop a method that would ignore what the user added."""
        if additions := self.additions if additions is None else additions:
            names = ", ".join(str(x.name) for x in additions)
            raise ModelError(
                f"{self.method!r} can't take account of {names}, added to or copied from the "
                "factory's model. Fit it by 'nuts'."
            )
