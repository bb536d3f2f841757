"""The interface of one term of a linear predictor, such as the stresses or the groups."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from bayesrel.arrays import Array
from bayesrel.data.dataset import Dataset
from bayesrel.distributions.parameters import Parameter


class Term(ABC):
    """Some columns of the data, and the coefficients by which they change a distribution."""

    #: The dim of its coefficients, and the key of its values among a unit's covariates.
    dim: ClassVar[str]

    @property
    @abstractmethod
    def coordinates(self) -> Sequence[Any]:
        """The labels along `dim`."""

    @property
    @abstractmethod
    def record(self) -> dict[str, Any]:
        """The factory's arguments that make this term again, as JSON holds them."""

    @abstractmethod
    def declare(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """The parameters of a model that has this term, given those of one that doesn't."""

    @abstractmethod
    def read(self, data: Dataset) -> Array:
        """Its covariates. The last axis runs along the rows of life data, or a log's systems."""

    @abstractmethod
    def columns(self, covariates: Array) -> dict[str, Array]:
        """Its columns of the design matrix for units with these covariates. See `Design`."""
