"""The default priors. docs/priors.md gives the reasons."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bayesrel.distributions.base import Family, LifeDistribution
from bayesrel.distributions.composite import Defective, Mixture, Modes
from bayesrel.distributions.families import Exponential
from bayesrel.distributions.parameters import SIMPLEX
from bayesrel.errors import ModelError
from bayesrel.likelihoods.base import Likelihood
from bayesrel.likelihoods.summary import ReferencePoint
from bayesrel.predictors.groups import with_hyperparameters
from bayesrel.priors import assignment
from bayesrel.priors.assignment import Slot
from bayesrel.priors.prior import Prior, known_prior

# The cautious prior on H is worth this share of one unit's time on test.
_EXPOSURE = 0.01


def owners(likelihood: Likelihood, slot: Slot) -> dict[int, LifeDistribution]:
    """By component, the laws that have this slot; for a mode, its family."""
    j, m, distributions = (
        slot.place("component"),
        slot.place("mode"),
        likelihood.design.distributions,
    )
    name = slot.parameter.removesuffix("_centre").removesuffix("_spread")
    found = {
        i: dist if m is None else dist.parts[m]
        for i, dist in enumerate(distributions)
        if j in (None, i)
    }
    by_distribution = any(dist.has(name) for dist in distributions)
    return {i: dist for i, dist in found.items() if dist.has(name) or not by_distribution}


def open_slots(likelihood: Likelihood) -> Iterator[Slot]:
    """Every number that the model has, with no prior yet."""
    coords, overall = likelihood.coords, likelihood.summary.reference()
    for each in with_hyperparameters(likelihood.declared).values():
        sizes = [len(coords[dim]) for dim in each.dims]
        possible = np.broadcast_to(
            likelihood.possible(each.name) if each.link is SIMPLEX else 1, sizes
        )
        for at in np.ndindex(*sizes[: -1 if each.link is SIMPLEX else None]):
            members = tuple(np.flatnonzero(possible[at]).tolist()) if each.link is SIMPLEX else ()
            slot = Slot(each, at, each.name, None, True, (overall.age, *overall.level), members)
            if owners(likelihood, slot):
                yield slot


def slots_for(likelihood: Likelihood, given: Any) -> tuple[Slot, ...]:
    """Every slot, with a default wherever the user's priors have none."""
    slots = assignment.apply_priors(list(open_slots(likelihood)), given, likelihood.coords)
    declared, anchor = (
        with_hyperparameters(likelihood.declared),
        cache(likelihood.summary.reference),
    )
    shapes = [
        slot for slot in slots if slot.parameter in ("shape", "shape_centre") and not slot.default
    ]
    for i, slot in enumerate(slots):
        dist, group = next(iter(owners(likelihood, slot).values())), slot.place("group")
        if slot.b_level is not None and not isinstance(
            likelihood.design.distributions[slot.place("component") or 0], Family
        ):
            raise ModelError(
                f"A {slot.variable} life can't stand in for the scale of a composed law. Give the "
                "prior on 'scale'."
            )
        if slot.is_life and slot.parameter.endswith("_centre"):
            group = _middle_group(likelihood, slot, dist, anchor)
        if slot.is_life:
            slots[i] = slot = replace(slot, anchor=_where(likelihood, slot, dist, anchor, group))
        if not slot.default:
            continue
        if f"{slot.parameter}_centre" in declared:
            slots[i] = replace(slot, variable=assignment.POOLED)
            continue
        if slot.is_life:
            own = [
                x
                for x in shapes
                if all(x.place(d) in (None, slot.place(d)) for d in x.declared.dims)
            ]
            variable, name, arguments = _life(likelihood, slot, dist, anchor(group), own)
        else:
            variable, name, arguments = _other(likelihood, slot, dist)
        prior = (1.0,) if len(slot.members) == 1 else known_prior(name, dict(arguments))
        slots[i] = replace(slot, variable=variable, prior=prior)
    return tuple(slots)


def _where(
    likelihood: Any,
    slot: Slot,
    dist: LifeDistribution,
    anchor: Callable[..., ReferencePoint],
    group: int | None,
) -> tuple[float, ...]:
    at = anchor(group)
    if isinstance(
        dist, Defective
    ):  # those that can fail may all be gone long before the oldest age
        return float(
            likelihood.summary.failure_ages(0.9, slot.place("component"), group)
        ), *at.level
    return at.age, *at.level


