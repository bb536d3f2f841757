"""The methods side by side."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bayesrel.errors import EstimateError, ModelError, warn
from bayesrel.inference.methods import METHODS, run
from bayesrel.models.build import describe
from bayesrel.results.fit import Fit
from bayesrel.results.losses import Loss, SquaredError
from bayesrel.results.quantity import Quantity, check_loss, parts

Questions = Mapping[str, Callable[[Fit], Quantity]]

_MEAN = (SquaredError(),)


def compare_methods(
    model: pm.Model,
    quantities: Questions | None = None,
    methods: Sequence[str] | None = None,
    losses: Sequence[Loss] = _MEAN,
    seed: int | None = None,
    draws: int = 1000,
    progress: bool = True,
) -> pd.DataFrame:
    """One table of some quantities by every method and loss.

    Parameters
    ----------
    model
        From a factory in `br.models`.
    quantities
        By name, functions that take a fit and give a `Quantity`. By default, the parameters.
    methods
        By default "nuts", "lindley" and "mle", and "exact" where it applies.
    losses
        The losses to estimate under.
    seed, draws, progress
        As in `fit`.

    Returns
    -------
    pandas.DataFrame
        Indexed by quantity, loss and method: `estimate`, its `mcse`, the 95% `lower` and `upper`,
        and its `distance` from the exact estimate, or failing that from that of NUTS. Where a
        method has no answer, the row is empty and `note` says why.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 340, 560, 800, 910]}))
    >>> table = br.compare_methods(
    ...     br.models.lifetime(data, family="exponential"),
    ...     {"R(100)": lambda fit: fit.reliability(100)},
    ...     methods=["exact", "mle"],
    ... )
    >>> table["distance"].round(3).tolist()
    [0.0, 0.026]
    """
    spec = describe(model)
    chosen = ["exact", "nuts", "lindley", "mle"] if methods is None else list(methods)
    if not chosen or not set(chosen) <= set(METHODS):
        raise ModelError(f"methods must be a list from {', '.join(METHODS)}. Got {methods!r}.")
    fits: dict[str, Fit | Exception] = {}
    for method in chosen:
        try:
            fits[method] = run(model, method, seed, draws, progress=progress)
        except (EstimateError, ModelError) as error:
            if methods is not None or method != "exact":
                fits[method] = error
    done = [fit for fit in fits.values() if isinstance(fit, Fit)]
    for message in dict.fromkeys(message for fit in done for message in fit.warnings):
        warn(message)
    if quantities is None:
        quantities = {name: lambda fit, n=name: fit.parameter(n) for name in spec.parameter_names}  # type: ignore[misc]
    return tabulate(fits, quantities, losses)


def tabulate(
    fits: Mapping[str, Fit | Exception], quantities: Questions, losses: Sequence[Loss] = _MEAN
) -> pd.DataFrame:
    """The table of `compare_methods`, from each method's fit, or the error that stopped it."""
    if not isinstance(quantities, Mapping) or not all(map(callable, quantities.values())):
        raise ModelError("quantities must be like {'B10': lambda fit: fit.quantile(0.1)}.")
    done = {method: fit for method, fit in fits.items() if isinstance(fit, Fit)}
    if not done:
        raise next(error for error in fits.values() if isinstance(error, Exception))
    rows = {}
    for name, ask in quantities.items():
        asked = {method: ask(fit) for method, fit in done.items()}
        formula = parts(next(iter(asked.values())))[0]
        labels = [name + label.removeprefix(formula.name) for label in formula.labels]
        cells = {
            (str(loss), method): list(_cells(asked.get(method, fits[method]), loss, len(labels)))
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


def _cells(quantity: Any, loss: Loss, size: int) -> Iterator[dict[str, Any]]:
    try:
        if isinstance(quantity, Exception):
            raise quantity
        formula, evidence = parts(quantity)
        answer = evidence.estimate(formula, loss)
    except (EstimateError, ModelError) as error:
        yield from [{"estimate": np.nan, "note": str(error)}] * size
        return
    try:
        limits = evidence.limits(formula, np.array([0.025, 0.975]), "equal-tailed")
    except ModelError:
        limits = np.full((size, 2), np.nan)
    for i in range(size):
        refused, reason = i in answer.refusals, (answer.doubts | answer.refusals).get(i, "")
        yield {
            "estimate": np.nan if refused else answer.values[i],
            "mcse": np.nan if refused or answer.mcse is None else answer.mcse[i],
            "lower": limits[i, 0],
            "upper": limits[i, 1],
            "note": reason[:1].upper() + reason[1:],
        }
