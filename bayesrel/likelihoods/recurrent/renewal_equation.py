"""The renewal equation m = f + m * f for any family, solved on a mesh that is even in log age.

Its solution, the renewal density m, gives the renewal function and the age of the part in a socket
when records begin. The kernels know no family. They read a `hazard_table`, which is in units of
the scale, so one solution serves every scale and every stress.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented

from bayesrel.arrays import Array, Floats, Ints
from bayesrel.backend.jit import kernel
from bayesrel.backend.kernel_op import KernelOp
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import group_numbers, one_of_each
from bayesrel.likelihoods.recurrent.part_distribution import STEP, PartDistribution

_FIRST, _PER_UNIT, _NODES = -14, 16, 417
_GRID = _FIRST + np.arange(_NODES) / _PER_UNIT

# A Gauss-Legendre rule for each half of an integral over the age of the part in service.
_YOUNG, _OLD = 24, 16
_ROOTS, _WEIGHTS = np.hstack([np.polynomial.legendre.leggauss(n) for n in (_YOUNG, _OLD)])
_ROOTS, _WEIGHTS = (1 + _ROOTS) / 2, _WEIGHTS / 2
#: The ages that stand for a part in service. The last is the system's own: an original part.
AGES = _YOUNG + _OLD + 1
_FINEST, _MOST_STEPS = 0.002, 6000
# The spacing of the lattice of log shapes.
_SPACING = 0.04
# Past this log age, over the scale, the count is age / mean life. The mesh's own last rate can be
# off by 0.1%, which is enough to make an overhaul look cheaper than running to failure.
_LONG_RUN = 200

_Mesh = tuple[float, float, float, float, float]


@np.errstate(all="ignore")
def hazard_table(dist: PartDistribution) -> Array:
    """Return a row for each set of shapes: log H and then log(t h), on a grid of log(t / scale)."""
    return ops.concatenate(dist.family.hazards(_GRID[None], *dist.widened().shapes), axis=1)


@kernel
def _cubic_weights(t: Array) -> tuple[Array, Array, Array, Array]:
    """Return the Lagrange weights at t of the nodes -1, 0, 1 and 2."""
    inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
    return inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)


@kernel
def _read(table: Floats, u: float) -> tuple[float, float]:
    """Interpolate log H and log(t h) from a table at u: cubically inside it, linearly outside."""
    at = (u - _FIRST) * _PER_UNIT
    i = int(min(at, _NODES - 3.0)) if at > 1 else 1
    t = at - i
    if t < -1:
        a, b, c, d = -t, 1 + t, 0.0, 0.0
    elif t > 2:
        a, b, c, d = 0.0, 0.0, 2 - t, t - 1
    else:
        a, b, c, d = _cubic_weights(t)
    j = i + _NODES
    log_cumhaz = a * table[i - 1] + b * table[i] + c * table[i + 1] + d * table[i + 2]
    return log_cumhaz, a * table[j - 1] + b * table[j] + c * table[j + 1] + d * table[j + 2]


@kernel
def _density(table: Floats, u: float) -> float:
    """Return t f(t)."""
    log_cumhaz, log_hazard = _read(table, u)
    return np.exp(log_hazard - np.exp(log_cumhaz))


@kernel
def _reaching(table: Floats, log_cumhaz: float) -> float:
    """Return the log age at which log H has this value."""
    i = 1
    while i < _NODES - 1 and table[i] < log_cumhaz:
        i += 1
    return _FIRST + (i - (table[i] - log_cumhaz) / (table[i] - table[i - 1])) / _PER_UNIT


@kernel
def _mesh(table: Floats) -> _Mesh:
    """Return the first log age, the step, the log median and oldest life, and the grading power.

    Each is rounded, so that the mesh stands still under a small change of the distribution.
    """
    spread = _reaching(table, 0.327) - _reaching(table, -1.246)
    # Waves of renewals last for a number of lives that goes as 1 / spread².
    step = max(min(0.17 * spread**2, 0.15 * spread, 0.35), _FINEST)
    step = 2 ** (np.floor(2 * np.log2(step)) / 2)
    first = step * (np.floor(max(_reaching(table, -8.0), -200.0) / step) - 5)
    median, oldest = np.rint(2 * _reaching(table, -0.367)) / 2, _reaching(table, 3.0)
    return first, step, median, np.ceil(16 * min(oldest, 200.0)) / 16, np.ceil(1.7 * spread)


@kernel
def _graded(power: float) -> Floats:
    """Return nodes on (0, 1) and weights, crowded towards 0, where a density may be infinite."""
    rule = np.empty((2, AGES - 1))
    for q in range(AGES - 1):
        p = min(max(power, 2.0 if q < _YOUNG else 1.0), 12.0)
        rule[0, q] = _ROOTS[q] ** p
        rule[1, q] = _WEIGHTS[q] * p * rule[0, q] / _ROOTS[q]
    return rule


@kernel
def _split(graded: Floats, median: float, oldest: float, rule: Floats) -> None:
    """Fill `rule` with a quadrature rule over the age of the part in service.

    Its rows are the part's age, the system's age at its installation, and the weight. The ages are
    fractions of the system's age, and `median` and `oldest` are logs of such fractions.
    """
    reach, unit = np.exp(min(oldest, 0.0)), np.exp(min(median, 30.0))
    length = np.log1p(reach / 2 / unit)
    for q in range(AGES - 1):
        away = unit * np.expm1(graded[0, q] * length)
        rule[0, q] = away if q < _YOUNG else reach - away
        rule[1, q] = 1 - away if q < _YOUNG else 1 - reach + away
        rule[2, q] = graded[1, q] * length * (unit + away)


@kernel
def _between(values: Floats, at: float, last: int) -> tuple[float, float]:
    """Interpolate `values[:last + 1]` by a quintic. Also return the weight of `values[last]`."""
    i = min(max(int(at) - 2, 0), last - 5)
    t = at - i
    a, b, c = t * (t - 1), (t - 2) * (t - 3), (t - 4) * (t - 5)
    top = a * b * (t - 4) / 120
    total = b * c * (5 * t * values[i + 1] - (t - 1) * values[i]) / 120
    total += a * c * ((t - 2) * values[i + 3] - (t - 3) * values[i + 2]) / 12
    total += top * values[i + 5] - a * b * (t - 5) * values[i + 4] / 24
    return total, top if i + 5 == last else 0.0


@kernel
def _solve(table: Floats, mesh: _Mesh, graded: Floats, until: float) -> Floats:
    """Solve the renewal equation for t m(t) on the mesh, where m is the renewal density.

    It stops at the log age `until`, or earlier if m has long been constant.
    """
    first, step, median, oldest, _ = mesh
    steps = (min(until, oldest + 6) - first) / step + 5
    rates = np.zeros(int(min(steps, _MOST_STEPS)) if steps > 8 else 8)
    rule = np.empty((3, AGES - 1))
    for i in range(len(rates)):
        u = first + i * step
        if i < 5:
            rates[i] = _density(table, u)
            continue
        _split(graded, median - u, oldest - u, rule)
        mass, known, own = 0.0, 0.0, 0.0
        for q in range(AGES - 1):
            chance = rule[2, q] * _density(table, u + np.log(rule[0, q])) / rule[0, q]
            before = u + np.log(rule[1, q])
            if before > first:
                rate, weight = _between(rates, (before - first) / step, i)
            else:
                rate, weight = _density(table, before), 0.0
            mass += chance
            known += chance * rate / rule[1, q]
            own += chance * weight / rule[1, q]
        # An error in the rule's total would compound with every renewal.
        correction = -np.expm1(-np.exp(_read(table, u)[0])) / (mass + 1e-300)
        least = _density(table, u)
        rates[i] = max((least + correction * known) / (1 - correction * own), least)
    return rates


@kernel
def _weigh(table: Floats, mesh: _Mesh, rates: Floats, rule: Floats, u: float, out: Floats) -> None:
    """Fill `out` with the log weights of a rule's ages, for an entry at the log age u."""
    last, total = len(rates) - 1, np.exp(-np.exp(_read(table, u)[0]))
    for q in range(AGES - 1):
        before = u + np.log(rule[1, q])
        at, rate = (before - mesh[0]) / mesh[1], _density(table, before)
        if at > last:
            rate = rates[last] * np.exp((at - last) * mesh[1])
        elif at > 0:
            rate = max(rate, _between(rates, at, last)[0])
        out[q] = rule[2, q] * rate / rule[1, q] + 1e-300
        total += out[q] * np.exp(-np.exp(_read(table, u + np.log(rule[0, q]))[0]))
    out[AGES - 1] = 1.0
    # The weights must give a total probability of 1, and normalizing cancels most of the error.
    for q in range(AGES):
        out[q] = np.log(out[q] / total)


