"""A study's definition: all that a worker needs to run any replicate of it."""

import hashlib
import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayesrel.data import FleetData, LifeData
from bayesrel.errors import BayesrelError, ModelError
from bayesrel.fitting import Fit
from bayesrel.models.build import additions, describe
from bayesrel.models.statements import describe_prior
from bayesrel.results.losses import Loss
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.quantity import Quantity, parts
from bayesrel.simulate.truth import Truth
from bayesrel.studies.true_fit import TrueFit

# A scenario is refused if this many of its first replicates all give no model.
TRIES = 20

#: What a scenario's first replicate shows of it. Its functions are known by what they were seen to
#: do, since their code can't be compared between runs.
Outline = dict[str, Any]


def keywords(function: Callable[..., Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that a function takes."""
    parameters = inspect.signature(function).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {name: value for name, value in settings.items() if takes_all or name in parameters}


def words(value: Any) -> str:
    """A setting as text that is the same in every process."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {words(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, np.ndarray | np.generic):
        return words(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(words, value))}]"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(value))


@dataclass(frozen=True)
class Case:
    """One simulated data set, its model and its truth."""

    data: LifeData | FleetData
    model: Any
    truth: Truth
    fit_seed: int

    @cached_property
    def true(self) -> TrueFit:
        """The truth, laid on the model."""
        return TrueFit(self.truth, describe(self.model))

    @cached_property
    def parameters(self) -> list[str]:
        """What is studied by default: all, but for extras that the simulation doesn't settle."""
        spec, masking = describe(self.model), self.truth.masking
        unsettled = self.true.unknown - set(spec.design.declared)
        if masking and not masking.has_few_sets(self.truth.components):
            unsettled.add("masking")
        return [name for name in spec.declared if name not in unsettled]


@dataclass(frozen=True)
class Plan:
    """The arguments of `run` that decide a replicate's result."""

    simulate: Callable[..., Any]
    model: Callable[..., Any]
    scenarios: tuple[dict[str, Any], ...]
    methods: tuple[str, ...]
    quantities: Mapping[str, Callable[[Fit], Quantity]] | None
    losses: tuple[Loss, ...]
    prob: float
    draws: int
    chains: int
    seed: int
    #: The quantities' labels in each scenario's first replicate, once those are known.
    elements: Sequence[list[str]] = ()

    def case(self, scenario: int, replicate: int) -> Case:
        """A replicate's seeds come from its place in the study, so from no worker or order."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(scenario, replicate))
        data_seed, fit_seed = sequence.generate_state(2, np.uint64).tolist()
        settings = self.scenarios[scenario]
        data, truth = _with_truth(
            self.simulate(**keywords(self.simulate, settings), seed=data_seed)
        )
        return Case(data, self.model(data, **keywords(self.model, settings)), truth, fit_seed)

    def estimands(self, fit: Fit, case: Case) -> dict[str, ParameterFunction]:
        """The quantities to be estimated, by name."""
        if self.quantities is None:
            return {name: parts(fit.parameter(name))[0] for name in case.parameters}
        asked = {name: question(fit) for name, question in self.quantities.items()}
        for name, quantity in asked.items():
            if not isinstance(quantity, Quantity):
                raise ModelError(
                    f"quantities[{name!r}] must give a Quantity, as lambda fit: fit.mttf() does, "
                    f"not a {type(quantity).__name__}."
                )
        return {name: parts(quantity)[0] for name, quantity in asked.items()}

    def targets(self, scenario: int, case: Case) -> tuple[list[ParameterFunction], np.ndarray]:
        """The quantities as the truth has them, and every element's true value."""
        estimands = list(self.estimands(case.true.fit, case).values())
        by_data = self.elements and "candidates" in describe(case.model).coords
        if by_data and [x for f in estimands for x in f.labels] != self.elements[scenario]:
            raise ModelError(
                "These data have other candidate sets than the first replicate's. Choose one that "
                "all have, as in fit.parameter('masking').sel(candidates='pump|seal')."
            )
        return estimands, np.concatenate([case.true.values(f) for f in estimands])

    def outline(self, scenario: int) -> Outline:
        """Try a scenario out, so that a mistake in it stops the study before it starts."""
        for replicate in range(TRIES):
            try:
                case = self.case(scenario, replicate)
                break
            except BayesrelError as error:
                if replicate == TRIES - 1:
                    raise type(error)(f"In scenario {scenario}: {error}") from None
        for name in case.parameters if self.quantities is None else ():
            if name in case.true.unknown:
                raise _no_true_value(name)
        try:
            estimands = self.estimands(case.true.fit, case)
        except ModelError as error:
            # The truth lacks these, and its own words would deny that the model has them.
            lacking = [x for x in case.true.unknown if f"no parameter {x!r}" in str(error)]
            raise (_no_true_value(lacking[0]) if lacking else error) from None
        for name, f in estimands.items():
            unknown = f.name in (*case.true.unknown, "cause probability")
            if unknown or np.isnan(case.true.values(f)).any():
                raise _no_true_value(name)
        labels = [name + x.removeprefix(f.name) for name, f in estimands.items() for x in f.labels]
        if len(set(labels)) < len(labels):
            raise ModelError(f"The quantities' elements need distinct names. They have {labels}.")
        links = [f.link for f in estimands.values() for _ in f.labels]
        return {
            "data": f"{case.data.source} {_digest(case.data)}",
            "model": _model_in_words(case),
            "quantities": labels,
            "positive": [(link.low, link.high) == (0, math.inf) for link in links],
            "formulas": [label for f in estimands.values() for label in f.labels],
            "true values": [f"{value:.7g}" for value in self.targets(scenario, case)[1]],
        }

    def definition(self, outlines: list[Outline]) -> dict[str, Any]:
        """What two runs must share for their replicates to belong together, as JSON holds it.

        It is also all that is needed to lay out the results, so a study's file opens by itself.
        """
        own = {name: getattr(self, name) for name in ("prob", "draws", "chains", "seed")}
        names = dict.fromkeys(name for settings in self.scenarios for name in settings)
        return {
            "methods": list(self.methods),
            "losses": [str(loss) for loss in self.losses],
            "exact losses": [repr(loss) for loss in self.losses],
            **own,
            "settings": {name: _column([s.get(name) for s in self.scenarios]) for name in names},
            **{key: [outline[key] for outline in outlines] for key in outlines[0]},
        }


