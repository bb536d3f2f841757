"""Compile hand-written numerical functions (kernels) with Numba, and cache them on disk.

Numba's own cache notices a change only in the function's file. The key here also covers the
functions that it calls and the global constants that it reads.
"""

import inspect
import pickle
from collections.abc import Callable, Iterator
from functools import cached_property
from types import CodeType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from bayesrel.backend import disk_cache, private_api

# The hash of each function's file when it was imported, since the file may be edited afterwards.
_SOURCES: dict[CodeType, str] = {}
_OWN_SOURCE = disk_cache.source_digest(__file__)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _dependencies(thing: Any, names: list[str], seen: set[int]) -> Iterator[Any]:
    """The source and the constants that Numba would compile in, wherever they were defined."""
    thing = getattr(thing, "py_func", thing)
    if id(thing) in seen:
        return
    if inspect.isfunction(thing):
        seen.add(id(thing))
        code, names = thing.__code__, sorted(set(_names(thing.__code__)))
        yield thing.__module__, thing.__qualname__, code.co_firstlineno
        yield _SOURCES.get(code) or disk_cache.source_digest(code.co_filename)
        used = [thing.__globals__[name] for name in names if name in thing.__globals__]
        used += [cell.cell_contents for cell in thing.__closure__ or ()]
        for value in [*used, *(thing.__defaults__ or ())]:
            yield from _dependencies(value, names, seen)
    elif isinstance(thing, ModuleType):
        if thing.__name__.partition(".")[0] not in ("numpy", "numba", "math"):
            package = f"{thing.__name__}."
            for value in [vars(thing)[name] for name in names if name in vars(thing)]:
                if not isinstance(value, ModuleType) or value.__name__.startswith(package):
                    yield from _dependencies(value, names, seen)
    elif isinstance(thing, tuple):
        for value in thing:
            yield from _dependencies(value, names, seen)
    elif isinstance(thing, np.ndarray | np.generic | int | float | complex | str):
        yield pickle.dumps(thing)
    else:
        yield getattr(thing, "__name__", type(thing).__name__), getattr(thing, "_fields", None)


def _key_of(function: Callable[..., Any]) -> Callable[[], str]:
    """Return a callable that computes a function's cache key.

    The key is computed later, once everything that the function calls has been defined.
    """
    _SOURCES[function.__code__] = disk_cache.source_digest(function.__code__.co_filename)
    return lambda: disk_cache.digest(_OWN_SOURCE, *_dependencies(function, [], set()))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function of arrays and numbers when it is first called."""
    # A kernel returns NaN when it has no answer, so fast math must preserve NaN. That rules out
    # "reassoc" too, under which Numba's test for a finite number can be folded to true.
    compiled = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})(function)
    return private_api.cached(compiled, _key_of(function))


class Symbol:
    """A kernel compiled as a C function, which compiled graphs call by name.

    A graph that called kernels as Numba functions would link them in and optimize them again,
    which more than doubles its time to compile, and would keep their old code after they changed.
    An Op that calls symbols lists them in its attribute `symbols`, and graphs that hold it can
    then be kept on disk.

    Attributes
    ----------
    version
        Changes with the file that defines the function, and with the libraries.
    """

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._function, self._signature, self._key = function, signature, _key_of(function)
        self._name = f"{function.__module__}.{function.__name__}".replace(".", "_")
        digest = disk_cache.digest(_SOURCES[function.__code__], disk_cache.versions())
        self.version = int(digest[:15], 16)

    @cached_property
    def compiled(self) -> Any:
        """The C function, whose `address` lasts as long as this object."""
        return private_api.cached_cfunc(self._function, self._signature, self._key)

    def export(self) -> Any:
        """Register the function's address with LLVM, and return a handle that Numba can call."""
        llvmlite.binding.add_symbol(self._name, self.compiled.address)
        return numba.types.ExternalFunction(self._name, self._signature)
