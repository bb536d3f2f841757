"""The replicates' answers, gathered into arrays in an order that no worker decides."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.studies.replicate import Record

# The methods lie along "estimator": xarray takes sel(method=...) for an option of its own.
_FIT = ("scenario", "estimator", "replicate")
_ELEMENT = ("scenario", "estimator", "quantity", "replicate")
_ESTIMATE = ("scenario", "estimator", "quantity", "loss", "replicate")
_DIMS = {
    "true": ("scenario", "quantity", "replicate"),
    "estimate": _ESTIMATE,
    "doubt": _ESTIMATE,
    "lower": _ELEMENT,
    "upper": _ELEMENT,
    "rank": _ELEMENT,
    "seconds": _FIT,
    "warning": _FIT,
    "divergence": _FIT,
}


class Tally:
    """Every answer so far. NaN stands for none."""

    def __init__(self, definition: dict[str, Any], replicates: int) -> None:
        self.definition = definition
        labels = definition["quantities"]
        positive: dict[str, bool] = {}
        for names, flags in zip(labels, definition["positive"], strict=True):
            positive |= zip(names, flags, strict=True)
        self.positive = xr.DataArray(list(positive.values()), dims="quantity")
        self.coords: dict[str, Any] = {
            "scenario": range(len(labels)),
            "estimator": definition["methods"],
            "quantity": list(positive),
            "loss": definition["losses"],
            "replicate": range(replicates),
        }
        place = {label: i for i, label in enumerate(positive)}
        self._places = [np.array([place[label] for label in names]) for names in labels]
        self._arrays = {name: self._filled(dims, np.nan) for name, dims in _DIMS.items()}
        self._reasons = self._filled(_FIT, None)
        self.done = self._filled(("replicate", "scenario"), False)
        # Whether a method has no such answer at all, as an MLE has no LINEX estimate.
        self._no_estimate = self._filled(_ESTIMATE[:-1], False)
        self._no_interval = self._filled(_ELEMENT[:-1], False)
        for s, places in enumerate(self._places):
            absent = np.setdiff1d(np.arange(len(place)), places)
            self._no_estimate[s, :, absent] = self._no_interval[s, :, absent] = True

    def _filled(self, dims: tuple[str, ...], value: Any) -> Any:
        return np.full([len(self.coords[dim]) for dim in dims], value)

    def add(self, record: Record) -> None:
        """Enter a replicate. A record that isn't whole raises, and isn't marked as done."""
        s, r = record["scenario"], record["replicate"]
        if min(s, r) < 0 or len(record["fits"]) != len(self.coords["estimator"]):
            raise ValueError("The record isn't one of this study's.")
        if "truth" in record:
            self._arrays["true"][s, self._places[s], r] = np.array(record["truth"], dtype=float)
        for m, fit in enumerate(record["fits"]):
            self._reasons[s, m, r] = fit.get("error", fit.get("refusal"))
            if "error" not in fit:
                self._add_fit(fit, s, m, r)
        self.done[r, s] = True

    def add_stored(self, records: Iterable[Record]) -> None:
        """Enter a file's replicates, but for damaged ones and those beyond the number wanted."""
        for record in records:
            with suppress(LookupError, TypeError, ValueError, AttributeError):
                self.add(record)

    def _add_fit(self, fit: Record, s: int, m: int, r: int) -> None:
        arrays, places = self._arrays, self._places[s]
        arrays["seconds"][s, m, r], arrays["warning"][s, m, r] = fit["seconds"], fit["warned"]
        arrays["divergence"][s, m, r] = fit.get("diverged", False)
        for k, (values, doubted) in enumerate(zip(fit["estimate"], fit["doubted"], strict=True)):
            if values is None:
                self._no_estimate[s, m, :, k] = True
            else:
                arrays["estimate"][s, m, places, k, r] = np.array(values, dtype=float)
                arrays["doubt"][s, m, places[doubted], k, r] = 1
        self._no_interval[s, m] |= "lower" not in fit
        for name in {"lower", "upper", "rank"} & set(fit):
            arrays[name][s, m, places, r] = np.array(fit[name], dtype=float)

    def answers(self) -> xr.Dataset:
        """Each replicate's answers."""
        variables = {name: (_DIMS[name], array) for name, array in self._arrays.items()}
        return xr.Dataset(variables, self.coords | self._settings())

    def expected(self) -> tuple[xr.DataArray, xr.DataArray]:
        """Where a replicate should have given an estimate, and where an interval."""
        done = xr.DataArray(self.done, dims=("replicate", "scenario"))
        return (
            xr.DataArray(~self._no_estimate, dims=_ESTIMATE[:-1]) & done,
            xr.DataArray(~self._no_interval, dims=_ELEMENT[:-1]) & done,
        )

    def reasons(self) -> xr.DataArray:
        """The commonest reason for a failure, by scenario and method."""

        def commonest(reasons: Any) -> str:
            counts = Counter(str(reason) for reason in reasons if reason)
            return max(counts, key=counts.__getitem__, default="")

        return xr.DataArray([list(map(commonest, rows)) for rows in self._reasons], dims=_FIT[:-1])

    def _settings(self) -> dict[str, Any]:
        """The scenarios' settings as coordinates."""
        coords = {}
        for name, column in self.definition["settings"].items():
            values = np.array(column["text"] if "text" in column else column["numbers"])
            gaps = "numbers" in column and values.dtype.kind in "OU"  # JSON's null and "inf"
            coords[name] = ("scenario", np.array(column["numbers"], float) if gaps else values)
        return coords
