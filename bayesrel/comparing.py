"""`compare_methods` and `compare_families`, which make several fits and tabulate them."""

from collections.abc import Mapping, Sequence
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm

from bayesrel.diagnostics.comparison import compare
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.composite import get_distribution
from bayesrel.errors import BayesrelWarning, EstimateError, ModelError, ignore_warnings, warn
from bayesrel.fitting import Fit, run
from bayesrel.inference.methods import METHODS, checked_size
from bayesrel.models.build import describe
from bayesrel.models.factories import factory_for, usual_families
from bayesrel.results.fitted import result_of
from bayesrel.results.losses import AbsoluteError, Loss
from bayesrel.results.method_table import MEAN, Questions, checked, tabulate
from bayesrel.results.quantity import Quantity


def compare_methods(
    model: pm.Model,
    quantities: Questions | None = None,
    methods: Sequence[str] | None = None,
    losses: Sequence[Loss] = MEAN,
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
    checked_size(chosen, draws, 4)
    fits: dict[str, Fit | Exception] = {}
    for method in chosen:
        try:
            fits[method] = run(model, method, seed, draws, progress=progress)
        except (EstimateError, ModelError) as error:
            if methods is not None or not METHODS[method].is_exact:
                fits[method] = error
    done = [fit for fit in fits.values() if isinstance(fit, Fit)]
    for message in dict.fromkeys(message for fit in done for message in fit.warnings):
        warn(message)
    if quantities is None:
        quantities = {name: methodcaller("parameter", name) for name in spec.declared}
    return tabulate(fits, quantities, losses, far=True)


def compare_families(
    data: Any,
    families: Sequence[Any] | None = None,
    method: str = "nuts",
    quantities: Questions | None = None,
    seed: int | None = None,
    **factory_options: Any,
) -> pd.DataFrame:
    """Fit several families to the same data, and rank them.

    Parameters
    ----------
    data
        Life data or a log. The factory is the one that they and `factory_options` call for.
    families
        Names or distributions. By default the six families, and the usual composites that apply.
    method, seed
        As in `fit`: "nuts" or "mle".
    quantities
        As in `compare_methods`. By default the B10 life, of the system if there are components.
    **factory_options
        Such as ``stress``, ``use``, ``by`` or ``sockets``.

    Returns
    -------
    pandas.DataFrame
        The table of `compare`, best first and indexed by family. Each quantity has a column for
        its posterior median or MLE, and two for its 95% interval. A family that can't be fitted
        keeps its row, and `note` gives the reason, or else any warning.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [410, 480, 530, 560, 620, 700]}))
    >>> table = br.compare_families(data, ["exponential", "weibull"], method="mle")
    >>> table["B10"].round().to_dict()
    {'weibull': 418.0, 'exponential': 58.0}
    """
    return ranked(fit_families(data, families, method, seed, **factory_options), quantities)


def fit_families(
    data: Any, families: Any, method: str, seed: int | None, draws: int = 1000, **options: Any
) -> dict[str, Fit | Exception]:
    """By family, its fit, or the error that stopped it."""
    if method not in [name for name, each in METHODS.items() if each.has_posterior or each.is_mle]:
        raise ModelError(f"Families are ranked by 'nuts' or by 'mle', not by {method!r}.")
    factory = factory_for(data, options)
    if isinstance(families, str | LifeDistribution) or (families is not None and not len(families)):
        raise ModelError("families takes a list, such as ['weibull', 'defective-weibull'].")
    families = usual_families(data, options) if families is None else families
    distinct = list(dict.fromkeys(map(get_distribution, families)))
    fits: dict[str, Fit | Exception] = {}
    for i, dist in enumerate(distinct):
        # Instances of a user's family that hold different constants have the same name.
        namesakes = sum(other.name == dist.name for other in distinct[:i])
        name = f"{dist.name} ({namesakes + 1})" if namesakes else dist.name
        try:
            fits[name] = run(factory(data, family=dist, **options), method, seed, draws)
        except (EstimateError, ModelError) as error:
            fits[name] = error
    return fits


def _b10(fit: Fit) -> Quantity:
    return (fit.system if result_of(fit).spec.components else fit).quantile(0.1)


def _answers(fit: Fit, quantities: Questions) -> tuple[dict[str, float], list[str]]:
    """One family's estimates and limits by column, and the notes on them."""
    cells: dict[str, float] = {}
    notes = []
    for name, ask in checked(quantities).items():
        try:
            table = tabulate({"": fit}, {name: ask}, [AbsoluteError()], far=True).droplevel([1, 2])
        except ModelError as error:  # this family may have no such parameter
            table = pd.DataFrame(np.nan, [name], ["estimate", "lower", "upper"])
            table["note"] = str(error)
        for label, row in table.iterrows():
            cells |= {label: row.estimate, f"{label} lower": row.lower, f"{label} upper": row.upper}
            notes += [f"{label}: {row.note}"] if row.note else []
    return cells, notes


def ranked(fits: Mapping[str, Fit | Exception], quantities: Questions | None) -> pd.DataFrame:
    """The table of `compare_families`."""
    done = {name: fit for name, fit in fits.items() if isinstance(fit, Fit)}
    failed = {name: error for name, error in fits.items() if isinstance(error, Exception)}
    if not done:
        raise next(iter(failed.values()))
    # A family that fits badly has high Pareto k as a matter of course.
    with ignore_warnings(BayesrelWarning, "In '.*Pareto k"):
        table = compare(done)
    rows, notes = {}, {name: str(error) for name, error in failed.items()}
    for name, fit in done.items():
        rows[name], remarks = _answers(fit, {"B10": _b10} if quantities is None else quantities)
        notes[name] = " ".join(fit.warnings + remarks)
    table = table.join(pd.DataFrame.from_dict(rows, orient="index"))
    table = table.reindex([*table.index, *failed]).rename_axis("family")
    return table.assign(note=pd.Series(notes))