@kernel
def _fill_entries(log_entries: Floats, tables: Floats, which: Ints, outputs: Array) -> None:
    """Fill the outputs of `AgeAtEntry`: ages a and log weights w of the part in service at entry.

    Σ w R(a + d) is then the probability that it lasts for d more.
    """
    (shares, weights, stepped), rule = outputs, np.empty((3, AGES - 1))
    for dist in range(tables.shape[1]):
        mesh, own = _mesh(tables[0, dist]), np.flatnonzero(which == dist)
        if not np.isfinite(sum(mesh)):
            continue
        graded = _graded(mesh[4])
        for variant in range(len(tables)):
            table = tables[variant, dist]
            rates = _solve(table, mesh, graded, log_entries[own].max())
            for i in own:
                u, out = log_entries[i], stepped[variant - 1, i] if variant else weights[i]
                rounded = np.floor(16 * u) / 16
                _split(graded, mesh[2] - rounded, mesh[3] - rounded, rule)
                _weigh(table, mesh, rates, rule, u, out)
                if variant == 0:
                    _weigh(table, mesh, rates, rule, u + STEP, stepped[-1, i])
                    for q in range(AGES):
                        shares[i, q] = rule[0, q] if q < AGES - 1 else 1.0


class AgeAtEntry(KernelOp):
    """The age distribution of the part in a socket at each entry, as a quadrature rule.

    The inputs are a matrix with a row for each shape and a last row of log entry ages over the
    scale; hazard tables, at those shapes and then `STEP` further in each; and each entry's table.
    The outputs are the possible ages over the entry age, their log weights, and those weights after
    a step in each row of the matrix. The ages are held fixed in the gradient, as a mesh is. All are
    NaN for a distribution whose table can't be read.
    """

    itypes = pt.dmatrix, pt.dtensor3, pt.lvector
    otypes = pt.dmatrix, pt.dmatrix, pt.dtensor3

    @staticmethod
    def allocate(inputs: tuple[Array, ...]) -> tuple[Floats, Floats, Floats]:
        stepped = np.full((len(inputs[1]), len(inputs[2]), AGES), np.nan)
        return stepped[0].copy(), stepped[0].copy(), stepped

    @staticmethod
    def fill(inputs: tuple[Array, ...], outputs: tuple[Floats, ...]) -> None:
        _fill_entries(inputs[0][-1], inputs[1], inputs[2], outputs)

    def connection_pattern(self, node: object) -> list[list[bool]]:
        return [[False, True, True], [False] * 3, [False] * 3]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        none = [DisconnectedType()(), DisconnectedType()()]
        if not isinstance(grads[2].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0]), *none]
        return [((outputs[2] - outputs[1]) * grads[1]).sum(axis=-1) / STEP, *none]


