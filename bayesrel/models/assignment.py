"""Give every parameter its prior: the user's, a default, or a fixed value."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.errors import ModelError
from bayesrel.laws.families import Family, log_cumhaz_of
from bayesrel.likelihoods.interface import Anchor
from bayesrel.models import priors
from bayesrel.models.priors import Prior

#: The variable of a default prior on life: log H at the anchor. Unlike the scale, it is nearly
#: independent of the shape when failures are few, so NUTS meets no funnel.
CUMHAZ = "log_cumhaz"
#: The same for an exponential under stress: its mean life at the anchor's stress level.
TEST_SCALE = "test_scale"

_B_LIFE = re.compile(r"[Bb](\d+(?:\.\d+)?)")


@dataclass(frozen=True)
class Slot:
    """One parameter of the model, and what is known of it beforehand.

    Attributes
    ----------
    parameter
        "shape", "scale" or "slope".
    components
        The components that have it: one, or all that share a shape.
    stress
        Which stress a slope belongs to.
    variable
        What the prior is on: the parameter, or for a scale, a B-life, `CUMHAZ` or `TEST_SCALE`.
    prior
        A distribution, or the fixed value.
    """

    parameter: str
    components: tuple[int, ...]
    stress: int
    variable: str
    prior: Prior | float
    default: bool = False

    @property
    def fixed(self) -> bool:
        """Whether the user gave a value, not a distribution."""
        return not isinstance(self.prior, Prior)

    @property
    def positive(self) -> bool:
        """Whether the variable is confined above zero."""
        return self.variable not in ("slope", CUMHAZ)

    @property
    def b_level(self) -> float | None:
        """log H at the B-life that the prior is stated on, if it is."""
        match = _B_LIFE.fullmatch(self.variable)
        return float(log_cumhaz_of(float(match[1]) / 100)) if match else None

    def prior_draws(self, size: int = 4000) -> NDArray[np.float64]:
        """Up to `size` draws of the variable from its prior, the same on every call."""
        assert isinstance(self.prior, Prior)
        draws = priors.draw(self.prior, size)
        return draws[draws > 0] if self.positive else draws


def default_slots(
    families: tuple[Family, ...], shared_shape: bool, anchor: Anchor, spans: NDArray[np.float64]
) -> list[Slot]:
    """Every parameter with its default prior. docs/priors.md gives the reasons."""

    def slot(
        parameter: str, owners: Any, variable: str, name: str, s: int = 0, **kw: float
    ) -> Slot:
        return Slot(parameter, tuple(owners), s, variable, priors.known_prior(name, kw), True)

    shaped = [j for j, family in enumerate(families) if family.has_shape]
    slots = []
    for owners in [shaped] if shared_shape and shaped else [[j] for j in shaped]:
        mu, sigma = families[owners[0]].typical_log_shape or (0, 0)
        slots.append(slot("shape", owners, "shape", "LogNormal", mu=mu, sigma=sigma))
    for j, family in enumerate(families):
        if family.has_shape:
            # Masking can leave a component with no failure surely its own, and then this prior
            # alone bounds its scale. docs/validation.md measures the intervals that result.
            top, lead, sigma = (-1.0, 3, 3) if len(families) == 1 else (-0.5, 1.5, 2)
            mu = min(top, np.log(anchor.share_failed) + lead)
            if len(families) > 1:
                # However rare a component's failures, the prior adds less than one to them.
                mu = min(mu, np.log(anchor.own_shares[j]) + 0.9 * sigma**2)
            slots.append(slot("scale", [j], CUMHAZ, "Normal", mu=mu, sigma=sigma))
        else:
            variable = TEST_SCALE if len(spans) else "scale"
            exposure = (anchor.watched or anchor.age) / 100
            slots.append(slot("scale", [j], variable, "InverseGamma", alpha=1, beta=exposure))
    for j in range(len(families)):
        for s, span in enumerate(spans):
            slots.append(slot("slope", [j], "slope", "Normal", s, mu=0, sigma=10 / span))
    return slots


def apply_priors(
    slots: list[Slot], given: Any, components: tuple[str, ...], stresses: tuple[str, ...]
) -> tuple[Slot, ...]:
    """Put the user's priors in place of the defaults."""
    if given is None:
        return tuple(slots)
    if not isinstance(given, Mapping):
        raise ModelError("priors must be a dict, such as {'shape': br.Prior.between(1.5, 3)}.")
    slots = list(slots)
    for key, entry in given.items():
        parameter, variable = _meaning(key, slots)
        for names, prior in _leaves(entry, ()):
            where = "priors" + "".join(f"[{name!r}]" for name in (key, *names))
            for i in _matches(slots, parameter, names, components, stresses, where):
                if not slots[i].default:
                    raise ModelError(
                        f"{where} gives a second prior for a {parameter} that already has one, on "
                        f"{slots[i].variable!r}. Give one of them."
                    )
                slot = replace(slots[i], variable=variable, prior=prior, default=False)
                slots[i] = _checked(slot, where)
    return tuple(slots)


