"""A fit taken one stress and one group at a time, and the ages that its data speak for there."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions.ops import log_age
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError
from bayesrel.likelihoods.records import Records
from bayesrel.plots import wording
from bayesrel.plots.fit_values import kind_of, plausible, result_of, spec_of, whole
from bayesrel.results.fitted import Fitted, view_of
from bayesrel.results.quantity import parts
from bayesrel.results.result import InferenceResult
from bayesrel.results.view import View


@dataclass(frozen=True)
class _OneGroup(View):
    """Like a new group, it has no dim `group`. Unlike ``.sel``, it never computes the others."""

    group: int = 0

    @property
    def groups(self) -> list[int]:
        return [self.group]

    def parameters(self, parameters: Parameters) -> Parameters:
        axes = {name: self.spec.dims(name).index("group") for name in self.spec.design.groups.vary}  # type: ignore[union-attr]
        return parameters.but(**{x: parameters[x].take([self.group], i) for x, i in axes.items()})


def labels(fit: Fitted) -> list[Any]:
    """The groups along the dim `group` of the fit's answers."""
    return view_of(fit).axes[0].get("group", [])


def in_group(fit: Fitted, group: int) -> Fitted:
    """The same for only the group in this place."""
    return fit._viewed(_OneGroup(**{**vars(view_of(fit)), "new_group": True, "group": group}))


def group_of(fit: Fitted) -> int | None:
    """The place of the one group that `in_group` chose."""
    return getattr(view_of(fit), "group", None)


def is_new_group(fit: Fitted) -> bool:
    """Whether it answers for a group that has no data."""
    return view_of(fit).new_group and group_of(fit) is None


def seen_alike(result: InferenceResult, fit: Fitted) -> Fitted:
    """Another result for the same data, at this fit's stress and in its group."""
    view, spec = view_of(fit), result.spec
    if not spec.design.groups:
        view = View(spec, view.stress, view.mission, view.repeat)
    return Fitted(result)._viewed(replace(view, spec=spec))


def conditions(fit: Fitted) -> list[dict[str, float]]:
    """Each constant stress in view; one empty condition under a mission, or with no stresses."""
    view = view_of(fit)
    stress: dict[str, Array] = {} if view.mission else {**view.spec.stresses.use, **view.stress}
    points = np.transpose(np.broadcast_arrays(*map(np.atleast_1d, stress.values())))
    return [dict(zip(stress, point.tolist(), strict=True)) for point in points] or [{}]


def one_condition(fit: Fitted, plot: str) -> dict[str, float]:
    """The stress of a fit that must be viewed at only one."""
    first, *others = conditions(fit)
    if others:
        raise ModelError(f"{plot} draws one stress at a time: give fit.at(...) single numbers.")
    return first


def group_name(fit: Fitted, group: int) -> str:
    """Such as "site A"."""
    groups: Any = spec_of(fit).design.groups
    return f"{groups.by} {groups.labels[group]}"


def where(fit: Fitted) -> str:
    """Such as " at celsius = 40", or " for site A": whatever holds for all of the fit's answers."""
    view, (first, *others) = view_of(fit), conditions(fit)
    text = f" at {wording.condition(first)}" if first and not others else ""
    if view.mission:
        text = " under the mission's schedule"
        text += f", repeated every {wording.plain(view.repeat)}" if view.repeat else ""
    if (group := group_of(fit)) is not None:
        return f" for {group_name(fit, group)}{text}"
    return f" for a new {view.spec.design.groups.by}{text}" if view.new_group else text  # type: ignore[union-attr]


def lives(fit: Fitted) -> Records:
    """The lives that the data show, in the group in view."""
    records, group = spec_of(fit).likelihood.lives, group_of(fit)
    return records if group is None else records.take(records.group == group)


def tested_here(fit: Fitted, records: Records) -> Array:
    """Which records were at the stress in view all their lives."""
    if view_of(fit).mission or not spec_of(fit).stresses.constant:
        return np.zeros(len(records.units), bool)
    return np.equal(records.stress.T, list(conditions(fit)[0].values())).all(axis=1)


@np.errstate(all="ignore")
def _in_view(fit: Fitted, log_used: Array) -> Array:
    """From equivalent ages in use, components first, to ages at the first stress in view."""
    exposure = view_of(fit.at(**conditions(fit)[0])).exposure(result_of(fit).typical)
    return np.exp(exposure.backward(log_used[:, None])[:, 0] if exposure else log_used)


@np.errstate(all="ignore")
def converted(fit: Fitted, records: Records, ages: Array) -> Array:
    """Components by records: the ages in view that use up as much life as these did in test."""
    design, usable = spec_of(fit).design, (ages > 0) & (ages < np.inf)
    exposure = design.exposure(
        result_of(fit).typical.take(0), design.conditions(records.covariates)
    )
    logs = log_age(np.where(usable, ages, 1.0))
    used = np.zeros((len(design.distributions), 1)) + (
        exposure.forward(logs)[0] if exposure else logs
    )
    return np.where(usable, _in_view(fit, used), ages)


def reached(fit: Fitted) -> float:
    """The greatest age that units are known to have reached, at the stress in view."""
    logs = spec_of(fit).likelihood.summary.log_reached(result_of(fit).typical.take(0))
    return float(_in_view(fit, logs[:, None]).min())


def oldest_age(fit: Fitted) -> float:
    """The same, or if it is later, the age of an inspection that found a failure."""
    if kind_of(fit).is_log:
        return reached(fit)
    records = spec_of(fit).likelihood.condensed().lives
    return max(reached(fit), float(converted(fit, records, records.last_seen).min(axis=0).max()))


def typical_lives(fit: Fitted, p: float) -> Array:
    """Roughly when a fraction p of whole units has failed, in each group and at each stress."""
    return np.median(parts(whole(fit).quantile(p))[0].values(plausible(fit, 101)), axis=-1)


def typical_life(fit: Fitted, p: float) -> float:
    """The longest of those. It only sets axes and round ages."""
    return float(typical_lives(fit, p).max())


def worst_first(fit: Fitted) -> Array:
    """The groups' places, from the one that has failed most by a round age."""
    estimand = parts(whole(fit.at(**conditions(fit)[0])).reliability(early_age(fit)))[0]
    return np.argsort(np.median(estimand(plausible(fit, 101)), axis=-1), kind="stable")


def early_age(fit: Fitted) -> float:
    """A round age early in life, within what the data speak for."""
    oldest = reached(fit) or oldest_age(fit)
    life = np.median(typical_lives(fit, 0.2)) if kind_of(fit).renews else np.inf
    return wording.round_down(min(oldest, life) if life > 1e-300 else oldest)
