"""A result as a JSON description, numeric arrays and ArviZ's groups, and the reverse."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.distributions.parameters import Parameter
from bayesrel.errors import DataError
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models.custom_families import distribution_from, distribution_record
from bayesrel.models.likelihoods import FACTORIES, arguments_of
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.design import Design
from bayesrel.predictors.groups import with_hyperparameters
from bayesrel.priors.prior import Prior, known_prior, to_record
from bayesrel.priors.variables import Slot
from bayesrel.results.result import InferenceResult
from bayesrel.results.storage.schema import DATA_FIELDS

Json = dict[str, Any]
Arrays = dict[str, np.ndarray]
Groups = dict[str, xr.Dataset]
Methods = dict[str, type[InferenceResult]]


def encode(result: InferenceResult) -> tuple[Json, Arrays, Groups]:
    """Convert a result to a JSON description, numeric arrays and ArviZ's groups.

    Priors are stored with their actual values, so a change of defaults can't alter a saved fit.
    """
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


def decode(description: Json, arrays: Arrays, groups: Groups, methods: Methods) -> InferenceResult:
    """The inverse of `encode`."""
    likelihood = likelihood_in(description, arrays)
    declared = with_hyperparameters(likelihood.declared)
    design, records = likelihood.design, description["slots"]
    slots = tuple(_decode_slot(x, design, declared[x["parameter"]]) for x in records)
    spec = ModelSpec(description["factory"], likelihood, slots)
    stored: Json = _prefixed(arrays, "result_") | ({"groups": groups} if groups else {})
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


def likelihood_in(description: Json, arrays: Arrays) -> Likelihood:
    """Rebuild a saved fit's likelihood from its data and its model factory's arguments."""
    kind, make = FACTORIES[description["factory"]]
    data = _decode_data(kind, description["data"], arrays)
    each = [distribution_from(record) for record in description["distributions"]]
    family = dict(zip(data.components, each, strict=True)) if len(each) > 1 else each[0]
    return make(description["factory"], data, family, **description["arguments"])


def _with_tuples(record: Json) -> Json:
    return {key: tuple(x) if isinstance(x, list) else x for key, x in record.items()}


def _encode_slot(slot: Slot) -> Json:
    prior = to_record(slot.prior) if isinstance(slot.prior, Prior) else slot.prior
    at = dict(zip(slot.declared.dims, slot.at, strict=False))
    record = {"parameter": slot.parameter, "at": at, "prior": prior, "variable": slot.variable}
    return record | {"default": slot.default, "anchor": slot.reference, "members": slot.members}


def _decode_slot(record: Json, design: Design, declared: Parameter) -> Slot:
    x = _with_tuples(record)
    slot = Slot.of(design, declared, tuple(x["at"][d] for d in declared.dims if d in x["at"]))
    prior = known_prior(**x["prior"]) if isinstance(x["prior"], dict) else x["prior"]
    slot = replace(slot, variable=x["variable"], prior=prior, default=x["default"])
    return replace(slot, reference=x["anchor"], members=x["members"])


def _encode_data(data: Any, arrays: Arrays) -> Json:
    as_arrays, as_json = map(str.split, DATA_FIELDS[type(data)])
    arrays |= {f"data_{name}": getattr(data, name) for name in as_arrays}
    columns = [data.extra.index.to_flat_index(), *(cells for _, cells in data.extra.items())]
    names = [None if name is None else str(name) for name in (data.extra.index.name, *data.extra)]
    text = [_encode_column(cells, f"extra_{i}", arrays) for i, cells in enumerate(columns)]
    return {key: getattr(data, key) for key in as_json} | {"extra": {"names": names, "text": text}}


def _encode_column(cells: Any, key: str, arrays: Arrays) -> list[str | None] | None:
    """Return a text column as a list, or add a numeric one to `arrays` and return None."""
    values = cells.to_numpy()
    if values.dtype.kind in "biuf":
        arrays[key] = values
        return None
    return [None if pd.isna(cell) is True else str(cell) for cell in cells]


def _decode_data(kind: Any, record: Json, arrays: Arrays) -> Any:
    names, texts = record["extra"]["names"], record["extra"]["text"]
    index, *columns = (arrays[f"extra_{i}"] if t is None else t for i, t in enumerate(texts))
    extra = pd.DataFrame(dict(zip(names[1:], columns, strict=True)), pd.Index(index, name=names[0]))
    return kind(**_with_tuples(record) | {"extra": extra}, **_prefixed(arrays, "data_"))