def _meaning(key: Any, slots: list[Slot]) -> tuple[str, str]:
    """The parameter that a key of `priors` settles, and the variable that it names."""
    match = _B_LIFE.fullmatch(str(key))
    if match and 0 < float(match[1]) < 100:
        return "scale", f"B{float(match[1]):g}"
    present = list(dict.fromkeys(slot.parameter for slot in slots))
    if key in present:
        return key, key
    why = {"shape": " An exponential has no shape.", "slope": " A slope needs a stress."}
    raise ModelError(
        f"There is a prior for {key!r}, but the model has no such parameter.{why.get(key, '')} "
        f"It takes {', '.join(map(repr, present))}, or a B-life such as 'B10' in place of 'scale'."
    )


def _leaves(entry: Any, names: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(entry, Mapping):
        for name, inner in entry.items():
            yield from _leaves(inner, (*names, str(name)))
    else:
        yield names, entry


def _matches(
    slots: list[Slot],
    parameter: str,
    names: tuple[str, ...],
    components: tuple[str, ...],
    stresses: tuple[str, ...],
    where: str,
) -> list[int]:
    found = [i for i, slot in enumerate(slots) if slot.parameter == parameter]
    for name in names:
        if parameter == "slope" and name in stresses:
            found = [i for i in found if slots[i].stress == stresses.index(name)]
        elif name in components:
            found = [i for i in found if slots[i].components == (components.index(name),)]
        else:
            known = components + (stresses if parameter == "slope" else ())
            hint = f"Choose from {', '.join(known)}." if known else "Give the prior itself."
            raise ModelError(f"{where}: the model has no {parameter} for {name!r}. {hint}")
    if not found:
        raise ModelError(
            f"{where}: {names[-1]!r} has no {parameter} of its own. An exponential has no shape, "
            "and a shared shape takes one prior."
        )
    return found


def _checked(slot: Slot, where: str) -> Slot:
    prior: Any = slot.prior
    if isinstance(prior, Prior):
        if slot.positive and priors.is_a_range_through_zero(prior):
            raise ModelError(f"{where}: a {slot.variable} is positive, so its range must be too.")
        if slot.positive and priors.reaches_below_zero(prior):
            draws = priors.draw(prior, 4000)
            if len(draws) and not (draws > 0).any():
                raise ModelError(f"{where}: a {slot.variable} is positive, and {prior} is not.")
        return slot
    if isinstance(prior, bool) or not isinstance(prior, Real):
        raise ModelError(f"{where} must be a br.Prior, or a number to fix it. Got {prior!r}.")
    if not np.isfinite(float(prior)) or (slot.positive and prior <= 0):
        kind = "positive" if slot.positive else "finite"
        raise ModelError(f"{where}: a fixed {slot.variable} must be {kind}, not {prior!r}.")
    return replace(slot, prior=float(prior))
