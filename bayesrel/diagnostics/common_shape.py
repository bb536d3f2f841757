"""Test the assumption that stress, or the group, leaves the shape alone."""

from dataclasses import dataclass, field
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from scipy.special import chdtrc, ndtri

from bayesrel.arrays import Array
from bayesrel.backend.optimizer import LocalMaximum
from bayesrel.errors import EstimateError, ModelError
from bayesrel.likelihoods.base import Likelihood
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.likelihoods.predictive import MAX_LEVELS
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.models import guesses, rough_fits
from bayesrel.models.build import describe
from bayesrel.models.condensed import through_fewer_rows
from bayesrel.models.spec import ModelSpec
from bayesrel.priors.assignment import Slot
from bayesrel.results import tables
from bayesrel.results.result import InferenceResult

_ALARM = 0.01
# Shapes that differ by less than this factor are not worth a warning, however sure.
_MATTERS = 1.15


@dataclass(frozen=True, repr=False)
class ShapeCheck:
    """A likelihood-ratio test of one shape for all groups or stress levels against one for each.

    Attributes
    ----------
    levels
        Each level's own MLE of the shape, with a 95% interval. A level that has none says so in
        `note`, and is left out of the test.
    statistic, df, p_value
        Twice the gain in log-likelihood, and its chi-square test. Every level has its own scale
        on both sides, so a wrong stress link can't be mistaken for a changing shape.
    """

    levels: pd.DataFrame
    statistic: float
    df: int
    p_value: float
    _by: str | None = field(default=None, kw_only=True)

    @property
    def verdict(self) -> str:
        """The result in words."""
        chance = (
            f"= {self.p_value:.{3 + (self.p_value < 0.01)}f}"
            if self.p_value >= 1e-4
            else "< 0.0001"
        )
        test = f"chi-square {self.statistic:.2f} on {self.df} df, p {chance}"
        if self.p_value >= 0.05:
            return f"The data are consistent with a common shape ({test})."
        if self._by is not None:
            return (
                f"The shape seems to differ between the groups in {self._by!r} ({test}), and a "
                "common one misstates their early lives. Build the model with "
                "vary=('shape', 'scale')."
            )
        return (
            f"The shape seems to change with stress ({test}). Another failure mechanism may act "
            "at some level: don't extrapolate from it."
        )

    def __repr__(self) -> str:
        return f"{self.verdict}\n{tables.as_text(self.levels)}"

    def _repr_html_(self) -> str:
        return tables.as_html(self.verdict, self.levels)


def check_common_shape(model: pm.Model) -> ShapeCheck:
    """Fit each group, or else each stress level, on its own; and test whether one shape serves.

    The test is by maximum likelihood, so priors play no part. With only a few failures a level,
    it rejects somewhat too often.

    Examples
    --------
    >>> stress, use = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
    >>> br.check_common_shape(br.models.accelerated(br.example("capacitors"), stress, use)).df
    2
    """
    return shape_check(describe(model))


def _levels(spec: ModelSpec) -> tuple[Array, list[str]]:
    """Each row's level, and their names."""
    if groups := spec.design.groups:
        return groups.codes, [f"in {label}" for label in groups.labels]
    stress = spec.stresses.read(spec.data)
    codes = group_numbers(stress, stress.shape[1])
    levels = stress[:, examples(codes)]
    order = np.lexsort(levels[::-1])
    names = [
        "at " + ", ".join(f"{n} = {x:g}" for n, x in zip(spec.stresses.names, level, strict=True))
        for level in levels.T[order]
    ]
    return np.argsort(order)[codes], names


@np.errstate(all="ignore")
def shape_check(spec: ModelSpec) -> ShapeCheck:
    """See `check_common_shape`."""
    groups, stresses = spec.design.groups, spec.stresses
    if "shape" not in spec.declared or not (groups or (stresses.links and stresses.constant)):
        raise ModelError("check_common_shape needs a shape, and groups or constant stresses.")
    if not spec.likelihood.smooth:
        raise ModelError("check_common_shape needs the likelihood, which this log doesn't allow.")
    codes, names = _levels(spec)
    kind = "groups" if groups else "stress levels"
    too_few = EstimateError(f"Fewer than two {kind} have enough failures for a fit of their own.")
    failures, units = SupportsGoodnessOfFit.of(spec.likelihood, "this check").counts_by(codes)
    if np.count_nonzero(counted := (failures > 0) & (units > 1)) < 2:
        raise too_few
    # A level's own values take up its stress, and a group's leave the slopes in common.
    own = [
        x
        for x in spec.design.declared
        if x != "slope" and (not groups or x in ("shape", *groups.vary))
    ]
    apart = spec.without_priors(spec.likelihood.under(spec.design.regrouped(codes, tuple(own))))
    held, shaped = (
        [] if groups else ["slope"],
        [j for j, dist in enumerate(spec.distributions) if dist.has("shape")],
    )
    for level in np.flatnonzero(counted):
        sets = [tuple(shaped)] if spec.design.shared_shape else [(j,) for j in shaped]
        counted[level] = all(
            apart.likelihood.summary.bounds_shape(each, int(level)) for each in sets
        )
    fits = through_fewer_rows(
        apart.likelihood,
        lambda rows: _fit_levels(apart, rows, held, counted),
        lambda fits: apart.parameters(fits.points),
    )[0]
    each, together, counted = fits.each, fits.together, fits.counted
    if np.count_nonzero(counted) < 2:
        raise too_few
    rows = [i for i, slot in enumerate(fits.slots) if slot.parameter == "shape"]
    statistic = max(2 * sum(a.value - b.value for a, b in zip(each, together, strict=True)), 0.0)
    df = len(rows) * (int(counted.sum()) - 1)
    labels = [_label(spec, fits.slots[i]) for i in rows]
    table = _table(each, rows, labels, names, failures, counted)
    return ShapeCheck(
        table, statistic, df, float(chdtrc(df, statistic)), _by=groups.by if groups else None
    )


