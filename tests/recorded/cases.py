"""The fits whose answers are recorded: every factory, method and kind of distribution."""

import zlib

import numpy as np

import bayesrel as br

from ..pairs.cases import Case
from ..pairs.experiments import Experiment

#: Data, family, groups, stress, schedule, view and method, as `tests/pairs` defines them.
COMBINATIONS = """
suspensions, weibull, no groups, no stress, no schedule, as fitted, nuts
suspensions, threshold-weibull, no groups, no stress, no schedule, as fitted, mle
suspensions, mixture-weibull-weibull, no groups, no stress, no schedule, as fitted, mle
suspensions, weibull, pooled, heat, no schedule, new group, nuts
inspections, competing-weibull-weibull, no groups, no stress, no schedule, as fitted, lindley
inspections, lognormal, own shapes, heat and load, no schedule, at several, mle
late entry, defective-weibull, own scales, voltage, steps, mission, mle
cutoffs, loglogistic, no groups, heat, steps with a pause, duty cycle, lindley
withdrawals, weibull, no groups, no stress, no schedule, as fitted, bootstrap
masked, exponential, no groups, no stress, no schedule, as fitted, exact
masked, threshold-weibull, own scales, voltage, no schedule, at one stress, mle
masked, lomax, no groups, no stress, no schedule, as fitted, mle
renewals, weibull, no groups, no stress, no schedule, as fitted, mcem
renewals, gamma, own scales, heat, no schedule, at one stress, mle
repairs, weibull, own shapes, no stress, no schedule, as fitted, nuts
repairs, weibull, no groups, voltage, no schedule, at several, bootstrap
"""
PUMPS, CAPACITORS, ENGINES = map(br.example, ["pumps", "capacitors", "engines"])
HEAT = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
MIXED = {"bearing": "weibull", "impeller": "exponential", "seal": "lognormal"}
BELIEFS = {"shape": br.Prior.between(1, 4), "B10": br.Prior.between(1e3, 1e6)}
#: The arguments that `tests/pairs` leaves at their defaults.
EXAMPLES = {
    "shared shape": (lambda: br.models.masked_series(PUMPS, shared_shape=True), "nuts"),
    "mixed families": (lambda: br.models.masked_series(PUMPS, MIXED), "lindley"),
    "masking by cause": (lambda: br.models.masked_series(PUMPS, masking="by_cause"), "nuts"),
    "given priors": (lambda: br.models.accelerated(CAPACITORS, *HEAT, priors=BELIEFS), "nuts"),
    "fixed B10": (lambda: br.models.accelerated(CAPACITORS, *HEAT, priors={"B10": 3e4}), "mle"),
    "exact sum": (lambda: br.models.superposed_renewal(ENGINES, 6, marginalize="exact"), "nuts"),
    "propagation": (lambda: br.models.superposed_renewal(ENGINES, 16, marginalize="bp"), "mle"),
    "swapping": (lambda: br.models.superposed_renewal(ENGINES, 6, marginalize="swap"), "nuts"),
}
NAMES = [*COMBINATIONS.strip().splitlines(), *EXAMPLES]
DRAWS, CHAINS, RESAMPLES = 200, 2, 40


def fitted(name):
    """A new fit of a case, in the case's view."""
    if name in EXAMPLES:
        build, method = EXAMPLES[name]
        return br.fit(build(), method, 1, DRAWS, CHAINS, progress=False)
    case = Case(*name.split(", "))
    experiment = Experiment(case, np.random.default_rng(zlib.crc32(name.encode())))
    draws = RESAMPLES if case.method == "bootstrap" else DRAWS
    fit = br.fit(experiment.model(), case.method, 1, draws, CHAINS, progress=False)
    return experiment.viewed(fit, None)[0]
