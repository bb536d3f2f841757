"""Every check, in the order that a reader should meet their warnings."""

import numpy as np

from bayesrel.checks import common_shape, convergence, misfit, plateaus, priors, unused_columns
from bayesrel.laws.ops import Array
from bayesrel.results.evidence.base import Evidence
from bayesrel.results.outcome import Outcome


@np.errstate(all="ignore")
def review(outcome: Outcome, *, assumptions: bool = True) -> list[str]:
    """All the warnings of a method's outcome; with `assumptions`, those about the model too."""
    evidence, spec = outcome.evidence, outcome.evidence.spec
    # Terms that the user added may have settled what the data alone can't.
    settled = outcome.record["extended"] and evidence.kind != "draws"
    found = [*spec.data.doubts, *(obstacle.text for obstacle in spec.obstacles if not settled)]
    found += priors.repeated(evidence) + convergence.warnings(evidence) + _peculiar(evidence)
    if assumptions and evidence.method != "mcem":
        found += priors.conflicts(evidence, extended=outcome.record["extended"])
        if not any(obstacle.misleading for obstacle in spec.obstacles):
            found += plateaus.warnings(evidence)
            # Lives that differ by a known column would also bend any one family.
            split = unused_columns.warnings(evidence) + common_shape.warnings(evidence)
            found += split or misfit.warnings(evidence)
    return list(dict.fromkeys(found + outcome.warnings))


def _peculiar(evidence: Evidence) -> list[str]:
    packing, typical = evidence.spec.packing, evidence.typical.take(0)

    def covariance() -> Array:
        jacobian = packing.jacobian(packing.free(typical))
        return jacobian @ evidence.covariance_of_free @ jacobian.T

    if evidence.kind == "point":  # Monte Carlo EM is biased, and says so itself
        return []
    # Label swapping makes no approximation to be reviewed.
    swapped = evidence.kind == "draws" and "energy" not in evidence.groups["sample_stats"]
    return evidence.spec.likelihood.review(typical, None if swapped else covariance)
