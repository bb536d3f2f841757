"""The random parts of a simulated life test: ages and causes."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.data import LifeData, limits
from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import DataError
from bayesrel.likelihoods.life.progressive import pick, progressive_log_cumhaz
from bayesrel.simulate import schemes
from bayesrel.simulate.arguments import whole, within
from bayesrel.simulate.masking import Masking
from bayesrel.simulate.population import Population


class Sample(NamedTuple):
    """A row a failure or suspension. A suspension's cause is -1."""

    ages: NDArray[np.float64]
    causes: NDArray[np.intp]
    removed: NDArray[np.int64]


@np.errstate(over="ignore")
def _timed_test(
    rng: np.random.Generator, series: SeriesSystem, n: int, time: Any, quantile: Any
) -> Sample:
    """n systems, each run until it fails or the test ends."""
    end = np.inf
    if time is not None and quantile is not None:
        raise DataError("Give censor_time or censor_quantile, not both.")
    if time is not None:
        end = within("censor_time", time, 0, np.inf, above=True)
    if quantile is not None and within("censor_quantile", quantile, 0, 1, above=True) < 1:
        end = np.exp(series.system_log_age(log_cumhaz_of([quantile]))).item()
    if end == np.inf:
        _require_all_to_fail(series)
    limits.check_shape(n, len(series.distributions), "This test")
    lives = series.log_age(np.log(rng.exponential(size=(len(series.distributions), n))), own=True)
    ages = np.exp(lives.min(axis=0))
    causes = np.where(ages <= end, lives.argmin(axis=0), -1)
    return Sample(np.minimum(ages, end), causes, np.zeros(n, dtype=np.int64))


@np.errstate(over="ignore")
def _progressive_test(
    rng: np.random.Generator, series: SeriesSystem, removals: list[int]
) -> Sample:
    """The failures of one test under a removal scheme."""
    _require_all_to_fail(series)
    removed = np.array(removals, dtype=np.int64)
    log_ages = series.system_log_age(progressive_log_cumhaz(rng, removed))
    return Sample(np.exp(log_ages), pick(rng, series.hazards(log_ages)[1]), removed)


def _require_all_to_fail(series: SeriesSystem) -> None:
    if not np.any(series.decay()):
        raise DataError(
            "Some units of a defective law never fail, so a test that waits for failures may "
            "never end. Give censor_time=..., and no scheme."
        )


def _test(
    rng: np.random.Generator,
    series: SeriesSystem,
    n: Any,
    scheme: Any = None,
    censor_time: Any = None,
    censor_quantile: Any = None,
) -> Sample:
    if scheme is None:
        return _timed_test(rng, series, whole("n", n), censor_time, censor_quantile)
    if censor_time is not None or censor_quantile is not None:
        raise DataError("A scheme says when the test ends, so it takes no other censoring.")
    return _progressive_test(rng, series, schemes.scheme(scheme, n))


def life_data(
    rng: np.random.Generator, units: Population, masking: Masking, source: str
) -> LifeData:
    """Test every cell, and record it as an observer would."""
    samples = list(units.draw(partial(_test, rng), lists=["scheme"]))
    ages, causes, removed = map(np.concatenate, zip(*samples, strict=True))
    if not (np.isfinite(ages) & (ages > 0)).all():
        raise DataError("These parameters give lives too long or too short for a float to hold.")
    candidates, confirmed = masking.record(rng, causes, units.truth.components)
    return LifeData(
        lower=ages,
        upper=np.where(causes >= 0, ages, np.inf),
        count=np.ones(len(ages), dtype=np.int64),
        removed=removed,
        entry=np.zeros(len(ages)),
        components=units.truth.components,
        candidates=candidates,
        confirmed=confirmed,
        extra=units.columns([len(sample.ages) for sample in samples], masking=masking),
        source=source,
    )
