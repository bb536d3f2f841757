"""`run` and `load`: a Monte Carlo study of any model, by any methods."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from inspect import signature
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from bayesrel.errors import DataError, ModelError, warn
from bayesrel.fitting import Fit
from bayesrel.inference.methods import METHODS
from bayesrel.inference.request import checked_size
from bayesrel.results.losses import Loss, SquaredError
from bayesrel.results.quantity import Quantity, check_loss, check_probability
from bayesrel.simulate.arguments import whole
from bayesrel.studies import measures, pools
from bayesrel.studies.plan import Plan, keywords
from bayesrel.studies.store import LATER_DEFAULTS, Store
from bayesrel.studies.tally import Tally

_Settings = Mapping[str, Any]
_MEAN = SquaredError()
_NEED_NO_PRIOR = ("mle", "bootstrap", "mcem")


def run(
    simulate: Callable[..., Any],
    model: Callable[..., Any],
    scenarios: _Settings | Sequence[_Settings] | None = None,
    *,
    replicates: int = 1000,
    methods: str | Sequence[str] = "nuts",
    quantities: Mapping[str, Callable[[Fit], Quantity]] | None = None,
    losses: Loss | Sequence[Loss] = _MEAN,
    prob: float = 0.95,
    draws: int = 500,
    chains: int = 2,
    seed: int = 0,
    path: str | PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = True,
    raw: bool = False,
) -> xr.Dataset:
    """Simulate many data sets, fit each by every method, and compare the answers with the truth.

    Parameters
    ----------
    simulate
        A generator from `br.simulate`, or a function of `seed` that calls one.
    model
        A factory from `br.models`, or a function of the data that calls one.
    scenarios
        A dict of settings for each scenario. `simulate` and `model` each get those that they take.
    replicates
        Data sets in each scenario.
    methods, draws, chains
        As in `br.fit`, but with fewer draws by default: the replicates average their noise out.
        Every method gets the same data sets.
    quantities
        By name, functions from a fit to a `Quantity`. The default is the parameters.
    losses
        The losses to estimate under.
    prob
        The probability of the equal-tailed intervals.
    seed
        With the same seed, the results are the same, however and wherever they are run.
    path
        A file that gets each replicate as it finishes. The same call then resumes from it, and
        one with more `replicates` adds to it.
    workers
        The number of local processes, up to the default of one a core. With 1, the study runs in
        this one.
    client
        A ``dask.distributed.Client`` to run on in their place.
    progress
        Whether to show a progress bar.
    raw
        Whether to add each replicate's own answers, along a dimension `replicate`.

    Returns
    -------
    xarray.Dataset
        Over `scenario`, `estimator`, `quantity` and `loss`: `bias`, `mse`, `rmse`, `coverage`,
        `width` and more, each with its Monte Carlo error, as in `bias_mcse`. They are means over
        the replicates that gave an answer, and `failed` counts the others. docs/studies.md has all.

    Examples
    --------
    >>> study = br.studies.run(
    ...     br.simulate.lifetime,
    ...     br.models.lifetime,
    ...     [{"n": n, "family": "exponential", "scale": 100} for n in (5, 20)],
    ...     methods="exact", replicates=20, workers=1, progress=False,
    ... )
    >>> study["coverage"].dims
    ('scenario', 'estimator', 'quantity')
    """
    methods = _distinct("methods", methods, _method)
    size = checked_size(methods, draws, chains)
    plan = Plan(
        simulate,
        model,
        _scenarios(scenarios, simulate, model),
        methods,
        _quantities(quantities),
        _distinct("losses", losses, check_loss),
        check_probability(prob),
        size["draws"],
        size["chains"],
        whole("seed", seed, 0, 2**63 - 1),
    )
    replicates = whole("replicates", replicates)
    if client is not None and (workers is not None or not hasattr(client, "nthreads")):
        raise ModelError("client takes a dask.distributed.Client, which has its own workers.")
    workers = None if workers is None else whole("workers", workers)
    definition = plan.definition([plan.outline(i) for i in range(len(plan.scenarios))])
    plan = replace(plan, elements=definition["formulas"])
    tally = Tally(definition, replicates)
    store = None if path is None else Store(path)
    if store:
        store.start(definition)
        tally.add_stored(x for x in store.records() if not _lacked_its_family(x))
    tasks = [(scenario, replicate) for replicate, scenario in np.argwhere(~tally.done).tolist()]
    if store and store.has_earlier_defaults:
        _warn_of_mixed_priors(store, tally, len(tasks))
    total = tally.done.size
    bar = tqdm(total=total, initial=total - len(tasks), unit=" replicates", disable=not progress)
    with bar, closing(pools.finished(plan, tasks, workers, client)) as records:
        for record in records:
            tally.add(record)
            if store:
                store.add(record)
            bar.update()
    result = measures.summarize(tally, raw)
    _warn_of_failures(result)
    return result


def load(path: str | PathLike[str], *, raw: bool = False) -> xr.Dataset:
    """The results in a study's file, as `run` returned them. None of its functions is needed.

    An unfinished study opens too, with a warning. `raw` is as in `run`.

    Examples
    --------
    >>> _ = br.studies.run(
    ...     br.simulate.lifetime, br.models.lifetime, {"n": 20, "shape": 2, "scale": 100},
    ...     methods="mle", replicates=5, path="study.jsonl", workers=1, progress=False,
    ... )
    >>> br.studies.load("study.jsonl").replicates
    5
    """
    store = Store(path)
    definition = store.definition()
    numbers = [n for record in store.records() if isinstance(n := record.get("replicate"), int)]
    if not numbers:
        raise DataError(f"{store.path} holds no finished replicate.")
    try:
        tally = Tally(definition, whole("A replicate's number", max(numbers) + 1))
        tally.add_stored(store.records())
        result = measures.summarize(tally, raw)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise DataError(f"{store.path} is damaged: {error}") from None
    _warn_of_mixed_priors(store, tally)
    if missing := int((~tally.done).sum()):
        warn(
            f"{store.path} lacks {missing} of its {tally.done.size} replicates. The figures are "
            "over the others. Run the study again with this path to finish it."
        )
    _warn_of_failures(result)
    return result


def _scenarios(scenarios: Any, simulate: Any, model: Any) -> tuple[dict[str, Any], ...]:
    if not callable(simulate) or not callable(model) or not keywords(simulate, {"seed": 0}):
        raise ModelError(
            "simulate must be a function that takes seed=, and model a function of the data, such "
            "as br.simulate.lifetime and br.models.lifetime."
        )
    scenarios = {} if scenarios is None else scenarios
    listed = list(scenarios) if np.iterable(scenarios) else []
    listed = [scenarios] if isinstance(scenarios, Mapping) else listed
    if not listed or not all(isinstance(settings, Mapping) for settings in listed):
        raise ModelError("scenarios must be dicts of settings, as in [{'n': 30}, {'n': 100}].")
    for i, settings in enumerate(listed):
        for name in settings:
            if name in measures.RESERVED:
                raise ModelError(f"Scenario {i} sets {name!r}, a name that the study itself uses.")
            if name not in keywords(simulate, settings) | keywords(model, settings):
                raise ModelError(f"Scenario {i} sets {name!r}, which neither function takes.")
        try:
            signature(simulate).bind(**keywords(simulate, settings), seed=0)
            signature(model).bind(None, **keywords(model, settings))
        except TypeError as error:
            raise ModelError(f"Scenario {i} doesn't suit its functions: {error}.") from None
    return tuple(dict(settings) for settings in listed)


def _method(method: Any) -> str:
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r}. Choose from {', '.join(METHODS)}.")
    return str(method)


def _distinct(name: str, given: Any, check: Callable[[Any], Any]) -> tuple[Any, ...]:
    several = np.iterable(given) and not isinstance(given, str)
    values = tuple(map(check, given if several else [given]))
    if not values or len(set(map(str, values))) < len(values):
        raise ModelError(f"{name} takes one or more, all different. Got {given!r}.")
    return values


def _quantities(given: Any) -> dict[str, Callable[[Fit], Quantity]] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not given or not all(map(callable, given.values())):
        raise ModelError(
            "quantities must map names to functions of a fit, as in "
            "{'B10': lambda fit: fit.quantile(0.1)}."
        )
    return {str(name): question for name, question in given.items()}


def _lacked_its_family(record: Mapping[str, Any]) -> bool:
    """Earlier releases stored a replicate as finished when its worker lacked a user's family."""
    return "truth" not in record and "There is no family" in str(record.get("fits"))


