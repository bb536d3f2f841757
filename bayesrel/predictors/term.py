"""The interface of one term of a linear predictor, such as the stresses or the groups."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from bayesrel.arrays import Array
from bayesrel.data.dataset import Dataset
from bayesrel.distributions.parameters import Parameter


class Term(ABC):
    """One term of a linear predictor: some covariates in the data, and their coefficients."""

    #: The dim of its coefficients, and the key of its values among a unit's covariates.
    dim: ClassVar[str]

    @property
    @abstractmethod
    def coordinates(self) -> Sequence[Any]:
        """The labels along `dim`."""

    @property
    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The factory arguments that rebuild this term, in a form that can be saved as JSON."""

    @abstractmethod
    def declare(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """Return the model's parameters with those that this term adds or changes."""

    @abstractmethod
    def read(self, data: Dataset) -> Array:
        """Read this term's covariates from the data.

        The last axis runs over the rows of life data, or over the systems of an event log.
        """

    @abstractmethod
    def columns(self, covariates: Array) -> dict[str, Array]:
        """Its columns of the design matrix for units with these covariates. See `Design`."""
