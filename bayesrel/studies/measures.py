"""How well each method did, and how well the study knows it.

The Monte Carlo errors are those of a mean of independent replicates, with the delta method for
the RMSE.
"""

import numpy as np
import xarray as xr

from bayesrel.studies.tally import Tally

_MEASURES = (
    "average",
    "bias",
    "variance",
    "mse",
    "rmse",
    "mae",
    "rab",
    "coverage",
    "width",
    "score",
)
_COUNTS = ("used", "failed", "doubted", "interval_failed", "warned", "diverged", "reason")
_RAW = ("true", "estimate", "lower", "upper", "rank", "seconds")
#: A scenario's settings become coordinates, so they can't have these names.
RESERVED = {
    *("scenario", "estimator", "quantity", "loss", "replicate", "seed"),
    *("truth", "doubt", "warning", "divergence", *_COUNTS, *_RAW),
    *(name + suffix for name in _MEASURES for suffix in ("", "_mcse")),
}


def _mean(terms: xr.DataArray, valid: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean over the valid replicates, and its standard error. No other NaN is skipped."""
    count = valid.sum("replicate")
    mean = terms.where(valid, 0.0).sum("replicate", skipna=False) / count
    squares = ((terms - mean) ** 2).where(valid, 0.0).sum("replicate", skipna=False)
    return mean, (squares / (count * (count - 1))) ** 0.5


def interval_score(
    lower: xr.DataArray, upper: xr.DataArray, true: xr.DataArray, prob: float
) -> xr.DataArray:
    """The width, plus 2 / (1 - prob) times any miss. No bluff in either direction lowers it."""
    miss = (lower - true).clip(min=0) + (true - upper).clip(min=0)
    return upper - lower + 2 / (1 - prob) * miss


@np.errstate(all="ignore")
def summarize(tally: Tally, raw: bool) -> xr.Dataset:
    """The study's table."""
    answers, prob = tally.answers(), tally.definition["prob"]
    estimate, true, lower, upper = (answers[x] for x in ("estimate", "true", "lower", "upper"))
    has_estimate, has_interval = estimate.notnull(), lower.notnull() & upper.notnull()
    error, used = estimate - true, has_estimate.sum("replicate")
    low, high, target = (x.where(~tally.positive, np.log(x)) for x in (lower, upper, true))
    measures = {"average": _mean(estimate, has_estimate), "bias": _mean(error, has_estimate)}
    measures |= {
        "variance": _mean((error - measures["bias"][0]) ** 2 * used / (used - 1), has_estimate),
        "mse": _mean(error**2, has_estimate),
        "mae": _mean(abs(error), has_estimate),
        "rab": _mean(abs(error / true), has_estimate),
        "coverage": _mean(1.0 * ((lower <= true) & (true <= upper)), has_interval),
        "width": _mean(upper - lower, has_interval),
        "score": _mean(interval_score(low, high, target, prob), has_interval),
    }
    mse, mse_error = measures["mse"]
    measures["rmse"] = mse**0.5, (mse_error / (2 * mse**0.5)).where(mse_error != 0, 0.0)
    estimate_due, interval_due = tally.expected()
    table = {"truth": _mean(true, true.notnull())[0]}
    for name in _MEASURES:
        table[name], table[f"{name}_mcse"] = measures[name]
    table |= {
        "used": used,
        "failed": (~has_estimate & estimate_due).sum("replicate"),
        "doubted": answers["doubt"].count("replicate"),
        "interval_failed": (~has_interval & interval_due).sum("replicate"),
        "warned": (answers["warning"] == 1).sum("replicate"),
        "diverged": (answers["divergence"] == 1).sum("replicate"),
        "reason": tally.reasons(),
    }
    result = xr.Dataset(table | {name: answers[name] for name in _RAW if raw})
    settings = {name: tally.definition[name] for name in ("prob", "draws", "chains", "seed")}
    return result.assign_attrs(replicates=answers.sizes["replicate"], **settings)
