"""An result as a JSON description, numeric arrays and ArviZ's groups; and back."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameter
from bayesrel.errors import DataError
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models.arguments import FACTORIES, arguments_of
from bayesrel.models.custom_families import distribution_from, distribution_record
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.design import Design
from bayesrel.predictors.groups import with_hyperparameters
from bayesrel.priors.assignment import Slot
from bayesrel.priors.prior import Prior, known_prior, to_record
from bayesrel.results.result import InferenceResult
from bayesrel.results.storage.schema import DATA_FIELDS

Arrays = dict[str, Array]
Groups = dict[str, xr.Dataset]
Methods = dict[str, type[InferenceResult]]


def encode(result: InferenceResult) -> tuple[dict[str, Any], Arrays, Groups]:
    """Everything in a result. Priors are stored as resolved, so new defaults can't alter it."""
    spec = result.spec
    stored, groups = result.stored, result.stored.get("groups", {})
    arrays = {f"result_{name}": np.asarray(x) for name, x in stored.items() if name != "groups"}
    description = {
        "factory": spec.factory,
        "arguments": {k: v for k, v in arguments_of(spec.likelihood).items() if k != "family"},
        "distributions": [distribution_record(dist) for dist in spec.distributions],
        "slots": [_encode_slot(slot) for slot in spec.slots],
        "data": _encode_data(spec.data, arrays),
        "method": result.method,
        "result": result.kind,
        "warnings": result.warnings,
        "notes": result.notes,
        "loglik": result.loglik,
        "record": result.record,
    }
    return description, arrays, groups


def decode(
    description: dict[str, Any], arrays: Arrays, groups: Groups, methods: Methods
) -> InferenceResult:
    """The inverse of `encode`."""
    likelihood = likelihood_in(description, arrays)
    declared = with_hyperparameters(likelihood.declared)
    design, records = likelihood.design, description["slots"]
    slots = tuple(_decode_slot(x, design, declared[x["parameter"]]) for x in records)
    spec = ModelSpec(description["factory"], likelihood, slots)
    stored: dict[str, Any] = _prefixed(arrays, "result_") | ({"groups": groups} if groups else {})
    if description["method"] not in methods:
        raise DataError(
            f"This fit is by {description['method']!r}. Import the module that registers that "
            "method, and then load it."
        )
    result = methods[description["method"]](spec, **stored)
    result.warnings, result.notes = description["warnings"], description["notes"]
    result.loglik, result.record = description["loglik"], description["record"]
    return result


def _prefixed(arrays: Arrays, prefix: str) -> Arrays:
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}


def likelihood_in(description: dict[str, Any], arrays: Arrays) -> Likelihood:
    """The data, under the factory's arguments."""
    kind, make = FACTORIES[description["factory"]]
    data = _decode_data(kind, description["data"], arrays)
    each = [distribution_from(record) for record in description["distributions"]]
    family = dict(zip(data.components, each, strict=True)) if len(each) > 1 else each[0]
    return make(description["factory"], data, family, **description["arguments"])


def _encode_slot(slot: Slot) -> dict[str, Any]:
    stated = isinstance(slot.prior, Prior)
    return {
        "parameter": slot.parameter,
        "at": dict(zip(slot.declared.dims, slot.at, strict=False)),
        "prior": to_record(slot.prior) if stated else slot.prior,
        "variable": slot.variable,
        "default": slot.default,
        "anchor": slot.anchor,
        "members": slot.members,
    }


def _decode_slot(record: dict[str, Any], design: Design, declared: Parameter) -> Slot:
    at = tuple(record["at"][dim] for dim in declared.dims if dim in record["at"])
    prior = record["prior"]
    prior = known_prior(**prior) if isinstance(prior, dict) else prior
    prior = tuple(prior) if isinstance(prior, list) else prior
    slot = replace(Slot.of(design, declared, at), variable=record["variable"], prior=prior)
    anchor, members = tuple(record["anchor"]), tuple(record["members"])
    return replace(slot, default=record["default"], anchor=anchor, members=members)


def _encode_data(data: Any, arrays: Arrays) -> dict[str, Any]:
    as_arrays, as_json = map(str.split, DATA_FIELDS[type(data)])
    arrays |= {f"data_{name}": getattr(data, name) for name in as_arrays}
    record = {name: getattr(data, name) for name in as_json}
    columns = [data.extra.index.to_flat_index(), *(cells for _, cells in data.extra.items())]
    record["extra"] = {
        "names": [
            None if name is None else str(name) for name in (data.extra.index.name, *data.extra)
        ],
        "text": [_encode_column(cells, f"extra_{i}", arrays) for i, cells in enumerate(columns)],
    }
    return record


def _encode_column(cells: Any, key: str, arrays: Arrays) -> list[str | None] | None:
    """A column of text, or None after adding a column of numbers to the arrays."""
    values = cells.to_numpy()
    if values.dtype.kind in "biuf":
        arrays[key] = values
        return None
    return [None if pd.isna(cell) is True else str(cell) for cell in cells]


def _decode_data(kind: Any, record: dict[str, Any], arrays: Arrays) -> Any:
    names, texts = record["extra"]["names"], record["extra"]["text"]
    index, *columns = (arrays[f"extra_{i}"] if t is None else t for i, t in enumerate(texts))
    extra = pd.DataFrame(dict(zip(names[1:], columns, strict=True)), pd.Index(index, name=names[0]))
    plain = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
    return kind(**{**plain, "extra": extra}, **_prefixed(arrays, "data_"))
