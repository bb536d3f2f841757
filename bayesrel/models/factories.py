"""The model factories. Each checks its arguments, sets up the likelihood and the priors, and hands
both to `build`, which holds the ``with pm.Model()`` block.
"""

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

import pymc as pm

from bayesrel.data import FleetData, LifeData
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.families import FAMILIES
from bayesrel.errors import ModelError, warn
from bayesrel.likelihoods.recurrent.sums.plan import TOLERATED_SHIFT, expected_shift
from bayesrel.models.build import build
from bayesrel.models.likelihoods import fleet_likelihood, life_likelihood
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.links import StressLink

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
    """Build a PyMC model with one life distribution for all units, ignoring failure causes.

    Parameters
    ----------
    data
        From `read_life_data`.
    family
        "exponential", "weibull", "lognormal", "gamma", "loglogistic" or "lomax"; or a composite
        of those: `Defective`, `Threshold`, `Mixture` or `Competing`.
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

    Notes
    -----
    With the defaults, the model is a Weibull that is parametrized by its cumulative hazard H at the
    oldest age t₀ in the data, since that is nearly independent of the shape::

        shape      ~ InverseGamma(1, 0.8), or LogNormal(0.4, 1) if the data don't bound it
        log_cumhaz ~ Normal(μ, 3), with μ at most -1, and lower where few units have failed
        scale      = t₀ · exp(-log_cumhaz / shape)
        life       ~ f(t) for a failure, R(t) for a suspension, R(a) - R(b) for an interval

    Late entry divides a row's term by R(entry), and a cutoff by the probability of failing before
    it. ``fit.priors`` shows the priors of any model, and docs/priors.md gives the reasons.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 340, 560], "event": [1, 1, 0]}))
    >>> model = br.models.lifetime(data, priors={"shape": br.Prior.between(1.5, 3)})
    >>> sorted(model.named_vars)
    ['life', 'log_cumhaz', 'scale', 'shape']
    """
    likelihood = life_likelihood("lifetime", data, family, by=by, pooling=pooling, vary=vary)
    return build(ModelSpec.of("lifetime", likelihood, priors))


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
    """Build a PyMC model of an accelerated life test: stress changes the scale, not the shape.

    Parameters
    ----------
    data
        From `read_life_data`, with a column for each stress.
    stress
        Maps each such column to `Arrhenius`, `Eyring`, `InversePower` or `LogLinear`.
    use
        Each stress's value at the use condition. The model's "scale" is the scale there.
    family, by, pooling, vary
        As in `lifetime`, except that `Mixture` and `Competing` aren't allowed.
    priors
        As in `lifetime`, and for "slope" in its physical unit: one prior, or a dict by stress.
    schedule
        For a step-stress test, a table or file with one row per step. It has the step's starting
        age in the column `start`, beginning at 0, and a column for each stress. If units follow
        different schedules, both this table and the data need a column `schedule` that names them.

    Notes
    -----
    The priors and likelihood are those of `lifetime`, with the prior on life stated at the stress
    level that has the most failures, and with::

        slope        ~ Normal(0, 10 / the range of z in the test)
        log scale(s) = log scale + slope · (z(s) - z(use))

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [900, 1400, 150, 260], "celsius": [60, 60, 90, 90]})
    >>> model = br.models.accelerated(
    ...     br.read_life_data(frame), stress={"celsius": br.Arrhenius("C")}, use={"celsius": 25}
    ... )
    >>> model.coords["stress"]
    ('celsius',)
    """
    terms: Any = {"by": by, "pooling": pooling, "vary": vary, "stress": stress or {}, "use": use}
    likelihood = life_likelihood("accelerated", data, family, schedule=schedule, **terms)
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
    """Build a PyMC model of independent components in series, with masked causes of failure.

    A failure's cause is masked if it is known only to lie in a set of candidate components.

    Parameters
    ----------
    data
        From `read_life_data`, with candidates.
    family
        One family as in `accelerated`, or a dict with one for each component.
    priors
        As in `lifetime` and `accelerated`. Any entry may be a dict by component.
    shared_shape
        Whether all components share one shape parameter.
    stress, use, by, pooling, vary, schedule
        As in `accelerated`. Each component gets its own slopes, and its own values in each group.
    masking
        "uninformative" assumes that a candidate set is equally likely to be reported whichever of
        its members was the cause. "by_cause" estimates those probabilities, for which some masked
        failures need a confirmed cause.

    Notes
    -----
    Each component j has priors like those of `lifetime`. The system's reliability is R = Π Rⱼ, and
    a failure at age t with the candidate set C has the likelihood R(t) · Σ hⱼ(t), summed over C.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [90, 140, 260], "cause": ["pump", "pump|seal", "seal"]})
    >>> model = br.models.masked_series(br.read_life_data(frame))
    >>> model.coords["component"]
    ('pump', 'seal')
    """
    terms: Any = {"by": by, "pooling": pooling, "vary": vary, "stress": stress, "use": use}
    terms |= {"schedule": schedule, "shared_shape": shared_shape, "masking": masking}
    likelihood = life_likelihood("masked_series", data, family, **terms)
    return build(ModelSpec.of("masked_series", likelihood, priors))


