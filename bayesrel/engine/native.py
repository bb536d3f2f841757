"""The whitened density as a C function, which nutpie calls on every core without Python.

For a small model the call from Python costs four times what the density does. One pair of C
functions serves all models: a table of addresses tells them which graph to call, and on what.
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

from bayesrel.engine import internals, jit
from bayesrel.engine.whitening import Whitening

_DOUBLES, _WORDS = types.CPointer(types.float64), types.CPointer(types.intp)
# The table's first cells. The graph's address, and its arrays' addresses and shapes, follow.
_CENTRE, _ROOT, _DENSE, _SHIM, _GRAPH = range(5)


@intrinsic
def _doubles(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(_DOUBLES))

    return _DOUBLES(address), emit


@intrinsic
def _call_graph(typing: Any, n: Any, work: Any, out: Any, table: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shim, rest = (builder.gep(values[3], [values[0].type(i)]) for i in (_SHIM, _GRAPH))
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        callee = builder.inttoptr(builder.load(shim), kind.as_pointer())
        return builder.call(callee, [*values[:3], rest])

    return types.intp(n, work, out, table), emit


@numba.extending.register_jitable
def _add_product(n: int, table: Any, vector: Any, first: int, out: Any) -> None:
    """Add the root, which is symmetric, times the n numbers of `vector` from the `first` on."""
    root = _doubles(table[_ROOT])
    for i in range(n):
        factor = vector[first + i]
        if table[_DENSE]:
            for j in range(n):
                out[j] += factor * root[i * n + j]
        else:
            out[i] += factor * root[i]


def _logp(size: Any, y: Any, slope: Any, out: Any, table: Any) -> int:
    """nutpie takes a positive result for a step to reject."""
    n = np.intp(size)
    space, centre = np.empty(2 * n), _doubles(table[_CENTRE])  # x, and then its gradient
    work = _doubles(space.ctypes.data)
    for i in range(n):
        work[i], slope[i] = centre[i], 0.0
    _add_product(n, table, y, 0, work)
    if _call_graph(n, work, out, table):
        return 1
    _add_product(n, table, space, n, slope)  # the last use of `space`, which frees it
    total = out[0]
    for i in range(n):
        total += slope[i]
    return 0 if np.isfinite(total) else 3


def _expand(size: Any, expanded: Any, y: Any, out: Any, table: Any) -> int:
    for i, value in enumerate(carray(y, size)):
        out[i] = value
    return 0


_LOGP = jit.Symbol(_logp, types.intc(types.uintp, _DOUBLES, _DOUBLES, _DOUBLES, _WORDS))
_EXPAND = jit.Symbol(_expand, types.intc(types.uintp, types.uintp, _DOUBLES, _DOUBLES, _WORDS))


def _agrees(frames: Whitening, table: Any) -> bool:
    """Whether the C function gives what Python does, at the peak and away from it."""
    size = frames.centres.shape[1]
    kind = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_size_t, *[ctypes.c_void_p] * 4)
    for y in (np.zeros(size), np.sin(1.0 + np.arange(size))):
        found, expected = np.zeros(1 + size), np.append(*frames.logp(y))
        arrays = y, found[1:], found, table
        failed = kind(_LOGP.compiled.address)(size, *(x.ctypes.data for x in arrays))
        if not np.isfinite(expected).all():
            if not failed:
                return False
        elif failed or not np.allclose(found, expected, 1e-6, 1e-6 + 1e-12 * abs(expected[0])):
            return False
    return True


@np.errstate(all="ignore")
def target(frames: Whitening, start: Callable[[int], Any]) -> Any:
    """What `nutpie.sample` takes, or None: with several peaks, or on any doubt of the libraries."""
    if len(frames.centres) > 1 or not internals.is_tested(numba, nutpie):
        return None
    density = frames.density
    centre, root = (np.ascontiguousarray(x[0]) for x in (frames.centres, frames.roots))
    try:
        cells = [centre.ctypes.data, root.ctypes.data, root.ndim == 2]
        cells += internals.addresses(density.function.result)
        for array in density.data:
            cells += [array.ctypes.data, *array.shape]
        table, keep = np.array(cells, np.intp), (centre, root, density.function, *density.data)
        if not _agrees(frames, table):
            return None
        functions = _LOGP.compiled, _EXPAND.compiled
        return internals.nutpie_model(*functions, table, len(centre), start, keep)
    except Exception:
        return None
