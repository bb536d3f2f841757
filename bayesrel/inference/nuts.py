"""The No-U-Turn sampler, by nutpie."""

import numpy as np

from bayesrel.engine.density import Density
from bayesrel.engine.sampler import sample
from bayesrel.engine.whitening import Peak, Whitening
from bayesrel.errors import ModelError
from bayesrel.inference.diagnostics import posterior_warnings
from bayesrel.inference.newton import climb
from bayesrel.inference.peaks import confused_names, explore
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.models.build import observed_group, parameters_in
from bayesrel.models.spec import Spec
from bayesrel.results.outcome import Outcome
from bayesrel.results.sampled import Sampled

# Acceptance rates to aim at, with tuning steps. A run that diverges is redone with the next.
_ATTEMPTS = ((0.85, 250), (0.95, 500), (0.995, 1000))
_MAX_PRECONDITIONED = 100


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
        draws, stats = sample(frames, request.draws, request.chains, request.progress, **settings)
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


def find_frames(spec: Spec, density: Density) -> Whitening:
    """Whitening about the posterior's peaks, or about PyMC's initial point if it has none."""
    if not np.isfinite(density(density.start)[0]):
        raise ModelError(
            "The data are impossible at the centre of the priors. Check that the priors and any "
            "fixed values are in the data's own units."
        )

    def peak_above(x: Array) -> Peak | None:
        summit = climb(density, x, exact_curvature=False)
        return Peak(summit.point, summit.value, summit.curvature) if summit.reached else None

    def free_at(points: Array) -> Array:
        posterior = density.posterior(np.atleast_2d(points)[None])
        return spec.free_vector(parameters_in(spec, posterior)).T.reshape(*points.shape[:-1], -1)

    @np.errstate(all="ignore")
    def peak_near(free: Array) -> Peak | None:
        """Gauss-Newton steps find the density's point for a free vector, whatever the priors."""
        x, moves = density.start, 1e-5 * np.eye(size + 1, size, -1)
        for _ in range(8):
            here, *around = found = free_at(x + moves)
            if not np.isfinite(found).all() or np.abs(here - free).max() < 0.02:
                break
            step = np.linalg.lstsq((around - here).T / 1e-5, free - here, rcond=1e-6)[0]
            x = x + step * min(1.0, 3 / np.abs(step).max())
        return peak_above(x)

    size = len(density.start)
    first = peak_above(density.start) if size <= _MAX_PRECONDITIONED else None
    if first is None:  # a hierarchical model may have no mode
        return Whitening(density, [Peak(density.start, 0.0, np.eye(size))])
    return Whitening(density, explore(spec, first, peak_near, free_at))
