"""Sample a fleet's sockets along with its parameters, where they can't be summed out."""

import math

import numpy as np
import xarray as xr

from bayesrel import compat
from bayesrel.engine.density import Remainder
from bayesrel.errors import ModelError
from bayesrel.fleets.renewal import FleetLikelihood
from bayesrel.fleets.sampling.chain import TUNING_STEPS, SwapChain
from bayesrel.inference.nuts import evidence_from
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.results.outcome import Outcome

_PILOT_STEPS = 400
# Steps are thinned until about this share of the draws are effective, within reason.
_EFFECTIVE_SHARE = 0.4
_MIN_THINNING, _MAX_THINNING = 2, 30
_START_TRIES = 30


class _Rest(Remainder):
    """The priors, whatever the user added, and the way from the free variables to the law."""

    def rows(self, position: Array) -> Array:
        values, (value, gradient) = [x.item() for x in self.parameters(position)], self(position)
        slopes = [self(position, x)[1] - gradient for x in np.eye(len(values))]
        rows = np.column_stack([[value, *values], [gradient, *slopes]])
        return rows if len(values) == 2 else np.insert(rows, 1, 0.0, axis=0)


@np.errstate(all="ignore")
def fit_by_swapping(request: Request) -> Outcome:
    """The posterior of the model as it stands, with whatever the user added."""
    spec, rest = (
        request.spec,
        _Rest(request.model, FleetLikelihood.name, len(request.spec.declared)),
    )
    generators = request.rng().spawn(request.chains)
    chains = [_start(request, rest, rng) for rng in generators]
    pilot = []
    for chain in request.track(chains, "Tuning"):
        chain.tune()
        pilot.append([chain.advance(1)[0] for _ in range(_PILOT_STEPS)])
    thinning = _thinning(np.array(pilot))

    steps = request.track(range(request.draws), "Swapping")
    kept = [[chain.advance(thinning) for chain in chains] for _ in steps]
    points, acceptance, diverging = (
        np.array([[draw[c][i] for draw in kept] for c in range(len(chains))]) for i in range(3)
    )
    posterior = rest.posterior(points)
    if missing := [name for name in spec.declared if name not in posterior]:
        raise ModelError(f"The model no longer has {missing[0]!r}. To fix it, give it in priors=.")
    dims = ("chain", "draw")
    stats = xr.Dataset(
        {"acceptance_rate": (dims, acceptance), "diverging": (dims, diverging)},
        {dim: posterior[dim] for dim in dims},
    )
    evidence = evidence_from(request, posterior, stats)
    note = (
        f"Label swapping took the place of NUTS, with no approximation: {request.chains} chains "
        f"of {request.draws} draws, one kept in {thinning}, after {TUNING_STEPS + _PILOT_STEPS} "
        "steps of tuning."
    )
    return Outcome(evidence, [], [note])


def _start(request: Request, rest: _Rest, rng: np.random.Generator) -> SwapChain:
    """A chain that starts at random near the centre of the priors."""
    likelihood = request.spec.likelihood
    assert isinstance(likelihood, FleetLikelihood)
    for reach in np.linspace(1, 0, _START_TRIES):
        start = rest.start + reach * rng.uniform(-1, 1, len(rest.start))
        chain = SwapChain(likelihood, rest.rows, start, rng)
        if np.isfinite(chain.point.log_density) and np.isfinite(chain.point.gradient).all():
            return chain
    raise ModelError(
        "The data are impossible at the centre of the priors. Check that the priors and any "
        "fixed values are in the data's own units."
    )


def _thinning(pilot: Array) -> int:
    """How many steps to take for each draw. `pilot` is chains by steps by coordinates."""
    sizes = [compat.chain_diagnostics(trace)[1:] for trace in np.moveaxis(pilot, -1, 0)]
    steps_per_effective = pilot[..., 0].size / max(np.nan_to_num(sizes).min(), 1.0)
    return math.ceil(np.clip(_EFFECTIVE_SHARE * steps_per_effective, _MIN_THINNING, _MAX_THINNING))
