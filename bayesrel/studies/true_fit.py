"""The truth as a fit, which answers whatever is asked of a model's own fits."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import SIMPLEX, Parameters
from bayesrel.errors import ModelError
from bayesrel.fitting import Fit
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.models.spec import ModelSpec
from bayesrel.predictors.design import Design
from bayesrel.predictors.groups import Groups
from bayesrel.predictors.stresses import Stresses
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.simulate.truth import CENTRE, UNSEEN, Truth


def _unlike(what: str, true: Any, fitted: Any) -> ModelError:
    return ModelError(
        f"The data were simulated with {what} {true}, but the model has {fitted}, so its "
        "quantities have no true values."
    )


class _Truth(PointEstimate):
    method = "truth"


class TrueFit:
    """The true laws and values, with the model's components, use condition and groups.

    A model that pools the simulated groups is asked about each of them.

    Attributes
    ----------
    fit
        It is asked for quantities as the model's own fits are.
    unknown
        The model's parameters that have no one true value.
    """

    def __init__(self, truth: Truth, model: ModelSpec) -> None:
        self._truth, self._model = truth, model
        if truth.factory not in (None, model.factory):
            raise _unlike("the repairs of", truth.factory, f"those of {model.factory}")
        self._order = order = self._components()
        # A Weibull or a gamma holds the exponential.
        distributions = tuple(
            fitted if own.name == "exponential" and fitted.name in ("weibull", "gamma") else own
            for own, fitted in zip(
                (truth.design.distributions[j] for j in order), model.distributions, strict=True
            )
        )
        stresses, values = self._in_use()
        self._shaped = [j for j, dist in enumerate(distributions) if dist.has("shape")]
        shared = model.design.shared_shape and not np.any(np.diff(self._shapes(values), axis=0))
        groups, self._places = self._groups()
        likelihood = copy.copy(model.likelihood)
        likelihood.design = Design(distributions, model.components, stresses, groups, shared)
        self._spec = ModelSpec(model.factory, likelihood, ())
        self._point, self._unseen = (self._parameters(values, at) for at in (CENTRE, UNSEEN))
        self.fit = Fit(_Truth(self._spec, np.zeros(0)))
        self.unknown = {name for name in model.declared if not self._knows(name)}
        unsettled = self.unknown - set(model.design.declared)
        if truth.masking and not truth.masking.has_few_sets(truth.components):
            unsettled.add("masking")
        self.studied = [name for name in model.declared if name not in unsettled]

    def values(self, estimand: ParameterFunction) -> Array:
        """A quantity's true elements; NaN for one that has none."""
        # At one set of values, a new group is the centre. So the unseen group stands in for that.
        return estimand.values(self._point if "_centre" in estimand.name else self._unseen)[:, 0]

    def _knows(self, name: str) -> bool:
        true, model = self._spec, self._model
        if name == "slope":
            return true.stresses.links == model.stresses.links
        if name == "masking":
            return not np.isnan(self._point[name]).any()
        same_sharing = name != "shape" or true.design.shared_shape == model.design.shared_shape
        return (
            true.distributions == model.distributions
            and same_sharing
            and not np.isnan(self._point[name]).any()
        )

    def _shapes(self, values: Parameters) -> Array:
        return values["shape"][self._shaped, :CENTRE]

    def _components(self) -> list[int]:
        true, fitted = self._truth.components, self._model.components
        if len(true) <= 1 and len(fitted) <= 1:
            return [0]
        if set(true) != set(fitted):
            raise _unlike("the components", list(true), list(fitted))
        return [true.index(name) for name in fitted]

    def _in_use(self) -> tuple[Stresses, Parameters]:
        """The true links, and the parameters in the model's order and at its use condition."""
        design, fitted = self._truth.design, self._model.stresses
        true, values = design.stresses, Parameters(self._truth.parameters)
        if set(true.names) != set(fitted.names):
            raise _unlike("the stresses", list(true.names), list(fitted.names))
        if true.names:
            use = np.array([[fitted.use[name]] for name in true.names])
            exposure: Any = design.exposure(values, Stresses(true.links, true.use).conditions(use))
            for name in (name for name, each in design.declared.items() if each.is_age):
                values[name] = (values[name].T + exposure.shift[:, 0]).T
            values["slope"] = values["slope"][:, [true.names.index(x) for x in fitted.names]]
        stresses = replace(fitted, links={name: true.links[name] for name in fitted.names})
        return stresses, Parameters({name: x[self._order] for name, x in values.items()})

    def _groups(self) -> tuple[Groups | None, Any]:
        """The groups to answer for, and the place of each among the true ones."""
        truth, fitted = self._truth, self._model.design.groups
        if truth.by is None:
            return fitted, np.zeros(len(fitted.labels) if fitted else 0, dtype=int)
        labels, codes = self._model.data.categories(truth.by)
        groups = fitted or Groups(truth.by, tuple(labels), codes, "none", ("scale",))
        simulated = {str(label): i for i, label in enumerate(truth.labels)}
        first = np.unique(codes, return_index=True)[1]
        rows = np.array([simulated[str(x)] for x in self._model.data.extra[truth.by].iloc[first]])
        places = np.zeros(len(groups.labels), dtype=int)
        places[groups.codes] = rows[codes]
        if (places[groups.codes] != rows[codes]).any():
            raise _unlike("groups by", repr(truth.by), f"groups by {groups.by!r} that mix them")
        return replace(groups, vary=tuple({*groups.vary, *truth.spreads})), places

    @np.errstate(divide="ignore")
    def _parameters(self, values: Parameters, centre: int) -> Parameters:
        """The values in the dims that each parameter has in this model, as one set."""
        truth, spec, found = self._truth, self._spec, Parameters()
        # Groups that split the true ones aren't independent draws about their centre.
        split = len(self._places) != len(truth.labels)
        for name, each in spec.declared.items():
            own = name.removesuffix("_centre").removesuffix("_spread")
            if name == "masking":
                x = self._masking()
            elif name == "slope":
                x = values[name]
            elif name == own:
                x = values[name][:, self._places if "group" in each.dims else 0]
            elif split and own in truth.spreads:
                x = np.full(len(spec.distributions), np.nan)
            elif name.endswith("_centre"):
                x = values[own][:, centre]
            else:
                x = np.full(len(spec.distributions), np.log(truth.spreads.get(own, 0.0)))
            first = self._shaped[0] if own == "shape" else 0
            found[name] = x if "component" in each.dims else x[first]
        found = found.take(None)
        if "mode" not in spec.coords or spec.distributions != self._model.distributions:
            return found
        order = self._model.in_order(found)
        return Parameters({name: np.take_along_axis(x, order, 0) for name, x in found.items()})

    def _masking(self) -> Array:
        truth, order = self._truth, self._order
        sets: Any = self._model.likelihood.possible("masking")
        if truth.masking is None:
            return np.full(sets.shape, np.nan)
        chances = truth.masking.chances(truth.components, sets[np.argsort(order)])
        return SIMPLEX.forward(chances[order])
