"""Likelihoods that level off, so that the data bound a life from one side only."""

from dataclasses import replace

import numpy as np

from bayesrel.distributions import ops
from bayesrel.models import rough_fits
from bayesrel.models.obstacles import is_informed
from bayesrel.models.statements import Cells
from bayesrel.priors.assignment import LOG_CUMHAZ
from bayesrel.results.result import InferenceResult

# A fall in log-likelihood of less than this is inside a 95% interval.
_WITHIN = 1.92
_MOST_TRIED = 6


def warnings(result: InferenceResult) -> list[str]:
    """A scale with no upper bound under right truncation, or likewise a defective law's share."""
    spec, typical = result.spec, result.typical.take(0)
    truncated = np.isfinite(getattr(spec.data, "cutoff", np.inf)).any()
    slots = [
        s for s in spec.free if s.parameter == "share" or (truncated and s.parameter == "scale")
    ]
    if not slots or spec.pooled or "mode" in spec.coords:
        return []
    if rough_fits.work(spec, len(spec.slots)) > rough_fits.AFFORDABLE:
        return []
    held = [s for s in spec.slots if (s.fixed and not s.members) or s.parameter == "threshold"]
    top, found = rough_fits.profile(spec, typical, held), []
    for slot in slots[:_MOST_TRIED]:
        far = typical.but(**{k: np.array(v) for k, v in typical.items()})
        lives = [
            s
            for s in spec.slots
            if s.is_life
            and all(slot.place(d) in (None, s.place(d)) for d in ("component", "group"))
        ]
        # What the user has said of it settles what the data can't.
        ignored, related = not result.uses_priors, (slot, *lives)
        if any(s.fixed or (not ignored and is_informed(spec, s)) for s in related):
            continue
        remedy = "fit by 'nuts' with an informed prior"
        if not slot.is_life:
            remedy += " on the share"
        if given := [spec.label(s) for s in related if not s.default]:
            remedy = f"narrow your prior for {given[0]}"
            if ignored:
                remedy = f"fit by 'nuts', since this method ignores your prior for {given[0]}"
        edge = replace(slot, variable=LOG_CUMHAZ) if slot.is_life else slot
        failed = 0.0
        for life in lives:  # start from about as many failures as the fit has
            cells = Cells(spec, [life], typical)
            level = cells.family.hazards(cells.log_used - cells["scale"], *cells.shapes)[0]
            level = -18.0 if slot.is_life else ops.log_failed(level) - ops.softplus(-cells["share"])
            far["scale"][life.at] = cells.scale_at(np.array(level))
            failed = max(failed, np.exp(level))
        if not slot.is_life:
            far["share"][slot.at] = 20.0
        other = replace(spec, slots=tuple(edge if s == slot else s for s in spec.slots))
        fall = max(top - rough_fits.profile(other, far, [*held, edge]), 0.0)
        if fall < _WITHIN and slot.is_life:
            found.append(
                f"The data don't bound the {spec.label(slot)} from above: the log-likelihood falls "
                f"by only {fall:.1f} all the way to infinity, as is common when only failures "
                "before a cutoff are seen. So any life, with both its limits, and the share failed "
                "by any age rest on the prior or on Wald's approximation. Add the number of units "
                f"that survived, or {remedy}."
            )
        elif fall < _WITHIN and failed < 0.8:
            found.append(
                f"The data can't tell the {spec.label(slot)} from a long scale: the log-likelihood "
                f"is only {fall:.1f} lower if every unit can fail, since the failures haven't "
                "levelled off. Answers beyond the oldest age depend on which it is. Watch longer, "
                f"use the plain family, or {remedy}."
            )
    return found