class _LevelFits(NamedTuple):
    """The maxima with a shape for each level and with one for all; `points` has both as columns."""

    each: list[LocalMaximum]
    together: list[LocalMaximum]
    points: Array
    counted: Array
    slots: list[Slot]


def _fit_levels(apart: ModelSpec, rows: Likelihood, held: list[str], counted: Array) -> _LevelFits:
    start = guesses.first_guess(apart, 1.5)
    start = rough_fits.GroupedLikelihood(apart, [*held, "shape"], rows).maximize(
        start, counted=counted
    )[0]
    climb = rough_fits.GroupedLikelihood(apart, held, rows)
    free, each = climb.maximize(start, counted=counted)
    together = each
    if np.count_nonzero(counted := counted & [x.reached for x in each]) > 1:
        free, each = climb.maximize(free, counted=counted)
        shapes = [slot.parameter == "shape" for slot in climb.slots]
        start[climb.columns[shapes]] = np.median(
            [x.point[shapes] for x in compress(each, counted)], 0
        )[:, None]
        start, together = climb.maximize(start, tied=["shape"], counted=counted)
    return _LevelFits(each, together, np.transpose([free, start]), counted, climb.slots)


def _label(spec: ModelSpec, slot: Any) -> str:
    j = slot.place("component")
    return "shape" if j is None else f"shape[{spec.components[j]}]"


def _table(
    each: Any, rows: list[int], labels: list[str], names: list[str], failures: Array, counted: Array
) -> pd.DataFrame:
    table = {}
    for level, name in enumerate(names):
        if not counted[level]:
            table[f"shape {name}"] = [
                failures[level],
                *[np.nan] * 3,
                "Too few failures for an MLE.",
            ]
            continue
        errors = np.sqrt(np.diag(np.linalg.pinv(each[level].curvature, hermitian=True)))
        for i, label in zip(rows, labels, strict=True):
            limits = np.exp(each[level].point[i] + ndtri([0.5, 0.025, 0.975]) * errors[i])
            table[f"{label} {name}"] = [failures[level], *limits, ""]
    columns = ["failures", "estimate", "lower", "upper", "note"]
    return pd.DataFrame.from_dict(table, orient="index", columns=columns).astype({"failures": int})


def applies(spec: ModelSpec) -> bool:
    """Whether the model has one shape for some groups or planned levels, and can be tested."""
    groups, stresses = spec.design.groups, spec.stresses
    if not any(s.parameter == "shape" and s.place("group") is None for s in spec.free):
        return False
    if not groups:
        planned = stresses.links and stresses.constant
        if (
            not planned
            or not 0
            < group_numbers(stresses.read(spec.data), len(spec.data.extra)).max()
            < MAX_LEVELS
        ):
            return False
    size = len(spec.distributions) * len(spec.design.declared)
    return spec.likelihood.smooth and rough_fits.work(spec, size) < rough_fits.AFFORDABLE


def warnings(result: InferenceResult) -> list[str]:
    """The verdict, where the data clearly reject a common shape."""
    if not applies(result.spec):
        return []
    try:
        check = shape_check(result.spec)
    except EstimateError:
        return []
    tested = check.levels[check.levels["note"] == ""]
    # With few failures a level, the statistic runs high by about Bartlett's factor.
    factor = np.mean(1 + 2 * len(result.spec.distributions) / tested["failures"].to_numpy())
    shapes = tested["estimate"].groupby(tested.index.str.replace(r" (in|at) .*", "", regex=True))
    matters = (shapes.max() / shapes.min()).max() > _MATTERS
    return (
        [check.verdict] if matters and chdtrc(check.df, check.statistic / factor) < _ALARM else []
    )
