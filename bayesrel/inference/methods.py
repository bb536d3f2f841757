"""The registry of inference methods, and the call that runs one."""

import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version

import numpy as np
import pymc as pm

from bayesrel import compat
from bayesrel.errors import ModelError, whole
from bayesrel.inference.bootstrap import Bootstrap
from bayesrel.inference.exact import Exact
from bayesrel.inference.lindley import LindleyApproximation
from bayesrel.inference.mcem import MonteCarloEM
from bayesrel.inference.mle import MaximumLikelihood
from bayesrel.inference.nuts import Nuts
from bayesrel.inference.posterior_draws import MAX_DRAWS
from bayesrel.inference.request import Request
from bayesrel.models.build import additions, describe
from bayesrel.results.result import InferenceResult

_MAX_CHAINS = 1000
_MAX_VALUES = 250_000_000  # draws in all chains, times parameters
#: The methods of `br.fit`, by name.
METHODS: dict[str, type[InferenceResult]] = {
    each.method: each
    for each in (Nuts, MaximumLikelihood, Bootstrap, LindleyApproximation, Exact, MonteCarloEM)
}


def register(method: type[InferenceResult]) -> type[InferenceResult]:
    """Add a method to those of `br.fit` and `br.load`. Use it as a class decorator."""
    METHODS[method.method] = method
    return method


@cache
def _versions() -> dict[str, str]:
    libraries = ("bayesrel", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
    return {"python": platform.python_version(), **{name: version(name) for name in libraries}}


def checked_size(
    methods: Iterable[str], draws: object, chains: object, parameters: int = 1
) -> dict[str, int]:
    """`draws` and `chains`, refused at once if any of these methods couldn't hold the result."""
    draws, chains = whole("draws", draws, 4, MAX_DRAWS), whole("chains", chains, 1, _MAX_CHAINS)
    for method in (METHODS[name] for name in methods if name in METHODS):
        total, limit = draws * chains if method.has_posterior else draws, method.max_draws
        if limit and total > (most := min(limit, _MAX_VALUES // parameters)):
            reason = f" for a model of {parameters:,} parameters" if most < limit else ""
            raise ModelError(
                f"{method.method!r} has a limit of {most:,} {method.draws_name}{reason}, and was "
                f"asked for {total:,}. Give a smaller draws=. A few thousand are enough for most "
                "estimates."
            )
    return {"draws": draws, "chains": chains}


@compat.double_precision()
def estimate(
    model: pm.Model,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool = False,
    *,
    repeated: bool = False,
) -> InferenceResult:
    """Run a method. The result has only that method's own warnings. See `br.fit` and `Request`."""
    spec = describe(model)
    if not isinstance(method, str) or method not in METHODS:
        raise ModelError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if not spec.free:
        raise ModelError("The priors fix every parameter, so there is nothing to fit.")
    used = int(np.random.default_rng().integers(2**31)) if seed is None else whole("seed", seed, 0)
    size, added = checked_size([method], draws, chains, spec.packing.size), additions(model)
    copied = any(getattr(x.owner and x.owner.op, "spec", None) for x in added)
    if copied and not METHODS[method].is_mcmc:
        raise ModelError(
            f"{method!r} can't take account of a model that was copied from the factory's, as by "
            "model.copy(), pm.do or pm.observe. Fit it by 'nuts'. To hold a parameter at a value, "
            "give that value in the factory's priors=."
        )
    draws, chains = size["draws"], size["chains"]
    request = Request(spec, model, method, used, draws, chains, progress, added, repeated)
    result, groups = METHODS[method].fit(request), spec.design.groups
    result.notes[:0] = [*spec.likelihood.notes, *([groups.note] if groups else [])]
    if seed is None and result.is_random:
        result.notes.append(f"Give seed={used} to get this result again.")
    result.record |= {"seed": used, **size, "extended": bool(added), "versions": _versions()}
    return result
