"""The likelihood of life data: a series system of one or more components, perhaps under stress."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.data import LifeData
from bayesrel.errors import DataError
from bayesrel.laws import ops
from bayesrel.laws.families import Family
from bayesrel.laws.ops import Array
from bayesrel.laws.series import LOG_ZERO, Series
from bayesrel.likelihoods.interface import Anchor, Arrays, Likelihood, Parameters
from bayesrel.likelihoods.records import Records
from bayesrel.likelihoods.stresses import Stresses

# Records come in up to three blocks, each with its own formula.
_BLOCKS = ("point", "interval", "masked_interval")


def log_age(age: NDArray[np.float64]) -> NDArray[np.float64]:
    """log(age), with `LOG_ZERO` for a new unit."""
    return np.maximum(ops.log(age), LOG_ZERO)


def under_stress(families: tuple[Family, ...], parameters: Parameters, z: Array | None) -> Series:
    """The components at each column of z. That axis comes second, before any axis of draws."""
    shape, log_scale = parameters.shape[:, None], parameters.log_scale[:, None]
    if z is not None:
        z = z if log_scale.ndim == 2 else z[..., None]
        log_scale = log_scale + (parameters.slope[:, :, None] * z).sum(axis=1)
    return Series(families, shape, log_scale)


class LifeLikelihood(Likelihood):
    """Each record's probability or density, given that the unit had reached its entry age."""

    name, dim = "life", "record"

    def __init__(
        self, data: LifeData, families: tuple[Family, ...], stresses: Stresses, causes: bool
    ) -> None:
        self.data, self.families, self.stresses, self.causes = data, families, stresses, causes
        self.row_stress = stresses.read(data)
        self._hold(Records.of(data, causes, self.row_stress))

    def _hold(self, records: Records) -> None:
        block = records.bracketed * np.where(records.candidates.all(axis=0), 1, 2)
        if block.any():
            records, block = records.take(np.argsort(block, kind="stable")), np.sort(block)
        self.records, self.weights, self.observed = records, records.units, records.last_seen
        self.labels = range(len(block))
        self._blocks = tuple(name for i, name in enumerate(_BLOCKS) if (block == i).any())
        self.arrays = {}
        for name in self._blocks:
            part = records.take(block == _BLOCKS.index(name)) if block.any() else records
            for key, array in self._block_arrays(name, part, records.entry.any()).items():
                self.arrays[f"{name}.{key}"] = np.ascontiguousarray(array, dtype=float)
        self.structure = (self.families, tuple(self.arrays))

    def _block_arrays(self, name: str, part: Records, truncated: Any) -> dict[str, NDArray[Any]]:
        z, log_factor = self.stresses.offsets(part.stress)
        # Dividing the ages by a factor does what multiplying the scale would.
        lower = log_age(part.lower)
        arrays: dict[str, NDArray[Any]] = {"lower": lower - log_factor}
        if name == "point":
            arrays.update(failed=part.failed, log_age=lower)
        else:
            arrays["upper"] = log_age(part.upper) - log_factor
        if len(self.families) > 1 and name != "interval":
            arrays["candidates"] = np.where(part.candidates | ~part.failed, 0.0, -np.inf)
        if truncated:
            arrays["entry"] = log_age(part.entry) - log_factor
        if len(z):
            arrays["z"] = z
        return arrays

    def pointwise(self, parameters: Parameters, arrays: Arrays) -> Array:
        parts = []
        for name in self._blocks:
            block = {k.split(".")[1]: v for k, v in arrays.items() if k.startswith(f"{name}.")}
            series = under_stress(self.families, parameters, block.get("z"))
            log_cumhaz, log_hazard = series.hazards(block["lower"])
            value = self._failure_term(name, series, block, log_cumhaz, log_hazard)
            value = value - self._total(ops.exp(log_cumhaz))
            if "entry" in block:
                value = value + self._total(ops.exp(series.hazards(block["entry"])[0]))
            parts.append(value)
        return ops.concatenate(parts)

    def _total(self, values: Array) -> Array:
        return values.sum(axis=0) if len(self.families) > 1 else values.squeeze(0)

    def _log_total(self, values: Array) -> Array:
        return ops.logsumexp(values) if len(self.families) > 1 else values.squeeze(0)

    def _failure_term(
        self, name: str, series: Series, block: Arrays, log_cumhaz: Array, log_hazard: Array
    ) -> Array:
        """The log probability or density of what befell a unit that had reached `lower`."""
        if name == "point":
            if "candidates" in block:
                log_hazard = log_hazard + block["candidates"]
            return block["failed"] * (self._log_total(log_hazard) - block["log_age"])
        if name == "interval":
            by_upper = series.hazards(block["upper"])[0]
            gained = by_upper + ops.log(-ops.expm1(log_cumhaz - by_upper))
            return ops.log_failed(self._log_total(gained))
        causes = series.log_causes_within(block["lower"], block["upper"], block["candidates"])
        return ops.logsumexp(causes + block["candidates"])

    @cached_property
    def anchor(self) -> Anchor:  # type: ignore[override]
        records = self.records
        if len(records.stress):
            levels, seen = records.levels, records.last_seen > 0
            failures = np.bincount(levels, records.units * (records.failed + 1e-9 * seen))
            records = records.take(levels == failures.argmax())
        if not records.last_seen.any():
            raise DataError("Every unit is suspended at age 0, so the data say nothing of life.")
        z, log_factor = self.stresses.offsets(records.stress[:, :1])
        share = (records.units @ records.failed + 0.5) / records.units.sum() / len(self.families)
        own = (records.failures_by_cause() + 0.5) / records.units.sum() if self.causes else ()
        age = float(records.last_seen.max())
        watched = float((records.last_seen - records.entry).max())
        return Anchor(age, float(share), z[:, 0], float(log_factor[0]), tuple(own), watched)

    def series_of(self, records: Records, parameters: Parameters) -> Series:
        """The components at each record's stress, with the records along the second axis."""
        z, log_factor = self.stresses.offsets(records.stress)
        series = under_stress(self.families, parameters, z)
        log_factor = log_factor if series.shape.ndim == 2 else log_factor[:, None]
        return Series(self.families, series.shape, series.log_scale + log_factor)

    def log_cause_weights(self, failures: Records, parameters: Parameters) -> Array:
        """log P(cause) up to a constant: components by failures by draws."""
        weights = np.zeros((*failures.candidates.shape, parameters.shape.shape[-1]))
        mask = np.where(failures.candidates, 0.0, -np.inf)[..., None]
        masked = failures.candidates.sum(axis=0) > 1
        exact = np.flatnonzero(masked & ~failures.bracketed)
        series = self.series_of(failures.take(exact), parameters)
        weights[:, exact] = series.hazards(log_age(failures.lower[exact, None]))[1]
        for i in np.flatnonzero(masked & failures.bracketed):
            one = failures.take([i])
            weights[:, [i]] = self.series_of(one, parameters).log_causes_within(
                log_age(one.lower[:, None]), log_age(one.upper[:, None]), mask[:, [i]]
            )
        return weights + mask

    def simulate(self, rng: np.random.Generator, parameters: Parameters) -> NDArray[np.float64]:
        """The whole life of one new unit like each record's: its stress, and alive at its entry."""
        series = self.series_of(self.records, parameters)
        at_entry = series.hazards(log_age(self.records.entry))[0]
        with np.errstate(all="ignore"):
            at_failure = np.logaddexp(at_entry, np.log(rng.exponential(size=at_entry.shape)))
            return np.exp(series.log_age(at_failure, own=True).min(axis=0))

    def outcomes(self) -> NDArray[np.float64]:
        records = self.records
        return np.vstack([records.lower, records.upper, records.entry, records.candidates]).T

    @property
    def settings(self) -> dict[str, Any]:
        return {"causes": self.causes}

    @cached_property
    def strata(self) -> NDArray[np.intp]:  # type: ignore[override]
        levels = self.records.levels
        # A level of one unit can't vary: such stresses were observed, not set by a test plan.
        planned = np.bincount(levels, self.weights).min() > 1
        return levels if planned else np.zeros_like(levels)

    @property
    def resampling(self) -> str:
        return super().resampling + (" within each stress level" if self.strata.any() else "")
