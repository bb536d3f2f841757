"""What life data can't tell, seen before fitting: an error for an MLE, a warning otherwise."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from bayesrel.arrays import Array
from bayesrel.distributions import ops
from bayesrel.distributions.composite import Modes
from bayesrel.distributions.parameters import Parameters
from bayesrel.likelihoods.records import Records, examples
from bayesrel.predictors.design import Design
from bayesrel.predictors.schedules import Scheduled
from bayesrel.wording import some


class Obstacle(NamedTuple):
    """A reason that the data leave a parameter undetermined, with what would mend it.

    It is `fatal` if there can be no MLE, and `misleading` if the posterior is no way out.
    """

    text: str
    fatal: bool = True
    misleading: bool = False


NO_FAILURE = Obstacle(
    "No unit has failed, so the data only put a lower bound on life. Quote a one-sided bound, "
    "with a prior or a fixed value for any shape."
)


def obstacles(design: Design, records: Records, fixed: Parameters) -> list[Obstacle]:
    """See `Likelihood.obstacles`."""
    if not records.failed.any():
        return [NO_FAILURE]
    plain = len(design.distributions) == 1 and not design.groups and not design.stresses.links
    failures = records.take(records.failed.argmax(keepdims=True) if plain else records.failed)
    free = {name: np.isnan(design.by_component(fixed, name)) for name in design.declared}
    lives = [j for j in range(len(design.distributions)) if free["scale"][j].any()]
    return [
        *_unseen(design, failures, lives, free["scale"]),
        *(list(_inseparable(design, failures, lives)) or _overshadowed(design, failures, lives)),
        *(list(_one_level(design, failures, lives, free)) or _one_step(design, failures, free)),
        *_no_scatter(design, records, lives, fixed),
    ]


def _unseen(design: Design, failures: Records, lives: list[int], free: Array) -> Iterator[Obstacle]:
    groups = design.groups
    for j in lives:
        if not failures.candidates[j].any():
            yield Obstacle(
                f"Component {design.components[j]!r} is never a candidate, so the data only put a "
                "lower bound on its life. Quote a one-sided bound for it, or give it an informed "
                "prior."
            )
        elif groups and groups.pooling == "none":
            seen = np.bincount(failures.group, failures.candidates[j], len(groups.labels))
            if none := [repr(groups.labels[g]) for g in np.flatnonzero((seen == 0) & free[j])]:
                whose = (
                    f" that {design.components[j]!r} may have caused" if design.components else ""
                )
                yield Obstacle(
                    f"There is no failure{whose} in the group {some(none)}, so the data only put a "
                    "lower bound on life there. Quote a one-sided bound, or let it borrow from "
                    "the others with pooling='partial'."
                )


def _inseparable(design: Design, failures: Records, lives: list[int]) -> Iterator[Obstacle]:
    alike: dict[bytes, list[int]] = {}
    for j in lives:
        if failures.candidates[j].any():
            alike.setdefault(failures.candidates[j].tobytes(), []).append(j)
    for members in alike.values():
        if len(members) > 1:
            yield Obstacle(
                f"Components {', '.join(repr(design.components[j]) for j in members)} only ever "
                "appear together as candidates, so the data can't tell them apart. Treat them as "
                "one component, find the cause of some failures, or give them informed priors."
            )


def _overshadowed(design: Design, failures: Records, lives: list[int]) -> Iterator[Obstacle]:
    for j in (j for j in lives if len(design.distributions) > 1 and not failures.own[j].any()):
        if beside := [sum(pair) - j for pair in failures.confusable() if j in pair]:
            name, other = (repr(design.components[i]) for i in (j, beside[0]))
            yield Obstacle(
                f"No failure is known to be that of {name}, and {other} is a candidate with it "
                f"more often than not. So the blame may fall on {other} alone, and both lives' "
                "intervals may miss. Find the cause of some failures, or give informed priors.",
                fatal=False,
            )


def _one_level(
    design: Design, failures: Records, lives: list[int], free: dict[str, Array]
) -> Iterator[Obstacle]:
    stresses = design.stresses
    for j, slopes in enumerate(free.get("slope", [])):
        own = failures.take(failures.candidates[j])
        if not slopes.any() or not len(own.units):
            continue
        z = stresses.offsets(stresses.experienced(own.stress, own.upper))[0][slopes]
        # Each scale that is estimated takes up one level.
        apart = design.groups and design.groups.pooling == "none" and stresses.constant
        first = z[:, examples(own.group)[own.group]] if apart else z[:, :1]
        z = z - first * (j in lives)
        z = z / np.maximum(np.abs(z).max(axis=1, keepdims=True), 1e-300)
        if np.linalg.matrix_rank(z, tol=1e-9) == slopes.sum():
            continue
        names = np.array(stresses.names)[slopes].tolist()
        flat = [name for name, row in zip(names, z, strict=True) if not row.any()]
        whose = f" that {design.components[j]!r} may have caused" if design.components else ""
        where = (
            f"at only one stress level of {', '.join(map(repr, flat))}"
            if flat
            else f"at too few combinations of {', '.join(map(repr, names))}"
        )
        yield Obstacle(
            f"The failures{whose} are {where}{' in each group' * bool(apart)}, which leaves the "
            "slope, and so the life in use, to the prior: even its lower limit may be too long. "
            "Test at another level, or give the slope an informed prior or a fixed value."
        )


def _one_step(design: Design, failures: Records, free: dict[str, Array]) -> Iterator[Obstacle]:
    """Under schedules, a stress that had one value whenever a unit failed."""
    stresses = design.stresses
    if not isinstance(stresses, Scheduled):
        return
    for j, slopes in enumerate(free["slope"]):
        own = failures.take(failures.candidates[j])
        met = stresses.during(own.stress, own.lower, own.upper)
        flat = [x for x, row in zip(stresses.names, met, strict=True) if len(set(row)) == 1]
        if flat := [name for name in flat if slopes[stresses.names.index(name)]]:
            whose = f" that {design.components[j]!r} may have caused" if design.components else ""
            yield Obstacle(
                f"The failures{whose} all came on steps at one stress level of "
                f"{', '.join(map(repr, flat))}, so the data bound the slope on one side at most, "
                "and the life in use rests on the prior. Test for longer at another level, or give "
                "the slope an informed prior or a fixed value.",
                fatal=False,
            )


def _window(design: Design, records: Records, j: int) -> tuple[Array, Array]:
    """By cell, the oldest age that component j survived, and the earliest that it failed by."""
    own, cells = records.own[j], records.cells
    # Where only a share can fail, a survivor may be one that can't.
    survived = records.lower * own if design.distributions[j].has("share") else records.lower
    if not cells.any():
        return survived.max(keepdims=True), records.upper.min(
            where=own, initial=np.inf, keepdims=True
        )
    low, high = np.zeros(cells.max() + 1), np.full(cells.max() + 1, np.inf)
    np.maximum.at(low, cells, survived)
    np.minimum.at(high, cells[own], records.upper[own])
    return low, high


def may_be_certain(design: Design, records: Records, j: int, slopes: Array = None) -> bool:
    """Whether the data allow that component j always fails at one age, at each stress.

    `slopes` has the values that are fixed, and NaN for the others.
    """
    low, high = _window(design, records, j)
    if (low > high).any() or not design.stresses.links or not design.stresses.constant:
        return not (low > high).any()
    cells = records.take(examples(records.cells))
    z, log_factor = design.stresses.offsets(cells.stress)
    group = np.zeros(len(low), int) if cells.group is None else cells.group
    lines = np.hstack([z.T, group[:, None] == np.unique(group)])
    limits = np.append(ops.log(high) - log_factor, log_factor - ops.log(low)) + 1e-9
    known = [] if slopes is None else [(None, None) if np.isnan(x) else (x, x) for x in slopes]
    bounds = known + [(None, None)] * (lines.shape[1] - len(known))
    rows = np.vstack([lines, -lines])[np.isfinite(limits)]
    line = linprog(np.zeros(lines.shape[1]), rows, limits[np.isfinite(limits)], bounds=bounds)
    return bool(line.success)


def _no_scatter(
    design: Design, records: Records, lives: list[int], fixed: Parameters
) -> Iterator[Obstacle]:
    """A shape that the data let grow without limit."""
    if "shape" not in fixed or isinstance(design.distributions[0], Modes):
        return
    narrow = [j for j in lives if any(x.yielding for x in design.distributions[j].parameters)]
    groups, free = design.groups, np.isnan(design.by_component(fixed, "shape"))
    slopes = (
        design.by_component(fixed, "slope")
        if "slope" in fixed
        else [None] * len(design.distributions)
    )
    parts = {"": (records, free.reshape(len(free), -1).any(axis=1))}
    if groups and groups.pooling == "none" and "shape" in groups.vary:
        parts = {
            f" in the group {label!r}": (records.take(records.group == g), free[:, g])
            for g, label in enumerate(groups.labels)
        }
    for where, (part, is_free) in parts.items():
        loose = [
            j
            for j in narrow
            if is_free[j % len(is_free)] and may_be_certain(design, part, j, slopes[j])
        ]
        if not design.shared_shape or loose == narrow:
            yield from filter(None, (_describe(design, part, j, where) for j in loose))


def _describe(design: Design, records: Records, j: int, where: str) -> Obstacle | None:
    low = _window(design, records, j)[0]
    cells, whose = records.cells, f" of {design.components[j]!r}" if design.components else ""
    tied = records.candidates[j] & (records.upper == low[cells]) & (records.lower == records.upper)
    counts = np.bincount(cells, records.units * tied)
    cell, own = counts.argmax(), records.own[j].any()
    family = design.distributions[j].parts[0]
    way = (
        "grows" if family.with_spread(0.1)["shape"] > family.with_spread(1)["shape"] else "shrinks"
    )
    verdict = f"no MLE exists, and only the prior bounds the shape{whose}{where}"
    if counts[cell] > 1:
        age = low[cell]
        before = records.last_seen[(cells == cell) & (records.last_seen < age)].max(initial=0)
        earlier = f"no earlier one is surely that{whose}" if whose else "none came earlier"
        return Obstacle(
            f"{counts[cell]:.0f} failures are tied at {age:g}, the oldest age reached, and "
            f"{earlier}. As the shape {way}, the likelihood has a spike at that tie, so "
            f"{verdict}: don't trust any answer near that age. If they were found at an "
            f"inspection, give them as an interval from the one before, such as ({before:g}, "
            f"{age:g}], in the columns lower and upper. Otherwise fix the shape in priors=.",
            fatal=own,
            misleading=True,
        )
    if not own:
        return None
    return Obstacle(
        f"All the failures{whose}{where} may have come at one age, which no unit is known to have "
        f"outlived. The likelihood is flat or keeps rising as the shape {way}, so {verdict}. "
        "Inspect more often, or give the shape an informed prior or a fixed value, as in "
        "priors={'shape': 2}.",
        misleading=True,
    )
