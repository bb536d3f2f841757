"""Plots on Matplotlib. Each draws on `ax`, or on a new figure, and returns the axes.

A line of small print under each says what is drawn.
"""

from bayesrel.reports.plots.causes import cause_probabilities, relative_risk
from bayesrel.reports.plots.checks import predictive_check, prior_posterior
from bayesrel.reports.plots.comparisons import coverage, linex, methods
from bayesrel.reports.plots.curves import hazard, reliability
from bayesrel.reports.plots.decisions import cost_rate, returns
from bayesrel.reports.plots.groups import forest
from bayesrel.reports.plots.logs import events, mean_cumulative
from bayesrel.reports.plots.probability_paper import probability
from bayesrel.reports.plots.stress import life_stress

__all__ = [
    "cause_probabilities",
    "cost_rate",
    "coverage",
    "events",
    "forest",
    "hazard",
    "life_stress",
    "linex",
    "mean_cumulative",
    "methods",
    "predictive_check",
    "prior_posterior",
    "probability",
    "relative_risk",
    "reliability",
    "returns",
]
