"""Optional features of a likelihood: forecasts, the bootstrap, comparison and goodness of fit.

A likelihood inherits from the class of each feature that it supports. Callers test with
``isinstance`` if the feature is optional for them, and call `Likelihood.of` if they require it.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from bayesrel.arrays import Array, Floats, Ints
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.likelihoods.base import Likelihood
from bayesrel.likelihoods.predictive import PredictiveCheck
from bayesrel.predictors.design import Arrays

#: The cap on one system's forecast count, so that the sum over all systems can't overflow.
MOST_EVENTS = 10**12
# The most counts that a forecast may simulate for one draw, and for all draws together.
_MOST_IN_ONE_FUTURE, _MOST_SIMULATED = 20_000_000, 10**10
#: Simulated counts in blocks of draws, and their coordinates. See `SupportsForecast.forecast`.
Futures = tuple[Iterator[Array], dict[str, list[Any]]]


@dataclass(frozen=True)
class ForecastRequest:
    """The settings of a forecast of future failures.

    Attributes
    ----------
    horizons
        The times from now to forecast to, in increasing order. Counts are cumulative over them.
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
        """Raise a `ModelError` if the forecast would be too large to simulate.

        `things` is the number of items to simulate, and `what` names them in the message.
        """
        most = min(_MOST_IN_ONE_FUTURE, _MOST_SIMULATED // draws)
        if things * len(self.horizons) > most:
            raise ModelError(
                f"This forecast would follow {things:,.0f} {what} to {len(self.horizons):,} "
                f"horizons, and with {draws:,} draws the limit on their product is {most:,}. Ask "
                "for fewer horizons or shipments, or fit with fewer draws."
            )


class SupportsForecast(Likelihood):
    """Data whose units are still in service, so that their future failures can be simulated."""

    @abstractmethod
    def forecast(self, draws: Parameters, request: ForecastRequest, rng: Generator) -> Futures:
        """Simulate future failure counts, once for each draw of the parameters.

        Return an iterator of count arrays, each for a block of draws, and the coordinates of their
        leading axes. The last two axes are the horizon and the draw. A count may be capped at
        `MOST_EVENTS`.
        """


class SupportsBootstrap(Likelihood):
    """Data that can be resampled. By default, units are drawn with replacement."""

    @property
    def strata(self) -> Ints:
        """Each record's stratum, numbered from 0. Resampling keeps each stratum's size fixed."""
        return np.zeros(len(self.weights), dtype=np.intp)

    @property
    def resampling(self) -> str:
        """What `resample` does, in words."""
        return "units are drawn with replacement"

    def resample(self, rng: Generator, parameters: Parameters) -> tuple[Floats, Arrays]:
        """The weights and arrays of one bootstrap resample, given the MLE."""
        weights, strata = np.zeros_like(self.weights), self.strata
        for stratum in range(strata.max() + 1):
            own = self.weights[strata == stratum]
            weights[strata == stratum] = rng.multinomial(int(own.sum()), own / own.sum())
        return weights, self.arrays


class SupportsComparison(Likelihood):
    """A likelihood whose fits can be compared with other fits of the same data.

    Attributes
    ----------
    observes
        What the likelihood is the probability of, in words. Fits can be compared only if this is
        the same.
    error
        A rough upper bound on how far an approximation lowers the total log-likelihood.
    """

    observes: str
    error: float = 0.0

    @abstractmethod
    def outcomes(self) -> Floats:
        """One row per record that describes what was observed, to check that fits share data."""

    def unmerged(self) -> tuple[Ints, Floats]:
        """The record index and the unit count of each entry of the data, in the original order."""
        return np.arange(len(self.weights)), self.weights

    def rows_of_table(self, sets: Parameters, records: Ints) -> Array:
        """The rows of `table` for these records, whose indices must be in increasing order."""
        return self.table(sets)[records]


class SupportsGoodnessOfFit(Likelihood):
    """A likelihood whose observed event counts can be compared with those that a fit predicts.

    An entry is a row of the data's other columns, `extra`: a row of life data, or a log's system.
    """

    @abstractmethod
    def predictive(self, draws: Parameters) -> PredictiveCheck:
        """A posterior predictive check of the number of events in each of several age bands."""

    @abstractmethod
    def residuals(self, parameters: Parameters) -> tuple[Array, Array]:
        """The events that were observed, and those expected, for each entry."""

    @abstractmethod
    def counts_by(self, codes: Ints) -> tuple[Array, Array]:
        """The events and the units at each level of a column, given each entry's level."""

    @abstractmethod
    def leaks_outcome(self, codes: Ints) -> bool:
        """Whether a column is determined by the outcome, and so can't be used as a covariate.

        `codes` gives each entry's level in that column.
        """
