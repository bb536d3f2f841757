"""What a fleet's owner asks of a fit: which parts are original, how old, and how many to stock."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.distributions import ops
from bayesrel.likelihoods.recurrent.factors import factor_arrays, log_factors
from bayesrel.likelihoods.recurrent.histories import Floats, Histories
from bayesrel.likelihoods.recurrent.late_entry import FirstLives, draw_ages, first_terms
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.renewal_equation import AGES
from bayesrel.likelihoods.recurrent.sampling.label_swapping import Labels, Lives
from bayesrel.likelihoods.recurrent.sums.fleet_sum import log_sums, program
from bayesrel.likelihoods.recurrent.sums.plan import exact_costs
from bayesrel.likelihoods.recurrent.windows import Spells

_STATES = 2500  # draws of the sockets, which give a probability to about 0.01
_BURN_IN = 50  # updates
_SWEEPS = 4  # in an update: enough to forget the last draw of the parameters
# Within these, summing a system's histories is about as quick as drawing them.
_QUICK_COST, _QUICK_LENGTH = 1e5, 100
_AT_ONCE = 30_000  # parts, in the copies of a fleet whose futures are drawn together
# The ages that a part from before the records may have are shown in bands of this many nodes.
_BANDS = np.arange(0, AGES, 5)


def _sockets(
    h: Histories, distributions: Iterable[PartDistribution], each: int, rng: np.random.Generator
) -> Iterator[tuple[PartDistribution, list[Lives]]]:
    """Each law in turn, with `each` draws of the sockets under it."""
    labels = Labels(h, rng)
    for i, dist in enumerate(distributions):
        skipped = 0 if i else _BURN_IN
        yield dist, [labels.lives for _ in labels.walk([dist], skipped + each, _SWEEPS)][skipped:]


def _summed(h: Histories, distributions: list[PartDistribution]) -> Iterator[tuple[Floats, Floats]]:
    layout, arrays = program(h, np.ones(len(h.end), dtype=bool)), factor_arrays(h)
    for dist in distributions:
        _, ended, kept = log_sums(*log_factors(dist, arrays), *layout)
        yield ended[h.rows[:-1]], kept


def _drawn(h: Histories, distributions: list[PartDistribution]) -> Iterator[tuple[Floats, Floats]]:
    # The seed is fixed so that one fit always gives one answer.
    for _, draws in _sockets(
        h, distributions, -(-_STATES // len(distributions)), np.random.default_rng(0)
    ):
        kept = sum(np.bincount(x.parts, x.number, len(h.ages)) for x in draws)
        yield sum(x.removed == 0 for x in draws) / len(draws), kept / len(draws)  # type: ignore[misc]


def _chances(
    h: Histories, distributions: list[PartDistribution]
) -> Iterator[tuple[Floats, Floats]]:
    """By law: P(each replacement took out a part 0), and the expected number of each part left."""
    quick = (exact_costs(h) <= _QUICK_COST) & (h.counts <= _QUICK_LENGTH)
    streams = [
        (chosen, method(h.take(own), [dist.take(own) for dist in distributions]))
        for chosen, method in ((quick, _summed), (~quick, _drawn))
        if len(own := np.flatnonzero(chosen))
    ]
    for _ in distributions:
        first, kept = np.empty(len(h.times)), np.empty(len(h.ages))
        for chosen, stream in streams:
            first[chosen[h.system]], kept[chosen[h.part_system]] = next(stream)
        yield first, kept


def _nodes(dist: PartDistribution, first: FirstLives) -> tuple[Floats, Floats]:
    """First lives by nodes: the chance of each age at entry, and that age."""
    terms, ages = first_terms(dist, first.arrays)
    chances = np.exp(terms - ops.logsumexp(terms, 1)[:, None])
    return chances[first.place], ages[first.arrays["first_cohort"][first.place]]


def original_probabilities(
    h: Histories, spells: Spells, names: Any, times: Floats, distributions: list[PartDistribution]
) -> xr.DataArray:
    """P(a part from age 0 came out), along `replacement`, with its `system` and `time`."""
    late, total = h.entry[h.system] > 0, np.zeros(len(times))
    first = FirstLives.of(h, h.system[late], h.times[late], True) if late.any() else None
    for dist, (chances, _) in zip(distributions, _chances(h, distributions), strict=True):
        if first:
            chances[late] *= _nodes(dist, first)[0][:, -1]
        total += chances * (spells.origin[h.system] == 0)
    coords = {
        "replacement": np.arange(len(times)),
        "system": ("replacement", names[spells.system[h.system]]),
        "time": ("replacement", times.copy()),
    }
    return xr.DataArray(
        np.clip(total / len(distributions), 0, 1), coords, "replacement", "original"
    )


def ages_in_service(
    h: Histories, origin: Floats, names: Any, distributions: list[PartDistribution]
) -> pd.DataFrame:
    """A row for each age that a system's parts may have, and the number expected of that age."""
    late, kept = np.flatnonzero(h.entry > 0), np.zeros(len(h.ages))
    first = FirstLives.of(h, late, h.end[late], False) if len(late) else None
    bands = np.zeros((2, len(late), len(_BANDS)))
    for dist, (_, number) in zip(distributions, _chances(h, distributions), strict=True):
        kept += number
        if first:
            chances, ages = _nodes(dist, first)
            chances = chances * number[h.unseen, None]
            bands += np.add.reduceat([chances, chances * ages], _BANDS, axis=-1)
    held = bands[0] > 1e-9 * len(distributions)
    owner = late[np.nonzero(held)[0]]
    before = np.maximum(h.entry[owner] - bands[1][held] / bands[0][held], 0)
    before[np.nonzero(held)[1] == len(_BANDS) - 1] = 0
    system, installed = (
        np.append(h.part_system[~h.unseen], owner),
        np.append(h.installed[~h.unseen], before),
    )
    parts = {
        "system": names[system],
        "installed": origin[system] + installed,
        "age": h.end[system] - installed,
        "expected": np.append(kept[~h.unseen], bands[0][held]) / len(distributions),
    }
    table = pd.DataFrame(parts).iloc[np.lexsort((installed, system))]
    return table.groupby(["system", "installed", "age"], sort=False, as_index=False).sum()


