"""Every use of a private name of Numba or nutpie. Callers have a public way to fall back on."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from bayesrel.engine import disk


class Cache:
    """In place of Numba's cache, which watches one source file and raises where a disk fails."""

    cache_path = str(disk.FOLDER)

    def __init__(self, key: Callable[[], str]) -> None:
        self._key = key

    def _name(self, signature: Any, context: Any) -> str:
        return disk.digest(self._key(), signature, context.codegen().magic_tuple())

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if stored := disk.read(self._name(signature, context)):
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            # Those two hold addresses in this process.
            if not result.library.has_dynamic_globals and not result.lifted:
                disk.write(self._name(signature, result.target_context), dumps(result._reduce()))

    def flush(self) -> None:
        """Nothing here goes stale, since a key names all that went into its code."""


def cached(dispatcher: Any, key: Callable[[], str]) -> Any:
    """A jitted function, made to keep its code on disk under this key."""
    dispatcher._cache = Cache(key)
    return dispatcher


def cached_cfunc(function: Callable[..., Any], signature: Any, key: Callable[[], str]) -> Any:
    """`numba.cfunc`, with its code kept on disk under this key."""
    try:
        from numba.core.ccallback import CFunc

        made = CFunc(
            function, (signature.args, signature.return_type), {}, {"error_model": "numpy"}
        )
        cached(made, key).compile()
    except (ImportError, AttributeError, TypeError):
        return numba.cfunc(signature, error_model="numpy")(function)
    return made
