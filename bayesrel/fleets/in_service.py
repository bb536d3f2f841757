"""What a fleet's owner asks of a fit: which parts are original, how old, and how many to stock."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.fleets.histories import Floats, Histories
from bayesrel.fleets.part_law import PartLaw
from bayesrel.fleets.sampling.labels import Labels, Lives
from bayesrel.fleets.sums.plan import exact_costs
from bayesrel.fleets.sums.program import log_sums, program
from bayesrel.models.fleet import FleetLikelihood
from bayesrel.results.evidence import Evidence
from bayesrel.results.forecast import Forecast, from_counts
from bayesrel.results.plug_in import PlugIn
from bayesrel.results.sampled import Sampled

_LAWS = 500  # posterior draws that a probability is averaged over
_STATES = 2500  # draws of the sockets, which give a probability to about 0.01
_BURN_IN = 50  # updates
_SWEEPS = 4  # in an update: enough to forget the last draw of the parameters
# Within these, summing a system's histories is about as quick as drawing them.
_QUICK_COST, _QUICK_LENGTH = 1e5, 100


def _likelihood(evidence: Evidence) -> FleetLikelihood:
    likelihood = evidence.spec.likelihood
    assert isinstance(likelihood, FleetLikelihood)
    return likelihood


def _laws(evidence: Evidence, most: int | None = None) -> list[PartLaw]:
    """A part's law at posterior draws, or at the estimate of a method that has no posterior."""
    if not isinstance(evidence, Sampled | PlugIn):
        raise evidence.lacks("values to weigh the sockets by", "'nuts' or 'mle'")
    values = evidence.sample if isinstance(evidence, Sampled) else evidence.point
    size = values.shape.shape[-1]
    chosen = np.linspace(0, size - 1, min(size, most or size)).round().astype(int)
    return [_likelihood(evidence).law(values.take(i)) for i in chosen]


def _sockets(
    histories: Histories, laws: list[PartLaw], each: int, rng: np.random.Generator
) -> Iterator[Lives]:
    """Draws of the sockets, `each` of them under each law in turn."""
    labels = Labels(histories, rng)
    for _ in labels.walk(laws[0], _BURN_IN, _SWEEPS):
        pass
    for law in laws:
        for _ in labels.walk(law, each, _SWEEPS):
            yield labels.lives


def _summed(h: Histories, laws: list[PartLaw]) -> tuple[Floats, Floats]:
    layout, log_lives = program(h, np.ones(len(h.end), dtype=bool)), np.log(h.lives)
    original, kept = np.zeros(len(h.times)), np.zeros(len(h.ages))
    for law in laws:
        log_f, log_r = law(log_lives, h.log_ages)
        _, ended, in_service = log_sums(log_f[0], log_r[0], *layout)
        original += ended[h.rows[:-1]]
        kept += in_service
    return original / len(laws), kept / len(laws)


def _drawn(h: Histories, laws: list[PartLaw]) -> tuple[Floats, Floats]:
    each = -(-_STATES // len(laws))
    original, kept = np.zeros(len(h.times)), np.zeros(len(h.ages))
    # The seed is fixed so that one fit always gives one answer.
    for lives in _sockets(h, laws, each, np.random.default_rng(0)):
        original += lives.removed == 0
        kept[lives.parts] += lives.number
    return original / (each * len(laws)), kept / (each * len(laws))


def _chances(evidence: Evidence) -> tuple[Floats, Floats]:
    """P(each replacement took out an original), and the expected number of each part left."""
    h, laws = _likelihood(evidence).histories, _laws(evidence, _LAWS)
    quick = (exact_costs(h) <= _QUICK_COST) & (h.counts <= _QUICK_LENGTH)
    original, kept = np.empty(len(h.times)), np.empty(len(h.ages))
    for chosen, method in ((quick, _summed), (~quick, _drawn)):
        if chosen.any():
            found = method(h.take(np.flatnonzero(chosen)), laws)
            original[chosen[h.system]], kept[chosen[h.part_system]] = found
    return np.clip(original, 0, 1), kept


def original_probabilities(evidence: Evidence) -> xr.DataArray:
    """P(an original part came out), along `replacement`, with its `system` and `time`."""
    likelihood = _likelihood(evidence)
    h, names = likelihood.histories, np.array(likelihood.labels)
    coords = {
        "replacement": np.arange(len(h.times)),
        "system": ("replacement", names[h.system]),
        "time": ("replacement", h.times.copy()),
    }
    return xr.DataArray(_chances(evidence)[0], coords, "replacement", "original")


def ages_in_service(evidence: Evidence) -> pd.DataFrame:
    """A row for each age that a system's parts may have, and the number expected of that age."""
    likelihood = _likelihood(evidence)
    h, names = likelihood.histories, np.array(likelihood.labels)
    parts = pd.DataFrame(
        {
            "system": names[h.part_system],
            "installed": h.installed,
            "age": h.ages,
            "expected": _chances(evidence)[1],
        }
    )
    return parts.groupby(["system", "installed", "age"], sort=False, as_index=False).sum()


def forecast(evidence: Sampled, horizon: float, rng: np.random.Generator) -> Forecast:
    """One simulated future for each posterior draw, from a draw of the parts now in service."""
    likelihood, laws = _likelihood(evidence), _laws(evidence)
    h, counts = likelihood.histories, []
    for law, lives in zip(laws, _sockets(h, laws, 1, rng), strict=True):
        parts = np.repeat(lives.parts, lives.number.astype(int))
        renewals = law.renewals(rng, h.log_ages[parts], np.full(len(parts), horizon))
        counts.append(np.bincount(h.part_system[parts], renewals))
    # A vague posterior can imagine more replacements than an integer holds.
    whole = np.minimum(np.transpose(counts), 1e12).astype(np.int64)
    return from_counts(evidence, whole, {"system": list(likelihood.labels)}, horizon)
