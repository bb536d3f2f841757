"""Where a climb starts, and the units that it moves in."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.composite import Modes
from bayesrel.distributions.parameters import Parameters
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import Cells, by_distribution
from bayesrel.priors.assignment import FRACTION, LOG_CUMHAZ


def first_guess(spec: ModelSpec, shape: Array = 1.0, /, **known: Array) -> Array:
    """A free vector with these shapes, no slope, and the anchor's share failed.

    `known` has other values to take, on their links' scales, with the component first.
    """
    packing = spec.packing
    guess = spec.parameters(np.zeros(len(packing.coordinates)))
    known = {"shape": np.log(shape), **known}
    for name, sizes in packing.sizes.items():
        base = name.removesuffix("_centre")
        if base in known or name.endswith("_spread"):
            values = np.transpose(known.get(base, -1.0))
            guess[name] = np.broadcast_to(values if sizes else np.mean(values), sizes[::-1]).T
    guess = spec.parameters(packing.free(guess))
    flat, level = packing.flatten(guess), np.log(spec.likelihood.summary.reference().share_failed)
    for slots in by_distribution(spec, (s for s in spec.free if s.parameter == "threshold")):
        cells = Cells(spec, [replace(slot, variable=FRACTION) for slot in slots], guess)
        fraction = np.broadcast_to(ops.expit(known.get(FRACTION, 0.0)), len(spec.distributions))
        own = fraction[[slot.place("component") or 0 for slot in slots]]
        flat[_places(spec, slots)] = cells.parameter(own)
    for slots in by_distribution(
        spec, (s for s in spec.free if s.is_life and "scale" not in known)
    ):
        cells = Cells(
            spec, [replace(s, variable=LOG_CUMHAZ) for s in slots], packing.unflatten(flat)
        )
        own = (
            np.minimum(level + ops.softplus(-cells["share"]), 0)
            if cells.dist.has("share")
            else level
        )
        flat[_places(spec, slots)] = cells.parameter(np.array(own))
    return packing.free(packing.unflatten(flat))


def _places(spec: ModelSpec, slots: Any) -> list[int]:
    return [spec.packing.cells(slot)[0] for slot in slots]


def usual_guesses(spec: ModelSpec) -> list[Array]:
    """Free vectors to try in turn, until one leads to a peak."""
    if isinstance(spec.distributions[0], Modes):  # like modes that start alike would stay so
        return []
    has_shape = any(slot.parameter == "shape" for slot in spec.free)
    return [first_guess(spec, shape) for shape in ((1.0, 3.0, 0.4) if has_shape else (1.0,))]


def further_guesses(spec: ModelSpec, **given: Array) -> list[Array]:
    """Free vectors that may each lead to a peak of their own. `given` is as in `first_guess`."""
    guesses = spec.likelihood.guesses()
    if not guesses:
        return []
    # Under a threshold, a falling hazard would climb the spike at the first failure.
    narrow = [dist.parts[0].with_spread(0.7).get("shape", 0.0) for dist in spec.distributions]
    shape = (
        np.array(narrow)
        if "component" in spec.declared.get("shape", spec.declared["scale"]).dims
        else max(narrow, key=abs)
    )
    return [first_guess(spec, 1.0, **{"shape": shape, **given, **known}) for known in guesses]


def standard_basis(spec: ModelSpec) -> Array:
    """Columns that move the free vector by about one natural unit, and independently.

    A slope's column keeps the life at the anchor where it is, however far away use is.
    """
    slots = [slot for slot, _ in spec.packing.coordinates]
    basis = np.eye(len(slots))
    if "slope" in spec.declared:
        anchor, stresses = spec.likelihood.summary.reference(), spec.stresses
        met = stresses.experienced(np.array(anchor.level)[:, None], anchor.age)
        z = stresses.offsets(met)[0].mean(axis=1)
        for i, slot in enumerate(slots):
            if slot.parameter == "slope":
                for k, other in enumerate(slots):
                    if other.declared.is_age and other.place("component") == slot.place(
                        "component"
                    ):
                        basis[k, i] = -z[slot.at[-1]]
                basis[:, i] /= spec.likelihood.spans[slot.at[-1]]
    return basis


def exchanged(
    spec: ModelSpec, parameters: Parameters, pair: tuple[int, int], group: int | None = None
) -> list[Array]:
    """Free vectors near which the peak with two components' lives exchanged should lie.

    They are exchanged in every group, or only in the one that is given.
    """
    order = np.arange(len(spec.distributions))
    order[list(pair)] = pair[::-1]
    kinds, moved = {spec.distributions[j] for j in pair}, {}
    for name, declared in spec.declared.items():
        base = name.removesuffix("_centre").removesuffix("_spread")
        if base not in spec.design.declared or "component" not in declared.dims:
            continue
        if len({dist.has(base) for dist in kinds}) > 1 and base != "shape":
            continue
        if group is None:
            moved[name] = parameters[name][order]
        elif "group" in declared.dims:
            moved[name] = parameters[name].copy()
            moved[name][:, group] = parameters[name][order, group]
    found = [spec.packing.free(parameters.but(**moved))]
    # A shape means something else in each of two families.
    if len(kinds) > 1 and "shape" in moved and group is None:
        shape = np.exp(parameters["shape"]).reshape(len(order), -1)[:, 0]
        for shapes in ((0.4, 0.4), (0.4, 3.0), (3.0, 0.4), (3.0, 3.0)):
            shape[list(pair)] = shapes
            found.append(first_guess(spec, shape))
    return found
