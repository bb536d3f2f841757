"""The simulator of maintenance logs."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.data import FleetData, limits
from bayesrel.distributions.base import Family
from bayesrel.distributions.composite import get_distribution
from bayesrel.distributions.series import SeriesSystem
from bayesrel.errors import DataError, ModelError
from bayesrel.predictors.links import StressLink
from bayesrel.simulate import arguments
from bayesrel.simulate.arguments import Grouping, Seed, Spread, Values, whole, within
from bayesrel.simulate.masking import some
from bayesrel.simulate.population import Population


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
    """The log of n systems, whose parts are renewed as they fail, or which are only patched.

    Parameters
    ----------
    n
        The number of systems; with groups or levels, in each.
    sockets
        The number of like parts in a system. The data have a column "sockets". Without it, the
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
    if not isinstance(get_distribution(family), Family):
        raise ModelError(
            f"A log takes one of the six plain families, not {get_distribution(family)}."
        )
    dist = {
        "family": family,
        "scale": scale,
        "shape": shape,
        "stress": stress,
        "use": use,
        "slope": slope,
    }
    plan = {
        "n": n,
        "sockets": sockets,
        "end": end,
        "end_sd": end_sd,
        "entry": entry,
        "overhauls": overhauls,
    }
    rng = arguments.generator(seed)
    units = Population.of(rng, dist, plan, groups, spread, by, levels)
    if units.truth.components:
        raise ModelError(f"This simulator has one kind of part, and one scale. Got {scale!r}.")
    cells = list(units.draw(partial(_watch, rng), lists=["entry", "overhauls"]))
    log = _Log(*map(np.concatenate, zip(*cells, strict=True)))
    limits.check_limit(len(log.times), limits.MAX_FLEET_REPLACEMENTS, "replacements", "The fleet")
    if ((log.sockets > 0) != (sockets is not None)).any():
        raise ModelError("Either every group has sockets, or none has: give sockets= for all.")
    if within("positions", positions, 0, 1) and sockets is None:
        raise DataError("Minimal repair has no positions to write down. Give sockets=...")
    known = some(rng, np.arange(len(log.times)), positions) if positions else np.arange(0)
    labels, socket = np.unique(log.socket[known] + 1), np.full(len(log.times), -1)
    socket[known] = np.searchsorted(labels, log.socket[known] + 1)
    factory = "minimal_repair" if sockets is None else "superposed_renewal"
    extra = units.columns([len(cell.end) for cell in cells], factory=factory)
    names = arguments.numbered("s", len(log.end))
    extra.index = names
    if sockets is not None:
        extra.insert(0, "sockets", log.sockets)
    shown = {"n": n, "sockets": sockets, "end": np.asarray(end, float), "end_sd": end_sd}
    return FleetData(
        systems=tuple(names),
        end=log.end,
        entry=log.entry,
        times=log.times,
        offsets=np.cumsum([0, *log.events]),
        overhauls=log.overhauls,
        overhaul_offsets=np.cumsum([0, *log.overhauled]),
        socket=socket,
        positions=tuple(labels.tolist()),
        extra=extra,
        source=arguments.source("fleet" if sockets else "fleet under minimal repair", **shown),
    )


class _Log(NamedTuple):
    """The first five have one value a system, and the rest run through the systems in turn."""

    entry: NDArray[np.float64]
    end: NDArray[np.float64]
    sockets: NDArray[np.int64]
    events: NDArray[np.int64]
    overhauled: NDArray[np.int64]
    times: NDArray[np.float64]
    socket: NDArray[np.int64]
    overhauls: NDArray[np.float64]


def _watch(
    rng: np.random.Generator,
    series: SeriesSystem,
    n: Any,
    sockets: Any,
    end: Any,
    end_sd: Any,
    entry: Any,
    overhauls: Any,
) -> _Log:
    n = whole("n", n)
    sockets = 0 if sockets is None else whole("sockets", sockets, most=limits.MAX_SOCKETS)
    limits.check_limit(n * sockets, limits.MAX_FLEET_REPLACEMENTS, "sockets", "This fleet")
    entry, end = _window(rng, n, entry, end, end_sd)
    planned = np.unique([within("overhauls", x, 0, np.inf) for x in np.ravel(overhauls).tolist()])
    done = (planned > entry[:, None]) & (planned < end[:, None])
    # Between overhauls a system is a new one: each such spell is drawn from age 0.
    owner, step = np.nonzero(np.column_stack([np.ones(n, dtype=bool), done]))
    start = np.append(0.0, planned)[step]
    stop = np.where(np.diff(owner, append=n) > 0, end[owner], np.roll(start, -1))
    spell, socket, age = _events(rng, series, stop - start, sockets)
    system, time = owner[spell], np.minimum(start[spell] + age, stop[spell])
    order = np.lexsort((time, system))
    order = order[time[order] > entry[system[order]]]
    counts = np.full(n, sockets), np.bincount(system[order], minlength=n), done.sum(axis=1)
    return _Log(entry, end, *counts, time[order], socket[order], start[step > 0])


def _window(rng: np.random.Generator, n: int, entry: Any, end: Any, sd: Any) -> tuple[Any, Any]:
    """Each system's age when its records begin, and when they end."""
    end = within("end", end, 0, 1e300, above=True)
    given = arguments.one_each("entry", entry, arguments.numbered("system ", n))
    entry = np.array([within("entry", x, 0, np.inf) for x in given])
    if entry.max() >= end:
        raise DataError(f"entry must be below end, {end:g}: both are ages. Got {entry.max():g}.")
    spread = (within("end_sd", sd, 0, end - entry.max()) / (end - entry)) ** 2
    if not spread.max() > 1e-30:
        return entry, np.full(n, end)
    return entry, entry + (end - entry) * rng.gamma(1 / spread, spread)


@np.errstate(over="ignore")
def _events(
    rng: np.random.Generator, series: SeriesSystem, lengths: Any, sockets: int
) -> list[Any]:
    """The spell, socket and age of each event, in spells of these lengths that start from new."""
    width, counts = sockets or 1, np.zeros(len(lengths), dtype=np.int64)
    slot = np.arange(len(lengths) * width)
    # What adds up is the parts' lives; or under minimal repair, the cumulative hazard.
    total, found = np.zeros(len(slot)), []
    while len(slot):
        gained = rng.exponential(size=len(slot))
        total = total + (np.exp(series.log_age(np.log(gained))[0]) if sockets else gained)
        age = total if sockets else np.exp(series.log_age(np.log(total))[0])
        inside = age <= lengths[slot // width]
        slot, total = slot[inside], total[inside]
        found.append((*np.divmod(slot, width), age[inside]))
        counts += np.bincount(slot // width, minlength=len(counts))
        limits.check_limit(counts.max(), limits.MAX_REPLACEMENTS, "replacements", "A system")
        limits.check_limit(counts.sum(), limits.MAX_FLEET_REPLACEMENTS, "replacements", "The fleet")
    return list(map(np.concatenate, zip(*found, strict=True)))
