"""Starting values for the optimizer, and the scaling of its search directions."""

from dataclasses import replace

import numpy as np

from bayesrel.arrays import Floats
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import Parameters
from bayesrel.models.spec import ModelSpec
from bayesrel.priors.variables import FRACTION, LOG_CUMHAZ, Elements, Slot, by_distribution


def first_guess(spec: ModelSpec, shape: Floats | float = 1.0, /, **known: Floats) -> Floats:
    """Starting values for the free parameters, with this shape and zero slopes.

    The scales roughly reproduce the observed fraction failed. `known` gives other starting values
    by name, on their link scales, with the component as the first axis.
    """
    packing, known = spec.packing, {"shape": np.log(shape), **known}
    guess = spec.parameters(np.zeros(len(packing.coordinates)))
    for name, declared in spec.declared.items():
        if declared.role == "spread" or declared.base in known:
            values = np.transpose(-1.0 if declared.role == "spread" else known[declared.base])
            sizes = packing.sizes[name]
            guess[name] = np.broadcast_to(values if sizes else np.mean(values), sizes[::-1]).T
    flat = packing.flat(packing.free(guess))

    def cells_of(slots: list[Slot], variable: str) -> tuple[list[int], Elements]:
        restated = [replace(slot, variable=variable) for slot in slots]
        places = [packing.cells(slot)[0] for slot in slots]
        return places, Elements(spec, restated, packing.unflatten(flat))

    fractions = np.broadcast_to(ops.expit(known.get(FRACTION, 0.0)), len(spec.distributions))
    for slots in by_distribution(s for s in spec.free if s.declared.is_threshold):
        places, cells = cells_of(slots, FRACTION)
        flat[places] = cells.parameter(fractions[[s.place("component") or 0 for s in slots]])
    lives = [slot for slot in spec.free if slot.is_life and "scale" not in known]
    for slots in by_distribution(lives):
        places, cells = cells_of(slots, LOG_CUMHAZ)
        level = np.log(spec.likelihood.summary.reference().share_failed)
        if cells.dist.is_defective:
            level = np.minimum(level + ops.softplus(-cells["share"]), 0)
        flat[places] = cells.parameter(np.array(level))
    return packing.free(packing.unflatten(flat))


def usual_guesses(spec: ModelSpec) -> list[Floats]:
    """Starting vectors for the optimizer to try in turn, until one leads to a local maximum."""
    if spec.design.has_modes:  # modes of one family that start equal would stay equal
        return []
    has_shape = any(slot.parameter == "shape" for slot in spec.free)
    return [first_guess(spec, shape) for shape in ((1.0, 3.0, 0.4) if has_shape else (1.0,))]


def further_guesses(spec: ModelSpec, **given: Floats) -> list[Floats]:
    """Starting vectors that may lead to other local maxima. `given` goes to `first_guess`."""
    if not (guesses := spec.likelihood.guesses()):
        return []
    # Under a threshold, a falling hazard leads to the unbounded likelihood at the first failure.
    narrow = [dist.parts[0].with_spread(0.7).get("shape", 0.0) for dist in spec.distributions]
    dims = spec.dims("shape" if "shape" in spec.declared else "scale")
    shape = np.array(narrow) if "component" in dims else max(narrow, key=abs)
    return [first_guess(spec, 1.0, **{"shape": shape, **given, **known}) for known in guesses]


def standard_basis(spec: ModelSpec) -> Floats:
    """A matrix whose columns are well-scaled, roughly uncorrelated directions for the optimizer.

    A slope's column also changes the scale at the use condition, so that the life at the reference
    stress stays the same.
    """
    slots = [slot for slot, _ in spec.packing.coordinates]
    basis = np.eye(len(slots))
    if "slope" not in spec.declared:
        return basis
    reference, stresses = spec.likelihood.summary.reference(), spec.stresses
    met = stresses.experienced(np.array(reference.level)[:, None], reference.age)
    offsets = stresses.offsets(met)[0].mean(axis=1)
    for i, slot in enumerate(slots):
        if slot.parameter == "slope":
            j, stress = slot.place("component"), slot.at[-1]
            ages = [other.declared.is_age and other.place("component") == j for other in slots]
            basis[ages, i] = -offsets[stress]
            basis[:, i] /= spec.likelihood.spans[stress]
    return basis


def exchanged(
    spec: ModelSpec, parameters: Parameters, pair: tuple[int, int], group: int | None = None
) -> list[Floats]:
    """Starting vectors in which a pair of components have swapped their parameter values.

    With masked causes, the likelihood may have another local maximum near them. The values are
    swapped in every group, or only in `group` if it is given.
    """
    order = np.arange(len(spec.distributions))
    order[list(pair)] = pair[::-1]
    kinds, moved = {spec.distributions[j] for j in pair}, {}
    for name, declared in spec.declared.items():
        base = declared.base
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
