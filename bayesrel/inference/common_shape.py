"""Test an accelerated model's main assumption: that stress leaves the shape alone."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy.linalg import block_diag
from scipy.special import chdtrc

from bayesrel.data import LifeData
from bayesrel.errors import EstimateError, ModelError
from bayesrel.inference.methods import run
from bayesrel.inference.mle import ascend
from bayesrel.inference.objective import LogLikelihood
from bayesrel.inference.request import Request
from bayesrel.laws.ops import Array
from bayesrel.likelihoods.records import group_numbers
from bayesrel.models.build import describe
from bayesrel.models.factories import lifetime, masked_series
from bayesrel.models.spec import Spec
from bayesrel.results import tables
from bayesrel.results.fit import Fit, outcome_of


@dataclass(frozen=True, repr=False)
class ShapeCheck:
    """A likelihood-ratio test of one shape for all stress levels against one for each.

    Attributes
    ----------
    levels
        Each level's own MLE of the shape, with a 95% interval. A level that has none says so in
        `note`, and is left out of the test.
    statistic, df, p_value
        Twice the gain in log-likelihood, and its chi-square test. Every level has its own scale
        on both sides, so a wrong stress link can't be mistaken for a changing shape.
    """

    levels: pd.DataFrame
    statistic: float
    df: int
    p_value: float

    @property
    def verdict(self) -> str:
        """The result in words."""
        test = f"chi-square {self.statistic:.2f} on {self.df} df, p = {self.p_value:.3f}"
        if self.p_value >= 0.05:
            return f"The data are consistent with a common shape ({test})."
        return (
            f"The shape seems to change with stress ({test}). Another failure mechanism may act "
            "at some level: don't extrapolate from it."
        )

    def __repr__(self) -> str:
        return f"{self.verdict}\n{tables.as_text(self.levels)}"

    def _repr_html_(self) -> str:
        return tables.as_html(self.verdict, self.levels)


def check_common_shape(model: pm.Model) -> ShapeCheck:
    """Fit each stress level on its own, and test whether one shape serves them all.

    The test is by maximum likelihood, so priors play no part. With only a few failures a level,
    it rejects somewhat too often.

    Examples
    --------
    >>> stress, use = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
    >>> br.check_common_shape(br.models.accelerated(br.example("capacitors"), stress, use)).df
    2
    """
    spec = describe(model)
    if not spec.stresses.links or "shape" not in spec.parameter_names:
        raise ModelError("check_common_shape needs a model with stresses and a shape.")
    stress = spec.stresses.read(spec.data)
    groups = group_numbers(stress, stress.shape[1])
    fitted, frames = [], []
    for first in sorted(np.unique(groups, return_index=True)[1], key=lambda i: tuple(stress[:, i])):
        level = ", ".join(
            f"{n} = {s:g}" for n, s in zip(spec.stresses.names, stress[:, first], strict=True)
        )
        own = _level_model(spec, groups == groups[first])
        try:
            fit = run(own, "mle")
        except EstimateError:
            frame = pd.DataFrame({"note": "Too few failures for an MLE."}, index=["shape"])
        else:
            fitted.append((own, fit))
            frame = fit.parameter("shape").summary()
        frame.insert(0, "failures", describe(own).data.n_failures)
        frames.append(frame.rename(index=lambda label, level=level: f"{label} at {level}"))
    if len(fitted) < 2:
        raise EstimateError(
            "Fewer than two stress levels have enough failures for a fit of their own."
        )
    shapes = sum(slot.parameter == "shape" for slot in describe(fitted[0][0]).free)
    gain = sum(fit.loglik for _, fit in fitted) - _common_loglik(fitted, shapes)
    statistic, df = max(2 * gain, 0.0), shapes * (len(fitted) - 1)
    levels = pd.concat(frames)[["failures", "estimate", "lower", "upper", "note"]]
    return ShapeCheck(levels, statistic, df, float(chdtrc(df, statistic)))


def _level_model(spec: Spec, rows: Array) -> pm.Model:
    data: LifeData = spec.data
    names = ("lower", "upper", "count", "removed", "entry", "candidates", "extra")
    part = replace(data, **{name: getattr(data, name)[rows] for name in names})
    if not spec.components:
        return lifetime(part, spec.families[0].name)
    families = {name: f.name for name, f in zip(spec.components, spec.families, strict=True)}
    return masked_series(part, families, shared_shape=spec.shared_shape)


def _common_loglik(fitted: list[tuple[pm.Model, Fit]], shapes: int) -> float:
    """The maximum with the shapes, which come first in each free vector, tied across levels."""
    objectives = [LogLikelihood(Request(describe(m), m, "mle", 0)).of() for m, _ in fitted]
    evidence: list[Any] = [outcome_of(fit).evidence for _, fit in fitted]
    bests = np.array([each.best for each in evidence])

    def total(free: Array) -> tuple[float, Array]:
        answers = [f(x) for f, x in zip(objectives, free.reshape(bests.shape), strict=True)]
        return sum(value for value, _ in answers), np.concatenate([slope for _, slope in answers])

    unit = np.eye(bests.shape[1])
    tied = np.hstack(
        [np.vstack([unit[:, :shapes]] * len(bests)), block_diag(*[unit[:, shapes:]] * len(bests))]
    )
    bests[:, :shapes] = np.median(bests[:, :shapes], axis=0)
    summit = ascend(total, bests.ravel(), tied)
    if not summit.reached:
        raise EstimateError("The model with a common shape has no MLE to test against.")
    return summit.value
