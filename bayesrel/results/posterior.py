"""Quantiles of draws, and conversions between `Parameters` and ArviZ's groups."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel.arrays import Floats
from bayesrel.distributions.parameters import Parameters
from bayesrel.models.spec import ModelSpec

#: Above this Pareto k, an average converges too slowly to be of use (Vehtari et al., 2024).
PARETO_LIMIT = 0.7


def quantiles(values: Floats, levels: ArrayLike) -> Floats:
    """Quantiles along the last axis, which may hold infinities. Levels may differ by row."""
    ordered = np.sort(values, axis=-1)
    place = np.broadcast_to(levels, (len(values), np.shape(levels)[-1])) * (values.shape[-1] - 1)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, low + (high - low) * (place % 1))


def parameters_in(spec: ModelSpec, posterior: xr.Dataset) -> Parameters:
    """Convert a posterior group to `Parameters`, with the chains joined along the last axis."""
    found = Parameters()
    for name, declared in spec.declared.items():
        values = posterior[name].variable.transpose(*declared.dims, "chain", "draw").to_numpy()
        found[name] = declared.link.forward(values.reshape(*values.shape[:-2], -1))
    return found


def posterior_of(spec: ModelSpec, parameters: Parameters, chains: int) -> xr.Dataset:
    """Convert `Parameters` to an ArviZ posterior group. This is the inverse of `parameters_in`."""
    variables = {}
    for name, declared in spec.declared.items():
        values = np.moveaxis(declared.link.inverse(parameters[name]), -1, 0)
        dims = ("chain", "draw", *declared.dims)
        variables[name] = (dims, values.reshape(chains, -1, *values.shape[1:]))
    size = parameters.size // chains
    return xr.Dataset(variables, {"chain": range(chains), "draw": range(size), **spec.coords})


def with_modes_in_order(spec: ModelSpec, posterior: xr.Dataset) -> xr.Dataset:
    """The same draws, with exchangeable modes sorted in each, which undoes label switching."""
    if "mode" not in spec.coords:
        return posterior
    order = spec.in_order(parameters_in(spec, posterior)).T
    order = order.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    moved = {
        name: (x.dims, np.take_along_axis(x.to_numpy(), order, -1))
        for name, x in posterior.items()
        if x.dims == ("chain", "draw", "mode")
    }
    return posterior.assign(moved)


def observed_group(spec: ModelSpec) -> xr.Dataset:
    """Build ArviZ's `observed_data` group for a model."""
    likelihood = spec.likelihood
    variables = {likelihood.name: (likelihood.dim, likelihood.observed)}
    return xr.Dataset(variables, {likelihood.dim: pd.Index(likelihood.labels).to_numpy()})
