"""A study's definition, which two runs must share for their replicates to be combined.

It is the first line of a study's file, so none of its keys or text may change. A user's functions
can't be compared between runs, so each scenario is described by its first replicate: a digest of
the data, the model and its priors in words, and the true values.
"""

import hashlib
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pymc as pm

from bayesrel.errors import BayesrelError, ModelError
from bayesrel.models.build import additions, describe
from bayesrel.models.statements import describe_prior
from bayesrel.studies.replicate import EXAMPLE, Replicate, Study, first_replicate

Definition = dict[str, Any]


def define(study: Study) -> Definition:
    """Try out every scenario, so that a mistake stops the study early, and describe the study.

    The result holds only JSON's types. It is enough to lay out the study's results.
    """
    trials = [_try_out(study, scenario) for scenario in range(len(study.scenarios))]
    names = dict.fromkeys(name for settings in study.scenarios for name in settings)
    return {
        "methods": study.methods,
        "losses": [str(loss) for loss in study.losses],
        "exact losses": [repr(loss) for loss in study.losses],
        **{name: getattr(study, name) for name in ("prob", "draws", "chains", "seed")},
        "settings": {name: _column([s.get(name) for s in study.scenarios]) for name in names},
        **{key: [trial[key] for trial in trials] for key in trials[0]},
    }


def _try_out(study: Study, scenario: int) -> Definition:
    """Describe a scenario by the first of its replicates for which a model can be built."""
    try:
        replicate = first_replicate(study, scenario)
    except BayesrelError as error:
        raise type(error)(f"In scenario {scenario}: {error}") from None
    if names := _without_true_values(study, replicate):
        raise ModelError(
            f"{names[0]!r} has no one true value here: the model isn't the distribution that was "
            "simulated, or the value changes with the data. Study a reliability or a quantile, as "
            f"in quantities={EXAMPLE}."
        )
    elements = [(name, f, x) for name, f in replicate.targets.items() for x in f.labels]
    labels = [name + label.removeprefix(f.name) for name, f, label in elements]
    if len(set(labels)) < len(labels):
        raise ModelError(f"The quantities' elements need distinct names. They have {labels}.")
    # With few digits, another processor's rounding doesn't change the digest.
    csv = replicate.data.to_frame().to_csv(float_format="%.6g", lineterminator="\n")
    return {
        "data": f"{replicate.data.source} {hashlib.sha256(csv.encode()).hexdigest()[:16]}",
        "model": _model_in_words(replicate.model),
        "quantities": labels,
        "positive": [(f.link.low, f.link.high) == (0, np.inf) for _, f, _ in elements],
        "formulas": [label for _, _, label in elements],
        "true values": [f"{value:.7g}" for value in replicate.true_values],
    }


def _without_true_values(study: Study, replicate: Replicate) -> list[str]:
    """The names of the study's quantities that the simulation gives no true value."""
    truth = replicate.truth
    if study.quantities is None and (names := [x for x in truth.studied if x in truth.unknown]):
        return names
    try:
        targets = replicate.targets
    except ModelError as error:
        # Only the true distribution lacks these, but its message would say that the model does.
        if names := [x for x in truth.unknown if f"no parameter {x!r}" in str(error)]:
            return names
        raise
    unknown = {*truth.unknown, "cause probability"}
    return [x for x, f in targets.items() if f.name in unknown or np.isnan(truth.values(f)).any()]


def _text(value: object) -> str:
    """A setting as text that is the same in every process."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_text(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, np.ndarray | np.generic):
        return _text(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", str(value))


def _column(values: list[Any]) -> dict[str, list[Any]]:
    """One setting's value in every scenario: as numbers if they all are, or else as text."""
    if all(isinstance(value, Real | None) for value in values):
        return {"numbers": [x if isinstance(x, Integral | None) else float(x) for x in values]}
    return {"text": ["" if value is None else _text(value) for value in values]}


def _model_in_words(model: pm.Model) -> list[str]:
    """Two lines on the model's structure, a line a prior, and any schedule and user's additions."""
    spec = describe(model)
    structure = [spec.factory, spec.distributions, spec.stresses.links, spec.stresses.use]
    lines = [_text(structure), _text(spec.likelihood.settings or {"causes": bool(spec.components)})]
    lines += [f"{spec.label(slot)}: {describe_prior(spec, slot)}" for slot in spec.slots]
    if not spec.stresses.constant:
        lines.append(_text(spec.stresses.record))
    if additions(model):
        lines.append(_text(model.point_logps(round_vals=6)))
    return lines


def differs_only_in_default_priors(stored: Definition, current: Definition) -> bool:
    """Whether two definitions' models are the same but for their default priors.

    The log densities that describe a user's additions depend on the priors, and so are ignored.
    """

    def without_defaults(line: str) -> str:
        if line.endswith(" (default)"):
            return line.rpartition(" ~ ")[0].rpartition(": ")[0]
        return "additions" if line.startswith("{") else line

    rest, defaults = [], []
    try:
        for models in stored["model"], current["model"]:
            rest.append([[*lines[:2], *map(without_defaults, lines[2:])] for lines in models])
            defaults.append([x for lines in models for x in lines if x.endswith(" (default)")])
    except (KeyError, TypeError, AttributeError):  # a damaged file
        return False
    return rest[0] == rest[1] and defaults[0] != defaults[1]