def _warn_of_mixed_priors(store: Store, tally: Tally, to_run: int = 0) -> None:
    """A file may have been begun by a release with other default priors."""
    bayesian = [method for method in tally.coords["estimator"] if method not in _NEED_NO_PRIOR]
    marked = (x.get("replicate") for x in store.records() if LATER_DEFAULTS in x)
    stored = sum(number in tally.coords["replicate"] for number in marked) if bayesian else 0
    earlier, later = int(tally.done.sum()) - stored, stored + to_run
    if bayesian and earlier and later:
        warn(
            f"The default priors have changed since {store.path} was begun. The figures for "
            f"{', '.join(map(repr, bayesian))} mix {earlier} replicates under the earlier defaults "
            f"with {later} under the later ones. For figures under one set of priors, give a new "
            "path."
        )


def _warn_of_failures(result: xr.Dataset) -> None:
    worst = np.maximum(result["failed"].max("loss"), result["interval_failed"])
    for method, counts in zip(result["estimator"].values, worst.max("quantity").T, strict=True):  # type: ignore[call-overload]
        if counts.any():
            scenario = int(counts.values.argmax())
            reason = result["reason"].loc[scenario, method].item()
            warn(
                f"By '{method}', up to {int(counts.max())} of {result.attrs['replicates']} "
                f"replicates gave no answer (scenario {scenario}). The figures are over the "
                f"others, and `failed` has the counts. {reason}".rstrip()
            )
