"""The model factories for life data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from bayesrel.data import LifeData
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.composite import Modes, get_distribution
from bayesrel.errors import ModelError
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.likelihoods.life.masking import ReportedLikelihood
from bayesrel.likelihoods.life.progressive import ProgressiveLikelihood, is_progressive
from bayesrel.models.build import build
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.design import Design
from bayesrel.predictors.groups import Groups
from bayesrel.predictors.links import StressLink
from bayesrel.predictors.schedules import stresses_of

_Vary = str | Sequence[str]


def lifetime(
    data: LifeData,
    family: str | LifeDistribution = "weibull",
    priors: Mapping[str, Any] | None = None,
    *,
    by: str | None = None,
    pooling: str | None = None,
    vary: _Vary = "scale",
) -> pm.Model:
    """One lifetime distribution for every unit, whatever the causes of failure.

    Parameters
    ----------
    data
        From `read_life_data`.
    family
        "exponential", "weibull", "lognormal", "gamma", "loglogistic" or "lomax"; or a law made of
        those: `Defective`, `Threshold`, `Mixture` or `Competing`.
    priors
        Maps "shape", and "scale" or a B-life such as "B10", to a `Prior`, or to a number that
        fixes it. What is left out gets a weak default. The other parameters go by their names.
    by
        A column that puts the rows in groups, such as sites or designs.
    pooling
        "none" gives each group its own values, and "partial" draws them about a common centre.
        By default it is "partial" from 4 groups up.
    vary
        What differs between groups: "scale", or ("shape", "scale").

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 340, 560], "event": [1, 1, 0]}))
    >>> model = br.models.lifetime(data, priors={"shape": br.Prior.between(1.5, 3)})
    >>> sorted(model.named_vars)
    ['life', 'log_cumhaz', 'scale', 'shape']
    """
    options: dict[str, Any] = {"by": by, "pooling": pooling, "vary": vary}
    return build(
        ModelSpec.of("lifetime", life_likelihood("lifetime", data, family, **options), priors)
    )


def accelerated(
    data: LifeData,
    stress: Mapping[str, StressLink | str],
    use: Mapping[str, float],
    family: str | LifeDistribution = "weibull",
    priors: Mapping[str, Any] | None = None,
    *,
    by: str | None = None,
    pooling: str | None = None,
    vary: _Vary = "scale",
    schedule: Any = None,
) -> pm.Model:
    """An accelerated life test: stress stretches the time axis, and spares the shape.

    Parameters
    ----------
    data
        From `read_life_data`, with a column for each stress.
    stress
        Maps each such column to `Arrhenius`, `Eyring`, `InversePower` or `LogLinear`.
    use
        Each stress's value in use. The model's "scale" is the scale there.
    family, by, pooling, vary
        As in `lifetime`, but a family has no modes here.
    priors
        As in `lifetime`, and for "slope" in its physical unit: one prior, or a dict by stress.
    schedule
        Where the stress changes in steps: a table or file with the ages `start`, from 0, and a
        column for each stress. If units follow different ones, it and the data share a column
        `schedule`.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [900, 1400, 150, 260], "celsius": [60, 60, 90, 90]})
    >>> model = br.models.accelerated(
    ...     br.read_life_data(frame), stress={"celsius": br.Arrhenius("C")}, use={"celsius": 25}
    ... )
    >>> model.coords["stress"]
    ('celsius',)
    """
    options: dict[str, Any] = {"by": by, "pooling": pooling, "vary": vary, "schedule": schedule}
    likelihood = life_likelihood(
        "accelerated", data, family, stress=stress or {}, use=use, **options
    )
    return build(ModelSpec.of("accelerated", likelihood, priors))


def masked_series(
    data: LifeData,
    family: str | LifeDistribution | Mapping[str, str | LifeDistribution] = "weibull",
    priors: Mapping[str, Any] | None = None,
    shared_shape: bool = False,
    stress: Mapping[str, StressLink | str] | None = None,
    use: Mapping[str, float] | None = None,
    *,
    by: str | None = None,
    pooling: str | None = None,
    vary: _Vary = "scale",
    schedule: Any = None,
    masking: str = "uninformative",
) -> pm.Model:
    """Independent components in series, where a failure's cause is known only to a candidate set.

    Parameters
    ----------
    data
        From `read_life_data`, with candidates.
    family
        One family as in `accelerated`, or a dict with one for each component.
    priors
        As in `lifetime` and `accelerated`. Any entry may be a dict by component.
    shared_shape
        Whether the components have one shape between them.
    stress, use, by, pooling, vary, schedule
        As in `accelerated`. Each component gets its own slopes, and its own values in each group.
    masking
        "uninformative" takes a set to be as likely whichever member was the cause. "by_cause"
        estimates those probabilities, for which some masked failures need a confirmed cause.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [90, 140, 260], "cause": ["pump", "pump|seal", "seal"]})
    >>> model = br.models.masked_series(br.read_life_data(frame))
    >>> model.coords["component"]
    ('pump', 'seal')
    """
    options: dict[str, Any] = {"by": by, "pooling": pooling, "vary": vary, "schedule": schedule}
    options |= {"shared_shape": shared_shape, "stress": stress, "use": use, "masking": masking}
    return build(
        ModelSpec.of(
            "masked_series", life_likelihood("masked_series", data, family, **options), priors
        )
    )


def life_likelihood(
    factory: str,
    data: LifeData,
    family: Any,
    *,
    shared_shape: bool = False,
    masking: str = "uninformative",
    by: Any = None,
    pooling: Any = None,
    vary: Any = "scale",
    **stress: Any,
) -> LifeLikelihood:
    """The likelihood that a factory's arguments call for, once they are known to suit the data."""
    if not isinstance(data, LifeData):
        raise ModelError(
            f"This factory takes what br.read_life_data returns, not a {type(data).__name__}."
        )
    components = data.components if factory == "masked_series" else ()
    if factory == "masked_series" and not components:
        raise ModelError(
            "The data name no components. Give read_life_data the column of causes, as "
            "candidates=..., or fit one distribution to all units with br.models.lifetime."
        )
    distributions = distributions_of(family, components)
    _check_distributions(factory, data, distributions, shared_shape)
    groups = Groups.of(data, distributions, by, pooling, vary)
    if (
        groups
        and len(groups.labels) > max(3, 0.8 * len(groups.codes))
        and len(groups.labels) > 0.3 * data.n_units
    ):
        raise ModelError(
            f"The column {by!r} has {len(groups.labels):,} values in {len(groups.codes):,} rows, "
            "so it names or measures units, and makes no groups. For a measurement, give stress=."
        )
    shared_shape = bool(shared_shape) and sum(dist.has("shape") for dist in distributions) > 1
    design = Design(distributions, components, stresses_of(**stress), groups, shared_shape)
    if masking not in ("uninformative", "by_cause"):
        raise ModelError(f"masking must be 'uninformative' or 'by_cause'. Got {masking!r}.")
    if masking == "by_cause":
        if len(distributions) < 2:
            raise ModelError("masking='by_cause' needs two components or more.")
        return ReportedLikelihood(data, design)
    # A defective law might never give a simulated test the failures that its plan waits for.
    again = is_progressive(data) and "share" not in design.declared
    return (ProgressiveLikelihood if again else LifeLikelihood)(data, design)


