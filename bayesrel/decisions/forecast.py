"""Predictive distributions of how many parts will fail."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.errors import ModelError, whole
from bayesrel.likelihoods.interface import Outlook
from bayesrel.results import tables
from bayesrel.results.evidence.sampled import Sampled
from bayesrel.results.fitted import Fitted, view_of
from bayesrel.results.quantity import check_probability
from bayesrel.results.questions import ages


class Forecast:
    """How many failures to expect within a horizon, chance and parameter uncertainty together.

    Attributes
    ----------
    draws
        The counts, over `chain` and `draw`, and by `component` or `system` where there are such.
    horizon
        How much longer each unit runs.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [300, 800, 1000], "event": [1, 1, 0], "count": [1, 1, 50]})
    >>> model = br.models.lifetime(br.read_life_data(frame), family="exponential")
    >>> forecast = br.fit(model, "exact", seed=1).forecast(1000)
    >>> 2 < float(forecast.estimate()) < int(forecast.spares(0.95))
    True
    """

    def __init__(self, draws: xr.DataArray, horizon: float) -> None:
        self.draws, self.horizon = draws, horizon

    @property
    def total(self) -> "Forecast":
        """The same for all components or systems together."""
        others = [dim for dim in self.draws.dims if dim not in ("chain", "draw")]
        return Forecast(self.draws.sum(others), self.horizon)

    def estimate(self) -> xr.DataArray:
        """The expected number."""
        return self.draws.mean(("chain", "draw"))

    def _quantile(self, level: float) -> xr.DataArray:
        found = self.draws.quantile(level, ("chain", "draw"), method="inverted_cdf")
        return found.drop_vars("quantile").astype(int)

    def interval(self, prob: float = 0.95) -> xr.DataArray:
        """Whole numbers that hold the count with at least this probability, along `bound`."""
        tail = (1 - check_probability(prob)) / 2
        bounds = xr.concat([self._quantile(tail), self._quantile(1 - tail)], "bound")
        return bounds.assign_coords(bound=["lower", "upper"]).transpose(..., "bound")

    def spares(self, prob: float = 0.95) -> xr.DataArray:
        """The smallest stock that suffices with this probability.

        For one stock that serves a whole fleet, ask `total`: it needs fewer than the sum.
        """
        return self._quantile(check_probability(prob))

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The expected number, its interval and the spares, a row each and one for the total."""
        rows = {"total": self.total}
        if self.draws.ndim > 2:
            names = ([f"{dim} {x}" for x in self.draws[dim].values] for dim in self.draws.dims[2:])
            rows = {", ".join(cell): self for cell in product(*names)} | rows
        parts = [self, self.total] if self.draws.ndim > 2 else [self]
        table = np.vstack(
            [
                np.column_stack(
                    [
                        np.ravel(part.estimate()),
                        part.interval(prob).values.reshape(-1, 2),
                        np.ravel(part.spares(prob)),
                    ]
                )
                for part in parts
            ]
        )
        return pd.DataFrame(table, list(rows), ["estimate", "lower", "upper", "spares"])

    @property
    def _shown(self) -> tuple[str, pd.DataFrame]:
        table = self.summary().assign(note="")
        heading = f"Failures in the next {self.horizon:g}, and the spares that cover them at 95%"
        if len(table) > tables.MAX_SHOWN:
            heading += f" (10 of {len(table) - 1} rows, and the total)"
            table = table.iloc[[*range(10), -1]]
        return heading, table

    def __repr__(self) -> str:
        heading, table = self._shown
        return f"{heading}\n{tables.as_text(table)}"

    def _repr_html_(self) -> str:
        return tables.as_html(*self._shown)


def from_counts(
    evidence: Sampled, counts: np.ndarray, coords: dict[str, list[Any]], horizon: float
) -> Forecast:
    """A forecast from counts that have the posterior's draws along their last axis."""
    posterior = evidence.groups["posterior"]
    sizes = [posterior.sizes["chain"], posterior.sizes["draw"], *map(len, coords.values())]
    axes = {"chain": posterior["chain"].values, "draw": posterior["draw"].values, **coords}
    counts = np.moveaxis(counts, -1, 0).reshape(sizes)
    return Forecast(xr.DataArray(counts, axes, list(axes), "failures"), horizon)


def forecast(fit: Fitted, horizon: float, seed: int | None = 0) -> Forecast:
    """See `Fit.forecast`."""
    length, view = ages(horizon, "horizon"), view_of(fit)
    if length.ndim or view.stress or not view.is_plain:
        raise ModelError("forecast takes one horizon, and keeps each unit at its own stress.")
    evidence = fit._posterior("forecast")
    rng = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
    counts, coords = view.spec.likelihood.forecast(evidence.sample, Outlook((float(length),)), rng)
    return from_counts(evidence, counts, coords, float(length))
