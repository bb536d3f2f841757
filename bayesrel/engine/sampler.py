"""Draws from a density, by nutpie."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any
from typing import Any as Array

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from threadpoolctl import ThreadpoolController

from bayesrel import compat
from bayesrel.engine import internals, native
from bayesrel.engine.whitening import Whitening
from bayesrel.errors import ignore_warnings

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def _through_python(frames: Whitening, start: Callable[[int], Array]) -> Any:
    size = frames.centres.shape[1]

    def make_expand(*seeds: int) -> Callable[[Array], dict[str, Array]]:
        return lambda y: {"y": y.copy()}

    def logp(y: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):  # a rejected step may overflow
            return frames.logp(y)

    layout = [np.dtype(float)], [(size,)], ["y"]
    return from_pyfunc(size, lambda: logp, make_expand, *layout, make_initial_point_fn=start)


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def thread_pools() -> ThreadpoolController:
    """The controller of BLAS's threads, which is slow to make."""
    return ThreadpoolController()


def _in_new_thread(call: Callable[[], Any]) -> None:
    with suppress(RuntimeError):  # no thread can start while the interpreter shuts down
        (thread := threading.Thread(target=call)).start()
        thread.join()


@contextmanager
def _limit_shared_pools() -> Iterator[None]:
    """Limit the pools that all threads share, in such a way that any thread can lift the limit.

    threadpoolctl lets no other thread change a limit while the one that set it is alive, so a
    short-lived thread sets it. That also leaves alone the libraries that have a limit per thread.
    """
    undo: list[Any] = []
    _in_new_thread(lambda: undo.append(thread_pools().limit(limits=1, user_api="blas")))
    try:
        yield
    finally:
        for limit in undo:
            _in_new_thread(limit.restore_original_limits)


_SHARED_POOLS = compat.ProcessSetting(_limit_shared_pools)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """On small matrices BLAS's own threads only wait for each other, a hundredfold if busy."""
    with _SHARED_POOLS, thread_pools().limit(limits=1, user_api="blas"):
        yield


def sample(
    frames: Whitening,
    draws: int,
    chains: int,
    progress: bool,
    *,
    cores: int | None = None,
    **settings: Any,
) -> tuple[Array, xr.Dataset]:
    """Chains by draws by coordinates, and the sampler's statistics.

    The chains run on all the cores unless `cores` is given. The draws don't depend on how many.
    """

    def start(seed: int) -> Array:
        return np.random.default_rng(seed).uniform(-2, 2, frames.centres.shape[1])

    if (target := native.target(frames, start)) is None:
        # This density holds Python's lock, so more threads would only queue for it.
        target, cores = _through_python(frames, start), 1
    raw = internals.is_tested(nutpie)  # ArviZ's container takes a fifth of a small run to fill
    with ignore_warnings(RuntimeWarning), one_blas_thread():
        running = nutpie.sample(
            target,
            draws=draws,
            chains=chains,
            cores=min(chains, cores or available_cores()),
            progress_bar=progress,
            save_warmup=False,
            return_raw_trace=raw,
            blocking=False,  # or nutpie would swallow Ctrl-C, and return what it has
            **settings,
        )
        try:
            trace = running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
    if raw:
        points, *columns = internals.raw_columns(trace, draws, list(_STATISTICS))
    else:
        points = compat.group(trace, "posterior")["y"].to_numpy()
        columns = [compat.group(trace, "sample_stats")[name].to_numpy() for name in _STATISTICS]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    stats = {
        name: (tuple(coords), x) for name, x in zip(_STATISTICS.values(), columns, strict=True)
    }
    return points, xr.Dataset(stats, coords)
