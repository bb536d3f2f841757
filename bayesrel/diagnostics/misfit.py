"""Whether the family is wrong: a cheap screen always, and other laws only when that trips."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, xlogy

from bayesrel.arrays import Array
from bayesrel.diagnostics.guard import guarded
from bayesrel.distributions import ops
from bayesrel.distributions.base import LifeDistribution
from bayesrel.distributions.composite import Competing, Defective, Mixture, Threshold
from bayesrel.distributions.families import FAMILIES
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.likelihoods.predictive import PredictiveCheck
from bayesrel.models import guesses, rough_fits
from bayesrel.models.arguments import arguments_of
from bayesrel.models.spec import ModelSpec
from bayesrel.results.result import InferenceResult
from bayesrel.wording import plain

_SCREEN = 0.05
# The other laws only have to be ranked, so even this few rows are condensed for them.
_FEWEST = 400
#: A predictive check fails when chance would give a misfit as large this rarely.
ALARM = 0.002
# The gain in log-likelihood that another law needs, by how many more parameters it has.
_CLEAR = (5.0, 6.0, 8.0, 10.0)
# A misfit matters if some count or cumulative hazard is off by this much, in logs.
_MATTERS = 0.2
# Where every band's count is this close to the fit, no other family is tried, however many failed.
_CLOSE = 0.01


class _Fitted(NamedTuple):
    spec: ModelSpec
    values: Parameters
    loglik: float


def warnings(result: InferenceResult) -> list[str]:
    """A warning of the family that fits clearly better, or else of a failed predictive check."""
    spec = result.spec
    if not isinstance(spec.likelihood, SupportsGoodnessOfFit) or spec.likelihood.events < 6:
        return []
    check = spec.likelihood.predictive(result.plausible(400))
    if not _trips(check):
        return []
    failed: list[str] = []
    with guarded("The comparison with other families", failed.append):
        if better := _better_law(result):
            return better
    return failed + _failed_prediction(check, spec)


def _trips(check: PredictiveCheck) -> bool:
    seen, expected = check.observed, np.maximum(check.replicates.mean(axis=1), 1e-3)
    if np.allclose(seen, expected, rtol=_CLOSE):
        return False
    deviance = 2 * np.sum(xlogy(seen, seen / expected) - seen + expected)
    # The fit itself has taken up about two of the bands.
    return bool(
        min(chdtrc(max(len(seen) - 2, 1), deviance), check.p_values.min() * len(seen) / 2) < _SCREEN
    )


def _failed_prediction(check: PredictiveCheck, spec: ModelSpec) -> list[str]:
    table = check.table(0.95)
    off = np.abs(ops.log(table["observed"].to_numpy() / table["median"].to_numpy())) > _MATTERS
    if not (failing := table[off & (table["p"] * len(table) < ALARM)]).size:
        return []
    place, row = next(failing.sort_values("p").iterrows())
    low, high, seen = (
        plain(row[name], 3 if row[name] < 1000 else 9) for name in ("lower", "upper", "observed")
    )
    level, _, ages = place.rpartition("\n")
    where = f"For ages {ages} at {level}" if level else f"For ages {ages}"
    predicted = f"about {low}" if low == high else f"{low} to {high}"
    return [
        f"The model fails its predictive check. {where}, it predicts {predicted} {check.what}, "
        f"and the data have {seen}. Try other families with br.compare_families, or look for a "
        "second failure mode or a mixed population." + _about_stress(spec)
    ]


def _about_stress(spec: ModelSpec) -> str:
    """A curve in life against stress looks like a wrong family too."""
    if not spec.stresses.links:
        return ""
    return " The life-stress relationship may also be wrong: see br.plots.life_stress."


def _rivals(spec: ModelSpec) -> Iterator[tuple[LifeDistribution, ...]]:
    """Other laws for all the components at once, and richer ones for each in turn."""
    distributions, base = spec.distributions, spec.distributions[0].parts[0]
    yield from (
        (family,) * len(distributions) for name, family in FAMILIES.items() if name != "exponential"
    )
    for j, dist in enumerate(distributions if spec.likelihood.takes_composites else ()):
        part = dist.parts[0] if dist.parts[0].shapes else FAMILIES["weibull"]
        yield from (
            (*distributions[:j], kind(part), *distributions[j + 1 :])
            for kind in (Defective, Threshold)
        )  # type: ignore[arg-type]
    if spec.factory == "lifetime" and not spec.design.groups:
        part = base if base.shapes else FAMILIES["weibull"]
        yield from ((kind(part, part),) for kind in (Competing, Mixture))  # type: ignore[arg-type]


def _fitted(
    spec: ModelSpec, distributions: tuple[LifeDistribution, ...], typical: Parameters
) -> _Fitted | None:
    """The proper maximum under these laws, if one is found at a bearable cost."""
    shared = spec.design.shared_shape and len({dist.parts for dist in distributions}) == 1
    design = replace(spec.design, distributions=distributions, shared_shape=shared)
    other = spec.without_priors(spec.likelihood.under(design))
    if not other.likelihood.smooth or not all(
        part.has_quantiles for dist in distributions for part in dist.parts
    ):
        return None
    known = {name: typical[name] for name in ("slope", "masking") if name in typical}
    starts = guesses.further_guesses(other, **known)
    if distributions == spec.distributions:
        starts = [other.packing.free(typical)]
    elif "mode" not in other.coords:
        starts.append(guesses.first_guess(other, 1.5, **known))
    work = rough_fits.work(other, len(other.labels), len(starts), fewest=_FEWEST)
    if work > rough_fits.AFFORDABLE / len(distributions):
        return None
    found = rough_fits.from_starts(other, starts, fewest=_FEWEST)
    for each in sorted((x for x in found if np.isfinite(x.value)), key=lambda x: -x.value):
        values = other.parameters(each.point)
        spiky = distributions != spec.distributions and (
            "mode" in other.coords or "threshold" in values
        )
        if not spiky or (each.reached and not other.likelihood.summary.is_spike(values)):
            return _Fitted(other, values, each.value)
    return None


def _better_law(result: InferenceResult) -> list[str]:
    spec, typical = result.spec, result.typical.take(0)
    if not spec.likelihood.smooth or spec.likelihood.approximate:
        return []
    if (own := _fitted(spec, spec.distributions, typical)) is None:
        return []
    rivals = [
        _fitted(spec, distributions, typical)
        for distributions in _rivals(spec)
        if distributions != spec.distributions
    ]

    def margin(rival: _Fitted) -> float:
        more = max(len(rival.spec.labels) - len(own.spec.labels), 0)
        return (
            rival.loglik
            - own.loglik
            - _CLEAR[min(more, 3)]
            - 1.5 * max(more - 3, 0)
            - np.log(len(spec.distributions))
        )

    best = max(filter(None, rivals), key=margin, default=None)
    if best is None or not margin(best) > 0 or not _gap(own, best) > _MATTERS:
        return []
    names = [
        ", ".join(dict.fromkeys(dist.name for dist in each.spec.distributions))
        for each in (own, best)
    ]
    family = arguments_of(best.spec.likelihood)["family"]
    given = len(arguments_of(spec.likelihood)) > 1 or not all(s.default for s in spec.slots)
    others = ", ..." * given
    return [
        f"The family doesn't fit these data: with {names[1]} in place of {names[0]}, the "
        f"log-likelihood is higher by {best.loglik - own.loglik:,.1f}, and the answers differ, "
        f"most of all beyond the data. Fit br.models.{spec.factory}(data, family={family!r}"
        f"{others}), or rank the laws with br.compare_families." + _about_stress(spec)
    ]


def _gap(own: _Fitted, rival: _Fitted) -> float:
    """The most that two fits differ in log H, over the ages that nearly all failures lie within."""
    lives: Any = own.spec.likelihood.lives
    if not lives.failed.any():  # no life is seen whole, as in a log that starts late
        return np.inf
    failures = lives.take(lives.failed)
    order = np.argsort(failures.upper)
    ranks = np.cumsum(failures.units[order]) / failures.units.sum()
    chosen = failures.take(order[np.searchsorted(ranks, [0.01, 0.05, 0.25, 0.5, 0.75, 0.99])])
    order = np.argsort(lives.last_seen)
    ranks = np.cumsum(lives.units[order]) / lives.units.sum()
    chosen = chosen.joined(lives.take(order[np.searchsorted(ranks, [0.99])]))

    def log_cumhaz(each: _Fitted) -> Array:
        series = chosen.series(each.spec.design, each.values)
        return series.system_hazards(ops.log_age(chosen.last_seen))[0]

    return float(np.nanmax(np.abs(log_cumhaz(own) - log_cumhaz(rival))))