def _middle_group(
    likelihood: Any, slot: Slot, dist: LifeDistribution, anchor: Callable[..., ReferencePoint]
) -> int | None:
    """The group whose reference age is the median one, unless that is the age of all the data.

    The oldest age is the longest-lived group's, and may lie far out in the centre's tail.
    """
    groups = range(len(likelihood.design.groups.labels))
    ages = [_where(likelihood, slot, dist, anchor, group)[0] for group in groups]
    middle = int(np.argsort(ages)[len(ages) // 2])
    return None if ages[middle] == _where(likelihood, slot, dist, anchor, None)[0] else middle


def _other(likelihood: Likelihood, slot: Slot, dist: LifeDistribution) -> tuple[str, str, Any]:
    if slot.parameter == "slope":
        return "slope", "Normal", {"mu": 0, "sigma": 10 / likelihood.spans[slot.at[-1]]}
    if slot.parameter == "threshold":
        return assignment.FRACTION, "Beta", {"alpha": 1, "beta": 1}
    name = slot.parameter.removesuffix("_centre")
    each = next((x for x in dist.parameters if x.name == name), slot.declared)
    if each.prior is None:
        raise ModelError(f"The {dist} declares no default prior for {name}: give one in priors=.")
    if slot.members:
        return slot.parameter, "Dirichlet", {"a": [each.prior[1]["a"]] * len(slot.members)}
    # A mode can always shrink onto a few failures, so the data never bound its shape.
    heavy = each.yielding if slot.place("mode") is None else None
    if heavy and likelihood.summary.bounds_shape(
        tuple(owners(likelihood, slot)), slot.place("group")
    ):
        return slot.parameter, *heavy
    return slot.parameter, *each.prior


def _life(
    likelihood: Any, slot: Slot, dist: Any, anchor: ReferencePoint, shapes: list[Slot]
) -> tuple[str, str, Any]:
    design, j = likelihood.design, slot.place("component") or 0
    on_scale = assignment.TEST_SCALE if design.stresses.links else slot.parameter
    # Groups whose units all failed may differ by many times a narrow law's own scatter, and then a
    # prior on H would hold their centre far too tightly.
    among_failed = (
        slot.parameter.endswith("_centre") and anchor.share_failed * len(design.distributions) > 0.9
    )
    if not dist.parts[0].has_quantiles or (among_failed and not isinstance(dist, Defective)):
        return on_scale, "LogNormal", {"mu": np.log(anchor.age), "sigma": 3}
    if isinstance(design.distributions[0], Mixture):
        # One mode may make most of the failures while another outlasts the oldest unit.
        early = np.log(likelihood.summary.failure_ages(0.5))
        half = max(np.log(anchor.age) - early, 0.0) / 2
        return assignment.MEDIAN, "LogNormal", {"mu": early + half, "sigma": np.hypot(2, half)}
    if isinstance(dist, Defective):
        return assignment.LOG_CUMHAZ, "Normal", {"mu": 0, "sigma": 2}
    watched, several = anchor.watched or anchor.age, len(design.distributions) > 1
    if isinstance(design.distributions[j], Exponential):
        return on_scale, "InverseGamma", {"alpha": 1, "beta": watched / 100}
    modes = isinstance(design.distributions[0], Modes)
    failures = 1.0 if j in anchor.silent else max(map(_caution, shapes), default=0.0)
    if failures and not modes:
        return (
            assignment.CUMHAZ,
            "Gamma",
            {"alpha": failures, "beta": _EXPOSURE * watched / anchor.age},
        )
    # Masking can leave a component with no failure surely its own, and then this prior alone
    # bounds its scale. docs/validation.md measures the intervals that result.
    top, lead, sigma = (-0.5, 1.5, 2) if several else (-1.0, 3, 3)
    mu = min(top, np.log(anchor.share_failed) + lead)
    if several:  # however rare a component's failures, the prior adds less than one to them
        mu = min(mu, np.log(anchor.own_shares[j]) + 0.9 * sigma**2)
    return assignment.LOG_CUMHAZ, "Normal", {"mu": mu, "sigma": sigma}


def _caution(shape: Slot) -> float:
    """The failures that the prior on life adds: 1 where the shape is known, as classical bounds do.

    It falls as the shape's prior widens, to about what the usual default adds; and is then 0.
    """
    if not isinstance(shape.prior, Prior):
        return 1.0
    if len(draws := shape.prior_draws()) < 100:
        return 0.0
    width = float(np.diff(np.log(np.quantile(draws, [0.16, 0.84])))[0]) / 2
    return round(float(np.interp(width, [0.25, 0.9], [1, 0.2], right=0)), 2)
