"""Quick maximum-likelihood fits of alternative models, with other families or other masking.

The check of the family and the report both use them. They have no priors, fixed values or pooling,
and compile nothing. `br.compare_families` is for the user who wants each family's full fit.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.distributions.base import LifeDistribution
from bayesrel.errors import ModelError
from bayesrel.inference.mle import MaximumLikelihood
from bayesrel.inference.point_estimate import PointEstimate
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.models import approximate_mle, starting_values
from bayesrel.models.spec import ModelSpec
from bayesrel.results.result import InferenceResult

#: One distribution for each component.
Distributions = tuple[LifeDistribution, ...]


class Refit(NamedTuple):
    """The result of a quick maximum-likelihood fit of an alternative model.

    `point` is the vector of unconstrained parameters. `covariance` is None unless the optimizer
    reached a true local maximum, so it is None where the likelihood was still rising or had a
    singularity.
    """

    spec: ModelSpec
    point: Floats
    loglik: float
    covariance: Floats | None

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * (len(self.spec.labels) - self.loglik)

    @property
    def has_mle(self) -> bool:
        """Whether it is a true maximum, of a model whose parameters the data identify."""
        return self.covariance is not None and not any(x.no_mle for x in self.spec.unidentified)

    @property
    def result(self) -> InferenceResult:
        """The fit as a method's result, with Wald intervals if it is a true maximum."""
        if self.covariance is None:
            return PointEstimate(self.spec, self.point)
        return MaximumLikelihood(self.spec, self.point, self.covariance)


def _refit(spec: ModelSpec, starts: list[Floats], **options: int) -> Refit:
    """The highest true maximum that is found from these starts, or else the highest point."""
    found = approximate_mle.from_starts(spec, starts, **options)
    is_spike = spec.likelihood.summary.is_spike
    maxima = [x for x in found if x.reached and not is_spike(spec.parameters(x.point))]
    best = max(maxima or found, key=lambda x: np.nan_to_num(x.value, nan=-np.inf))
    return Refit(spec, best.point, best.value, best.covariance if maxima else None)


def _with_distributions(spec: ModelSpec, distributions: Distributions) -> ModelSpec:
    """The model with other distributions, and with as much of its structure as they allow."""
    groups, names = spec.design.groups, {x.name for d in distributions for x in d.parameters}
    if groups and (spec.pooled or not names.issuperset(groups.vary)):
        groups = replace(groups, pooling="none", vary=tuple(x for x in groups.vary if x in names))
    shaped = {dist.parts for dist in distributions if dist.has("shape")}
    shared = spec.design.shared_shape and len(shaped) == 1  # only one family can share a shape
    design = replace(spec.design, distributions=distributions, shared_shape=shared, groups=groups)
    return spec.without_priors(spec.likelihood.under(design))


@np.errstate(all="ignore")
def rank_families(
    result: InferenceResult, others: Iterable[Distributions], budget: float, **options: int
) -> dict[Distributions, Refit]:
    """Fit the result's own distributions and some others, and return the fits in order of AIC.

    One is left out if the data don't allow it, or if one iteration would compute more hazards than
    `budget`. The `options` are those of `Likelihood.condensed`.
    """
    spec, typical, fits = result.spec, result.typical.take(0), []
    if approximate_mle.work(spec, len(spec.labels), **options) > budget:
        return {}
    known = {name: typical[name] for name in ("slope", "masking") if name in typical}
    for distributions in dict.fromkeys([spec.distributions, *others]):
        try:
            other = _with_distributions(spec, distributions)
        except ModelError:
            continue
        if distributions == spec.distributions:
            starts = [other.packing.free(typical)]
        else:
            starts = starting_values.further_guesses(other, **known)
            if not other.design.has_modes:
                starts.append(starting_values.first_guess(other, 1.5, **known))
        work = approximate_mle.work(other, len(other.labels), len(starts), **options)
        if other.likelihood.smooth and 0 < work <= budget:
            fits.append(_refit(other, starts, **options))
    ranked = sorted((fit for fit in fits if np.isfinite(fit.aic)), key=lambda fit: fit.aic)
    return {fit.spec.distributions: fit for fit in ranked}


@np.errstate(all="ignore")
def masking_extremes(result: InferenceResult, suspects: Ints, weakest: int) -> dict[str, Refit]:
    """Fits that bound the effect of masking that depends on the cause, keyed by case name.

    The first fit assumes that masking is independent of the cause. In each of the next, one of the
    `suspects` caused every failure that it is a candidate for. With more than two suspects, a last
    fit may clear the `weakest` component of every masked failure. Groups are merged. The dict is
    empty if the fits would be slow, or if the data aren't life data.
    """
    spec, typical, unbiased = result.spec, result.typical.take(0), result.spec.likelihood
    if not isinstance(unbiased, LifeLikelihood):
        return {}
    if spec.design.groups or "masking" in spec.declared:
        unbiased = LifeLikelihood(spec.data, replace(spec.design, groups=None))
    base, records = spec.without_priors(unbiased), unbiased.lives
    work = approximate_mle.work(base, len(base.labels)) * len(suspects)
    if work > 2 * approximate_mle.AFFORDABLE:
        return {}
    start = starting_values.first_guess(base) if spec.design.groups else base.packing.free(typical)
    first = _refit(base, [start])
    own, sets = np.eye(len(spec.components), dtype=bool)[..., None], records.candidates
    cases = {f"Given to {spec.components[j]}": np.where(sets[j], own[j], sets) for j in suspects}
    if len(suspects) > 2 and weakest in suspects:  # no one rival can then take all of its failures
        cases[f"Never {spec.components[weakest]}"] = sets & ~(own[weakest] & ~records.own)
    fits = {"Taken as unbiased": first}
    for case, candidates in cases.items():
        other = spec.without_priors(unbiased.with_records(replace(records, candidates=candidates)))
        fits[case] = _refit(other, [first.point])
    return {} if np.isnan([fit.aic for fit in fits.values()]).any() else fits
