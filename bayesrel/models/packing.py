"""The parameters as one unconstrained vector, which optimizers and samplers work on."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.ops import LOG_ZERO
from bayesrel.distributions.parameters import SIMPLEX, Parameter, Parameters
from bayesrel.priors.assignment import Slot


class Packing:
    """The *flat* vector has every cell of every parameter, on its link's scale. The *free* vector
    has those that are estimated; of a set of shares, each one's log ratio to the last. Several such
    vectors are the columns of a matrix.

    `tie` gives the value of a slot that is fixed in terms of other parameters, as a B-life is.

    Attributes
    ----------
    size, sizes
        The flat vector's length, and each parameter's shape.
    coordinates
        For each entry of the free vector, its slot, and its cell if that is one of several shares.
    """

    def __init__(
        self,
        declared: Mapping[str, Parameter],
        coords: Mapping[str, Sequence[Any]],
        slots: Sequence[Slot],
        tie: Callable[[Slot, Parameters], Array],
    ) -> None:
        self.declared, self._tie = declared, tie
        self.sizes = {n: tuple(len(coords[d]) for d in x.dims) for n, x in declared.items()}
        lengths = [int(np.prod(sizes)) for sizes in self.sizes.values()]
        ends = zip(declared, np.cumsum(lengths).tolist(), lengths, strict=True)
        self._spans = {name: slice(end - length, end) for name, end, length in ends}
        blanks = [
            LOG_ZERO if x.link is SIMPLEX else x.link.forward(x.blank) for x in declared.values()
        ]
        self._known = np.repeat(np.clip(blanks, LOG_ZERO, -LOG_ZERO), lengths)
        self.size = sum(lengths)
        self._tied = [slot for slot in slots if slot.fixed and slot.variable != slot.parameter]
        self.coordinates: list[tuple[Slot, int | None]] = []
        free, last = [], []
        for slot in slots:
            cells = self.cells(slot)
            self._known[cells] = slot.link.forward(np.array(slot.prior)) if slot.fixed else 0.0
            if not slot.fixed:
                own: Sequence[int | None] = slot.members[:-1] if slot.members else [None]
                self.coordinates += [(slot, member) for member in own]
                free += cells[: len(own)]
                last += [cells[-1] if slot.members else -1] * len(own)
        self._free, self._last = np.array(free, dtype=int), np.array(last, dtype=int)

    def start(self, name: str) -> int:
        """The index at which a parameter begins in the flat vector."""
        return int(self._spans[name].start)

    def cells(self, slot: Slot) -> list[int]:
        """A slot's places in the flat vector."""
        cell, sizes = 0, self.sizes[slot.parameter]
        for place, size in zip((*slot.at, 0), sizes, strict=False):
            cell = cell * size + place
        return [self.start(slot.parameter) + cell + i for i in slot.members or [0]]

    @property
    def fixed(self) -> Parameters:
        """The values that are known, and NaN in place of the others."""
        flat = self._known.copy()
        flat[self._free] = np.nan
        return self.unflatten(flat)

    def flat(self, free: Array) -> Array:
        """The flat vector that a free one stands for."""
        known = self._known
        flat = known.copy() if free.ndim == 1 else np.tile(known[:, None], free.shape[1])
        flat[self._free] = free
        for slot in self._tied:
            flat[self.cells(slot)[0]] = self._tie(slot, self.unflatten(flat))
        return flat

    def jacobian(self, free: Array) -> Array:
        """The Jacobian of the flat vector with respect to the free one."""
        steps = 1e-5 * np.eye(len(free))
        return (self.flat(free[:, None] + steps) - self.flat(free[:, None] - steps)) / 2e-5

    def pull(self, free: Array, gradient: Array) -> Array:
        """A gradient with respect to the flat vector, converted to one for the free vector."""
        return gradient @ self.jacobian(free) if self._tied else gradient[self._free]

    def unflatten(self, flat: Array) -> Parameters:
        """The parameters in a flat vector, which may be a tensor."""
        parameters, draws = Parameters(), flat.shape[1:] if flat.ndim > 1 else ()
        for name, sizes in self.sizes.items():
            span = self._spans[name]
            values = flat[span] if sizes else flat[span.start]
            values = values.reshape((*sizes, *draws)) if len(sizes) > 1 else values
            if self.declared[name].link is SIMPLEX:
                axis = len(sizes) - 1
                values = values - ops.logsumexp(values, axis)[(slice(None),) * axis + (None,)]
            parameters[name] = values
        return parameters

    def flatten(self, parameters: Parameters) -> Array:
        """The inverse of `unflatten`."""
        draws = np.shape(parameters["scale"])[len(self.sizes["scale"]) :]
        return np.concatenate([np.reshape(parameters[name], (-1, *draws)) for name in self.sizes])

    def parameters(self, free: Array) -> Parameters:
        """The parameters that a free vector stands for."""
        return self.unflatten(self.flat(free))

    def free(self, parameters: Parameters) -> Array:
        """The inverse of `parameters`."""
        flat = self.flatten(parameters)
        free, shares = flat[self._free], self._last >= 0
        free[shares] -= flat[self._last[shares]]
        return free
