"""The parts in a fleet's sockets: which were original, how old they are, and when they fail."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bayesrel.arrays import Floats
from bayesrel.distributions import ops
from bayesrel.likelihoods.recurrent.factors import FirstLives, draw_ages, factor_arrays, log_factors
from bayesrel.likelihoods.recurrent.histories import Histories, Lives
from bayesrel.likelihoods.recurrent.part_distribution import Blocks, PartDistribution
from bayesrel.likelihoods.recurrent.renewal_equation import AGES
from bayesrel.likelihoods.recurrent.socket_chain import SocketChain
from bayesrel.likelihoods.recurrent.sums.fleet_sum import layout_of, log_sums
from bayesrel.likelihoods.recurrent.sums.plan import exact_costs

_STATES = 2500  # draws of the sockets, which give a probability to about 0.01
# Updates that are discarded, and sweeps in each: enough to forget the last draw of the parameters.
_BURN_IN, _SWEEPS = 50, 4
# Within these limits, summing over a history's sockets is about as quick as drawing them.
_QUICK_COST, _QUICK_LENGTH = 1e5, 100
_AT_ONCE = 30_000  # parts, in the copies of a fleet whose futures are drawn together
# The ages that a part from before the records may have are shown in bands of five nodes.
_BANDS = np.arange(0, AGES, 5)


def _draw_sockets(
    h: Histories, dists: Iterable[PartDistribution], each: int, rng: Generator
) -> Iterator[tuple[PartDistribution, list[Lives]]]:
    """Yield each distribution in turn, with `each` draws of the sockets under it."""
    chain = SocketChain(h, rng)
    for i, dist in enumerate(dists):
        steps = chain.walk([dist], each if i else each + _BURN_IN, _SWEEPS)
        yield dist, [chain.lives for _ in steps][-each:]


def _summed(h: Histories, dists: list[PartDistribution]) -> Iterator[Sequence[Floats]]:
    layout, arrays = layout_of(h, np.ones(len(h.end), dtype=bool)), factor_arrays(h)
    for dist in dists:
        _, ended, kept = log_sums(*log_factors(dist, arrays), *layout)
        yield ended[h.rows[:-1]], kept


def _drawn(h: Histories, dists: list[PartDistribution]) -> Iterator[Sequence[Floats]]:
    # The seed is fixed so that one fit always gives one answer.
    for _, draws in _draw_sockets(h, dists, -(-_STATES // len(dists)), np.random.default_rng(0)):
        first = sum(x.removed == 0 for x in draws)
        kept = sum(np.bincount(x.parts, x.number, len(h.ages)) for x in draws)
        yield np.divide(first, len(draws)), np.divide(kept, len(draws))


def _expectations(h: Histories, dists: list[PartDistribution]) -> Iterator[Sequence[Floats]]:
    """For each distribution, yield two arrays of expectations over the unknown sockets.

    The first is the probability that each replacement removed a part that was present at the start
    of observation. The second is the expected number of each part still in service.
    """
    quick, streams = (exact_costs(h) <= _QUICK_COST) & (h.counts <= _QUICK_LENGTH), []
    for chosen, method in (quick, _summed), (~quick, _drawn):
        if len(own := np.flatnonzero(chosen)):
            streams.append((chosen, method(h.take(own), [dist.take(own) for dist in dists])))
    for _ in dists:
        first, kept = np.empty(len(h.times)), np.empty(len(h.ages))
        for chosen, stream in streams:
            first[chosen[h.owner]], kept[chosen[h.part_owner]] = next(stream)
        yield first, kept


def original_probabilities(h: Histories, dists: list[PartDistribution]) -> Floats:
    """Return the probability that each replacement removed a part that was installed at age 0."""
    late, total = h.entry[h.owner] > 0, np.zeros(len(h.times))
    first = FirstLives.of(h, h.owner[late], h.times[late], True) if late.any() else None
    for dist, (chances, _) in zip(dists, _expectations(h, dists), strict=True):
        if first:
            chances[late] *= first.ages_at_entry(dist)[1][:, -1]
        total += chances
    return np.clip(total / len(dists), 0, 1)


def parts_in_service(h: Histories, dists: list[PartDistribution]) -> pd.DataFrame:
    """Return the `expected` number of parts in each `history` that were `installed` at each age."""
    late, kept = np.flatnonzero(h.entry > 0), np.zeros(len(h.ages))
    first = FirstLives.of(h, late, h.end[late], False) if len(late) else None
    bands = np.zeros((2, len(late), len(_BANDS)))
    for dist, (_, number) in zip(dists, _expectations(h, dists), strict=True):
        kept += number
        if first:
            ages, chances = first.ages_at_entry(dist)
            chances *= number[h.unseen, None]
            bands += np.add.reduceat([chances, chances * ages], _BANDS, axis=-1)
    row, band = np.nonzero(bands[0] > 1e-9 * len(dists))
    number, total_age = bands[:, row, band]
    # The last band holds the original parts alone.
    before = np.maximum(h.entry[late[row]] - total_age / number, 0) * (band < len(_BANDS) - 1)
    parts = pd.DataFrame({"history": np.append(h.part_owner[~h.unseen], late[row])})
    parts["installed"] = np.append(h.installed[~h.unseen], before)
    parts["expected"] = np.append(kept[~h.unseen], number) / len(dists)
    return parts.groupby(["history", "installed"], as_index=False).sum()


def futures(
    fleet: Histories, draws: PartDistribution, horizons: Floats, new: Floats, rng: Generator
) -> Blocks:
    """See `EventLikelihood.futures`. Each starts from a draw of the parts now in service."""
    n, size = len(fleet.end), draws.values[-1].shape[-1]
    shipped = np.repeat(new[:, :-1], new[:, -1].astype(int) * fleet.sockets[0], axis=0)
    # Each copy of the fleet is a chain with a burn-in of its own, and takes a share of the draws.
    parts = int(fleet.sockets.sum() + len(fleet.times) + len(shipped))
    parts *= 1 + horizons.shape[1] // 100  # each part has a count for every horizon
    copies = max(min(size // (2 * _BURN_IN), _AT_ONCE // parts), 1)
    copy, system = np.divmod(np.arange(n * copies), n)
    h, newcomer = fleet.take(system), np.repeat(np.arange(copies), len(shipped))
    shape_group = (h.shape_group * copies + copy) * bool(draws.family.shapes)
    h = replace(h, cell=h.cell * copies + copy, shape_group=shape_group)

    def block(start: int) -> PartDistribution:
        values = (x[system % len(x), (start + copy) % size] for x in draws.values)
        return PartDistribution(draws.family, tuple(values))

    for dist, (lives,) in _draw_sockets(h, map(block, range(0, size, copies)), 1, rng):
        held = np.repeat(lives.parts, lives.number)
        owner, ages, unseen = h.part_owner[held], h.ages[held], h.unseen[held]
        ages[unseen] = draw_ages(dist, h, owner[unseen], ages[unseen], rng)
        ahead = np.vstack([horizons[system[owner]], np.tile(shipped, (copies, 1))])
        own = dist.take(np.append(owner, newcomer * n))
        counts = own.count_renewals(rng, np.pad(ages, (0, len(newcomer))), ahead)
        cells = np.append(owner + copy[owner], newcomer * (n + 1) + n)
        totals = ops.add_at(np.zeros((copies * (n + 1), horizons.shape[1])), cells, counts)
        yield totals.reshape(copies, n + 1, -1).transpose(1, 2, 0)
