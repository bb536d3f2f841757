"""The No-U-Turn sampler."""

import math
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from bayesrel import compat
from bayesrel.arrays import Bools, Floats
from bayesrel.backend.density import Density
from bayesrel.backend.sampler import sample
from bayesrel.backend.whitening import Whitening
from bayesrel.errors import ModelError
from bayesrel.inference.posterior_draws import MAX_DRAWS, PosteriorDraws
from bayesrel.inference.posterior_modes import mode_warnings, posterior_modes
from bayesrel.inference.request import Request
from bayesrel.inference.swap import effective_share, swap_labels
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models.build import observed_in, term_of
from bayesrel.models.condensed import through_fewer_rows
from bayesrel.models.spec import ModelSpec
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.posterior import observed_group, with_modes_in_order

# Acceptance rates to aim at, with tuning steps. A run that diverges is redone with the next.
_ATTEMPTS = ((0.85, 250), (0.95, 500), (0.995, 1000))
# Condensed rows are checked against the full likelihood at this many draws.
_CHECKED_DRAWS = 6
# With a smaller share of effective draws than this, the run is made longer and thinned.
_ENOUGH, _MOST_THINNING = 0.18, 10


class Nuts(PosteriorDraws):
    """Posterior draws by NUTS, or by label swapping for a fleet whose likelihood is too costly."""

    method, label, is_mcmc = "nuts", "NUTS", True

    @classmethod
    def fit(cls, request: Request) -> Self:
        """Sample the model as it stands, with whatever the user added."""
        spec, model = request.spec, request.model
        sampled = {x.name for x in (*model.free_RVs, *model.deterministics)}
        if gone := [name for name in spec.declared if name not in sampled]:
            raise ModelError(f"The model no longer has {gone[0]!r}. To fix it, give it in priors=.")
        if spec.likelihood.prefers_swapping or not spec.likelihood.smooth:
            return cls._of_chains(request, *swap_labels(request))
        run, options = partial(cls._sampled, request), {"fewest": 400} if _is_curved(spec) else {}
        checked = partial(cls.plausible, most=_CHECKED_DRAWS)
        result, notes, _ = through_fewer_rows(spec.likelihood, run, checked, **options)
        result.notes += notes
        if note := result.groups["sample_stats"].attrs.pop("note", ""):
            result.notes.append(note)
        return result

    @classmethod
    def _of_chains(cls, request: Request, draws: xr.Dataset, stats: xr.Dataset, note: str) -> Self:
        spec, posterior = request.spec, with_modes_in_order(request.spec, draws)
        added = [x.name for x in request.additions if x in request.model.free_RVs]
        posterior.attrs["added_variables"] = "\n".join(x for x in added if x not in spec.declared)
        groups = {"posterior": posterior, "sample_stats": stats}
        return cls(spec, groups | {"observed_data": observed_group(spec)}, notes=[note])

    @classmethod
    def _sampled(cls, request: Request, likelihood: Likelihood) -> Self:
        """Run NUTS with this likelihood in place of the model's own."""
        spec, rng, chains = request.spec, request.rng(), request.chains
        own = [name for name, op in observed_in(request.model).items() if op.spec]
        density = Density(request.model, dict.fromkeys(own, term_of(likelihood)))
        modes, complete = posterior_modes(spec, density)
        whitening, curved = Whitening(density, modes), _is_curved(spec)
        attempts, thinning = list(_ATTEMPTS[1:] if curved else _ATTEMPTS), 1
        cores = 1 if request.repeated else None  # a study has a worker on each core
        while True:
            (target, tune), seed = attempts[0], int(rng.integers(2**62))
            run = partial(sample, target_accept=target, tune=tune, seed=seed, cores=cores)
            draws, stats = run(whitening, request.draws * thinning, chains, request.progress)
            if stats["diverging"].any() and len(attempts) > 1:
                del attempts[0]
            elif not curved or thinning > 1 or (thinning := _thinning(draws)) == 1:
                break
        if thinning > 1:  # a divergence among the draws that are dropped still counts
            diverging = stats["diverging"].to_numpy().reshape(chains, -1, thinning).any(axis=-1)
            draws, stats = draws[:, ::thinning], stats.isel(draw=slice(None, None, thinning))
            stats = stats.assign_coords(draw=np.arange(request.draws))
            stats["diverging"] = ("chain", "draw"), diverging
        points, shares = whitening.points(draws, rng)
        kept = f", one kept in {thinning}," if thinning > 1 else ""
        note = (
            f"NUTS: {chains} chains of {request.draws} draws{kept} after {tune} of tuning, target "
            f"acceptance {target}; {int(stats['diverging'].sum())} divergences."
        )
        result = cls._of_chains(request, density.posterior(points, rng=rng), stats, note)
        result.warnings = mode_warnings(spec, shares, complete)
        return result

    def summary_columns(self, estimand: ParameterFunction, wanted: Bools) -> dict[str, Floats]:
        chains = self.groups["posterior"].sizes["chain"]
        found = np.full((estimand.layout.size, 3), np.nan)
        for i in np.flatnonzero(wanted):
            row = np.nan_to_num(estimand(self.sample)[i], posinf=1e300, neginf=-1e300)
            if np.ptp(row) > 1e-12:
                found[i] = compat.chain_diagnostics(row.reshape(chains, -1))
        return dict(zip(("r_hat", "ess_bulk", "ess_tail"), found.T, strict=True))


def _is_curved(spec: ModelSpec) -> bool:
    """Whether the posterior may have curved ridges, which take shorter steps and more of them."""
    truncated = np.isfinite(getattr(spec.data, "cutoff", np.inf)).any()
    unusual = set(spec.declared) - {"shape", "scale", "slope"}
    return bool(unusual or spec.design.has_modes or truncated)


def _thinning(draws: Floats) -> int:
    """How many draws to take for each that is kept, if too small a share of these is effective."""
    share, most = effective_share(draws), min(_MOST_THINNING, MAX_DRAWS // draws[..., 0].size)
    return 1 if share > _ENOUGH else min(math.ceil(2 * _ENOUGH / share), max(most, 1))
