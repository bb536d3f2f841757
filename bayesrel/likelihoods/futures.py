"""Simulated futures of the units that life data show to be still running."""

from typing import Any

import numpy as np

from bayesrel.errors import ModelError
from bayesrel.laws import ops
from bayesrel.laws.integrals import log_causes_within
from bayesrel.laws.ops import Array, log_age
from bayesrel.laws.parameters import Parameters
from bayesrel.likelihoods.design import Design
from bayesrel.likelihoods.interface import Outlook
from bayesrel.likelihoods.records import Records


def first_failures(
    design: Design,
    rows: Records,
    data: Any,
    draws: Parameters,
    outlook: Outlook,
    rng: np.random.Generator,
) -> tuple[Array, dict[str, list[Any]]]:
    """Failures among the suspended units, each at its own age and stress: see `Likelihood`."""
    if rows.failed.all():
        raise ModelError("No unit is still running: the data have no suspensions to forecast for.")
    (horizon,) = outlook.horizons
    running = rows.take(~rows.failed).merged()
    counts = [_failures(design, running, draws.take(i), horizon, rng) for i in range(draws.size)]
    coords = {dim: design.coords[dim] for dim in ("component", "group") if dim in design.coords}
    return np.stack(counts, axis=-1)[..., None, :], coords


@np.errstate(all="ignore")
def _failures(
    design: Design, running: Records, values: Parameters, horizon: float, rng: np.random.Generator
) -> Array:
    """One simulated future: components by groups, how many of the units each fails."""
    series = design.series(values, design.conditions(running.stress, running.group))
    gained = ops.exp(series.log_gained(log_age(running.lower), log_age(running.lower + horizon)))
    chance = -np.expm1(-np.nan_to_num(gained.sum(axis=0), nan=np.inf)) * (horizon > 0)
    failed = rng.binomial(running.units.astype(np.int64), np.clip(chance, 0, 1))
    hit, count = running.take(failed > 0), len(design.laws)
    by_cause = np.repeat(failed[failed > 0, None], count, axis=1)
    if count > 1 and failed.any():
        series = design.series(values, design.conditions(hit.stress, hit.group))
        ends = log_age(hit.lower), log_age(hit.lower + horizon)
        shares = log_causes_within(series, *ends, np.zeros((count, 1)))
        by_cause = rng.multinomial(failed[failed > 0], np.exp(shares - ops.logsumexp(shares)).T)
    totals = np.zeros((len(design.coords.get("group", [0])), count), dtype=np.int64)
    np.add.at(totals, np.zeros(len(by_cause), int) if hit.group is None else hit.group, by_cause)
    return totals.T
