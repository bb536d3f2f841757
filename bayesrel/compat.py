"""What differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1. No other module asks."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph.op import Op

with warnings.catch_warnings():
    # ArviZ 0.23 announces its next major version on import, and we support both.
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

_ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1


class DifferentiableOp(Op):
    """An Op whose subclasses define `pullback`, which PyTensor 2 knows as `L_op`."""

    if not hasattr(Op, "pullback"):

        def L_op(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
            return self.pullback(inputs, outputs, grads)


def observed_variables(model: Any) -> list[Any]:
    """A model's observed variables, each once.

    PyMC 5's `sample_posterior_predictive` adds them to the model's own list again, after which its
    density counts the data twice. This mends that list.
    """
    listed = model.observed_RVs
    for i in reversed(range(len(listed))):
        if listed.index(listed[i]) < i:
            del listed[i]  # PyMC's kind of list refuses assignment
    return listed


def make_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """The installed ArviZ's container: a DataTree, or an InferenceData."""
    return xr.DataTree.from_dict(dict(groups)) if _ARVIZ_1 else az.InferenceData(**groups)


def group(idata: Any, name: str) -> xr.Dataset:
    """One group of either container."""
    return idata[name].to_dataset() if _ARVIZ_1 else idata[name]


def smooth_weights(log_weights: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]:
    """Pareto-smoothed, normalized log weights, and the k of their tail."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if _ARVIZ_1:
            from arviz_stats.base import array_stats

            try:
                # This version takes log-likelihoods, which are the weights' reciprocals.
                smoothed, k = array_stats.psislw(-log_weights)
            except ValueError:  # the largest weights are all equal, or too few to fit
                smoothed, k = log_weights - np.logaddexp.reduce(log_weights), np.inf
        else:
            smoothed, k = az.psislw(log_weights.copy())
    # A tail that can't be fitted is harmless where the weights are all but equal.
    return smoothed, 0.0 if np.ptp(log_weights) < 1e-6 else float(np.nan_to_num(k, nan=np.inf))


def chain_diagnostics(draws: NDArray[np.float64]) -> tuple[float, float, float]:
    """R-hat, bulk ESS and tail ESS of one variable's draws, chains by draws."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        # One chain can still be compared with itself, half against half.
        split = draws if len(draws) > 1 else draws[0, : draws.size // 2 * 2].reshape(2, -1)
        tail = az.ess(draws, method="tail", prob=(0.05, 0.95))
        return float(az.rhat(split)), float(az.ess(draws, method="bulk")), float(tail)


def hdi(draws: NDArray[np.float64], prob: float) -> NDArray[np.float64]:
    """The shortest interval that holds `prob` of a flat sample."""
    with np.errstate(invalid="ignore"):
        return np.asarray(az.hdi(draws, prob=prob) if _ARVIZ_1 else az.hdi(draws, hdi_prob=prob))
