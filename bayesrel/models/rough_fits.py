"""Maximum likelihood by NumPy alone, for checks and for tuning a sampler. Nothing compiles."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from bayesrel.arrays import Array
from bayesrel.backend.batch_climb import Summits, climb_together
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models.guesses import standard_basis
from bayesrel.models.spec import ModelSpec
from bayesrel.models.statements import stated
from bayesrel.priors.assignment import Slot

#: Cells of likelihood in one iteration, beyond which a check that nobody asked for is left out.
AFFORDABLE = 3e6
# How far condensed rows may miss the full log-likelihood at the end of a climb.
_MISS = 0.25


def refinements(likelihood: Likelihood, **options: int) -> Iterator[Likelihood]:
    """The likelihood on condensed rows, ever more of them, and last of all on every row."""
    for fineness in range(3):
        if (fewer := likelihood.condensed(fineness, **options)) is likelihood:
            break
        yield fewer
    yield likelihood


def work(spec: ModelSpec, size: int, starts: int = 1, **options: int) -> float:
    """The cells of likelihood in one iteration over this many variables, after condensing."""
    return _work(spec.likelihood.condensed(**options), size, starts)


def _work(likelihood: Likelihood, size: int, starts: int) -> float:
    return float(size * (size + 1) + 7) * starts * likelihood.cost


def from_starts(spec: ModelSpec, starts: Sequence[Array], **options: int) -> Summits:
    """Climb from several free vectors. The curvatures are in the units of `standard_basis`.

    The climbs use condensed rows, and the values are those of all the rows. Condensed rows can have
    false peaks, so a climb that ends where the two disagree is made again on more rows. If those
    are too many, its value is NaN.
    """
    basis, count = standard_basis(spec), len(starts)
    first, size, left = np.linalg.solve(basis, np.transpose(starts)), len(basis), np.arange(count)
    points, values = basis @ first, np.full(count, np.nan)
    curvatures, reached = np.zeros((count, size, size)), np.zeros(count, bool)

    def totals(likelihood: Likelihood, x: Array) -> Array:
        sets = spec.parameters(basis @ x.reshape(len(x), -1))
        return likelihood.totals(sets).reshape(x.shape[1:])

    for attempt, fewer in enumerate(refinements(spec.likelihood, **options)):
        if attempt and _work(fewer, size, len(left)) > AFFORDABLE:
            break
        found = climb_together(partial(totals, fewer), first[:, left], None, 25, 1e-3)
        full: Array = found.values
        sound: Array = np.ones(len(left), bool)
        if fewer is not spec.likelihood:
            full = totals(spec.likelihood, found.points)
            sound = np.isclose(full, found.values, rtol=1e-7, atol=_MISS)
        done, left = left[sound], left[~sound]
        points[:, done], values[done] = basis @ found.points[:, sound], full[sound]
        curvatures[done], reached[done] = found.curvatures[sound], found.reached[sound]
        if not len(left):
            break
    return Summits(points, values, curvatures, reached)


def profile(spec: ModelSpec, start: Parameters, held: Collection[Slot] = ()) -> float:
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
    rest = replace(spec, slots=tuple(slots))
    if not rest.free:
        return float(spec.likelihood.totals(start.take(None))[0])
    return float(from_starts(rest, [rest.packing.free(start)]).values[0])


class GroupedClimb:
    """A model whose groups each have their own values, and share only a few.

    It climbs on `rows`: by default the condensed ones, unchecked, which is enough for tuning.

    Attributes
    ----------
    columns
        Variables by groups: places in the free vector. A shared variable has one throughout.
    slots
        Each variable's first slot.
    """

    def __init__(
        self, spec: ModelSpec, held: Collection[str] = (), rows: Likelihood | None = None
    ) -> None:
        self.spec, self.likelihood = spec, rows or spec.likelihood.condensed()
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
