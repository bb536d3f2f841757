"""`fit`: from a model to a `Fit`, by any method."""

import platform
from functools import cache
from importlib import import_module
from importlib.metadata import version

import numpy as np
import pymc as pm

from bayesrel.errors import ModelError, warn, whole
from bayesrel.inference.request import Request
from bayesrel.models.build import additions, describe
from bayesrel.results.fit import Fit

#: Each method is the function fit_<name> in the module <name>, loaded when it is first used.
METHODS = ("nuts", "mle", "bootstrap", "lindley", "exact", "mcem")


def fit(
    model: pm.Model,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool = True,
) -> Fit:
    """Fit a model.

    Parameters
    ----------
    model
        From a factory in `br.models`, with anything that was added to it in PyMC.
    method
        "nuts", "mle", "bootstrap", "lindley", "exact" (exponential components with inverse-gamma
        priors) or "mcem" (fleets).
    seed
        The same seed gives the same result. Without one, the fit's notes say which was drawn.
    draws
        Draws in each chain, or the bootstrap's resamples.
    chains
        The number of chains.
    progress
        Whether long work shows a progress bar.

    Raises
    ------
    EstimateError
        If the method rests on an MLE that doesn't exist.
    ModelError
        If the method doesn't apply to the model.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [410, 480, 530, 560, 620, 700]}))
    >>> fit = br.fit(br.models.lifetime(data), method="mle")
    >>> round(float(fit.parameter("shape").estimate()), 2)
    6.52
    """
    result = run(model, method, seed, draws, chains, progress)
    for message in result.warnings:
        if message not in result.data.doubts:  # the reader has issued those
            warn(message)
    return result


@cache
def _versions() -> dict[str, str]:
    libraries = ("bayesrel", "pymc", "pytensor", "nutpie", "arviz", "numpy", "scipy")
    return {"python": platform.python_version(), **{name: version(name) for name in libraries}}


def run(
    model: pm.Model,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool = False,
    *,
    repeated: bool = False,
) -> Fit:
    """`fit`, with the warnings left on the result and not issued. See `Request` for `repeated`."""
    spec = describe(model)
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    if not spec.free:
        raise ModelError("The priors fix every parameter, so there is nothing to fit.")
    settings = {
        "seed": int(np.random.default_rng().integers(2**31))
        if seed is None
        else whole("seed", seed, 0),
        "draws": whole("draws", draws, 4),
        "chains": whole("chains", chains, 1),
    }
    added = additions(model)
    request = Request(
        spec, model, method, progress=progress, additions=added, repeated=repeated, **settings
    )
    if method == "nuts" and (spec.likelihood.prefers_swapping or not spec.likelihood.smooth):
        outcome = import_module("bayesrel.inference.swap").fit_by_swapping(request)
    else:
        outcome = getattr(import_module(f"bayesrel.inference.{method}"), f"fit_{method}")(request)
    outcome.warnings[:0] = spec.data.doubts
    outcome.notes[:0] = spec.likelihood.notes
    if seed is None and method not in ("mle", "lindley"):
        outcome.notes.append(f"Give seed={request.seed} to get this result again.")
    outcome.record |= {**settings, "extended": bool(added), "versions": _versions()}
    return Fit(outcome)
