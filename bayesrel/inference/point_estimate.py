"""Answers from one best value of the parameters: plug-in, Wald and bootstrap."""

from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.models.spec import ModelSpec
from bayesrel.results.losses import Linex, Loss
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import Answer, InferenceResult, flagged


class PointEstimate(InferenceResult):
    """A point estimate of the free vector, and nothing of its uncertainty."""

    method, label, kind = "point", "Point estimate", "point"

    def __init__(self, spec: ModelSpec, best: Array) -> None:
        super().__init__(spec)
        self.best = best
        self.point = spec.parameters(best[:, None])

    @property
    def stored(self) -> dict[str, Any]:
        return {"best": self.best}

    def estimate(self, estimand: ParameterFunction, loss: Loss) -> Answer:
        if isinstance(loss, Linex):
            raise self.lacks(
                "posterior to take a LINEX estimate from", "'nuts', 'exact' or 'lindley'"
            )
        values = estimand.values(self.point)[:, 0]
        # A hazard may rightly be infinite at age 0, but an infinite life is no estimate.
        infinite = np.isnan(values) | (
            np.isinf(values) & (estimand.is_life or bool(estimand.sources))
        )
        reason = f"it is infinite at the fitted parameters{self.why_infinite(estimand)}."
        return Answer(values, None, flagged(infinite, reason))
