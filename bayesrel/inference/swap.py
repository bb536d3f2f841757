"""Sample a fleet's sockets along with its parameters, where they can't be summed out."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, repeat
from typing import Any

import numpy as np
import xarray as xr

from bayesrel import compat
from bayesrel.arrays import Floats
from bayesrel.backend.density import Remainder
from bayesrel.backend.sampler import available_cores, one_blas_thread
from bayesrel.errors import ModelError
from bayesrel.inference.request import Request
from bayesrel.likelihoods.recurrent.renewal import RenewalLikelihood

_PILOT_STEPS = 400
# Steps are thinned until about this share of the draws are effective, within reason.
_EFFECTIVE_SHARE = 0.4
_MIN_THINNING, _MAX_THINNING = 2, 30
_START_TRIES = 30
# Steps that chains take between checks for Ctrl-C.
_BATCH = 50
# With fewer events, a step is mostly Python, and threads would only queue for its lock.
_THREADED = 3500


def effective_share(draws: Floats) -> float:
    """The least effective sample size per draw, in an array of chains by draws by variables."""
    sizes = [compat.chain_diagnostics(trace)[1:] for trace in np.moveaxis(draws, -1, 0)]
    return max(np.nan_to_num(sizes).min(), 1.0) / draws[..., 0].size


@np.errstate(all="ignore")
def swap_labels(request: Request) -> tuple[xr.Dataset, xr.Dataset, str]:
    """ArviZ's posterior and sample statistics of the model as it stands, and a note on the run."""
    likelihood = RenewalLikelihood.of(request.spec.likelihood, "Label swapping")
    rest = Remainder(request.model, likelihood.name, len(likelihood.declared))
    chains = [_start(likelihood, rest, rng) for rng in request.rng().spawn(request.chains)]

    def draw(count: int, steps: int, what: str) -> list[np.ndarray]:
        """The points, acceptance rates and divergences, each as chains by draws."""
        streams = [map(chain.advance, repeat(steps)) for chain in chains]
        found = _run(request, streams, count, what, steps)
        return [np.array([[draw[i] for draw in each] for each in found]) for i in range(3)]

    tuning = chains[0].tuning_steps
    _run(request, [chain.tune() for chain in chains], tuning, "Tuning")
    needed = _EFFECTIVE_SHARE / effective_share(draw(_PILOT_STEPS, 1, "Tuning")[0])
    thinning = math.ceil(np.clip(needed, _MIN_THINNING, _MAX_THINNING))
    points, acceptance, diverging = draw(request.draws, thinning, "Swapping")
    posterior, dims = rest.posterior(points), ("chain", "draw")
    stats = {"acceptance_rate": (dims, acceptance), "diverging": (dims, diverging)}
    note = (
        f"Label swapping took the place of NUTS, with no approximation: {request.chains} chains "
        f"of {request.draws} draws, one kept in {thinning}, after {tuning + _PILOT_STEPS} "
        "steps of tuning."
    )
    return posterior, xr.Dataset(stats, {dim: posterior[dim] for dim in dims}), note


def _run(
    request: Request, chains: Sequence[Iterator[Any]], count: int, what: str, steps: int = 1
) -> list[list[Any]]:
    """`count` items of each chain. Each has its own random numbers, so threads change no draw."""
    alone = request.repeated or request.spec.likelihood.events < _THREADED
    found: list[list[Any]] = [[] for _ in chains]
    batch = max(_BATCH // steps, 1)

    def extend(chain: Iterator[Any], items: list[Any]) -> None:
        with np.errstate(all="ignore"):
            items.extend(islice(chain, min(batch, count - len(items))))

    with ThreadPoolExecutor(available_cores()) as pool, one_blas_thread():
        for _ in request.track(range(0, count, batch), what):
            list(map(extend, chains, found) if alone else pool.map(extend, chains, found))
    return found


def _start(likelihood: RenewalLikelihood, rest: Remainder, rng: np.random.Generator) -> Any:
    """A chain that starts at random near the centre of the priors."""
    for reach in np.linspace(1, 0, _START_TRIES):
        start = rest.start + reach * rng.uniform(-1, 1, len(rest.start))
        chain = likelihood.chain(rest, start, rng)
        if np.isfinite(chain.point.log_density) and np.isfinite(chain.point.gradient).all():
            return chain
    raise ModelError(
        "The data are impossible at the centre of the priors. Check that the priors and any "
        "fixed values are in the data's own units."
    )
