"""The Monte Carlo EM of Rodrigues and others, as published: a biased baseline."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrel.engine import lifting
from bayesrel.errors import EstimateError, ModelError
from bayesrel.fleets.part_law import PartLaw
from bayesrel.fleets.renewal import FleetLikelihood
from bayesrel.fleets.sampling.sequential import sequential_draws
from bayesrel.fleets.sums.plan import too_many_lives
from bayesrel.inference.mle import ascend, maximize
from bayesrel.inference.newton import Objective
from bayesrel.inference.request import Request
from bayesrel.laws.law import Family
from bayesrel.laws.ops import Array
from bayesrel.models.guesses import first_guess
from bayesrel.results.evidence.plug_in import PlugIn
from bayesrel.results.outcome import Outcome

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


def fit_mcem(request: Request) -> Outcome:
    """Draw the sockets by the paper's weights, maximize, and repeat until the estimate settles."""
    spec, likelihood = request.spec, request.spec.likelihood
    if not isinstance(likelihood, FleetLikelihood):
        raise ModelError("'mcem' is for fleets. For this model, 'mle' maximizes the likelihood.")
    if too_many_lives(likelihood.histories):
        raise ModelError("This log is too long for 'mcem'. The default method, 'nuts', serves.")
    request.refuse_additions()
    if reasons := [obstacle.text for obstacle in spec.obstacles]:
        raise EstimateError(f"There is no maximum for 'mcem' to find. {' '.join(reasons)}")
    path, warnings = [first_guess(spec)], [_BIASED]
    for _ in request.track(range(_MAX_STEPS), "EM"):
        objective = _expectation(request, likelihood, path[-1])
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
    return Outcome(PlugIn(spec, request.method, path[-1]), warnings, [note])


def _expectation(request: Request, likelihood: FleetLikelihood, free: Array) -> Objective:
    """The mean log-likelihood given the sockets, over draws made at this free vector."""
    spec, h = request.spec, likelihood.histories
    log_lives = np.log(h.lives)
    log_f = likelihood.law(spec.parameters(free))(log_lives, h.log_ages)[0][0]
    # Every step uses the same random numbers, so that the steps shrink and don't wander.
    ended, kept = sequential_draws(log_f, h.offsets, h.rows, h.sockets, _DRAWS, request.rng())
    data = log_lives[ended > 0], ended[ended > 0], h.log_ages[kept > 0], kept[kept > 0]
    function, blank = _completed(likelihood.family), int(not likelihood.family.shapes)

    def objective(free: Array) -> tuple[float, Array]:
        value, gradient = function(np.append([0.0] * blank, spec.packing.flat(free)), *data)
        return float(value), spec.packing.pull(free, gradient[blank:])

    return objective


@cache
def _completed(family: Family) -> Callable[..., Any]:
    """The weighted log-likelihood of known lives, with its gradient in log shape and log scale."""
    flat, log_lives, ended, log_ages, kept = inputs = [pt.dvector() for _ in range(5)]
    log_f, log_r = PartLaw(family, pt.exp(flat[0]), flat[1])(log_lives, log_ages)
    total = (ended * log_f).sum() + (kept * log_r).sum()
    return lifting.function(inputs, [total, pt.grad(total, flat)], compiled=False)
