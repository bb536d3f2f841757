"""Stresses that were probably typed in the wrong unit or the wrong place."""

from bayesrel.arrays import Array
from bayesrel.predictors.stresses import Stresses
from bayesrel.results.result import InferenceResult


def warnings(result: InferenceResult) -> list[str]:
    """Those about the data's stresses and the use condition."""
    stresses, data = result.spec.stresses, result.spec.data
    if not stresses.links:
        return []
    levels, found = stresses.read(data), []
    slopes = result.spec.design.by_component(result.typical, "slope")
    for i, (name, tested) in enumerate(stresses.tested(data).items()):
        found += stresses.unit_warnings(name, tested) or _harsher(
            stresses, name, tested, slopes[:, i]
        )
    return found + stresses.age_warnings(levels, data)


def _harsher(stresses: Stresses, name: str, tested: Array, slopes: Array) -> list[str]:
    # Where life grows with the "stress", as with a wall's thickness, a high value isn't harsh.
    if stresses.use[name] <= tested.max() or (slopes < 0).all():
        return []
    return [
        f"The use condition, {name} = {stresses.use[name]:g}, is harsher than every level in the "
        f"data, which reach {tested.max():g}. Every answer is extrapolated to it, and failure "
        "modes that only begin there are missed. Check that use= has the same unit as the data. "
        f"If it does, ask fit.at({name}=...) for the levels that were tested."
    ]
