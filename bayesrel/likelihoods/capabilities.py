"""What a likelihood may offer beyond its core. It inherits from each class that it implements.

Callers use ``isinstance`` where they can do without, and `Likelihood.of` where they can't.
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

#: The largest count that a forecast holds for one system. Those of all systems then still add up.
MOST_EVENTS = 10**12
# The counts that a forecast may simulate in one future, and in all its futures together.
_MOST_IN_ONE_FUTURE, _MOST_SIMULATED = 20_000_000, 10**10
#: Simulated counts in blocks of draws, and their coordinates. See `SupportsForecast.forecast`.
Futures = tuple[Iterator[Array], dict[str, list[Any]]]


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


class SupportsForecast(Likelihood):
    """Data whose units are still in service, so that their future failures can be simulated."""

    @abstractmethod
    def forecast(self, draws: Parameters, request: ForecastRequest, rng: Generator) -> Futures:
        """Counts in one simulated future a draw, and the coordinates of all axes but the last two.

        Those are the horizon and the draw. The counts come a block of draws at a time, and one
        that would be above `MOST_EVENTS` may be cut off there.
        """


class SupportsBootstrap(Likelihood):
    """Data that can be resampled. By default, units are drawn with replacement."""

    @property
    def strata(self) -> Ints:
        """Each record's stratum, numbered from 0. The test plan fixed how many units one has."""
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
    """Data on which different fits can be ranked.

    Attributes
    ----------
    observes
        What the likelihood is the probability of, in words. Only like likelihoods can be ranked.
    error
        About the most by which an approximation lowers the whole log-likelihood.
    """

    observes: str
    error: float = 0.0

    @abstractmethod
    def outcomes(self) -> Floats:
        """A row for each record that identifies what was seen, so that fits can be matched."""

    def unmerged(self) -> tuple[Ints, Floats]:
        """The record and the units of each entry of the data, in the user's order."""
        return np.arange(len(self.weights)), self.weights

    def rows_of_table(self, sets: Parameters, records: Ints) -> Array:
        """Some rows of `table`, in rising order."""
        return self.table(sets)[records]


class SupportsGoodnessOfFit(Likelihood):
    """Data whose events can be counted against those that a fit expects.

    An entry is a row of the data's other columns, `extra`: a row of life data, or a log's system.
    """

    @abstractmethod
    def predictive(self, draws: Parameters) -> PredictiveCheck:
        """The events in some bands of age, beside those that these draws would have produced."""

    @abstractmethod
    def residuals(self, parameters: Parameters) -> tuple[Array, Array]:
        """The events that were observed, and those expected, for each entry."""

    @abstractmethod
    def counts_by(self, codes: Ints) -> tuple[Array, Array]:
        """The events and the units at each level of a column, given each entry's level."""

    @abstractmethod
    def leaks_outcome(self, codes: Ints) -> bool:
        """Whether a column with these levels leaks the outcome."""