def _column(values: list[Any]) -> dict[str, Any]:
    """One setting in every scenario: as numbers if they all are, or else as text."""
    if all(value is None or isinstance(value, Real) for value in values):
        return {
            "numbers": [x if x is None or isinstance(x, Integral) else float(x) for x in values]
        }
    return {"text": ["" if value is None else words(value) for value in values]}


def _with_truth(result: Any) -> tuple[LifeData | FleetData, Truth]:
    if isinstance(result, LifeData | FleetData) and "truth" in result.extra.attrs:
        return result, result.extra.attrs["truth"]
    if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
        return result[0], Truth.of(**result[1])
    raise ModelError(
        "simulate must return data from br.simulate, or other data with their truth, as in "
        "(data, {'family': 'weibull', 'shape': 2, 'scale': 900})."
    )


def _no_true_value(name: str) -> ModelError:
    return ModelError(
        f"{name!r} has no one true value here: the model isn't the law that was simulated, or it "
        "changes with the data. Study a reliability or a quantile, as in "
        "quantities={'B10': lambda fit: fit.quantile(0.1)}."
    )


def _digest(data: LifeData | FleetData) -> str:
    # Few digits, so that another processor's rounding doesn't make it another study.
    text = data.to_frame().to_csv(float_format="%.6g", lineterminator="\n")
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _model_in_words(case: Case) -> list[str]:
    spec = describe(case.model)
    description = [
        words([spec.factory, spec.distributions, spec.stresses.links, spec.stresses.use]),
        words(spec.likelihood.settings or {"causes": bool(spec.components)}),
        *(f"{spec.label(slot)}: {describe_prior(spec, slot)}" for slot in spec.slots),
    ]
    if not spec.stresses.constant:
        description.append(words(spec.stresses.record))
    if additions(case.model):
        description.append(words(case.model.point_logps(round_vals=6)))
    return description
