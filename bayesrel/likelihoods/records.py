"""Life data as a likelihood wants it: withdrawals as suspensions, and identical rows once."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesrel.data import LifeData


def group_numbers(columns: Iterable[NDArray[Any]], length: int) -> NDArray[np.intp]:
    """Number the distinct rows of these columns, in the order of their first appearance."""
    groups = np.zeros(length, dtype=np.intp)
    for column in columns:
        if (column != column[:1]).any():
            codes, values = pd.factorize(column)
            groups = pd.factorize(groups * len(values) + codes)[0] if groups.any() else codes
            if len(values) == length:
                break
    return groups


@dataclass(frozen=True)
class Records:
    """Distinct observations, along every array's last axis. The fields are `LifeData`'s."""

    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    entry: NDArray[np.float64]
    candidates: NDArray[np.bool_]
    stress: NDArray[np.float64]
    units: NDArray[np.float64]

    @classmethod
    def by_row(cls, data: LifeData, causes: bool, stress: NDArray[np.float64]) -> "Records":
        """One record a row of the data, without the units withdrawn there."""
        candidates = data.candidates.T if causes else data.failed[None]
        # A unit that was first seen working at its entry can't have failed before it.
        lower = np.maximum(data.lower, data.entry)
        return cls(lower, data.upper, data.entry, candidates, stress, data.count.astype(float))

    @classmethod
    def of(cls, data: LifeData, causes: bool, stress: NDArray[np.float64]) -> "Records":
        """Every unit of the data, in as few records as will hold them."""
        rows = cls.by_row(data, causes, stress)
        if data.removed.any():
            at = rows.take(data.removed > 0)
            age = np.where(at.failed, at.upper, at.lower)
            units = data.removed[data.removed > 0].astype(float)
            withdrawn = cls(age, age + np.inf, at.entry, at.candidates & False, at.stress, units)
            rows = cls(*map(np.hstack, zip(rows._arrays, withdrawn._arrays, strict=True)))
        if not rows.units.all():
            rows = rows.take(rows.units > 0)
        return rows.merged()

    @property
    def _arrays(self) -> list[NDArray[Any]]:
        return [getattr(self, field.name) for field in fields(self)]

    def merged(self) -> "Records":
        """The same units, with identical records as one."""
        width = np.where(self.upper == self.lower, 0.0, self.upper)
        columns = [self.lower, width, self.entry, *np.packbits(self.candidates, 0), *self.stress]
        groups = group_numbers(columns, len(self.lower))
        if groups[-1] == len(groups) - 1:
            return self
        example = np.empty(groups.max() + 1, dtype=np.intp)
        example[groups] = np.arange(len(groups))
        return replace(self.take(example), units=np.bincount(groups, self.units).astype(float))

    def take(self, index: Any) -> "Records":
        """Some of the records."""
        return Records(*(array[..., index] for array in self._arrays))

    def candidate_sets(self) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """The failures' distinct candidate sets, as rows, and the units that have each."""
        failures = self.take(self.failed)
        which = group_numbers(np.packbits(failures.candidates, 0), len(failures.units))
        first = np.unique(which, return_index=True)[1]
        return failures.candidates.T[first], np.bincount(which, failures.units)

    def failures_by_cause(self) -> NDArray[np.float64]:
        """A rough count for each component: masked failures shared as by constant hazards."""
        sets, units = self.candidate_sets()
        counts = np.ones(len(self.candidates))
        for _ in range(50):
            counts = counts * ((units / (sets @ counts)) @ sets)
        return counts

    @property
    def failed(self) -> NDArray[np.bool_]:
        """Which records are failures."""
        return np.isfinite(self.upper)

    @property
    def bracketed(self) -> NDArray[np.bool_]:
        """Which records are failures known only to an interval."""
        return self.failed & (self.lower < self.upper)

    @property
    def last_seen(self) -> NDArray[np.float64]:
        """The age at the failure, the inspection that found it, or the suspension."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def levels(self) -> NDArray[np.intp]:
        """Each record's stress level, numbered from 0."""
        return group_numbers(self.stress, len(self.lower))
