"""The data's own estimate of each life that a plot draws, and what it is in words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayesrel.arrays import Array
from bayesrel.diagnostics.nonparametric import StepStress, product_limit, reversed_product_limit
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.likelihoods.records import Records
from bayesrel.plots import fit_values, views, wording
from bayesrel.results.fitted import Fitted, view_of
from bayesrel.results.quantity import parts

# Past this many masked intervals, the hazards at each one's middle stand in for an integral.
_MOST_INTEGRATED = 500
# By a fit's evidence, its estimates so far: several plots draw the same one.
_KNOWN: WeakKeyDictionary[Any, dict[Any, Any]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Observed:
    """A nonparametric estimate that can be laid over a fitted reliability.

    Attributes
    ----------
    level
        The reliability at ``steps.start``: 1, or under late entry, the fit's.
    remarks
        Each way in which it leans on the fit, or on only some of the data.
    estimator
        Its name where all ages are exact.
    """

    steps: StepStress
    level: float
    remarks: tuple[str, ...]
    estimator: str = "Kaplan–Meier"

    @property
    def exact(self) -> bool:
        """Whether it falls at known ages, and not somewhere between inspections."""
        return bool((self.steps.left == self.steps.right).all())

    @property
    def name(self) -> str:
        """The estimator's name."""
        return self.estimator if self.exact else "Turnbull"

    @property
    def reliability(self) -> Array:
        """Its value at the start, and after each cell."""
        return self.level * np.append(1, self.steps.survival)

    def plotting_positions(self) -> tuple[Array, Array, Array]:
        """Ages, fractions failed, and failures at each.

        An exact failure is plotted halfway up its step, and an interval at its end, as in Meeker
        and Escobar (1998), chapter 6.
        """
        steps, r = self.steps, self.reliability
        fraction = 1 - np.where(steps.left == steps.right, (r[:-1] + r[1:]) / 2, r[1:])
        shown = (steps.failures > 0.05) & (fraction > 0) & (fraction < 1 - 1e-6) & (steps.right > 0)
        return steps.right[shown], fraction[shown], steps.failures[shown]


def observed(fit: Fitted, component: int | None = None, *, pool: bool = True) -> Observed | str:
    """The estimate for one component or for whole units, at the fit's one stress and group.

    With `pool`, units tested at other stresses count at their equivalent ages. Where there is no
    estimate, it gives the reason, if that is worth a reader's time.
    """
    known = _KNOWN.setdefault(fit_values.result_of(fit), {})
    key = repr(view_of(fit).record), views.group_of(fit), component, pool
    if key not in known:
        known[key] = _estimate(fit, component, pool)
    return known[key]


def _estimate(fit: Fitted, component: int | None, pool: bool) -> Observed | str:
    likelihood, series = fit_values.spec_of(fit).likelihood, fit_values.is_series(fit)
    if views.is_new_group(fit):
        return "A new group has no data to draw."
    records, remarks = views.lives(fit), list(likelihood.about_lives)
    here = views.tested_here(fit, records)
    # Each component has its own acceleration, so a system has no one equivalent age.
    if not here.all() and (not pool or (component is None and series)):
        records, here = records.take(here), here[here]
        remarks += ["For the system, it uses only the units tested at this stress."] * pool
    if not (records.last_seen > records.entry).any():
        return (
            "No part's age is known, so there are no data to draw." * fit_values.kind_of(fit).is_log
        )
    component = component if series else None
    cut = records.cutoff is not None and np.isfinite(records.cutoff).any()
    if cut and (component is not None or records.entry.any() or np.isinf(records.cutoff).any()):
        return (
            "The data's own estimate is left out: with cutoffs, it is drawn only for whole units "
            "that all have one, and were seen from new."
        )
    shares = None if component is None else _cause_shares(fit, records)
    if component is not None and (records.candidates.sum(axis=0) > 1).any():
        remarks.append("For components, each masked failure is shared out by its fitted chances.")
    if not here.all():
        names = ["lower", "upper", "entry", *["cutoff"] * bool(cut)]
        ages = {
            x: views.converted(fit, records, getattr(records, x))[component or 0] for x in names
        }
        records = replace(records, **ages)
        remarks.append("Test ages are converted to equivalent ages by the fitted acceleration.")
    if cut:
        steps = reversed_product_limit(records)
        failed = 1 - _fitted(fit, None, steps.end)
        remarks.append(
            "Only failures before their cutoffs were seen, so it is scaled to meet the fitted "
            f"curve at {wording.number(steps.end)}, and checks its shape alone."
        )
        steps = replace(steps, survival=1 - failed * (1 - steps.survival))
        return Observed(steps, 1.0, tuple(remarks), "Lynden-Bell")
    steps, level = product_limit(records, shares, component or 0), 1.0
    if steps.start > 0:
        level = _fitted(fit, component, steps.start)
        remarks.append("Units entered late, so it starts on the fitted curve, once enough had.")
    if steps.end < records.last_seen[records.last_seen > records.entry].max():
        remarks.append(f"It stops at {wording.number(steps.end)}, after which no unit was watched.")
    if fit_values.kind_of(fit).renews:
        return Observed(steps, level, tuple(remarks))
    # A repaired system stays at risk, so that even one alone gives the whole curve.
    steps = replace(steps, survival=np.exp(-steps.cumhaz))
    return Observed(steps, level, tuple(remarks), "Nelson–Aalen")


def _fitted(fit: Fitted, component: int | None, age: float) -> float:
    life = fit_values.whole(fit) if component is None else fit
    values = parts(life.reliability(age))[0].values(fit_values.plausible(fit, 4000))
    return float(np.median(values[component or 0]))


def _cause_shares(fit: Fitted, records: Records) -> Array:
    """Components by records: the chance that each caused the failure; 0 for a suspension."""
    shares = records.candidates.astype(float)
    masked = shares.sum(axis=0) > 1
    if masked.any():
        failures, result = records.take(masked), fit_values.result_of(fit)
        if failures.bracketed.sum() > _MOST_INTEGRATED:
            middle = (failures.lower + failures.upper) / 2
            failures = replace(failures, lower=middle, upper=middle)
        size = min(20_000 // int(masked.sum()), 400)
        draws = result.plausible(size) if size >= 9 else result.typical
        logs = LifeLikelihood.of(result.spec.likelihood, "causes").log_cause_weights(
            failures, draws
        )
        weights = np.exp(logs - logs.max(axis=0))
        shares[:, masked] = np.nanmean(weights / weights.sum(axis=0), axis=-1)
    return shares


def describe(found: Sequence[Observed | str], drawn_as: str) -> str:
    """A sentence or more on some estimates that share a plot, and on those left out."""
    estimates = [each for each in found if isinstance(each, Observed)]
    names = wording.joined(list(dict.fromkeys(each.name for each in estimates)))
    remarks = [f"{drawn_as}: the data's {names} estimate."] * bool(estimates)
    remarks += [remark for each in estimates for remark in each.remarks]
    return " ".join(dict.fromkeys(remarks + [x for x in found if x and isinstance(x, str)]))
