"""Whether an expectation is infinite, seen by following the posterior far out along straight lines.

The tail of a sum or ratio doesn't follow from the tails of its operands: `a - b` has two heavy
tails, `a / (a + b)` has none, and B50 / B10 is a constant if the shape is known. So the integrand
itself, the loss times the posterior density, is computed along rays from the middle of the
posterior. If it stops falling on one of them, its integral is infinite.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bayesrel.arrays import IMPOSSIBLY_LOW, Array
from bayesrel.distributions.parameters import LOG, Parameters
from bayesrel.models import guesses, statements
from bayesrel.models.spec import ModelSpec
from bayesrel.priors.assignment import POOLED
from bayesrel.priors.prior import prior_logpdf
from bayesrel.results.result import InferenceResult

# Distances along a ray, in logs. They begin close together, since a value may soon overflow.
_DISTANCES = np.concatenate([np.arange(0, 8, 0.5), [8, 10, 12, 16, 24, 32, 64, 128, 256]])
# From this distance on, an integrand that is level stays so. Before it, one must have grown by a
# factor of exp(_GROWN).
_FAR, _GROWN = 16, 50
# The log of a level integrand may fall by this much in a unit of distance, through rounding.
_LEVEL = 1e-3


def _directions(spec: ModelSpec, only_scales: bool) -> Iterator[Array]:
    """Changes of the free vector: those that lengthen lives, and for life data the others too."""
    slots = [slot for slot, _ in spec.packing.coordinates]
    is_scale = np.array([slot.parameter in ("scale", "scale_centre") for slot in slots])
    component, group = (
        np.array([-1 if slot.place(dim) is None else slot.place(dim) for slot in slots])
        for dim in ("component", "group")
    )
    axes = np.eye(len(slots))
    together = [*(component == j for j in set(component)), *(group == g for g in set(group)), True]
    longer = np.unique([*axes[is_scale], *(is_scale & chosen for chosen in together)], axis=0)
    longer = longer[longer.any(axis=1)]
    yield from longer
    if _has_life_data(spec):
        yield from -longer
    if only_scales:
        return
    for i, (slot, column) in enumerate(zip(slots, guesses.standard_basis(spec).T, strict=True)):
        if slot.parameter == "slope":
            # No tested life shortens along these, so the likelihood falls only slowly.
            own = is_scale & (component == component[i])
            yield from (own + column, own - column)
        elif slot.parameter == "shape" and _has_life_data(spec):
            yield from (column, -column)


def _has_life_data(spec: ModelSpec) -> bool:
    """Whether the likelihood can be computed at any values, which that of a log can't."""
    return spec.likelihood.summary.own_failures() is not None


def _along(result: InferenceResult, direction: Array) -> Parameters:
    spec = result.spec
    return spec.parameters(spec.packing.free(result.typical) + np.outer(direction, _DISTANCES))


def _log_posterior(spec: ModelSpec, points: Parameters) -> Array:
    """The log density of the free vector along a ray, up to a constant. NaN where it's unknown."""
    if _has_life_data(spec):
        fewer = spec.likelihood.condensed()
        # Condensed late entries have negative weights, which can rise far from the fit.
        total = (spec.likelihood if (fewer.weights < 0).any() else fewer).totals(points)
        total = np.where(total > IMPOSSIBLY_LOW, total, np.nan)
    else:  # as lives grow, each event costs about one power of them
        total = -spec.likelihood.events * _DISTANCES
    total = total + statements.log_prior(spec, points)
    for slot in spec.free:
        # That prior is a density of each positive parameter, and the ray is in its log.
        if slot.variable != POOLED and slot.declared.link is LOG:
            total = total + statements.Cells(spec, [slot], points)[slot.parameter]
    for name in (name for name in spec.declared if f"{name}_centre" in spec.declared):
        centre, spread = (points[f"{name}_{part}"][..., None, :] for part in ("centre", "spread"))
        squares = ((points[name] - centre) / np.exp(spread)) ** 2
        total = total - np.nansum(squares.reshape(-1, points.size), axis=0) / 2
    return total


def _allowed(spec: ModelSpec, points: Parameters) -> Array:
    """Which points the user's priors allow. The default priors allow all."""
    allowed = np.ones(points.size, dtype=bool)
    for slot in spec.free:
        if not slot.default and not slot.members:
            value = statements.stated(spec, slot, points)[0]
            overflowed = (value == 0) | np.isinf(value)
            allowed &= overflowed | (prior_logpdf(slot.prior, value) > -np.inf)
    return allowed


@np.errstate(all="ignore")
def diverges(
    result: InferenceResult, log_term: Callable[[Parameters], Array], *, only_scales: bool
) -> Array:
    """For each element, whether the posterior mean of exp(log_term) is seen to be infinite."""
    spec, found = result.spec, np.array(False)
    for direction in _directions(spec, only_scales):
        points = _along(result, direction)
        terms = log_term(points)
        if not (terms > terms[:, :1] + 1).any():
            continue
        integrand = terms + _log_posterior(spec, points)
        # The last two distances before anything overflows tell how the ray ends.
        count = np.cumprod(np.isfinite(integrand), axis=1).sum(axis=1)
        rows, last, before = np.arange(len(terms)), count - 1, count - 2
        rise = integrand[rows, last] - integrand[rows, before]
        found = found | (
            (count > 1)
            & (terms[rows, last] > terms[rows, before] + _LEVEL)
            & (rise > -_LEVEL * (_DISTANCES[last] - _DISTANCES[before]))
            & ((_DISTANCES[last] >= _FAR) | (integrand[rows, last] > integrand[:, 0] + _GROWN))
            & _allowed(spec, points)[np.minimum(count, points.size - 1)]
        )
        if found.all():
            break
    return found
