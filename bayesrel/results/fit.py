"""A fitted model, and the questions that it answers."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import compat
from bayesrel.data import FleetData, LifeData
from bayesrel.errors import ModelError, warn, whole
from bayesrel.results import sensitivity, storage, tables
from bayesrel.results.evidence import Evidence
from bayesrel.results.forecast import Forecast, life_forecast
from bayesrel.results.formula import Formula
from bayesrel.results.outcome import Outcome
from bayesrel.results.quantity import Quantity, check_probability, parts
from bayesrel.results.questions import Questions, ages
from bayesrel.results.sampled import Sampled


class Life:
    """The four questions about a life: each component's on a `Fit`, or the whole `Fit.system`'s."""

    def __init__(self, questions: Questions, evidence: Evidence, issued: set[str]) -> None:
        self._questions, self._evidence, self._issued = questions, evidence, issued

    def _quantity(self, formula: Formula) -> Quantity:
        return Quantity(formula, self._evidence, self._issued)

    def reliability(self, t: ArrayLike) -> Quantity:
        """The probability of surviving to age `t`, a number or a sequence."""
        return self._quantity(self._questions.reliability(t))

    def hazard(self, t: ArrayLike) -> Quantity:
        """The failure rate at age `t`, a number or a sequence."""
        return self._quantity(self._questions.hazard(t))

    def quantile(self, p: ArrayLike) -> Quantity:
        """The age by which a fraction `p` has failed: 0.1 gives the B10 life."""
        return self._quantity(self._questions.quantile(p))

    def mttf(self) -> Quantity:
        """The mean time to failure."""
        return self._quantity(self._questions.mttf())


class Fit(Life):
    """What `fit` and `load` return. Every method answers the same questions in the same shapes.

    Attributes
    ----------
    method
        The method that was asked for.
    data
        The data that were fitted.
    warnings
        What to know before trusting the results.
    notes
        How they were computed.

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

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, self._spec = outcome, outcome.evidence.spec
        super().__init__(Questions(self._spec), outcome.evidence, set())
        self.method: str = outcome.evidence.method
        self.data: LifeData | FleetData = self._spec.data
        self.warnings: list[str] = outcome.warnings
        self.notes: list[str] = outcome.notes

    def parameter(self, name: str) -> Quantity:
        """The "shape", "scale" or "slope". An exponential among other families has shape 1."""
        return self._quantity(self._questions.parameter(name))

    @property
    def system(self) -> Life:
        """The life of the whole series system, which its first failure ends."""
        if isinstance(self.data, FleetData):
            raise ModelError(
                "A fleet's systems are repaired, so they have no one life. Ask fit.reliability(t) "
                "for a part's, or fit.forecast(horizon) for the systems' replacements."
            )
        return Life(replace(self._questions, system=True), self._evidence, self._issued)

    def relative_risk(self) -> Quantity:
        """The probability that each component is the one that fails the system."""
        return self._quantity(self._questions.relative_risk())

    def cause_probabilities(self, failures: ArrayLike | None = None) -> Quantity:
        """The probability that each component caused each observed failure.

        The `failure` dimension numbers the data's failure rows from 0, in order, and `failures`
        chooses among them. Each is taken at its own stress.
        """
        return self._quantity(self._questions.cause_probabilities(failures))

    def at(self, /, **stress: ArrayLike) -> "Fit":
        """The same fit at another stress, as in ``at(celsius=40)``.

        A sequence gives a `stress` dimension, and several are paired point by point. A stress that
        is left out stays at its use value.
        """
        view = copy.copy(self)
        view._questions = self._questions.at(stress)
        return view

    def acceleration_factor(self, /, **stress: ArrayLike) -> Quantity:
        """How many times longer life is in use than at this stress."""
        return self._quantity(self._questions.at(stress).acceleration_factor())

    def _posterior(self, what: str) -> Sampled:
        if not isinstance(self._evidence, Sampled):
            raise self._evidence.lacks(what, "'nuts' or 'exact'")
        return self._evidence

    def forecast(self, horizon: float, *, seed: int | None = 0) -> Forecast:
        """The predictive number of failures if everything runs for `horizon` longer.

        For life data: first failures among the suspended units, by component, each unit at its
        own stress. For a fleet: replacements by system, those of new parts included.
        """
        length = ages(horizon, "horizon")
        if length.ndim or self._questions.stress:
            raise ModelError("forecast takes one horizon, and keeps each unit at its own stress.")
        evidence = self._posterior("forecast")
        rng = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
        if isinstance(self.data, FleetData):
            from bayesrel.fleets import in_service

            return in_service.forecast(evidence, float(length), rng)
        return life_forecast(evidence, float(length), rng)

    def _require_fleet(self, question: str) -> None:
        if not isinstance(self.data, FleetData):
            raise ModelError(f"{question} is for fleets: fit br.models.superposed_renewal.")

    def original_probabilities(self) -> xr.DataArray:
        """For each of a fleet's replacements, the probability that it took out an original part."""
        from bayesrel.fleets import in_service

        self._require_fleet("original_probabilities")
        return in_service.original_probabilities(self._evidence)

    def ages_in_service(self) -> pd.DataFrame:
        """The ages that a fleet's parts in service may have, and the count expected at each."""
        from bayesrel.fleets import in_service

        self._require_fleet("ages_in_service")
        return in_service.ages_in_service(self._evidence)

    def _headline(self) -> list[Formula]:
        questions = self._questions
        formulas = [questions.parameter(name) for name in self._spec.parameter_names]
        formulas.append(replace(questions.quantile(0.1), name="B10"))
        if len(self._spec.families) > 1:
            formulas.append(
                replace(replace(questions, system=True).quantile(0.1), name="system B10")
            )
        return formulas

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The parameters and B10 lives, a row each.

        `estimate` is the posterior mean or the plug-in value, `sd` the posterior standard deviation
        or the standard error, and `lower` and `upper` hold `prob`. Where a mean doesn't exist or
        can't be trusted, the median is shown, and `note` says why.
        """
        prob = check_probability(prob)
        return pd.concat(tables.summarize(f, self._evidence, prob) for f in self._headline())

    def sensitivity(self, quantities: Quantity | Sequence[Quantity] | None = None) -> pd.DataFrame:
        """Which conclusions rest on the prior, by power-scaling it and the likelihood.

        Parameters
        ----------
        quantities
            Quantities of this fit; by default, those of `summary`.

        Returns
        -------
        pandas.DataFrame
            `prior` and `likelihood` are the sensitivities of Kallioinen et al. (2024), which matter
            above 0.05. The medians show the same in the quantity's own unit.
        """
        if isinstance(quantities, Quantity):
            quantities = [quantities]
        formulas = self._headline() if quantities is None else [parts(q)[0] for q in quantities]
        if self._outcome.record.get("extended"):
            warn("sensitivity() scales the factory's priors and likelihood, not what was added.")
        return sensitivity.power_scale(self._posterior("prior to be sensitive to"), formulas)

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container: `InferenceData`, or from ArviZ 1 on, a `DataTree`."""
        return compat.make_idata(self._evidence.groups)

    @property
    def loglik(self) -> float:
        """The maximized log-likelihood."""
        if self._outcome.loglik is None:
            raise self._evidence.lacks("maximized log-likelihood", "'mle'")
        return self._outcome.loglik

    @property
    def priors(self) -> dict[str, str]:
        """Each parameter's prior, or fixed value, in words."""
        return {
            self._spec.label(slot): self._spec.describe_prior(slot) for slot in self._spec.slots
        }

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, which `load` and ArviZ both open."""
        storage.write(self._outcome, self._questions.stress, Path(path))

    def report(self, path: str | PathLike[str], **options: Any) -> Path:
        """Write one HTML file, and return its path. docs/reports.md has the options."""
        from bayesrel.reports.page import write_report

        return write_report(self, Path(path), **options)

    def _heading(self) -> str:
        spec = self._spec
        families = ", ".join(dict.fromkeys(family.name for family in spec.families))
        stress = {**spec.stresses.use, **{k: v.tolist() for k, v in self._questions.stress.items()}}
        at = "".join(f", at {name} = {value}" for name, value in stress.items())
        return f"{spec.factory} ({families}) by {self.method}{at}"

    def _remarks(self) -> list[str]:
        spec = self._spec
        bayesian = self.method in ("nuts", "exact", "lindley")
        owners: dict[str, list[str]] = {}
        for slot in spec.slots:
            if bayesian or slot.fixed:
                owners.setdefault(spec.describe_prior(slot), []).append(spec.label(slot))
        slopes = [
            f"The slope for {n} is the {k.slope_name}." for n, k in spec.stresses.links.items()
        ]
        return [
            f"Data: {self.data!r} from {self.data.source}",
            *(note for note in self.data.notes if note not in self.warnings),
            *slopes,
            *(f"Prior for {', '.join(names)}: {prior}" for prior, names in owners.items()),
            *([] if self._outcome.loglik is None else [f"Log-likelihood: {self.loglik:.5f}"]),
            *self.notes,
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    def __repr__(self) -> str:
        return "\n".join(
            [self._heading(), "", tables.as_text(self.summary()), "", *self._remarks()]
        )

    def _repr_html_(self) -> str:
        return tables.as_html(self._heading(), self.summary(), self._remarks())


def outcome_of(fit: Fit) -> Outcome:
    """A fit's inner parts, for the layers that build on results."""
    if not isinstance(fit, Fit):
        raise ModelError(f"Expected what br.fit returns, not a {type(fit).__name__}.")
    return fit._outcome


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
    outcome, stress = storage.read(Path(path).expanduser())
    return Fit(outcome).at(**stress)
