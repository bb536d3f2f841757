"""The search for further peaks.

Where most failures that name one component name another too, the likelihood has a second peak with
their lives exchanged. A climb finds one of the two by chance, and nothing there tells of the other.
"""

from collections.abc import Callable, Iterable

from bayesrel.engine.whitening import Peak
from bayesrel.laws.ops import Array
from bayesrel.models.guesses import exchanged
from bayesrel.models.spec import Spec

_MAX_CLIMBS = 60
_MAX_PEAKS = 8
# A peak this far below the best, in log density, counts for nothing.
_NEGLIGIBLE = 12.0


def confusable(spec: Spec) -> list[tuple[int, int]]:
    """The pairs of components whose lives can be exchanged, the worst first."""
    # Components that differ in nothing but their scales have one peak.
    own = {s.place("component") for s in spec.free if s.parameter not in ("scale", "masking")}
    pairs = [] if spec.pooled else spec.likelihood.confusable()
    return [pair for pair in pairs if own & set(pair)]


def explore(
    spec: Spec,
    found: Iterable[Peak | None],
    climb_from: Callable[[Array], Peak | None],
    free_at: Callable[[Array], Array] = lambda point: point,
) -> list[Peak]:
    """These peaks and those that exchanges lead to, each once, the highest first.

    `climb_from` takes a free vector, and `free_at` gives the free vector of a peak's point.
    """
    peaks: list[Peak] = []
    waiting: list[Peak] = []

    def add(candidates: Iterable[Peak | None]) -> None:
        for new in filter(None, candidates):
            if not any(peak.is_near(new) for peak in peaks):
                peaks.append(new)
                waiting.append(new)

    add(found)
    climbs, pairs = 0, confusable(spec)
    while pairs and waiting and climbs < _MAX_CLIMBS:
        waiting.sort(key=lambda peak: peak.value)
        if (source := waiting.pop()).value < max(peak.value for peak in peaks) - _NEGLIGIBLE:
            break
        here = spec.parameters(free_at(source.point))
        starts = [start for pair in pairs for start in exchanged(spec, here, pair)]
        add(map(climb_from, starts[: _MAX_CLIMBS - climbs]))
        climbs += len(starts)
    peaks.sort(key=lambda peak: -peak.value)
    return [peak for peak in peaks if peak.value >= peaks[0].value - _NEGLIGIBLE][:_MAX_PEAKS]


def why_several(spec: Spec) -> str:
    """What leaves room for several peaks, for a message."""
    if members := sorted({j for pair in confusable(spec) for j in pair}):
        names = ", ".join(repr(spec.components[j]) for j in members)
        return f"too few causes are known to say which life belongs to which of {names}"
    return "the data allow more than one account of their failures"
