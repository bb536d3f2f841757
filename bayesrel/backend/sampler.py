"""Run nutpie's NUTS on a whitened density, and limit the threads that BLAS uses meanwhile."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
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

# nutpie's names for the sampler's statistics, and PyMC's where they differ.
_STATISTICS = ["diverging", "energy", "logp", "depth", "n_steps", "step_size", "mean_tree_accept"]
_IN_PYMC = {"logp": "lp", "depth": "tree_depth", "mean_tree_accept": "acceptance_rate"}


@np.errstate(all="ignore")  # a rejected step may overflow
def _guarded_logp(whitening: Whitening, raised: list[Exception], y: Floats) -> tuple[float, Floats]:
    """The density for nutpie, which would panic on an exception. The first is kept in `raised`."""
    try:
        return whitening.logp(y)
    except Exception as error:
        raised[:] = raised or [error]
        return -np.inf, np.zeros_like(y)


def _fallback_note() -> str:
    note = "NUTS called the density through Python, on one core, since bayesrel's faster way"
    if untested := private_api.untested(numba, nutpie):
        return f"{note} isn't tested with {' or '.join(untested)}."
    return f"{note} failed its self-check with this nutpie and Numba."


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


# The controller of BLAS's threads is slow to make.
_thread_pools = cache(ThreadpoolController)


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
    yield  # a ProcessSetting passes no exception in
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
        if not has_failed():
            raise
    with suppress(Exception):  # the chains may have ended meanwhile
        running.cancel()
    return None


def sample(
    whitening: Whitening, draws: int, chains: int, progress: bool, **settings: Any
) -> tuple[Floats, xr.Dataset]:
    """Run NUTS, and return the draws and the sampler's statistics.

    The draws are in whitened coordinates, with the axes chain, draw and coordinate.

    The `settings` are nutpie's. By default the chains run on all the cores, and the draws don't
    depend on how many.
    An exception that the density raises in a chain is raised here. If the libraries forced the
    slower way to call the density, the statistics have an attribute "note" that says so.
    """
    density, size, notes = whitening.density, whitening.centres.shape[1], {}
    raised: list[Exception] = []
    fault = np.full(size, np.nan)  # the point at which compiled code raised, if it did

    def start(seed: int) -> Floats:
        return np.random.default_rng(seed).uniform(-2, 2, (size,))

    in_python, cores = density.function.calls_python, settings.get("cores") or available_cores()
    if in_python or (target := c_callback.target(whitening, start, fault)) is None:
        # This density holds Python's lock, so more threads would only queue for it.
        logp = partial(_guarded_logp, whitening, raised)
        target, cores = private_api.python_model(logp, size, start), 1
        if not in_python or private_api.untested(numba, nutpie):
            notes["note"] = _fallback_note()
    raw = not private_api.untested(nutpie)  # ArviZ's container takes a fifth of a small run to fill
    settings.update(draws=draws, chains=chains, cores=min(chains, cores), progress_bar=progress)
    settings["return_raw_trace"] = raw
    with ignore_warnings(RuntimeWarning), one_blas_thread():
        # A blocking call would swallow Ctrl-C, and return the draws so far.
        running = nutpie.sample(target, blocking=False, save_warmup=False, **settings)
        trace = _wait(running, lambda: bool(raised) or not np.isnan(fault).all())
    if raised:
        raise raised[0]
    if not np.isnan(fault).all():
        density(fault)  # an exception can't leave compiled code in nutpie's threads
        raise ModelError("The model's density raised an exception in a chain, but not again.")
    if raw:
        points, *columns = private_api.raw_columns(trace, draws, _STATISTICS)
    else:
        points = compat.group(trace, "posterior")["y"].to_numpy()
        columns = [compat.group(trace, "sample_stats")[name].to_numpy() for name in _STATISTICS]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    stats = zip([_IN_PYMC.get(name, name) for name in _STATISTICS], columns, strict=True)
    return points, xr.Dataset({name: (tuple(coords), x) for name, x in stats}, coords, notes)
