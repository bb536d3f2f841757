"""Every use of a private name of Numba or nutpie, each with a public way to fall back on.

If a private name has changed, the caches raise an exception, and are then skipped. The other uses
could crash the process, so they run only on the versions and platforms that they were tested with.
"""

import dataclasses
import gc
import itertools
import pickle
import platform
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from typing import Any
from unittest.mock import patch

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import core

from bayesrel.backend import disk_cache
from bayesrel.errors import ModelError

TESTED = {"numba": ("0.65.", "0.66.", "0.67.", "0.68."), "nutpie": ("0.16.",)}
TESTED_PLATFORMS = {("Linux", "x86_64")}


def _is_tested_version(library: Any) -> bool:
    return bool(library.__version__.startswith(TESTED[library.__name__]))


def untested(*libraries: Any) -> list[str]:
    """List the versions of these modules, and the platform, that are not among those tested."""
    found = [f"{x.__name__} {x.__version__}" for x in libraries if not _is_tested_version(x)]
    if (here := (platform.system(), platform.machine())) not in TESTED_PLATFORMS:
        found.append(" on ".join(here))
    return found


class Cache:
    """A replacement for Numba's disk cache.

    Numba's own cache notices changes in only one source file, and raises an error if the disk
    fails. `key` returns a string that identifies everything that goes into the compiled code.
    """

    cache_path = str(disk_cache.FOLDER)

    def __init__(self, key: Callable[[], str]) -> None:
        self._key = key

    def _name(self, signature: Any, context: Any) -> str:
        return disk_cache.digest(self._key(), signature, context.codegen().magic_tuple())

    def load_overload(self, signature: Any, context: Any = None) -> Any:
        with suppress(Exception), core.compiler_lock.global_compiler_lock:
            context = context or core.registry.cpu_target.target_context
            if stored := disk_cache.read(self._name(signature, context)):
                core.runtime.rtsys.initialize(context)
                return core.compiler.CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            # Dynamic globals and lifted loops hold addresses that are valid only in this process.
            if not result.library.has_dynamic_globals and not result.lifted:
                content = core.serialize.dumps(result._reduce())
                disk_cache.write(self._name(signature, result.target_context), content)

    def flush(self) -> None:
        """Nothing here goes stale, since a key names all that went into its code."""


def cached(dispatcher: Any, key: Callable[[], str]) -> Any:
    """A jitted function, made to keep its code on disk under this key."""
    if _is_tested_version(numba):
        dispatcher._cache = Cache(key)
    return dispatcher


def cached_cfunc(function: Callable[..., Any], signature: Any, key: Callable[[], str]) -> Any:
    """`numba.cfunc`, with its code kept on disk under this key."""
    if _is_tested_version(numba):
        with suppress(ImportError, AttributeError, TypeError):
            from numba.core.ccallback import CFunc

            kinds = signature.args, signature.return_type
            made = CFunc(function, kinds, {}, {"error_model": "numpy"})
            cached(made, key).compile()
            return made
    return numba.cfunc(signature, error_model="numpy")(function)


@cache
def _lazy_library() -> type:
    class LazyLibrary(core.codegen.JITCodeLibrary):
        """A Numba code library that makes machine code only when that is asked for.

        Numba optimizes and assembles each of a graph's hundreds of inner functions, and then does
        so again inside every caller. Only the outermost is ever run.
        """

        _waiting = True

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized, variables = True, list(self._final_module.global_variables)
            if any(x.name.startswith(".numba.unresolved") for x in variables):
                return self._assemble()  # recursion goes by address
            # Numba writes each function's environment to one of these, so they must exist.
            stub = "\n".join(str(x) for x in variables if x.linkage == llvm.Linkage.common)
            module = llvm.parse_assembly(stub)
            module.triple = self._final_module.triple
            module.data_layout = self._final_module.data_layout
            self._codegen._add_module(module)
            self._codegen._engine.finalize_object()

        def _assemble(self) -> None:
            if self._waiting:
                self._waiting = False
                super()._optimize_final_module()
                super()._finalize_final_module()

        def get_pointer_to_function(self, name: str) -> int:
            self._ensure_finalized()
            if any(x.name == name for x in self.get_defined_functions()):
                self._assemble()
            return int(super().get_pointer_to_function(name))

        @property
        def has_dynamic_globals(self) -> bool:
            """Every cache asks this before it saves the machine code."""
            self._ensure_finalized()
            self._assemble()
            return bool(self._dynamic_globals)

        @classmethod
        def _unserialize(cls, codegen: Any, state: Any) -> Any:
            with patch.object(codegen, "_library_class", core.codegen.JITCodeLibrary):
                return core.codegen.JITCodeLibrary._unserialize(codegen, state)

    return LazyLibrary


