"""Collecting a forecast's simulated counts, in bounded memory."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError, warn
from bayesrel.likelihoods.capabilities import MOST_EVENTS, ForecastRequest, SupportsForecast

# More counts than this are kept only as their total. And the most memory that they may ever take.
_MOST_KEPT, _MOST_BYTES = 25_000_000, 4 * 10**9


class Counts:
    """One simulated future for each posterior draw. The seed gives the same futures each time.

    Attributes
    ----------
    coords
        The components, groups or systems that the counts are broken down by.
    kept
        All the counts, or None if they are too many.
    total, largest
        Their sum over `coords`, and the largest of them.
    """

    def __init__(
        self,
        likelihood: SupportsForecast,
        draws: Parameters,
        request: ForecastRequest,
        seed: np.random.SeedSequence,
        chains: dict[str, Any],
        horizons: Array,
    ) -> None:
        self._likelihood, self._draws, self._outlook, self._seed = likelihood, draws, request, seed
        self._chains, self._horizons = chains, horizons
        blocks, self.coords = self._simulate()
        self._shape = draws.size, *map(len, self.coords.values()), horizons.size
        keep = math.prod(self._shape) <= _MOST_KEPT or not self.coords
        kept = np.empty(self._shape, dtype=np.int64) if keep else None
        total, self.largest, cut_off = np.empty((draws.size, horizons.size), np.int64), 0, 0
        for rows, block in blocks:
            if kept is not None:
                kept[rows] = block
            total[rows] = block.reshape(len(block), -1, horizons.size).sum(axis=1)
            most = block.reshape(len(block), -1).max(axis=1)
            self.largest = max(self.largest, int(most.max()))
            cut_off += int((most == MOST_EVENTS).sum())
            if 2 * cut_off > rows.stop >= min(20, draws.size):
                raise ModelError(
                    f"By the horizon {horizons.max():g}, most simulated futures have over "
                    f"{MOST_EVENTS:.0e} events, which is the limit. Give a shorter horizon, in the "
                    "unit of the data's ages."
                )
        if cut_off:
            warn(
                f"In {cut_off:,} of {draws.size:,} simulated futures, a count was cut off at "
                f"{MOST_EVENTS:.0e}. The expected number is too low, and so is any bound that "
                "reaches that count. Quote spares() or an interval, or give a shorter horizon."
            )
        self.kept = None if kept is None else self._labelled(kept, self.coords)
        self.total = self._labelled(total, {})

    def _simulate(self) -> tuple[Iterator[tuple[slice, Array]], dict[str, list[Any]]]:
        """Blocks with their places among the draws. The draw is first, and the horizon last."""
        rng = np.random.default_rng(self._seed)
        blocks, coords = self._likelihood.forecast(self._draws, self._outlook, rng)
        asked = np.searchsorted(self._outlook.horizons, self._horizons.ravel())

        def placed() -> Iterator[tuple[slice, Array]]:
            done = 0
            for block in blocks:
                start, done = done, done + block.shape[-1]
                yield slice(start, done), np.moveaxis(block, -1, 0)[..., asked]

        return placed(), coords

    def _labelled(self, counts: Array, coords: dict[str, list[Any]]) -> xr.DataArray:
        axes = self._chains | coords | ({"horizon": self._horizons} if self._horizons.ndim else {})
        return xr.DataArray(
            counts.reshape([*map(len, axes.values())]), axes, list(axes), "failures"
        )

    def again(self, dtype: np.dtype[Any]) -> xr.DataArray:
        """All the counts, as integers of this type."""
        if (size := math.prod(self._shape) * dtype.itemsize) > _MOST_BYTES:
            raise ModelError(
                f"The counts for every {' and '.join(self.coords)} would take {size / 1e9:.1f} GB, "
                f"and the limit is {_MOST_BYTES / 1e9:g}. Ask forecast.total, or forecast fewer "
                "horizons at a time."
            )
        counts = np.empty(self._shape, dtype)
        for rows, block in self._simulate()[0]:
            counts[rows] = block
        return self._labelled(counts, self.coords)
