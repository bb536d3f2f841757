"""A model as the arguments of its factory, which a saved fit keeps and a report prints."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from bayesrel.data import FleetData, LifeData
from bayesrel.distributions.families import FAMILIES
from bayesrel.errors import ModelError
from bayesrel.likelihoods.base import Likelihood
from bayesrel.models import factories
from bayesrel.models.likelihoods import fleet_likelihood, life_likelihood

#: By factory, its class of data and the function that makes its likelihood when a fit is loaded.
FACTORIES: dict[str, tuple[type, Callable[..., Likelihood]]] = {
    **dict.fromkeys(["lifetime", "accelerated", "masked_series"], (LifeData, life_likelihood)),
    **dict.fromkeys(["superposed_renewal", "minimal_repair"], (FleetData, fleet_likelihood)),
}


def factory_for(data: Any, options: Mapping[str, Any]) -> Callable[..., Any]:
    """The factory that some data and its further arguments call for."""
    if isinstance(data, FleetData):
        factory: Any = (
            factories.superposed_renewal if "sockets" in options else factories.minimal_repair
        )
    elif isinstance(data, LifeData) and data.components:
        factory = factories.masked_series
    else:
        factory = factories.accelerated if "stress" in options else factories.lifetime
    try:
        signature(factory).bind(data, family=None, **options)
    except TypeError as error:
        raise ModelError(f"These data call for br.models.{factory.__name__}: {error}.") from None
    return factory


def usual_families(data: Any, options: Mapping[str, Any]) -> list[str]:
    """The plain families, and the usual composite distributions that the factory takes."""
    factory, names = factory_for(data, options).__name__, list(FAMILIES)
    if factory in ("lifetime", "accelerated"):
        names += ["defective-weibull", "threshold-weibull", "threshold-lognormal"]
    if factory == "lifetime" and options.get("by") is None:
        names += ["mixture-weibull-weibull", "competing-weibull-weibull"]
    return names


def arguments_of(likelihood: Likelihood) -> dict[str, Any]:
    """All but the data and the priors, as JSON holds them. Defaults are left out."""
    design = likelihood.design
    names = [dist.name for dist in design.distributions]
    alike = len(set(design.distributions)) == 1
    arguments: dict[str, Any] = {
        "family": names[0] if alike else dict(zip(design.components, names, strict=True))
    }
    arguments |= {"shared_shape": True} if design.shared_shape else {}
    arguments |= {"masking": "by_cause"} if "masking" in likelihood.declared else {}
    for term in reversed(design.terms):
        arguments |= term.record
    return arguments | likelihood.settings
