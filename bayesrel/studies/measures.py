"""A study's performance measures, such as bias and coverage, with their Monte Carlo errors.

A Monte Carlo error is the standard error of a mean of independent replicates. The RMSE's comes
from the MSE's by the delta method.
"""

from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from statistics import mode

import numpy as np
import pandas as pd
from xarray import DataArray, Dataset, Variable

from bayesrel.studies.replicate import Record
from bayesrel.studies.study_file import LATER_DEFAULTS, Definition

# The methods lie along "estimator", because xarray takes sel(method=...) for an option of its own.
_FIT = ("scenario", "estimator", "replicate")
_ELEMENT = ("scenario", "estimator", "quantity", "replicate")
_ESTIMATE = ("scenario", "estimator", "quantity", "loss", "replicate")
# The answers that `raw=True` shows, which are NaN where there is none.
_RAW = {"true": ("scenario", "quantity", "replicate"), "estimate": _ESTIMATE}
_RAW |= {"lower": _ELEMENT, "upper": _ELEMENT, "rank": _ELEMENT, "seconds": _FIT}
_FLAGS = {"doubted": _ESTIMATE, "warned": _FIT, "diverged": _FIT, "done": ("replicate", "scenario")}
# Where a method has no such answer on any data, as an MLE has no LINEX estimate.
_FLAGS |= {"no_estimate": _ESTIMATE[:-1], "no_interval": _ELEMENT[:-1]}

_MEANS = ("average", "bias", "variance", "mse", "rmse", "mae", "rab", "coverage", "width", "score")
_COUNTS = ("used", "failed", "doubted", "interval_failed", "warned", "diverged")
#: A scenario's settings become coordinates of the results, so they can't have these names.
RESERVED = {*_ESTIMATE, *_RAW, *_COUNTS, *_MEANS, *(f"{name}_mcse" for name in _MEANS)}
RESERVED |= {"seed", "truth", "reason", "doubt", "warning", "divergence"}
#: What reading a damaged definition or record can raise.
DAMAGE = (LookupError, TypeError, ValueError, AttributeError)


