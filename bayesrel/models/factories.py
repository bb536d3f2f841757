"""The model factories for life data."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from bayesrel.data import LifeData
from bayesrel.errors import ModelError
from bayesrel.laws.families import Family, get_family
from bayesrel.laws.stress import StressLink
from bayesrel.likelihoods.life import LifeLikelihood
from bayesrel.likelihoods.progressive import ProgressiveLikelihood, is_progressive
from bayesrel.likelihoods.stresses import Stresses
from bayesrel.models.build import build
from bayesrel.models.spec import Spec


def lifetime(
    data: LifeData, family: str = "weibull", priors: Mapping[str, Any] | None = None
) -> pm.Model:
    """One lifetime distribution for every unit, whatever the causes of failure.

    Parameters
    ----------
    data
        From `read_life_data`.
    family
        "exponential", "weibull", "lognormal", "gamma", "loglogistic" or "lomax".
    priors
        Maps "shape", and "scale" or a B-life such as "B10", to a `Prior`, or to a number that
        fixes it. What is left out gets a weak default.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 340, 560], "event": [1, 1, 0]}))
    >>> model = br.models.lifetime(data, priors={"shape": br.Prior.between(1.5, 3)})
    >>> sorted(model.named_vars)
    ['life', 'log_cumhaz', 'scale', 'shape']
    """
    _require_life_data(data)
    return _life_model("lifetime", data, (get_family(family),), priors, Stresses())


def accelerated(
    data: LifeData,
    stress: Mapping[str, StressLink | str],
    use: Mapping[str, float],
    family: str = "weibull",
    priors: Mapping[str, Any] | None = None,
) -> pm.Model:
    """A constant-stress accelerated life test: stress multiplies the scale, and spares the shape.

    Parameters
    ----------
    data
        From `read_life_data`, with a column for each stress.
    stress
        Maps each such column to `Arrhenius`, `Eyring`, `InversePower` or `LogLinear`.
    use
        Each stress's value in use. The model's "scale" is the scale there.
    family
        As in `lifetime`.
    priors
        As in `lifetime`, and for "slope" in its physical unit: one prior, or a dict by stress.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [900, 1400, 150, 260], "celsius": [60, 60, 90, 90]})
    >>> model = br.models.accelerated(
    ...     br.read_life_data(frame), stress={"celsius": br.Arrhenius("C")}, use={"celsius": 25}
    ... )
    >>> model.coords["stress"]
    ('celsius',)
    """
    _require_life_data(data)
    stresses = Stresses.of(stress or {}, use)
    return _life_model("accelerated", data, (get_family(family),), priors, stresses)


def masked_series(
    data: LifeData,
    family: str | Mapping[str, str] = "weibull",
    priors: Mapping[str, Any] | None = None,
    shared_shape: bool = False,
    stress: Mapping[str, StressLink | str] | None = None,
    use: Mapping[str, float] | None = None,
) -> pm.Model:
    """Independent components in series, where a failure's cause is known only to a candidate set.

    Parameters
    ----------
    data
        From `read_life_data`, with candidates.
    family
        One family as in `lifetime`, or a dict with one for each component.
    priors
        As in `lifetime` and `accelerated`. Any entry may be a dict by component.
    shared_shape
        Whether the components have one shape between them.
    stress, use
        As in `accelerated`. Each component gets its own slopes.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [90, 140, 260], "cause": ["pump", "pump|seal", "seal"]})
    >>> model = br.models.masked_series(br.read_life_data(frame))
    >>> model.coords["component"]
    ('pump', 'seal')
    """
    _require_life_data(data)
    if not data.components:
        raise ModelError(
            "The data name no components. Give read_life_data the column of causes, as "
            "candidates=..., or fit one distribution to all units with br.models.lifetime."
        )
    families = _families(family, data.components)
    if shared_shape and len({f for f in families if f.has_shape}) > 1:
        raise ModelError("A shape means something else in each family, so they can't share one.")
    stresses = Stresses.of(stress, use)
    return _life_model("masked_series", data, families, priors, stresses, shared_shape)


def _require_life_data(data: Any) -> None:
    if not isinstance(data, LifeData):
        raise ModelError(
            f"This factory takes what br.read_life_data returns, not a {type(data).__name__}."
        )


def _families(family: str | Mapping[str, str], components: tuple[str, ...]) -> tuple[Family, ...]:
    if not isinstance(family, Mapping):
        return (get_family(family),) * len(components)
    named = {str(name): get_family(value) for name, value in family.items()}
    if set(named) != set(components):
        raise ModelError(
            f"family must name every component and no other: {', '.join(components)}. "
            f"It names {', '.join(named) or 'none'}."
        )
    return tuple(named[name] for name in components)


def life_likelihood(
    data: LifeData, families: tuple[Family, ...], stresses: Stresses, causes: bool
) -> LifeLikelihood:
    """The likelihood that suits the data's censoring."""
    kind = ProgressiveLikelihood if is_progressive(data) else LifeLikelihood
    return kind(data, families, stresses, causes)


def _life_model(
    factory: str,
    data: LifeData,
    families: tuple[Family, ...],
    priors: Mapping[str, Any] | None,
    stresses: Stresses,
    shared_shape: bool = False,
) -> pm.Model:
    causes = factory == "masked_series"
    spec = Spec.of(
        factory,
        data,
        life_likelihood(data, families, stresses, causes),
        families,
        priors,
        components=data.components if causes else (),
        stresses=stresses,
        shared_shape=shared_shape,
    )
    return build(spec)
