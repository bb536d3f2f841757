"""The definition of every quantity that a fit can be asked for, whatever its method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.distributions import ops
from bayesrel.distributions.base import log_cumhaz_of
from bayesrel.distributions.ops import LOG_ZERO, log_age
from bayesrel.distributions.parameters import LOG, LOGIT, SIMPLEX, SURVIVAL, Link, Parameters
from bayesrel.distributions.series import SeriesSystem, log_relative_risks, log_remaining_life
from bayesrel.errors import ModelError
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.likelihoods.recurrent.base import EventLikelihood
from bayesrel.models.spec import ModelSpec
from bayesrel.results.parameter_function import ParameterFunction, layout_of
from bayesrel.results.view import View

#: Failures times components in one call of `cause_probabilities`: 1 GB with 4,000 draws.
MAX_CAUSES = 30_000


def numbers(value: ArrayLike, name: str, rule: str, allowed: Callable[[Floats], Bools]) -> Floats:
    """A user's number or flat sequence, checked."""
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim > 1 or not array.size or not allowed(array).all():
        raise ModelError(f"{name} must be {rule}, or a flat sequence of such. Got {value!r}.")
    return array


def ages(t: ArrayLike, name: str = "t") -> np.ndarray:
    """A user's ages, checked."""
    return numbers(t, name, "a finite time of 0 or more", lambda x: np.isfinite(x) & (x >= 0))


def _ages_and_logs(t: ArrayLike, name: str = "t") -> tuple[Floats, Floats]:
    """A user's ages, checked, and their logs as a column."""
    times = ages(t, name)
    return times, log_age(times).reshape(-1, 1)


def _given(given: Any) -> float:
    if (age := ages(0 if given is None else given, "given")).ndim:
        raise ModelError(f"given takes one age, which the unit has reached. Got {given!r}.")
    return float(age)


def _log_odds(log_weights: Floats, axis: int = 0) -> Floats:
    """The log odds of each weight along an axis, against the sum of all the others."""
    if (count := log_weights.shape[axis]) == 1:
        return np.full_like(log_weights, np.inf)
    others = [ops.logsumexp(np.delete(log_weights, j, axis), axis) for j in range(count)]
    return log_weights - np.stack(others, axis)


def _divisible(question: Callable[..., ParameterFunction]) -> Callable[..., ParameterFunction]:
    """Let a question be answered a block of points at a time, by asking it again at only those.

    The question's first argument, if it has any, must be its ages, probabilities or failures.
    """

    @wraps(question)
    def ask(self: "Questions", *arguments: Any) -> ParameterFunction:
        estimand, view = question(self, *arguments), self.view
        if estimand.parameter and "stress" in estimand.parameter.dims:
            return estimand  # that dim has the names of the stresses, not points

        def remake(kept: dict[str, Ints]) -> ParameterFunction:
            rows = kept.get("stress", slice(None))
            stress = {name: x[rows] if x.ndim else x for name, x in view.stress.items()}
            points = [estimand.layout[d].values[at] for d, at in kept.items() if d != "stress"]
            fewer = replace(self, view=replace(view, stress=stress))
            return question(fewer, *points, *arguments[len(points) :])

        return estimand.divisible(remake, view.mission.starts.size if view.mission else 1)

    return ask


