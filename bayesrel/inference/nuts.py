"""The No-U-Turn sampler."""

from itertools import compress
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import minimize

from bayesrel import compat
from bayesrel.arrays import IMPOSSIBLY_LOW, Array
from bayesrel.backend.density import Density
from bayesrel.backend.sampler import sample
from bayesrel.backend.whitening import Peak, Whitening
from bayesrel.errors import ModelError
from bayesrel.inference.newton import climb
from bayesrel.inference.no_maximum import IMPOSSIBLE
from bayesrel.inference.peaks import exchanges, explore, has_rival, why_several
from bayesrel.inference.posterior_draws import PosteriorDraws
from bayesrel.inference.request import MAX_DRAWS, Request
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models import guesses, obstacles
from bayesrel.models.build import variables_at
from bayesrel.models.condensed import through_fewer_rows
from bayesrel.models.observed import observed_in, term_of
from bayesrel.models.spec import ModelSpec
from bayesrel.results.posterior import observed_group, parameters_in, with_modes_in_order
from bayesrel.results.result import InferenceResult

# Acceptance rates to aim at, with tuning steps. A run that diverges is redone with the next.
_ATTEMPTS = ((0.85, 250), (0.95, 500), (0.995, 1000))
_MAX_PRECONDITIONED, _MAX_SEARCHED = 100, 250
_CHECKED_DRAWS = 6
# A peak whose log mass is this far below the greatest would get about one draw in a whole run.
_WEIGHTLESS = 8.0
_ENOUGH, _MOST_THINNING = 0.18, 10


class Nuts(PosteriorDraws):
    """Draws by NUTS."""

    method, label, is_mcmc = "nuts", "NUTS", True

    @classmethod
    def fit(cls, request: Request) -> InferenceResult:
        from bayesrel.inference.swap import fit_by_swapping

        likelihood = request.spec.likelihood
        swaps = likelihood.prefers_swapping or not likelihood.smooth
        result = fit_by_swapping(request) if swaps else fit_nuts(request)
        if note := result.groups["sample_stats"].attrs.pop("note", ""):
            result.notes.append(note)
        return result


def fit_nuts(request: Request) -> InferenceResult:
    """Sample the model as it stands, with whatever the user added."""
    spec, model = request.spec, request.model
    sampled = {x.name for x in (*model.free_RVs, *model.deterministics)}
    if missing := [name for name in spec.declared if name not in sampled]:
        raise ModelError(f"The model no longer has {missing[0]!r}. To fix it, give it in priors=.")
    outcome, notes, _ = through_fewer_rows(
        spec.likelihood,
        lambda likelihood: _run(request, likelihood),
        lambda outcome: outcome.plausible(_CHECKED_DRAWS),
        **({"fewest": 400} if _is_curved(spec) else {}),
    )
    outcome.notes += notes
    return outcome


def _is_curved(spec: ModelSpec) -> bool:
    """Whether the posterior may have ridges that bend: they take shorter steps, and more."""
    truncated = np.isfinite(getattr(spec.data, "cutoff", np.inf)).any()
    return bool(
        set(spec.declared) - {"shape", "scale", "slope"} or "mode" in spec.coords or truncated
    )


def _run(request: Request, likelihood: Likelihood) -> InferenceResult:
    spec, rng = request.spec, request.rng()
    own = {name: op.likelihood for name, op in observed_in(request.model).items() if op.spec}
    density = Density(request.model, dict.fromkeys(own, term_of(likelihood)))
    peaks, complete = _peaks(spec, density)
    whitening = Whitening(density, peaks)
    curved = _is_curved(spec)
    attempts, thinning = list(_ATTEMPTS[curved:]), 1
    while True:
        target_accept, tune = attempts[0]
        settings: Any = {
            "target_accept": target_accept,
            "tune": tune,
            "seed": int(rng.integers(2**62)),
        }
        settings["cores"] = 1 if request.repeated else None  # a study has a worker on each core
        draws, stats = sample(
            whitening, request.draws * thinning, request.chains, request.progress, **settings
        )
        if stats["diverging"].any() and len(attempts) > 1:
            del attempts[0]
        elif not curved or thinning > 1 or (thinning := _thinning(draws)) == 1:
            break
    if thinning > 1:  # a divergence among the draws that are dropped still counts
        diverging = stats["diverging"].to_numpy().reshape(request.chains, -1, thinning).any(axis=-1)
        draws, stats = draws[:, ::thinning], stats.isel(draw=slice(None, None, thinning))
        stats = stats.assign_coords(draw=np.arange(request.draws)).assign(
            diverging=(("chain", "draw"), diverging)
        )
    points, shares = whitening.points(draws, rng)
    note = (
        f"NUTS: {request.chains} chains of {request.draws} draws"
        + f", one kept in {thinning}," * (thinning > 1)
        + f" after {tune} of tuning, target "
        f"acceptance {target_accept}; {int(stats['diverging'].sum())} divergences."
    )
    result = result_from(request, density.posterior(points, rng=rng), stats)
    return result.but(_peak_warnings(spec, shares, complete), [note])


