"""What the data can't tell, seen before fitting: an error for an MLE, a warning for a posterior."""

from collections.abc import Iterator

import numpy as np

from bayesrel.data import FleetData
from bayesrel.likelihoods.life import LifeLikelihood
from bayesrel.likelihoods.records import Records
from bayesrel.models.spec import Spec


def obstacles(spec: Spec) -> list[str]:
    """Each reason that the data leave a parameter undetermined, and what would mend it."""
    likelihood = spec.likelihood
    if not isinstance(likelihood, LifeLikelihood):
        none = isinstance(spec.data, FleetData) and not spec.data.n_replacements
        return [_NO_FAILURE] if none else []
    if not likelihood.records.failed.any():
        return [_NO_FAILURE]
    failures = likelihood.records.take(likelihood.records.failed)
    return [*_unseen(spec, failures), *_inseparable(spec, failures), *_one_level(spec, failures)]


_NO_FAILURE = (
    "No unit has failed, so the data only put a lower bound on life. Quote a one-sided bound, "
    "with a prior or a fixed value for any shape."
)


def _is_free(spec: Spec, j: int, parameter: str) -> bool:
    return any(slot.parameter == parameter and j in slot.components for slot in spec.free)


def _unseen(spec: Spec, failures: Records) -> Iterator[str]:
    for j, name in enumerate(spec.components):
        if not failures.candidates[j].any() and _is_free(spec, j, "scale"):
            yield (
                f"Component {name!r} is never a candidate, so the data only put a lower bound on "
                "its life. Quote a one-sided bound for it, or give it an informed prior."
            )


def _inseparable(spec: Spec, failures: Records) -> Iterator[str]:
    groups: dict[bytes, list[str]] = {}
    for j, name in enumerate(spec.components):
        if failures.candidates[j].any() and _is_free(spec, j, "scale"):
            groups.setdefault(failures.candidates[j].tobytes(), []).append(name)
    for names in groups.values():
        if len(names) > 1:
            yield (
                f"Components {', '.join(map(repr, names))} only ever appear together as "
                "candidates, so the data can't tell them apart. Treat them as one component, find "
                "the cause of some failures, or give them informed priors."
            )


def _one_level(spec: Spec, failures: Records) -> Iterator[str]:
    for j in range(len(spec.families)):
        free = [s.stress for s in spec.free if s.parameter == "slope" and s.components == (j,)]
        if not free or not failures.candidates[j].any():
            continue
        z = spec.stresses.offsets(failures.stress[:, failures.candidates[j]])[0][free]
        z = (z - z[:, :1] * _is_free(spec, j, "scale")) / spec.spans[free, None]
        if np.linalg.matrix_rank(z, tol=1e-9) == len(free):
            continue
        names = [spec.stresses.names[s] for s in free]
        flat = [name for name, row in zip(names, z, strict=True) if not row.any()]
        whose = (
            f"failures that {spec.components[j]!r} may have caused"
            if spec.components
            else "failures"
        )
        where = (
            f"at only one stress level of {', '.join(map(repr, flat))}"
            if flat
            else f"at too few combinations of {', '.join(map(repr, names))}"
        )
        yield (
            f"The {whose} are {where}, which leaves the slope, and so the life in use, to the "
            "prior. Test at another level, or give the slope an informed prior or a fixed value."
        )
