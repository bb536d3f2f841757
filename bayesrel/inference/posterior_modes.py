"""The posterior's local maxima, from which NUTS takes its starting points and its coordinates."""

from itertools import compress

import numpy as np
from scipy.optimize import Bounds, minimize

from bayesrel.arrays import IMPOSSIBLY_LOW, Floats
from bayesrel.backend.density import Density
from bayesrel.backend.optimizer import LocalMaximum, maximize
from bayesrel.errors import ModelError
from bayesrel.inference.multistart import exchanges, explore, has_rival, why_several
from bayesrel.inference.no_maximum import IMPOSSIBLE
from bayesrel.models import guesses
from bayesrel.models.identifiability import is_informed
from bayesrel.models.prior_variables import variables_at
from bayesrel.models.spec import ModelSpec
from bayesrel.results.posterior import parameters_in

# The most variables for which Newton's method is used; and the same where it finds further maxima.
_MAX_PRECONDITIONED, _MAX_SEARCHED = 100, 250
# A maximum whose log mass is this far below the greatest would get about one draw in a whole run.
_WEIGHTLESS = 8.0


@np.errstate(all="ignore")
def posterior_modes(spec: ModelSpec, density: Density) -> tuple[list[LocalMaximum], bool]:
    """The local maxima, or else a plausible point; and whether none that matters is left out."""
    lost: list[Floats] = []  # the exchanges from which no maximum was found

    def point_at(free: Floats) -> Floats:
        return density.point(variables_at(spec, spec.parameters(free)))

    def free_at(points: Floats) -> Floats:
        """The free vector at one of the density's points; or for rows of them, columns."""
        sets = parameters_in(spec, density.posterior(np.atleast_2d(points)[None]))
        return spec.packing.free(sets if points.ndim > 1 else sets.take(0))

    def search(x: Floats) -> LocalMaximum | None:
        found = maximize(density, x, precise=False)
        if found.reached and spec.design.has_modes:
            found = maximize(density, point_at(spec.ordered(free_at(found.point))), precise=False)
        return found if found.reached else None

    def search_near(free: Floats) -> LocalMaximum | None:
        x = point_at(free)
        # That leaves pooled groups at their centre, and two Newton steps move them to `free`.
        for _ in range(2 if spec.pooled else 0):
            near = free_at(x + 1e-6 * np.eye(len(x) + 1, len(x), -1))
            if np.isfinite(near).all():
                x = x + np.linalg.lstsq((near[:, 1:] - near[:, :1]) / 1e-6, free - near[:, 0])[0]
        if (found := search(x)) is None:
            lost.append(free)
        return found

    start, further = density.start, [point_at(free) for free in guesses.further_guesses(spec)]
    if further or spec.design.groups or not np.isfinite(density(start)[0]):
        options = [start, point_at(guesses.first_guess(spec)), *further]
        start = max(options, key=lambda x: np.nan_to_num(density(x)[0], nan=-np.inf))
    if not density(start)[0] > (IMPOSSIBLY_LOW if spec.design.has_threshold else -np.inf):
        raise ModelError(IMPOSSIBLE)
    moves = exchanges(spec)
    # Exchanges in all groups at once lead to few maxima, and are worth a longer search.
    few = moves and all(group is None for _, group in moves)
    if len(start) > (_MAX_SEARCHED if few else _MAX_PRECONDITIONED):
        rough = _rough_maximum(density, start)
        return [rough], not (moves and has_rival(spec, free_at(rough.point)))
    found = list(filter(None, map(search, [start, *further])))
    modes, complete = explore(spec, found, search_near, lambda x: spec.parameters(free_at(x)))
    if not modes:  # a hierarchical model may have none
        rival = moves and has_rival(spec, free_at(_rough_maximum(density, start).point))
        return [LocalMaximum(start, 0.0, np.eye(len(start)))], not rival
    if lost and len(modes) == 1 and has_rival(spec, free_at(modes[0].point)):
        complete = False
    masses = np.array([each.value - np.linalg.slogdet(each.curvature)[1] / 2 for each in modes])
    return list(compress(modes, masses >= masses.max() - _WEIGHTLESS)), complete


def _rough_maximum(density: Density, start: Floats) -> LocalMaximum:
    """For many variables: a point near the maximum by L-BFGS, and the Hessian's diagonal there."""

    def negated(x: Floats) -> tuple[float, Floats]:
        value, gradient = density(x)
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e300, 0 * x)

    box, options = Bounds(start - 8, start + 8), {"maxiter": 300}
    x = minimize(negated, start, jac=True, method="L-BFGS-B", bounds=box, options=options).x
    moved = [density(x + 1e-5 * (np.arange(len(x)) == i))[1][i] for i in range(len(x))]
    return LocalMaximum(x, 0.0, np.maximum(np.nan_to_num((density(x)[1] - moved) / 1e-5), 1.0))


def mode_warnings(spec: ModelSpec, shares: Floats, complete: bool) -> list[str]:
    """The warning of a multimodal posterior, whose maxima have these shares of the draws."""
    # A mixture's minor maxima are part of its nature, and matter only if they rival the main one.
    if complete and shares.max() > (0.8 if spec.design.has_modes else 0.99):
        return []
    informed = any(not slot.default and is_informed(spec, slot) for slot in spec.free)
    advice = "Find more causes, or give " if spec.components else "Give "
    advice += "priors that tell the peaks apart." if informed else "informed priors."
    if complete:
        listed = ", ".join(f"{x:.0%}" for x in sorted(shares, reverse=True) if x >= 0.005)
        return [
            f"The posterior has several peaks, which hold {listed} of it: {why_several(spec)}. The "
            f"draws cover all the peaks, so a mean may lie between them. {advice}"
        ]
    if any(group is not None for _, group in exchanges(spec)):
        advice += " Groups that share their shapes, with vary='scale', have fewer peaks."
    return [
        "The posterior has several peaks, too many or too flat for NUTS to visit them all: "
        f"{why_several(spec)}. The draws leave some out, so each component's intervals may be "
        f"too narrow, and comparisons between components too sure. {advice}"
    ]
