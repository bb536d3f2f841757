"""A model's description: all that a factory decided, without the PyMC graph."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.laws import ops
from bayesrel.laws.families import Family
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.interface import Likelihood, Parameters
from bayesrel.likelihoods.stresses import Stresses
from bayesrel.models import priors
from bayesrel.models.assignment import CUMHAZ, TEST_SCALE, Slot, apply_priors, default_slots
from bayesrel.models.priors import Prior


@dataclass(frozen=True, eq=False)
class Spec:
    """Data, families, stresses and priors.

    The methods that optimize work on the *free vector*: for each slot that isn't fixed, its log
    shape, log scale or slope. Several such vectors are the columns of a matrix.

    Attributes
    ----------
    factory
        The name of the function in `bayesrel.models` that made it.
    components
        Their names; empty where there is no `component` dimension.
    spans
        The range of each transformed stress, which is the natural unit of its slope.
    """

    factory: str
    data: Any
    likelihood: Likelihood
    families: tuple[Family, ...]
    components: tuple[str, ...]
    stresses: Stresses
    spans: NDArray[np.float64]
    slots: tuple[Slot, ...]

    @classmethod
    def of(
        cls,
        factory: str,
        data: Any,
        likelihood: Likelihood,
        families: tuple[Family, ...],
        given_priors: Any,
        *,
        components: tuple[str, ...] = (),
        stresses: Stresses | None = None,
        shared_shape: bool = False,
    ) -> "Spec":
        """Describe a model, with default priors wherever `given_priors` has none."""
        stresses = stresses or Stresses()
        spans = stresses.spans(data)
        slots = default_slots(families, shared_shape, likelihood.anchor, spans)
        chosen = apply_priors(slots, given_priors, components, stresses.names)
        return cls(factory, data, likelihood, families, components, stresses, spans, chosen)

    @cached_property
    def free(self) -> tuple[Slot, ...]:
        """The slots that are estimated."""
        return tuple(slot for slot in self.slots if not slot.fixed)

    @cached_property
    def shared_shape(self) -> bool:
        """Whether several components have one shape."""
        return any(len(slot.components) > 1 for slot in self.slots)

    def dims(self, parameter: str) -> tuple[str, ...]:
        """The dimensions that a parameter has for the user."""
        by_component = self.components and not (parameter == "shape" and self.shared_shape)
        return ("component",) * bool(by_component) + ("stress",) * (parameter == "slope")

    @property
    def coords(self) -> dict[str, list[str]]:
        """The coordinates of those dimensions."""
        coords = {"component": self.components, "stress": self.stresses.names}
        return {dim: list(names) for dim, names in coords.items() if names}

    @property
    def parameter_names(self) -> list[str]:
        """Which of "shape", "scale" and "slope" the model has."""
        return list(dict.fromkeys(slot.parameter for slot in self.slots))

    def label(self, slot: Slot, name: str | None = None) -> str:
        """A slot's name in tables, such as "slope[pump, celsius]"."""
        names = {
            "component": self.components[slot.components[0] :],
            "stress": self.stresses.names[slot.stress :],
        }
        index = ", ".join(names[dim][0] for dim in self.dims(slot.parameter))
        return (name or slot.parameter) + (f"[{index}]" if index else "")

    def describe_prior(self, slot: Slot) -> str:
        """A slot's prior in words."""
        at = " at the reference stress" if len(self.spans) else ""
        variable = {
            CUMHAZ: f"log cumulative hazard at age {self.likelihood.anchor.age:g}{at}",
            TEST_SCALE: f"scale{at}",
        }.get(slot.variable, slot.variable)
        if not isinstance(slot.prior, Prior):
            return f"{variable} fixed at {slot.prior:g}"
        cut = ", cut at 0" if slot.positive and priors.reaches_below_zero(slot.prior) else ""
        return f"{variable} ~ {slot.prior}{cut}{' (default)' if slot.default else ''}"

    # From the variable that a prior is stated on to the log scale, and back.

    def _log_scale_at_anchor(self, slope: Array) -> Array:
        """What the anchor's stress adds to the log scale. `slope` has the stress last."""
        anchor = self.likelihood.anchor
        return (slope * anchor.z).sum(axis=-1) + anchor.log_factor if len(anchor.z) else 0.0

    def log_scale_from(self, slot: Slot, value: Array, shape: Array, slope: Array) -> Array:
        """The log scale, given the value of a scale slot's variable."""
        family = self.families[slot.components[0]]
        if slot.variable == CUMHAZ:
            # As an array, the age stays a float64 in a graph, and so is data, not structure.
            log_age = np.array(np.log(self.likelihood.anchor.age))
            return log_age - family.log_time(value, shape) - self._log_scale_at_anchor(slope)
        if slot.variable == TEST_SCALE:
            return ops.log(value) - self._log_scale_at_anchor(slope)
        if slot.b_level is not None:
            return ops.log(value) - family.log_time(np.array(slot.b_level), shape)
        return ops.log(value)

    def stated(self, slot: Slot, parameters: Parameters) -> tuple[Array, Array]:
        """The value of a slot's variable, and log |d variable / d parameter|."""
        j = slot.components[0]
        shape, log_scale = parameters.shape[j], parameters.log_scale[j]
        if slot.parameter != "scale":
            return shape if slot.parameter == "shape" else parameters.slope[j, slot.stress], 0.0
        if slot.variable == CUMHAZ:
            at_anchor = log_scale + self._log_scale_at_anchor(parameters.slope[j].T)
            u = np.log(self.likelihood.anchor.age) - at_anchor
            log_cumhaz, log_hazard = self.families[j].hazards(u, shape)
            return log_cumhaz, log_hazard - log_cumhaz - log_scale
        log_ratio = -self.log_scale_from(slot, 1.0, shape, parameters.slope[j].T)
        return ops.exp(log_scale + log_ratio), log_ratio

    def log_prior(self, parameters: Parameters, *, as_stated: bool = False) -> Array:
        """The log prior density, up to a constant: of shape, scale and slope, or as stated."""
        total: Array = 0.0
        for slot in self.free:
            assert isinstance(slot.prior, Prior)
            value, log_jacobian = self.stated(slot, parameters)
            total = (
                total + priors.log_density(slot.prior, value) + (0 if as_stated else log_jacobian)
            )
        return total

    # The free vector.

    def positions(self, slot: Slot) -> list[int]:
        """A slot's places in the flat vector of every log shape, log scale and slope."""
        count, stresses = len(self.families), len(self.spans)
        if slot.parameter == "slope":
            return [2 * count + slot.components[0] * stresses + slot.stress]
        return [j + count * (slot.parameter == "scale") for j in slot.components]

    @cached_property
    def _affine(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        size = len(self.families) * (2 + len(self.spans))
        matrix, offset = np.zeros((size, len(self.free))), np.zeros(size)
        for i, slot in enumerate(self.free):
            matrix[self.positions(slot), i] = 1
        for slot in self.slots:
            if not isinstance(slot.prior, Prior):
                offset[self.positions(slot)] = np.log(slot.prior) if slot.positive else slot.prior
        return matrix, offset

    @cached_property
    def _fixed_b_lives(self) -> list[Slot]:
        return [slot for slot in self.slots if slot.fixed and slot.b_level is not None]

    def flat(self, free: NDArray[np.float64]) -> NDArray[np.float64]:
        """Every log shape, log scale and slope, from the free vector."""
        matrix, offset = self._affine
        flat = ((matrix @ free).T + offset).T
        for slot in self._fixed_b_lives:
            shape = np.exp(flat[slot.components[0]])
            flat[self.positions(slot)[0]] = self.log_scale_from(slot, slot.prior, shape, None)
        return flat

    def flat_jacobian(self, free: NDArray[np.float64]) -> NDArray[np.float64]:
        """The derivative of `flat`, which is linear unless a fixed B-life ties scale to shape."""
        if not self._fixed_b_lives:
            return self._affine[0]
        steps = 1e-5 * np.eye(len(free))
        return (self.flat(free[:, None] + steps) - self.flat(free[:, None] - steps)) / 2e-5

    def unflatten(self, flat: NDArray[np.float64]) -> Parameters:
        """The parameters in a flat vector."""
        count = len(self.families)
        slope = flat[2 * count :].reshape(count, len(self.spans), *flat.shape[1:])
        return Parameters(ops.exp(flat[:count]), flat[count : 2 * count], slope)

    def parameters(self, free: NDArray[np.float64]) -> Parameters:
        """The parameters that a free vector stands for."""
        return self.unflatten(self.flat(free))

    def free_vector(self, parameters: Parameters) -> NDArray[np.float64]:
        """The inverse of `parameters`."""
        flat = flatten(parameters)
        return flat[[self.positions(slot)[0] for slot in self.free]]

    def standard_basis(self) -> NDArray[np.float64]:
        """Columns that move the free vector by about one natural unit, and independently.

        A slope's column keeps the life at the anchor where it is, however far away use is.
        """
        basis = np.eye(len(self.free))
        for i, slot in enumerate(self.free):
            if slot.parameter == "slope":
                for k, other in enumerate(self.free):
                    if other.parameter == "scale" and other.components == slot.components:
                        basis[k, i] = -self.likelihood.anchor.z[slot.stress]
                basis[:, i] /= self.spans[slot.stress]
        return basis

    def first_guess(self, shape: Array = 1.0) -> NDArray[np.float64]:
        """A free vector with these shapes, no slope, and the anchor's share failed."""
        logs = np.log(np.broadcast_to(shape, len(self.families)))
        free = np.array([logs[s.components[0]] * (s.parameter == "shape") for s in self.free])
        guess = self.parameters(free)
        level = np.array(np.log(self.likelihood.anchor.share_failed))
        for i, slot in enumerate(self.free):
            if slot.parameter == "scale":
                j, at_anchor = slot.components[0], Slot("scale", slot.components, 0, CUMHAZ, 0.0)
                free[i] = self.log_scale_from(at_anchor, level, guess.shape[j], guess.slope[j])
        return free


def flatten(parameters: Parameters) -> NDArray[np.float64]:
    """Every log shape, log scale and slope, in one vector."""
    slope = parameters.slope.reshape(-1, *parameters.shape.shape[1:])
    return np.concatenate([np.log(parameters.shape), parameters.log_scale, slope])
