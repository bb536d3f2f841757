"""What a model's likelihood must offer, so that every method can use it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.laws.ops import Array

Arrays = Mapping[str, Array]


class Parameters(NamedTuple):
    """Every component's parameters, fixed ones included; a model without causes has one component.

    The first axis is the component, and `slope`'s second is the stress. Where several sets of
    values are held, such as draws, they run along one more axis at the end.
    """

    shape: Array
    log_scale: Array
    slope: Array

    def take(self, index: Any) -> "Parameters":
        """One set of values, or some, from several."""
        return Parameters(*(values[..., index] for values in self))


@dataclass(frozen=True)
class Anchor:
    """Where the data say most. Default priors and first guesses are stated there.

    Attributes
    ----------
    age
        The reference age: the oldest seen, at the stress level with the most failures.
    share_failed
        A crude, positive guess of one component's cumulative hazard at that age.
    z, log_factor
        That stress level, as z(s) - z(use), and the part of its log scale that has no slope.
    own_shares
        With several components, each one's own such guess, which may be far below the average.
    watched
        The longest that a unit there was watched, if late entry can make that less than `age`.
    """

    age: float
    share_failed: float
    z: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    log_factor: float = 0.0
    own_shares: tuple[float, ...] = ()
    watched: float | None = None


class Likelihood(ABC):
    """The data's likelihood, as independent records that each stand for some identical units.

    A subclass is built as ``cls(data, families, stresses, **settings)``, also when a fit is loaded.

    Attributes
    ----------
    name, dim, labels
        The PyMC model's observed variable, its dimension, and that dimension's coordinates:
        names, or a range.
    observed
        That variable's values, one a record.
    weights
        The units in each record.
    arrays
        All the numbers that `pointwise` needs.
    structure
        All else that its graph depends on. Data sets with equal structures share compiled code.
    anchor
        See `Anchor`.
    guess
        Where to climb from as well, if the usual first guess may lead to a false peak.
    smooth
        False if `pointwise` can't be had, so that only label swapping can fit the model.
    prefers_swapping
        True if it can, but so slowly that the default fit should swap labels all the same.
    approximate
        True if `pointwise` is an approximation. It is NaN wherever that breaks down.
    notes
        How the likelihood is computed, where the user should be told.
    """

    name: str
    dim: str
    labels: Any
    observed: NDArray[np.float64]
    weights: NDArray[np.float64]
    arrays: dict[str, NDArray[Any]]
    structure: Hashable
    anchor: Anchor
    smooth: bool = True
    prefers_swapping: bool = False
    approximate: bool = False
    notes: tuple[str, ...] = ()
    guess: Parameters | None = None

    @abstractmethod
    def pointwise(self, parameters: Parameters, arrays: Arrays) -> Array:
        """The log-likelihood of one unit of each record, for one set of parameter values.

        It takes NumPy arrays and gives one, or takes PyTensor tensors and gives the graph.
        """

    @abstractmethod
    def simulate(self, rng: np.random.Generator, parameters: Parameters) -> NDArray[np.float64]:
        """A new value of `observed`, for predictive sampling."""

    @abstractmethod
    def outcomes(self) -> NDArray[np.float64]:
        """A row a record that identifies what was seen, by which fits of the same data match."""

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's further keywords, as JSON can hold them."""
        return {}

    @property
    def strata(self) -> NDArray[np.intp]:
        """Each record's group, numbered from 0. The design fixed how many units a group has."""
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

    def review(self, parameters: Parameters, covariance: NDArray[np.float64]) -> list[str]:
        """Warnings about any approximation in `pointwise`, checked at the fitted values.

        `covariance` is the fit's, over every log shape, then log scale, then slope. A fixed
        parameter has zeros there.
        """
        return []
