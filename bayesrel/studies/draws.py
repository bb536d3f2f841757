"""The random parts of a simulated life test: ages, causes and candidate sets."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel import errors
from bayesrel.data import LifeData
from bayesrel.data.limits import MAX_ROWS
from bayesrel.errors import DataError
from bayesrel.laws.law import log_cumhaz_of
from bayesrel.laws.series import Series
from bayesrel.likelihoods.progressive import pick, progressive_log_cumhaz
from bayesrel.studies.truth import Truth


def whole(name: str, value: Any, least: int = 1, most: int = MAX_ROWS) -> int:
    """A count among a simulator's or a study's settings, checked."""
    return errors.whole(name, value, least, most, DataError)


def within(name: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    """A user's number, checked. With `above`, `low` itself is refused."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not low <= number <= high or (above and number == low):
        ends = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
        raise DataError(f"{name} must be a number {ends}. Got {value!r}.")
    return number


def generator(seed: Any) -> np.random.Generator:
    """A generator from a user's seed, which may be one already."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number of 0 or more. Got {seed!r}.") from None


class Sample(NamedTuple):
    """A row a failure or suspension. A suspension's cause is -1."""

    ages: NDArray[np.float64]
    causes: NDArray[np.intp]
    removed: NDArray[np.int64]


@np.errstate(over="ignore")
def timed_test(
    rng: np.random.Generator, series: Series, n: int, time: float | None, quantile: float | None
) -> Sample:
    """n systems, each run until it fails or the test ends."""
    end = np.inf
    if time is not None and quantile is not None:
        raise DataError("Give censor_time or censor_quantile, not both.")
    if time is not None:
        end = within("censor_time", time, 0, np.inf, above=True)
    if quantile is not None and within("censor_quantile", quantile, 0, 1, above=True) < 1:
        end = np.exp(series.system_log_age(log_cumhaz_of([quantile]))).item()
    lives = series.log_age(np.log(rng.exponential(size=(len(series.laws), n))), own=True)
    ages = np.exp(lives.min(axis=0))
    causes = np.where(ages <= end, lives.argmin(axis=0), -1)
    return Sample(np.minimum(ages, end), causes, np.zeros(n, dtype=np.int64))


@np.errstate(over="ignore")
def progressive_test(rng: np.random.Generator, series: Series, removals: list[int]) -> Sample:
    """The failures of one test under a removal scheme."""
    removed = np.array(removals, dtype=np.int64)
    log_ages = series.system_log_age(progressive_log_cumhaz(rng, removed))
    return Sample(np.exp(log_ages), pick(rng, series.hazards(log_ages)[1]), removed)


@dataclass(frozen=True)
class Masking:
    """Each innocent component is a candidate with probability `p`; a share `masked` names all."""

    p: float = 0.0
    masked: float = 0.0

    def candidates(
        self, rng: np.random.Generator, causes: NDArray[np.intp], count: int
    ) -> NDArray[np.bool_]:
        """Rows by components. The cause is always among them, and has no say in the rest."""
        p, share = within("p", self.p, 0, 1), within("masked", self.masked, 0, 1)
        if not count and (p or share):
            raise DataError("A single life has no causes to mask. Give a scale for each component.")
        sets = (rng.random((len(causes), count)) < p) | (causes[:, None] == np.arange(count))
        failures = np.flatnonzero(causes >= 0)
        # Rounding at random keeps the share right on average when it isn't a whole number.
        hidden = int(round(share * len(failures), 9) + rng.random())
        sets[rng.permutation(failures)[:hidden]] = True
        return sets & (causes >= 0)[:, None]


def source(what: str, **settings: Any) -> str:
    """What simulated data call their source: the words, with the settings that were used."""
    used = {name: np.asarray(value).tolist() for name, value in settings.items()}
    return f"simulated {what} ({', '.join(f'{k}={v}' for k, v in used.items() if v)})"


def with_truth(extra: pd.DataFrame, truth: Truth) -> pd.DataFrame:
    """The data's other columns, carrying the truth to the study runner."""
    extra.attrs["truth"] = truth
    return extra


def life_data(
    rng: np.random.Generator,
    truth: Truth,
    sample: Sample,
    masking: Masking,
    description: str,
    stresses: dict[str, NDArray[np.float64]] | None = None,
) -> LifeData:
    """A sample as its observer would record it."""
    ages, n = sample.ages, len(sample.ages)
    if not (np.isfinite(ages) & (ages > 0)).all():
        raise DataError("These parameters give lives too long or too short for a float to hold.")
    return LifeData(
        lower=ages,
        upper=np.where(sample.causes >= 0, ages, np.inf),
        count=np.ones(n, dtype=np.int64),
        removed=sample.removed,
        entry=np.zeros(n),
        components=truth.components,
        candidates=masking.candidates(rng, sample.causes, len(truth.components)),
        extra=with_truth(pd.DataFrame(stresses, index=pd.RangeIndex(n)), truth),
        source=description,
    )