@kernel
def _later_renewals(table: Floats, log_ages: Floats) -> Floats:
    """Return M - F, the expected renewals of one socket after its first, by each age."""
    mesh, found = _mesh(table), np.full(len(log_ages), np.nan)
    if not np.isfinite(sum(mesh)):
        return found
    rates = _solve(table, mesh, _graded(mesh[4]), log_ages.max())
    first, step, last = mesh[0], mesh[1], len(rates) - 1
    for i in range(last + 1):
        rates[i] -= _density(table, first + i * step)
    counts, off = np.zeros(last + 1), 0.5 / np.sqrt(3)
    for i in range(last):
        pair = _between(rates, i + 0.5 - off, last)[0] + _between(rates, i + 0.5 + off, last)[0]
        counts[i + 1] = counts[i] + step * pair / 2
    for k in range(len(log_ages)):
        at = (log_ages[k] - first) / step
        if at > last:
            found[k] = counts[last] + rates[last] * np.expm1((at - last) * step)
        else:
            found[k] = max(_between(counts, at, last)[0], 0.0) if at > 0 else 0.0
    return found


@np.errstate(all="ignore")
def log_renewal_function(dist: PartDistribution, log_ages: Floats) -> Floats:
    """Return log M(t), the log of the expected number of renewals of a new socket by each age.

    The ages broadcast against the distribution's values. With many values of a single shape, the
    equation is solved on a lattice of shapes, and the solutions are interpolated by cubics.
    """
    log_cumhaz = dist.hazards(log_ages)[0]
    u = np.broadcast_to(np.maximum(log_ages - dist.values[-1], -1e3), log_cumhaz.shape)
    shapes = np.broadcast_arrays(*dist.values[:-1], np.zeros(()))
    columns = [x.ravel() for x in shapes]
    which = group_numbers(columns, shapes[0].size)
    nodes, weights, before = [x[one_of_each(which)] for x in columns], np.ones((1, len(which))), 0
    if len(columns) == 2 and which.max() >= 8 and np.isfinite(columns[0]).all():
        below, t = np.divmod(columns[0] / _SPACING, 1)
        lattice = np.unique(below[:, None] + np.arange(-1, 3))
        which[:], nodes = lattice.searchsorted(below), [lattice * _SPACING, 0 * lattice]
        weights, before = np.array(_cubic_weights.py_func(t)), 1
    # Sorted by shape, the ages that need any one solution lie together.
    owner = np.broadcast_to(np.arange(len(which)).reshape(shapes[0].shape), u.shape).ravel()
    order = np.argsort(which.astype(np.int32)[owner], kind="stable")
    owner, flat, later = owner[order], u.ravel()[order], np.zeros(u.size)
    first = which[owner] - before
    for node, table in enumerate(hazard_table(PartDistribution(dist.family, tuple(nodes)))):
        part = slice(*first.searchsorted([node + 1 - len(weights), node + 1]))
        weight = weights[node - first[part], owner[part]]
        later[order[part]] += weight * _later_renewals(table, flat[part])
    counts = np.logaddexp(ops.log_failed(log_cumhaz), np.log(np.maximum(later.reshape(u.shape), 0)))
    log_mean = dist.family.log_mean(*dist.shapes)
    return counts if log_mean is None else np.where(u > _LONG_RUN, u - log_mean, counts)
