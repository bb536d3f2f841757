"""The true law behind simulated data, and the true value of any quantity."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.limits import MAX_COMPONENTS, check_limit
from bayesrel.errors import ModelError
from bayesrel.fitting import Fit
from bayesrel.laws.composed import get_law
from bayesrel.laws.law import Law
from bayesrel.laws.parameters import Parameters
from bayesrel.laws.series import Series
from bayesrel.likelihoods.design import Design
from bayesrel.likelihoods.stresses import Stresses
from bayesrel.models.spec import Spec
from bayesrel.results.evidence.plug_in import PlugIn
from bayesrel.results.outcome import Outcome


def one_each(name: str, value: Any, keys: tuple[str, ...], optional: Any = ()) -> list[Any]:
    """An argument's value for each key: from one for all, a sequence in order, or a dict."""
    if isinstance(value, Mapping):
        named = dict.fromkeys(optional) | {str(key): inner for key, inner in value.items()}
        if set(named) == set(keys):
            return [named[key] for key in keys]
    elif not _is_sequence(value):
        return [value] * len(keys)
    elif len(value) == len(keys):
        return list(value)
    each = f", or one for each of {', '.join(keys)}" if keys != ("",) else ""
    raise ModelError(f"{name} takes one value{each}. Got {value!r}.")


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _numbers(name: str, values: list[Any], *, positive: bool = True) -> NDArray[np.float64]:
    try:
        array = np.array([float(value) for value in values])
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if not np.isfinite(array).all() or (positive and (array <= 0).any()):
        rule = "positive" if positive else "finite"
        raise ModelError(f"The true {name} must be a {rule} number. Got {values!r}.")
    return array


@dataclass(frozen=True, eq=False)
class Truth:
    """Families, parameters and stress links. A single life has no `components`."""

    components: tuple[str, ...]
    families: tuple[Law, ...]
    parameters: Parameters
    stresses: Stresses

    @classmethod
    def of(
        cls,
        scale: Any,
        shape: Any = None,
        family: Any = "weibull",
        slope: Any = None,
        stress: Any = None,
        use: Any = None,
    ) -> "Truth":
        """Check a simulator's arguments. `scale` sets the components and their names."""
        components: tuple[str, ...] = ()
        if isinstance(scale, Mapping) or _is_sequence(scale):
            check_limit(len(scale), MAX_COMPONENTS, "components", "scale")
            numbered = (f"c{j + 1}" for j in range(len(scale)))
            components = tuple(map(str, scale) if isinstance(scale, Mapping) else numbered)
        keys, stresses = components or ("",), Stresses.of(stress, use)
        families = tuple(map(get_law, one_each("family", family, keys)))
        shapeless = [key for key, f in zip(keys, families, strict=True) if not f.has("shape")]
        shapes = one_each("shape", shape, keys, shapeless)
        for j, key in enumerate(keys):
            if key in shapeless and shapes[j] not in (None, 1):
                raise ModelError(f"An exponential has no shape, but shape={shape!r} gives it one.")
            if key not in shapeless and shapes[j] is None:
                raise ModelError(f"A {families[j]} life needs shape=...")
            shapes[j] = 1 if key in shapeless else shapes[j]
        slopes = np.zeros((len(keys), 0))
        if stresses.names:
            by_stress = isinstance(slope, Mapping) and set(slope) == set(stresses.names)
            rows = (
                [slope] * len(keys)
                if by_stress or not components
                else one_each("slope", slope, keys)
            )
            each = [one_each("slope", row, stresses.names) for row in rows]
            slopes = np.array([_numbers("slope", row, positive=False) for row in each])
        log_scale = np.log(_numbers("scale", one_each("scale", scale, keys)))
        values = Parameters(shape=np.log(_numbers("shape", shapes)), scale=log_scale, slope=slopes)
        return cls(components, families, values, stresses)

    def series(self, stress: NDArray[np.float64] | None = None) -> Series:
        """The components at each column of stress values; without any, in use."""
        design = Design(self.families, self.components or ("",), self.stresses)
        return design.series(self.parameters, {} if stress is None else design.conditions(stress))

    def as_fit(self, spec: Spec) -> Fit:
        """A fit that has found the truth, and answers in the shapes of this model's own fits."""
        order = self._order(spec)
        shape, log_scale, slope = (values[order] for values in self.parameters.values())
        stresses, names = self.stresses, spec.stresses.names
        if set(names) != set(stresses.names):
            raise ModelError(
                f"The data were simulated with the stresses {list(stresses.names)}, but the model "
                f"has {list(names)}, so its quantities have no true values."
            )
        if names:
            use = np.array([[spec.stresses.use[name]] for name in stresses.names])
            log_scale = self.series(use).real(self.parameters["scale"][:, None])[order, 0]
            slope = slope[:, [stresses.names.index(name) for name in names]]
            stresses = Stresses({name: stresses.links[name] for name in names}, spec.stresses.use)
        shaped = shape[[law.has("shape") for law in spec.laws]]
        shared = spec.design.shared_shape and np.ptp(shaped) == 0
        likelihood = copy.copy(spec.likelihood)
        likelihood.design = Design(self.families_for(spec), spec.components, stresses, None, shared)
        true = spec.without_priors(likelihood)
        values = Parameters(shape=shaped[0] if shared else shape, scale=log_scale, slope=slope)
        values = values if spec.components else Parameters({k: v[0] for k, v in values.items()})
        return Fit(Outcome(PlugIn(true, "truth", true.packing.free(values)), [], []))

    def _order(self, spec: Spec) -> list[int]:
        if len(self.families) == len(spec.laws) == 1:
            return [0]
        if set(spec.components) != set(self.components):
            raise ModelError(
                f"The data were simulated with the components {list(self.components)}, but the "
                f"model has {list(spec.components)}, so its quantities have no true values."
            )
        return [self.components.index(name) for name in spec.components]

    def families_for(self, spec: Spec) -> tuple[Law, ...]:
        """The true families in the model's order. A Weibull or gamma holds the exponential."""
        true = (self.families[j] for j in self._order(spec))
        return tuple(
            fitted if not own.has("shape") and fitted.name in ("weibull", "gamma") else own
            for own, fitted in zip(true, spec.laws, strict=True)
        )
