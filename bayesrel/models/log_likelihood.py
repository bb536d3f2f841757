"""The log-likelihood at values that the user names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayesrel.errors import EstimateError, ModelError
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.interface import Parameters
from bayesrel.models.build import describe
from bayesrel.models.spec import Spec


def log_likelihood(
    model: pm.Model, shape: Any = None, scale: Any = None, slope: Any = None
) -> float:
    """The log-likelihood of a model's data, with densities in their own time unit.

    Parameters
    ----------
    model
        From a factory in `br.models`.
    shape, scale, slope
        Each is one number for all, a sequence in the model's order, or a dict or labelled array by
        component or stress. One that the priors fix may be left out.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [1.0, 3.0]}))
    >>> br.log_likelihood(br.models.lifetime(data), shape=1, scale=1)
    -4.0
    """
    spec = describe(model)
    given = {"shape": shape, "scale": scale, "slope": slope}
    for name, value in given.items():
        if value is not None and name not in spec.parameter_names:
            raise ModelError(f"The model has no {name}.")
        if value is None and any(slot.parameter == name for slot in spec.free):
            raise ModelError(f"log_likelihood needs {name}=...")
    flat = spec.flat(np.zeros(len(spec.free)))
    for slot in spec.slots:
        j, value = slot.components[0], given[slot.parameter]
        if value is not None:
            number = _table(spec, slot.parameter, value)[j, slot.stress]
            flat[spec.positions(slot)] = number if slot.parameter == "slope" else np.log(number)
        elif slot.b_level is not None:
            flat[spec.positions(slot)] = spec.log_scale_from(
                slot, slot.prior, np.exp(flat[j]), None
            )
    total = float(spec.likelihood.weights @ pointwise(spec, spec.unflatten(flat)))
    if np.isnan(total):
        raise EstimateError("The likelihood can't be computed at values so far from the data.")
    return total


def pointwise(spec: Spec, parameters: Parameters) -> Array:
    """One unit's log-likelihood for each record, at one set of values."""
    with np.errstate(all="ignore"):
        return spec.likelihood.pointwise(parameters, spec.likelihood.arrays)


def _table(spec: Spec, name: str, value: Any) -> Array:
    """A parameter's values, components by stresses."""
    sizes = (len(spec.families), len(spec.spans) if name == "slope" else 1)
    try:
        array = np.asarray(_in_order(spec, value), dtype=float)
        whole = array.size == sizes[0] * sizes[1] and array.ndim < 2
        table = array.reshape(sizes) if whole else np.broadcast_to(array, sizes)
    except (KeyError, TypeError, ValueError):
        wanted = " and ".join(f"{d} ({', '.join(spec.coords[d])})" for d in spec.dims(name))
        wanted = f"one number, or one for each {wanted}" if wanted else "one number"
        raise ModelError(f"{name} must be {wanted}. Got {value!r}.") from None
    if name == "shape":
        used = table[[family.has_shape for family in spec.families]]
        if spec.shared_shape and np.ptp(used) > 0:
            raise ModelError(f"The components share one shape. Got {value!r}.")
    else:
        used = table
    if not np.isfinite(used).all() or (name != "slope" and (used <= 0).any()):
        raise ModelError(
            f"{name} must be {'finite' if name == 'slope' else 'positive'}: {value!r}."
        )
    return table


def _in_order(spec: Spec, value: Any) -> Any:
    if isinstance(value, xr.DataArray):
        dims = [dim for dim in spec.coords if dim in value.indexes]
        return value.sel({dim: spec.coords[dim] for dim in dims}).transpose(*dims, ...).to_numpy()
    if isinstance(value, pd.Series) and not isinstance(value.index, pd.RangeIndex):
        value = value.to_dict()
    if not isinstance(value, Mapping):
        return value
    named = {str(key): inner for key, inner in value.items()}
    if set(named) <= set(spec.components):
        # An exponential among other families has no shape to give.
        pairs = zip(spec.components, spec.families, strict=True)
        named = {name: np.nan for name, family in pairs if not family.has_shape} | named
        return [_in_order(spec, named[name]) for name in spec.components]
    if set(named) != set(spec.stresses.names):
        raise KeyError(named)
    return np.transpose([_in_order(spec, named[name]) for name in spec.stresses.names])
