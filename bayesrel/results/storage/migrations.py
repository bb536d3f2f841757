"""Descriptions in earlier formats of a saved fit, converted to the present one."""

from typing import Any

import numpy as np

from bayesrel.distributions.composite import get_distribution
from bayesrel.models.custom_families import distribution_record
from bayesrel.results.storage.encoding import Arrays, Json, likelihood_in


def migrated(description: Json, arrays: Arrays, version: int) -> Json:
    """The description in the present format. No format has changed the method's own arrays."""
    if version == 1:
        description = _from_format_1(description, arrays)
    return _from_format_2(description) if version <= 2 else description


def _from_format_2(old: Json) -> Json:
    """Format 2 named a distribution by one string, and listed users' own families apart."""
    arguments = dict(old["arguments"])
    family = arguments.pop("family")
    names = [family] if isinstance(family, str) else family.values()
    records = [distribution_record(get_distribution(name)) for name in names]
    for record, own in zip(records, old.get("own_families") or [], strict=False):
        for part, saved in zip(record.get("parts", [record]), own, strict=True):
            part |= saved or {}
    return old | {"arguments": arguments, "distributions": records}


def _from_format_1(old: Json, arrays: Arrays) -> Json:
    """Format 1 numbered the parameters, and left the reference age to be worked out."""
    names, families = old["components"], old["families"]
    arguments = {key: value for key, value in old["settings"].items() if key != "causes"}
    arguments["family"] = dict(zip(names, families, strict=True)) if names else families[0]
    if old["stress"]:
        arguments |= {"stress": old["stress"], "use": old["use"]}
    if any(len(slot["components"]) > 1 for slot in old["slots"]):
        arguments["shared_shape"] = True
    new = old | {"arguments": arguments, "view": {"stress": old["at"]}}
    likelihood: Any = likelihood_in(_from_format_2(new), arrays)
    anchor = _fleet_anchor(likelihood) if "sockets" in arguments else _anchor(likelihood.records)
    for slot in new["slots"]:
        slot["at"] = {"component": slot["components"][0], "stress": slot["stress"]}
        slot |= {"anchor": anchor, "members": []}
    return new


def _anchor(records: Any) -> list[float]:
    """Format 1's reference age for life data, followed by the stress values it applies at.

    It is the oldest age at the stress level with the most failures, where the age of an
    interval-censored failure is the interval's upper end.
    """
    levels, ages = records.levels, records.last_seen
    failures = np.bincount(levels, records.units * (records.failed + 1e-9 * (ages > 0)))
    own = levels == failures.argmax()
    return [float(ages[own].max()), *records.stress[:, own.argmax()].tolist()]


def _fleet_anchor(likelihood: Any) -> list[float]:
    """Format 1's reference age for a fleet: the oldest age, or the crude mean life if less."""
    data, sockets = likelihood.data, likelihood.sockets
    sockets = data.numeric(sockets) if isinstance(sockets, str) else sockets
    return [float(min(data.end.max(), np.sum(sockets * data.end) / (len(data.times) + 0.5)))]
