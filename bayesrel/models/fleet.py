"""The model factory for fleet logs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm

from bayesrel.data import FleetData
from bayesrel.errors import ModelError, warn
from bayesrel.fleets.renewal import FleetLikelihood
from bayesrel.fleets.sums.plan import TOLERATED_SHIFT, expected_shift
from bayesrel.laws.composed import get_law
from bayesrel.laws.law import Family
from bayesrel.likelihoods.design import Design
from bayesrel.models.build import build
from bayesrel.models.spec import Spec


def superposed_renewal(
    fleet: FleetData,
    sockets: int | str,
    family: str = "weibull",
    priors: Mapping[str, Any] | None = None,
    marginalize: str = "auto",
) -> pm.Model:
    """The life of a part, from a log that doesn't say which socket each replacement was in.

    Every socket holds an identical, independent part, and a new one goes in when it fails.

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

    Raises
    ------
    DataError
        If a system has more replacements at one time than it has sockets.
    ModelError
        If "exact" or "bp" is asked for where it can't serve.

    Examples
    --------
    >>> log = pd.DataFrame({"engine": ["A", "A", "B"], "days": [300, 420, 380]})
    >>> model = br.models.superposed_renewal(br.read_fleet_data(log, end=500), sockets=4)
    >>> round(br.log_likelihood(model, shape=2, scale=800), 3)
    -19.078
    """
    likelihood = fleet_likelihood("superposed_renewal", fleet, family, sockets, marginalize)
    plan = likelihood.plan
    # A fit measures the error, but PyMC's own samplers would not, so it is said here too.
    if plan.approximate and expected_shift(likelihood.histories, plan.exact) > TOLERATED_SHIFT:
        warn(
            "These sockets are renewed often enough for belief propagation to bias the "
            "estimates. marginalize='auto' avoids that."
        )
    return build(Spec.of("superposed_renewal", likelihood, priors))


def fleet_likelihood(
    factory: str, fleet: FleetData, family: Any, sockets: Any, marginalize: str
) -> FleetLikelihood:
    """The likelihood that a factory's arguments call for, once they are known to suit the log."""
    if not isinstance(fleet, FleetData):
        raise ModelError(
            f"This factory takes what br.read_fleet_data returns, not a {type(fleet).__name__}."
        )
    if not isinstance(law := get_law(family), Family):
        raise ModelError(f"A log takes one of the six plain families, not {law}.")
    number: Any = sockets.item() if isinstance(sockets, np.generic) else sockets
    return FleetLikelihood(fleet, Design((law,)), number, marginalize)
