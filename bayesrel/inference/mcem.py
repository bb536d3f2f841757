"""The Monte Carlo EM of Rodrigues and others, as published. It is a biased baseline."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

from bayesrel.arrays import Floats
from bayesrel.backend.optimizer import maximize
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference.maximization import find_maxima
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.inference.request import Request
from bayesrel.likelihoods.recurrent.renewal import RenewalLikelihood
from bayesrel.models import identifiability
from bayesrel.models.guesses import first_guess

_DRAWS = 100  # the paper's L
_MAX_STEPS = 300
# It has converged when this many steps together move it by less than this, in standard errors
# of the completed data. One step's Monte Carlo noise is up to 1 / sqrt(L) of those.
_WINDOW, _SETTLED = 5, 0.05

_BIASED = (
    "Monte Carlo EM is a biased baseline: its draws of the sockets ignore survival and later "
    "replacements, and its shape is far off once sockets are renewed often. Use it to compare "
    "with the paper, and 'nuts' or 'mle' to decide anything."
)


class MonteCarloEM(PointEstimate):
    """The estimate for a fleet whose sockets are unknown, by Monte Carlo EM."""

    method, label, estimate_name = "mcem", "Monte Carlo EM", "Monte Carlo EM estimate"
    is_baseline = True

    @classmethod
    def fit(cls, request: Request) -> Self:
        """Draw the sockets by the paper's weights, maximize, and repeat until it converges."""
        spec, likelihood = request.spec, request.spec.likelihood
        if not isinstance(likelihood, RenewalLikelihood):
            raise ModelError(
                "'mcem' is for fleets, under br.models.superposed_renewal. For this model, 'mle' "
                "maximizes the likelihood."
            )
        request.refuse_additions()
        if reasons := identifiability.messages(spec, uses_priors=False):
            raise EstimateError(f"There is no maximum for 'mcem' to find. {' '.join(reasons)}")

        def by_free_vector(function: Callable[..., Any], free: Floats) -> tuple[float, Floats]:
            value, gradient = function(spec.packing.flat(free))
            return float(value), spec.packing.free_gradient(free, gradient)

        path, warnings = [first_guess(spec)], [_BIASED]
        for _ in request.track(range(_MAX_STEPS), "EM"):
            # Every step uses the same random numbers, so that the steps shrink and don't wander.
            expectation = likelihood.expectation(spec.parameters(path[-1]), _DRAWS, request.rng())
            objective = partial(by_free_vector, expectation)
            found = maximize(objective, path[-1], precise=False)
            path.append(found.point if found.reached else find_maxima(spec, objective)[0].point)
            if found.reached and len(path) > _WINDOW:
                moved = path[-1] - path[-1 - _WINDOW]
                if moved @ found.curvature @ moved < _SETTLED**2:
                    break
        else:
            warnings.append(f"Monte Carlo EM had not settled after {_MAX_STEPS} steps.")
        steps = f"{len(path) - 1} steps of {_DRAWS} draws"
        note = f"Monte Carlo EM draws the sockets its own way: {steps}."
        return cls(spec, path[-1], warnings=warnings, notes=[note])