@dataclass(frozen=True)
class Questions:
    """The quantities of one model under a `View`'s conditions, by component or for the system."""

    view: View
    system: bool = False

    @property
    def spec(self) -> ModelSpec:
        """The model."""
        return self.view.spec

    def over_points(self, parameters: Parameters) -> SeriesSystem:
        """The components, with the axes: component, group and stress, time or probability, draw."""
        return self.view.series(parameters).mapped(lambda x: x[..., None, :])

    def estimand(
        self,
        name: str,
        link: Link,
        function: Callable[[Parameters], Floats],
        points: Mapping[str, np.ndarray] | None = None,
        at_age: Floats | None = None,
        **traits: Any,
    ) -> ParameterFunction:
        """A quantity whose function gives the axes of `over_points`, or those of them that it has.

        `at_age` is a column of the log ages that it is about. A life is about the age at which it
        ends, counted from `at_age` if that is given. `traits` go to `ParameterFunction`.
        """
        axes, coords = self.view.axes
        if self.spec.components and not self.system:
            axes = {"component": list(self.spec.components), **axes}
        axes = axes | {dim: values for dim, values in (points or {}).items() if values.ndim}
        name = f"system {name}" if self.system else name
        plain, traits["of_system"] = self.view.is_plain, self.system
        traits.setdefault("basis", ("system" if self.system else "component") if plain else "other")

        def reach(parameters: Parameters) -> Floats:
            oldest = self.log_oldest(parameters)
            oldest = oldest.min(axis=0) if self.system else oldest
            logs = -np.inf if at_age is None else at_age
            if traits.get("is_life"):
                logs = np.logaddexp(logs, function(parameters).reshape(*oldest.shape[:-2], -1, 1))
            return logs - oldest

        if at_age is not None or traits.get("is_life"):
            traits["reach"] = reach
        return ParameterFunction(name, link, function, layout_of(name, axes, coords), **traits)

    def log_oldest(self, parameters: Parameters) -> Floats:
        """The log of the oldest age in the data; of a group's own data, if it shares no shape."""
        likelihood, groups = self.spec.likelihood, self.spec.design.groups
        apart = groups and groups.pooling == "none" and "shape" in groups.vary
        each = self.view.groups if apart else [None]
        by_group = [likelihood.summary.log_reached(parameters.take(0), g) for g in each]
        reached = np.repeat(np.transpose(by_group), self.view.size // len(each), axis=1)
        return self.over_points(parameters).real(reached[:, :, None, None])

    def _total(self, logs: Floats) -> Floats:
        return ops.logsumexp(logs) if self.system else logs

    @_divisible
    def parameter(self, name: str) -> ParameterFunction:
        """Any parameter. One that is an age is at the stress in view."""
        spec, view = self.spec, self.view
        if name not in spec.declared:
            known = ", ".join(map(repr, spec.declared))
            raise ModelError(f"The model has no parameter {name!r}. It has {known}.")
        declared = spec.declared[name]
        dims = [dim for dim in declared.dims if not (dim == "group" and view.new_group)]
        axes = {dim: spec.coords[dim] for dim in dims}
        coords: dict[str, Any] = {}
        stretched = declared.is_age and (view.stress or view.mission)
        shares = declared.link is SIMPLEX
        if stretched:
            seen, coords = view.axes
            axes |= {"stress": seen["stress"]} if "stress" in seen else {}

        def function(parameters: Parameters) -> Floats:
            values = view.parameters(parameters)[name]
            if shares:  # their odds keep a Wald interval within 0 and 1
                return _log_odds(np.where(values > -689, values, -np.inf), values.ndim - 2)
            if not stretched:
                return values
            exposure: Any = view.exposure(parameters)
            values = values.reshape(len(spec.distributions), -1, 1, parameters.size)
            return exposure.mapped(lambda x: x[..., None, :, :]).backward(values)

        is_life = name == "scale"
        basis: Any = "component" if is_life and view.is_plain else "other"
        link = LOGIT if shares else declared.link
        layout = layout_of(name, axes, coords)
        return ParameterFunction(name, link, function, layout, basis, is_life, parameter=declared)

    @_divisible
    def reliability(self, t: ArrayLike, given: Any = None) -> ParameterFunction:
        """The probability of surviving to t, for a unit that has reached the age `given`."""
        (times, logs), age = _ages_and_logs(t), _given(given)
        if (times < age).any():
            raise ModelError(
                f"t is a total age, so it can't be below given={age:g}. For {times.min():g} more, "
                f"ask for t={age + times.min():g}."
            )

        def function(parameters: Parameters) -> Floats:
            series = self.over_points(parameters)
            gained = series.log_gained(log_age(age), logs) if age else series.hazards(logs)[0]
            # Where no life is used up between the two ages, as in a pause, survival is certain.
            exposed = series.used(logs) > np.maximum(series.used(log_age(age)), LOG_ZERO / 2)
            return -self._total(np.where(exposed, gained, -np.inf))

        return self.estimand("reliability", SURVIVAL, function, {"time": times}, logs)

    @_divisible
    def hazard(self, t: ArrayLike) -> ParameterFunction:
        """The failure rate at t."""
        times, logs = _ages_and_logs(t)

        def function(parameters: Parameters) -> Floats:
            series = self.over_points(parameters)
            log_hazard = series.hazards(logs)[1] - logs
            if not times.all():
                log_hazard[:, :, times.ravel() == 0] = series.log_hazard_when_new()
            return self._total(log_hazard)

        return self.estimand("hazard", LOG, function, {"time": times}, logs)

    @_divisible
    def quantile(self, p: ArrayLike, given: Any = None) -> ParameterFunction:
        """The age by which a fraction p has failed, of those that reached the age `given`."""
        fractions = numbers(p, "p", "between 0 and 1 (B10 is 0.1)", lambda x: (x > 0) & (x < 1))
        levels, age = log_cumhaz_of(fractions).reshape(-1, 1), _given(given)

        def function(parameters: Parameters) -> Floats:
            series = self.over_points(parameters)
            spent = self._total(series.hazards(log_age(age))[0]) if age else -np.inf
            if not self.system:
                found = series.log_age(np.logaddexp(spent, levels), own=bool(age))
            else:  # a few levels at a time stay in the processor's cache, and converge on their own
                work = levels.size * self.view.size * len(series.distributions) * parameters.size
                parts = np.array_split(levels, min(levels.size, 1 + work // 30_000))
                found = np.hstack([series.system_log_age(np.logaddexp(spent, x)) for x in parts])
            return np.maximum(found, log_age(age))

        traits: dict[str, Any] = {"basis": "other"} if age else {}
        return self.estimand("quantile", LOG, function, {"p": fractions}, is_life=True, **traits)

    def _log_remaining(self, series: SeriesSystem, log_given: Floats) -> Floats:
        if self.system:
            return log_remaining_life(series, log_given)
        each = range(len(series.distributions))
        return np.array([log_remaining_life(series, log_given, j) for j in each])

    @_divisible
    def mttf(self) -> ParameterFunction:
        """The mean life."""

        def function(parameters: Parameters) -> Floats:
            series = self.view.series(parameters)
            separate = not self.system or len(series.distributions) == 1
            if separate and (means := series.log_mean()) is not None:
                return means[0] if self.system else means
            return self._log_remaining(series, log_age(np.zeros(())))

        return self.estimand("mttf", LOG, function, is_life=True)

    @_divisible
    def remaining_life(self, age: ArrayLike) -> ParameterFunction:
        """The mean life from an age on, of the units that have reached it."""
        times, logs = _ages_and_logs(age, "age")

        def function(parameters: Parameters) -> Floats:
            return self._log_remaining(self.over_points(parameters), logs)

        points = {"time": times}
        return self.estimand("remaining life", LOG, function, points, logs, is_life=True, cost=100)

    @_divisible
    def expected_events(self, t: ArrayLike) -> ParameterFunction:
        """A system's expected count of events by t."""
        times, logs = _ages_and_logs(t)
        count = EventLikelihood.of(self.spec.likelihood, "expected_events").log_expected_events

        def function(parameters: Parameters) -> Floats:
            counts = count(self.over_points(parameters), logs, "group" in self.view.axes[0])
            return np.where(times.reshape(-1, 1) > 0, counts, -np.inf)

        return self.estimand("expected events", LOG, function, {"time": times}, logs, basis="other")

    def _require_components(self, question: str) -> None:
        if not self.spec.components:
            raise ModelError(f"{question} needs components: fit br.models.masked_series.")

    @_divisible
    def relative_risk(self) -> ParameterFunction:
        """The probability that each component is the one that fails the system."""
        self._require_components("relative_risk")

        def function(parameters: Parameters) -> Floats:
            return _log_odds(log_relative_risks(self.view.series(parameters)))

        return self.estimand("relative risk", LOGIT, function, basis="risk")

    @_divisible
    def cause_probabilities(self, failures: ArrayLike | None) -> ParameterFunction:
        """The probability of each cause of each failure, given its age, candidates and stress."""
        self._require_components("cause_probabilities")
        likelihood = LifeLikelihood.of(self.spec.likelihood, "cause_probabilities")
        rows = np.flatnonzero(likelihood.rows.failed)
        chosen = np.arange(len(rows))
        if failures is not None:
            rule = f"a failure's number, from 0 to {len(rows) - 1}"
            given = numbers(failures, "failures", rule, lambda x: np.isin(x, chosen))
            chosen = given.astype(int).ravel()
        if not 0 < len(chosen) * len(self.spec.components) <= MAX_CAUSES:
            most = MAX_CAUSES // len(self.spec.components)
            raise ModelError(
                f"The data have {len(rows)} failures, and cause_probabilities takes from 1 to "
                f"{most} at a time, as in cause_probabilities(range({most}))."
            )
        records = likelihood.rows.take(rows[chosen])

        def function(parameters: Parameters) -> Floats:
            return _log_odds(likelihood.log_cause_weights(records, parameters)).swapaxes(0, 1)

        axes = {"failure": chosen, "component": list(self.spec.components)}
        layout = layout_of("cause probability", axes, {"age": ("failure", records.upper)})
        return ParameterFunction("cause probability", LOGIT, function, layout, "other")

    @_divisible
    def acceleration_factor(self) -> ParameterFunction:
        """Life in use over life at these stresses. It is the same in every group."""
        if not self.view.stress:
            raise ModelError(
                "acceleration_factor needs a model with stresses, and the stress to compare with "
                "use, as in acceleration_factor(celsius=80)."
            )

        def function(parameters: Parameters) -> Floats:
            exposure = self.view.exposure(parameters)
            assert exposure
            return exposure.forward(0.0)[0]

        anywhere = Questions(replace(self.view, new_group=True))
        return anywhere.estimand("acceleration factor", LOG, function, basis="other")
