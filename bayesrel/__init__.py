"""Bayesian component reliability from masked, censored, accelerated and fleet data.

One way through: data, model, fit, quantity, estimate.

>>> data = br.read_life_data(pd.DataFrame({"hours": [120, 340, 560, 800, 910]}))
>>> fit = br.fit(br.models.lifetime(data, family="exponential"), method="mle")
>>> round(float(fit.mttf().estimate()))
546
"""

import gc
from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesrel.errors import BayesrelError, BayesrelWarning, DataError, EstimateError, ModelError

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayesrel import models, plots, simulate, studies
    from bayesrel.comparing import compare, compare_families, compare_methods
    from bayesrel.data import (
        FleetData,
        LifeData,
        read_fleet_data,
        read_life_data,
        read_warranty_data,
    )
    from bayesrel.data.examples import example
    from bayesrel.decisions.demonstration import plan_demonstration
    from bayesrel.decisions.forecast import Forecast
    from bayesrel.diagnostics.common_shape import check_common_shape
    from bayesrel.distributions.composite import Competing, Defective, Mixture, Threshold
    from bayesrel.fitting import Fit, fit, load
    from bayesrel.models.log_likelihood import log_likelihood
    from bayesrel.models.observe import observe
    from bayesrel.predictors.links import Arrhenius, Eyring, InversePower, LogLinear
    from bayesrel.priors.prior import Prior
    from bayesrel.results.losses import AbsoluteError, Linex, SquaredError
    from bayesrel.results.quantity import Quantity

__all__ = [
    "AbsoluteError",
    "Arrhenius",
    "BayesrelError",
    "BayesrelWarning",
    "Competing",
    "DataError",
    "Defective",
    "EstimateError",
    "Eyring",
    "Fit",
    "FleetData",
    "Forecast",
    "InversePower",
    "LifeData",
    "Linex",
    "LogLinear",
    "Mixture",
    "ModelError",
    "Prior",
    "Quantity",
    "SquaredError",
    "Threshold",
    "check_common_shape",
    "compare",
    "compare_families",
    "compare_methods",
    "example",
    "fit",
    "load",
    "log_likelihood",
    "models",
    "observe",
    "plan_demonstration",
    "plots",
    "read_fleet_data",
    "read_life_data",
    "read_warranty_data",
    "simulate",
    "studies",
]

# Names load on first use, so that reading a file doesn't wait seconds for PyMC.
_HOMES = {
    "data": ["FleetData", "LifeData", "read_fleet_data", "read_life_data", "read_warranty_data"],
    "data.examples": ["example"],
    "predictors.links": ["Arrhenius", "Eyring", "InversePower", "LogLinear"],
    "priors.prior": ["Prior"],
    "distributions.composite": ["Competing", "Defective", "Mixture", "Threshold"],
    "models.observe": ["observe"],
    "models.log_likelihood": ["log_likelihood"],
    "fitting": ["Fit", "fit", "load"],
    "decisions.demonstration": ["plan_demonstration"],
    "decisions.forecast": ["Forecast"],
    "results.losses": ["AbsoluteError", "Linex", "SquaredError"],
    "results.quantity": ["Quantity"],
    "comparing": ["compare", "compare_families", "compare_methods"],
    "diagnostics.common_shape": ["check_common_shape"],
}
_MODULES = ("models", "plots", "simulate", "studies")


def _load(module: str) -> Any:
    """Importing PyMC makes little garbage, so looking for some would only slow it."""
    collecting = gc.isenabled()
    if collecting:  # so that a second thread never leaves it off
        gc.disable()
    try:
        if not module.startswith("data"):
            import_module("bayesrel.compat")  # before PyMC, whose libraries it prepares for
        return import_module(f"bayesrel.{module}")
    finally:
        if collecting:
            gc.enable()


def __getattr__(name: str) -> Any:
    if name in (*_MODULES, "laws"):
        return _load(name)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_load(home), name)
    raise AttributeError(f"module 'bayesrel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
