"""Draws from a density, by nutpie."""

import os
import warnings
from collections.abc import Callable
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

    layout = [np.dtype(float)], [(size,)], ["y"]
    return from_pyfunc(size, lambda: frames.logp, make_expand, *layout, make_initial_point_fn=start)


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def thread_pools() -> ThreadpoolController:
    """The controller of BLAS's threads, which is slow to make.

    On small matrices BLAS's own threads only wait for each other, a hundredfold if busy.
    """
    return ThreadpoolController()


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
    with warnings.catch_warnings(), thread_pools().limit(limits=1, user_api="blas"):
        warnings.simplefilter("ignore", RuntimeWarning)  # a rejected step may overflow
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
