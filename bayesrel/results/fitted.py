"""A fitted model, and the questions that it answers."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayesrel import compat
from bayesrel.data import FleetData, LifeData
from bayesrel.distributions.parameters import Parameters
from bayesrel.errors import ModelError, warn
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.likelihoods.recurrent.renewal import RenewalLikelihood
from bayesrel.priors.variables import describe_prior
from bayesrel.results import sensitivity, tables
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.quantity import Quantity, check_probability, parts, warn_once
from bayesrel.results.questions import Questions
from bayesrel.results.result import InferenceResult
from bayesrel.results.view import View
from bayesrel.wording import some

_MOST_SHOWN = 200


class Life:
    """The questions about a life: each component's on a `Fit`, or the whole `Fit.system`'s."""

    def __init__(self, questions: Questions, result: InferenceResult, issued: set[str]) -> None:
        self._questions, self._result, self._issued = questions, result, issued

    def _quantity(self, estimand: ParameterFunction) -> Quantity:
        return Quantity(estimand, self._result, self._issued)

    def reliability(self, t: ArrayLike, given: float | None = None) -> Quantity:
        """The probability of surviving to age `t`, a number or a sequence.

        With `given`, it is for a unit that has reached that age, and `t` is still its total age.
        """
        return self._quantity(self._questions.reliability(t, given))

    def hazard(self, t: ArrayLike) -> Quantity:
        """The failure rate at age `t`, a number or a sequence."""
        return self._quantity(self._questions.hazard(t))

    def quantile(self, p: ArrayLike, given: float | None = None) -> Quantity:
        """The age by which a fraction `p` has failed: 0.1 gives the B10 life.

        With `given`, it is the total age by which that fraction of the units so old has failed.
        """
        return self._quantity(self._questions.quantile(p, given))

    def remaining_life(self, age: ArrayLike) -> Quantity:
        """The mean life still to come for a unit that has reached `age`, a number or a sequence."""
        return self._quantity(self._questions.remaining_life(age))

    def mttf(self) -> Quantity:
        """The mean time to failure."""
        return self._quantity(self._questions.mttf())


class Fitted(Life):
    """The questions that a `Fit` answers by itself. Plots, reports and decisions build on these."""

    def __init__(self, result: InferenceResult) -> None:
        super().__init__(Questions(View(result.spec)), result, set())
        self._spec = result.spec
        self.method: str = result.method
        self.data: LifeData | FleetData = self._spec.data
        self.warnings: list[str] = result.warnings
        self.notes: list[str] = result.notes

    def parameter(self, name: str) -> Quantity:
        """Such as "shape", "scale" or "slope". An exponential among other families has shape 1."""
        return self._quantity(self._questions.parameter(name))

    @property
    def system(self) -> Life:
        """The life of the whole series system, which its first failure ends."""
        LifeLikelihood.of(self._spec.likelihood, "system")
        return Life(replace(self._questions, system=True), self._result, self._issued)

    def relative_risk(self) -> Quantity:
        """The probability that each component is the one that fails the system."""
        return self._quantity(self._questions.relative_risk())

    def cause_probabilities(self, failures: ArrayLike | None = None) -> Quantity:
        """The probability that each component caused each observed failure.

        The `failure` dimension numbers the data's failure rows from 0, in order, and `failures`
        chooses among them. Each is taken at its own stress.
        """
        return self._quantity(self._questions.cause_probabilities(failures))

    def at(self, /, **stress: ArrayLike) -> Self:
        """The same fit at another stress, as in ``at(celsius=40)``.

        A sequence gives a `stress` dimension, and several are paired point by point. A stress that
        is left out stays at its use value.
        """
        view, stresses = self._questions.view.at(stress), self._spec.stresses
        for name in stress:
            tested = self._tested[name]
            if not stresses.unit_warnings(name, tested):  # which the fit has already given
                for message in stresses.unit_warnings(name, tested, view.stress[name]):
                    warn_once(self._issued, message)
        return self._viewed(view)

    @cached_property
    def _tested(self) -> dict[str, Any]:
        return self._spec.stresses.tested(self.data)

    def under(self, schedule: Any, repeat: float | None = None) -> Self:
        """The same fit for a unit whose stress follows a schedule, as on a mission.

        Parameters
        ----------
        schedule
            A table with the ages `start`, from 0, and a column for each stress.
        repeat
            The age at which the schedule starts again, and again: a duty cycle. Without it, the
            last step goes on.
        """
        return self._viewed(self._questions.view.under(schedule, repeat))

    def new_group(self) -> Self:
        """The same fit for a group not yet seen, under partial pooling, with the groups' spread."""
        return self._viewed(self._questions.view.of_new_group())

    def _viewed(self, view: View) -> Self:
        other = copy.copy(self)
        other._questions = Questions(view)
        return other

    def acceleration_factor(self, /, **stress: ArrayLike) -> Quantity:
        """How many times longer life is in use than at this stress."""
        return self._quantity(self.at(**stress)._questions.acceleration_factor())

    def _posterior(self, what: str) -> InferenceResult:
        if not self._result.has_posterior:
            raise self._result.lacks(what, "'nuts' or 'exact'")
        return self._result

    def expected_events(self, t: ArrayLike) -> Quantity:
        """For a log: how many replacements or repairs a system is expected to have by age `t`."""
        return self._quantity(self._questions.expected_events(t))

    def _weighing_sockets(self) -> Parameters:
        if self._result.uses_priors and not self._result.has_posterior:
            raise self._result.lacks("values to weigh the sockets by", "'nuts' or 'mle'")
        return self._result.plausible(500)

    def original_probabilities(self) -> xr.DataArray:
        """For each of a fleet's replacements, the probability that it took out an original part."""
        log = RenewalLikelihood.of(self._spec.likelihood, "original_probabilities")
        return log.original_probabilities(self._weighing_sockets())

    def ages_in_service(self) -> pd.DataFrame:
        """The ages that a fleet's parts in service may have, and the count expected at each."""
        log = RenewalLikelihood.of(self._spec.likelihood, "ages_in_service")
        return log.ages_in_service(self._weighing_sockets())

    def _headline(self) -> list[ParameterFunction]:
        questions = self._questions
        estimands = [questions.parameter(name) for name in self._spec.declared]
        estimands.append(replace(questions.quantile(0.1), name="B10"))
        if len(self._spec.distributions) > 1:
            system = replace(questions, system=True)
            estimands.append(replace(system.quantile(0.1), name="system B10"))
        return estimands

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """The parameters and B10 lives, a row each.

        `estimate` is the posterior mean or the plug-in value, `sd` the posterior standard deviation
        or the standard error, and `lower` and `upper` hold `prob`. Where a mean doesn't exist or
        can't be trusted, the median is shown, and `note` says why.
        """
        prob = check_probability(prob)
        return pd.concat(tables.summarize(f, self._result, prob) for f in self._headline())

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
        estimands = self._headline() if quantities is None else [parts(q)[0] for q in quantities]
        if self._result.record.get("extended"):
            warn("sensitivity() scales the factory's priors and likelihood, not what was added.")
        return sensitivity.power_scale(self._posterior("prior to be sensitive to"), estimands)

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container: `InferenceData`, or from ArviZ 1 on, a `DataTree`."""
        return compat.make_idata(self._result.groups)

    @property
    def loglik(self) -> float:
        """The maximized log-likelihood."""
        if self._result.loglik is None:
            raise self._result.lacks("maximized log-likelihood", "'mle'")
        return self._result.loglik

    @property
    def priors(self) -> dict[str, str]:
        """Each parameter's prior, or fixed value, in words."""
        return {self._spec.label(s): describe_prior(self._spec, s) for s in self._spec.slots}

    def _heading(self) -> str:
        spec = self._spec
        families = ", ".join(dict.fromkeys(family.name for family in spec.distributions))
        view = self._questions.view
        stress = {**spec.stresses.use, **{k: v.tolist() for k, v in view.stress.items()}}
        at = "".join(f", at {name} = {value}" for name, value in stress.items())
        at = ", under the mission's schedule" if view.mission else at
        if view.new_group:
            at += ", for a new group"
        return f"{spec.factory} ({families}) by {self.method}{at}"

    def _remarks(self) -> list[str]:
        spec = self._spec
        bayesian = self._result.uses_priors
        owners: dict[str, list[str]] = {}
        for slot in spec.slots:
            if bayesian or slot.fixed:
                owners.setdefault(describe_prior(spec, slot), []).append(spec.label(slot))
        return [
            f"Data: {self.data!r} from {self.data.source}",
            *(note for note in self.data.notes if note not in self.warnings),
            *(f"The slope for {n} is the {k.slope_name}." for n, k in spec.stresses.links.items()),
            *(f"Prior for {some(names, 12)}: {prior}" for prior, names in owners.items()),
            *([] if self._result.loglik is None else [f"Log-likelihood: {self.loglik:.5f}"]),
            *self.notes,
            *(f"Warning: {warning}" for warning in self.warnings),
        ]

    @property
    def _shown(self) -> pd.DataFrame:
        """The summary, of only some groups where there are too many to read."""
        estimands = (estimand.thinned(_MOST_SHOWN) for estimand in self._headline())
        return pd.concat(tables.summarize(each, self._result, 0.95) for each in estimands)

    def __repr__(self) -> str:
        return "\n".join([self._heading(), "", tables.as_text(self._shown), "", *self._remarks()])

    def _repr_html_(self) -> str:
        return tables.as_html(self._heading(), self._shown, self._remarks())


def result_of(fit: Fitted) -> InferenceResult:
    """What a fit's method found, for the layers that build on results."""
    if not isinstance(fit, Fitted):
        raise ModelError(f"Expected what br.fit returns, not a {type(fit).__name__}.")
    return fit._result


def questions_of(fit: Fitted) -> Questions:
    """The definitions of a fit's quantities, under its conditions."""
    return fit._questions


def view_of(fit: Fitted) -> View:
    """The conditions that a fit answers for."""
    return fit._questions.view
