"""Every check, in the order that a reader should meet their warnings."""

from collections.abc import Callable

import numpy as np

from bayesrel.arrays import Array
from bayesrel.diagnostics import (
    common_shape,
    convergence,
    misfit,
    plateaus,
    priors,
    stress_values,
    unused_columns,
)
from bayesrel.diagnostics.guard import guarded
from bayesrel.models import obstacles
from bayesrel.results.result import InferenceResult


@np.errstate(all="ignore")
def review(result: InferenceResult, *, assumptions: bool = True) -> list[str]:
    """All the warnings of a method's result; with `assumptions`, those about the model too."""
    spec = result.spec
    found, extended = list(spec.data.doubts), result.record["extended"]

    def check(subject: str, warnings: Callable[[InferenceResult], list[str]]) -> bool:
        """Add a check's warnings, or else that it failed; and return whether it had any."""
        with guarded(f"The check of {subject}", found.append):
            found.extend(own := warnings(result))
            return bool(own)
        return False

    misleading = False
    with guarded("The check of what the data can determine", found.append):
        misleading = any(obstacle.misleading for obstacle in spec.obstacles)
        # Terms that the user added may have settled what the data alone can't.
        if not extended or result.is_mcmc:
            found += obstacles.messages(spec, uses_priors=result.uses_priors)
    check("whether the posterior repeats the prior", priors.repeated)
    check("convergence", convergence.warnings)
    check("the likelihood's own assumptions", _peculiar)
    if assumptions and not result.is_baseline:
        check("the stress values", stress_values.warnings)
        check("the priors against the data", priors.conflicts)
        if not misleading:
            check("whether the likelihood levels off", plateaus.warnings)
            split = check("the unused columns", unused_columns.warnings)
            split |= check("the common shape", common_shape.warnings)
            if not split:  # lives that differ by a known column would also bend any one family
                check("the family", misfit.warnings)
    return list(dict.fromkeys(found + result.warnings))


def _peculiar(result: InferenceResult) -> list[str]:
    packing, typical = result.spec.packing, result.typical.take(0)

    def covariance() -> Array:
        jacobian = packing.jacobian(packing.free(typical))
        return jacobian @ result.covariance_of_free @ jacobian.T

    if result.is_baseline:  # Monte Carlo EM is biased, and says so itself
        return []
    # Label swapping makes no approximation to be reviewed.
    swapped = result.is_mcmc and "energy" not in result.groups["sample_stats"]
    return result.spec.likelihood.review(typical, None if swapped else covariance)
