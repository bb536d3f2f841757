"""Every quantity that a fit can be asked for, each written once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayesrel.errors import ModelError
from bayesrel.laws import ops
from bayesrel.laws.families import log_cumhaz_of
from bayesrel.laws.ops import Array
from bayesrel.laws.series import Series
from bayesrel.likelihoods.interface import Parameters
from bayesrel.likelihoods.life import LifeLikelihood, log_age, under_stress
from bayesrel.likelihoods.records import Records
from bayesrel.models.build import user_values
from bayesrel.models.spec import Spec
from bayesrel.results.formula import IDENTITY, LOG, LOGIT, SURVIVAL, Formula, Link

#: Failures times components in one call of `cause_probabilities`: 1 GB with 4,000 draws.
MAX_CAUSES = 30_000


def _numbers(value: ArrayLike, name: str, rule: str, allowed: Callable[[Array], Array]) -> Array:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > 1 or not array.size or not allowed(array).all():
        raise ModelError(f"{name} must be {rule}, or a flat sequence of such. Got {value!r}.")
    return array


def ages(t: ArrayLike, name: str = "t") -> Array:
    """A user's ages, checked."""
    return _numbers(t, name, "a finite time of 0 or more", lambda x: np.isfinite(x) & (x >= 0))


def _log_odds(log_weights: Array) -> Array:
    """Each row's weight against that of all the others."""
    rest = [np.delete(log_weights, j, axis=0) for j in range(len(log_weights))]
    if len(rest) == 1:
        return np.full_like(log_weights, np.inf)
    return log_weights - np.array([ops.logsumexp(others) for others in rest])


