"""The No-U-Turn sampler, by nutpie."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayesrel import compat
from bayesrel.errors import ModelError
from bayesrel.inference.density import Density
from bayesrel.inference.diagnostics import posterior_warnings
from bayesrel.inference.frames import Frames, find_frames
from bayesrel.inference.peaks import confused_names
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.models.build import observed_group
from bayesrel.models.spec import Spec
from bayesrel.results.outcome import Outcome
from bayesrel.results.sampled import Sampled

# Acceptance rates to aim at, with tuning steps. A run that diverges is redone with the next.
_ATTEMPTS = ((0.85, 250), (0.95, 500), (0.995, 1000))
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


def fit_nuts(request: Request) -> Outcome:
    """Sample the model as it stands, with whatever the user added."""
    spec, rng = request.spec, request.rng()
    density = Density(request.model)
    sampled = {x.name for x in (*request.model.free_RVs, *request.model.deterministics)}
    if missing := [name for name in spec.parameter_names if name not in sampled]:
        raise ModelError(f"The model no longer has {missing[0]!r}. To fix it, give it in priors=.")
    frames = find_frames(spec, density)
    for target_accept, tune in _ATTEMPTS:
        settings = {"target_accept": target_accept, "tune": tune, "seed": int(rng.integers(2**62))}
        draws, stats = _sample(request, frames, settings)
        if not stats["diverging"].any():
            break
    points, shares = frames.points(draws, rng)
    posterior = density.posterior(points)
    added = [x.name for x in request.additions if x in request.model.free_RVs]
    posterior.attrs["added_variables"] = "\n".join(
        x for x in added if x not in spec.parameter_names
    )
    groups = {"posterior": posterior, "sample_stats": stats, "observed_data": observed_group(spec)}
    evidence = Sampled(spec, request.method, groups)
    note = (
        f"NUTS: {request.chains} chains of {request.draws} draws after {tune} of tuning, target "
        f"acceptance {target_accept}; {int(stats['diverging'].sum())} divergences."
    )
    return Outcome(evidence, posterior_warnings(evidence) + _peak_warnings(spec, shares), [note])


def _peak_warnings(spec: Spec, shares: Array) -> list[str]:
    if shares.max() > 0.99:
        return []
    listed = ", ".join(f"{share:.0%}" for share in sorted(shares, reverse=True) if share >= 0.005)
    return [
        f"The posterior has several peaks, which hold {listed} of it: too few causes are known to "
        f"say which life belongs to which of {confused_names(spec)}. The draws cover all the "
        "peaks, so a mean may lie between them. Find more causes, or give informed priors."
    ]


def _sample(request: Request, frames: Frames, settings: dict[str, Any]) -> tuple[Array, xr.Dataset]:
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
            draws=request.draws,
            chains=request.chains,
            cores=1,  # the density holds Python's lock, so more threads would only queue for it
            progress_bar=request.progress,
            save_warmup=False,
            **settings,
        )
    stats = compat.group(trace, "sample_stats")[list(_STATISTICS)].rename(_STATISTICS)
    points = compat.group(trace, "posterior")["y"].to_numpy()
    if points.shape[:2] != (request.chains, request.draws) or np.isnan(points).any():
        raise KeyboardInterrupt  # nutpie swallows it, and returns what it has
    return points, stats.drop_attrs()
