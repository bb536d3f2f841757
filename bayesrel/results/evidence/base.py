"""What a method knows of the parameters, and so how it answers for any formula."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.models.spec import ModelSpec
from bayesrel.results.losses import Loss
from bayesrel.results.parameter_function import ParameterFunction


@dataclass
class Answer:
    """A value for each element of a formula.

    Attributes
    ----------
    mcse
        Its Monte Carlo standard error, where the method has one to state.
    refusals, doubts
        By element: why the value doesn't exist, and why it can't be trusted.
    """

    values: Array
    mcse: Array | None = None
    refusals: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)


def flagged(mask: Array, reason: str) -> dict[int, str]:
    """One reason for every element in a mask."""
    return dict.fromkeys(np.flatnonzero(mask).tolist(), reason)


class InferenceResult:
    """The base of every method's result. What a subclass leaves out, it has no answer to.

    A subclass is rebuilt from a saved fit as ``cls(spec, method, **stored)``.
    """

    #: Its name in saved fits.
    kind: ClassVar[str]

    def __init__(self, spec: ModelSpec, method: str) -> None:
        self.spec, self.method = spec, method

    def lacks(self, what: str, others: str) -> ModelError:
        """The error for a question that this method can't answer."""
        return ModelError(f"A fit by {self.method!r} has no {what}. Fit by {others} for that.")

    @property
    def width(self) -> int:
        """About how many sets of parameters an answer is computed from."""
        return 4 * len(self.spec.labels) + 1

    def in_blocks(
        self, estimand: ParameterFunction, ask: Callable[[ParameterFunction], Answer]
    ) -> Answer:
        """An answer for any number of elements, computed a few at a time to bound the memory."""
        size, whole = estimand.layout.size, None
        for places, block in estimand.blocks(self.width):
            part = ask(block)
            if block is estimand:
                return part
            whole = whole or Answer(np.empty((size, *part.values.shape[1:])))
            whole.values[places] = part.values
            if part.mcse is not None:
                whole.mcse = np.zeros(size) if whole.mcse is None else whole.mcse
                whole.mcse[places] = part.mcse
            whole.refusals |= {int(places[i]): text for i, text in part.refusals.items()}
            whole.doubts |= {int(places[i]): text for i, text in part.doubts.items()}
        return whole  # type: ignore[return-value]

    def why_infinite(self, estimand: ParameterFunction) -> str:
        """A clause on why a life can be infinite under these laws, if they have a reason."""
        if estimand.is_life and estimand.name != "scale" and "share" in self.spec.declared:
            return ", as a defective law has no mean life, and no quantile above its share"
        return ""

    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        """The estimate under a loss."""
        raise NotImplementedError

    def risk(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        """That estimate's posterior expected loss."""
        raise self.lacks("posterior risk", "'nuts', 'exact' or 'lindley'")

    def spread(self, estimand: ParameterFunction) -> Answer:
        """The posterior standard deviation, or the standard error."""
        raise self.lacks("standard error", "'nuts', 'mle' or 'bootstrap'")

    def limits(self, estimand: ParameterFunction, levels: Array, kind: str) -> Array:
        """Elements by levels: the limit that has each level of probability below it."""
        raise self.lacks("intervals", "'nuts', 'exact', 'mle' or 'bootstrap'")

    def shortest(self, estimand: ParameterFunction, prob: float) -> Array:
        """Elements by 2: the highest-density interval."""
        raise self.lacks("highest-density intervals", "'nuts' or 'exact'")

    def chance_below(self, estimand: ParameterFunction, value: float, *, strictly: bool) -> Array:
        """The posterior probability that each element is below a value."""
        raise self.lacks("posterior probabilities", "'nuts' or 'exact'")

    def plausible(self, most: int) -> Parameters:
        """Up to `most` posterior draws, or the one best value of a method that has none."""
        return self.typical

    @cached_property
    def typical(self) -> Parameters:
        """One set of values from the middle of what is known, along an axis of its own."""
        return self.spec.parameters(self.stored["best"][:, None])

    @property
    def covariance_of_free(self) -> Array:
        """The covariance of the free vector, or None if the method has none."""
        return self.stored.get("covariance")

    @property
    def sample(self) -> Parameters:
        """The draws, chain after chain."""
        raise self.lacks("draws", "'nuts', 'exact' or 'bootstrap'")

    @property
    def groups(self) -> dict[str, xr.Dataset]:
        """ArviZ's groups."""
        raise self.lacks("draws", "'nuts', 'exact' or 'bootstrap'")

    @property
    def stored(self) -> dict[str, Any]:
        """The constructor's further arguments: arrays, and `groups` if it takes them."""
        raise NotImplementedError
