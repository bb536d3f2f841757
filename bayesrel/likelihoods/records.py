"""Life data as a likelihood uses them: identical rows merged, and withdrawals as suspensions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.arrays import Array, Bools, Floats, Ints
from bayesrel.data import LifeData
from bayesrel.distributions.parameters import Parameters
from bayesrel.distributions.series import SeriesSystem
from bayesrel.predictors.design import Arrays, Design


def group_numbers(columns: Iterable[Array], length: int) -> Ints:
    """Number the distinct rows of these columns from 0, in the order of their first appearance."""
    groups = np.zeros(length, dtype=np.intp)
    for column in columns:
        if (column != column[:1]).any():
            if column.dtype == bool and not groups.any():
                groups = (column != column[0]).astype(np.intp)
                continue
            codes, values = pd.factorize(column)
            groups = pd.factorize(groups * len(values) + codes)[0] if groups.any() else codes
            if len(values) == length:
                break
    return groups


def one_of_each(groups: Ints) -> Ints:
    """The index of one member of each group."""
    places = np.empty(groups.max() + 1, dtype=np.intp)
    places[groups] = np.arange(len(groups))
    return places


@dataclass(frozen=True)
class Records:
    """Life data as weighted records, each of which stands for `units` identical units.

    Every array's last axis is the record. `lower`, `upper`, `entry` and `cutoff` are as in
    `LifeData`. `candidates` has one row per component, and marks only the confirmed cause where
    there is one. `report` is the index of the candidate set that was first reported. `covariates`
    is what `Design.read` returns. `cutoff` and `report` are None if the model doesn't use them.
    """

    lower: Floats
    upper: Floats
    entry: Floats
    candidates: Bools
    covariates: Arrays
    units: Floats
    cutoff: Any = None
    report: Any = None

    @classmethod
    def by_row(cls, data: LifeData, causes: bool, covariates: Arrays) -> "Records":
        """One record for each row of the data, without the units that were withdrawn there."""
        candidates = data.candidates.T if causes else data.failed[None]
        if causes and (known := data.confirmed >= 0).any():
            found = np.arange(len(candidates))[:, None] == data.confirmed
            candidates = np.where(known, found, candidates)
        # A unit that was first seen working at its entry can't have failed before it.
        lower, units = np.maximum(data.lower, data.entry), data.count.astype(float)
        cutoff = data.cutoff if np.isfinite(data.cutoff).any() else None
        return cls(lower, data.upper, data.entry, candidates, covariates, units, cutoff)

    def with_withdrawn(self, removed: Ints) -> "Records":
        """These records, followed by suspensions for the `removed` units withdrawn at each."""
        rows = self
        if removed.any():
            at = self.take(removed > 0)
            rows = self.joined(at.surviving(at.last_seen, removed[removed > 0].astype(float)))
        return rows if rows.units.all() else rows.take(rows.units > 0)

    def surviving(self, age: Floats, units: Floats) -> "Records":
        """Records with the same entry ages and covariates, but suspended at these ages."""
        never, nobody = age + np.inf, self.candidates & False
        cutoff = None if self.cutoff is None else never
        report = None if self.report is None else 0 * self.report
        return Records(age, never, self.entry, nobody, self.covariates, units, cutoff, report)

    def joined(self, *others: "Records") -> "Records":
        """These records, followed by the others."""
        return _combined([self, *others], np.hstack) if others else self

    def take(self, index: Any) -> "Records":
        """Select records by a boolean mask, an array of indices or a slice."""
        return _combined([self], lambda arrays: arrays[0][..., index])

    @property
    def stress(self) -> Floats:
        """An array with one row per stress and one column per record.

        Under step-stress schedules it has a single row, which holds each record's schedule index.
        """
        return self.covariates["stress"]

    @property
    def group(self) -> Array:
        """Each record's group, or None if the model has no groups."""
        return self.covariates.get("group")

    @property
    def covariate_rows(self) -> list[Array]:
        """The covariates as a list of 1-D arrays, each with one value per record."""
        return [row for x in self.covariates.values() for row in np.atleast_2d(x)]

    def _kinds(self) -> Ints:
        width = np.where(self.upper == self.lower, 0.0, self.upper)
        columns = [self.lower, width, self.entry, *self.packed, *self.covariate_rows]
        columns += [x for x in (self.cutoff, self.report) if x is not None]
        return group_numbers(columns, len(self.lower))

    def places_of(self, rows: "Records") -> Ints:
        """For each of the original `rows`, the index of the record that it was merged into."""
        own, theirs = np.split(self.joined(rows)._kinds(), [len(self.units)])
        return one_of_each(own)[theirs]

    def merged(self) -> "Records":
        """The same units, with identical records merged into one."""
        if (size := len(self.units)) > 200_000:
            sample = self.lower[np.unique(np.random.default_rng(0).integers(size, size=30_000))]
            if pd.Index(sample).is_unique:  # so there is next to nothing to gain
                return self
        groups = self._kinds()
        if groups[-1] == len(groups) - 1:
            return self
        return replace(self.take(one_of_each(groups)), units=np.bincount(groups, self.units))

    def in_group(self, group: int | None) -> "Records":
        """The records of one group; with None, all of them."""
        return self if group is None else self.take(self.group == group)

    def series(self, design: Design, parameters: Parameters) -> SeriesSystem:
        """The `SeriesSystem` for these records, whose arrays have one column per record."""
        return design.series(parameters, design.matrix(self.covariates))

    def candidate_sets(self) -> tuple[Bools, Floats]:
        """The failures' distinct candidate sets, one per row, and the number of units with each."""
        failures = self.take(self.failed)
        which = group_numbers(failures.packed, len(failures.units))
        first = np.unique(which, return_index=True)[1]
        return failures.candidates.T[first], np.bincount(which, failures.units)

    def confusable(self) -> list[tuple[int, int]]:
        """The pairs of components that are more often candidates together than apart.

        The data may not tell the lives of such a pair apart. The worst pair comes first.
        """
        if len(self.candidates) < 2 or not self.failed.any():
            return []
        sets, units = self.candidate_sets()
        together = (sets.T * units) @ sets
        lead = 3 * together - np.add.outer(np.diag(together), np.diag(together))
        pairs = [pair for pair in combinations(range(len(lead)), 2) if lead[pair] > 0]
        return sorted(pairs, key=lambda pair: -lead[pair])

    def failures_by_cause(self) -> Floats:
        """A rough count of each component's failures, by EM with constant hazards."""
        sets, units = self.candidate_sets()
        counts = np.ones(len(self.candidates))
        for _ in range(50):
            counts = counts * ((units / (sets @ counts)) @ sets)
        return counts

    @cached_property
    def failed(self) -> Bools:
        """Which records are failures."""
        return np.isfinite(self.upper)

    @property
    def is_interval(self) -> Bools:
        """Which records are interval-censored or left-censored failures."""
        return self.failed & (self.lower < self.upper)

    @property
    def last_seen(self) -> Floats:
        """The age at the failure, the inspection that found it, or the suspension."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def packed(self) -> Array:
        """`candidates` with eight components packed into each byte, for fast comparison."""
        return np.packbits(self.candidates, 0) if len(self.candidates) > 1 else self.candidates

    @cached_property
    def own(self) -> Bools:
        """A boolean array with one row per component and one column per record.

        It is true where the record is a failure whose only candidate cause is that component.
        """
        alone = len(self.candidates) == 1 or self.candidates.sum(axis=0) == 1
        return self.candidates & alone

    @cached_property
    def cells(self) -> Ints:
        """Each record's combination of covariates, numbered from 0."""
        return group_numbers(self.covariate_rows, len(self.lower))

    @cached_property
    def levels(self) -> Ints:
        """Each record's stress level, numbered from 0."""
        return group_numbers(self.stress, len(self.lower))


def _combined(parts: list[Records], combine: Callable[[list[Array]], Array]) -> Records:
    """Build new records by applying `combine` to each field's list of arrays from `parts`."""

    def each(values: list[Any]) -> Any:
        if isinstance(values[0], dict):
            return {key: combine([x[key] for x in values]) for key in values[0]}
        return None if values[0] is None else combine(values)

    return Records(*(each([getattr(x, field.name) for x in parts]) for field in fields(Records)))
