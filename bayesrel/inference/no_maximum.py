"""Explain to the user why the MLE doesn't exist."""

import numpy as np

from bayesrel.backend.optimizer import LocalMaximum
from bayesrel.errors import EstimateError
from bayesrel.models import identifiability
from bayesrel.models.spec import ModelSpec

IMPOSSIBLE = (
    "The data are impossible at the centre of the priors. Check that the priors and any fixed "
    "values are in the data's own units, and that a threshold is below the first failure."
)


def refusal(spec: ModelSpec, failed: LocalMaximum | None = None) -> EstimateError:
    """The error, from what the data are known to lack, or else from where a search ended."""
    texts = identifiability.messages(spec, uses_priors=False)
    message = f": {_diagnose(spec, failed)}" if failed and not texts else f". {' '.join(texts)}"
    if not any(problem.unbounded_shape for problem in spec.unidentified):
        message += " The default method, 'nuts', still gives an answer."
    return EstimateError(f"The MLE doesn't exist{message}")


def _diagnose(spec: ModelSpec, failed: LocalMaximum) -> str:
    if spec.design.has_modes:
        return (
            "the likelihood has no proper peak with this many modes, only spikes at a few failures "
            "or ridges where the modes merge. Try one plain family."
        )
    for i, (slot, _) in enumerate(spec.packing.coordinates):
        label, moved, declared = spec.labels[i], failed.moved[i], slot.declared
        family = slot.dist.parts[0].name
        if family == "lomax" and slot.parameter == "shape" and moved > 5:
            return (
                f"the Lomax {label} runs off to infinity, which is the exponential limit. The "
                "data's tail is no heavier than an exponential's: try family='exponential'."
            )
        if (declared.is_share and moved > 5) or (declared.is_threshold and moved < -4):
            return (
                f"the likelihood is highest where the {label} is {declared.blank:g}, which is the "
                f"plain distribution: try family={family!r}."
            )
        if declared.is_threshold and moved > 0:
            return (
                f"the likelihood grows without bound as the {label} nears the first failure, and "
                "has no proper peak before that."
            )
    far = np.abs(failed.moved).max() > 6
    direction = failed.moved if far else failed.heading
    moving = np.flatnonzero(np.abs(direction) > 0.5 * np.abs(direction).max())
    if not len(moving):
        return "the likelihood can't be computed at the first guess."
    if not far:
        names = ", ".join(spec.labels[i] for i in moving)
        return f"the likelihood is flat along {names}, so the data don't determine it."
    trends = (f"{spec.labels[i]} {'grows' if direction[i] > 0 else 'shrinks'}" for i in moving)
    return (
        f"the likelihood keeps rising as {' and '.join(trends)} without limit. There are too few "
        "distinct failures of known cause to settle it."
    )
