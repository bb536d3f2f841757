"""Format 1 as format 2. It numbered the parameters, and left the reference age to be worked out."""

from typing import Any

import numpy as np

from bayesrel.results.storage.encoding import Arrays, likelihood_in


def migrated(old: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """The description. The slots keep their order, so the method's own arrays need no change."""
    names, families = old["components"], old["families"]
    arguments = {key: value for key, value in old["settings"].items() if key != "causes"}
    arguments["family"] = dict(zip(names, families, strict=True)) if names else families[0]
    if old["stress"]:
        arguments |= {"stress": old["stress"], "use": old["use"]}
    if any(len(slot["components"]) > 1 for slot in old["slots"]):
        arguments["shared_shape"] = True
    new = old | {"arguments": arguments, "view": {"stress": old["at"]}}
    likelihood: Any = likelihood_in(new, arrays)
    anchor = _fleet_anchor(likelihood) if "sockets" in arguments else _anchor(likelihood.records)
    new["slots"] = [
        slot
        | {
            "at": {"component": slot["components"][0], "stress": slot["stress"]},
            "anchor": anchor,
            "members": [],
        }
        for slot in old["slots"]
    ]
    return new


def _anchor(records: Any) -> list[float]:
    """The oldest age at the level with the most failures, an interval's upper end included."""
    levels, ages = records.levels, records.last_seen
    own = (
        levels == np.bincount(levels, records.units * (records.failed + 1e-9 * (ages > 0))).argmax()
    )
    return [float(ages[own].max()), *records.stress[:, own.argmax()].tolist()]


def _fleet_anchor(likelihood: Any) -> list[float]:
    """The oldest system's age, or the crude mean life if that is less."""
    data, sockets = likelihood.data, likelihood.sockets
    sockets = data.numeric(sockets) if isinstance(sockets, str) else sockets
    return [float(min(data.end.max(), np.sum(sockets * data.end) / (len(data.times) + 0.5)))]
