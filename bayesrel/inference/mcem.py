"""The Monte Carlo EM of Rodrigues and others, as published: a biased baseline."""

from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference.mle import maximize
from bayesrel.inference.newton import Objective, ascend
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.inference.request import Request
from bayesrel.models import obstacles
from bayesrel.models.guesses import first_guess
from bayesrel.results.result import InferenceResult

_DRAWS = 100  # the paper's L
_MAX_STEPS = 300
# It has settled when this many steps together move it by less than this, in standard errors
# of the completed data. One step's Monte Carlo noise is up to 1 / sqrt(L) of those.
_WINDOW, _SETTLED = 5, 0.05

_BIASED = (
    "Monte Carlo EM is a biased baseline: its draws of the sockets ignore survival and later "
    "replacements, and its shape is far off once sockets are renewed often. Use it to compare "
    "with the paper, and 'nuts' or 'mle' to decide anything."
)


class MonteCarloEM(PointEstimate):
    """The estimate by Monte Carlo EM."""

    method, label, estimate_name = "mcem", "Monte Carlo EM", "Monte Carlo EM estimate"
    is_baseline = True

    @classmethod
    def fit(cls, request: Request) -> InferenceResult:
        return fit_mcem(request)


def fit_mcem(request: Request) -> InferenceResult:
    """Draw the sockets by the paper's weights, maximize, and repeat until the estimate settles."""
    spec = request.spec
    if not hasattr(spec.likelihood, "expectation"):
        raise ModelError(
            "'mcem' is for fleets, under br.models.superposed_renewal. For this model, 'mle' "
            "maximizes the likelihood."
        )
    request.refuse_additions()
    if reasons := obstacles.messages(spec, uses_priors=False):
        raise EstimateError(f"There is no maximum for 'mcem' to find. {' '.join(reasons)}")
    path, warnings = [first_guess(spec)], [_BIASED]
    for _ in request.track(range(_MAX_STEPS), "EM"):
        objective = _expectation(request, path[-1])
        summit = ascend(objective, path[-1], np.eye(len(path[-1])), exact_curvature=False)
        path.append(path[-1] + summit.point if summit.reached else maximize(spec, objective).best)
        moved = path[-1] - path[max(len(path) - 1 - _WINDOW, 0)]
        if (
            summit.reached
            and len(path) > _WINDOW
            and moved @ summit.curvature @ moved < _SETTLED**2
        ):
            break
    else:
        warnings.append(f"Monte Carlo EM had not settled after {_MAX_STEPS} steps.")
    note = f"Monte Carlo EM draws the sockets its own way: {len(path) - 1} steps of {_DRAWS} draws."
    return MonteCarloEM(spec, path[-1]).but(warnings, [note])


def _expectation(request: Request, free: Array) -> Objective:
    """The mean log-likelihood given the sockets, over draws made at this free vector."""
    spec: Any = request.spec
    # Every step uses the same random numbers, so that the steps shrink and don't wander.
    function = spec.likelihood.expectation(spec.parameters(free), _DRAWS, request.rng())

    def objective(free: Array) -> tuple[float, Array]:
        value, gradient = function(spec.packing.flat(free))
        return float(value), spec.packing.pull(free, gradient)

    return objective