@numba.extending.register_jitable
def _shapes_differ(source: Any, target: Any) -> None:
    raise ValueError("cannot assign a slice from an array of another shape")


@contextmanager
def _fast_compilation() -> Iterator[None]:
    """Make Numba skip the work that changes no result, which is about half of it."""
    with ExitStack() as stack:
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        if not untested(numba):
            with suppress(ImportError, AttributeError):
                stack.enter_context(core.compiler_lock.global_compiler_lock)
                context = core.registry.cpu_target.target_context
                context.refresh()
                library = patch.object(context.codegen(), "_library_class", _lazy_library())
                stack.enter_context(library)
                # Numba's own message formats both shapes, for which it compiles its string code.
                message = patch("numba.np.arrayobj.raise_with_shape_context", _shapes_differ)
                stack.enter_context(message)
        yield


_NODES: dict[Any, Any] = {}


def nodes_shared() -> AbstractContextManager[Any]:
    """Compile each kind of node once in a process, where PyTensor would compile every node."""
    try:
        from pytensor.link.numba.dispatch import basic

        keyed, fastmath = basic.numba_funcify_and_cache_key, basic.config.numba__fastmath
    except (ImportError, AttributeError):
        return nullcontext()

    def shared(op: Any, node: Any = None, **options: Any) -> tuple[Any, str | None]:
        function, key = keyed(op, node=node, **options)
        if node is None or key is None:
            return function, None
        kinds = [x.type for x in (*node.inputs, *node.outputs)]
        return _NODES.setdefault((key, fastmath, *kinds), function), key

    return patch.object(basic, "numba_funcify_ensure_cache", shared, create=True)


def load_or_compile(key: str | None, signature: Any, build: Callable[[], Any]) -> Any:
    """Load compiled code from disk by its key, or else compile the function ``build()``."""
    store = Cache(lambda: key) if key and _is_tested_version(numba) else None
    if store and (result := store.load_overload(signature)):
        return result
    dispatcher = build()
    with _fast_compilation():
        dispatcher.compile(signature)
    (result,) = dispatcher.overloads.values()
    if store:
        store.save_overload(signature, result)
    return result


