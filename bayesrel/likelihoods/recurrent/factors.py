"""The log density of each life that a log allows, and the log reliability of each age."""

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.likelihoods.recurrent.histories import Histories, Ints
from bayesrel.likelihoods.recurrent.late_entry import FirstLives, first_terms
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.predictors.design import Arrays


def factor_arrays(h: Histories, history: tuple[Ints, Ints] | None = None) -> dict[str, Array]:
    """What `log_factors` needs: for all of `h.lives` and `h.ages`, or for one history.

    That is the part which each replacement took out, and the parts that last.
    """
    if history is None:
        (rows, removed), parts = h.candidates, np.arange(len(h.ages))
    else:
        rows, removed, parts = (
            np.arange(len(h.times)),
            h.first_part[h.system] + history[0],
            history[1],
        )
    spells, first = (h.system[rows], h.part_system[parts]), (h.unseen[removed], h.unseen[parts])
    arrays = {
        "life_system": spells[0],
        "part_system": spells[1],
        "log_lives": np.log(h.times[rows] - h.installed[removed]),
        "log_ages": h.log_ages[parts],
    }
    if not h.entry.any():
        return arrays
    until = np.append(h.times[rows][first[0]], h.ages[parts][first[1]])
    late = np.append(spells[0][first[0]], spells[1][first[1]])
    more, place = FirstLives.of(h, late, until, np.arange(len(late)) < first[0].sum())
    places = np.split(place, [first[0].sum()])
    for name, unseen, spell, own in zip(("lives", "ages"), first, spells, places, strict=True):
        # The first lives come ahead of those that were seen whole, and `order` interleaves them.
        order = len(more["first_wait"]) + np.cumsum(~unseen) - 1
        order[unseen] = own
        arrays |= {f"log_{name}": arrays[f"log_{name}"][~unseen], f"{name}_order": order}
        arrays[f"{name}_spell"] = spell[~unseen]
    return arrays | more


def log_factors(dist: PartDistribution, arrays: Arrays) -> tuple[Array, Array]:
    """The two, from NumPy arrays or tensors."""
    log_f = dist.take(arrays.get("lives_spell", arrays["life_system"])).log_density(
        arrays["log_lives"]
    )
    log_r = dist.take(arrays.get("ages_spell", arrays["part_system"])).log_reliability(
        arrays["log_ages"]
    )
    if "lives_order" not in arrays:
        return log_f, log_r
    first = ops.logsumexp(first_terms(dist, arrays)[0], 1)
    return (
        ops.concatenate([first, log_f])[arrays["lives_order"]],
        ops.concatenate([first, log_r])[arrays["ages_order"]],
    )
