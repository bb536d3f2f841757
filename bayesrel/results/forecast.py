"""Predictive distributions of how many parts will fail."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.errors import ModelError
from bayesrel.laws import ops
from bayesrel.likelihoods.interface import Parameters
from bayesrel.likelihoods.life import LifeLikelihood, log_age
from bayesrel.likelihoods.records import Records
from bayesrel.results import tables
from bayesrel.results.quantity import check_probability
from bayesrel.results.sampled import Sampled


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
            dim = self.draws.dims[2]
            rows = {f"{dim} {name}": self for name in self.draws[dim].values} | rows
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
    evidence: Sampled, counts: np.ndarray, coords: dict[str, list[str]], horizon: float
) -> Forecast:
    """A forecast from counts that have the posterior's draws along their last axis."""
    posterior = evidence.groups["posterior"]
    sizes = [posterior.sizes["chain"], posterior.sizes["draw"], *map(len, coords.values())]
    axes = {"chain": posterior["chain"].values, "draw": posterior["draw"].values, **coords}
    return Forecast(xr.DataArray(counts.T.reshape(sizes), axes, list(axes), "failures"), horizon)


def life_forecast(evidence: Sampled, horizon: float, rng: np.random.Generator) -> Forecast:
    """First failures among the suspended units, each at its own age and stress."""
    spec = evidence.spec
    likelihood = spec.likelihood
    assert isinstance(likelihood, LifeLikelihood)
    rows = Records.by_row(spec.data, likelihood.causes, likelihood.row_stress)
    if rows.failed.all():
        raise ModelError("No unit is still running: the data have no suspensions to forecast for.")
    running = rows.take(~rows.failed).merged()
    size = evidence.sample.shape.shape[-1]
    counts = [
        _failures(likelihood, running, evidence.sample.take(i), horizon, rng) for i in range(size)
    ]
    coords = {"component": list(spec.components)} if spec.components else {}
    return from_counts(evidence, np.transpose(counts), coords, horizon)


@np.errstate(all="ignore")
def _failures(
    likelihood: LifeLikelihood,
    running: Records,
    parameters: Parameters,
    horizon: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """One simulated future: how many of the units each component fails."""
    series = likelihood.series_of(running, parameters)
    now, then = (ops.exp(series.hazards(log_age(running.lower + t))[0]) for t in (0, horizon))
    chance = -np.expm1(-np.nan_to_num((then - now).sum(axis=0), nan=np.inf))
    failed = rng.binomial(running.units.astype(np.int64), np.clip(chance, 0, 1))
    hit = running.take(failed > 0)
    if len(series.families) == 1 or not failed.any():
        return np.full(len(series.families), failed.sum())
    shares = likelihood.series_of(hit, parameters).log_causes_within(
        log_age(hit.lower), log_age(hit.lower + horizon), np.zeros((len(series.families), 1))
    )
    return rng.multinomial(failed[failed > 0], np.exp(shares - ops.logsumexp(shares)).T).sum(axis=0)
