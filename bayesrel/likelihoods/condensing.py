"""Many records as a few hundred weighted ones, with nearly the same likelihood.

Among records of one kind, the log-likelihood is smooth in their log ages. So those are cut into
cells, and a cell's records give way to two along each of its axes, which keep the first three
moments there: a Gauss rule. Late entry is a suspension with a negative weight.
"""

from dataclasses import replace

import numpy as np

from bayesrel.laws import ops
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.design import Design
from bayesrel.likelihoods.records import Records, group_numbers

# Cells along each axis, by the number of axes, before any refinement.
_CELLS = {1: 96, 2: 20, 3: 9, 4: 6}
# The records at either end are kept as they are: a threshold or a steep law turns on them.
_KEPT = 16


def condense(records: Records, design: Design, fineness: int) -> Records | None:
    """Records with 3^fineness times the usual cells; None unless that at least halves them."""
    size = len(records.units)
    if records.cells.max() > size // 8:
        return None
    whole = np.zeros(size, bool) if records.cutoff is None else np.isfinite(records.cutoff)
    if (late := (records.entry > 0) & ~whole).any():
        entering = records.take(late)
        entering = entering.surviving(entering.entry, -entering.units)
        records = records.joined(entering)
        records = replace(
            records, entry=np.append(records.entry[:size] * whole, 0 * entering.entry)
        )
    ages = [records.lower, np.where(records.bracketed, records.upper - records.lower, 0)]
    if records.cutoff is not None:
        ages += [records.entry, np.nan_to_num(records.cutoff - records.last_seen, posinf=0)]
    apart = [*(x > 0 for x in ages), records.units > 0, *np.packbits(records.candidates, 0)]
    apart += [records.cells, *(x for x in [records.report] if x is not None)]
    if records.cutoff is not None:
        apart.append(np.isfinite(records.cutoff))
    if not design.stresses.constant:  # the hazard jumps at each step
        starts = np.unique(design.stresses.starts)  # type: ignore[attr-defined]
        apart += [np.searchsorted(starts, x) for x in (records.lower, records.last_seen)]
    kinds = group_numbers(apart, len(records.units))
    if kinds.max() > size // 8:
        return None
    order = np.argsort(kinds.astype(np.min_scalar_type(kinds.max())), kind="stable")
    parts = [
        _of_one_kind(records, members, [x[members] for x in ages], fineness)
        for members in np.split(order, np.cumsum(np.bincount(kinds))[:-1])
    ]
    fewer = parts[0].joined(*parts[1:])
    return fewer if len(fewer.units) <= size // 2 else None


def _of_one_kind(records: Records, members: Array, ages: list[Array], fineness: int) -> Records:
    axes = [i for i, x in enumerate(ages) if x[0] > 0]
    if not axes:
        return records.take(members).merged()
    logs = np.log([ages[i] for i in axes])
    if axes[:2] == [0, 1]:  # an interval's width, in proportion to its start
        logs[1] -= logs[0]
    # A small kind has small errors, and so needs fewer cells.
    count = _CELLS[len(axes)] * min(1.0, len(members) / 30_000) ** 0.35
    count = int(count * 3 ** (fineness / len(axes))) + 1
    if len(members) < 4 * count:
        return records.take(members)
    cell, kept = _cells(logs, count), np.zeros(len(members), bool)
    if len(members) > 30 * _KEPT:
        ends = np.argpartition(ages[0] + ages[1], [_KEPT, -_KEPT])
        kept[ends[:_KEPT]] = kept[ends[-_KEPT:]] = True
    kept |= np.bincount(cell, ~kept)[cell] <= 2 * len(axes)
    units = records.units[members]
    points, weights = _gauss(logs, np.abs(units) * ~kept, cell)
    if axes[:2] == [0, 1]:
        points[1] += points[0]
    lower, width, entry, slack = (
        ops.exp(points[axes.index(i)]) if i in axes else 0 * weights for i in range(4)
    )
    like = records.take(np.full(len(weights), members[0]))
    upper = np.where(like.failed, lower + width, np.inf)
    cutoff = None if like.cutoff is None else np.where(like.cutoff < np.inf, upper + slack, np.inf)
    units = weights * np.sign(units[0])
    made = replace(like, lower=lower, upper=upper, entry=entry, cutoff=cutoff, units=units)
    return records.take(members[kept]).joined(made)


def _cells(logs: Array, count: int) -> Array:
    """Cells that are neither wide nor crowded: the edges of an even grid, and of one by rank."""
    cell = np.zeros(logs.shape[1], dtype=np.intp)
    for x in logs:
        fine = ((x - x.min()) * (4095 / (np.ptp(x) or 1))).astype(np.intp)
        by_rank = np.cumsum(np.bincount(fine, minlength=4096)) / len(x)
        place = ((by_rank + np.arange(4096) / 4095) / 2 * (count - 1e-9)).astype(np.intp)
        cell = cell * count + place[fine]
    return cell


@np.errstate(all="ignore")
def _gauss(x: Array, weights: Array, cell: Array) -> tuple[Array, Array]:
    """Two points along each principal axis of each cell, axes by points, and their weights."""
    size, total = len(x), np.bincount(cell, weights)

    def mean(values: Array) -> Array:
        return np.nan_to_num(np.bincount(cell, weights * values) / total)

    centre = np.array([mean(row) for row in x])
    x = x - centre[:, cell]
    variances, axes = np.linalg.eigh(np.transpose([[mean(a * b) for a in x] for b in x]))
    along = x if size == 1 else np.einsum("nij,in->jn", axes[cell], x)
    # Each axis has 1 / size of the weight, and so must have size times the moments.
    sd = np.sqrt(np.maximum(size * variances.T, 0))
    lean = np.where(sd > 1e-9, size * np.array([mean(a * a * a) for a in along]) / sd**3, 0) / 2
    steps = np.array([lean - np.hypot(1, lean), lean + np.hypot(1, lean)])
    shares = np.abs(steps[::-1]) / (2 * np.hypot(1, lean)) * total / size
    points = centre[:, None, None] + np.einsum("cij,sjc->isjc", axes, steps * sd)
    return points[:, shares > 0], shares[shares > 0]
