"""The model factories for fleet logs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from bayesrel.data import FleetData
from bayesrel.distributions.base import Family
from bayesrel.distributions.composite import get_distribution
from bayesrel.errors import ModelError, warn
from bayesrel.likelihoods.recurrent.renewal import RenewalLikelihood
from bayesrel.likelihoods.recurrent.repair import RepairLikelihood
from bayesrel.likelihoods.recurrent.sums.plan import TOLERATED_SHIFT, expected_shift
from bayesrel.models.build import build
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.design import Design
from bayesrel.predictors.groups import Groups
from bayesrel.predictors.links import StressLink
from bayesrel.predictors.stresses import Stresses


def superposed_renewal(
    fleet: FleetData,
    sockets: int | str,
    family: Any = "weibull",
    priors: Mapping[str, Any] | None = None,
    marginalize: str = "auto",
    *,
    by: str | None = None,
    pooling: str | None = None,
    vary: str | Sequence[str] = "scale",
    stress: Mapping[str, StressLink | str] | None = None,
    use: Mapping[str, float] | None = None,
) -> pm.Model:
    """The life of a part, from a log that doesn't say which socket each replacement was in.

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
        How the unknown sockets are dealt with. "exact" sums over them, "bp" approximates that
        sum by belief propagation, and "swap" leaves them for `fit` to sample. "auto" chooses
        for each system, and the fit says what was used.
    by, pooling, vary, stress, use
        As in `accelerated`, from columns with one value a system. `by` may be the system itself.

    Raises
    ------
    DataError
        If a system has more replacements at one time, or more positions, than it has sockets.
    ModelError
        If "exact" or "bp" is asked for where it can't serve, or the log has gaps.

    Examples
    --------
    >>> log = pd.DataFrame({"engine": ["A", "A", "B"], "days": [300, 420, 380]})
    >>> model = br.models.superposed_renewal(br.read_fleet_data(log, end=500), sockets=4)
    >>> round(br.log_likelihood(model, shape=2, scale=800), 3)
    -19.078
    """
    options: Any = {"by": by, "pooling": pooling, "vary": vary, "stress": stress, "use": use}
    likelihood = fleet_likelihood(
        "superposed_renewal", fleet, family, sockets, marginalize, **options
    )
    plan = likelihood.plan
    # A fit measures the error, but PyMC's own samplers would not, so it is said here too.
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
    vary: str | Sequence[str] = "scale",
    stress: Mapping[str, StressLink | str] | None = None,
    use: Mapping[str, float] | None = None,
) -> pm.Model:
    """The rate of a system's events, if each repair leaves it as old as it was.

    Events come at the law's hazard rate. With a Weibull that is the power-law (Crow-AMSAA) process,
    and a shape above 1 means that they come ever faster. An overhaul makes the system new.

    Parameters
    ----------
    fleet
        From `read_fleet_data`. A system may start late, and be watched in several windows.
    family, priors
        As in `lifetime`. The law is that of a new system's age at its first event.
    by, pooling, vary, stress, use
        As in `superposed_renewal`.

    Examples
    --------
    >>> log = pd.DataFrame({"truck": ["A", "A", "B"], "days": [300, 420, 380]})
    >>> model = br.models.minimal_repair(br.read_fleet_data(log, end=500), "exponential")
    >>> round(float(br.fit(model, "mle").expected_events(1000).estimate()), 3)
    3.0
    """
    options: Any = {"by": by, "pooling": pooling, "vary": vary, "stress": stress, "use": use}
    likelihood = fleet_likelihood("minimal_repair", fleet, family, **options)
    return build(ModelSpec.of("minimal_repair", likelihood, priors))


def fleet_likelihood(
    factory: str,
    fleet: FleetData,
    family: Any,
    sockets: Any = None,
    marginalize: str = "auto",
    *,
    by: Any = None,
    pooling: Any = None,
    vary: Any = "scale",
    stress: Any = None,
    use: Any = None,
) -> Any:
    """The likelihood that a factory's arguments call for, once they are known to suit the log."""
    if not isinstance(fleet, FleetData):
        raise ModelError(
            f"This factory takes what br.read_fleet_data returns, not a {type(fleet).__name__}."
        )
    if not isinstance(dist := get_distribution(family), Family):
        raise ModelError(
            f"A log takes a plain family, such as 'weibull' or 'lognormal', not {dist}."
        )
    design = Design(
        (dist,), (), Stresses.of(stress, use), Groups.of(fleet, (dist,), by, pooling, vary)
    )
    if factory == "minimal_repair":
        return RepairLikelihood(fleet, design)
    number: Any = sockets.item() if isinstance(sockets, np.generic) else sockets
    return RenewalLikelihood(fleet, design, number, marginalize)
