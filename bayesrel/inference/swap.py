"""Sample a fleet's sockets along with its parameters, where they can't be summed out."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from bayesrel import compat
from bayesrel.arrays import Array
from bayesrel.backend.density import Remainder
from bayesrel.backend.sampler import available_cores, one_blas_thread
from bayesrel.errors import ModelError
from bayesrel.inference.nuts import result_from
from bayesrel.inference.request import Request
from bayesrel.likelihoods.recurrent.renewal import RenewalLikelihood
from bayesrel.results.result import InferenceResult

_PILOT_STEPS = 400
# Steps are thinned until about this share of the draws are effective, within reason.
_EFFECTIVE_SHARE = 0.4
_MIN_THINNING, _MAX_THINNING = 2, 30
_START_TRIES = 30
# Steps that chains take between looks at the keyboard.
_BATCH = 50
# With fewer events, a step is mostly Python, and threads would only queue for its lock.
_THREADED = 3500


@np.errstate(all="ignore")
def fit_by_swapping(request: Request) -> InferenceResult:
    """The posterior of the model as it stands, with whatever the user added."""
    spec, likelihood = request.spec, request.spec.likelihood
    rest = Remainder(request.model, likelihood.name, len(likelihood.declared))
    chains = [_start(request, rest, rng) for rng in request.rng().spawn(request.chains)]
    tuning = chains[0].tuning_steps
    _run(request, [chain.tune() for chain in chains], tuning, "Tuning")
    pilot = _run(request, [_draws(chain, 1) for chain in chains], _PILOT_STEPS, "Tuning")
    thinning = _thinning(np.array([[draw[0] for draw in each] for each in pilot]))
    kept = _run(
        request, [_draws(chain, thinning) for chain in chains], request.draws, "Swapping", thinning
    )
    points, acceptance, diverging = (
        np.array([[draw[i] for draw in each] for each in kept]) for i in range(3)
    )
    posterior = rest.posterior(points)
    if missing := [name for name in spec.declared if name not in posterior]:
        raise ModelError(f"The model no longer has {missing[0]!r}. To fix it, give it in priors=.")
    dims = ("chain", "draw")
    stats = xr.Dataset(
        {"acceptance_rate": (dims, acceptance), "diverging": (dims, diverging)},
        {dim: posterior[dim] for dim in dims},
    )
    result = result_from(request, posterior, stats)
    note = (
        f"Label swapping took the place of NUTS, with no approximation: {request.chains} chains "
        f"of {request.draws} draws, one kept in {thinning}, after {tuning + _PILOT_STEPS} "
        "steps of tuning."
    )
    return result.but([], [note])


def _draws(chain: Any, thinning: int) -> Iterator[Any]:
    while True:
        yield chain.advance(thinning)


def _run(
    request: Request, chains: list[Iterator[Any]], count: int, what: str, steps: int = 1
) -> list[list[Any]]:
    """So many items of each chain. Each has its own generator, so threads change no draw."""
    alone = request.repeated or request.spec.likelihood.events < _THREADED
    found: list[list[Any]] = [[] for _ in chains]
    batch = max(_BATCH // steps, 1)

    def extend(i: int) -> None:
        with np.errstate(all="ignore"):
            found[i] += islice(chains[i], min(batch, count - len(found[i])))

    with (
        ThreadPoolExecutor(available_cores()) as pool,
        one_blas_thread(),
    ):
        each: Callable[..., Any] = map if alone else pool.map
        for _ in request.track(range(0, count, batch), what):
            list(each(extend, range(len(chains))))
    return found


def _start(request: Request, rest: Remainder, rng: np.random.Generator) -> Any:
    """A chain that starts at random near the centre of the priors."""
    for reach in np.linspace(1, 0, _START_TRIES):
        start = rest.start + reach * rng.uniform(-1, 1, len(rest.start))
        chain = RenewalLikelihood.of(request.spec.likelihood, "Swapping").chain(rest, start, rng)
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
