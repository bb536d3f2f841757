"""The search for further peaks.

Where most failures that name one component name another too, the likelihood has a second peak with
their lives exchanged. A climb finds one of the two by chance, and nothing there tells of the other.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from bayesrel.engine.whitening import Peak
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.interface import Parameters
from bayesrel.likelihoods.life import LifeLikelihood
from bayesrel.models.spec import Spec

_MAX_CLIMBS = 60
_MAX_PEAKS = 8
# A peak this far below the best, in log density, counts for nothing.
_NEGLIGIBLE = 12.0


def confusable(spec: Spec) -> list[tuple[int, int]]:
    """The pairs of components that are candidates together more often than apart, worst first."""
    if not isinstance(spec.likelihood, LifeLikelihood) or len(spec.families) < 2:
        return []
    # Components that differ in nothing but their scales have one peak.
    own = {s.components[0] for s in spec.free if s.parameter != "scale" and len(s.components) == 1}
    sets, units = spec.likelihood.records.candidate_sets()
    together = (sets.T * units) @ sets
    lead = 3 * together - np.add.outer(np.diag(together), np.diag(together))
    pairs = [pair for pair in combinations(range(len(lead)), 2) if own & set(pair)]
    return sorted((pair for pair in pairs if lead[pair] > 0), key=lambda pair: -lead[pair])


def _exchanges(spec: Spec, free: Array, pair: tuple[int, int]) -> Iterator[Array]:
    """Free vectors near which the peak with this pair exchanged should lie."""
    order = np.arange(len(spec.families))
    order[list(pair)] = pair[::-1]
    shape, log_scale, slope = spec.parameters(free)
    yield spec.free_vector(Parameters(shape[order], log_scale[order], slope[order]))
    if spec.families[pair[0]] != spec.families[pair[1]]:  # a shape means something else in each
        for shapes in ((0.4, 0.4), (0.4, 3.0), (3.0, 0.4), (3.0, 3.0)):
            shape[list(pair)] = shapes
            yield spec.first_guess(shape)


def explore(
    spec: Spec,
    first: Peak,
    climb_from: Callable[[Array], Peak | None],
    free_at: Callable[[Array], Array] = lambda point: point,
) -> list[Peak]:
    """The peaks that exchanges lead to, the highest first.

    `climb_from` takes a free vector, and `free_at` gives the free vector of a peak's point.
    """
    peaks, waiting, climbs, pairs = [first], [first], 0, confusable(spec)
    while pairs and waiting and climbs < _MAX_CLIMBS:
        waiting.sort(key=lambda peak: peak.value)
        if (source := waiting.pop()).value < max(peak.value for peak in peaks) - _NEGLIGIBLE:
            break
        free = free_at(source.point)
        starts = [start for pair in pairs for start in _exchanges(spec, free, pair)]
        for found in filter(None, map(climb_from, starts[: _MAX_CLIMBS - climbs])):
            if not any(peak.is_near(found) for peak in peaks):
                peaks.append(found)
                waiting.append(found)
        climbs += len(starts)
    peaks.sort(key=lambda peak: -peak.value)
    return [peak for peak in peaks if peak.value >= peaks[0].value - _NEGLIGIBLE][:_MAX_PEAKS]


def confused_names(spec: Spec) -> str:
    """The components that the data may confuse, for a message."""
    members = sorted({j for pair in confusable(spec) for j in pair})
    return ", ".join(repr(spec.components[j]) for j in members)
