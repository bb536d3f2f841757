"""The whitened density as a C function, which nutpie calls on every core without Python.

For a small model the call from Python costs four times what the density does. The same C
functions serve all models: a table of addresses tells them which graph to call, and on what.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import nutpie
from llvmlite import ir
from numba import carray, types
from numba.extending import intrinsic

from bayesrel.backend import jit, private_api
from bayesrel.backend.whitening import Whitening, log_share

_DOUBLES, _WORDS = types.CPointer(types.float64), types.CPointer(types.intp)
# The positions of the table's first entries. The graph's address follows, and then each data
# array's address and shape.
_ROOTS, _CENTRES, _PRECISIONS, _HEIGHTS, _VOLUMES, _FAULT, _MODES, _DENSE, _SHIM, _GRAPH = range(10)


@intrinsic
def _doubles(typing: Any, address: Any) -> Any:
    """An integer address as a pointer to float64."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(_DOUBLES))

    return _DOUBLES(address), emit


@intrinsic
def _call_graph(typing: Any, n: Any, work: Any, out: Any, table: Any) -> Any:
    """Call the table's compiled graph at the point in `work`. Returns 1 if it raises."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shim, rest = (builder.gep(values[3], [values[0].type(i)]) for i in (_SHIM, _GRAPH))
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        callee = builder.inttoptr(builder.load(shim), kind.as_pointer())
        return builder.call(callee, [*values[:3], rest])

    return types.intp(n, work, out, table), emit


@numba.extending.register_jitable
def _add_product(n: int, k: int, table: Any, vector: Any, first: int, out: Any) -> None:
    """Add ``roots[k] @ vector[first : first + n]`` to `out`. The matrix is symmetric."""
    root = _doubles(table[_ROOTS] + 8 * k * n * n)
    for i in range(n):
        factor = vector[first + i]
        if table[_DENSE]:
            for j in range(n):
                out[j] += factor * root[i * n + j]
        else:
            out[i] += factor * root[i]


@numba.extending.register_jitable
def _fails_at(n: int, k: int, y: Any, space: Any, out: Any, table: Any) -> int:
    """Evaluate the graph at y about mode k. `space` gets that point, and then the gradient.

    Returns 0 if the results are finite. A point at which the graph raises an exception is kept,
    so that Python can raise it again.
    """
    work, centres = _doubles(space.ctypes.data), _doubles(table[_CENTRES])
    for i in range(n):
        work[i] = centres[k * n + i]
    _add_product(n, k, table, y, 0, work)
    if _call_graph(n, work, out, table):
        fault = _doubles(table[_FAULT])
        for i in range(n):
            fault[i] = work[i]
        return 1
    total = out[0]
    for i in range(n):
        total += space[n + i]
    return 0 if np.isfinite(total) else 3


def _one_mode(size: Any, y: Any, slope: Any, out: Any, table: Any) -> int:
    """nutpie's callback, for a posterior with one mode. A result above 0 rejects the step."""
    n = np.intp(size)
    space = np.empty(2 * n)
    if _fails_at(n, np.intp(0), y, space, out, table):
        return 1
    for i in range(n):
        slope[i] = 0.0
    _add_product(n, np.intp(0), table, space, n, slope)
    return 0


def _several_modes(size: Any, y: Any, slope: Any, out: Any, table: Any) -> int:
    """nutpie's callback for several modes, which adds their densities by log-sum-exp."""
    n, count = np.intp(size), table[_MODES]
    centres = carray(_doubles(table[_CENTRES]), (count, n))
    precisions = carray(_doubles(table[_PRECISIONS]), (count, n, n))
    heights, volumes = carray(_doubles(table[_HEIGHTS]), count), _doubles(table[_VOLUMES])
    space, total = np.empty(2 * n), -np.inf
    for i in range(n):
        slope[i] = 0.0
    for k in range(count):
        if not _fails_at(n, k, y, space, out, table):
            share = log_share(k, space[:n], centres, precisions, heights, space[n:])
            value, before = out[0] + share + volumes[k], total
            total = np.logaddexp(before, value)
            for i in range(n):
                slope[i] *= np.exp(before - total)
                space[n + i] *= np.exp(value - total)
            _add_product(n, k, table, space, n, slope)
    out[0] = total
    for i in range(n):
        total += slope[i]
    return 0 if np.isfinite(total) else 3


def _expand(size: Any, expanded: Any, y: Any, out: Any, table: Any) -> int:
    """nutpie's callback that chooses what to store for a draw. It stores y unchanged."""
    for i, value in enumerate(carray(y, size)):
        out[i] = value
    return 0


_LOGP = types.intc(types.uintp, _DOUBLES, _DOUBLES, _DOUBLES, _WORDS)
_ONE_MODE, _SEVERAL_MODES = jit.Symbol(_one_mode, _LOGP), jit.Symbol(_several_modes, _LOGP)
_EXPAND = jit.Symbol(_expand, types.intc(types.uintp, types.uintp, _DOUBLES, _DOUBLES, _WORDS))


def _agrees(whitening: Whitening, logp: Any, table: Any) -> bool:
    """Whether the C function gives what Python does, at the mode and away from it."""
    size = whitening.centres.shape[1]
    kind = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t, *[ctypes.c_void_p] * 4)
    for y in (np.zeros(size), np.sin(1.0 + np.arange(size))):
        found, expected = np.zeros(1 + size), np.append(*whitening.logp(y))
        arrays = y, found[1:], found, table
        failed = kind(logp.address)(size, *(x.ctypes.data for x in arrays))
        if bool(failed) == np.isfinite(expected).all():
            return False
        if not failed and not np.allclose(found, expected, 1e-6, 1e-6 + 1e-12 * abs(expected[0])):
            return False
    return True


@np.errstate(all="ignore")
def target(whitening: Whitening, start: Callable[[int], Any], fault: Any) -> Any:
    """The model for `nutpie.sample`, or None if the libraries are untested or the check fails.

    If the density raises an exception, the point at which it did is written to the vector `fault`.
    """
    if private_api.untested(numba, nutpie):
        return None
    density, (count, size) = whitening.density, whitening.centres.shape
    rest = (*whitening.kernels, whitening.log_volumes) if count > 1 else [whitening.centres] * 4
    arrays = [np.ascontiguousarray(x) for x in (whitening.roots, *rest)] + [fault]
    try:
        cells = [*(x.ctypes.data for x in arrays), count, whitening.roots.ndim == 3]
        cells += private_api.addresses(density.function.result)
        cells += [cell for x in density.data for cell in (x.ctypes.data, *x.shape)]
        table, keep = np.array(cells, np.intp), (*arrays, density.function, *density.data)
        logp = (_SEVERAL_MODES if count > 1 else _ONE_MODE).compiled
        model = private_api.nutpie_model(logp, _EXPAND.compiled, table, size, start, keep)
    except Exception:
        return None
    return model if _agrees(whitening, logp, table) else None