def _layout(name: str, axes: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.DataArray:
    if not coords and set(axes) <= {"component"}:  # as a study asks thousands of times
        return _by_component(name, tuple(axes.get("component", ())))
    return _new_layout(name, axes, coords)


@lru_cache(maxsize=64)
def _by_component(name: str, components: tuple[str, ...]) -> xr.DataArray:
    return _new_layout(name, {"component": list(components)} if components else {}, {})


def _new_layout(name: str, axes: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.DataArray:
    sizes = [len(values) for values in axes.values()]
    owners = np.zeros(sizes, dtype=np.intp)
    if "component" in axes:
        owners = np.indices(sizes)[list(axes).index("component")]
    return xr.DataArray(owners, {**axes, **coords}, list(axes), name)


@dataclass(frozen=True)
class Questions:
    """The formulas of one model at some stresses, for each component or for the system."""

    spec: Spec
    stress: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    system: bool = False

    def at(self, stress: Mapping[str, ArrayLike]) -> "Questions":
        """The same at other stresses. Sequences are paired, point by point."""
        given = {name: self.spec.stresses.checked(name, value) for name, value in stress.items()}
        merged = {**self.stress, **given}
        if len({values.size for values in merged.values() if values.ndim}) > 1:
            raise ModelError("Sequences of stresses are paired, so they must have one length.")
        return Questions(self.spec, merged, self.system)

    def _offsets(self) -> tuple[Array, Array]:
        values = [np.atleast_1d(x) for x in (self.spec.stresses.use | self.stress).values()]
        table = np.array(np.broadcast_arrays(*values)) if values else np.zeros((0, 1))
        return self.spec.stresses.offsets(table)

    def series(self, parameters: Parameters) -> Series:
        """The components, with the axes: component, stress, draw."""
        z, log_factor = self._offsets()
        series = under_stress(self.spec.families, parameters, z)
        return Series(series.families, series.shape, series.log_scale + log_factor[:, None])

    def _over_points(self, parameters: Parameters) -> Series:
        """The same, with an axis for times or probabilities before the draws."""
        series = self.series(parameters)
        return Series(series.families, series.shape[:, :, None], series.log_scale[:, :, None])

    def _formula(
        self,
        name: str,
        link: Link,
        function: Callable[[Parameters], Array],
        points: Mapping[str, Array] | None = None,
        **traits: Any,
    ) -> Formula:
        axes: dict[str, Any] = {}
        if self.spec.components and not self.system:
            axes["component"] = list(self.spec.components)
        varied = {name: values for name, values in self.stress.items() if values.ndim}
        for values in varied.values():
            axes["stress"] = values if len(varied) == 1 else np.arange(len(values))
        axes.update({dim: values for dim, values in (points or {}).items() if values.ndim})
        coords = {key: ("stress", v) for key, v in varied.items() if key not in axes}
        name = f"system {name}" if self.system else name
        traits.setdefault("basis", "system" if self.system else "component")
        return Formula(name, link, function, _layout(name, axes, coords), **traits)

    def _total(self, logs: Array) -> Array:
        return ops.logsumexp(logs) if self.system else logs

    def parameter(self, name: str) -> Formula:
        """A shape, scale or slope."""
        spec = self.spec
        if name not in spec.parameter_names:
            known = ", ".join(map(repr, spec.parameter_names))
            raise ModelError(f"The model has no parameter {name!r}. It has {known}.")
        if name == "scale":
            return self._formula(name, LOG, lambda p: self.series(p).log_scale, is_life=True)
        layout = _layout(name, {dim: spec.coords[dim] for dim in spec.dims(name)}, {})
        if name == "shape":
            return Formula(name, LOG, lambda p: np.log(user_values(spec, name, p)), layout, "other")
        return Formula(name, IDENTITY, lambda p: user_values(spec, name, p), layout, "other")

    def reliability(self, t: ArrayLike) -> Formula:
        """The probability of surviving to t."""
        times = ages(t)
        logs = log_age(times).reshape(-1, 1)

        def function(parameters: Parameters) -> Array:
            log_cumhaz = self._total(self._over_points(parameters).hazards(logs)[0])
            return np.where(times.reshape(-1, 1) > 0, -log_cumhaz, np.inf)

        return self._formula("reliability", SURVIVAL, function, {"time": times})

    def hazard(self, t: ArrayLike) -> Formula:
        """The failure rate at t."""
        times = ages(t)
        logs = log_age(times).reshape(-1, 1)

        def function(parameters: Parameters) -> Array:
            series = self._over_points(parameters)
            log_hazard = series.hazards(logs)[1] - logs
            if not times.all():
                log_hazard[:, :, times.ravel() == 0] = series.log_hazard_when_new()
            return self._total(log_hazard)

        return self._formula("hazard", LOG, function, {"time": times})

    def quantile(self, p: ArrayLike) -> Formula:
        """The age by which a fraction p has failed."""
        fractions = _numbers(p, "p", "between 0 and 1 (B10 is 0.1)", lambda x: (x > 0) & (x < 1))
        levels = log_cumhaz_of(fractions).reshape(-1, 1)

        def function(parameters: Parameters) -> Array:
            series = self._over_points(parameters)
            if not self.system:
                return series.log_age(levels)
            # A few levels at a time stay in the processor's cache, and converge on their own.
            parts = np.array_split(levels, max(1, levels.size * series.log_scale.size // 30_000))
            return np.concatenate([series.system_log_age(x) for x in parts if x.size], axis=1)

        return self._formula("quantile", LOG, function, {"p": fractions}, is_life=True)

    def mttf(self) -> Formula:
        """The mean life."""
        mean = Series.system_log_mean if self.system else Series.log_mean
        return self._formula("mttf", LOG, lambda p: mean(self.series(p)), is_life=True)

    def _require_components(self, question: str) -> None:
        if not self.spec.components:
            raise ModelError(f"{question} needs components: fit br.models.masked_series.")

    def relative_risk(self) -> Formula:
        """The probability that each component is the one that fails the system."""
        self._require_components("relative_risk")

        def function(parameters: Parameters) -> Array:
            return _log_odds(self.series(parameters).log_relative_risks())

        return self._formula("relative risk", LOGIT, function, basis="share")

    def cause_probabilities(self, failures: ArrayLike | None) -> Formula:
        """The same for each failure in the data, given its age, candidates and stress."""
        self._require_components("cause_probabilities")
        likelihood, data = self.spec.likelihood, self.spec.data
        assert isinstance(likelihood, LifeLikelihood)
        rows = np.flatnonzero(data.failed)
        chosen = np.arange(len(rows))
        if failures is not None:
            rule = f"a failure's number, from 0 to {len(rows) - 1}"
            chosen = _numbers(failures, "failures", rule, lambda x: np.isin(x, chosen))
            chosen = chosen.astype(int).ravel()
        if not 0 < len(chosen) * len(self.spec.components) <= MAX_CAUSES:
            most = MAX_CAUSES // len(self.spec.components)
            raise ModelError(
                f"The data have {len(rows)} failures, and cause_probabilities takes from 1 to "
                f"{most} at a time, as in cause_probabilities(range({most}))."
            )
        records = Records.by_row(data, True, likelihood.row_stress).take(rows[chosen])

        def function(parameters: Parameters) -> Array:
            return _log_odds(likelihood.log_cause_weights(records, parameters)).swapaxes(0, 1)

        axes = {"failure": chosen, "component": list(self.spec.components)}
        layout = _layout("cause probability", axes, {"age": ("failure", records.upper)})
        return Formula("cause probability", LOGIT, function, layout, "other")

    def acceleration_factor(self) -> Formula:
        """Life in use over life at these stresses."""
        if not self.stress:
            raise ModelError(
                "acceleration_factor needs a model with stresses, and the stress to compare with "
                "use, as in acceleration_factor(celsius=80)."
            )

        def function(parameters: Parameters) -> Array:
            z, log_factor = self._offsets()
            return -(parameters.slope[:, :, None] * z[..., None]).sum(axis=1) - log_factor[:, None]

        return self._formula("acceleration factor", LOG, function, basis="other")
