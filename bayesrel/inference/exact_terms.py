"""The terms of the exact posterior of exponential components with inverse-gamma priors.

A masked failure puts the sum of its candidates' rates into the likelihood. Multiplying those sums
out gives one term for each way of counting the failures by component.
"""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import gammaln

from bayesrel.arrays import Bools, Floats, Ints
from bayesrel.backend.interpreter import evaluate
from bayesrel.distributions import ops
from bayesrel.errors import ModelError
from bayesrel.inference.request import Request
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.likelihoods.records import Records
from bayesrel.models.spec import ModelSpec
from bayesrel.priors.prior import Prior, pymc_distribution
from bayesrel.priors.variables import Slot, describe_prior

MAX_TERMS = 250_000

# The failures by term and component, and each term's log multiplicity.
_Terms = tuple[NDArray[np.int32], Floats]


def mixture_terms(request: Request) -> tuple[Floats, Floats, Floats]:
    """The terms' log weights, their gamma shapes by component, and each component's gamma rate."""
    records = _conjugate_records(request.spec)
    alpha, beta = np.transpose([_inverse_gamma(slot) for slot in request.spec.slots])
    counts, log_ways = _expand(request, records)
    shapes, rates = alpha + counts, beta + records.units @ (records.lower - records.entry)
    log_weights = log_ways + (gammaln(shapes) - shapes * np.log(rates / rates.max())).sum(axis=1)
    return log_weights - ops.logsumexp(log_weights), shapes, rates


def _conjugate_records(spec: ModelSpec) -> Records:
    """The data, or an error if the model has no closed-form posterior."""
    records = spec.likelihood.records if isinstance(spec.likelihood, LifeLikelihood) else None
    if records is None:
        obstacle = "is of a fleet"
    elif any(dist.name != "exponential" for dist in spec.distributions):
        obstacle = "has a family other than the exponential"
    elif spec.design.groups or "masking" in spec.declared or records.cutoff is not None:
        obstacle = "has groups, cutoffs or masking by cause"
    elif spec.stresses.links:
        obstacle = "has stresses"
    elif records.is_interval.any():
        obstacle = "has failures known only to an interval"
    elif other := [s for s in spec.slots if getattr(s.prior, "name", "") != "InverseGamma"]:
        obstacle = f"has {describe_prior(spec, other[0])}"
    else:
        return records
    raise ModelError(
        "'exact' is for exponential components with inverse-gamma priors, exact failure times and "
        f"no stress, and this model {obstacle}. Fit by 'nuts'."
    )


def _inverse_gamma(slot: Slot) -> tuple[float, float]:
    """α and β of the prior on the mean life, however it was stated."""
    assert isinstance(slot.prior, Prior)
    if set(slot.prior.arguments) == {"alpha", "beta"}:
        alpha, beta = slot.prior.arguments["alpha"], slot.prior.arguments["beta"]
    else:
        node = pymc_distribution(slot.prior).owner
        alpha, beta = evaluate(node.op.dist_params(node))
    return float(alpha), float(beta / np.exp(slot.b_level or 0.0))


def _most_terms(sets: Bools, units: Ints) -> float:
    """An upper bound on the ways to share the masked failures out among their candidates."""
    pairs = zip(units.tolist(), sets.sum(axis=1).tolist(), strict=True)
    ways = [math.comb(m + size - 1, size - 1) for m, size in pairs]
    if math.prod(ways) <= MAX_TERMS or max(ways) > MAX_TERMS:
        return min(math.prod(ways), 1e300)
    # Different sharings give the same counts, so count the vectors of counts themselves.
    total = int(units.sum())
    vectors = np.zeros(total + 1)
    vectors[0] = 1
    for cap in units @ sets:
        running = np.minimum(np.cumsum(vectors), 1e300)
        vectors = running - np.concatenate([np.zeros(cap + 1), running])[: total + 1]
    return max(float(vectors[total]), float(max(ways)))


def _sharings(members: Bools, failures: int) -> _Terms:
    """The multinomial expansion of (Σ rates of the members)^failures."""
    counts, left = np.zeros((1, len(members)), dtype=np.int32), np.array([failures])
    *others, last = np.flatnonzero(members)
    for j in others:
        starts = np.repeat(np.cumsum(left + 1) - left - 1, left + 1)
        counts, left = np.repeat(counts, left + 1, axis=0), np.repeat(left, left + 1)
        counts[:, j] = np.arange(len(left)) - starts
        left = left - counts[:, j]
    counts[:, last] = left
    return counts, gammaln(failures + 1) - gammaln(counts + 1).sum(axis=1)


def _product(a: _Terms, b: _Terms) -> _Terms:
    """Multiply two polynomials in the rates, and collect like terms."""
    # A random linear hash stands for each vector of counts: two collide with probability 2^-62.
    code = np.random.default_rng(0).integers(2**62, size=a[0].shape[1])
    like, distinct = pd.factorize(np.add.outer(a[0] @ code, b[0] @ code).ravel())
    logs = np.add.outer(a[1], b[1]).ravel()
    top, example = np.full(len(distinct), -np.inf), np.empty(len(distinct), dtype=np.intp)
    np.maximum.at(top, like, logs)
    example[like] = np.arange(len(like))
    i, k = np.divmod(example, len(b[1]))
    return a[0][i] + b[0][k], top + np.log(np.bincount(like, np.exp(logs - top[like])))


def _expand(request: Request, records: Records) -> _Terms:
    sets, failures = records.candidate_sets()
    units, masked = failures.astype(np.int64), sets.sum(axis=1) > 1
    terms: _Terms = (units[~masked] @ sets[~masked])[None].astype(np.int32), np.zeros(1)
    if masked.any() and (most := _most_terms(sets[masked], units[masked])) > MAX_TERMS:
        raise ModelError(
            f"The exact posterior would have up to {most:.3g} mixture terms, and the limit is "
            f"{MAX_TERMS:,}. Fit by 'nuts', which has no such limit."
        )
    largest_first = sorted(np.flatnonzero(masked), key=lambda i: -units[i] * sets[i].sum())
    for i in request.track(largest_first, "Expanding"):
        # Onto many terms, a few failures at a time cost far less than all at once.
        step = int(units[i]) if len(terms[1]) == 1 else max(1, 8 // int(sets[i].sum()) ** 2 * 4)
        for done in range(0, units[i], step):
            terms = _product(terms, _sharings(sets[i], min(step, units[i] - done)))
    return terms
