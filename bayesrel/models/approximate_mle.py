"""Approximate maximum likelihood by NumPy alone, for checks and for tuning a sampler.

A check may try a dozen models. Building the graph of one model's gradient takes 0.1 to 0.6 s, many
times longer than the fit itself, so these fits take their derivatives by central differences.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from bayesrel.arrays import Bools, Floats
from bayesrel.backend.optimizer import LocalMaximum, maximize_roughly
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models.condensed import refinements
from bayesrel.models.spec import ModelSpec
from bayesrel.models.starting_values import first_guess, standard_basis
from bayesrel.priors.variables import Slot, value_of

#: An automatic check is skipped if one iteration needs more hazard evaluations than this.
AFFORDABLE = 3e6
# The largest accepted gap between the condensed and the full log-likelihood at a maximum.
_MISS = 0.25
# The precision of the normal penalty that gives an estimate to a group with no failure.
_PENALTY = 0.3
_Names = Collection[str]


def work(spec: ModelSpec, size: int, starts: int = 1, **options: int) -> float:
    """Estimate the hazard evaluations in one optimizer iteration with `size` free variables.

    The estimate is for the condensed likelihood, which takes `options`.
    """
    return _work(spec.likelihood.condensed(**options), size, starts)


def _work(likelihood: Likelihood, size: int, starts: int) -> float:
    return float(size * (size + 1) + 7) * starts * likelihood.cost


def from_starts(spec: ModelSpec, starts: Sequence[Floats], **options: int) -> list[LocalMaximum]:
    """Maximize the likelihood from each starting vector, and return one result for each.

    The search uses the condensed likelihood, but the log-likelihood that is returned is that of the
    full data. If the two disagree at a maximum, the search is repeated with more rows. If that
    would take too long, the result's value is NaN.
    """
    basis, left = standard_basis(spec), list(range(len(starts)))
    found = [LocalMaximum(start, np.nan, 0 * basis, reached=False) for start in starts]
    first = np.linalg.solve(basis, np.transpose(starts)).T

    def totals(likelihood: Likelihood, x: Floats) -> Floats:
        sets = spec.parameters(basis @ np.hstack(list(x)))
        return likelihood.totals(sets).reshape(len(x), -1)

    for attempt, rows in enumerate(refinements(spec.likelihood, **options)):
        if attempt and _work(rows, len(basis), len(left)) > AFFORDABLE:
            break
        maxima = maximize_roughly(partial(totals, rows), first[left], None, 25, 1e-3)
        exact = totals(spec.likelihood, np.array([each.point[:, None] for each in maxima]))[:, 0]
        for i, each, full in zip(list(left), maxima, exact, strict=True):
            if rows is spec.likelihood or np.isclose(full, each.value, rtol=1e-7, atol=_MISS):
                found[i] = replace(each, point=basis @ each.point, value=float(full), basis=basis)
                left.remove(i)
        if not left:
            break
    return found


def profile(spec: ModelSpec, start: Parameters, held: Collection[Slot] = ()) -> float:
    """The profile log-likelihood, with the elements in `held` fixed at their values in `start`.

    What is held is the variable that each one's prior is stated on, such as a B10 life.

    Every other parameter is free, whatever its prior or fixed value.
    """
    slots = []
    for slot in spec.slots:
        if slot in held:
            slots.append(replace(slot, prior=float(value_of(spec, slot, start)[0])))
        elif len(slot.members) == 1:  # a lone share is always 1
            slots.append(slot)
        else:
            slots.append(replace(slot, variable=slot.parameter, prior=None))
    rest = replace(spec, slots=tuple(slots))
    if not rest.free:
        return float(spec.likelihood.totals(start.take(None))[0])
    return from_starts(rest, [rest.packing.free(start)])[0].value


class GroupedLikelihood:
    """The likelihood of groups that each have their own values, and share only a few.

    All the groups are optimized side by side, so the work grows only in proportion to the data.
    `rows` is by default the condensed likelihood, unchecked, which is enough for tuning. The
    parameters named in `held` stay at their starting values.

    Attributes
    ----------
    columns
        Indices into the free vector, with one row per variable and one column per group. A shared
        variable has the same index in every column.
    slots
        Each variable's first slot.
    """

    def __init__(self, spec: ModelSpec, held: _Names = (), rows: Likelihood | None = None) -> None:
        self.spec, self.rows = spec, rows or spec.likelihood.condensed()
        count, weights = len(spec.coords["group"]), self.rows.weights
        places: dict[tuple[object, ...], list[int]] = {}
        for i, (slot, member) in enumerate(spec.packing.coordinates):
            if slot.parameter in self.rows.declared and slot.parameter not in held:
                at = [slot.place(dim) for dim in slot.declared.dims if dim != "group"]
                places.setdefault((slot.parameter, member, *at), []).append(i)
        self.columns = np.array([np.broadcast_to(row, count) for row in places.values()])
        self.slots = [spec.packing.coordinates[row[0]][0] for row in places.values()]
        spans = [self.rows.spans[s.at[-1]] if s.parameter == "slope" else 1 for s in self.slots]
        self._units = 1 / np.array(spans)[:, None]
        cells = self.rows.groups, np.arange(len(weights))
        self._by_group = csr_array((weights, cells), shape=(count, len(weights)))

    def maximize(
        self, start: Floats, tied: _Names = (), penalty: float = 0.0, counted: Bools | bool = True
    ) -> tuple[Floats, list[LocalMaximum]]:
        """Return the free parameter vector at the maximum, and a `LocalMaximum` for each group.

        The parameters in `tied` keep one value in all groups. `penalty` is the precision of a
        normal penalty that holds each group's own values near their start. Only the `counted`
        groups enter the likelihood.
        """
        shared = np.array([s.place("group") is None or s.parameter in tied for s in self.slots])
        first = start[self.columns.T] / self._units.T

        def function(x: Floats) -> Floats:
            free = np.tile(start[:, None], x.shape[-1])
            free[self.columns.T] = x * self._units
            values = self.rows.table(self.spec.parameters(free), self._by_group)
            values = values - penalty / 2 * ((x - first[..., None])[:, ~shared] ** 2).sum(axis=1)
            return np.where(np.reshape(counted, (-1, 1)), values, 0.0)

        found, free = maximize_roughly(function, first, shared), start.copy()
        free[self.columns.T] = np.array([each.point for each in found]) * self._units.T
        return free, found


def group_estimates(spec: ModelSpec) -> tuple[Floats, Floats]:
    """Rough estimates of the free parameters in each group, and their observed information.

    A weak normal penalty keeps the estimate finite for a group with no failures.
    """
    likelihood, free, information = spec.likelihood, first_guess(spec), np.zeros(len(spec.labels))
    if likelihood.prefers_swapping or not likelihood.smooth:
        return free, information
    # The penalty pulls towards the estimate for all the groups as one, where that exists.
    groups = GroupedLikelihood(spec)
    common = groups.maximize(free, tied=spec.declared)[0]
    if likelihood.unidentified(spec.packing.fixed) or not np.abs(common).max() < 60:
        groups, common = GroupedLikelihood(spec, held=set(spec.declared) - {"scale"}), free
    free, maxima = groups.maximize(common, penalty=_PENALTY)
    information[groups.columns.T] = [np.diag(each.curvature) - _PENALTY for each in maxima]
    return free, np.maximum(information, 0)
