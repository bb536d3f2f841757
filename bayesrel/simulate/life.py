"""The simulators of life tests."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesrel.data import LifeData
from bayesrel.distributions.base import LifeDistribution
from bayesrel.errors import ModelError
from bayesrel.predictors.links import StressLink
from bayesrel.simulate import schemes
from bayesrel.simulate.arguments import Grouping, Seed, Spread, Values, generator, source
from bayesrel.simulate.draws import life_data
from bayesrel.simulate.masking import Masking
from bayesrel.simulate.population import Population

_Families = (
    str | LifeDistribution | Sequence[str | LifeDistribution] | Mapping[str, str | LifeDistribution]
)
_Scheme = str | Sequence[int]


def lifetime(
    n: int,
    *,
    scale: Values,
    shape: Values | None = None,
    family: str | LifeDistribution = "weibull",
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
    """A life test of n like units.

    Parameters
    ----------
    n
        The number of units; with groups, in each.
    family, scale, shape, share, threshold, weight
        The law and its parameters. A mixture or a competing law takes one value a mode.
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
    dist = {
        "family": family,
        "scale": scale,
        "shape": shape,
        "share": share,
        "threshold": threshold,
    }
    plan = {"n": n, "censor_time": censor_time, "censor_quantile": censor_quantile}
    rng = generator(seed)
    units = Population.of(rng, dist | {"weight": weight}, plan, groups, spread, by)
    if units.truth.components:
        raise ModelError(f"This simulator has one kind of part, and one scale. Got {scale!r}.")
    return life_data(rng, units, Masking(), source("life test", **plan))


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
    dist = {
        "family": family,
        "scale": scale,
        "shape": shape,
        "share": share,
        "threshold": threshold,
    }
    ends = {"censor_time": censor_time, "censor_quantile": censor_quantile}
    rng, masking = generator(seed), Masking(p, masked, confirmed)
    units = Population.of(rng, dist, {"n": n, **ends}, groups, spread, by)
    if not units.truth.components:
        raise ModelError(f"scale takes a value for each component. Got {scale!r}.")
    return life_data(rng, units, masking, source("series systems", n=n, **vars(masking), **ends))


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
    dist = {
        "family": family,
        "scale": scale,
        "shape": shape,
        "share": share,
        "threshold": threshold,
    }
    removals = schemes.scheme(scheme, n, m)
    rng, masking = generator(seed), Masking(p, masked, confirmed)
    plan = {"scheme": removals, "n": None}
    units = Population.of(rng, dist | {"weight": weight}, plan, groups, spread, by)
    size = {"n": len(removals) + sum(removals), "m": len(removals)}
    return life_data(rng, units, masking, source("progressive test", **size, **vars(masking)))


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
    dist = {
        "family": family,
        "scale": scale,
        "shape": shape,
        "share": share,
        "threshold": threshold,
    }
    link = {"stress": stress or {}, "use": use, "slope": slope, "schedule": schedule}
    ends = {"censor_time": censor_time, "censor_quantile": censor_quantile}
    rng, masking = generator(seed), Masking(p, masked, confirmed)
    plan = {"n": n, "scheme": scheme, **ends}
    units = Population.of(rng, dist | link, plan, groups, spread, by, levels)
    what = "accelerated test" if schedule is None else "step-stress test"
    about = source(what, levels=len(units.level_names), **vars(masking), **ends)
    return life_data(rng, units, masking, about)