def futures(
    fleet: Histories,
    draws: PartDistribution,
    horizons: Floats,
    new: Floats,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """See `EventLikelihood.futures`. Each starts from a draw of the parts now in service."""
    n, size = len(fleet.end), draws.log_scale.shape[-1]
    shipped = np.repeat(new[:, :-1], new[:, -1].astype(int) * fleet.sockets[0], axis=0)
    # Each copy of the fleet is a chain with a burn-in of its own, and takes a share of the draws.
    parts = int(fleet.sockets.sum() + len(fleet.times) + len(shipped))
    parts *= 1 + horizons.shape[1] // 100  # each part has a count for every horizon
    copies = max(min(size // (2 * _BURN_IN), _AT_ONCE // parts), 1)
    h, copy = fleet.take(np.tile(np.arange(n), copies)), np.repeat(np.arange(copies), n)
    shaped = (h.shaped * copies + copy) * bool(draws.family.shapes)
    h = replace(h, cell=h.cell * copies + copy, shaped=shaped)
    spell, newcomer = np.arange(n * copies) % n, np.repeat(np.arange(copies), len(shipped))
    distributions = (
        PartDistribution(
            draws.family, tuple(x[spell % len(x), (first + copy) % size] for x in draws.values)
        )
        for first in range(0, size, copies)
    )
    for dist, (lives,) in _sockets(h, distributions, 1, rng):
        held = np.repeat(lives.parts, lives.number.astype(int))
        owner, ages, unseen = h.part_system[held], h.ages[held], h.unseen[held]
        ages[unseen] = draw_ages(dist, h, owner[unseen], ages[unseen], rng)
        ahead = np.vstack([horizons[spell[owner]], np.tile(shipped, (copies, 1))])
        own = dist.take(np.append(owner, newcomer * n))
        counts = own.counts(rng, np.pad(ages, (0, len(newcomer))), ahead)
        cells = np.append(owner + copy[owner], newcomer * (n + 1) + n)
        totals = ops.add_at(np.zeros((copies * (n + 1), horizons.shape[1])), cells, counts)
        yield totals.reshape(copies, n + 1, -1).transpose(1, 2, 0)
