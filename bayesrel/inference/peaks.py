"""The search for further peaks.

Where most failures that name one component name another too, the likelihood has a second peak with
their lives exchanged. A climb finds one of the two by chance, and nothing there tells of the other.
"""

from collections.abc import Callable, Iterable

import numpy as np

from bayesrel.arrays import Array
from bayesrel.backend.whitening import Peak
from bayesrel.models.guesses import exchanged
from bayesrel.models.spec import ModelSpec

#: A pair of components, and the one group in which their lives are exchanged, or None for all.
Exchange = tuple[tuple[int, int], int | None]

# The most climbs, and the most climbs times parameters.
_MAX_CLIMBS, _MAX_WORK = 100, 4000
#: Enough for two components that can be exchanged in each of four groups.
MAX_PEAKS = 16
# A peak this far below the best, in log density, counts for nothing.
_NEGLIGIBLE = 12.0
#: A peak within this of the best has more than about 1% of its density.
CLOSE = 4.6


def exchanges(spec: ModelSpec) -> list[Exchange]:
    """The exchanges that may lead to another peak: those in all groups first, the worst first."""
    # Components that differ in nothing but their scales have one peak.
    own = {
        slot.place("component")
        for slot in spec.free
        if not slot.parameter.startswith(("scale", "masking"))
    }
    found: list[Exchange] = [(pair, None) for pair in spec.likelihood.summary.lives.confusable()]
    if len(spec.distributions) > 1 and any(
        name != "scale" and {"component", "group"} <= set(declared.dims)
        for name, declared in spec.declared.items()
    ):
        records = spec.likelihood.lives
        for group in range(len(spec.coords["group"])):
            part = records.take(records.group == group)
            pairs = part.confusable()
            found += [(pair, group) for pair in pairs]
    return [exchange for exchange in found if own & set(exchange[0])]


def explore(
    spec: ModelSpec,
    found: Iterable[Peak | None],
    climb_from: Callable[[Array], Peak | None],
    free_at: Callable[[Array], Array] = lambda point: point,
) -> tuple[list[Peak], bool]:
    """These peaks and those that exchanges lead to, each once, the highest first; and whether
    they are all that matter.

    `climb_from` takes a free vector, and `free_at` gives the free vector of a peak's point.
    """
    peaks: list[Peak] = []
    waiting: list[Peak] = []

    def add(new: Peak | None) -> Peak | None:
        if new and not any(peak.is_near(new) for peak in peaks):
            peaks.append(new)
            waiting.append(new)
        return new

    for peak in found:
        add(peak)
    if not peaks:
        return [], False
    climbs, moves = 0, exchanges(spec)
    most = min(_MAX_CLIMBS, max(8, _MAX_WORK // max(len(peaks[0].point), 1)))
    if any(group is not None for _, group in moves):
        highest = max(peaks, key=lambda peak: peak.value)
        improved(spec, moves, highest, lambda start: add(climb_from(start)), free_at)
    while moves and waiting and climbs < most:
        waiting.sort(key=lambda peak: peak.value)
        if (source := waiting.pop()).value < max(peak.value for peak in peaks) - _NEGLIGIBLE:
            break
        here = spec.parameters(free_at(source.point))
        starts = [start for move in moves for start in exchanged(spec, here, *move)]
        for start in starts[: most - climbs]:
            add(climb_from(start))
        climbs += len(starts)
    peaks.sort(key=lambda peak: -peak.value)
    left = peaks[MAX_PEAKS:] + (waiting if climbs >= most else [])
    complete = all(peak.value < peaks[0].value - CLOSE for peak in left)
    return [x for x in peaks if x.value >= peaks[0].value - _NEGLIGIBLE][:MAX_PEAKS], complete


def improved(
    spec: ModelSpec,
    moves: list[Exchange],
    peak: Peak,
    climb_from: Callable[[Array], Peak | None],
    free_at: Callable[[Array], Array] = lambda point: point,
) -> Peak:
    """Try each exchange in turn, and keep it if it leads higher.

    Groups that share nothing have a peak for each combination of theirs. This finds the highest.
    """
    for move in moves:
        starts = exchanged(spec, spec.parameters(free_at(peak.point)), *move)
        peak = max(filter(None, [peak, *map(climb_from, starts)]), key=lambda x: x.value)
    return peak


def has_rival(spec: ModelSpec, free: Array) -> bool:
    """Whether some exchange leaves the likelihood nearly as high: a test that needs no climb."""
    here = spec.parameters(free)
    starts = [exchanged(spec, here, *move)[0] for move in exchanges(spec)]
    if not starts:
        return False
    heights = spec.likelihood.condensed().totals(spec.parameters(np.transpose([free, *starts])))
    return bool((heights[1:] > heights[0] - CLOSE).any())


def why_several(spec: ModelSpec) -> str:
    """What leaves room for several peaks, for a message."""
    if members := sorted({j for pair, _ in exchanges(spec) for j in pair}):
        names = ", ".join(repr(spec.components[j]) for j in members)
        return f"too few causes are known to say which life belongs to which of {names}"
    return "the data allow more than one account of their failures"
