"""An outcome as a JSON description, numeric arrays and ArviZ's groups; and back."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.data import FleetData, LifeData
from bayesrel.fleets.renewal import FleetLikelihood
from bayesrel.laws.families import get_family
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.stresses import Stresses
from bayesrel.models import priors
from bayesrel.models.assignment import Slot
from bayesrel.models.factories import life_likelihood
from bayesrel.models.spec import Spec
from bayesrel.results.expansion import Expansion
from bayesrel.results.mixture import Mixture
from bayesrel.results.outcome import Outcome
from bayesrel.results.plug_in import PlugIn, Resampled, Wald
from bayesrel.results.sampled import Sampled

_EVIDENCE: dict[str, Any] = {
    kind.kind: kind for kind in (Sampled, Mixture, PlugIn, Wald, Resampled, Expansion)
}

Arrays = dict[str, Array]
Groups = dict[str, xr.Dataset]


def encode(outcome: Outcome) -> tuple[dict[str, Any], Arrays, Groups]:
    """Everything in an outcome. Priors are stored as resolved, so new defaults can't alter it."""
    evidence, spec = outcome.evidence, outcome.evidence.spec
    stored = dict(evidence.stored)
    groups = stored.pop("groups", {})
    arrays = {f"result_{name}": np.asarray(value) for name, value in stored.items()}
    description = {
        "factory": spec.factory,
        "families": [family.name for family in spec.families],
        "components": spec.components,
        "stress": {name: link.code for name, link in spec.stresses.links.items()},
        "use": spec.stresses.use,
        "settings": spec.likelihood.settings,
        "slots": [_encode_slot(slot) for slot in spec.slots],
        "data": _encode_data(spec.data, arrays),
        "method": evidence.method,
        "result": evidence.kind,
        "warnings": outcome.warnings,
        "notes": outcome.notes,
        "loglik": outcome.loglik,
        "record": outcome.record,
    }
    return description, arrays, groups


def decode(description: dict[str, Any], arrays: Arrays, groups: Groups) -> Outcome:
    """The inverse of `encode`."""
    is_fleet = description["factory"] == "superposed_renewal"
    data = _decode_data(FleetData if is_fleet else LifeData, description["data"], arrays)
    families = tuple(get_family(name) for name in description["families"])
    stresses = Stresses.of(description["stress"] or None, description["use"] or None)
    make: Any = FleetLikelihood if is_fleet else life_likelihood
    spec = Spec(
        description["factory"],
        data,
        make(data, families, stresses, **description["settings"]),
        families,
        tuple(description["components"]),
        stresses,
        stresses.spans(data),
        tuple(_decode_slot(slot) for slot in description["slots"]),
    )
    stored = _prefixed(arrays, "result_") | ({"groups": groups} if groups else {})
    evidence = _EVIDENCE[description["result"]](spec, description["method"], **stored)
    return Outcome(evidence, *(description[k] for k in ("warnings", "notes", "loglik", "record")))


def _prefixed(arrays: Arrays, prefix: str) -> Arrays:
    return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}


def _encode_slot(slot: Slot) -> dict[str, Any]:
    record = {field.name: getattr(slot, field.name) for field in fields(slot)}
    if isinstance(slot.prior, priors.Prior):
        record["prior"] = priors.to_record(slot.prior)
    return record


def _decode_slot(record: dict[str, Any]) -> Slot:
    prior = record["prior"]
    prior = priors.known_prior(**prior) if isinstance(prior, dict) else prior
    return Slot(**{**record, "prior": prior, "components": tuple(record["components"])})


def _encode_data(data: Any, arrays: Arrays) -> dict[str, Any]:
    record = {}
    for field in fields(data):
        value = getattr(data, field.name)
        if isinstance(value, np.ndarray):
            arrays[f"data_{field.name}"] = value
        elif field.name != "extra":
            record[field.name] = value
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
