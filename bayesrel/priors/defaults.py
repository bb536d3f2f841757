"""The default priors. docs/priors.md gives the reasons."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.distributions.base import Family
from bayesrel.distributions.composite import Mixture
from bayesrel.distributions.families import Exponential
from bayesrel.distributions.parameters import SIMPLEX
from bayesrel.errors import ModelError
from bayesrel.likelihoods.base import Likelihood
from bayesrel.likelihoods.summary import DataSummary
from bayesrel.predictors.groups import with_hyperparameters
from bayesrel.priors.given import apply_priors
from bayesrel.priors.prior import Prior, known_prior
from bayesrel.priors.variables import (
    CUMHAZ,
    FRACTION,
    LOG_CUMHAZ,
    MEDIAN,
    POOLED,
    TEST_SCALE,
    Slot,
)

# The gamma prior on the cumulative hazard H is worth this fraction of one unit's time on test.
_EXPOSURE = 0.01
#: The variable that a prior is stated on, the name of its PyMC distribution, and its arguments.
_Default = tuple[str, str, Any]


def open_slots(likelihood: Likelihood) -> Iterator[Slot]:
    """Yield a `Slot` with no prior for each element of the model's parameters.

    A probability vector with only one possible entry is fixed at 1.
    """
    coords, reference = likelihood.coords, likelihood.summary.reference()
    for each in with_hyperparameters(likelihood.declared).values():
        sizes, is_simplex = [len(coords[dim]) for dim in each.dims], each.link is SIMPLEX
        for at in np.ndindex(*sizes[: -1 if is_simplex else None]):
            slot = Slot.of(likelihood.design, each, at)
            if is_simplex:
                possible = np.broadcast_to(likelihood.possible(each.name), sizes)[at]
                members = tuple(np.flatnonzero(possible).tolist())
                slot = replace(slot, members=members, prior=(1.0,) if len(members) == 1 else None)
            if slot.owners:
                yield replace(slot, reference=(reference.age, *reference.level))


def slots_for(likelihood: Likelihood, given: Any) -> tuple[Slot, ...]:
    """Return a `Slot` for each parameter element, with the `given` prior or else the default."""
    slots = apply_priors(list(open_slots(likelihood)), given, likelihood.coords)
    shapes = [x for x in slots if x.declared.base == "shape" and x.declared.role != "spread"]
    given_shapes = [x for x in shapes if not x.default]
    return tuple(_completed(likelihood, slot, given_shapes) for slot in slots)


def _completed(likelihood: Likelihood, slot: Slot, shapes: list[Slot]) -> Slot:
    data, group = likelihood.summary, slot.place("group")
    is_composite = not isinstance(data.design.distributions[slot.component], Family)
    if slot.b_level is not None and is_composite:
        raise ModelError(
            f"A {slot.variable} life can't stand in for the scale of a composite distribution. "
            "Give the prior on 'scale'."
        )
    if slot.is_life:
        group = _median_group(data, slot) if slot.declared.role == "centre" else group
        age = _reference_age(data, slot, group)
        slot = replace(slot, reference=(age, *data.reference(group).level))
    if not slot.default or slot.fixed:
        return slot
    if slot.declared.role == "pooled":
        return replace(slot, variable=POOLED)
    default = _on_life(data, slot, group, shapes) if slot.is_life else _on_other(likelihood, slot)
    return replace(slot, variable=default[0], prior=known_prior(*default[1:]))


def _reference_age(data: DataSummary, slot: Slot, group: int | None) -> float:
    if slot.dist.is_defective:  # those that can fail may all be gone long before the oldest age
        return float(data.failure_ages(0.9, slot.place("component"), group))
    return data.reference(group).age


def _median_group(data: DataSummary, slot: Slot) -> int | None:
    """The index of the group with the median reference age, for the prior on a pooled scale.

    It is None if that age is also the reference age of all the data.

    The oldest age is the longest-lived group's, and may lie far out in the centre's tail.
    """
    ages = [_reference_age(data, slot, g) for g in range(len(data.design.coords["group"]))]
    middle = int(np.argsort(ages)[len(ages) // 2])
    return None if ages[middle] == _reference_age(data, slot, None) else middle


def _on_other(likelihood: Likelihood, slot: Slot) -> _Default:
    """The default prior for any parameter but a scale."""
    if slot.parameter == "slope":
        return "slope", "Normal", {"mu": 0, "sigma": 10 / likelihood.spans[slot.at[-1]]}
    if slot.declared.is_threshold:
        return FRACTION, "Beta", {"alpha": 1, "beta": 1}
    name = slot.parameter if slot.declared.role == "spread" else slot.declared.base
    each = next((x for x in slot.dist.parameters if x.name == name), slot.declared)
    if each.prior is None:
        raise ModelError(f"The {slot.dist} has no default prior for {name}: give one in priors=.")
    if slot.members:
        return slot.parameter, "Dirichlet", {"a": [each.prior[1]["a"]] * len(slot.members)}
    # A mode can always shrink onto a few failures, so the data never bound its shape.
    heavy = each.heavy_prior if slot.place("mode") is None else None
    if heavy and likelihood.summary.bounds_shape(tuple(slot.owners), slot.place("group")):
        return slot.parameter, *heavy
    return slot.parameter, *each.prior


def _on_life(data: DataSummary, slot: Slot, group: int | None, shapes: list[Slot]) -> _Default:
    """The default prior for a scale. `shapes` holds the shapes with a user's prior or value."""
    design, dist, j, reference = data.design, slot.dist, slot.component, data.reference(group)
    count = len(design.distributions)
    on_scale = TEST_SCALE if design.stresses.links else slot.parameter
    # When nearly all units have failed, the groups may differ by far more than the scatter within a
    # group. A prior on H would then constrain their centre far too tightly.
    all_failed = slot.declared.role == "centre" and reference.share_failed * count > 0.9
    if not dist.parts[0].has_quantiles or (all_failed and not dist.is_defective):
        return on_scale, "LogNormal", {"mu": np.log(reference.age), "sigma": 3}
    if isinstance(design.distributions[0], Mixture):
        # One mode may make most of the failures while another outlasts the oldest unit.
        early = np.log(data.failure_ages(0.5))
        half = max(np.log(reference.age) - early, 0.0) / 2
        return MEDIAN, "LogNormal", {"mu": early + half, "sigma": np.hypot(2, half)}
    if dist.is_defective:
        return LOG_CUMHAZ, "Normal", {"mu": 0, "sigma": 2}
    watched = reference.watched or reference.age
    if isinstance(design.distributions[j], Exponential):
        return on_scale, "InverseGamma", {"alpha": 1, "beta": watched / 100}
    own = (x for x in shapes if all(x.place(d) == slot.place(d) for d in x.declared.dims))
    failures = 1.0 if j in reference.never_failed else max(map(_prior_failures, own), default=0.0)
    if failures and not design.has_modes:
        return CUMHAZ, "Gamma", {"alpha": failures, "beta": _EXPOSURE * watched / reference.age}
    if count == 1:
        return LOG_CUMHAZ, "Normal", {"mu": min(-1, np.log(reference.share_failed) + 3), "sigma": 3}
    # Masking can leave a component with no confirmed failure, and then only this prior bounds its
    # scale. However rare its failures, the prior is worth less than one more failure.
    # docs/validation.md measures the intervals that result.
    mu = min(-0.5, np.log(reference.share_failed) + 1.5, np.log(reference.own_shares[j]) + 3.6)
    return LOG_CUMHAZ, "Normal", {"mu": mu, "sigma": 2}


def _prior_failures(shape: Slot) -> float:
    """The number of pseudo-failures in the default gamma prior on the cumulative hazard.

    It depends on the user's prior for the shape. It is 1 for a known shape, which matches classical
    (Weibayes) confidence bounds, and falls to 0.2 as that prior widens. For a still wider prior it
    is 0, which means that the usual default prior applies instead.
    """
    if not isinstance(shape.prior, Prior):
        return 1.0
    if len(draws := shape.prior_draws()) < 100:
        return 0.0
    width = float(np.diff(np.log(np.quantile(draws, [0.16, 0.84])))[0]) / 2
    return round(float(np.interp(width, [0.25, 0.9], [1, 0.2], right=0)), 2)
