"""The age at which a policy's expected cost rate is least: a wide scan, and then a close look."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from bayesrel.arrays import Array
from bayesrel.decisions.cost_rates import AgeReplacement
from bayesrel.distributions.parameters import LOG, Parameters
from bayesrel.results.losses import SquaredError
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import InferenceResult

# A smaller share saved is within the error of the integrals, and counts as none.
_LEAST_SAVING = 1e-6
# The widest scan, in log age.
_WIDEST = 40.0
# Rates in the scan, which only has to find the right valley.
_SCANNED = 200_000
_CLOSE = np.linspace(-1, 1, 13)[:, None]


def _expected(
    result: InferenceResult, function: Callable[[Parameters], Array], shape: Array
) -> Array:
    """The method's own estimate of some rates: their posterior mean, or the plug-in value."""
    layout = xr.DataArray(np.zeros(np.prod(shape), dtype=np.intp))
    values = result.estimate(
        ParameterFunction("", LOG, function, layout, "other"), SquaredError()
    ).values
    return np.where(values >= 0, values, np.inf).reshape(shape)


def _scan(
    policy: AgeReplacement, result: InferenceResult, limit: Array
) -> tuple[Array, Array, Array]:
    """The best log age on a grid, the step there, and whether the rate still falls at its end."""
    few = result.plausible(200)
    known = np.exp(policy.log_rates(few, policy.log_oldest(result.typical)))
    # No rate is below planned / T, so an earlier age can't beat one that is already known.
    low = np.log(policy.planned / np.fmin(limit, 2 * known.mean(axis=-1, keepdims=True)))
    low = np.clip(low, -600, 600)
    latest = np.quantile(policy.log_latest(few), 0.98, axis=-1, keepdims=True, method="higher")
    places = np.linspace(0, 1, 100 if few.size > 1 else 1000)[:, None] ** 1.5
    even = low + np.clip(latest - low, 1, _WIDEST) * places
    corners = np.clip(policy.log_corners(few), low, even[:, :, -1:])
    grid = np.sort(np.concatenate([even, corners], axis=2), axis=2)
    draws = result.plausible(max(200, _SCANNED // grid.size))
    rates = np.exp(policy.log_rates(draws, grid)).mean(axis=-1, keepdims=True)
    best = np.where(np.isnan(rates), np.inf, rates).argmin(axis=2, keepdims=True)
    centre = np.take_along_axis(grid, best, 2)
    nearest = np.abs(even - centre).argmin(axis=2, keepdims=True)
    return (
        centre,
        np.take_along_axis(np.gradient(even, axis=2), nearest, 2),
        centre == even[:, :, -1:],
    )


@np.errstate(all="ignore")
def best_log_age(policy: AgeReplacement, result: InferenceResult) -> Array:
    """One for each component and point in view; infinite where running to failure is best."""
    shape = (len(policy.planned), policy.questions.view.size, 1, 1)
    limit = _expected(result, policy.log_limit, shape)
    centre, step, never = _scan(policy, result, limit)
    never = never | (limit == 0)
    # A parabola through three ages this close finds the least of a smooth valley.
    fine = 0.005 if result.plausible(2).size > 1 else 1e-5
    for _ in range(30):
        ages = centre + step * _CLOSE
        rates = _expected(result, lambda p, ages=ages: policy.log_rates(p, ages), ages.shape)  # type: ignore[misc]
        best = rates.argmin(axis=2, keepdims=True)
        inner = np.clip(best, 1, len(_CLOSE) - 2)
        left, middle, right = (np.take_along_axis(rates, inner + i, 2) for i in (-1, 0, 1))
        saves = rates.min(axis=2, keepdims=True) < limit * (1 - _LEAST_SAVING)
        # At an edge, the valley lies further on; unless the rate is only sinking to its limit.
        never |= ~saves & (best == len(_CLOSE) - 1) & (right < limit * (1 + 1e-4))
        centre = np.take_along_axis(ages, best, 2)
        step = np.where(best == inner, step * 2 / (len(_CLOSE) - 1), np.minimum(2 * step, 1))
        flat = (np.maximum(left, right) < middle * (1 + fine / 50)) | (step < 1e-9)
        if (never | (flat & (step < fine) & (best == inner))).all():
            break
    vertex = np.nan_to_num((left - right) / (2 * (left - 2 * middle + right)))
    return np.where(saves & ~never, centre + step * np.clip(vertex, -1, 1) * (step > 1e-9), np.inf)
