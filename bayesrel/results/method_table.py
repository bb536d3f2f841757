"""Some quantities by several methods and losses, in one table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrel.errors import EstimateError, ModelError
from bayesrel.results.fitted import Fitted
from bayesrel.results.losses import Loss, SquaredError
from bayesrel.results.quantity import Quantity, check_loss, parts
from bayesrel.results.tables import beyond

Questions = Mapping[str, Callable[[Any], Quantity]]
_MEAN = (SquaredError(),)


def checked(quantities: Questions) -> Questions:
    """The quantities, if they are functions by name."""
    if not isinstance(quantities, Mapping) or not all(map(callable, quantities.values())):
        raise ModelError("quantities must be like {'B10': lambda fit: fit.quantile(0.1)}.")
    return quantities


def tabulate(
    fits: Mapping[str, Fitted | Exception],
    quantities: Questions,
    losses: Sequence[Loss] = _MEAN,
    *,
    far: bool = False,
) -> pd.DataFrame:
    """The table of `compare_methods`, from each method's fit, or the error that stopped it.

    With `far`, an answer beyond the data has a note too.
    """
    checked(quantities)
    done = {method: fit for method, fit in fits.items() if isinstance(fit, Fitted)}
    if not done:
        raise next(error for error in fits.values() if isinstance(error, Exception))
    rows = {}
    for name, ask in quantities.items():
        asked = {method: ask(fit) for method, fit in done.items()}
        estimand = parts(next(iter(asked.values())))[0]
        labels = [name + label.removeprefix(estimand.name) for label in estimand.labels]
        cells = {
            (str(loss), method): list(
                _cells(asked.get(method, fits[method]), loss, len(labels), far)
            )
            for loss in map(check_loss, [losses] if isinstance(losses, Loss) else losses)
            for method in fits
        }
        for i, label in enumerate(labels):
            for (loss, method), column in cells.items():
                reference = cells.get((loss, "exact" if "exact" in done else "nuts"))
                distance = column[i]["estimate"] - reference[i]["estimate"] if reference else np.nan
                rows[label, loss, method] = {**column[i], "distance": distance}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["quantity", "loss", "method"])
    return table.reindex(columns=["estimate", "distance", "mcse", "lower", "upper", "note"])


def _cells(quantity: Any, loss: Loss, size: int, far: bool) -> Iterator[dict[str, Any]]:
    try:
        if isinstance(quantity, Exception):
            raise quantity
        estimand, result = parts(quantity)
        answer = result.estimate(estimand, loss)
    except (EstimateError, ModelError) as error:
        yield from [{"estimate": np.nan, "note": str(error)}] * size
        return
    try:
        limits = result.limits(estimand, np.array([0.025, 0.975]), "equal-tailed")
    except ModelError:
        limits = np.full((size, 2), np.nan)
    reasons = answer.doubts | answer.refusals
    reasons = beyond(estimand, result) | reasons if far else reasons
    for i in range(size):
        refused, reason = i in answer.refusals, reasons.get(i, "")
        yield {
            "estimate": np.nan if refused else answer.values[i],
            "mcse": np.nan if refused or answer.mcse is None else answer.mcse[i],
            "lower": limits[i, 0],
            "upper": limits[i, 1],
            "note": reason[:1].upper() + reason[1:],
        }
