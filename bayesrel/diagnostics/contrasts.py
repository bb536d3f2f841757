"""Contrasts within one fit: between groups, between components, and between earlier and later."""

from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.distributions.parameters import IDENTITY, LOG, Parameters
from bayesrel.results import bands
from bayesrel.results.fitted import Fitted
from bayesrel.results.parameter_function import ParameterFunction, layout_of
from bayesrel.results.quantity import Quantity, parts


class GroupContrasts(NamedTuple):
    """The difference between each group and the mean of the others, on a quantity's link scale.

    Attributes
    ----------
    log_ratios
        The contrasts and their intervals.
    level, side
        `level` is the probability of the intervals that test whether a group differs from the
        others. `side` is 1 for a better group, -1 for a worse one and 0 otherwise, or None if the
        method has no intervals.
    order
        The groups, from the worst to the best.
    worse
        The posterior probability that each is worse than the others, or NaN.
    """

    log_ratios: bands.Band
    level: float
    side: Ints | None
    order: Ints
    worse: Floats


def compare_groups(quantity: Quantity, prob: float, better: int) -> GroupContrasts:
    """The contrasts of a quantity by group. `better` is 1 if higher is better, and otherwise -1."""
    estimand, result = parts(quantity)

    def against_others(parameters: Parameters) -> Floats:
        values = estimand(parameters)
        return values - (values.sum(axis=0) - values) / (len(values) - 1)

    function = ParameterFunction("log ratio", IDENTITY, against_others, estimand.layout, "other")
    logs = bands.band(contrast := Quantity(function, result, set()), prob)
    count, worse = len(logs.centre), logs.centre * np.nan
    # Pooling shrinks chance differences. Without it, Bonferroni's correction guards against them.
    level = 1 - (1 - prob) / (1 if result.spec.pooled or count == 2 else count)
    _, lower, upper = bands.band(contrast, level)
    side = None if np.isnan(lower).all() else better * ((lower > 0).astype(int) - (upper < 0))
    if result.has_posterior:
        worse = np.mean(better * function(result.sample) < 0, axis=-1)
    order = np.argsort(better * np.nan_to_num(logs.centre), kind="stable")
    return GroupContrasts(logs, level, side, order, worse)


def probability_largest(quantity: Quantity, element: int) -> float:
    """The posterior probability that this element is the quantity's largest."""
    function, result = parts(quantity)
    return float(np.mean(function(result.sample).argmax(axis=0) == element))


def event_trend(fit: Fitted, start: float, end: float, prob: float) -> tuple[Floats, float]:
    """The ratio of the events expected in the later half of some ages to those in the earlier half.

    It returns the estimate with its limits, and the posterior probability that the ratio exceeds 1,
    or NaN. Under a Weibull with minimal repair, it exceeds 1 exactly where the shape does.
    """
    counts, result = parts(fit.expected_events(np.linspace(start, end, 3)))

    def log_ratio(parameters: Parameters) -> Floats:
        return np.diff(np.log(np.diff(counts.values(parameters), axis=0)), axis=0)

    ratio = ParameterFunction("ratio", LOG, log_ratio, layout_of("ratio", {}, {}), "other")
    rising = np.mean(ratio(result.sample) > 0) if result.has_posterior else np.nan
    return np.ravel(bands.band(Quantity(ratio, result, set()), prob)), float(rising)