class Answers:
    """The results of all the replicates so far, in arrays indexed by scenario and replicate.

    Attributes
    ----------
    done, later_defaults
        Boolean arrays with one row per replicate and one column per scenario. They mark the
        finished replicates, and those that ran under newer default priors than the study's first.
    """

    def __init__(self, definition: Definition, replicates: int) -> None:
        self._definition, labels = definition, definition["quantities"]
        self.methods = definition["methods"]
        self._positive = dict(zip(chain(*labels), chain(*definition["positive"]), strict=True))
        axes = range(len(labels)), self.methods, list(self._positive), definition["losses"]
        self._coords = dict(zip(_ESTIMATE, (*axes, range(replicates)), strict=True))
        self._arrays = {name: np.full(self._shape(dims), np.nan) for name, dims in _RAW.items()}
        self._arrays |= {name: np.full(self._shape(dims), False) for name, dims in _FLAGS.items()}
        self._reasons = np.full(self._shape(_FIT), None)
        self.done, self.later_defaults = self._arrays["done"], self._arrays["done"].copy()
        quantities = pd.Index(self._coords["quantity"])
        self._places = [quantities.get_indexer(names) for names in labels]
        for s, names in enumerate(labels):
            for flag in "no_estimate", "no_interval":
                self._arrays[flag][s, :, ~quantities.isin(names)] = True

    def _shape(self, dims: tuple[str, ...]) -> list[int]:
        return [len(self._coords[dim]) for dim in dims]

    def add(self, record: Record) -> None:
        """Enter a replicate. An incomplete record raises an error, and isn't marked as done."""
        s, r = record["scenario"], record["replicate"]
        if min(s, r) < 0 or len(record["fits"]) != len(self.methods):
            raise ValueError("The record isn't one of this study's.")
        if "truth" in record:
            self._arrays["true"][s, self._places[s], r] = np.array(record["truth"], dtype=float)
        for m, fit in enumerate(record["fits"]):
            self._reasons[s, m, r] = fit.get("error", fit.get("refusal"))
            if "error" not in fit:
                self._add_fit(fit, s, m, r)
        self.done[r, s], self.later_defaults[r, s] = True, LATER_DEFAULTS in record

    def _add_fit(self, fit: Record, s: int, m: int, r: int) -> None:
        """Enter the answers of method m for replicate r of scenario s."""
        arrays, places = self._arrays, self._places[s]
        arrays["seconds"][s, m, r], arrays["warned"][s, m, r] = fit["seconds"], fit["warned"]
        arrays["diverged"][s, m, r] = fit.get("diverged", False)
        for k, (values, doubted) in enumerate(zip(fit["estimate"], fit["doubted"], strict=True)):
            if values is None:
                arrays["no_estimate"][s, m, :, k] = True
            else:
                arrays["estimate"][s, m, places, k, r] = np.array(values, dtype=float)
                arrays["doubted"][s, m, places[doubted], k, r] = True
        arrays["no_interval"][s, m] |= "lower" not in fit
        for name in {"lower", "upper", "rank"} & set(fit):
            arrays[name][s, m, places, r] = np.array(fit[name], dtype=float)

    def add_stored(self, records: Iterable[Record]) -> None:
        """Enter a file's replicates, except damaged ones and those beyond the number wanted."""
        for record in records:
            with suppress(*DAMAGE):
                self.add(record)

    @np.errstate(all="ignore")
    def summarize(self, raw: bool) -> Dataset:
        """Compute the measures in docs/studies.md. `raw` adds each replicate's results."""
        variables = {name: (dims, self._arrays[name]) for name, dims in (_RAW | _FLAGS).items()}
        answers, definition = Dataset(variables, self._coords), self._definition
        estimate, true, lower, upper = (answers[x] for x in ("estimate", "true", "lower", "upper"))
        has_estimate, has_interval = estimate.notnull(), lower.notnull() & upper.notnull()
        error, used = estimate - true, has_estimate.sum("replicate")
        positive = DataArray(list(self._positive.values()), dims="quantity")
        low, high, target = (x.where(~positive, np.log(x)) for x in (lower, upper, true))

        table = {"truth": _mean("truth", true, true.notnull())["truth"]}
        table |= _mean("average", estimate, has_estimate) | _mean("bias", error, has_estimate)
        table |= _mean("variance", (error - table["bias"]) ** 2 * used / (used - 1), has_estimate)
        table |= _mean("mse", error**2, has_estimate)
        table["rmse"], mse_error = table["mse"] ** 0.5, table["mse_mcse"]
        table["rmse_mcse"] = (mse_error / (2 * table["rmse"])).where(mse_error != 0, 0.0)
        table |= _mean("mae", abs(error), has_estimate)
        table |= _mean("rab", abs(error / true), has_estimate)
        table |= _mean("coverage", 1.0 * ((lower <= true) & (true <= upper)), has_interval)
        table |= _mean("width", upper - lower, has_interval)
        table |= _mean("score", interval_score(low, high, target, definition["prob"]), has_interval)

        answers["used"] = has_estimate
        answers["failed"] = ~(has_estimate | answers["no_estimate"]) & answers["done"]
        answers["interval_failed"] = ~(has_interval | answers["no_interval"]) & answers["done"]
        table |= {name: answers[name].sum("replicate") for name in _COUNTS}
        reasons = [list(map(_commonest, by_method)) for by_method in self._reasons]
        table["reason"] = DataArray(reasons, dims=_FIT[:-1])
        settings = {name: _coordinate(**x) for name, x in definition["settings"].items()}
        attrs = {name: definition[name] for name in ("prob", "draws", "chains", "seed")}
        result = Dataset(table | {name: answers[name] for name in _RAW if raw})
        return result.assign_coords(settings).assign_attrs(replicates=len(self.done), **attrs)


def _mean(name: str, terms: DataArray, valid: DataArray) -> dict[str, DataArray]:
    """The mean over the valid replicates, and its standard error. No other NaN is skipped."""
    count = valid.sum("replicate")
    mean = terms.where(valid, 0.0).sum("replicate", skipna=False) / count
    squares = ((terms - mean) ** 2).where(valid, 0.0).sum("replicate", skipna=False)
    return {name: mean, f"{name}_mcse": (squares / (count * (count - 1))) ** 0.5}


def interval_score(lower: DataArray, upper: DataArray, true: DataArray, prob: float) -> DataArray:
    """The interval score: the width, plus 2 / (1 - prob) times the distance of any miss.

    It is a proper scoring rule, so an interval can't gain by being too wide or too narrow.
    """
    miss = (lower - true).clip(min=0) + (true - upper).clip(min=0)
    return upper - lower + 2 / (1 - prob) * miss


def _commonest(reasons: Iterable[str | None]) -> str:
    return mode([str(reason) for reason in reasons if reason] or [""])


def _coordinate(text: list[str] | None = None, numbers: list[float] | None = None) -> Variable:
    """One setting of the scenarios as a coordinate. JSON's null and "inf" become floats."""
    values = np.array(text or numbers)
    has_gaps = numbers and values.dtype.kind in "OU"
    return Variable("scenario", np.array(numbers, float) if has_gaps else values)
