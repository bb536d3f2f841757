"""The first part seen in each socket of a system whose records begin late.

After an entry at s, it lasts until t with the chance R(t) + ∫₀ˢ R(t − u) dM(u), where M is the
renewal function. That law takes the original part's place in every sum over sockets.
"""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.likelihoods.recurrent.histories import Floats, Histories, Ints
from bayesrel.likelihoods.recurrent.late.op import Entries
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.renewal_equation import STEP
from bayesrel.predictors.design import Arrays


def cohorts(h: Histories) -> tuple[Ints, dict[str, Array]]:
    """Each late spell's cohort, of one entry and one law; and what `at_entry` needs of those."""
    late, cohort = np.flatnonzero(h.entry > 0), np.full(len(h.end), -1)
    cohort[late] = group_numbers([h.entry[late], h.cell[late]], len(late))
    spells = late[examples(cohort[late])]
    which = group_numbers([h.shaped[spells]], len(spells))
    arrays = {"spell": spells, "entry": h.entry[spells], "which": which}
    return cohort, {f"cohort_{k}": x for k, x in arrays.items()} | {
        "shape_spell": spells[examples(which)]
    }


def at_entry(dist: PartDistribution, arrays: Arrays) -> tuple[Array, Array]:
    """Cohorts by nodes: ages a and log weights w, such that Σ w R(a + d) is the chance above."""
    own, entry = dist.take(arrays["cohort_spell"]), arrays["cohort_entry"]
    log_entries, shaped = ops.log(entry) - own.log_scale, dist.take(arrays["shape_spell"])
    if not ops.is_symbolic(log_entries):
        inputs = log_entries[None], shaped.table()[None], arrays["cohort_which"]
        shares, weights, _ = Entries.evaluate(*inputs)
        return shares * entry[:, None], weights
    tables = pt.stack([each.table() for each in shaped.with_neighbours(STEP)[:-1]])
    values = pt.stack([*(x + pt.zeros_like(log_entries) for x in own.values[:-1]), log_entries])
    shares, weights, _ = Entries()(values, tables, arrays["cohort_which"])
    return shares * entry[:, None], weights


def log_terms(
    dist: PartDistribution,
    arrays: Arrays,
    rule: tuple[Array, Array],
    cohort: Array,
    wait: Array,
    ended: Array,
) -> Array:
    """By node, its term in the density of a first life that `ended` after `wait`, or the chance
    that it lasted so long."""
    own = dist.take(arrays["cohort_spell"][cohort]).widened()
    log_ages = ops.log(rule[0][cohort] + wait[:, None])
    log_cumhaz, log_hazard = own.hazards(log_ages)
    # The cap keeps a gradient finite where an original part is out of the question.
    survived = rule[1][cohort] - ops.exp(ops.minimum(log_cumhaz, 300.0))
    return survived + ended[:, None] * (log_hazard - log_ages)


class FirstLives(NamedTuple):
    """Some first lives that a log allows, with equal ones once. `place` finds each among those."""

    arrays: dict[str, Array]
    place: Ints

    @classmethod
    def of(cls, h: Histories, spells: Ints, until: Floats, ended: Array) -> "FirstLives":
        """In these late spells, up to these ages."""
        cohort, arrays = cohorts(h)
        columns = cohort[spells], until - h.entry[spells], np.zeros(len(spells)) + ended
        place = group_numbers(columns, len(spells))
        names = "first_cohort", "first_wait", "first_ended"
        return cls(
            arrays | {k: x[examples(place)] for k, x in zip(names, columns, strict=True)}, place
        )


@np.errstate(all="ignore")
def first_terms(dist: PartDistribution, arrays: Arrays) -> tuple[Array, Array]:
    """`log_terms` of some `FirstLives`, and each cohort's ages at entry."""
    rule, names = at_entry(dist, arrays), ("first_cohort", "first_wait", "first_ended")
    return log_terms(dist, arrays, rule, *(arrays[name] for name in names)), rule[0]


def draw_ages(
    dist: PartDistribution, h: Histories, spells: Ints, until: Floats, rng: np.random.Generator
) -> Floats:
    """The age of the first part seen in a socket of each spell, given that it lasts `until`."""
    ages, late = until.copy(), np.flatnonzero(h.entry[spells] > 0)
    if len(late):
        arrays, place = FirstLives.of(h, spells[late], until[late], False)
        terms, at_start = first_terms(dist, arrays)
        chances = np.exp(terms - ops.logsumexp(terms, 1)[:, None]).cumsum(axis=1)[:, :-1]
        node = (chances[place] < rng.random((len(late), 1))).sum(axis=1)
        ages[late] = at_start[arrays["first_cohort"][place], node] + arrays["first_wait"][place]
    return ages
