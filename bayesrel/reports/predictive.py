"""Predictive checks: what was seen, beside what the fitted model would have produced."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesrel.data import FleetData
from bayesrel.fleets.part_law import PartLaw
from bayesrel.laws import ops
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.life import log_age
from bayesrel.likelihoods.records import Records
from bayesrel.models.fleet import FleetLikelihood
from bayesrel.reports import fit_values, wording
from bayesrel.results.fit import Fit

#: More stress levels than this were observed, not planned, and are not shown one by one.
MAX_LEVELS = 8
_BANDS, _FAILURES_A_BAND = 6, 3
_REPLICATES, _WORK = 4000, 2_000_000


@dataclass(frozen=True)
class Check:
    """Some observed numbers, and their replicates under the fit: numbers by replicates."""

    places: list[str] | Array
    observed: Array
    replicates: Array

    def table(self, prob: float) -> pd.DataFrame:
        """The observed numbers, their predictive range, and a two-sided predictive p-value."""
        levels, seen = [(1 - prob) / 2, 0.5, (1 + prob) / 2], self.observed[:, None]
        lower, median, upper = np.quantile(self.replicates, levels, axis=1, method="inverted_cdf")
        tail = np.minimum(
            (self.replicates <= seen + 1e-9).mean(axis=1),
            (self.replicates >= seen - 1e-9).mean(axis=1),
        )
        columns = {"observed": self.observed, "lower": lower, "median": median, "upper": upper}
        return pd.DataFrame({**columns, "p": np.minimum(2 * tail, 1)}, self.places)


def failures_by_age(fit: Fit) -> Check:
    """Failures in bands of age, within each stress level.

    Under any independent censoring or late entry, a band's count has the mean and variance of a
    Poisson count whose mean is the hazard that its units were exposed to. So the check needs no
    model of why units were suspended.
    """
    records, names = fit_values.life_likelihood(fit).records, fit_values.spec_of(fit).stresses.names
    levels: Array = np.unique(records.stress, axis=1).T if names else []
    groups = {"": records}
    if 1 < len(levels) <= MAX_LEVELS:
        groups = {
            wording.condition(dict(zip(names, level, strict=True))): records.take(
                (level == records.stress.T).all(axis=1)
            )
            for level in levels
        }
    most = int(np.clip(_WORK // (len(records.units) * len(records.candidates)), 5, 400))
    places, seen, exposed, units = [], [], [], []
    for name, group in groups.items():
        edges = _edges(group, min(_BANDS, MAX_LEVELS // len(groups)))
        spans = [f"{wording.plain(a, 4)} to {wording.plain(b, 4)}" for a, b in pairwise(edges)]
        places += [f"{name}\n{span}".strip() for span in spans]
        units += [[group.units.sum()]] * len(spans)
        failures, exposure = _accumulated(fit, group, edges, most)
        seen.append(np.diff(failures, axis=0, prepend=0).mean(axis=1))
        exposed.append(np.diff(exposure, axis=0, prepend=0))
    means = np.clip(np.nan_to_num(np.vstack(exposed)), 0, 1e15)
    means = np.tile(means, -(-_REPLICATES // means.shape[1]))
    predicted = np.minimum(np.random.default_rng(0).poisson(means), np.array(units, dtype=np.int64))
    return Check(places, np.concatenate(seen), predicted)


def _edges(records: Records, most: int) -> Array:
    """From 0 to the oldest age, cut at failures so that the bands hold about as many each."""
    ages, units = records.upper[records.failed], records.units[records.failed]
    bands = int(np.clip(units.sum() // _FAILURES_A_BAND, 1, most))
    levels = np.arange(1, bands) / bands
    cuts: Array = (
        np.quantile(ages, levels, weights=units, method="inverted_cdf") if bands > 1 else []
    )
    return np.append(0, np.unique([*cuts, records.last_seen.max()]))


@np.errstate(all="ignore")
def _accumulated(fit: Fit, records: Records, edges: Array, most: int) -> tuple[Array, Array]:
    """Failures and exposure up to each edge but the first: edges by draws."""
    series = fit_values.life_likelihood(fit).series_of(records, fit_values.plausible(fit, most))

    def cumhaz(ages: Array) -> Array:
        return ops.exp(series.hazards(log_age(ages)[:, None])[0]).sum(axis=0)

    entry, lower, upper = map(cumhaz, (records.entry, records.lower, records.last_seen))
    # On the scale of H, a failure within an interval is an exponential cut off at its width.
    width, failures, exposure = upper - lower, [], []
    for edge in edges[1:]:
        reached = np.clip(cumhaz(np.array([edge])), entry, upper)
        into = np.maximum(reached - lower, 0)
        ended = (records.upper <= edge)[:, None]
        share = np.where(width > 0, np.expm1(-into) / np.expm1(-width), ended)
        within = np.where(width > 0, share - into / np.expm1(width), 0)
        failures.append(records.units @ share)
        exposure.append(records.units @ (np.minimum(reached, lower) - entry + within))
    return np.array(failures), np.array(exposure)


def mean_cumulative(end: Array, times: Array, ages: Array) -> Array:
    """Nelson's estimate at some ages: each replacement counts 1 over the systems then watched."""
    watched = len(end) - np.searchsorted(np.sort(end), times)
    return np.bincount(np.searchsorted(ages, times), 1 / watched, len(ages) + 1).cumsum()[:-1]


def replacements_by_age(fit: Fit, ages: Array) -> Check:
    """The mean cumulative function, and that of simulated fleets watched for as long."""
    likelihood, rng = fit_values.spec_of(fit).likelihood, np.random.default_rng(0)
    assert isinstance(likelihood, FleetLikelihood)
    data: FleetData = likelihood.data
    ends = np.repeat(data.end, likelihood.histories.sockets)
    size = int(np.clip(_WORK // (len(ends) + data.n_replacements), 100, 1000))
    draws = fit_values.plausible(fit, size)
    # A vague posterior can imagine endless renewals. Past this many, a curve is off the chart.
    most = 50 + 10 * int((np.diff(data.offsets) / likelihood.histories.sockets).max())
    curves = []
    for i in range(size):
        law = likelihood.law(draws.take(i % draws.shape.shape[-1]))
        curves.append(mean_cumulative(data.end, _renewal_ages(law, ends, most, rng), ages))
    return Check(ages, mean_cumulative(data.end, data.times, ages), np.transpose(curves))


@np.errstate(all="ignore")
def _renewal_ages(law: PartLaw, ends: Array, most: int, rng: np.random.Generator) -> Array:
    """The system's age at every renewal of some new sockets, each watched until its end."""
    shape, log_scale = np.array(law.shape.item()), law.log_scale.item()
    clock = np.zeros(len(ends))
    found: list[Array] = []
    while len(ends) and len(found) < most:
        spent = np.log(rng.exponential(size=len(ends)))
        due = spent <= law.family.hazards(log_age(ends - clock) - log_scale, shape)[0]
        ends = ends[due]
        lives = ops.exp(log_scale + law.family.log_time(spent[due], shape))
        clock = np.minimum(clock[due] + lives, ends)
        found.append(clock)
    return np.concatenate(found)
