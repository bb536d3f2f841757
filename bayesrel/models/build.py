"""The PyMC model of a specification, and the specification of a PyMC model."""

from typing import Any

import pymc as pm

from bayesrel import compat
from bayesrel.errors import ModelError
from bayesrel.models.observed import attach, observed_in
from bayesrel.models.prior_variables import add_priors
from bayesrel.models.prior_variables import variables_at as variables_at
from bayesrel.models.spec import ModelSpec


@compat.double_precision()
def build(spec: ModelSpec) -> pm.Model:
    """The PyMC model: a variable for each prior, and the data as one observed variable."""
    with pm.Model(coords=spec.coords, model=None) as model:
        parameters = add_priors(spec)
        attach(spec.likelihood.name, spec.likelihood, parameters, spec)
    model.bayesrel_variables = _variables(model)
    return model


def _variables(model: pm.Model) -> tuple[Any, ...]:
    return (*model.basic_RVs, *model.potentials)


def describe(model: Any) -> ModelSpec:
    """The specification of a model that a factory made."""
    observed = observed_in(model).values()
    specs = [op.spec for op in observed if op.spec is not None]
    if observed and not specs:
        raise ModelError(
            "A model of your own, with br.observe, is fitted by PyMC: call pm.sample()."
        )
    if len(specs) != 1:
        raise ModelError(
            "Expected a model from one of the factories in br.models, such as "
            f"br.models.lifetime(data). Got {type(model).__name__}."
        )
    return specs[0]


def additions(model: pm.Model) -> list[Any]:
    """The random variables and potentials that a user added to a factory's model.

    In a copy of the model, all of them count as added.
    """
    original = {id(variable) for variable in getattr(model, "bayesrel_variables", ())}
    return [variable for variable in _variables(model) if id(variable) not in original]
