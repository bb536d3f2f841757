"""The simulators of life tests: complete, censored, progressive, masked and accelerated."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.data import LifeData, limits
from bayesrel.distributions.base import LifeDistribution, log_cumhaz_of
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import DataError, ModelError
from bayesrel.likelihoods.life.progressive import pick, progressive_log_cumhaz
from bayesrel.predictors.links import StressLink
from bayesrel.simulate import arguments
from bayesrel.simulate.arguments import Grouping, Seed, Spread, Values, source, whole, within
from bayesrel.simulate.experiment import Experiment
from bayesrel.simulate.masking import Masking

_Family = str | LifeDistribution
_Families = _Family | Sequence[_Family] | Mapping[str, _Family]
_Scheme = str | Sequence[int]


def lifetime(
    n: int,
    *,
    scale: Values,
    shape: Values | None = None,
    family: _Family = "weibull",
    share: float | None = None,
    threshold: float | None = None,
    weight: Sequence[float] | None = None,
    censor_time: float | None = None,
    censor_quantile: float | None = None,
    groups: Grouping = None,
    spread: Spread = None,
    by: str | None = None,
    seed: Seed = None,
) -> LifeData:
    """A life test of n identical units.

    Parameters
    ----------
    n
        The number of units; with groups, in each.
    family, scale, shape, share, threshold, weight
        The distribution and its parameters. A mixture or competing modes take one value a mode.
    censor_time, censor_quantile
        Survivors are suspended at this age, or at this quantile of their true life.
    groups
        How many, or their labels; or by label, the arguments in which a group differs, as in
        ``{"old": {}, "new": {"scale": 1500, "n": 10}}``.
    spread
        The standard deviation of the groups' log scales, which are drawn about that of `scale`;
        or a dict of those by parameter.
    by
        The name of the groups' column, if it isn't "group".
    seed
        A whole number or a NumPy generator. The same seed gives the same data.

    Examples
    --------
    >>> br.simulate.lifetime(20, shape=2, scale=1000, seed=1)
    <LifeData: 20 units, 20 failures, 0 masked>
    >>> br.simulate.lifetime(5, shape=2, scale=1000, groups=3, spread=0.4).categories("group")[0]
    ('g1', 'g2', 'g3')
    """
    plan = {"n": n, "censor_time": censor_time, "censor_quantile": censor_quantile}
    experiment = Experiment(locals(), plan)
    experiment.require_one_scale(scale)
    return _life_data(experiment, Masking(), source("life test", **plan))


def masked_series(
    n: int,
    *,
    scale: Sequence[float] | Mapping[str, float],
    shape: Values | None = None,
    family: _Families = "weibull",
    share: Values | None = None,
    threshold: Values | None = None,
    p: Values = 0.0,
    masked: Values = 0.0,
    confirmed: float = 0.0,
    censor_time: float | None = None,
    censor_quantile: float | None = None,
    groups: Grouping = None,
    spread: Spread = None,
    by: str | None = None,
    seed: Seed = None,
) -> LifeData:
    """A life test of n series systems, whose causes of failure are known to a candidate set.

    Parameters
    ----------
    scale
        One for each component: a dict by name, or a sequence, which names them c1, c2 and so on.
    shape, family, share, threshold
        One for all components, or one each.
    p
        The probability that each component joins the true cause among the candidates.
    masked
        The share of failures for which every component is a candidate. Either of these may have
        a value for each true cause, and the masking then depends on the cause.
    confirmed
        The probability that a teardown finds a masked failure's cause.
    n, censor_time, censor_quantile, groups, spread, by, seed
        As in `lifetime`.

    Examples
    --------
    >>> br.simulate.masked_series(50, scale={"pump": 900, "seal": 700}, shape=2, masked=0.3, seed=1)
    <LifeData: 50 units, 50 failures, 15 masked; components 'pump'...'seal'>
    """
    ends = {"censor_time": censor_time, "censor_quantile": censor_quantile}
    experiment, masking = Experiment(locals(), {"n": n, **ends}), Masking(p, masked, confirmed)
    if not experiment.life.components:
        raise ModelError(f"scale takes a value for each component. Got {scale!r}.")
    return _life_data(experiment, masking, source("series systems", n=n, **vars(masking), **ends))


def progressive(
    scheme: _Scheme,
    *,
    n: int | None = None,
    m: int | None = None,
    scale: Values,
    shape: Values | None = None,
    family: _Families = "weibull",
    share: Values | None = None,
    threshold: Values | None = None,
    weight: Sequence[float] | None = None,
    p: Values = 0.0,
    masked: Values = 0.0,
    confirmed: float = 0.0,
    groups: Grouping = None,
    spread: Spread = None,
    by: str | None = None,
    seed: Seed = None,
) -> LifeData:
    """A progressive Type-II test: some survivors are withdrawn at each failure.

    The other arguments are those of `lifetime` and `masked_series`. A single scale gives units
    with no components.

    Parameters
    ----------
    scheme, n, m
        As in `scheme`. Each group has a test of its own.

    Examples
    --------
    >>> br.simulate.progressive("0*9,20", n=30, family="exponential", scale=1.8, seed=1)
    <LifeData: 30 units, 10 failures, 0 masked>
    """
    removals, masking = arguments.scheme(scheme, n, m), Masking(p, masked, confirmed)
    experiment = Experiment(locals(), {"scheme": removals, "n": None})
    size = {"n": len(removals) + sum(removals), "m": len(removals)}
    return _life_data(experiment, masking, source("progressive test", **size, **vars(masking)))


def accelerated(
    levels: Mapping[str, Sequence[float]] | None = None,
    n: int | Sequence[int] | Mapping[str, int] | None = None,
    *,
    stress: Mapping[str, StressLink | str],
    use: Mapping[str, float],
    scale: Values,
    slope: Any,
    shape: Values | None = None,
    family: _Families = "weibull",
    share: Values | None = None,
    threshold: Values | None = None,
    schedule: Any = None,
    scheme: _Scheme | Sequence[_Scheme] | None = None,
    censor_time: float | Sequence[float] | None = None,
    censor_quantile: float | Sequence[float] | None = None,
    p: Values = 0.0,
    masked: Values = 0.0,
    confirmed: float = 0.0,
    groups: Grouping = None,
    spread: Spread = None,
    by: str | None = None,
    seed: Seed = None,
) -> LifeData:
    """An accelerated test, at constant stresses or in steps.

    The other arguments are those of `progressive`. Each group is tested at every level.

    Parameters
    ----------
    levels
        Each stress's value at each level of the test.
    schedule
        In place of `levels`: steps, as in `br.models.accelerated`. Each schedule is a level.
    n, scheme, censor_time, censor_quantile
        One for every level, or one each. With a scheme, `n` is only a check.
    stress, use
        As in `br.models.accelerated`. `scale` is the scale in use.
    slope
        A number, or a dict by stress; with components, either of those or one for each.

    Examples
    --------
    >>> heat = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 25}, "slope": 0.7}
    >>> br.simulate.accelerated({"celsius": [60, 80]}, [30, 10], shape=2, scale=50_000, **heat)
    <LifeData: 40 units, 40 failures, 0 masked>
    >>> steps = {"start": [0, 500], "celsius": [60, 80]}
    >>> br.simulate.accelerated(schedule=steps, n=25, shape=2, scale=50_000, **heat)
    <LifeData: 25 units, 25 failures, 0 masked>
    """
    ends = {"censor_time": censor_time, "censor_quantile": censor_quantile}
    stress, masking = stress or {}, Masking(p, masked, confirmed)  # None would mean no stresses
    experiment = Experiment(locals(), {"n": n, "scheme": scheme, **ends})
    what = "accelerated test" if schedule is None else "step-stress test"
    about = source(what, levels=len(experiment.levels), **vars(masking), **ends)
    return _life_data(experiment, masking, about)


def _life_data(experiment: Experiment, masking: Masking, about: str) -> LifeData:
    """Run the life tests, and mask the causes of their failures."""
    (ages, causes, removed), extra = experiment.run(_life_test, masking=masking)
    if not (np.isfinite(ages) & (ages > 0)).all():
        raise DataError("These parameters give lives too long or too short for a float to hold.")
    candidates, confirmed = masking.report(experiment.rng, causes, experiment.life.components)
    return LifeData(
        lower=ages,
        upper=np.where(causes >= 0, ages, np.inf),
        count=np.ones_like(removed),
        removed=removed,
        entry=np.zeros_like(ages),
        components=experiment.life.components,
        candidates=candidates,
        confirmed=confirmed,
        extra=extra,
        source=about,
    )


@np.errstate(over="ignore")
def _life_test(
    rng: np.random.Generator, series: SeriesSystem, n: Any, scheme: Any = None, **ends: Any
) -> tuple[Floats, Ints, Ints]:
    """One test's ages, causes and withdrawals, with a row for each failure or suspension.

    A suspension's cause is -1. Without a scheme, each of n systems runs until its first component
    fails or the test ends. With one, the test is progressive.
    """
    if scheme is not None:
        if any(end is not None for end in ends.values()):
            raise DataError("A scheme says when the test ends, so it takes no other censoring.")
        removed = np.array(arguments.scheme(scheme, n), dtype=np.int64)
        _require_all_to_fail(series)
        log_ages = series.system_log_age(progressive_log_cumhaz(rng, removed))
        return np.exp(log_ages), pick(rng, series.hazards(log_ages)[1]), removed
    n, end = whole("n", n), _censoring_time(series, ends["censor_time"], ends["censor_quantile"])
    if end == np.inf:
        _require_all_to_fail(series)
    limits.check_shape(n, len(series.distributions), "This test")
    lives = series.log_age(np.log(rng.exponential(size=(len(series.distributions), n))), own=True)
    ages = np.exp(lives.min(axis=0))
    causes = np.where(ages <= end, lives.argmin(axis=0), -1)
    return np.minimum(ages, end), causes, np.zeros(n, dtype=np.int64)


def _censoring_time(series: SeriesSystem, time: float | None, quantile: float | None) -> float:
    """The age at which survivors are suspended, which is infinite if they never are."""
    if time is not None and quantile is not None:
        raise DataError("Give censor_time or censor_quantile, not both.")
    if quantile is not None and within("censor_quantile", quantile, 0, 1, above=True) < 1:
        return np.exp(series.system_log_age(log_cumhaz_of([quantile]))).item()
    return np.inf if time is None else within("censor_time", time, 0, np.inf, above=True)


def _require_all_to_fail(series: SeriesSystem) -> None:
    if not np.any(series.tail_index()):
        problem = "Some units of a defective distribution never fail, so this test may never end."
        raise DataError(f"{problem} Give censor_time=..., and no scheme.")
