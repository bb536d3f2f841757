"""What every method is given."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pymc as pm
from tqdm import tqdm

from bayesrel.errors import ModelError
from bayesrel.models.spec import ModelSpec

T = TypeVar("T")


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
        """Stop a method that would ignore these additions of the user's, by default all of them."""
        if additions := self.additions if additions is None else additions:
            names = ", ".join(str(x.name) for x in additions)
            raise ModelError(
                f"{self.method!r} can't take account of {names}, added to or copied from the "
                "factory's model. Fit it by 'nuts'."
            )
