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
    """Stresses that follow schedules. A unit's covariate is the number of its schedule.

    Attributes
    ----------
    labels
        The schedules' names; one None if all units follow the same.
    starts, values
        Steps by schedules, and stresses by those. A short schedule is padded with `NEVER`. The
        values are NaN in a gap between two steps.
    last_ends
        Where the table says that each schedule ends, or else infinity. The last step goes on.
    """

    labels: tuple[Any, ...]
    starts: Floats
    values: Floats
    last_ends: Floats

    constant: ClassVar[bool] = False

    @classmethod
    def following(cls, stresses: Stresses, source: Any) -> "Scheduled":
        """These stresses under a user's table of steps, which is checked."""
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
        """Steps by schedules: true where units don't age, in a gap or at a stress of 0."""
        allowed = [link.allows(x) for link, x in zip(self.links.values(), self.values, strict=True)]
        return ~np.all(allowed, axis=0)

    @property
    def _ends(self) -> Floats:
        return np.vstack([self.starts[1:], np.full(len(self.labels), NEVER)])

    def within(self, period: float) -> "Scheduled":
        """The one schedule as a duty cycle, which pauses from its stated end until `period`."""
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
        """Refuse a failure at an age when no life was being used up."""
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
        """The number of the schedule that each row followed."""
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
        """The stress values that units at these levels were under between two ages, as columns."""
        which = levels[0].astype(int)
        met = np.zeros(self.starts.shape, dtype=bool)
        for step, units in enumerate(self._met(which, lower, upper)):
            met[step, which[units]] = True
        return self.values[:, met & ~self.paused]

    def _met(self, which: Ints, lower: Floats, upper: Floats) -> Iterator[Any]:
        """For each step in turn, which of the units were in it at some time between two ages."""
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
    """Check a factory's arguments of these names."""
    stresses = Stresses.of(stress, use)
    return stresses if schedule is None else Scheduled.following(stresses, schedule)
