"""Run nutpie's NUTS on a whitened density, and limit the threads that BLAS uses meanwhile."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
import numpy as np
import nutpie
import xarray as xr
from threadpoolctl import ThreadpoolController

from bayesrel import compat
from bayesrel.arrays import Floats
from bayesrel.backend import c_callback, private_api
from bayesrel.backend.whitening import Whitening
from bayesrel.errors import ModelError, ignore_warnings

# nutpie's names for the sampler's statistics, and PyMC's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def _recording(whitening: Whitening, raised: list[Exception]) -> Callable[[Floats], Any]:
    """The density for nutpie, which would panic on an exception. Those are added to `raised`."""

    def logp(y: Floats) -> tuple[float, Floats]:
        try:
            with np.errstate(all="ignore"):  # a rejected step may overflow
                return whitening.logp(y)
        except Exception as error:
            raised[:] = raised or [error]  # keep the first
            return -np.inf, np.zeros_like(y)

    return logp


def _fallback_note() -> str:
    if untested := private_api.untested(numba, nutpie):
        reason = f"bayesrel's faster way isn't tested with {' or '.join(untested)}"
    else:
        reason = "bayesrel's faster way failed its self-check with this nutpie and Numba"
    return f"NUTS called the density through Python, on one core, since {reason}."


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pools() -> ThreadpoolController:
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
    _in_new_thread(lambda: undo.append(_thread_pools().limit(limits=1, user_api="blas")))
    try:
        yield
    finally:
        for limit in undo:
            _in_new_thread(limit.restore_original_limits)


_SHARED_POOLS = compat.ProcessSetting(_limit_shared_pools)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. On busy cores, more make small matrices a hundred times slower."""
    with _SHARED_POOLS, _thread_pools().limit(limits=1, user_api="blas"):
        yield


def _wait(running: Any, has_failed: Callable[[], bool]) -> Any:
    """The sampler's trace, or None once the density has raised an exception."""
    try:
        while not has_failed():
            with suppress(TimeoutError):
                return running.wait(timeout=0.2)
    except KeyboardInterrupt:
        running.cancel()
        raise
    except Exception:  # such as that no chain could start
        if has_failed():
            return None
        raise
    with suppress(Exception):  # the chains may have ended meanwhile
        running.cancel()
    return None


def sample(
    whitening: Whitening,
    draws: int,
    chains: int,
    progress: bool,
    *,
    cores: int | None = None,
    **settings: Any,
) -> tuple[Floats, xr.Dataset]:
    """The draws, as an array of chains by draws by coordinates, and the sampler's statistics.

    The chains run on all the cores unless `cores` is given. The draws don't depend on how many.
    An exception that the density raises in a chain is raised here. If the libraries forced the
    slower way to call the density, the statistics have an attribute "note" that says so.
    """
    density, size, notes = whitening.density, whitening.centres.shape[1], {}
    raised: list[Exception] = []
    fault = np.full(size, np.nan)  # the point at which compiled code raised, if it did

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-2, 2, (size,))

    in_python = density.function.calls_python
    if in_python or (target := c_callback.target(whitening, start, fault)) is None:
        # This density holds Python's lock, so more threads would only queue for it.
        target, cores = private_api.python_model(_recording(whitening, raised), size, start), 1
        if not in_python or private_api.untested(numba, nutpie):
            notes["note"] = _fallback_note()
    raw = not private_api.untested(nutpie)  # ArviZ's container takes a fifth of a small run to fill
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
        trace = _wait(running, lambda: bool(raised) or not np.isnan(fault).all())
    if raised:
        raise raised[0]
    if not np.isnan(fault).all():
        density(fault)  # an exception can't leave compiled code in nutpie's threads
        raise ModelError("The model's density raised an exception in a chain, but not again.")
    if raw:
        points, *columns = private_api.raw_columns(trace, draws, list(_STATISTICS))
    else:
        points = compat.group(trace, "posterior")["y"].to_numpy()
        columns = [compat.group(trace, "sample_stats")[name].to_numpy() for name in _STATISTICS]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    stats = zip(_STATISTICS.values(), columns, strict=True)
    return points, xr.Dataset({name: (tuple(coords), x) for name, x in stats}, coords, notes)
