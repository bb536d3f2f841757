"""One replicate: simulate, fit by every method, and note every answer."""

import threading
import time
from typing import Any

import numpy as np

from bayesrel import fitting
from bayesrel.arrays import Array
from bayesrel.backend.sampler import one_blas_thread
from bayesrel.errors import BayesrelError, ModelError, ignore_warnings
from bayesrel.results.fitted import result_of
from bayesrel.results.losses import Loss
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import InferenceResult
from bayesrel.studies.plan import TRIES, Case, Plan

#: As docs/studies.md describes a line of a study's file.
Record = dict[str, Any]

# PyTensor's functions keep their storage between calls, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.Lock()


def run_replicate(plan: Plan, scenario: int, replicate: int) -> Record:
    """A replicate's record. What goes wrong with it is part of the record."""
    record: Record = {"scenario": scenario, "replicate": replicate}
    # One BLAS thread keeps the workers off each other's cores, and every sum in one order.
    with _ONE_AT_A_TIME, one_blas_thread(), ignore_warnings():
        try:
            case = plan.case(scenario, replicate)
            targets, truth = plan.targets(scenario, case)
        except Exception as error:
            return record | {"fits": [{"error": _reason(error)}] * len(plan.methods)}
        estimands: list[ParameterFunction] = []
        fits = [_fit(plan, case, method, estimands, targets, truth) for method in plan.methods]
    return record | {"truth": truth, "fits": fits}


def why_no_model(plan: Plan, scenario: int) -> str:
    """The error, if none of a scenario's first replicates gets as far as being fitted."""
    with _ONE_AT_A_TIME, ignore_warnings():
        for replicate in range(TRIES):
            try:
                plan.targets(scenario, plan.case(scenario, replicate))
                return ""
            except Exception as error:
                reason = str(error) or repr(error)
    return reason


def _reason(error: Exception) -> str:
    if isinstance(error, MemoryError | OSError | ImportError):
        raise error  # a fault of the machine, which another run may not meet
    return str(error) if isinstance(error, BayesrelError) else f"{type(error).__name__}: {error}"


def _fit(
    plan: Plan,
    case: Case,
    method: str,
    estimands: list[ParameterFunction],
    targets: list[ParameterFunction],
    truth: Array,
) -> Record:
    """One method's answers. The first fit fills in `estimands`, which depend on the model alone."""
    start = time.process_time()
    try:
        fit = fitting.run(case.model, method, case.fit_seed, plan.draws, plan.chains, repeated=True)
        seconds = time.process_time() - start
        result = result_of(fit)
        estimands[:] = estimands or plan.estimands(fit, case).values()
        places = _places(estimands, targets)
        refusals: list[str] = []
        estimates = [_estimates(result, estimands, loss, refusals) for loss in plan.losses]
        record = {
            "seconds": round(seconds, 6),
            "warned": bool(fit.warnings),
            "estimate": [None if x is None else x[places] for x, _ in estimates],
            "doubted": [[i for i, at in enumerate(places) if at in x] for _, x in estimates],
            **_limits(result, estimands, places, plan.prob),
            **_from_draws(result, estimands, places, truth),
        }
    except Exception as error:
        return {"error": _reason(error)}
    return record | ({"refusal": refusals[0]} if refusals else {})


def _places(estimands: list[ParameterFunction], targets: list[ParameterFunction]) -> list[int]:
    """Which of the fit's elements answers for each true one. A pooled one serves every group."""
    places: list[int] = []
    start = 0
    for estimand, target in zip(estimands, targets, strict=True):
        own, true = estimand.layout, target.layout
        if own.sizes != {
            dim: n for dim, n in true.sizes.items() if dim != "group" or dim in own.dims
        }:
            raise ModelError("The fit's quantities don't have the elements that the truth's have.")
        index = start + np.arange(own.size).reshape([own.sizes.get(dim, 1) for dim in true.dims])
        places += np.broadcast_to(index, true.shape).ravel().tolist()
        start += own.size
    return places


def _estimates(
    result: InferenceResult, estimands: list[ParameterFunction], loss: Loss, refusals: list[str]
) -> tuple[Array, list[int]]:
    """Every element's estimate, NaN where it is refused, and the places of those in doubt."""
    values: list[float] = []
    doubted = []
    for estimand in estimands:
        try:
            answer = result.estimate(estimand, loss)
        except ModelError:
            return None, []  # the method has no estimate under this loss, whatever the data
        refusals += [f"{estimand.labels[i]}: {why}" for i, why in answer.refusals.items()]
        doubted += [len(values) + i for i in answer.doubts if i not in answer.refusals]
        values += [np.nan if i in answer.refusals else x for i, x in enumerate(answer.values)]
    return np.array(values), doubted


def _limits(
    result: InferenceResult, estimands: list[ParameterFunction], places: list[int], prob: float
) -> Record:
    levels = np.array([1 - prob, 1 + prob]) / 2
    try:
        limits = np.concatenate([result.limits(f, levels, "equal-tailed") for f in estimands])
    except ModelError:
        return {}  # the method has no intervals
    return {"lower": limits[places, 0], "upper": limits[places, 1]}


def _from_draws(
    result: InferenceResult, estimands: list[ParameterFunction], places: list[int], truth: Array
) -> Record:
    if not result.is_mcmc:  # only a Markov chain can diverge, or needs calibrating
        return {}
    draws = np.concatenate([estimand.values(result.sample) for estimand in estimands])
    stats = result.groups["sample_stats"]
    return {
        "rank": (draws[places] < truth[:, None]).mean(axis=-1),
        "diverged": "diverging" in stats and bool(stats["diverging"].to_numpy().any()),
    }