def superposed_renewal(
    fleet: FleetData,
    sockets: int | str,
    family: Any = "weibull",
    priors: Mapping[str, Any] | None = None,
    marginalize: str = "auto",
    *,
    by: str | None = None,
    pooling: str | None = None,
    vary: _Vary = "scale",
    stress: Mapping[str, StressLink | str] | None = None,
    use: Mapping[str, float] | None = None,
) -> pm.Model:
    """Build a PyMC model of a part's life, from a replacement log that lacks socket positions.

    Every socket holds an identical, independent part, and a new one goes in when it fails.
    The log may start late, have overhauls, and name some or all of the positions.

    Parameters
    ----------
    fleet
        From `read_fleet_data`.
    sockets
        How many such parts a system holds: one number, or the name of a column.
    family, priors
        As in `lifetime`.
    marginalize
        How the unknown sockets are handled. "exact" sums over them, "bp" approximates that sum by
        belief propagation, and "swap" leaves them for `fit` to sample. "auto" chooses for each
        system, and the fit says what was used.
    by, pooling, vary, stress, use
        As in `accelerated`, from columns with one value per system. `by` may be the system's ID.

    Raises
    ------
    DataError
        If a system has more replacements at one time, or more positions, than it has sockets.
    ModelError
        If "exact" or "bp" is requested but can't handle this log, or if the log has gaps.

    Examples
    --------
    >>> log = pd.DataFrame({"engine": ["A", "A", "B"], "days": [300, 420, 380]})
    >>> model = br.models.superposed_renewal(br.read_fleet_data(log, end=500), sockets=4)
    >>> round(br.log_likelihood(model, shape=2, scale=800), 3)
    -19.078
    """
    options: Any = {"by": by, "pooling": pooling, "vary": vary, "stress": stress, "use": use}
    options |= {"sockets": sockets, "marginalize": marginalize}
    likelihood = fleet_likelihood("superposed_renewal", fleet, family, **options)
    plan = likelihood.plan
    # `fit` measures this error, but PyMC's own samplers don't, so warn here as well.
    if plan.approximate and expected_shift(likelihood.histories, plan.exact) > TOLERATED_SHIFT:
        warn(
            "These sockets are renewed often enough for belief propagation to bias the "
            "estimates. marginalize='auto' avoids that."
        )
    return build(ModelSpec.of("superposed_renewal", likelihood, priors))


def minimal_repair(
    fleet: FleetData,
    family: Any = "weibull",
    priors: Mapping[str, Any] | None = None,
    *,
    by: str | None = None,
    pooling: str | None = None,
    vary: _Vary = "scale",
    stress: Mapping[str, StressLink | str] | None = None,
    use: Mapping[str, float] | None = None,
) -> pm.Model:
    """Build a PyMC model of a repairable system under minimal ("as bad as old") repair.

    Events come from a non-homogeneous Poisson process (NHPP), whose rate is the family's hazard
    rate. With a Weibull that is the power-law (Crow-AMSAA) process, and a shape above 1 means that
    they come ever faster. An overhaul makes the system new.

    Parameters
    ----------
    fleet
        From `read_fleet_data`. A system may start late, and be watched in several windows.
    family, priors
        As in `lifetime`. The distribution is that of a new system's age at its first event.
    by, pooling, vary, stress, use
        As in `superposed_renewal`.

    Examples
    --------
    >>> log = pd.DataFrame({"truck": ["A", "A", "B"], "days": [300, 420, 380]})
    >>> model = br.models.minimal_repair(br.read_fleet_data(log, end=500), "exponential")
    >>> round(float(br.fit(model, "mle").expected_events(1000).estimate()), 3)
    3.0
    """
    terms: Any = {"by": by, "pooling": pooling, "vary": vary, "stress": stress, "use": use}
    likelihood = fleet_likelihood("minimal_repair", fleet, family, **terms)
    return build(ModelSpec.of("minimal_repair", likelihood, priors))


def factory_for(data: Any, options: Mapping[str, Any]) -> Callable[..., Any]:
    """Choose the model factory that suits these data and options, and check that it takes them."""
    if isinstance(data, FleetData):
        factory: Any = superposed_renewal if "sockets" in options else minimal_repair
    elif isinstance(data, LifeData) and data.components:
        factory = masked_series
    else:
        factory = accelerated if "stress" in options else lifetime
    try:
        signature(factory).bind(data, family=None, **options)
    except TypeError as error:
        raise ModelError(f"These data call for br.models.{factory.__name__}: {error}.") from None
    return factory


def usual_families(data: Any, options: Mapping[str, Any]) -> list[str]:
    """The plain families, and the usual composite distributions that the factory takes."""
    factory, names = factory_for(data, options).__name__, list(FAMILIES)
    if factory in ("lifetime", "accelerated"):
        names += ["defective-weibull", "threshold-weibull", "threshold-lognormal"]
    if factory == "lifetime" and options.get("by") is None:
        names += ["mixture-weibull-weibull", "competing-weibull-weibull"]
    return names
