"""Draws from a density, by nutpie."""

import warnings
from collections.abc import Callable
from typing import Any
from typing import Any as Array

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayesrel import compat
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


def sample(
    frames: Whitening, draws: int, chains: int, progress: bool, **settings: Any
) -> tuple[Array, xr.Dataset]:
    """Chains by draws by coordinates, and the sampler's statistics."""
    size = frames.centres.shape[1]

    def make_expand(*seeds: int) -> Callable[[Array], dict[str, Array]]:
        return lambda y: {"y": y.copy()}

    target = from_pyfunc(
        size,
        lambda: frames.logp,
        make_expand,
        [np.dtype(float)],
        [(size,)],
        ["y"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a rejected step may overflow
        trace = nutpie.sample(
            target,
            draws=draws,
            chains=chains,
            cores=1,  # the density holds Python's lock, so more threads would only queue for it
            progress_bar=progress,
            save_warmup=False,
            **settings,
        )
    stats = compat.group(trace, "sample_stats")[list(_STATISTICS)].rename(_STATISTICS)
    points = compat.group(trace, "posterior")["y"].to_numpy()
    if points.shape[:2] != (chains, draws) or np.isnan(points).any():
        raise KeyboardInterrupt  # nutpie swallows it, and returns what it has
    return points, stats.drop_attrs()
