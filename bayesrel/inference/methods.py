"""From a model to a result, by any method."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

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
from bayesrel.inference.request import Request, checked_size
from bayesrel.models.build import additions, describe
from bayesrel.results.result import InferenceResult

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
    """What a method finds, with only its own warnings. See `br.fit`, and `Request`."""
    spec = describe(model)
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if not spec.free:
        raise ModelError("The priors fix every parameter, so there is nothing to fit.")
    settings: dict[str, Any] = {
        "seed": int(np.random.default_rng().integers(2**31))
        if seed is None
        else whole("seed", seed, 0),
        **checked_size([method], draws, chains, spec.packing.size),
    }
    added = additions(model)
    request = Request(
        spec, model, method, progress=progress, additions=added, repeated=repeated, **settings
    )
    if not METHODS[method].is_mcmc and any(
        getattr(x.owner and x.owner.op, "spec", None) for x in added
    ):
        raise ModelError(
            f"{method!r} can't take account of a model that was copied from the factory's, as by "
            "model.copy(), pm.do or pm.observe. Fit it by 'nuts'. To hold a parameter at a value, "
            "give that value in the factory's priors=."
        )
    result = METHODS[method].fit(request)
    groups = spec.design.groups
    result.notes[:0] = [*spec.likelihood.notes, *([groups.note] if groups else [])]
    if seed is None and result.is_random:
        result.notes.append(f"Give seed={request.seed} to get this result again.")
    result.record |= {**settings, "extended": bool(added), "versions": _versions()}
    return result
