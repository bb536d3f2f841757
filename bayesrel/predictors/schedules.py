"""Step-stress schedules: stresses that change with age, by one schedule or several."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.data import read_schedule
from bayesrel.distributions import ops
from bayesrel.distributions.exposure import NEVER, PAUSED
from bayesrel.errors import DataError, ModelError
from bayesrel.predictors.stresses import Stresses


def _named(label: Any) -> str:
    return "the schedule" if label is None else f"the schedule {label!r}"


@dataclass(frozen=True, kw_only=True)
class Scheduled(Stresses):
    """Stresses that change with age by step-stress schedules.

    A unit's covariate is the index of the schedule that it follows.

    Attributes
    ----------
    labels
        The schedules' names, or ``(None,)`` if there is one unnamed schedule for all units.
    starts, values
        `starts` holds the steps' starting ages, with one row per step and one column per schedule.
        Shorter schedules are padded with `NEVER`. `values` holds the stresses, with the axes
        stress, step and schedule, and is NaN in a gap between two steps.
    last_ends
        Each schedule's stated end age, or infinity if it has none. The last step is assumed to
        continue past that age.
    """

    labels: tuple[Any, ...]
    starts: Floats
    values: Floats
    last_ends: Floats

    constant: ClassVar[bool] = False

    @classmethod
    def following(cls, stresses: Stresses, source: Any) -> "Scheduled":
        """Read and check the user's table of steps, and attach its schedules to these stresses."""
        if not stresses.links:
            raise ModelError("A schedule is for a model with stresses: give stress= and use=.")
        found = read_schedule(source, stresses.names)
        steps = max(len(starts) for starts, _ in found.values())
        starts = np.full((steps, len(found)), NEVER)
        values, ends = np.empty((len(stresses.names), *starts.shape)), np.full(len(found), np.inf)
        for i, (label, (ages, columns)) in enumerate(found.items()):
            if np.isnan(columns[stresses.names[0]][-1]):
                ages, ends[i] = ages[:-1], ages[-1]
            starts[: len(ages), i] = ages
            for row, (name, link) in zip(values, stresses.links.items(), strict=True):
                row[:, i] = own = np.pad(columns[name][: len(ages)], (0, steps - len(ages)), "edge")
                wrong = ~(link.allows(own) | link.switches_off(own) | np.isnan(own))
                for k in np.flatnonzero(wrong)[:1]:
                    raise DataError(
                        f"In {_named(label)}, the row that starts at {ages[k]:g}, column {name!r}: "
                        f"the stress is {own[k]:g}, and must be {link.requirement}."
                    )
        real = (starts < NEVER).any(axis=1)
        table = {"starts": starts[real], "values": values[:, real], "last_ends": ends}
        made = cls(stresses.links, stresses.use, labels=tuple(found), **table)
        for i in np.flatnonzero(made.paused.all(axis=0))[:1]:
            raise DataError(
                f"In {_named(made.labels[i])}, every step has a stress of 0 under the inverse "
                "power law, so no life is ever used up. A stress must be positive in some step."
            )
        return made

    @property
    def paused(self) -> Bools:
        """A boolean array with one row per step and one column per schedule.

        It is true where units don't age: in a gap between steps, or at zero stress under the
        inverse power law.
        """
        allowed = [link.allows(x) for link, x in zip(self.links.values(), self.values, strict=True)]
        return ~np.all(allowed, axis=0)

    @property
    def _ends(self) -> Floats:
        return np.vstack([self.starts[1:], np.full(len(self.labels), NEVER)])

    def within(self, period: float) -> "Scheduled":
        """Turn a single schedule into one cycle of a duty cycle of length `period`.

        If the schedule ends before `period`, a pause is added for the rest of the cycle.
        """
        end = self.last_ends[0]
        if period * (1 + 1e-9) < end < np.inf:
            raise ModelError(
                f"repeat is the length of the cycle, so it can't be below the last step's end, "
                f"{end:g}. Got {period!r}."
            )
        if end >= period * (1 - 1e-9):
            return self
        values = np.pad(self.values, [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
        return replace(self, starts=np.vstack([self.starts, [end]]), values=values)

    def read(self, data: Any) -> Floats:
        levels = self._followed(data)
        if self.paused.any():
            self._check_failures(data, levels[0].astype(int))
        return levels

    def _check_failures(self, data: Any, which: Ints) -> None:
        """Raise a `DataError` if a failure is recorded during a pause, when units don't age."""
        lower, upper = np.maximum(data.lower, data.entry), data.upper
        possible = ~np.isfinite(upper)
        for running, met in zip(~self.paused, self._met(which, lower, upper), strict=True):
            possible |= running[which] & met
        for i in np.flatnonzero(~possible)[:1]:
            when = f"at {upper[i]:g}" if lower[i] == upper[i] else f"by {upper[i]:g}"
            raise DataError(
                f"{data.where(i).capitalize()}: the failure {when} came in a pause of "
                f"{_named(self.labels[which[i]])}, when no life is used up. If it was only found "
                "then, give it as an interval from when the unit was last seen working, in the "
                "columns lower and upper. If units do age there, give that time a step of its own."
            )

    def _followed(self, data: Any) -> Floats:
        """The index of the schedule that each row of the data followed, in an array of one row."""
        named = any(str(name).strip().lower() == "schedule" for name in data.extra)
        if self.labels == (None,) or (len(self.labels) == 1 and not named):
            if named and len(data.categories("schedule")[0]) > 1:
                raise DataError(
                    "The data's column 'schedule' names several schedules, but the schedule's own "
                    "table has no such column to tell its rows apart."
                )
            return np.zeros((1, len(data.extra)))
        if not named:
            raise DataError(
                f"There are {len(self.labels)} schedules, so the data need a column 'schedule' "
                "that says which one each row followed."
            )
        labels, codes = data.categories("schedule")
        known = {str(label): i for i, label in enumerate(self.labels)}
        places = np.array([known.get(str(label), -1) for label in labels], dtype=float)[codes]
        for i in np.flatnonzero(places < 0)[:1]:
            raise DataError(
                f"{data.where(i).capitalize()}, column 'schedule': there is no schedule "
                f"{labels[codes[i]]!r}. The schedules are {', '.join(map(repr, self.labels))}."
            )
        return places[None]

    def columns(self, levels: Floats) -> dict[str, Floats]:
        which = levels[0].astype(int)
        if len(self.starts) == 1:
            return super().columns(self.values[:, 0, which])
        paused, use = self.paused, np.reshape(list(self.use.values()), (-1, 1, 1))
        found = super().columns(np.where(paused, use, self.values))
        if paused.any():
            found["log_factor"] = found.get("log_factor", 0.0) + PAUSED * paused
        found |= {"starts": ops.log_age(self.starts), "ends": np.log(self._ends)}
        return {name: x[..., which] for name, x in found.items()}

    def experienced(self, levels: Floats, ages: Any) -> Floats:
        oldest = np.zeros(len(self.labels))
        np.maximum.at(oldest, levels[0].astype(int), np.minimum(ages, NEVER))
        return self.values[:, (self.starts < oldest) & ~self.paused]

    def during(self, levels: Floats, lower: Floats, upper: Floats) -> Floats:
        """The stresses that some units experienced between the ages `lower` and `upper`.

        `levels` holds each unit's schedule index. The result has one row per stress, and one column
        per step that any of the units was in, leaving out pauses.
        """
        which = levels[0].astype(int)
        met = np.zeros(self.starts.shape, dtype=bool)
        for step, units in enumerate(self._met(which, lower, upper)):
            met[step, which[units]] = True
        return self.values[:, met & ~self.paused]

    def _met(self, which: Ints, lower: Floats, upper: Floats) -> Iterator[Any]:
        """For each step, yield a mask of the units that were in it between `lower` and `upper`."""
        for start, end in zip(self.starts, self._ends, strict=True):
            inside = (start[which] < np.minimum(upper, NEVER)) & (end[which] >= lower)
            yield inside & ((end[which] > lower) | (lower == upper))

    def age_warnings(self, levels: Floats, data: Any) -> list[str]:
        ends = self.last_ends[levels[0].astype(int)]
        ages = np.where(np.isfinite(data.upper), data.upper, data.lower)
        return [
            f"{data.where(i).capitalize()} has the age {ages[i]:g}, and its schedule ends at "
            f"{ends[i]:g}. The last step was taken to go on. If the stress was different after "
            "that, add a step to schedule=."
            for i in np.flatnonzero(ages > ends * (1 + 1e-9))[:1]
        ]

    def describe(self, level: Floats) -> str:
        return f"schedule {self.labels[int(level[0])]}"

    @property
    def record(self) -> dict[str, Any]:
        gaps = np.isnan(self.values[0])
        which, step = np.nonzero(((self.starts < NEVER) & ~gaps).T)
        table = {"start": self.starts[step, which].tolist()}
        if gaps.any():
            table["end"] = [x if x < NEVER else None for x in self._ends[step, which].tolist()]
        table |= dict(zip(self.names, self.values[:, step, which].tolist(), strict=True))
        if self.labels != (None,):
            table["schedule"] = [self.labels[i] for i in which]
        return super().record | {"schedule": table}


def stresses_of(stress: Any = None, use: Any = None, schedule: Any = None) -> Stresses:
    """Build the stress term from a factory's `stress`, `use` and `schedule`, and check them."""
    stresses = Stresses.of(stress, use)
    return stresses if schedule is None else Scheduled.following(stresses, schedule)
