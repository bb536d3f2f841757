"""What is needed to get a report's numbers again."""

import hashlib
from typing import Any

import numpy as np

from bayesrel import wording
from bayesrel.likelihoods.capabilities import SupportsComparison
from bayesrel.models.arguments import arguments_of
from bayesrel.models.custom_families import distribution_record
from bayesrel.models.spec import ModelSpec
from bayesrel.priors.prior import Prior
from bayesrel.report.blocks import Section, Table
from bayesrel.results.conditions import spec_of
from bayesrel.results.fitted import Fitted, result_of, view_of


class _Code(str):
    """Text that stands in a literal as it is."""

    def __repr__(self) -> str:
        return str(self)


def _literal(value: Any) -> str:
    """Code that gives this value without an import. `repr` writes inf and np.float64(1.0)."""
    if isinstance(value, np.ndarray | np.generic):
        return _literal(value.tolist())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = ", ".join(map(_literal, value))
        if isinstance(value, list):
            return f"[{items}]"
        return f"({items},)" if len(value) == 1 else f"({items})"
    if isinstance(value, float) and not np.isfinite(value):
        return f"float('{value}')"
    return repr(value)


def describe_model(spec: ModelSpec) -> str:
    """Such as "Weibull components in series"."""
    families = dict.fromkeys(wording.family_name(family.name) for family in spec.distributions)
    text = f"{wording.joined(list(families))} {spec.likelihood.terms.model}"
    links = [f"{name}: {type(link).__name__}" for name, link in spec.stresses.links.items()]
    links += ["in steps"] * (not spec.stresses.constant)
    links += ["masking by cause"] * ("masking" in spec.declared)
    text += f" ({', '.join(links)})" * bool(links)
    if groups := spec.design.groups:
        text += f", by {groups.by}{', partially pooled' * spec.pooled}"
    return wording.capital(text)


def _given_priors(spec: ModelSpec) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for slot in (slot for slot in spec.slots if not slot.default):
        value: Any = slot.prior
        if isinstance(value, Prior):
            arguments = "".join(f", {key}={_literal(x)}" for key, x in value.arguments.items())
            value = _Code(f"br.Prior({value.name!r}{arguments})")
        places = zip(slot.declared.dims, slot.at, strict=False)
        path = [slot.variable.removesuffix("_centre"), *(spec.coords[dim][i] for dim, i in places)]
        path = [str(name) for name in path]
        level = given
        for name in path[:-1]:
            level = level.setdefault(name, {})
        level[path[-1]] = value
    return given


def _own_families(spec: ModelSpec) -> list[str]:
    """A comment on each family of the user's own, since its name doesn't give its constants."""
    comments = []
    records = (distribution_record(part) for dist in spec.distributions for part in dist.parts)
    for record in (x for x in records if "attributes" in x):
        comment = f"# Define your family {record['name']!r} first."
        if constants := record["attributes"]:
            comment += f" In place of its name, pass an instance with {_literal(constants)}."
        comments.append(comment)
    return list(dict.fromkeys(comments))


def script(fit: Fitted) -> str:
    """The calls that lead from `data` to this fit."""
    spec, record = spec_of(fit), result_of(fit).record
    arguments = arguments_of(spec.likelihood) | {
        "stress": {name: _Code(f"br.{link!r}") for name, link in spec.stresses.links.items()},
        "priors": _given_priors(spec),
    }
    lines = [f"    {key}={_literal(value)}," for key, value in arguments.items() if value]
    used = ("seed", "draws", "chains") if result_of(fit).is_random else ()
    options = "".join(f", {key}={record[key]}" for key in used)
    view = view_of(fit).record
    calls = {
        f"at(**{_literal(view['stress'])})": view["stress"],
        f"under({_literal(view['schedule'])}, repeat={view['repeat']})": view["schedule"],
        "new_group()": view["new_group"],
    }
    return "\n".join(
        [
            *_own_families(spec),
            f"model = br.models.{spec.factory}(\n    data,",
            *lines,
            ")",
            *["# Terms were added to the model here, in PyMC."] * bool(record.get("extended")),
            f"fit = br.fit(model, {fit.method!r}{options})",
            *(f"fit = fit.{call}" for call, made in calls.items() if made),
        ]
    )


def _fingerprint(spec: ModelSpec) -> str:
    """A digest of the numbers that were fitted, by which two reports show that they share data."""
    likelihood = spec.likelihood
    arrays: list[Any] = [
        likelihood.outcomes()
        if isinstance(likelihood, SupportsComparison)
        else likelihood.observed,
        likelihood.weights,
        spec.stresses.read(spec.data) if spec.stresses.names else [],
        spec.design.groups.codes if spec.design.groups else [],
    ]
    digest = hashlib.sha256(b"".join(np.ascontiguousarray(a, "<f8").tobytes() for a in arrays))
    return digest.hexdigest()[:16]


def reproduce(fit: Fitted) -> Section:
    """The data, the calls and the versions."""
    data, record = fit.data, result_of(fit).record
    rows = [
        ["Data", data.source],
        ["Columns", ", ".join(f"“{name}” as {role}" for name, role in data.roles.items())],
        *(["Note", note] for note in data.notes),
        ["Data fingerprint", _fingerprint(spec_of(fit))],
        ["Software", ", ".join(f"{name} {number}" for name, number in record["versions"].items())],
    ]
    table = Table([], [row for row in rows if row[1]], numeric=False)
    return Section("To reproduce this", [], [table], code=script(fit))
