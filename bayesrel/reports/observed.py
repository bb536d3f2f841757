"""The data's own estimate of each life that a plot draws, and what it is in words."""

from dataclasses import dataclass, replace

import numpy as np

from bayesrel.laws.ops import Array
from bayesrel.reports import fit_values, wording
from bayesrel.reports.nonparametric import Steps, product_limit
from bayesrel.results.fitted import Fitted
from bayesrel.results.quantity import parts


@dataclass(frozen=True)
class Observed:
    """A nonparametric estimate that can be laid over a fitted reliability.

    Attributes
    ----------
    level
        The reliability at ``steps.start``: 1, or under late entry, the fit's.
    remarks
        Each way in which it leans on the fit, or on only some of the data.
    """

    steps: Steps
    level: float
    remarks: tuple[str, ...]

    @property
    def exact(self) -> bool:
        """Whether it falls at known ages, and not somewhere between inspections."""
        return bool((self.steps.left == self.steps.right).all())

    @property
    def name(self) -> str:
        """The estimator's name."""
        return "Kaplan–Meier" if self.exact else "Turnbull"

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


def observed(fit: Fitted, component: int | None = None, *, pool: bool = True) -> Observed | None:
    """The estimate for one component or for whole units, at the fit's one stress.

    With `pool`, units tested at other stresses count at their equivalent ages. None if no unit
    can serve.
    """
    spec, remarks = fit_values.spec_of(fit), []
    records = spec.likelihood.lives
    remarks += spec.likelihood.about_lives
    (stress,) = fit_values.conditions(fit)
    here = np.equal(records.stress.T, list(stress.values())).all(axis=1)
    # Each component has its own acceleration, so a system has no one equivalent age.
    if not here.all() and (not pool or (component is None and fit_values.is_series(fit))):
        records, here = records.take(here), here[here]
        remarks += ["For the system, it uses only the units tested at this stress."] * pool
    if not (records.last_seen > records.entry).any():
        return None
    shares = None if component is None else fit_values.cause_shares(fit, records)
    if component is not None and (records.candidates.sum(axis=0) > 1).any():
        remarks.append("For components, each masked failure is shared out by its fitted chances.")
    if not here.all():
        k = fit_values.stretches(fit, records.stress)[component or 0]
        records = replace(
            records, lower=k * records.lower, upper=k * records.upper, entry=k * records.entry
        )
        remarks.append("Test ages are converted to this stress by the fitted acceleration.")
    steps, level = product_limit(records, shares, component or 0), 1.0
    if steps.start > 0:
        life = fit_values.whole(fit) if component is None else fit
        values = parts(life.reliability(steps.start))[0].values(fit_values.plausible(fit, 4000))
        level = float(np.median(values[component or 0]))
        remarks.append("Units entered late, so it starts on the fitted curve, once enough had.")
    if steps.end < records.last_seen[records.last_seen > records.entry].max():
        remarks.append(f"It stops at {wording.number(steps.end)}, after which no unit was watched.")
    return Observed(steps, level, tuple(remarks))


def describe(estimates: list[Observed], drawn_as: str) -> str:
    """A sentence or more on some estimates that share a plot."""
    if not estimates:
        return ""
    names = wording.joined(list(dict.fromkeys(each.name for each in estimates)))
    remarks = dict.fromkeys(remark for each in estimates for remark in each.remarks)
    return " ".join([f"{drawn_as}: the data's {names} estimate.", *remarks])
