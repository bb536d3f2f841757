"""Predictive distributions of how many parts will fail."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel.data.limits import MAX_COUNT
from bayesrel.decisions.counts import Counts
from bayesrel.errors import ModelError, whole
from bayesrel.likelihoods.capabilities import ForecastRequest, SupportsForecast
from bayesrel.results import tables
from bayesrel.results.fitted import Fitted, view_of
from bayesrel.results.quantity import check_probability
from bayesrel.results.questions import ages

MAX_HORIZONS = 10_000


class Forecast:
    """How many failures to expect within a horizon, chance and parameter uncertainty together.

    Attributes
    ----------
    draws
        The counts, over `chain` and `draw`, and by `component`, `group` or `system` where there
        are such. With several horizons, they are cumulative along a last dimension `horizon`.
    horizon
        How much longer each unit runs: a number, or an array of several.
    warranty
        The age past which a failure isn't counted; infinite for none.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [300, 800, 1000], "event": [1, 1, 0], "count": [1, 1, 50]})
    >>> model = br.models.lifetime(br.read_life_data(frame), family="exponential")
    >>> forecast = br.fit(model, "exact", seed=1).forecast(1000)
    >>> 2 < float(forecast.estimate()) < int(forecast.spares(0.95))
    True
    """

    def __init__(self, draws: xr.DataArray, horizon: Any, warranty: float = np.inf) -> None:
        self.draws, self.horizon, self.warranty = draws, horizon, warranty

    @property
    def _counts(self) -> xr.DataArray:
        return self.draws

    @property
    def _sizes(self) -> dict[Any, int]:
        """The lengths of the dims that `total` adds up."""
        return {k: n for k, n in self.draws.sizes.items() if k not in ("chain", "draw", "horizon")}

    @property
    def total(self) -> "Forecast":
        """The same for all components, groups or systems together."""
        return Forecast(self.draws.sum(list(self._sizes)), self.horizon, self.warranty)

    def estimate(self) -> xr.DataArray:
        """The expected number."""
        return self._counts.mean(("chain", "draw"))

    def _quantile(self, level: float) -> xr.DataArray:
        found = self._counts.quantile(level, ("chain", "draw"), method="inverted_cdf")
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

    def _rows(self, prob: float) -> pd.DataFrame:
        names = (
            [f"{dim} {x:g}" if dim == "horizon" else f"{dim} {x}" for x in self._counts[dim].values]
            for dim in self._counts.dims[2:]
        )
        lower, upper = self.interval(prob).values.reshape(-1, 2).T
        columns = {"estimate": np.ravel(self.estimate()), "lower": lower, "upper": upper}
        columns["spares"] = np.ravel(self.spares(prob))
        return pd.DataFrame(columns, [", ".join(cell) for cell in product(*names)], dtype=float)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The expected number, its interval and the spares, a row each, and then the total's."""
        total = self.total._rows(prob).rename(lambda name: f"total, {name}" if name else "total")
        return pd.concat([self._rows(prob), total]) if self._sizes else total

    @property
    def _shown(self) -> tuple[str, pd.DataFrame]:
        table, totals = self.summary().assign(note=""), np.size(self.horizon)
        span = "by each horizon" if np.ndim(self.horizon) else f"in the next {self.horizon:g}"
        span += f", up to the age {self.warranty:g}" * (self.warranty < np.inf)
        heading = f"Failures {span}, and the spares that cover them at 95%"
        if len(table) > max(tables.MAX_SHOWN, 10 + totals):
            heading += f" (10 of {len(table) - totals} rows, and the total)"
            table = table.iloc[[*range(10), *range(-totals, 0)]]
        return heading, table

    def __repr__(self) -> str:
        heading, table = self._shown
        return f"{heading}\n{tables.as_text(table)}"

    def _repr_html_(self) -> str:
        return tables.as_html(*self._shown)


class _LargeForecast(Forecast):
    """One with too many counts to keep. It has their total, and simulates them again if asked."""

    def __init__(self, counts: Counts, horizon: Any, warranty: float) -> None:
        self._simulated, self.horizon, self.warranty = counts, horizon, warranty

    @cached_property
    def draws(self) -> xr.DataArray:  # type: ignore[override]
        return self._simulated.again(np.dtype(np.int64))

    @cached_property
    def _counts(self) -> xr.DataArray:
        return self._simulated.again(np.min_scalar_type(self._simulated.largest))

    @property
    def _sizes(self) -> dict[Any, int]:
        return {dim: len(labels) for dim, labels in self._simulated.coords.items()}

    @property
    def total(self) -> Forecast:
        return Forecast(self._simulated.total, self.horizon, self.warranty)

    @property
    def _shown(self) -> tuple[str, pd.DataFrame]:
        heading, table = self.total._shown
        return f"{heading} (the total alone; summary() has every row)", table


def _shipments(shipments: Any) -> tuple[tuple[float, Any], ...]:
    """A user's shipments, checked, as `ForecastRequest` holds them."""
    if not isinstance(shipments, Mapping | pd.Series):
        raise ModelError(
            "shipments must map each time from now to the units that enter service then, as in "
            f"shipments={{30: 500}}. Got {shipments!r}."
        )

    def count(units: Any) -> int:
        is_round = isinstance(units, float) and units.is_integer()
        return whole("Each count in shipments", int(units) if is_round else units, 0, MAX_COUNT)

    found = []
    for time, units in shipments.items():
        if not isinstance(time, Real) or not 0 <= float(time) < np.inf:
            raise ModelError(f"Each time in shipments must be 0 or more, from now. Got {time!r}.")
        by_group = isinstance(units, Mapping)
        units = {label: count(n) for label, n in units.items()} if by_group else count(units)
        found += [(float(time), units)] * (units != {})
    return tuple(found)


def forecast(
    fit: Fitted,
    horizon: ArrayLike,
    seed: int | None = 0,
    warranty: float | None = None,
    shipments: Mapping[float, Any] | None = None,
) -> Forecast:
    """See `Fit.forecast`."""
    lengths, view = ages(horizon, "horizon"), view_of(fit)
    if view.stress or not view.is_plain:
        raise ModelError(
            "forecast keeps each unit at its own stress and in its own group. Ask the fit itself, "
            "without at, under or new_group."
        )
    if warranty is None:
        warranty = getattr(fit.data, "warranty", np.inf)
    elif isinstance(warranty, bool) or not isinstance(warranty, Real) or not warranty > 0:
        raise ModelError(f"warranty must be an age above 0. Got {warranty!r}.")
    if lengths.size > MAX_HORIZONS:
        raise ModelError(
            f"horizon has {lengths.size:,} times, and the limit is {MAX_HORIZONS:,}. Counts are "
            "cumulative, so a coarser grid gives the same numbers at its own times."
        )
    new = () if shipments is None else _shipments(shipments)
    request = ForecastRequest(tuple(np.unique(lengths)), float(warranty), new)
    result = fit._posterior("forecast")
    posterior = result.groups["posterior"]
    axes = {dim: posterior[dim].values for dim in ("chain", "draw")}
    stream = np.random.SeedSequence(None if seed is None else whole("seed", seed, 0))
    likelihood = SupportsForecast.of(view.spec.likelihood, "forecasts")
    counts = Counts(likelihood, result.sample, request, stream, axes, lengths)
    asked = lengths if lengths.ndim else float(lengths), request.warranty
    if counts.kept is None:
        return _LargeForecast(counts, *asked)
    return Forecast(counts.kept, *asked)
