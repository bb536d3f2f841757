"""Seeded generators of life tests and fleet logs.

`family`, `shape`, `scale`, `slope`, `stress` and `use` mean what they do in `br.models`. The data
remember them, so `br.studies.run` knows the true value of whatever is estimated.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.data import FleetData, LifeData, limits
from bayesrel.errors import DataError, ModelError
from bayesrel.laws.stress import StressLink
from bayesrel.studies import draws, schemes
from bayesrel.studies.draws import Masking, Sample
from bayesrel.studies.schemes import scheme
from bayesrel.studies.truth import Truth, one_each

__all__ = ["accelerated", "fleet", "lifetime", "masked_series", "progressive", "scheme"]

_Values = float | Sequence[float] | Mapping[str, float]
_Families = str | Sequence[str] | Mapping[str, str]
_Scheme = str | Sequence[int]
_Seed = int | np.random.Generator | None


def _single(scale: float, shape: float | None, family: str) -> Truth:
    truth = Truth.of(scale, shape, family)
    if truth.components:
        raise ModelError(f"This simulator has one kind of part, and one scale. Got {scale!r}.")
    return truth


def lifetime(
    n: int,
    *,
    scale: float,
    shape: float | None = None,
    family: str = "weibull",
    censor_time: float | None = None,
    censor_quantile: float | None = None,
    seed: _Seed = None,
) -> LifeData:
    """A life test of n like units. The arguments are those of `masked_series`.

    Examples
    --------
    >>> br.simulate.lifetime(20, shape=2, scale=1000, seed=1)
    <LifeData: 20 units, 20 failures, 0 masked>
    """
    truth, rng = _single(scale, shape, family), draws.generator(seed)
    ends = censor_time, censor_quantile
    sample = draws.timed_test(rng, truth.series(), draws.whole("n", n), *ends)
    source = draws.source("life test", n=n, censor_time=ends[0], censor_quantile=ends[1])
    return draws.life_data(rng, truth, sample, Masking(), source)


def masked_series(
    n: int,
    *,
    scale: Sequence[float] | Mapping[str, float],
    shape: _Values | None = None,
    family: _Families = "weibull",
    p: float = 0.0,
    masked: float = 0.0,
    censor_time: float | None = None,
    censor_quantile: float | None = None,
    seed: _Seed = None,
) -> LifeData:
    """A life test of n series systems, whose causes of failure are known to a candidate set.

    Parameters
    ----------
    n
        The number of systems.
    scale
        One for each component: a dict by name, or a sequence, which names them c1, c2 and so on.
    shape, family
        One for all components, or one each.
    p
        The probability that each component joins the true cause among the candidates.
    masked
        The share of failures for which every component is a candidate.
    censor_time, censor_quantile
        Survivors are suspended at this age, or at this quantile of the system's true life.
    seed
        A whole number or a NumPy generator. The same seed gives the same data.

    Examples
    --------
    >>> br.simulate.masked_series(50, scale={"pump": 900, "seal": 700}, shape=2, masked=0.3, seed=1)
    <LifeData: 50 units, 50 failures, 15 masked; components 'pump'...'seal'>
    """
    truth, rng = Truth.of(scale, shape, family), draws.generator(seed)
    if not truth.components:
        raise ModelError(f"scale takes a value for each component. Got {scale!r}.")
    limits.check_shape(draws.whole("n", n), len(truth.components), "This test")
    sample = draws.timed_test(rng, truth.series(), n, censor_time, censor_quantile)
    ends = {"censor_time": censor_time, "censor_quantile": censor_quantile}
    source = draws.source("series systems", n=n, p=p, masked=masked, **ends)
    return draws.life_data(rng, truth, sample, Masking(p, masked), source)


def progressive(
    scheme: _Scheme,
    *,
    n: int | None = None,
    m: int | None = None,
    scale: _Values,
    shape: _Values | None = None,
    family: _Families = "weibull",
    p: float = 0.0,
    masked: float = 0.0,
    seed: _Seed = None,
) -> LifeData:
    """A progressive Type-II test: some survivors are withdrawn at each failure.

    Parameters
    ----------
    scheme, n, m
        As in `scheme`.
    scale, shape, family, p, masked, seed
        As in `masked_series`. A single scale gives units with no components.

    Examples
    --------
    >>> br.simulate.progressive("0*9,20", n=30, family="exponential", scale=1.8, seed=1)
    <LifeData: 30 units, 10 failures, 0 masked>
    """
    truth, rng = Truth.of(scale, shape, family), draws.generator(seed)
    removals = schemes.scheme(scheme, n, m)
    sample = draws.progressive_test(rng, truth.series(), removals)
    size = {"n": len(removals) + sum(removals), "m": len(removals)}
    source = draws.source("progressive test", **size, p=p, masked=masked)
    return draws.life_data(rng, truth, sample, Masking(p, masked), source)


def accelerated(
    levels: Mapping[str, Sequence[float]],
    n: int | Sequence[int] | None = None,
    *,
    stress: Mapping[str, StressLink | str],
    use: Mapping[str, float],
    scale: _Values,
    slope: Any,
    shape: _Values | None = None,
    family: _Families = "weibull",
    scheme: _Scheme | Sequence[_Scheme] | None = None,
    censor_time: float | Sequence[float] | None = None,
    censor_quantile: float | Sequence[float] | None = None,
    p: float = 0.0,
    masked: float = 0.0,
    seed: _Seed = None,
) -> LifeData:
    """A constant-stress accelerated test.

    Parameters
    ----------
    levels
        Each stress's value at each level of the test.
    n, scheme, censor_time, censor_quantile
        One for every level, or one each. With a scheme, `n` is only a check.
    stress, use
        As in `br.models.accelerated`. `scale` is the scale in use.
    slope
        A number, or a dict by stress; with components, either of those or one for each.
    scale, shape, family, p, masked, seed
        As in `progressive`.

    Examples
    --------
    >>> br.simulate.accelerated(
    ...     {"celsius": [60, 80]}, [30, 10], stress={"celsius": br.Arrhenius("C")},
    ...     use={"celsius": 25}, shape=2, scale=50_000, slope=0.7, seed=1,
    ... )
    <LifeData: 40 units, 40 failures, 0 masked>
    """
    truth, rng = Truth.of(scale, shape, family, slope, stress or {}, use), draws.generator(seed)
    table = _level_table(truth, levels)
    names = tuple(f"level {i + 1}" for i in range(table.shape[1]))
    if scheme is not None and (censor_time is not None or censor_quantile is not None):
        raise DataError("A scheme says when the test ends, so it takes no other censoring.")
    one_scheme = not np.iterable(scheme) or not any(map(np.iterable, scheme))
    each: Any = [scheme] * len(names) if one_scheme else one_each("scheme", scheme, names)
    plans = zip(
        each,
        one_each("n", n, names),
        one_each("censor_time", censor_time, names),
        one_each("censor_quantile", censor_quantile, names),
        strict=True,
    )
    samples = []
    for i, (removals, units, time, quantile) in enumerate(plans):
        series = truth.series(table[:, [i]])
        try:
            if removals is None:
                sample = draws.timed_test(rng, series, draws.whole("n", units), time, quantile)
            else:
                sample = draws.progressive_test(rng, series, schemes.scheme(removals, units))
        except DataError as error:
            raise DataError(f"At {names[i]}: {error}") from None
        samples.append(sample)
    rows = np.repeat(table, [len(sample.ages) for sample in samples], axis=1)
    ends = {"censor_time": censor_time, "censor_quantile": censor_quantile}
    return draws.life_data(
        rng,
        truth,
        Sample(*map(np.concatenate, zip(*samples, strict=True))),
        Masking(p, masked),
        draws.source("accelerated test", levels=len(names), p=p, masked=masked, **ends),
        dict(zip(truth.stresses.names, rows, strict=True)),
    )


def _level_table(truth: Truth, levels: Any) -> Any:
    names = truth.stresses.names
    if not isinstance(levels, Mapping) or set(levels) != set(names):
        raise ModelError(f"levels must give the values of {list(names)}. Got {levels!r}.")
    rows = [np.atleast_1d(truth.stresses.checked(name, levels[name])) for name in names]
    if len({len(row) for row in rows}) > 1:
        raise ModelError("The stresses' levels are paired, so they must have one length.")
    return np.array(rows)


@np.errstate(over="ignore")
def fleet(
    n: int,
    *,
    sockets: int,
    end: float,
    scale: float,
    shape: float | None = None,
    family: str = "weibull",
    end_sd: float = 0.0,
    seed: _Seed = None,
) -> FleetData:
    """The replacement log of n systems, whose parts are renewed as they fail.

    Parameters
    ----------
    n, sockets
        The number of systems, and of like parts in each. The data have a column "sockets".
    end, end_sd
        The mean and standard deviation of how long a system is watched, which is gamma distributed.
    scale, shape, family
        One part's life.
    seed
        As in `masked_series`.

    Examples
    --------
    >>> br.simulate.fleet(10, sockets=4, end=8, shape=4, scale=7.7, seed=1).n_systems
    10
    """
    truth, rng = _single(scale, shape, family), draws.generator(seed)
    n, sockets = draws.whole("n", n), draws.whole("sockets", sockets, most=limits.MAX_SOCKETS)
    limits.check_limit(n * sockets, limits.MAX_FLEET_REPLACEMENTS, "sockets", "This fleet")
    end = draws.within("end", end, 0, 1e300, above=True)
    spread = (draws.within("end_sd", end_sd, 0, end) / end) ** 2
    ends = end * (rng.gamma(1 / spread, spread, n) if spread > 1e-30 else np.ones(n))
    series, counts = truth.series(), np.zeros(n, dtype=np.int64)
    owner, age = np.repeat(np.arange(n), sockets), np.zeros(n * sockets)
    owners, times = [], []
    while len(owner):
        age = age + np.exp(series.log_age(np.log(rng.exponential(size=len(owner))))[0])
        owner, age = owner[age <= ends[owner]], age[age <= ends[owner]]
        owners.append(owner)
        times.append(age)
        counts += np.bincount(owner, minlength=n)
        limits.check_limit(counts.max(), limits.MAX_REPLACEMENTS, "replacements", "A system")
        limits.check_limit(counts.sum(), limits.MAX_FLEET_REPLACEMENTS, "replacements", "The fleet")
    order = np.lexsort((np.concatenate(times), np.concatenate(owners)))
    names = tuple(f"s{i + 1:0{len(str(n))}}" for i in range(n))
    return FleetData(
        systems=names,
        end=ends,
        times=np.concatenate(times)[order],
        offsets=np.concatenate([[0], np.cumsum(counts)]),
        extra=draws.with_truth(pd.DataFrame({"sockets": sockets}, index=list(names)), truth),
        source=draws.source("fleet", n=n, sockets=sockets, end=end, end_sd=end_sd),
    )
