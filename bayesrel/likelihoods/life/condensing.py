"""Condense many records into a few hundred weighted ones with nearly the same likelihood.

Among records with the same covariates, candidates and type of censoring, the log-likelihood is a
smooth function of the log ages. So the log ages are binned into cells, and each cell's records are
replaced by two weighted points per axis that preserve the first three moments, as in Gaussian
quadrature. A term that only multiplies or divides by a reliability, such as late entry, becomes a
suspension whose weight may be negative.
"""

from dataclasses import replace

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import Records, group_numbers, one_of_each
from bayesrel.predictors.design import Design

# Maps the number of axes to the cells along each one, for many records and before refinement.
_CELLS = {1: 96, 2: 20, 3: 9, 4: 6}
# A threshold's estimate depends on the earliest failures, so this many are kept as they are.
_KEPT = 32
_MANY_SETS = 16


def condense(records: Records, design: Design, fineness: int) -> Records | None:
    """Return condensed records, or None if that wouldn't at least halve their number.

    Each step in `fineness` triples the number of cells.
    """
    size, parts = len(records.units), []
    if records.cells.max() > size // 8:
        return None
    # The errors of groups and levels add like noise, and each falls as its cells' fourth power.
    cells = 3.0**fineness * max(1, records.cells.max() / 50) ** (1 / 8)
    separable = np.ones(size, bool) if records.cutoff is None else np.isinf(records.cutoff)
    if (late := (records.entry > 0) & separable).any():
        entering = records.take(late)
        entering = entering.surviving(entering.entry, -entering.units)
        records = replace(records, entry=records.entry * ~late)
        records = records.joined(replace(entering, entry=0 * entering.entry))
    if len(records.candidates) > 4 and len(records.candidate_sets()[1]) > _MANY_SETS:
        # Only a failure's log hazard depends on its set, and that is nearly straight in log age.
        # So a few points serve for each set, and their survival is exchanged for the true one.
        exact = (records.lower == records.upper) & (records.entry == 0)
        exact[:size] &= separable
        if exact.any():
            true = records.take(exact)
            parts = [rough := _condensed(true, design, cells / 1.8)]
            back = rough.surviving(rough.lower, -rough.units)
            records = records.take(~exact).joined(true.surviving(true.lower, true.units), back)
    fewer = _condensed(records, design, cells).joined(*parts)
    return fewer if len(fewer.units) <= size // 2 else None


def _condensed(records: Records, design: Design, fineness: float) -> Records:
    """Condense the records separately for each pattern of censoring and truncation."""
    ages = {0: records.lower}
    if records.is_interval.any():
        ages[1] = np.where(records.is_interval, records.upper - records.lower, 0)
    apart = [records.units > 0, *records.packed, records.cells]
    if records.cutoff is not None:
        ages |= {2: records.entry, 3: np.nan_to_num(records.cutoff - records.last_seen, posinf=0)}
        apart.append(np.isfinite(records.cutoff))
    if records.report is not None:
        apart.append(records.report)
    if not design.stresses.constant:  # the hazard jumps at each step
        starts = np.unique(design.stresses.starts)  # type: ignore[attr-defined]
        apart += [np.searchsorted(starts, x) for x in (records.lower, records.last_seen)]
    # Each bit marks an axis on which the record has a nonzero age.
    patterns: Array = sum((x > 0) * np.uint8(1 << axis) for axis, x in ages.items())
    if design.has_threshold and len(patterns) > _KEPT:
        patterns[np.argpartition(records.upper, _KEPT)[:_KEPT]] = 0
    parts = []
    for pattern in np.flatnonzero(np.bincount(patterns)):
        own = slice(None) if (patterns == pattern).all() else patterns == pattern
        part, axes = records.take(own), {i: x[own] for i, x in ages.items() if pattern >> i & 1}
        kinds = group_numbers((x[own] for x in apart), len(part.units))
        parts.append(_along(part, axes, kinds, fineness) if axes else part)
    return parts[0].joined(*parts[1:])


def _along(records: Records, ages: dict[int, Array], kinds: Array, fineness: float) -> Records:
    """Condense records that share one pattern of censoring and truncation.

    `ages` holds the ages to bin, such as an interval's start and width. Records with different
    `kinds` are kept apart.
    """
    logs, relative = np.log(list(ages.values())), list(ages)[:2] == [0, 1]
    if relative:  # an interval's width, in proportion to its start
        logs[1] -= logs[0]
    cell = _cells(logs, kinds, fineness)
    sparse = np.bincount(cell) <= 2 * len(ages)
    points, weights, sources = _gauss(logs, np.abs(records.units), cell, sparse)
    if relative:
        points[1] += points[0]
    found = dict(zip(ages, ops.exp(points), strict=True))
    lower, width, entry, slack = (found.get(i, 0 * weights) for i in range(4))
    like = records.take(one_of_each(cell)[sources])
    upper = np.where(like.failed, lower + width, np.inf)
    cutoff = None if like.cutoff is None else np.where(like.cutoff < np.inf, upper + slack, np.inf)
    units = weights * np.sign(like.units)
    made = replace(like, lower=lower, upper=upper, entry=entry, cutoff=cutoff, units=units)
    return records.take(np.flatnonzero(sparse[cell])).joined(made)


def _cells(logs: Array, kinds: Array, fineness: float) -> Array:
    """Assign each record to a cell. Cells are narrower near the mean, where data are dense."""
    rows = np.bincount(kinds)
    # A small kind has small errors, and so needs fewer cells.
    counts = _CELLS[len(logs)] * np.minimum(1, rows / 30_000) ** 0.35 * fineness ** (1 / len(logs))
    counts = counts.astype(np.intp) + 1
    cell, mine = np.zeros_like(kinds), counts[kinds]
    for x in logs.astype(np.float32):
        low, high = np.full(len(rows), np.inf, x.dtype), np.full(len(rows), -np.inf, x.dtype)
        np.minimum.at(low, kinds, x)
        np.maximum.at(high, kinds, x)
        even = (x - low[kinds]) / (high - low + np.float32(1e-6))[kinds]
        near = 8 * (even - (np.bincount(kinds, even) / rows).astype(x.dtype)[kinds])
        place = (even + (1 + near / (1 + np.abs(near))) / 2) * np.float32(0.4999)
        cell = cell * mine + (place * mine).astype(np.intp)
    sizes = counts ** len(logs)
    return cell + (np.cumsum(sizes) - sizes)[kinds]


@np.errstate(all="ignore")
def _gauss(x: Array, weights: Array, cell: Array, skipped: Array) -> tuple[Array, Array, Array]:
    """Replace each cell's records by two weighted points along each of its principal axes.

    Return the points, with one row per axis and one column per point, their weights, and each
    point's cell. The cells marked in `skipped` get no points.
    """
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
    shares = np.abs(steps[::-1]) / (2 * np.hypot(1, lean)) * total * ~skipped / size
    points = centre[:, None, None] + np.einsum("cij,sjc->isjc", axes, steps * sd)
    return points[:, shares > 0], shares[shares > 0], np.nonzero(shares > 0)[-1]
