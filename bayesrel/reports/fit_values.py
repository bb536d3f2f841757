"""What the plots and the report read from a fit, whichever method made it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from bayesrel.data import FleetData
from bayesrel.errors import ModelError
from bayesrel.laws.ops import Array
from bayesrel.laws.parameters import Parameters
from bayesrel.likelihoods.life import LifeLikelihood
from bayesrel.likelihoods.records import Records
from bayesrel.models.spec import Spec
from bayesrel.results.evidence.base import Evidence
from bayesrel.results.evidence.plug_in import PlugIn
from bayesrel.results.evidence.sampled import Sampled
from bayesrel.results.fitted import Fitted, Life, outcome_of, view_of
from bayesrel.results.losses import AbsoluteError, Loss, SquaredError
from bayesrel.results.quantity import Quantity, check_probability, parts


@dataclass(frozen=True)
class Band:
    """A quantity's centre and limits, flat. NaN stands wherever the method has no answer."""

    centre: Array
    lower: Array
    upper: Array


def evidence_of(fit: Fitted) -> Evidence:
    """What the fit's method knows of the parameters."""
    return outcome_of(fit).evidence


def spec_of(fit: Fitted) -> Spec:
    """The fitted model's description."""
    return evidence_of(fit).spec


def trusted(quantity: Quantity, loss: Loss) -> Array:
    """The estimates, flat, with NaN for each that doesn't exist or is in doubt."""
    formula, evidence = parts(quantity)
    answer = evidence.estimate(formula, loss)
    values = answer.values.astype(float)
    values[[*answer.refusals, *answer.doubts]] = np.nan
    return values


def linex_scale(quantity: Quantity) -> Array:
    """For each element, a c that moves its estimate by about half a standard deviation."""
    formula, evidence = parts(quantity)
    if isinstance(evidence, Sampled):
        # Quantiles exist where a variance doesn't, and the lower tail is the one that c > 0 weighs.
        spread = np.diff(evidence.limits(formula, ndtr([-2.0, 0.0]), "equal-tailed"))[:, 0] / 2
    else:
        spread = evidence.spread(formula).values
    return 1 / np.where((spread > 1e-300) & (spread < np.inf), spread, 1.0)


def band(quantity: Quantity, prob: float, *, mean: bool = False) -> Band:
    """The posterior median, which always exists, or the method's own estimate, and the interval."""
    formula, evidence = parts(quantity)
    levels = (1 + check_probability(prob) * np.array([-1, 1])) / 2
    median = isinstance(evidence, Sampled) and not mean
    centre = trusted(quantity, AbsoluteError() if median else SquaredError())
    try:
        limits = evidence.limits(formula, levels, "equal-tailed")
    except ModelError:
        limits = np.full((len(centre), 2), np.nan)
    return Band(centre, *limits.T)


def interval_name(fit: Fitted, prob: float) -> str:
    """Such as "95% credible"; empty for a method that has no intervals."""
    kinds = {"nuts": "credible", "exact": "credible", "mle": "confidence", "bootstrap": "bootstrap"}
    return f"{100 * prob:g}% {kinds[fit.method]}" if fit.method in kinds else ""


def describe_band(fit: Fitted, prob: float, shape: str = "band", *, mean: bool = False) -> str:
    """What `band` gives, in words."""
    evidence, interval = evidence_of(fit), interval_name(fit, prob)
    if isinstance(evidence, Sampled):
        centre = "posterior mean" if mean else "posterior median"
    elif isinstance(evidence, PlugIn):
        centre = (
            "Monte Carlo EM estimate" if fit.method == "mcem" else "maximum likelihood estimate"
        )
    else:
        centre = "Lindley's estimate, wherever it can be trusted"
    return f"{centre} with its {interval} {shape}" if interval else centre


def plausible(fit: Fitted, most: int) -> Parameters:
    """Up to `most` posterior draws, or the one best value of a method that has none."""
    return evidence_of(fit).plausible(most)


def conditions(fit: Fitted) -> list[dict[str, float]]:
    """Each stress at which the fit is viewed; one empty condition for a model without stresses."""
    stress: dict[str, Array] = {**spec_of(fit).stresses.use, **view_of(fit).stress}
    points = np.transpose(np.broadcast_arrays(*map(np.atleast_1d, stress.values())))
    return [dict(zip(stress, point.tolist(), strict=True)) for point in points] or [{}]


def one_condition(fit: Fitted, plot: str) -> dict[str, float]:
    """The stress of a fit that must be viewed at only one."""
    first, *others = conditions(fit)
    if others:
        raise ModelError(f"{plot} draws one stress at a time: give fit.at(...) single numbers.")
    return first


def is_series(fit: Fitted) -> bool:
    """Whether the model has more than one component."""
    return len(spec_of(fit).laws) > 1


def whole(fit: Fitted) -> Life:
    """The life of a whole unit; for a fleet, of one part."""
    return fit.system if spec_of(fit).components else fit


def life_likelihood(fit: Fitted) -> LifeLikelihood:
    """The likelihood of a fit to life data."""
    likelihood = spec_of(fit).likelihood
    assert isinstance(likelihood, LifeLikelihood)
    return likelihood


def cause_shares(fit: Fitted, records: Records) -> Array:
    """Components by records: the chance that each caused the failure; 0 for a suspension."""
    shares = records.candidates.astype(float)
    masked = shares.sum(axis=0) > 1
    if masked.any():
        draws = plausible(fit, int(np.clip(20_000 // masked.sum(), 9, 400)))
        logs = life_likelihood(fit).log_cause_weights(records.take(masked), draws)
        weights = np.exp(logs - logs.max(axis=0))
        shares[:, masked] = np.nanmean(weights / weights.sum(axis=0), axis=-1)
    return shares


def stretches(fit: Fitted, stress: Array) -> Array:
    """Components by stresses: how many times longer life is at the viewed stress than at each."""
    stresses, (viewed, *_) = spec_of(fit).stresses, conditions(fit)
    design, typical = spec_of(fit).design, evidence_of(fit).typical.take(0)
    slope = (
        design.by_component(typical, "slope") if stresses.links else np.zeros((len(design.laws), 0))
    )
    z, log_factor = stresses.offsets(stress)
    z_to, log_factor_to = stresses.offsets(np.reshape(list(viewed.values()), (-1, 1)))
    return np.exp(slope @ (z_to - z) + log_factor_to - log_factor)


def oldest_age(fit: Fitted) -> float:
    """The greatest age that the data speak for, at the viewed stress."""
    if isinstance(fit.data, FleetData):
        return float(fit.data.end.max())
    records = life_likelihood(fit).records
    return float((records.last_seen * stretches(fit, records.stress).min(axis=0)).max())


def typical_life(fit: Fitted, p: float) -> float:
    """Roughly when a fraction p of whole units has failed. It only sets axes and round ages."""
    formula = parts(whole(fit).quantile(p))[0]
    return float(np.median(formula.values(plausible(fit, 200)), axis=-1).max())
