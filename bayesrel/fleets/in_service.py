"""What a fleet's owner asks of a fit: which parts are original, how old, and how many to stock."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrel.fleets.histories import Floats, Histories
from bayesrel.fleets.part_law import PartLaw
from bayesrel.fleets.sampling.labels import Labels, Lives
from bayesrel.fleets.sums.plan import exact_costs
from bayesrel.fleets.sums.program import log_sums, program

_STATES = 2500  # draws of the sockets, which give a probability to about 0.01
_BURN_IN = 50  # updates
_SWEEPS = 4  # in an update: enough to forget the last draw of the parameters
# Within these, summing a system's histories is about as quick as drawing them.
_QUICK_COST, _QUICK_LENGTH = 1e5, 100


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


def _chances(h: Histories, laws: list[PartLaw]) -> tuple[Floats, Floats]:
    """P(each replacement took out an original), and the expected number of each part left."""
    quick = (exact_costs(h) <= _QUICK_COST) & (h.counts <= _QUICK_LENGTH)
    original, kept = np.empty(len(h.times)), np.empty(len(h.ages))
    for chosen, method in ((quick, _summed), (~quick, _drawn)):
        if chosen.any():
            found = method(h.take(np.flatnonzero(chosen)), laws)
            original[chosen[h.system]], kept[chosen[h.part_system]] = found
    return np.clip(original, 0, 1), kept


def original_probabilities(h: Histories, names: Any, laws: list[PartLaw]) -> xr.DataArray:
    """P(an original part came out), along `replacement`, with its `system` and `time`."""
    coords = {
        "replacement": np.arange(len(h.times)),
        "system": ("replacement", names[h.system]),
        "time": ("replacement", h.times.copy()),
    }
    return xr.DataArray(_chances(h, laws)[0], coords, "replacement", "original")


def ages_in_service(h: Histories, names: Any, laws: list[PartLaw]) -> pd.DataFrame:
    """A row for each age that a system's parts may have, and the number expected of that age."""
    parts = pd.DataFrame(
        {
            "system": names[h.part_system],
            "installed": h.installed,
            "age": h.ages,
            "expected": _chances(h, laws)[1],
        }
    )
    return parts.groupby(["system", "installed", "age"], sort=False, as_index=False).sum()


def forecast(h: Histories, laws: list[PartLaw], horizon: float, rng: np.random.Generator) -> Any:
    """One simulated future for each posterior draw, from a draw of the parts now in service."""
    counts = []
    for law, lives in zip(laws, _sockets(h, laws, 1, rng), strict=True):
        parts = np.repeat(lives.parts, lives.number.astype(int))
        renewals = law.renewals(rng, h.log_ages[parts], np.full(len(parts), horizon))
        counts.append(np.bincount(h.part_system[parts], renewals))
    # A vague posterior can imagine more replacements than an integer holds.
    return np.minimum(np.transpose(counts), 1e12).astype(np.int64)
