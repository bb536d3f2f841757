"""Predictive checks: what was seen, beside what the fitted model would have produced."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.records import Records, examples
from bayesrel.predictors.design import Design
from bayesrel.wording import plain

#: More stress levels than this were observed, not planned, and are not shown one by one.
MAX_LEVELS = 8
_BANDS, _FAILURES_A_BAND = 6, 3
_REPLICATES, _WORK = 4000, 100_000
# Where there are many more ages than this, those that lie close together share one hazard.
_BINS = 4096


@dataclass(frozen=True)
class PredictiveCheck:
    """Some observed numbers of `what`, and their replicates: numbers by replicates."""

    places: list[str] | Array
    observed: Array
    replicates: Array
    what: str = "failures"

    @property
    def p_values(self) -> Array:
        """For each number, the two-sided chance of one as far out."""
        seen = self.observed[:, None]
        tails = (self.replicates <= seen + 1e-9), (self.replicates >= seen - 1e-9)
        return np.minimum(2 * np.mean(tails, axis=-1).min(axis=0), 1)

    def table(self, prob: float) -> pd.DataFrame:
        """The observed numbers, their predictive range, and their `p_values`."""
        levels = [(1 - prob) / 2, 0.5, (1 + prob) / 2]
        lower, median, upper = np.quantile(self.replicates, levels, axis=1, method="inverted_cdf")
        columns = {"observed": self.observed, "lower": lower, "median": median, "upper": upper}
        return pd.DataFrame({**columns, "p": self.p_values}, self.places)


def failures_by_age(design: Design, records: Records, draws: Parameters) -> PredictiveCheck:
    """Failures in bands of age, within each stress level.

    Under any independent censoring or late entry, a band's count has the mean and variance of a
    Poisson count whose mean is the hazard that its units were exposed to. So the check needs no
    model of why units were suspended.
    """
    parts = {"": records}
    if 0 < records.levels.max() < MAX_LEVELS:
        first = sorted(examples(records.levels), key=lambda i: tuple(records.stress[:, i]))
        parts = {
            design.stresses.describe(records.stress[:, i]): records.take(
                records.levels == records.levels[i]
            )
            for i in first
        }
    binned = {name: _binned(part) for name, part in parts.items()}
    size = sum((binned[name] or part).candidates.size for name, part in parts.items())
    draws = draws.thinned(int(np.clip(_WORK // size, 5, 100)))
    places, seen, exposed, units = [], [], [], []
    for name, part in parts.items():
        edges = _edges(part, min(_BANDS, MAX_LEVELS // len(parts)))
        places += [f"{name}\n{plain(a, 4)} to {plain(b, 4)}".strip() for a, b in pairwise(edges)]
        units += [[part.units.sum()]] * (len(edges) - 1)
        failures, exposure = _totals(design, binned[name] or part, edges[1:], draws)
        if binned[name]:
            failed = np.flatnonzero(part.failed)
            ages, counts = part.upper[failed], part.units[failed]
            failures = np.array([[np.einsum("i,i", counts, ages <= edge)] for edge in edges[1:]])
        seen.append(np.diff(failures, axis=0, prepend=0).mean(axis=1))
        exposed.append(np.diff(exposure, axis=0, prepend=0))
    means = np.clip(np.nan_to_num(np.vstack(exposed)), 0, 1e15)
    means = np.tile(means, -(-_REPLICATES // means.shape[1]))
    predicted = np.minimum(np.random.default_rng(0).poisson(means), np.array(units, dtype=np.int64))
    return PredictiveCheck(places, np.concatenate(seen), predicted)


def _totals(design: Design, records: Records, edges: Array, draws: Parameters) -> Array:
    """`accumulated` for all the units together, a block of records at a time."""
    step = max(_WORK // (draws.size * len(records.candidates)), 1)
    blocks = (records.take(slice(i, i + step)) for i in range(0, len(records.units), step))
    return sum(np.tensordot(accumulated(design, x, edges, draws), x.units, (2, 0)) for x in blocks)


def _binned(records: Records) -> Records | None:
    """Far fewer suspensions with the same exposure in any band of age; or None.

    Each stands at the mean age of a narrow bin. Late entries are binned too, with negative units.
    """
    if len(records.units) < 10 * _BINS or records.cutoff is not None or records.bracketed.any():
        return None
    cells = records.cells
    if len(records.units) < 10 * _BINS * (cells.max() + 1):
        return None
    parts, first = [], examples(cells) if cells.any() else np.zeros(1, np.intp)
    for ages, sign in ((records.lower, 1), (records.entry, -1)):
        if not (oldest := ages.max()) > 0:
            continue
        youngest = max(ages.min(where=ages > 0, initial=oldest) / oldest, 1e-30)
        logs = np.log(np.maximum(ages / oldest, youngest, dtype=np.float32))
        bins = (logs * ((_BINS - 1) / min(logs.min(), -1e-6))).astype(np.intp) + _BINS * cells
        units = np.bincount(bins, records.units * (ages > 0))
        used = np.flatnonzero(units)
        means = np.bincount(bins, records.units * ages)[used] / units[used]
        like = replace(records.take(first[used // _BINS]), entry=0 * means)
        parts.append(like.surviving(means, sign * units[used]))
    return parts[0].joined(*parts[1:])


def _edges(records: Records, most: int) -> Array:
    """From 0 to the oldest age, cut at failures so that the bands hold about as many each."""
    failed = np.flatnonzero(records.failed)
    ages, units, oldest = records.upper[failed], records.units[failed], records.last_seen.max()
    bands = int(np.clip(round(units.sum()) // _FAILURES_A_BAND, 1, most))
    levels = np.arange(1, bands) / bands
    some = slice(None, None, 1 + len(ages) // (4 * _BINS))  # enough to place a few cuts
    cuts: Array = []
    if bands > 1:
        cuts = np.quantile(ages[some], levels, weights=units[some], method="inverted_cdf")
    # Failures that are tied were rounded to that age, and so stand for some time after it too.
    exact, later = records.lower[failed] == ages, np.append(ages, oldest)
    for i, cut in enumerate(cuts):
        if units[exact & (ages == cut)].sum() > 1 and cut < later[-1]:
            cuts[i] = (cut + later[later > cut].min()) / 2
    return np.append(0, np.unique([*cuts, oldest]))


@np.errstate(all="ignore")
def accumulated(design: Design, records: Records, edges: Array, draws: Parameters) -> Array:
    """One unit's failures, and then its exposure, up to each edge: edges by records by draws."""
    series = design.series(draws, design.conditions(records.stress, records.group))

    def cumhaz(ages: Array) -> Array:
        return ops.exp(series.hazards(ops.log_age(ages)[:, None])[0]).sum(axis=0)

    entry, last = cumhaz(records.entry), cumhaz(records.last_seen)
    cut = None
    if records.cutoff is not None:  # a unit with no cutoff may never fail, as a defective shows
        cut = cumhaz(np.minimum(records.cutoff, 1e300))
        cut = np.where(np.isinf(records.cutoff)[:, None], np.inf, cut)

    def own(total: Array) -> Array:
        """A unit that is sure to fail by its cutoff has a hazard that grows without limit there."""
        if cut is None:
            return total
        left = np.expm1(total - cut) / np.expm1(entry - cut)
        return total - np.log(np.maximum(np.nan_to_num(left, nan=1.0), 1e-5))

    lower = own(cumhaz(records.lower) if records.bracketed.any() else last)
    # On the scale of H, a failure within an interval is an exponential cut off at its width.
    width, failures, exposure = own(last) - lower, [], []
    for edge in edges:
        reached = own(np.clip(cumhaz(np.array([edge])), entry, last))
        into = np.maximum(reached - lower, 0)
        share = np.broadcast_to((records.upper <= edge)[:, None], width.shape)
        within: Array = 0.0
        if width.any():
            share = np.where(width > 0, np.expm1(-into) / np.expm1(-width), share)
            within = np.where(width > 0, share - np.nan_to_num(into / np.expm1(width)), 0)
        failures.append(share)
        exposure.append(np.minimum(reached, lower) - entry + within)
    return np.array([failures, exposure])