@cache
def _shim(signature: Any) -> tuple[Any, int]:
    """A C function ``(n, work, out, table)`` that calls any graph of this signature.

    `work` holds x, and takes the gradient after it. `table` holds the graph's address, and then
    each array's address and shape. It is written in LLVM IR, since as Numba source it takes a
    minute to compile.
    """
    from numba.core import cgutils
    from numba.np import arrayobj

    context = core.registry.cpu_target.target_context.subtarget(enable_nrt=True)
    returns, takes = signature.return_type, signature.args
    if [(x.dtype, x.ndim) for x in returns] != [(numba.float64, 0), (numba.float64, 1)]:
        raise TypeError(f"Expected a value and a gradient, not {returns}.")
    library = context.codegen().create_library("shim")
    module, word = library.create_ir_module("shim"), context.get_value_type(numba.intp)
    name, doubles = f"bayesrel_shim_{uuid.uuid4().hex}", ir.DoubleType().as_pointer()
    kind = ir.FunctionType(word, [word, doubles, doubles, word.as_pointer()])
    function = ir.Function(module, kind, name)
    builder, (n, work, out, table) = ir.IRBuilder(function.append_basic_block()), function.args
    cells = (builder.load(builder.gep(table, [word(i)])) for i in itertools.count())

    def array(kind: Any, address: Any, shape: list[Any]) -> Any:
        made = context.make_array(kind)(context, builder)
        steps = [word(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in shape[:0:-1]:
            steps.insert(0, builder.mul(steps[0], length))
        data = builder.inttoptr(address, made.data.type)
        arrayobj.populate_array(made, data, shape, steps[: len(shape)], steps[-1], None)
        return made._getvalue()

    callee = context.call_conv.get_function_type(returns, takes).as_pointer()
    graph = builder.inttoptr(next(cells), callee)
    given = [array(takes[0], builder.ptrtoint(work, word), [n])]
    given += [array(x, next(cells), [next(cells) for _ in range(x.ndim)]) for x in takes[1:]]
    status, result = context.call_conv.call_function(builder, graph, returns, takes, given)
    with cgutils.if_unlikely(builder, status.is_error):
        builder.ret(word(1))
    parts = zip(returns, cgutils.unpack_tuple(builder, result), strict=True)
    value, gradient = (context.make_array(x)(context, builder, part) for x, part in parts)
    builder.store(builder.load(value.data), out)
    with cgutils.for_range(builder, n) as loop:
        item = cgutils.get_item_pointer(context, builder, returns[1], gradient, [loop.index])
        builder.store(builder.load(item), builder.gep(work, [builder.add(n, loop.index)]))
    context.nrt.decref(builder, returns, result)
    builder.ret(word(0))
    library.add_ir_module(module)
    library.add_linking_library(core.runtime.rtsys.library)
    return library, library.get_pointer_to_function(name)


def addresses(result: Any) -> list[int]:
    """The address of the shim for a compiled graph, and the graph's own."""
    with core.compiler_lock.global_compiler_lock:
        graph = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
        found = [_shim(result.signature)[1], graph]
    if not all(found):
        raise LookupError("The compiled graph has no address.")
    return found


def calls_python(result: Any) -> bool:
    """Whether newly compiled code calls back into Python, as for an Op with only `perform`."""
    return not _is_tested_version(numba) or "numba_gil_ensure" in result.library.get_llvm_str()


def python_model(logp: Any, size: int, start: Any) -> Any:
    """The model that `nutpie.sample` takes, made from a Python function."""
    try:
        from nutpie.compiled_pyfunc import from_pyfunc
    except ImportError as error:
        raise ModelError(
            "This version of nutpie can't sample a Python function. Install a tested one with "
            f"pip install 'nutpie=={TESTED['nutpie'][-1]}*', or call pm.sample on the model."
        ) from error

    def make_expand(*seeds: int) -> Callable[[Any], dict[str, Any]]:
        return lambda y: {"y": y.copy()}

    layout = [np.dtype(float)], [(size,)], ["y"]
    return from_pyfunc(size, lambda: logp, make_expand, *layout, make_initial_point_fn=start)


def nutpie_model(logp: Any, expand: Any, table: Any, size: int, start: Any, keep: Any) -> Any:
    """The model that `nutpie.sample` takes, made from C functions. It keeps `keep` alive."""
    from nutpie.compile_pymc import CompiledPyMCModel

    fields = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    fields.update(compiled_logp_func=logp, compiled_expand_func=expand, initial_point_func=start)
    fields.update(user_data=table, shared_data=keep, n_expanded=size, _n_dim=size, _coords={})
    fields.update(shape_info=(["y"], [slice(0, size)], [(size,)]), _shapes={"y": (size,)}, dims={})
    model = CompiledPyMCModel(**fields)
    model._make_model(None)  # raises here if it would in the sampler
    return model


def raw_columns(trace: Any, draws: int, names: list[str]) -> list[Any]:
    """The last draws of each chain, and of the named statistics, from nutpie's raw trace."""
    import pyarrow

    def column(batches: Any, name: str) -> Any:
        arrays = [pyarrow.array(batch.column(name)) for batch in batches]
        flat = [(x.flatten() if name == "y" else x).to_numpy(False) for x in arrays]
        return np.reshape(flat, (len(arrays), len(arrays[0]), -1))[:, -draws:]

    points, stats = trace.get_arrow_trace()
    return [column(points, "y"), *(column(stats, name)[..., 0] for name in names)]
