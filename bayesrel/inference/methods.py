"""From a model to an outcome, by any method."""

import platform
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm

from bayesrel import compat
from bayesrel.errors import ModelError, whole
from bayesrel.inference.request import Request, checked_size
from bayesrel.models.build import additions, describe
from bayesrel.results.outcome import Outcome

#: Each method is the function fit_<name> in the module <name>, loaded when it is first used.
METHODS = ("nuts", "mle", "bootstrap", "lindley", "exact", "mcem")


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
) -> Outcome:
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
    if method != "nuts" and any(getattr(x.owner and x.owner.op, "spec", None) for x in added):
        raise ModelError(
            f"{method!r} can't take account of a model that was copied from the factory's, as by "
            "model.copy(), pm.do or pm.observe. Fit it by 'nuts'. To hold a parameter at a value, "
            "give that value in the factory's priors=."
        )
    if method == "nuts" and (spec.likelihood.prefers_swapping or not spec.likelihood.smooth):
        outcome = import_module("bayesrel.inference.swap").fit_by_swapping(request)
    else:
        outcome = getattr(import_module(f"bayesrel.inference.{method}"), f"fit_{method}")(request)
    groups = spec.design.groups
    outcome.notes[:0] = [*spec.likelihood.notes, *([groups.note] if groups else [])]
    if method == "nuts" and (note := outcome.result.groups["sample_stats"].attrs.pop("note", "")):
        outcome.notes.append(note)
    if seed is None and method not in ("mle", "lindley"):
        outcome.notes.append(f"Give seed={request.seed} to get this result again.")
    outcome.record |= {**settings, "extended": bool(added), "versions": _versions()}
    return outcome
