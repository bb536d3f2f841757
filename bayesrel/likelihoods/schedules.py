"""Stresses that change in steps, by one schedule or several."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bayesrel.data import read_schedule
from bayesrel.errors import DataError, ModelError
from bayesrel.laws import ops
from bayesrel.laws.clocks import NEVER
from bayesrel.likelihoods.stresses import Stresses

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Scheduled(Stresses):
    """A unit's level is the number of its schedule.

    Attributes
    ----------
    labels
        The schedules' names; one None if all units follow the same.
    starts, values
        Steps by schedules, and stresses by those. A short schedule is padded with `NEVER`.
    """

    labels: tuple[Any, ...] = ()
    starts: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    values: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))

    constant: ClassVar[bool] = False

    @classmethod
    def following(cls, stresses: Stresses, source: Any) -> "Scheduled":
        """Check a user's table of steps."""
        if not stresses.links:
            raise ModelError("A schedule is for a model with stresses: give stress= and use=.")
        found = read_schedule(source, stresses.names)
        steps = max(len(starts) for starts, _ in found.values())
        starts = np.full((steps, len(found)), NEVER)
        values = np.empty((len(stresses.names), *starts.shape))
        for i, (label, (ages, columns)) in enumerate(found.items()):
            starts[: len(ages), i] = ages
            for row, (name, link) in zip(values, stresses.links.items(), strict=True):
                row[:, i] = np.pad(columns[name], (0, steps - len(ages)), "edge")
                for k in np.flatnonzero(~link.allows(row[:, i]))[:1]:
                    raise DataError(
                        f"In the schedule{'' if label is None else f' {label!r}'}, the row that "
                        f"starts at {ages[k]:g}, column {name!r}: the stress is {row[k, i]:g}, and "
                        f"must be {link.requirement}."
                    )
        return cls(stresses.links, stresses.use, tuple(found), starts, values)

    def read(self, data: Any) -> Floats:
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

    def conditions(self, levels: Floats) -> dict[str, Floats]:
        which = levels[0].astype(int)
        if len(self.starts) == 1:
            return super().conditions(self.values[:, 0, which])
        ends = np.vstack([self.starts[1:], np.full(len(self.labels), NEVER)])
        steps = {"starts": ops.log_age(self.starts), "ends": np.log(ends)}
        return {k: v[..., which] for k, v in (super().conditions(self.values) | steps).items()}

    def experienced(self, levels: Floats, ages: Any) -> Floats:
        oldest = np.zeros(len(self.labels))
        np.maximum.at(oldest, levels[0].astype(int), np.minimum(ages, NEVER))
        return self.values[:, self.starts < oldest]

    def during(self, levels: Floats, lower: Floats, upper: Floats) -> Floats:
        """Stress values, as columns, that units at these levels met between these ages."""
        which = levels[0].astype(int)
        ends = np.vstack([self.starts[1:], np.full(len(self.labels), np.inf)])
        met = np.zeros(self.starts.shape, dtype=bool)
        for step, (start, end) in enumerate(zip(self.starts, ends, strict=True)):
            inside = (start[which] < np.minimum(upper, NEVER)) & (end[which] >= lower)
            met[step, which[inside & ((end[which] > lower) | (lower == upper))]] = True
        return self.values[:, met]

    def describe(self, level: Floats) -> str:
        return f"schedule {self.labels[int(level[0])]}"

    @property
    def record(self) -> dict[str, Any]:
        which, step = np.nonzero(self.starts.T < NEVER)
        table = {"start": self.starts[step, which].tolist()}
        table |= dict(zip(self.names, self.values[:, step, which].tolist(), strict=True))
        if self.labels != (None,):
            table["schedule"] = [self.labels[i] for i in which]
        return super().record | {"schedule": table}


def stresses_of(stress: Any = None, use: Any = None, schedule: Any = None) -> Stresses:
    """Check a factory's arguments of these names."""
    stresses = Stresses.of(stress, use)
    return stresses if schedule is None else Scheduled.following(stresses, schedule)
