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
from bayesrel.inference.newton import climb
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.models.build import observed_group
from bayesrel.results.outcome import Outcome
from bayesrel.results.sampled import Sampled

# Acceptance rates to aim at, with tuning steps. A run that diverges is redone with the next.
_ATTEMPTS = ((0.85, 250), (0.95, 500), (0.995, 1000))
_MAX_PRECONDITIONED = 100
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
    centre, root = _laplace(density)
    for target_accept, tune in _ATTEMPTS:
        settings = {"target_accept": target_accept, "tune": tune, "seed": int(rng.integers(2**62))}
        points, stats = _sample(request, density, centre, root, settings)
        if not stats["diverging"].any():
            break
    posterior = density.posterior(points)
    if missing := [name for name in spec.parameter_names if name not in posterior]:
        raise ModelError(f"The model no longer has {missing[0]!r}. To fix it, give it in priors=.")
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
    return Outcome(evidence, posterior_warnings(evidence), [note])


def _laplace(density: Density) -> tuple[Array, Array]:
    """The mode, and axes along which the posterior is about standard normal.

    nutpie learns a scale for each coordinate. These axes spare it the correlations, which are
    strong when the use condition or the scale lies far outside the data.
    """
    if not np.isfinite(density(density.start)[0]):
        raise ModelError(
            "The data are impossible at the centre of the priors. Check that the priors and any "
            "fixed values are in the data's own units."
        )
    identity = np.eye(len(density.start))
    if len(identity) > _MAX_PRECONDITIONED:
        return density.start, identity
    summit = climb(density, density.start, exact_curvature=False)
    if not summit.reached:  # a hierarchical model may have no mode
        return density.start, identity
    sizes, axes = np.linalg.eigh(summit.curvature)
    # The symmetric root keeps each axis as near to one parameter as it can be.
    return summit.point, (axes / np.sqrt(np.maximum(sizes, 0.01))) @ axes.T


def _sample(
    request: Request, density: Density, centre: Array, root: Array, settings: dict[str, Any]
) -> tuple[Array, xr.Dataset]:
    function, data, size = density.function, density.data, len(centre)

    def logp(y: Array) -> tuple[Array, Array]:
        value, gradient = function(centre + root.dot(y), *data)
        return value, gradient.dot(root)

    def make_expand(*seeds: int) -> Callable[[Array], dict[str, Array]]:
        return lambda y: {"y": y.copy()}

    target = from_pyfunc(
        size,
        lambda: logp,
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
    return centre + points @ root.T, stats.drop_attrs()
