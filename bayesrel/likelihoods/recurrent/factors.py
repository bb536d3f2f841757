"""The factors of a history's likelihood: the density of each life and the reliability of each age.

Where records begin late, at the age s, the first part seen in a socket has an unknown age. It
survives to t with the probability R(t) + ∫₀ˢ R(t − u) dM(u), where M is the renewal function. This
forward recurrence time, or "first life", takes the original part's place in every sum over sockets.
"""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesrel.arrays import Array, Bools, Floats, Ints
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import group_numbers, one_of_each
from bayesrel.likelihoods.recurrent.histories import Histories, Lives
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.renewal_equation import AgeAtEntry, hazard_table
from bayesrel.predictors.design import Arrays


class FirstLives(NamedTuple):
    """The remaining lives of the parts that were already in service when records began late.

    Identical ones are stored once. The fields may be arrays or tensors.

    A cohort is the histories that have one entry age and one distribution.

    Attributes
    ----------
    cohort_history, cohort_entry, cohort_table
        For each cohort: one of its histories, its entry age, and its set of shapes.
    table_history
        One history with each set of shapes.
    cohort, wait, failed
        For each distinct first life: its cohort, its length from entry, and whether it ended.
    place
        For each life that was asked for, its index among the distinct ones.
    """

    cohort_history: Array
    cohort_entry: Array
    cohort_table: Array
    table_history: Array
    cohort: Array
    wait: Array
    failed: Array
    place: Array

    @classmethod
    def of(cls, h: Histories, owners: Ints, until: Floats, failed: Bools | bool) -> "FirstLives":
        """Build the remaining lives from entry to the ages `until`, in the histories `owners`."""
        late, cohort = np.flatnonzero(h.entry > 0), np.full(len(h.end), -1)
        cohort[late] = group_numbers([h.entry[late], h.cell[late]], len(late))
        members = late[one_of_each(cohort[late])]
        table = group_numbers([h.shape_group[members]], len(members))
        columns = cohort[owners], until - h.entry[owners], np.zeros(len(owners)) + failed
        place = group_numbers(columns, len(owners))
        cohorts, waits, ends = (x[one_of_each(place)] for x in columns)
        tables = members[one_of_each(table)]
        return cls(members, h.entry[members], table, tables, cohorts, waits, ends, place)

    @np.errstate(all="ignore")
    def log_terms(self, dist: PartDistribution) -> tuple[Array, Array]:
        """Return each distinct life's log factor as quadrature terms, and the ages at entry.

        Both have a column for each age that the part may have had at entry. The factor is the
        density of a life that ended, and otherwise its reliability.
        """
        own, shapes = dist.take(self.cohort_history), dist.take(self.table_history)
        log_entries = ops.log(self.cohort_entry) - own.values[-1]
        if ops.is_symbolic(log_entries):
            tables = pt.stack([hazard_table(each) for each in shapes.with_neighbours()[:-1]])
            values = [x + pt.zeros_like(log_entries) for x in own.values[:-1]]
            rule = AgeAtEntry()(pt.stack([*values, log_entries]), tables, self.cohort_table)
        else:
            rule = AgeAtEntry.evaluate([log_entries], [hazard_table(shapes)], self.cohort_table)
        at_entry = (rule[0] * self.cohort_entry[:, None])[self.cohort]
        log_ages = ops.log(at_entry + self.wait[:, None])
        log_cumhaz, log_hazard = own.take(self.cohort).widened().hazards(log_ages)
        # The cap keeps the gradient finite where an original part can't have survived.
        survived = rule[1][self.cohort] - ops.exp(ops.minimum(log_cumhaz, 300.0))
        return survived + self.failed[:, None] * (log_hazard - log_ages), at_entry

    def ages_at_entry(self, dist: PartDistribution) -> tuple[Floats, Floats]:
        """Return each part's possible ages when records began, and their probabilities."""
        terms, ages = self.log_terms(dist)
        return ages[self.place], np.exp(terms - ops.logsumexp(terms, 1)[:, None])[self.place]


def draw_ages(
    dist: PartDistribution, h: Histories, owners: Ints, until: Floats, rng: np.random.Generator
) -> Floats:
    """Draw the age of the first part seen in a socket, given that it survives to `until`."""
    ages, late = until.copy(), np.flatnonzero(h.entry[owners] > 0)
    if len(late):
        first = FirstLives.of(h, owners[late], until[late], False)
        terms, at_entry = first.log_terms(dist)
        below = np.exp(terms - ops.logsumexp(terms, 1)[:, None]).cumsum(axis=1)[:, :-1]
        node = (below[first.place] < rng.random((len(late), 1))).sum(axis=1)
        ages[late] = at_entry[first.place, node] + first.wait[first.place]
    return ages


def factor_arrays(h: Histories, lives: Lives | None = None) -> dict[str, Array]:
    """Return the input arrays of `log_factors`, for every possible life or only for `lives`."""
    if lives:
        rows, removed, parts = np.arange(len(h.times)), h.originals + lives.removed, lives.parts
    else:
        (rows, removed), parts = h.candidates(), np.arange(len(h.ages))
    owners, unseen = (h.owner[rows], h.part_owner[parts]), (h.unseen[removed], h.unseen[parts])
    arrays: dict[str, Array] = {"life_owner": owners[0], "part_owner": owners[1]}
    arrays["log_lives"] = np.log(h.times[rows] - h.installed[removed])[~unseen[0]]
    arrays["log_ages"] = h.log_ages[parts[~unseen[1]]]
    if h.entry.any():
        ended, lasted = rows[unseen[0]], owners[1][unseen[1]]
        late, until = np.append(h.owner[ended], lasted), np.append(h.times[ended], h.end[lasted])
        first = FirstLives.of(h, late, until, np.arange(len(late)) < len(ended))
        arrays |= first._asdict()
        for i, name in enumerate(("life", "part")):
            # The first lives come ahead of those that were seen whole, and this interleaves them.
            order = len(first.wait) + np.cumsum(~unseen[i]) - 1
            order[unseen[i]] = np.split(first.place, [len(ended)])[i]
            arrays |= {f"{name}_order": order, f"seen_{name}_owner": owners[i][~unseen[i]]}
    return arrays


def log_factors(dist: PartDistribution, arrays: Arrays) -> tuple[Array, Array]:
    """Return the log density of each life and the log reliability of each age."""
    lives, parts = (arrays.get(f"seen_{x}", arrays[x]) for x in ("life_owner", "part_owner"))
    log_f = dist.take(lives).log_density(arrays["log_lives"])
    log_r = dist.take(parts).log_reliability(arrays["log_ages"])
    if "life_order" in arrays:
        terms, _ = FirstLives(*(arrays[name] for name in FirstLives._fields)).log_terms(dist)
        first = ops.logsumexp(terms, 1)
        log_f = ops.concatenate([first, log_f])[arrays["life_order"]]
        log_r = ops.concatenate([first, log_r])[arrays["part_order"]]
    return log_f, log_r
