"""A study's JSON Lines file, which has the definition and then one line per finished replicate.

Two runs must have the same definition for their replicates to be combined, so none of its keys or
text may change. A user's functions can't be compared between runs, so each scenario is described by
its first replicate: a digest of the data, the model and its priors in words, and the true values.
"""

import hashlib
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm

from bayesrel import __version__
from bayesrel.errors import BayesrelError, DataError, ModelError
from bayesrel.models.build import additions, describe
from bayesrel.priors.variables import describe_prior
from bayesrel.studies.replicate import EXAMPLE, Record, Replicate, Study, first_replicate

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
    """Describe a model as lines of text, to detect a change when a study is resumed.

    Two lines give its structure and one gives each prior. Any stress schedule and any terms that
    the user added follow.
    """
    spec = describe(model)
    structure = [spec.factory, spec.distributions, spec.stresses.links, spec.stresses.use]
    lines = [_text(structure), _text(spec.likelihood.settings or {"causes": bool(spec.components)})]
    lines += [f"{spec.label(slot)}: {describe_prior(spec, slot)}" for slot in spec.slots]
    if not spec.stresses.constant:
        lines.append(_text(spec.stresses.record))
    if additions(model):
        lines.append(_text(model.point_logps(round_vals=6)))
    return lines


def _differs_only_in_default_priors(stored: Definition, current: Definition) -> bool:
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


FORMAT, VERSION = "bayesrel study", 1
#: Marks a record that was made under other default priors than the file's first line states.
LATER_DEFAULTS = "later defaults"


def _jsonable(value: Any) -> Any:
    """Convert to strict JSON. NaN becomes null and infinity "inf", which NumPy reads back."""
    if isinstance(value, np.ndarray | np.generic):
        return _jsonable(value.tolist())
    if isinstance(value, dict):
        return {key: _jsonable(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_jsonable(inner) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _encode(record: Record) -> bytes:
    return json.dumps(_jsonable(record), allow_nan=False, separators=(",", ":")).encode() + b"\n"


def _decode(line: bytes) -> Record:
    """A line's record, which is empty if the line was cut off or damaged."""
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


class StudyFile:
    """A file of replicates. It is only appended to, so a crash can't lose what it already holds.

    Attributes
    ----------
    defaults_changed
        Whether `start` found this study in it, but under other default priors.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path, self.defaults_changed = Path(path).expanduser(), False

    @contextmanager
    def _reporting(self, action: str, advice: str = "") -> Iterator[None]:
        """Turn an error of the operating system into a `DataError` that names the file."""
        try:
            yield
        except OSError as error:
            raise DataError(f"Can't {action} {self.path}: {error.strerror}.{advice}") from None

    def start(self, definition: Definition) -> None:
        """Create the file, or check that it holds this same study."""
        about = {"format": FORMAT, "version": VERSION, "bayesrel": __version__}
        header = _encode({**about, "definition": definition})
        with self._reporting("keep the study in"):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab+") as file:
                file.seek(0)
                first = file.readline()
                if header.startswith(first):  # the file is new, or was cut within its first line
                    file.write(header[len(first) :])
                else:
                    self._check_same_study(_jsonable(definition))
                file.seek(-1, 2)
                if file.read() != b"\n":
                    file.write(b"\n")

    def _check_same_study(self, definition: Definition) -> None:
        stored = self.definition()
        changed = [key for key, value in definition.items() if stored.get(key) != value]
        if changed == ["model"] and _differs_only_in_default_priors(stored, definition):
            self.defaults_changed = True
        elif changed:
            problem = f"{self.path} holds another study, which differs in: {', '.join(changed)}."
            raise ModelError(f"{problem} Give another path. br.studies.load opens that study.")

    def definition(self) -> Definition:
        """The definition of the study in the file."""
        with self._reporting("read"), self.path.open("rb") as file:
            header = _decode(file.readline())
        if header.get("format") != FORMAT or not isinstance(header.get("definition"), dict):
            raise DataError(f"{self.path} isn't a study's file. Give another path.")
        if (version := header.get("version")) != VERSION:
            ours = f"this bayesrel reads version {VERSION}"
            raise DataError(f"{self.path} has version {version} of the format, and {ours}.")
        return header["definition"]

    def records(self) -> Iterator[Record]:
        """The records of the finished replicates."""
        with self.path.open("rb") as file:
            file.readline()
            yield from map(_decode, file)

    def append(self, record: Record) -> None:
        """Append a record and close the file, so the record survives if this process is killed."""
        advice = " It keeps the replicates finished so far, and the same call resumes from them."
        mark = {LATER_DEFAULTS: True} if self.defaults_changed else {}
        with self._reporting("add to", advice), self.path.open("ab") as file:
            file.write(_encode(record | mark))
