"""One replicate of a study: simulate a data set, fit it by each method, and record the answers."""

import inspect
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import fitting
from bayesrel.arrays import Floats, Ints
from bayesrel.backend.sampler import one_blas_thread
from bayesrel.data import FleetData, LifeData
from bayesrel.errors import BayesrelError, ModelError, ignore_warnings
from bayesrel.models.build import describe
from bayesrel.results.fitted import result_of
from bayesrel.results.losses import Loss
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.quantity import Quantity, parts
from bayesrel.results.result import InferenceResult
from bayesrel.simulate.known_life import KnownLife, TrueValues

#: A line of a study's file. docs/studies.md lists its keys.
Record = dict[str, Any]
#: An example of the argument `quantities`, for error messages.
EXAMPLE = "{'B10': lambda fit: fit.quantile(0.1)}"
# A scenario raises an error if no model can be built for any of its first `_TRIES` replicates.
_TRIES = 20
#: Held while a replicate runs. PyTensor's functions keep their storage between calls, and a Dask
#: worker may have many threads.
ONE_AT_A_TIME = threading.Lock()


@dataclass
class Study:
    """The arguments of `run` that decide a replicate's result. It is all that a worker needs."""

    simulate: Callable[..., Any]
    model: Callable[..., Any]
    scenarios: list[dict[str, Any]]
    methods: list[str]
    quantities: Mapping[str, Callable[[fitting.Fit], Quantity]] | None
    losses: list[Loss]
    prob: float
    seed: int
    draws: int
    chains: int
    #: The labels of the quantities' elements in each scenario's first replicate, once known.
    labels: Sequence[list[str]] = ()


