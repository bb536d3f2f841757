"""What a kind of data answers for, so that no code above has to ask which kind it has."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameter, Parameters
from bayesrel.errors import ModelError
from bayesrel.likelihoods.predictive import PredictiveCheck
from bayesrel.likelihoods.records import Records
from bayesrel.predictors.design import Arrays, Design

# Records times sets of values in one call: more would only leave the processor's cache.
_AT_ONCE = 200_000
#: The largest count that a forecast holds for one system. Those of all systems then still add up.
MOST_EVENTS = 10**12
# The counts that a forecast may simulate in one future, and in all its futures together.
_MOST_IN_ONE_FUTURE, _MOST_SIMULATED = 20_000_000, 10**10


@dataclass(frozen=True)
class ReferencePoint:
    """Where the data say most. Default priors and first guesses are stated there.

    Attributes
    ----------
    age, level
        The oldest age that a unit is known to have reached at the stress level with the most
        failures, and that level, as `Stresses.read` gives it.
    share_failed
        A crude, positive guess of one component's cumulative hazard at that age.
    own_shares
        With several components, each one's own such guess, which may be far below the average.
    watched
        The longest that a unit there was watched, if late entry can make that less than `age`.
    silent
        The components that can't have caused any failure.
    """

    age: float
    share_failed: float
    level: tuple[float, ...] = ()
    own_shares: tuple[float, ...] = ()
    watched: float | None = None
    silent: tuple[int, ...] = ()


@dataclass(frozen=True)
class ForecastRequest:
    """What a forecast is asked about.

    Attributes
    ----------
    horizons
        Rising times from now. Counts are cumulative along them.
    warranty
        The age past which a failure isn't counted.
    shipments
        Pairs of a time from now, and the new units that enter service then: a count, or with
        groups a mapping from label to count.
    """

    horizons: tuple[float, ...]
    warranty: float = np.inf
    shipments: tuple[tuple[float, Any], ...] = ()

    def check_size(self, things: float, what: str, draws: int) -> None:
        """Refuse to follow so many things to every horizon in each draw."""
        most = min(_MOST_IN_ONE_FUTURE, _MOST_SIMULATED // draws)
        if things * len(self.horizons) > most:
            raise ModelError(
                f"This forecast would follow {things:,.0f} {what} to {len(self.horizons):,} "
                f"horizons, and with {draws:,} draws the limit on their product is {most:,}. Ask "
                "for fewer horizons or shipments, or fit with fewer draws."
            )


class Obstacle(NamedTuple):
    """A reason that the data leave a parameter undetermined, with what would mend it.

    It is `fatal` if there can be no MLE, and `misleading` if the posterior is no way out.
    """

    text: str
    fatal: bool = True
    misleading: bool = False


NO_FAILURE = Obstacle(
    "No unit has failed, so the data only put a lower bound on life. Quote a one-sided bound, "
    "with a prior or a fixed value for any shape."
)


class Likelihood(ABC):
    """The data's likelihood, as independent records that each stand for some identical units.

    A subclass is built as ``cls(data, design, **settings)``, also when a fit is loaded.

    Attributes
    ----------
    name, dim, labels, observed
        The PyMC model's observed variable, its dimension, that dimension's coordinates (names, or
        a range), and the variable's values.
    weights, groups
        The units in each record, and its group if the design has groups.
    events
        How many failures or replacements the data have.
    arrays
        All the numbers that `pointwise` needs.
    structure
        All else that its graph depends on. Data sets with equal structures share compiled code.
    observes
        What it is the probability of, in words. Only like likelihoods can be ranked.
    takes_composed
        Whether its laws may be composed ones, such as a defective.
    smooth
        False if `pointwise` can't be had, so that only label swapping can fit the model.
    prefers_swapping
        True if it can, but so slowly that the default fit should swap labels all the same.
    approximate
        True if `pointwise` is an approximation. It is NaN wherever that breaks down.
    notes, about_lives
        How the likelihood is computed, and what `lives` leaves out, where the user should be told.
    """

    name: str
    dim: str
    labels: Any
    observed: NDArray[np.float64]
    weights: NDArray[np.float64]
    groups: NDArray[np.intp] | None = None
    arrays: dict[str, NDArray[Any]]
    structure: Hashable
    events: int
    observes: str
    takes_composites: bool = False
    smooth: bool = True
    prefers_swapping: bool = False
    approximate: bool = False
    notes: tuple[str, ...] = ()
    about_lives: tuple[str, ...] = ()

    def __init__(self, data: Any, design: Design) -> None:
        self.data, self.design = data, design

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's further keywords, as JSON can hold them."""
        return {}

    @property
    def declared(self) -> dict[str, Parameter]:
        """The parameters that `pointwise` takes."""
        return self.design.declared

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The coordinates of their dims."""
        return self.design.coords

    def possible(self, name: str) -> NDArray[np.bool_] | bool:
        """Which cells of a simplex can be above 0."""
        return True

    def under(self, design: Design) -> "Likelihood":
        """The same data's likelihood under other laws or groups."""
        return type(self)(self.data, design, **self.settings)

    def by_row(self, design: Design) -> "Likelihood":
        """`under` a design whose groups are the entries of `extra`, each an observed value."""
        return self.under(design)

    @cached_property
    def spans(self) -> NDArray[np.float64]:
        """The range of each transformed stress, which is the natural unit of its slope."""
        return self.design.stresses.spans(self.design.stresses.read(self.data))

    # The likelihood itself.

    @abstractmethod
    def pointwise(self, parameters: Parameters, arrays: Arrays) -> Array:
        """The log-likelihood of one unit of each record, for one set of parameter values.

        It takes NumPy arrays and gives one, or takes PyTensor tensors and gives the graph.
        """

    def logp(self, parameters: Parameters, weights: Array, arrays: Arrays) -> Array:
        """The same for each value of `observed`, and for all its units."""
        return weights * self.pointwise(parameters, arrays)

    @property
    def cost(self) -> float:
        """Roughly how many hazards one call of `pointwise` computes."""
        return float(len(self.weights) * sum(len(dist.parts) for dist in self.design.distributions))

    def _of_sets(self, sets: Parameters) -> Array:
        return np.transpose([self.pointwise(sets.take(i), self.arrays) for i in range(sets.size)])

    def table(self, sets: Parameters, summed: Array | None = None) -> Array:
        """`pointwise` at several sets of values: records by sets, or a matrix times that."""
        parts = min(sets.size, 1 + int(sets.size * self.cost) // _AT_ONCE)
        with np.errstate(all="ignore"):
            blocks = (self._of_sets(sets.take(i)) for i in np.array_split(range(sets.size), parts))
            return np.concatenate([x if summed is None else summed @ x for x in blocks], axis=-1)

    def rows_of_table(self, sets: Parameters, records: NDArray[np.intp]) -> Array:
        """Some rows of `table`, in rising order."""
        return self.table(sets)[records]

    def totals(self, sets: Parameters) -> Array:
        """The whole log-likelihood at several sets of values."""
        return self.table(sets, self.weights)

    def condensed(self, fineness: int = 0, fewest: int = 6000) -> "Likelihood":
        """Nearly the same function of the parameters from far fewer records; or else itself.

        Each step in `fineness` takes more of them, and under `fewest` are left as they are.
        """
        return self

    @abstractmethod
    def outcomes(self) -> NDArray[np.float64]:
        """A row a record that identifies what was seen, by which fits of the same data match."""

    def unmerged(self) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The record and the units of each entry of the data, in the user's order."""
        return np.arange(len(self.weights)), self.weights

    # What priors and first guesses rest on.

    @abstractmethod
    def anchor(self, group: int | None = None) -> ReferencePoint:
        """See `ReferencePoint`: of all the data, or of one group."""

    @abstractmethod
    def bounds_shape(self, components: tuple[int, ...], group: int | None) -> bool:
        """Whether the data rule out that these components' lives have no scatter at all."""

    @abstractmethod
    def obstacles(self, fixed: Parameters) -> list[Obstacle]:
        """What the data can't tell. `fixed` has NaN wherever a value is to be estimated."""

    def guesses(self) -> list[dict[str, Array]]:
        """Values to climb from as well, if the usual first guess may lead to a false peak."""
        return []

    def is_spike(self, parameters: Parameters) -> bool:
        """Whether a peak here only makes a mode of a few failures that happen to lie close."""
        return False

    def confusable(self) -> list[tuple[int, int]]:
        """The pairs of components whose lives the data may exchange, the worst first."""
        return []

    def own_failures(self) -> tuple[Array, Array] | None:
        """The failures that only each component can explain, and all failures; both by group.

        They decide how fast the likelihood falls as a life grows. None if that isn't known.
        """
        return None

    def log_threshold_limits(self, parameters: Parameters) -> Array:
        """For each component, the log age in use that its threshold lies below."""
        raise NotImplementedError

    # Other data like these.

    @abstractmethod
    def simulate(self, rng: np.random.Generator, parameters: Parameters) -> NDArray[np.float64]:
        """A new value of `observed`, for predictive sampling."""

    @property
    def strata(self) -> NDArray[np.intp]:
        """Each record's stratum, numbered from 0. The design fixed how many units one has."""
        return np.zeros(len(self.weights), dtype=np.intp)

    @property
    def resampling(self) -> str:
        """What `resample` does, in words."""
        return "units are drawn with replacement"

    def resample(
        self, rng: np.random.Generator, parameters: Parameters
    ) -> tuple[NDArray[np.float64], Arrays]:
        """The weights and arrays of one bootstrap resample, given the MLE."""
        weights, strata = np.zeros_like(self.weights), self.strata
        for stratum in range(strata.max() + 1):
            own = self.weights[strata == stratum]
            weights[strata == stratum] = rng.multinomial(int(own.sum()), own / own.sum())
        return weights, self.arrays

    # What checks, forecasts and plots ask.

    def review(self, parameters: Parameters, covariance: Callable[[], Array] | None) -> list[str]:
        """Warnings that are peculiar to these data, at the fitted values.

        `covariance` gives the fit's, over every cell of `declared` in order. A fixed one has zeros.
        It is None where the fit doesn't rest on `pointwise`.
        """
        return []

    @abstractmethod
    def predictive(self, draws: Parameters) -> PredictiveCheck:
        """What was seen in some bands of age, beside what these draws would have produced."""

    def residuals(self, parameters: Parameters) -> tuple[Array, Array] | None:
        """Events seen and expected for each entry of the data's `extra`, if that can be said."""
        return None

    @abstractmethod
    def counts_by(self, codes: NDArray[np.intp]) -> tuple[Array, Array]:
        """The events and the units at each level, given that of each entry of `extra`."""

    def restates(self, codes: NDArray[np.intp]) -> bool:
        """Whether these levels of each entry of `extra` only say again what befell it."""
        return False

    @abstractmethod
    def log_reached(self, parameters: Parameters, group: int | None = None) -> Array:
        """For each component, the oldest age that the data speak for: in logs, and in use."""

    @property
    @abstractmethod
    def lives(self) -> Records:
        """The lives that the data show with no help from a model, for nonparametric estimates."""

    @abstractmethod
    def forecast(
        self, draws: Parameters, request: ForecastRequest, rng: np.random.Generator
    ) -> tuple[Iterator[Array], dict[str, list[Any]]]:
        """Counts in one simulated future a draw, and the coordinates of all axes but the last two.

        Those are the horizon and the draw. The counts come a block of draws at a time, and one
        that would be above `MOST_EVENTS` may be cut off there.
        """

    def ask(self, question: str) -> Any:
        """The method that answers a question which only some kinds of data can."""
        if not hasattr(self, question):
            raise ModelError(_ONLY_FOR[question])
        return getattr(self, question)


_ONLY_FOR = {
    "system": "A fleet's systems are repaired, so they have no one life. Ask fit.reliability(t) "
    "for a part's, or fit.forecast(horizon) for the systems' replacements.",
    "log_expected_events": "expected_events is for logs of repaired systems: fit "
    "br.models.superposed_renewal or br.models.minimal_repair.",
    **{
        name: f"{name} is for fleets: fit br.models.superposed_renewal."
        for name in ("original_probabilities", "ages_in_service")
    },
}
