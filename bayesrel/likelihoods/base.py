"""The base class of every likelihood. `capabilities` has what only some kinds of data offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayesrel.arrays import Array, Bools, Floats, Ints
from bayesrel.distributions.parameters import Parameter, Parameters
from bayesrel.errors import ModelError
from bayesrel.likelihoods import identifiability
from bayesrel.likelihoods.records import Records
from bayesrel.likelihoods.summary import DataSummary
from bayesrel.predictors.design import Arrays, Design

# The most hazard evaluations in one block. Larger blocks don't fit the processor's cache.
_AT_ONCE = 200_000


class Vocabulary(NamedTuple):
    """The words in which plots and reports speak of a kind of data.

    Attributes
    ----------
    model, unit, event
        The word after the family's name in a title, the word for the item whose life is fitted, and
        the word for the events that are counted.
    is_log
        Whether the data are an event log of repairable systems, which stay in service after an
        event.
    renews
        Whether each life ends at its event, so that a B10 life is worth quoting.
    """

    model: str = "life"
    unit: str = "unit"
    event: str = "failure"
    is_log: bool = False
    renews: bool = True


class Likelihood(ABC):
    """The likelihood of some data, as independent records that each stand for identical units.

    A subclass gives `pointwise`, `simulate` and `lives`, and sets `observed`, `weights`, `arrays`
    and `events`. It is built as ``cls(data, design, **settings)``, also when a fit is loaded.

    Attributes
    ----------
    name, dim, observed
        The name, dimension and values of the PyMC model's observed variable.
    weights, groups
        The number of units in each record, and its group if the design has groups.
    arrays
        All the numbers that `pointwise` needs.
    events
        The number of failures or replacements in the data.
    takes_composites
        Whether its distributions may be composite ones, such as `Defective`.
    smooth
        False if `pointwise` can't be computed, so that only label swapping can fit the model.
    prefers_swapping
        True if `pointwise` is so slow that the default fit should use label swapping anyway.
    approximate
        True if `pointwise` is an approximation. It is NaN wherever that breaks down.
    notes, about_lives
        Sentences for the user on how the likelihood is computed, and on what `lives` leaves out.
    """

    name, dim, vocabulary = "life", "record", Vocabulary()
    #: The message that `of` raises when it is given a likelihood of another class.
    refusal: ClassVar[str] = "This kind of data doesn't support {question}."
    observed: Floats
    weights: Floats
    groups: Ints | None = None
    arrays: dict[str, Array]
    events: int
    takes_composites, smooth, prefers_swapping, approximate = False, True, False, False
    notes: tuple[str, ...] = ()
    about_lives: tuple[str, ...] = ()

    def __init__(self, data: Any, design: Design) -> None:
        self.data, self.design = data, design

    @classmethod
    def of(cls, likelihood: "Likelihood", question: str) -> Self:
        """Return `likelihood` if it is an instance of this class, and otherwise raise.

        `question` names the feature that needs this class, for the error message.
        """
        if not isinstance(likelihood, cls):
            raise ModelError(cls.refusal.format(question=question))
        return likelihood

    @abstractmethod
    def pointwise(self, parameters: Parameters, arrays: Arrays) -> Array:
        """The log-likelihood of one unit of each record, for one set of parameter values.

        It takes NumPy arrays and returns one, or takes PyTensor tensors and returns the graph.
        """

    @abstractmethod
    def simulate(self, rng: np.random.Generator, parameters: Parameters) -> Floats:
        """Simulate a new array like `observed` at these parameters, for predictive sampling."""

    @property
    @abstractmethod
    def lives(self) -> Records:
        """The failures and suspensions that can be read directly from the data, without a model."""

    @cached_property
    def summary(self) -> DataSummary:
        """The summary of the data on which default priors and starting values are based."""
        return DataSummary(self.design, self.lives)

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's extra keyword arguments, in a form that can be saved as JSON."""
        return {}

    @property
    def labels(self) -> Sequence[Any]:
        """The coordinates along `dim`."""
        return range(len(self.observed))

    @property
    def structure(self) -> Hashable:
        """A hashable key of everything that determines the graph, apart from numeric values.

        Likelihoods with equal keys share compiled code.
        """
        return self.design.structure, tuple(self.arrays)

    @property
    def declared(self) -> dict[str, Parameter]:
        """The parameters that `pointwise` takes."""
        return self.design.declared

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The labels along each of the parameters' dimensions."""
        return self.design.coords

    def possible(self, name: str) -> Bools | bool:
        """Which entries of the named probability vector can be above 0. True means all of them."""
        return True

    def under(self, design: Design) -> "Likelihood":
        """The likelihood of the same data under another design, such as with other groups."""
        return type(self)(self.data, design, **self.settings)

    @cached_property
    def spans(self) -> Floats:
        """The range of each transformed stress, which is the natural unit of its slope."""
        return self.design.stresses.spans(self.design.stresses.read(self.data))

    def logp(self, parameters: Parameters, weights: Array, arrays: Arrays) -> Array:
        """Each record's log-likelihood: that of one unit, times the record's number of units."""
        return weights * self.pointwise(parameters, arrays)

    @property
    def cost(self) -> float:
        """Roughly how many hazards one call of `pointwise` computes."""
        return float(len(self.weights) * sum(len(x.parts) for x in self.design.distributions))

    def _of_sets(self, sets: Parameters) -> Floats:
        return np.transpose([self.pointwise(sets.take(i), self.arrays) for i in range(sets.size)])

    @np.errstate(all="ignore")
    def table(self, sets: Parameters, summed: Array | None = None) -> Array:
        """Evaluate `pointwise` at several sets of parameter values.

        The result has one row per record and one column per set. If `summed` is given, the result
        is ``summed @ table``, which is computed in blocks to save memory.
        """
        parts = min(sets.size, 1 + int(sets.size * self.cost) // _AT_ONCE)
        blocks = (self._of_sets(sets.take(i)) for i in np.array_split(range(sets.size), parts))
        return np.concatenate([x if summed is None else summed @ x for x in blocks], axis=-1)

    def totals(self, sets: Parameters) -> Array:
        """The total log-likelihood at each of several sets of parameter values."""
        return self.table(sets, self.weights)

    def condensed(self, fineness: int = 0, fewest: int = 6000) -> "Likelihood":
        """An approximation of this likelihood that uses far fewer, weighted records.

        A higher `fineness` keeps more records. The likelihood itself is returned if it can't be
        condensed, or if it has under `fewest` records.
        """
        return self

    def unidentified(self, fixed: Parameters) -> list[identifiability.Unidentified]:
        """List the identifiability problems of these data.

        `fixed` holds the fixed parameter values, and NaN for each value that is estimated.
        """
        return identifiability.unidentified(self.design, self.summary.lives, fixed)

    def guesses(self) -> list[dict[str, Array]]:
        """Extra starting values, for models where the usual ones may miss the highest maximum."""
        kinds = {type(dist): dist for dist in self.design.distributions}
        return [start for dist in kinds.values() for start in dist.starting_values(self.summary)]

    def warnings(self, parameters: Parameters, covariance: Callable[[], Array] | None) -> list[str]:
        """The warnings that are specific to this kind of data, at the fitted parameter values.

        `covariance` is a function that returns the fit's covariance matrix for all elements of
        `declared` in order, with zeros for fixed ones. It is None if the fit didn't use
        `pointwise`.
        """
        return []
