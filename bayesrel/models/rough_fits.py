"""Maximum likelihood by NumPy alone, for checks and for tuning a sampler. Nothing compiles."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from bayesrel.engine.batch_climb import Summits, climb_together
from bayesrel.laws.ops import Array
from bayesrel.laws.parameters import Parameters
from bayesrel.models.assignment import Slot
from bayesrel.models.guesses import standard_basis
from bayesrel.models.spec import Spec
from bayesrel.models.statements import stated

#: Cells of likelihood in one iteration, beyond which a check that nobody asked for is left out.
AFFORDABLE = 3e6


def work(spec: Spec, size: int, starts: int = 1) -> float:
    """The cells of likelihood in one iteration over this many variables."""
    likelihood = spec.likelihood.condensed()
    return float(size * (size + 1) + 7) * starts * likelihood.cost


def from_starts(spec: Spec, starts: Sequence[Array], iterations: int = 25) -> Summits:
    """Climb from several free vectors. The curvatures are in the units of `standard_basis`."""
    basis, likelihood = standard_basis(spec), spec.likelihood.condensed()

    def function(x: Array) -> Array:
        sets = spec.parameters(basis @ x.reshape(len(x), -1))
        return likelihood.totals(sets).reshape(x.shape[1:])

    found = climb_together(
        function, np.linalg.solve(basis, np.transpose(starts)), None, iterations, 1e-3
    )
    return found._replace(points=basis @ found.points)


def profile(spec: Spec, start: Parameters, held: Collection[Slot] = ()) -> float:
    """The highest log-likelihood with some slots' variables as they are at `start`.

    Every other parameter is free, whatever its prior or fixed value.
    """
    slots = [
        replace(slot, prior=float(stated(spec, slot, start)[0]))
        if slot in held
        else (
            slot if len(slot.members) == 1 else replace(slot, variable=slot.parameter, prior=None)
        )
        for slot in spec.slots
    ]
    partial = replace(spec, slots=tuple(slots))
    if not partial.free:
        return float(spec.likelihood.condensed().totals(start.take(None))[0])
    return float(from_starts(partial, [partial.packing.free(start)]).values[0])


class GroupedClimb:
    """A model whose groups each have their own values, and share only a few.

    Attributes
    ----------
    columns
        Variables by groups: places in the free vector. A shared variable has one throughout.
    slots
        Each variable's first slot.
    """

    def __init__(self, spec: Spec, held: Collection[str] = ()) -> None:
        self.spec, self.likelihood = spec, spec.likelihood.condensed()
        count = len(spec.coords["group"])
        places: dict[tuple[object, ...], list[int]] = {}
        for i, (slot, member) in enumerate(spec.packing.coordinates):
            if slot.parameter in self.likelihood.declared and slot.parameter not in held:
                at = [slot.place(dim) for dim in slot.declared.dims if dim != "group"]
                places.setdefault((slot.parameter, member, *at), []).append(i)
        self.columns = np.array([np.broadcast_to(row, count) for row in places.values()])
        self.slots = [spec.packing.coordinates[row[0]][0] for row in places.values()]
        self.units = np.array(
            [
                1 / self.likelihood.spans[s.at[-1]] if s.parameter == "slope" else 1
                for s in self.slots
            ]
        )
        records = np.arange(len(self.likelihood.weights))
        cells = self.likelihood.weights, (self.likelihood.groups, records)
        self._summed = csr_array(cells, shape=(count, len(records)))

    def climb(
        self, start: Array, tied: Collection[str] = (), pull: float = 0.0, counted: Array = True
    ) -> tuple[Array, Summits]:
        """The free vector at the top, and each group's own summit.

        The parameters in `tied` keep one value in all groups. `pull` is the precision of a penalty
        that holds each group's own values near their start. Only `counted` groups have a say.
        """
        own = np.array(
            [s.place("group") is not None and s.parameter not in tied for s in self.slots]
        )
        first = start[self.columns] / self.units[:, None]

        def function(x: Array) -> Array:
            free = np.tile(start[:, None], x.shape[-1])
            free[self.columns] = x * self.units[:, None, None]
            values = self.likelihood.table(self.spec.parameters(free), self._summed)
            values = values - pull / 2 * ((x - first[..., None])[own] ** 2).sum(axis=0)
            return np.where(np.reshape(counted, (-1, 1)), values, 0.0)

        found, free = climb_together(function, first, ~own), start.copy()
        free[self.columns] = found.points * self.units[:, None]
        return free, found
