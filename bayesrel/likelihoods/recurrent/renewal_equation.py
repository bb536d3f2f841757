"""The renewal density m = f + m * f of any family, solved on a mesh that is even in log age.

The kernels know no family. They read a *table*: log H and then log(t h) at the log ages `GRID`, in
units of the scale. So one solution serves every scale and every stress.
"""

from typing import Any

import numpy as np

from bayesrel.backend.jit import kernel
from bayesrel.likelihoods.recurrent.histories import Floats, Ints

_FIRST, _PER_UNIT, _NODES = -14, 16, 417
GRID = _FIRST + np.arange(_NODES) / _PER_UNIT
#: The step of the differences that give derivatives.
STEP = 1e-6

# A Gauss-Legendre rule for each half of an integral over the age of the part in service.
_YOUNG, _OLD = 24, 16
_ROOTS, _WEIGHTS = np.hstack([np.polynomial.legendre.leggauss(n) for n in (_YOUNG, _OLD)])
_ROOTS, _WEIGHTS = (1 + _ROOTS) / 2, _WEIGHTS / 2
#: The ages that stand for a part in service. The last is the system's own: an original part.
AGES = _YOUNG + _OLD + 1
_FINEST, _MOST_STEPS = 0.002, 6000


@kernel
def _read(table: Floats, u: float) -> tuple[float, float]:
    """log H and log(t h): cubic between the nodes, and straight beyond them."""
    at = (u - _FIRST) * _PER_UNIT
    i = int(min(at, _NODES - 3.0)) if at > 1 else 1
    t = at - i
    if t < -1:
        a, b, c, d = -t, 1 + t, 0.0, 0.0
    elif t > 2:
        a, b, c, d = 0.0, 0.0, 2 - t, t - 1
    else:
        inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
        a, b, c, d = inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)
    j = i + _NODES
    return (
        a * table[i - 1] + b * table[i] + c * table[i + 1] + d * table[i + 2],
        a * table[j - 1] + b * table[j] + c * table[j + 1] + d * table[j + 2],
    )


@kernel
def _density(table: Floats, u: float) -> float:
    """t f(t)."""
    log_cumhaz, log_hazard = _read(table, u)
    return np.exp(log_hazard - np.exp(log_cumhaz))


@kernel
def _reaching(table: Floats, log_cumhaz: float) -> float:
    i = 1
    while i < _NODES - 1 and table[i] < log_cumhaz:
        i += 1
    return _FIRST + (i - (table[i] - log_cumhaz) / (table[i] - table[i - 1])) / _PER_UNIT


@kernel
def _mesh(table: Floats) -> Any:
    """The first log age and the step; the log median and oldest age; and the rule's grading.

    Each is rounded, so that the mesh stands still under a small change of the law.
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
    """Nodes on (0, 1) and their weights, crowded towards 0, where a density may be infinite."""
    rule = np.empty((2, AGES - 1))
    for q in range(AGES - 1):
        p = min(max(power, 2.0 if q < _YOUNG else 1.0), 12.0)
        rule[0, q] = _ROOTS[q] ** p
        rule[1, q] = _WEIGHTS[q] * p * rule[0, q] / _ROOTS[q]
    return rule


@kernel
def _split(graded: Floats, median: float, oldest: float, rule: Floats) -> None:
    """Fill the rows of `rule`: a part's age, the age when it went in, and a weight.

    They are shares of the system's age, and `median` and `oldest` are the logs of such shares.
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
    """The quintic through six of the values up to `last`, and the weight that it gives that one."""
    i = min(max(int(at) - 2, 0), last - 5)
    t = at - i
    a, b, c = t * (t - 1), (t - 2) * (t - 3), (t - 4) * (t - 5)
    top = a * b * (t - 4) / 120
    total = b * c * (5 * t * values[i + 1] - (t - 1) * values[i]) / 120
    total += a * c * ((t - 2) * values[i + 3] - (t - 3) * values[i + 2]) / 12
    total += top * values[i + 5] - a * b * (t - 5) * values[i + 4] / 24
    return total, top if i + 5 == last else 0.0


@kernel
def _solve(table: Floats, mesh: Any, graded: Floats, until: float) -> Floats:
    """t m(t) on the mesh, up to the log age `until` or until m has long been level."""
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
        mend = -np.expm1(-np.exp(_read(table, u)[0])) / (mass + 1e-300)
        least = _density(table, u)
        rates[i] = max((least + mend * known) / (1 - mend * own), least)
    return rates


@kernel
def _log_weights(
    table: Floats, mesh: Any, rates: Floats, rule: Floats, log_entry: float, out: Floats
) -> None:
    last, total = len(rates) - 1, np.exp(-np.exp(_read(table, log_entry)[0]))
    for q in range(AGES - 1):
        before = log_entry + np.log(rule[1, q])
        at, rate = (before - mesh[0]) / mesh[1], _density(table, before)
        if at > last:
            rate = rates[last] * np.exp((at - last) * mesh[1])
        elif at > 0:
            rate = max(rate, _between(rates, at, last)[0])
        out[q] = rule[2, q] * rate / rule[1, q] + 1e-300
        total += out[q] * np.exp(-np.exp(_read(table, log_entry + np.log(rule[0, q]))[0]))
    out[AGES - 1] = 1.0
    # A socket surely holds some part, and dividing by that chance cancels most of the error.
    for q in range(AGES):
        out[q] = np.log(out[q] / total)


@kernel
def fill_entries(log_entries: Floats, tables: Floats, which: Ints, outputs: Any) -> None:
    """Fill the outputs of `Entries`: ages a and log weights w of the part in service at entry.

    Σ w R(a + d) is then the probability that it lasts for d more.
    """
    (shares, weights, stepped), rule = outputs, np.empty((3, AGES - 1))
    for dist in range(tables.shape[1]):
        mesh, own = _mesh(tables[0, dist]), np.flatnonzero(which == dist)
        if not np.isfinite(mesh[0] + mesh[2] + mesh[3] + mesh[4]):
            continue
        graded = _graded(mesh[4])
        for variant in range(len(tables)):
            table = tables[variant, dist]
            rates = _solve(table, mesh, graded, log_entries[own].max())
            for i in own:
                u, out = log_entries[i], stepped[variant - 1, i] if variant else weights[i]
                rounded = np.floor(16 * u) / 16
                _split(graded, mesh[2] - rounded, mesh[3] - rounded, rule)
                _log_weights(table, mesh, rates, rule, u, out)
                if variant == 0:
                    _log_weights(table, mesh, rates, rule, u + STEP, stepped[-1, i])
                    for q in range(AGES):
                        shares[i, q] = rule[0, q] if q < AGES - 1 else 1.0


@kernel
def later_renewals(table: Floats, log_ages: Floats) -> Floats:
    """The renewals expected of one socket by each age, besides its first: M - F."""
    mesh, found = _mesh(table), np.full(len(log_ages), np.nan)
    first, step = mesh[0], mesh[1]
    if not np.isfinite(first + mesh[2] + mesh[3] + mesh[4]):
        return found
    rates = _solve(table, mesh, _graded(mesh[4]), log_ages.max())
    last = len(rates) - 1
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
