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

# Records times sets of values in one call: more would only leave the processor's cache.
_AT_ONCE = 200_000


class Vocabulary(NamedTuple):
    """The words in which plots and reports speak of a kind of data.

    Attributes
    ----------
    model, unit, event
        What follows the family's name in a title, what has the fitted life, and what is counted.
    is_log
        Whether systems stay in service after an event.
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
        True if it can be, but so slowly that the default fit should swap labels all the same.
    approximate
        True if `pointwise` is an approximation. It is NaN wherever that breaks down.
    notes, about_lives
        Sentences for the user on how the likelihood is computed, and on what `lives` leaves out.
    """

    name, dim, vocabulary = "life", "record", Vocabulary()
    #: The error of `of`, for a likelihood of another class.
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
        """A likelihood as an instance of this class, for a question that only those answer."""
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
        """A new value of `observed`, for predictive sampling."""

    @property
    @abstractmethod
    def lives(self) -> Records:
        """The failures and suspensions that the data show with no help from a model."""

    @cached_property
    def summary(self) -> DataSummary:
        """What default priors and starting values are based on."""
        return DataSummary(self.design, self.lives)

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's further keywords, as JSON can hold them."""
        return {}

    @property
    def labels(self) -> Sequence[Any]:
        """The coordinates along `dim`."""
        return range(len(self.observed))

    @property
    def structure(self) -> Hashable:
        """All that the graph depends on but numbers. Equal structures share compiled code."""
        return self.design.structure, tuple(self.arrays)

    @property
    def declared(self) -> dict[str, Parameter]:
        """The parameters that `pointwise` takes."""
        return self.design.declared

    @property
    def coords(self) -> dict[str, list[Any]]:
        """The coordinates of their dims."""
        return self.design.coords

    def possible(self, name: str) -> Bools | bool:
        """Which shares of a simplex can be above 0."""
        return True

    def under(self, design: Design) -> "Likelihood":
        """The same data's likelihood with other distributions or groups."""
        return type(self)(self.data, design, **self.settings)

    @cached_property
    def spans(self) -> Floats:
        """The range of each transformed stress, which is the natural unit of its slope."""
        return self.design.stresses.spans(self.design.stresses.read(self.data))

    def logp(self, parameters: Parameters, weights: Array, arrays: Arrays) -> Array:
        """The log-likelihood of each value of `observed`, for all its units."""
        return weights * self.pointwise(parameters, arrays)

    @property
    def cost(self) -> float:
        """Roughly how many hazards one call of `pointwise` computes."""
        return float(len(self.weights) * sum(len(x.parts) for x in self.design.distributions))

    def _of_sets(self, sets: Parameters) -> Floats:
        return np.transpose([self.pointwise(sets.take(i), self.arrays) for i in range(sets.size)])

    @np.errstate(all="ignore")
    def table(self, sets: Parameters, summed: Array | None = None) -> Array:
        """`pointwise` at several sets of values: records by sets, or a matrix times that."""
        parts = min(sets.size, 1 + int(sets.size * self.cost) // _AT_ONCE)
        blocks = (self._of_sets(sets.take(i)) for i in np.array_split(range(sets.size), parts))
        return np.concatenate([x if summed is None else summed @ x for x in blocks], axis=-1)

    def totals(self, sets: Parameters) -> Array:
        """The whole log-likelihood at several sets of values."""
        return self.table(sets, self.weights)

    def condensed(self, fineness: int = 0, fewest: int = 6000) -> "Likelihood":
        """Nearly the same function of the parameters from far fewer records, or else itself.

        Each step in `fineness` keeps more records, and under `fewest` are left as they are.
        """
        return self

    def unidentified(self, fixed: Parameters) -> list[identifiability.Unidentified]:
        """What the data can't identify. `fixed` has NaN wherever a value is to be estimated."""
        return identifiability.unidentified(self.design, self.summary.lives, fixed)

    def guesses(self) -> list[dict[str, Array]]:
        """Further starting values, where the usual ones may lead to a false maximum."""
        kinds = {type(dist): dist for dist in self.design.distributions}
        return [start for dist in kinds.values() for start in dist.starting_values(self.summary)]

    def warnings(self, parameters: Parameters, covariance: Callable[[], Array] | None) -> list[str]:
        """Warnings that only this kind of data gives, at the fitted values.

        `covariance` gives the fit's, over every element of `declared` in order, with zeros for a
        fixed one. It is None where the fit doesn't rest on `pointwise`.
        """
        return []
