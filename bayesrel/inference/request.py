"""`Request`, the model and the settings that are passed to every inference method."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pymc as pm
from tqdm import tqdm

from bayesrel.errors import ModelError
from bayesrel.models.build import additions, describe

T = TypeVar("T")


@dataclass
class Request:
    """A model and the settings of `br.fit`.

    Attributes
    ----------
    repeated
        Whether many fits of this kind of model will follow, so that compiling it pays.
    spec
        The model's specification.
    additions
        The random variables and potentials that the user added to the factory's model.
    """

    model: pm.Model
    method: str = "nuts"
    seed: int | None = None
    draws: int = 1000
    chains: int = 4
    progress: bool = False
    repeated: bool = False

    def __post_init__(self) -> None:
        self.spec, self.additions = describe(self.model), additions(self.model)

    def rng(self) -> np.random.Generator:
        """A new random generator from `seed`, so each call repeats the same random numbers."""
        return np.random.default_rng(self.seed)

    def track(self, steps: Iterable[T], what: str) -> Iterable[T]:
        """The steps, with a progress bar if one was asked for and they take over a second."""
        return tqdm(steps, desc=what, delay=1, leave=False) if self.progress else steps

    def refuse_additions(self, among: Container[object] | None = None) -> None:
        """Raise a `ModelError` if the user added variables or potentials to the model.

        A method calls this if it would ignore them. With `among`, only additions in it count.
        """
        if names := ", ".join(str(x.name) for x in self.additions if among is None or x in among):
            raise ModelError(
                f"{self.method!r} can't take account of {names}, added to or copied from the "
                "factory's model. Fit it by 'nuts'."
            )
