"""The simulator of maintenance logs, under renewal of parts or minimal repair."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.data import FleetData
from bayesrel.data.limits import MAX_FLEET_REPLACEMENTS, MAX_REPLACEMENTS, MAX_SOCKETS, check_limit
from bayesrel.distributions.base import Family
from bayesrel.distributions.composite import get_distribution
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import DataError, ModelError
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.predictors.links import StressLink
from bayesrel.simulate import arguments
from bayesrel.simulate.arguments import Grouping, Seed, Spread, Values, whole, within
from bayesrel.simulate.experiment import Experiment
from bayesrel.simulate.masking import random_share


def fleet(
    n: int | Sequence[int],
    *,
    sockets: int | None = None,
    end: float,
    scale: float,
    shape: float | None = None,
    family: str = "weibull",
    end_sd: float = 0.0,
    entry: float | Sequence[float] = 0.0,
    overhauls: float | Sequence[float] = (),
    positions: float = 0.0,
    levels: Mapping[str, Sequence[float]] | None = None,
    stress: Mapping[str, StressLink | str] | None = None,
    use: Mapping[str, float] | None = None,
    slope: Values | None = None,
    groups: Grouping = None,
    spread: Spread = None,
    by: str | None = None,
    seed: Seed = None,
) -> FleetData:
    """The log of n systems, whose failed parts are renewed, or which get minimal repairs.

    Parameters
    ----------
    n
        The number of systems; with groups or levels, in each.
    sockets
        The number of identical parts in a system. The data have a column "sockets". Without it, the
        repair is minimal: it leaves the system as old as it was.
    end, end_sd
        The mean and standard deviation of the age at which a system's records end, which is its
        entry plus a gamma variable.
    scale, shape, family
        One part's life; under minimal repair, the system's life up to its first event.
    entry
        The age at which records begin: one for all, or one for each of the n systems.
    overhauls
        Ages at which a system is made new, if its records cover them.
    positions
        The share of replacements whose socket is written down.
    levels, stress, use, slope
        As in `accelerated`.
    groups, spread, by, seed
        As in `lifetime`.

    Examples
    --------
    >>> br.simulate.fleet(10, sockets=4, end=8, shape=4, scale=7.7, seed=1).n_systems
    10
    >>> br.simulate.fleet(2, sockets=4, entry=6, end=9, shape=3, scale=5, seed=1).entry
    array([6., 6.])
    """
    if not isinstance(dist := get_distribution(family), Family):
        raise ModelError(f"A log takes one of the six plain families, not {dist}.")
    plan = {"n": n, "sockets": sockets, "end": end, "end_sd": end_sd}
    experiment = Experiment(locals(), plan | {"entry": entry, "overhauls": overhauls})
    experiment.require_one_scale(scale)
    factory = "minimal_repair" if sockets is None else "superposed_renewal"
    arrays, extra = experiment.run(_observe, factory=factory)
    entries, ends, parts, n_events, n_overhauls, times, socket, overhaul_ages = arrays
    check_limit(len(times), MAX_FLEET_REPLACEMENTS, "replacements", "The fleet")
    if ((parts > 0) != (sockets is not None)).any():
        raise ModelError("Either every group has sockets, or none has: give sockets= for all.")
    labels, codes = np.arange(0), np.full(len(times), -1)
    if within("positions", positions, 0, 1):
        if sockets is None:
            raise DataError("Minimal repair has no positions to write down. Give sockets=...")
        known = random_share(experiment.rng, np.arange(len(times)), positions)
        labels, codes[known] = np.unique(socket[known] + 1, return_inverse=True)
    extra.index = arguments.numbered("s", len(ends))
    if sockets is not None:
        extra.insert(0, "sockets", parts)
    what = "fleet" if sockets else "fleet under minimal repair"
    return FleetData(
        systems=tuple(extra.index),
        end=ends,
        entry=entries,
        times=times,
        offsets=np.cumsum([0, *n_events]),
        overhauls=overhaul_ages,
        overhaul_offsets=np.cumsum([0, *n_overhauls]),
        socket=codes,
        positions=tuple(labels.tolist()),
        extra=extra,
        source=arguments.source(what, **plan | {"end": np.asarray(end, float)}),
    )


def _observe(
    rng: np.random.Generator, series: SeriesSystem, n: int, sockets: int | None, **plan: Any
) -> tuple[Floats, Floats, Ints, Ints, Ints, Floats, Ints, Floats]:
    """Simulate the logs of n systems that have one life distribution.

    The first five arrays have one value a system: its entry, its end, and its numbers of sockets,
    events and overhauls. The others run through the systems in turn: the events' ages, their
    sockets, and the overhauls' ages.
    """
    n = whole("n", n)
    sockets = 0 if sockets is None else whole("sockets", sockets, most=MAX_SOCKETS)
    check_limit(n * sockets, MAX_FLEET_REPLACEMENTS, "sockets", "This fleet")
    entry, end = _window(rng, n, plan["entry"], plan["end"], plan["end_sd"])
    overhauls = np.ravel(plan["overhauls"]).tolist()
    planned = np.unique([within("overhauls", age, 0, np.inf) for age in overhauls])
    done = (planned > entry[:, None]) & (planned < end[:, None])
    # An overhaul makes a system new, so each period between overhauls is drawn from age 0.
    owner, step = np.nonzero(np.column_stack([np.ones(n, dtype=bool), done]))
    start = np.append(0.0, planned)[step]
    stop = np.where(np.diff(owner, append=n) > 0, end[owner], np.roll(start, -1))
    period, socket, age = _events(rng, series, stop - start, sockets)
    system, time = owner[period], np.minimum(start[period] + age, stop[period])
    order = np.lexsort((time, system))
    order = order[time[order] > entry[system[order]]]
    counts = np.full(n, sockets), np.bincount(system[order], minlength=n), done.sum(axis=1)
    return entry, end, *counts, time[order], socket[order], start[step > 0]


def _window(rng: np.random.Generator, n: int, entry: Any, end: float, sd: float) -> list[Floats]:
    """Each system's age when its records begin, and when they end."""
    end = within("end", end, 0, 1e300, above=True)
    given = arguments.one_each("entry", entry, arguments.numbered("system ", n))
    entry = np.array([within("entry", x, 0, np.inf) for x in given])
    if entry.max() >= end:
        raise DataError(f"entry must be below end, {end:g}: both are ages. Got {entry.max():g}.")
    spread = (within("end_sd", sd, 0, end - entry.max()) / (end - entry)) ** 2
    if not spread.max() > 1e-30:
        return [entry, np.full(n, end)]
    return [entry, entry + (end - entry) * rng.gamma(1 / spread, spread)]


@np.errstate(all="ignore")
def _events(rng: np.random.Generator, series: SeriesSystem, lengths: Floats, sockets: int) -> list:
    """The period, socket and age of each event, in periods of these lengths that start from new."""
    part, width, counts = PartDistribution.of(series), sockets or 1, np.zeros(len(lengths), int)
    ends = np.repeat(lengths, width)
    found = [(counts[:0], counts[:0], ends[:0])]
    for slots, ages in part.event_rounds(rng, np.zeros_like(ends), ends, renews=sockets > 0):
        found.append((slots // width, slots % width, ages))
        counts += np.bincount(slots // width, minlength=len(counts))
        check_limit(counts.max(), MAX_REPLACEMENTS, "replacements", "A system")
        check_limit(counts.sum(), MAX_FLEET_REPLACEMENTS, "replacements", "The fleet")
    return [np.concatenate(arrays) for arrays in zip(*found, strict=True)]