def _thinning(draws: Array) -> int:
    """How many draws to take for each that is kept, if too small a share of these is effective."""
    sizes = [compat.chain_diagnostics(trace)[1:] for trace in np.moveaxis(draws, -1, 0)]
    share = max(np.nan_to_num(sizes).min(), 1.0) / draws[..., 0].size
    most = max(1, min(_MOST_THINNING, MAX_DRAWS // draws[..., 0].size))
    return 1 if share > _ENOUGH else int(min(np.ceil(2 * _ENOUGH / share), most))


def result_from(request: Request, posterior: xr.Dataset, stats: xr.Dataset) -> PosteriorDraws:
    """A Markov chain's draws of a model's variables, as what is known of its parameters."""
    spec = request.spec
    posterior = with_modes_in_order(spec, posterior)
    added = [x.name for x in request.additions if x in request.model.free_RVs]
    posterior.attrs["added_variables"] = "\n".join(x for x in added if x not in spec.declared)
    groups = {"posterior": posterior, "sample_stats": stats, "observed_data": observed_group(spec)}
    return Nuts(spec, groups)


def _peak_warnings(spec: ModelSpec, shares: Array, complete: bool) -> list[str]:
    # A mixture's minor peaks are part of its nature, and matter only if they rival the main one.
    if complete and shares.max() > (0.8 if "mode" in spec.coords else 0.99):
        return []
    listed = ", ".join(f"{share:.0%}" for share in sorted(shares, reverse=True) if share >= 0.005)
    advice = "Find more causes, or give" if spec.components else "Give"
    informed = any(not slot.default and obstacles.is_informed(spec, slot) for slot in spec.free)
    wanted = "priors that tell the peaks apart" if informed else "informed priors"
    if not complete:
        shared = " Groups that share their shapes, with vary='scale', have fewer peaks."
        return [
            "The posterior has several peaks, too many or too flat for NUTS to visit them all: "
            f"{why_several(spec)}. The draws leave some out, so each component's intervals may be "
            f"too narrow, and comparisons between components too sure. {advice} {wanted}."
            + (shared if any(group is not None for _, group in exchanges(spec)) else "")
        ]
    return [
        f"The posterior has several peaks, which hold {listed} of it: {why_several(spec)}. The "
        f"draws cover all the peaks, so a mean may lie between them. {advice} {wanted}."
    ]


@np.errstate(all="ignore")
def _peaks(spec: ModelSpec, density: Density) -> tuple[list[Peak], bool]:
    """The posterior's peaks, or a plausible point; and whether no peak that matters is left out."""

    lost: list[Array] = []  # the exchanges from which a climb found no peak

    def point_at(free: Array) -> Array:
        return density.point(variables_at(spec, spec.parameters(free)))

    def frees_at(rows: Array) -> Array:
        return spec.packing.free(parameters_in(spec, density.posterior(rows[None])))

    def free_at(x: Array) -> Array:
        return frees_at(x[None])[:, 0]

    def with_groups_at(free: Array) -> Array:
        """`point_at`, which leaves pooled groups at their centre, and then Newton steps."""
        x = point_at(free)
        for _ in range(2 if spec.pooled else 0):
            near = frees_at(x + 1e-6 * np.eye(len(x) + 1, len(x), -1))
            if np.isfinite(near).all():
                slopes = (near[:, 1:] - near[:, :1]) / 1e-6
                x = x + np.linalg.lstsq(slopes, free - near[:, 0])[0]
        return x

    def peak_above(x: Array, again: bool = False) -> Peak | None:
        summit = climb(density, x, exact_curvature=False)
        if summit.reached and "mode" in spec.coords and not again:
            return peak_above(point_at(spec.ordered(free_at(summit.point))), True)
        return Peak(summit.point, summit.value, summit.curvature) if summit.reached else None

    def peak_near(free: Array) -> Peak | None:
        if (peak := peak_above(with_groups_at(free))) is None:
            lost.append(free)
        return peak

    start, further = density.start, guesses.further_guesses(spec)
    if further or spec.design.groups or not np.isfinite(density(start)[0]):
        options = [start, *map(point_at, [guesses.first_guess(spec), *further])]
        start = max(options, key=lambda x: np.nan_to_num(density(x)[0], nan=-np.inf))
    if not density(start)[0] > (IMPOSSIBLY_LOW if "threshold" in spec.declared else -np.inf):
        raise ModelError(IMPOSSIBLE)
    moves = exchanges(spec)
    # Exchanges in all groups at once lead to few peaks, and are worth a longer search.
    few = moves and all(group is None for _, group in moves)
    if len(start) > (_MAX_SEARCHED if few else _MAX_PRECONDITIONED):
        peak = _rough_peak(density, start)
        return [peak], not (moves and has_rival(spec, free_at(peak.point)))
    found = [peak_above(x) for x in (start, *map(point_at, further))]
    peaks, complete = explore(spec, found, peak_near, free_at)
    if not peaks:  # a hierarchical model may have no mode
        rival = moves and has_rival(spec, free_at(_rough_peak(density, start).point))
        return [Peak(start, 0.0, np.eye(len(start)))], not rival
    if lost and len(peaks) == 1 and has_rival(spec, free_at(peaks[0].point)):
        complete = False
    masses = np.array([peak.value - np.linalg.slogdet(peak.curvature)[1] / 2 for peak in peaks])
    return list(compress(peaks, masses >= masses.max() - _WEIGHTLESS)), complete


def _rough_peak(density: Density, start: Array) -> Peak:
    """Among many variables, a point near the top, and the curvature along each axis alone."""

    def descent(x: Array) -> tuple[float, Array]:
        value, gradient = density(x)
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else (1e300, 0 * x)

    box: Any = [(x - 8, x + 8) for x in start]
    x = minimize(
        descent, start, jac=True, method="L-BFGS-B", bounds=box, options={"maxiter": 300}
    ).x
    gradient = density(x)[1]
    bends = [
        (gradient[i] - density(x + 1e-5 * (np.arange(len(x)) == i))[1][i]) / 1e-5
        for i in range(len(x))
    ]
    return Peak(x, 0.0, np.maximum(np.nan_to_num(bends), 1.0))
