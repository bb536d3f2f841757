"""What a method knows of the parameters, and so how it answers for any formula."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.models.spec import ModelSpec
from bayesrel.results.losses import Loss
from bayesrel.results.parameter_function import ParameterFunction

if TYPE_CHECKING:
    from bayesrel.inference.request import Request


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
    """What one method found. Each method is a subclass, which answers the questions that it can.

    The class attributes say what the method offers and what it is called, so no other code has to
    know which method it has. `bayesrel.inference.methods.register` adds a subclass to the methods
    of `br.fit`. A saved fit is rebuilt as ``cls(spec, **stored)``.

    Attributes
    ----------
    warnings, notes
        See `Fit`.
    loglik
        The maximized log-likelihood, where the method finds it.
    record
        What is needed to run it again, as JSON holds it: the settings, seed and library versions.
        "extended" is true if the user added to the model, so that `spec` isn't all of it.
    """

    #: Its name in `br.fit`, and its name in plots and reports.
    method: ClassVar[str]
    label: ClassVar[str]
    #: What its estimate is called; and its intervals, such as "credible", if it has any.
    estimate_name: ClassVar[str] = "estimate"
    interval_name: ClassVar[str] = ""
    #: The name of its layout in saved fits. Changing it changes the file format.
    kind: ClassVar[str]
    #: Whether it is Bayesian.
    uses_priors: ClassVar[bool] = False
    #: Whether `sample` has posterior draws; and whether a Markov chain made them.
    has_posterior: ClassVar[bool] = False
    is_mcmc: ClassVar[bool] = False
    #: Whether it is exact where it applies, which is to few models. A default choice of methods
    #: leaves it out elsewhere, and a comparison measures the others against it.
    is_exact: ClassVar[bool] = False
    #: Whether its estimate is the MLE, so that it has `loglik`.
    is_mle: ClassVar[bool] = False
    #: Whether it is known to be biased, and is offered only for comparison.
    is_baseline: ClassVar[bool] = False
    #: Whether the seed and the number of draws affect it.
    is_random: ClassVar[bool] = True
    #: Whether it replaces Wald bounds by likelihood-ratio bounds under a threshold, which is slow.
    profiles_thresholds: ClassVar[bool] = False

    def __init__(self, spec: ModelSpec) -> None:
        self.spec = spec
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.loglik: float | None = None
        self.record: dict[str, Any] = {}

    @classmethod
    def fit(cls, request: "Request") -> "InferenceResult":
        """Run the method."""
        raise NotImplementedError

    def but(
        self, warnings: list[str], notes: list[str], loglik: Any = None, record: Any = None
    ) -> Self:
        self.warnings, self.notes, self.loglik, self.record = warnings, notes, loglik, record or {}
        return self

    def moment(self, estimand: ParameterFunction, name: str) -> Answer:
        """The estimator's "bias", "variance" or "mse" in repeated samples."""
        raise self.lacks(f"sampling {name}", "'bootstrap'")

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

    @cached_property
    def free_draws(self) -> Array:
        """The draws as free vectors."""
        return np.nan_to_num(self.spec.packing.free(self.sample), posinf=1e300, neginf=-1e300)

    @property
    def groups(self) -> dict[str, xr.Dataset]:
        """ArviZ's groups."""
        raise self.lacks("draws", "'nuts', 'exact' or 'bootstrap'")

    @property
    def stored(self) -> dict[str, Any]:
        """The constructor's further arguments: arrays, and `groups` if it takes them."""
        raise NotImplementedError