def distributions_of(family: Any, components: tuple[str, ...]) -> tuple[LifeDistribution, ...]:
    """A law for each component, or the one law where there are none."""
    if not isinstance(family, Mapping) or not components:
        return (get_distribution(family),) * (len(components) or 1)
    named = {str(name): get_distribution(value) for name, value in family.items()}
    if set(named) != set(components):
        raise ModelError(
            f"family must name every component and no other: {', '.join(components)}. "
            f"It names {', '.join(named) or 'none'}."
        )
    return tuple(named[name] for name in components)


def _check_distributions(
    factory: str, data: LifeData, distributions: tuple[LifeDistribution, ...], shared_shape: bool
) -> None:
    if factory != "lifetime" and (
        modes := [dist for dist in distributions if isinstance(dist, Modes)]
    ):
        raise ModelError(
            f"Only br.models.lifetime takes {modes[0]}. Here a family may be plain, br.Defective "
            "or br.Threshold."
        )
    if shared_shape and len({dist.parts for dist in distributions if dist.has("shape")}) > 1:
        raise ModelError("A shape means something else in each family, so they can't share one.")
    if len(distributions) == 1 and distributions[0].has("share") and np.isfinite(data.cutoff).all():
        raise ModelError(
            "Every row has a cutoff, so only units that failed are in the data, and a defective "
            f"distribution's share cancels. Use family={distributions[0].parts[0].name!r}, which "
            "then describes those that can fail, or add the survivors."
        )
