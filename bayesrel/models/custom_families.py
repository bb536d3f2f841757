"""Identifying a user's own family in the compile cache and in saved fits.

Its name isn't enough, since that doesn't say which formula and constants it has.
"""

import copy
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import graph_inputs

from bayesrel.backend import cache_keys
from bayesrel.distributions.base import Family, LifeDistribution, is_built_in
from bayesrel.distributions.composite import COMPOSITES, get_distribution
from bayesrel.errors import ModelError


def formula_key(dist: LifeDistribution) -> Hashable:
    """A key that is equal for two distributions of one class only if their formulas are the same.

    A user's formula may read an attribute, a closure or a global, so its graph is compared.
    """
    if not isinstance(dist, Family):
        return tuple(map(formula_key, dist.parts)) if is_built_in(dist) else object()
    if is_built_in(dist):
        return None
    start, end = pt.dmatrix(), pt.dmatrix()
    values = {each.name: pt.dmatrix() for each in dist.parameters}
    outputs = [*dist.log_hazards(end, values), dist.log_gained(start, end, values)]
    with suppress(Exception):  # its quantiles need not be a formula of tensors
        outputs.append(dist.log_age(end, values))
    outputs = [pt.as_tensor(x) for x in outputs]
    shared = [x.get_value() for x in graph_inputs(outputs) if hasattr(x, "get_value")]
    graph = cache_keys.of_graph([start, end, *values.values()], outputs)
    return graph, *map(cache_keys.of_value, shared)


@np.errstate(all="ignore")
def _sample_values(family: Family) -> list[float]:
    """The family's hazards at fixed test points, saved to detect a changed formula on loading."""
    values = {each.name: np.full((1, 1), 0.3 + i / 10) for i, each in enumerate(family.parameters)}
    hazards = family.log_hazards(np.linspace(-6, 4, 11)[None], values)
    return np.nan_to_num(np.concatenate([np.ravel(x) for x in hazards])).tolist()


def distribution_record(dist: LifeDistribution) -> dict[str, Any]:
    """Describe a distribution as a dict that can be saved as JSON, including any parts."""
    if not isinstance(dist, Family):
        parts = [distribution_record(part) for part in dist.parts]
        return {"composite": type(dist).__name__.lower(), "parts": parts}
    if is_built_in(dist):
        return {"name": dist.name}
    plain = {}
    for name, value in vars(dist).items():
        items = np.asarray(value, object)
        if all(isinstance(x, str | int | float | np.integer | np.floating) for x in items.flat):
            plain[name] = np.asarray(items.tolist()).tolist()
    return {"name": dist.name, "attributes": plain, "hazards": _sample_values(dist)}


def distribution_from(record: dict[str, Any]) -> LifeDistribution:
    """The inverse of `distribution_record`."""
    if "composite" in record:
        if record["composite"] not in COMPOSITES:
            raise ModelError(f"There is no composite family {record['composite']!r}.")
        return COMPOSITES[record["composite"]](*map(distribution_from, record["parts"]))
    if "attributes" not in record:
        return get_distribution(record["name"])
    family: Any = copy.copy(get_distribution(record["name"]))
    for name, value in record["attributes"].items():
        is_list = isinstance(value, list) and not isinstance(vars(family).get(name), list | tuple)
        vars(family)[name] = np.array(value) if is_list else value
    if not np.allclose(_sample_values(family), record["hazards"], rtol=1e-9, atol=1e-9):
        raise ModelError(
            f"The family {record['name']!r} that is now defined has another formula, or other "
            "constants, than the one that was fitted. Define it as it was, and load the fit again."
        )
    return family