def keywords(function: Callable[..., Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that a function accepts as keyword arguments."""
    parameters = inspect.signature(function).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {name: value for name, value in settings.items() if takes_all or name in parameters}


def run_replicate(study: Study, scenario: int, number: int) -> Record:
    """Run a replicate and return its record. An error in it is recorded, and not raised."""
    record: Record = {"scenario": scenario, "replicate": number}
    # One BLAS thread keeps the workers off each other's cores, and every sum in one order.
    with ONE_AT_A_TIME, one_blas_thread(), ignore_warnings():
        try:
            replicate = Replicate(study, scenario, number)
            record["truth"] = replicate.true_values
        except Exception as error:
            return record | {"fits": [_failure(error)] * len(study.methods)}
        return record | {"fits": [replicate.fit(method) for method in study.methods]}


def _failure(error: Exception) -> Record:
    """Return the record of a failed fit.

    Memory, operating-system and import errors are raised instead, since another run may succeed.
    """
    if isinstance(error, MemoryError | OSError | ImportError):
        raise error
    ours = isinstance(error, BayesrelError)
    return {"error": str(error) if ours else f"{type(error).__name__}: {error}"}


class Replicate:
    """One simulated data set, its model, and its true distribution.

    Its seeds come from its scenario and number, so they don't depend on where or when it runs.
    """

    def __init__(self, study: Study, scenario: int, number: int) -> None:
        self._study, self._scenario, settings = study, scenario, study.scenarios[scenario]
        sequence = np.random.SeedSequence(study.seed, spawn_key=(scenario, number))
        data_seed, self._seed = sequence.generate_state(2, np.uint64).tolist()
        simulated = study.simulate(**keywords(study.simulate, settings), seed=data_seed)
        self.data, self._life = _data_and_truth(simulated)
        self.model = study.model(self.data, **keywords(study.model, settings))

    @cached_property
    def truth(self) -> TrueValues:
        """The true distribution, in the form of a fit of this model."""
        return TrueValues(self._life, describe(self.model))

    def _ask(self, fit: fitting.Fit) -> dict[str, ParameterFunction]:
        """The study's quantities, by name, from a fit or from the truth."""
        if self._study.quantities is None:
            return {name: parts(fit.parameter(name))[0] for name in self.truth.studied}
        asked = {name: question(fit) for name, question in self._study.quantities.items()}
        for name, quantity in asked.items():
            if not isinstance(quantity, Quantity):
                rule = "must give a Quantity, as lambda fit: fit.mttf() does"
                raise ModelError(f"quantities[{name!r}] {rule}, not a {type(quantity).__name__}.")
        return {name: parts(quantity)[0] for name, quantity in asked.items()}

    @cached_property
    def targets(self) -> dict[str, ParameterFunction]:
        """The study's quantities under the true distribution, by name."""
        return self._ask(fitting.Fit(self.truth))

    @cached_property
    def true_values(self) -> Floats:
        """The true value of every element of the `targets`."""
        targets, labels = self.targets.values(), self._study.labels
        depends_on_data = labels and "candidates" in describe(self.model).coords
        if depends_on_data and [x for f in targets for x in f.labels] != labels[self._scenario]:
            problem = "These data have other candidate sets than the first replicate's."
            example = "fit.parameter('masking').sel(candidates='pump|seal')"
            raise ModelError(f"{problem} Choose one that all have, as in {example}.")
        return np.concatenate([self.truth.values(target) for target in targets])

    def fit(self, method: str) -> Record:
        """Fit the model by one method, and record its answer for each of the `true_values`."""
        settings, start = (self._seed, self._study.draws, self._study.chains), time.process_time()
        try:
            fit = fitting.run(self.model, method, *settings, repeated=True)
            seconds, result = round(time.process_time() - start, 6), result_of(fit)
            # Each fit is asked anew: a quantity may hold an estimate, such as a replacement age.
            estimands = list(self._ask(fit).values())
            record = {"seconds": seconds, "warned": bool(fit.warnings)}
            return record | self._estimates(result, estimands) | self._intervals(result, estimands)
        except Exception as error:
            return _failure(error)

    def _places(self, estimands: list[ParameterFunction]) -> Ints:
        """For each true value, the index of the fit's element that estimates it.

        If the model ignores the groups, its one estimate is compared with every group's true value.
        """
        places, start = np.zeros(0, dtype=int), 0
        for estimand, target in zip(estimands, self.targets.values(), strict=True):
            own, true = estimand.layout.sizes, target.layout.sizes
            if own != {dim: n for dim, n in true.items() if dim != "group" or dim in own}:
                raise ModelError("The fit's quantities have other elements than the true ones.")
            index = np.arange(estimand.layout.size).reshape([own.get(dim, 1) for dim in true])
            places = np.append(places, np.broadcast_to(start + index, target.layout.shape))
            start += index.size
        return places

    def _estimates(self, result: InferenceResult, estimands: list[ParameterFunction]) -> Record:
        """For each loss, the estimates (NaN if none exists) and the unreliable ones' indices."""
        record: Record = {"estimate": [], "doubted": []}
        places = self._places(estimands)
        for loss in self._study.losses:
            values, doubted = [], []
            try:
                for estimand in estimands:
                    answer = result.estimate(estimand, loss)
                    for i, reason in answer.refusals.items():
                        record.setdefault("refusal", f"{estimand.labels[i]}: {reason}")
                    for i, value in enumerate(answer.values):
                        values.append(np.nan if i in answer.refusals else value)
                        doubted.append(i in answer.doubts and i not in answer.refusals)
            except ModelError:  # the method has no estimate under this loss, whatever the data
                values = []
            record["estimate"].append(np.take(values, places) if values else None)
            record["doubted"].append(np.flatnonzero(np.take(doubted, places)) if values else [])
        return record

    def _intervals(self, result: InferenceResult, estimands: list[ParameterFunction]) -> Record:
        """The equal-tailed intervals, and for a Markov chain the ranks of the true values."""
        prob, places = self._study.prob, self._places(estimands)
        levels = np.array([1 - prob, 1 + prob]) / 2
        try:
            limits = [result.limits(f, levels, "equal-tailed") for f in estimands]
        except ModelError:  # the method has no intervals
            return {}
        lower, upper = np.concatenate(limits)[places].T
        record: Record = {"lower": lower, "upper": upper}
        if result.is_mcmc:
            draws = np.concatenate([f.values(result.sample) for f in estimands])
            record["rank"] = (draws[places] < self.true_values[:, None]).mean(axis=-1)
            record["diverged"] = bool(np.any(result.groups["sample_stats"].get("diverging")))
        return record


def first_replicate(study: Study, scenario: int) -> Replicate:
    """A scenario's first replicate for which a model can be built. Some data sets have none."""
    for number in range(_TRIES - 1):
        with suppress(BayesrelError):
            return Replicate(study, scenario, number)
    return Replicate(study, scenario, _TRIES - 1)


def _data_and_truth(simulated: Any) -> tuple[LifeData | FleetData, KnownLife]:
    """Split what a simulator returned into the data and their true distribution."""
    if isinstance(simulated, LifeData | FleetData) and "truth" in simulated.extra.attrs:
        return simulated, simulated.extra.attrs["truth"]
    if isinstance(simulated, tuple) and len(simulated) == 2 and isinstance(simulated[1], Mapping):
        return simulated[0], KnownLife.of(**simulated[1])
    rule = "simulate must return data from br.simulate, or other data with their truth"
    raise ModelError(f"{rule}, as in (data, {{'family': 'weibull', 'shape': 2, 'scale': 900}}).")
