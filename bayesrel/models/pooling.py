"""Partial pooling, in a parametrization between the centred and the non-centred one."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesrel.arrays import Array, Floats
from bayesrel.distributions import ops
from bayesrel.priors.variables import Elements


class Conditioned(Transform):
    """A PyMC transform that standardizes a normal variable by its approximate posterior.

    That posterior combines the prior with an observation of 0 whose precision is `information`.

    This gives partial pooling coordinates that have no funnel. Given the centre and the spread, a
    group's value is roughly normal: a compromise between the centre and the group's own estimate.
    The sampler moves in standard deviations about that compromise. A group with no failures is then
    non-centred, one with thousands is centred, and the rest lie between.
    """

    name, ndim_supp = "conditioned", 0

    def __init__(self, information: Array) -> None:
        self.arrays = (information,)

    def _moments(self, inputs: Sequence[Array]) -> tuple[Array, Array]:
        mu, sigma = inputs[-2:]
        weight = 1 / (1 + self.arrays[0] * sigma**2)
        return weight * mu, pt.sqrt(weight) * sigma

    def forward(self, value: Array, *inputs: Array) -> Array:
        mean, sd = self._moments(inputs)
        return (value - mean) / sd

    def backward(self, value: Array, *inputs: Array) -> Array:
        mean, sd = self._moments(inputs)
        return mean + sd * value

    def log_jac_det(self, value: Array, *inputs: Array) -> Array:
        return pt.log(self._moments(inputs)[1]) + pt.zeros_like(value)


def add_pooled(name: str, cells: Elements, estimates: Floats, information: Floats) -> Array:
    """Add the groups' offsets from their rough estimates to the model, and return their values.

    `estimates` is a free vector, and `information` is that of each of its entries.
    """
    spec, slots = cells.spec, cells.slots
    places = {slot: i for i, (slot, _) in enumerate(spec.packing.coordinates)}
    rough = Elements(spec, slots, spec.parameters(estimates))
    own, information = rough[slots[0].parameter], information[[places[slot] for slot in slots]]
    unit: Any = 1.0
    if slots[0].is_life and cells.family.has_quantiles:
        # The data determine H at an observed age whatever the shape, so the offset is in log H.
        level, log_hazard = rough.family.hazards(rough.log_used - own, *rough.shapes)
        information = information / ops.exp(2 * (log_hazard - level))
        u = cells.family.log_time(level, *cells.shapes)
        own = cells.log_used - u
        unit = ops.exp(cells.family.hazards(u, *cells.shapes)[1] - level)
    centre, spread = (cells[x] for x in slots[0].declared.hyperparameters)
    mu, sigma, shape = (centre - own) * unit, ops.exp(spread) * unit, len(slots)
    offset = pm.Normal(name, mu, sigma, shape=shape, default_transform=Conditioned(information))
    return own + offset / unit
