"""The public entry points for fitting: `fit`, `load` and the `Fit` that they return."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel.backend.sampler import one_blas_thread
from bayesrel.compat import RESTORE_WARNING_FILTERS
from bayesrel.decisions.demonstration import DemonstrationPlan, assurance
from bayesrel.decisions.forecast import Forecast, forecast
from bayesrel.decisions.replacement import Costs, Replacement, replacement_age
from bayesrel.diagnostics.checks import fit_warnings
from bayesrel.errors import warn
from bayesrel.inference.methods import METHODS, estimate
from bayesrel.results.fitted import Fitted, view_of
from bayesrel.results.storage import netcdf


class Fit(Fitted):
    """A fitted model, as `fit` and `load` return it.

    Its quantities, such as `reliability` and `quantile`, have the same dimensions whichever
    inference method was used.

    Attributes
    ----------
    method
        The method that was asked for.
    data
        The data that were fitted.
    warnings
        Messages on problems that may make the results unreliable.
    notes
        Messages on how the results were computed.

    Examples
    --------
    >>> frame = pd.DataFrame({"hours": [90, 140, 260, 300], "cause": ["pump"] * 3 + ["seal"]})
    >>> model = br.models.masked_series(br.read_life_data(frame), family="exponential")
    >>> fit = br.fit(model, method="mle")
    >>> fit.relative_risk().estimate().values.round(2)
    array([0.75, 0.25])
    >>> round(float(fit.system.mttf().estimate()), 1)
    197.5
    """

    def forecast(
        self,
        horizon: ArrayLike,
        *,
        warranty: float | None = None,
        shipments: Mapping[float, Any] | None = None,
        seed: int | None = 0,
    ) -> Forecast:
        """Predict the number of failures if every unit in service runs for `horizon` longer.

        For life data, it counts first failures among the suspended units, by component and group,
        with each unit at its own stress. For a fleet, it counts the replacements in each system,
        including failures of the replacement parts.

        Parameters
        ----------
        horizon
            A time from now. A sequence gives cumulative counts along a dimension `horizon`, from
            the same simulated futures.
        warranty
            The age past which a failure isn't counted. A chart that was read with `warranty` has
            that limit by default, and ``np.inf`` lifts it.
        shipments
            New units, by the time from now at which they enter service: ``{30: 500}``, or with
            groups ``{30: {"north": 500}}``. They serve at the use condition.
        seed
            The random seed for simulating the future failures.

        Examples
        --------
        >>> data = br.read_life_data({"days": [90, 200], "event": [1, 0], "count": [20, 980]})
        >>> fit = br.fit(br.models.lifetime(data, family="exponential"), "exact", seed=1)
        >>> fit.forecast([30, 60, 90], warranty=365, shipments={30: 500}).estimate().dims
        ('horizon',)
        """
        return forecast(self, horizon, seed, warranty, shipments)

    def replacement_age(self, planned: Costs, failure: Costs) -> Replacement:
        """The age of planned replacement that costs least in the long run.

        It minimizes the posterior mean of the cost rate, or its plug-in value, for each component
        and group. For a log it is the interval between overhauls of the whole system.

        Parameters
        ----------
        planned, failure
            The whole cost of a planned replacement or overhaul, and that of a failure. Each is a
            number, or a dict by component.

        Returns
        -------
        Replacement
            With `age`, which is infinite where running to failure is best, and the Quantities
            `cost_rate` and `saving`.

        Examples
        --------
        >>> data = br.read_life_data(pd.DataFrame({"hours": [410, 480, 530, 560, 620, 700]}))
        >>> policy = br.fit(br.models.lifetime(data), "mle").replacement_age(100, 900)
        >>> round(float(policy.age)), round(float(policy.saving.estimate()), 2)
        (330, 0.78)
        """
        return replacement_age(self, planned, failure)

    def assurance(self, plan: DemonstrationPlan) -> xr.DataArray:
        """The probability that the product passes a test from `plan_demonstration`.

        A unit fails the test if any of its components fails. The probability comes from the fitted
        distribution, not from the shape that the plan assumed. It is averaged over the posterior,
        or is the plug-in value for a method that has no posterior.

        Examples
        --------
        >>> data = br.read_life_data({"hours": [900, 4000], "event": [1, 0], "count": [4, 46]})
        >>> fit = br.fit(br.models.lifetime(data, family="exponential"), "exact", seed=1)
        >>> round(float(fit.assurance(br.plan_demonstration(0.9, age=1000))), 1)
        0.5
        """
        return assurance(self, plan)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, which `load` and ArviZ both open."""
        netcdf.write(self._result, view_of(self).record, Path(path))

    def report(self, path: str | PathLike[str], **options: Any) -> Path:
        """Write one HTML file, and return its path. docs/reports.md has the options."""
        from bayesrel.report import write_report  # Matplotlib is slow to load

        with RESTORE_WARNING_FILTERS:
            return write_report(self, Path(path), **options)


def fit(
    model: pm.Model,
    method: str = "nuts",
    seed: int | None = None,
    draws: int = 1000,
    chains: int = 4,
    progress: bool = True,
) -> Fit:
    """Fit a model.

    Parameters
    ----------
    model
        From a factory in `br.models`, with anything that was added to it in PyMC.
    method
        "nuts", "mle", "bootstrap", "lindley", "exact" (exponential components with inverse-gamma
        priors) or "mcem" (fleets).
    seed
        The same seed gives the same result. Without one, the fit's notes say which was drawn.
    draws
        Draws in each chain, up to 10 million in all; or the bootstrap's resamples, up to a million.
    chains
        The number of chains, up to 1,000.
    progress
        Whether long work shows a progress bar.

    Raises
    ------
    EstimateError
        If the method rests on an MLE that doesn't exist.
    ModelError
        If the method doesn't apply to the model, or `draws` or `chains` is past its limit.

    Examples
    --------
    >>> data = br.read_life_data(pd.DataFrame({"hours": [410, 480, 530, 560, 620, 700]}))
    >>> fit = br.fit(br.models.lifetime(data), method="mle")
    >>> round(float(fit.parameter("shape").estimate()), 2)
    6.52
    """
    result = run(model, method, seed, draws, chains, progress)
    for message in result.warnings:
        if message not in result.data.doubts:  # the reader has issued those
            warn(message)
    return result


def run(model: pm.Model, *settings: Any, repeated: bool = False, **named: Any) -> Fit:
    """Do the same as `fit`, but leave the warnings in `Fit.warnings` without issuing them.

    `repeated` marks a replicate of a simulation study, for which the checks of the model's
    assumptions are skipped.
    """
    # BLAS's threads go on spinning after a product, and would take a core from the chains.
    with one_blas_thread(), RESTORE_WARNING_FILTERS:
        result = estimate(model, *settings, repeated=repeated, **named)
        result.warnings = fit_warnings(result, assumptions=not repeated)
    return Fit(result)


def load(path: str | PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote. It answers every question as the original did.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "fit.nc"
    >>> data = br.read_life_data(pd.DataFrame({"hours": [120, 340, 560]}))
    >>> br.fit(br.models.lifetime(data), "mle").save(path)
    >>> br.load(path).method
    'mle'
    """
    result, view = netcdf.read(Path(path).expanduser(), METHODS)
    loaded = Fit(result)
    return loaded._viewed(view_of(loaded).restored(**view))
