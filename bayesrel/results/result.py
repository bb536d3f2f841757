"""The base class of every method's result, and the form of its answers."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from bayesrel.arrays import Bools, Floats
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.models.spec import ModelSpec
from bayesrel.results.losses import Loss, SquaredError
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import parameters_in

if TYPE_CHECKING:
    from bayesrel.inference.request import Request


@dataclass
class Answer:
    """A value for each element of a quantity.

    Attributes
    ----------
    mcse
        Its Monte Carlo standard error, where the method has one to state.
    refusals, doubts
        Each maps an element's index to a reason. `refusals` lists the values that don't exist, and
        `doubts` lists those that are unreliable.
    """

    values: Floats
    mcse: Floats | None = None
    refusals: dict[int, str] = field(default_factory=dict)
    doubts: dict[int, str] = field(default_factory=dict)

    @property
    def trusted(self) -> Floats:
        """The values, with NaN for each one that doesn't exist or can't be trusted."""
        values = self.values.astype(float)
        values[[*self.refusals, *self.doubts]] = np.nan
        return values


def flagged(mask: Bools, reason: str) -> dict[int, str]:
    """Map the index of each true element of `mask` to the same `reason`."""
    return dict.fromkeys(np.flatnonzero(mask).tolist(), reason)


@dataclass(eq=False)
class InferenceResult:
    """The base class for the result of an inference method. Each method is a subclass.

    The class attributes say what the method offers and what it is called, so no other code has to
    know which method it has. `bayesrel.inference.methods.register` adds a subclass to the methods
    of `br.fit`. A subclass is a dataclass, whose fields hold what the method found.

    Attributes
    ----------
    warnings, notes
        See `Fit`.
    loglik
        The maximized log-likelihood, where the method finds it.
    record
        The settings, seed and library versions that reproduce the fit, as JSON-compatible values.
        "extended" is true if the user added to the model, so that `spec` isn't all of it.
    """

    #: Its name in `br.fit`, and its name in plots and reports.
    method: ClassVar[str]
    label: ClassVar[str]
    #: What its estimate is called; and its intervals, such as "credible", if it has any.
    estimate_name: ClassVar[str] = "estimate"
    interval_name: ClassVar[str] = ""
    #: The kinds of interval that it has besides the usual ones.
    interval_kinds: ClassVar[tuple[str, ...]] = ()
    #: The name of its layout in saved fits, and the fields that are saved: arrays, or ArviZ's
    #: "groups". These names are part of the file format.
    kind: ClassVar[str]
    saved: ClassVar[tuple[str, ...]]
    #: The most draws that it can hold, in all chains together, if it holds any; and their name.
    max_draws: ClassVar[int | None] = None
    draws_name: ClassVar[str] = "draws in all chains together"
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

    spec: ModelSpec
    _: KW_ONLY
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    loglik: float | None = None
    record: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fit(cls, request: "Request") -> "InferenceResult":
        """Run the method."""
        raise NotImplementedError

    @property
    def stored(self) -> dict[str, Any]:
        """The `saved` fields that have a value."""
        return {name: vars(self)[name] for name in self.saved if vars(self)[name] is not None}

    def lacks(self, what: str, others: str) -> ModelError:
        """The error for a question that this method can't answer."""
        return ModelError(f"A fit by {self.method!r} has no {what}. Fit by {others} for that.")

    @property
    def width(self) -> int:
        """About how many sets of parameters an answer is computed from."""
        return 4 * len(self.spec.labels) + 1

    def why_infinite(self, estimand: ParameterFunction) -> str:
        """A clause for messages on why a life can be infinite in this model, or else ""."""
        if estimand.is_life and not estimand.parameter and self.spec.design.is_defective:
            return ", as a defective distribution has no mean life, and no quantile above its share"
        return ""

    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        """The estimate under a loss."""
        raise NotImplementedError

    def risk(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        """The posterior expected loss of that estimate."""
        raise self.lacks("posterior risk", "'nuts', 'exact' or 'lindley'")

    @np.errstate(invalid="ignore")
    def spread(self, estimand: ParameterFunction) -> Answer:
        """The posterior standard deviation, or the standard error."""
        if not self.uses_priors:
            raise self.lacks("standard error", "'nuts', 'mle' or 'bootstrap'")
        variance = self.risk(estimand, SquaredError())
        return Answer(np.sqrt(variance.values), None, variance.refusals, variance.doubts)

    def moment(self, estimand: ParameterFunction, name: str) -> Answer:
        """The estimator's "bias", "variance" or "mse" in repeated samples."""
        raise self.lacks(f"sampling {name}", "'bootstrap'")

    def limits(self, estimand: ParameterFunction, levels: Floats, kind: str) -> Floats:
        """The interval limits at these cumulative probabilities, such as posterior quantiles.

        The array has one row per element and one column per level.
        """
        raise self.lacks("intervals", "'nuts', 'exact', 'mle' or 'bootstrap'")

    def central_limits(self, estimand: ParameterFunction, prob: float) -> Floats:
        """The equal-tailed intervals, with one row per element and the columns lower and upper.

        They are NaN if the method has no intervals.
        """
        try:
            return self.limits(estimand, np.array([1 - prob, 1 + prob]) / 2, "equal-tailed")
        except ModelError:
            return np.full((estimand.layout.size, 2), np.nan)

    def shortest(self, estimand: ParameterFunction, prob: float) -> Floats:
        """The highest-density intervals, with a row of lower and upper limits per element."""
        raise self.lacks("highest-density intervals", "'nuts' or 'exact'")

    def chance_below(self, estimand: ParameterFunction, value: float, *, strictly: bool) -> Floats:
        """The posterior probability that each element is below a value."""
        raise self.lacks("posterior probabilities", "'nuts' or 'exact'")

    def summary_columns(self, estimand: ParameterFunction, wanted: Bools) -> dict[str, Floats]:
        """Extra summary columns for this method. Slow ones are computed only where `wanted`."""
        return {}

    @cached_property
    def typical(self) -> Parameters:
        """The point estimate or posterior median, as `Parameters` with a last axis of length 1."""
        raise NotImplementedError

    def plausible(self, most: int) -> Parameters:
        """Up to `most` posterior draws, or the point estimate of a method that has none."""
        return self.sample.thinned(most) if self.has_posterior else self.typical

    @property
    def covariance_of_free(self) -> Any:
        """The covariance matrix of the unconstrained parameters, or None if there is none."""
        return np.atleast_2d(np.cov(self.free_draws)) if self.has_posterior else None

    @cached_property
    def groups(self) -> dict[str, xr.Dataset]:
        """ArviZ's groups. "posterior" has the posterior draws, or the bootstrap's estimates."""
        raise self.lacks("draws", "'nuts', 'exact' or 'bootstrap'")

    @cached_property
    def sample(self) -> Parameters:
        """The posterior draws or bootstrap estimates, with chains joined on the last axis."""
        return parameters_in(self.spec, self.groups["posterior"])

    @cached_property
    def free_draws(self) -> Floats:
        """The unconstrained draws, with one row per free parameter and one column per draw."""
        return np.nan_to_num(self.spec.packing.free(self.sample), posinf=1e300, neginf=-1e300)
