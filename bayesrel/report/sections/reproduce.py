"""The report's last section: the data's source, the code and the versions that gave the fit."""

import hashlib
from typing import Any

import numpy as np

from bayesrel.likelihoods.capabilities import SupportsComparison
from bayesrel.models.custom_families import distribution_record
from bayesrel.models.likelihoods import arguments_of
from bayesrel.models.spec import ModelSpec
from bayesrel.priors.prior import Prior
from bayesrel.report.blocks import Section, Table
from bayesrel.results.fitted import Fitted, result_of, view_of


class _Code(str):
    """Python code, which `repr` writes without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _plain(value: Any) -> Any:
    """The value in a form whose `repr` runs with only `br` imported, as inf's and NumPy's don't."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {_plain(key): _plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_plain, value))
    if isinstance(value, Prior):
        arguments = "".join(f", {key}={x!r}" for key, x in _plain(dict(value.arguments)).items())
        return _Code(f"br.Prior({value.name!r}{arguments})")
    if isinstance(value, float) and not np.isfinite(value):
        return _Code(f"float('{value}')")
    return value


def _given_priors(spec: ModelSpec) -> dict[str, Any]:
    """The factory's argument `priors`, nested by each parameter's dims."""
    given: dict[str, Any] = {}
    for slot in (slot for slot in spec.slots if not slot.default):
        is_centre = slot.variable == slot.declared.hyperparameters[0]
        level, name = given, slot.declared.base if is_centre else slot.variable
        for dim, i in zip(slot.declared.dims, slot.at, strict=False):
            level, name = level.setdefault(name, {}), str(spec.coords[dim][i])
        level[name] = slot.prior
    return given


def _own_families(spec: ModelSpec) -> list[str]:
    """A comment for each family that the user defined, as its name doesn't give its constants."""
    comments = []
    records = (distribution_record(part) for each in spec.distributions for part in each.parts)
    for record in (x for x in records if "attributes" in x):
        comment = f"# Define your family {record['name']!r} first."
        if constants := record["attributes"]:
            comment += f" In place of its name, pass an instance with {_plain(constants)!r}."
        comments.append(comment)
    return list(dict.fromkeys(comments))


def script(fit: Fitted) -> str:
    """The Python code that makes this fit again from `data`."""
    result, view = result_of(fit), _plain(view_of(fit).record)
    spec, record = result.spec, result.record
    stress = {name: _Code(f"br.{link!r}") for name, link in spec.stresses.links.items()}
    arguments = arguments_of(spec.likelihood) | {"stress": stress, "priors": _given_priors(spec)}
    lines = [*_own_families(spec), f"model = br.models.{spec.factory}(", "    data,"]
    lines += [*(f"    {key}={_plain(value)!r}," for key, value in arguments.items() if value), ")"]
    if record.get("extended"):
        lines.append("# Terms were added to the model here, in PyMC.")
    options = "".join(f", {key}={record[key]}" for key in ("seed", "draws", "chains"))
    lines.append(f"fit = br.fit(model, {fit.method!r}{options if result.is_random else ''})")
    if view["stress"]:
        lines.append(f"fit = fit.at(**{view['stress']!r})")
    if view["schedule"]:
        lines.append(f"fit = fit.under({view['schedule']!r}, repeat={view['repeat']})")
    if view["new_group"]:
        lines.append("fit = fit.new_group()")
    return "\n".join(lines)


def _fingerprint(spec: ModelSpec) -> str:
    """A digest of the numbers that were fitted. Two reports on the same data have the same one."""
    likelihood, groups = spec.likelihood, spec.design.groups
    arrays = [likelihood.observed, likelihood.weights]
    if isinstance(likelihood, SupportsComparison):
        arrays[0] = likelihood.outcomes()
    arrays += [spec.stresses.read(spec.data)] if spec.stresses.names else []
    arrays += [groups.codes.astype(float)] if groups else []
    digest = hashlib.sha256(b"".join(np.ascontiguousarray(a, "<f8").tobytes() for a in arrays))
    return digest.hexdigest()[:16]


def reproduce(fit: Fitted) -> Section:
    """The section with the data's source, the software's versions and the code."""
    data, versions = fit.data, result_of(fit).record["versions"]
    rows = [
        ["Data", data.source],
        ["Columns", ", ".join(f"“{name}” as {role}" for name, role in data.roles.items())],
        *(["Note", note] for note in data.notes),
        ["Data fingerprint", _fingerprint(result_of(fit).spec)],
        ["Software", ", ".join(f"{name} {number}" for name, number in versions.items())],
    ]
    table = Table([], [row for row in rows if row[1]], numeric=False)
    return Section("To reproduce this", [], [table], code=script(fit))
