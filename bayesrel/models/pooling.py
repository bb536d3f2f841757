"""Partial pooling, in coordinates that have no funnel whatever the groups' sizes and spread.

Given the centre and the spread, a group's value is roughly normal: a compromise between the centre
and the group's own estimate. The sampler moves in standard deviations about that compromise. A
group with no failures is then non-centred, one with thousands is centred, and the rest lie between.
"""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import Parameters
from bayesrel.models.rough_fits import group_estimates
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import Cells
from bayesrel.priors.assignment import Slot


class Conditioned(Transform):
    """Standardizes a normal variable of which there is also `information` that it is 0."""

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


class Pooling:
    """Each group's rough estimate, and its information: as `Parameters`, and as a free vector."""

    def __init__(self, spec: ModelSpec) -> None:
        self.spec, (self.free, self.information) = spec, group_estimates(spec)
        self.estimates = spec.parameters(self.free)
        self._places = {slot: i for i, (slot, _) in enumerate(spec.packing.coordinates)}

    def variable(self, name: str, slots: list[Slot], parameters: Parameters) -> Array:
        """Add the groups' offsets from their estimates to the model, and return their values."""
        cells, rough = Cells(self.spec, slots, parameters), Cells(self.spec, slots, self.estimates)
        own, information = (
            rough[slots[0].parameter],
            self.information[[self._places[s] for s in slots]],
        )
        unit: Any = 1.0
        if slots[0].is_life and cells.family.has_quantiles:
            # What the data settle is H at an age that they reached, whatever the shape.
            level, log_hazard = rough.family.hazards(rough.log_used - own, *rough.shapes)
            information = information / ops.exp(2 * (log_hazard - level))
            u = cells.family.log_time(level, *cells.shapes)
            own, unit = (
                cells.log_used - u,
                ops.exp(cells.family.hazards(u, *cells.shapes)[1] - level),
            )
        centre, spread = (cells[f"{slots[0].parameter}_{x}"] for x in ("centre", "spread"))
        mu, sigma = (centre - own) * unit, ops.exp(spread) * unit
        offset = pm.Normal(
            name, mu, sigma, shape=len(slots), default_transform=Conditioned(information)
        )
        return own + offset / unit
