"""Sums, differences, products and ratios of formulas and numbers."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayesrel.arrays import Array
from bayesrel.distributions.parameters import IDENTITY, LOG, SURVIVAL, Link, Parameters
from bayesrel.errors import ModelError
from bayesrel.results.parameter_function import ParameterFunction, check_size

_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}


def _name(operand: ParameterFunction | float) -> str:
    if not isinstance(operand, ParameterFunction):
        return f"{operand:g}"
    name = operand.labels[0] if operand.layout.ndim == 0 else operand.name
    return f"({name})" if any(f" {sign} " in name for sign in _OPERATIONS) else name


def combine(
    a: ParameterFunction | float, sign: str, b: ParameterFunction | float
) -> ParameterFunction:
    """The formula `a sign b`, element by element. Dimensions broadcast by name."""
    operands = [x for x in (a, b) if isinstance(x, ParameterFunction)]
    numbers = [x for x in (a, b) if not isinstance(x, ParameterFunction)]
    if not np.isfinite(numbers).all() or (sign == "/" and b == 0):
        raise ModelError(f"{_name(a)} {sign} {_name(b)} has no finite value.")
    name = f"{_name(a)} {sign} {_name(b)}"
    check_size(name, {dim: size for x in operands for dim, size in x.layout.sizes.items()})
    try:
        indices = (x.labelled(np.arange(x.layout.size)) for x in operands)
        spread = xr.broadcast(*xr.align(*indices, join="exact"))
    except ValueError:
        raise ModelError(
            f"{_name(a)} and {_name(b)} differ in their coordinates. Ask both at the same points, "
            "or choose some with .sel(...)."
        ) from None
    places = [x.to_numpy().ravel() for x in spread]
    layout = (0 * sum(spread[1:], spread[0])).rename(name)
    layout = layout.drop_vars([key for key, x in layout.coords.items() if not x.dims])
    return _combined(name, a, sign, b, places, layout)


def _combined(
    name: str, a: Any, sign: str, b: Any, places: list[Array], layout: xr.DataArray
) -> ParameterFunction:
    """The same, given the place of each element in each operand that is a formula."""
    operands = [x for x in (a, b) if isinstance(x, ParameterFunction)]
    link, function = _linked(a, sign, b, places)
    sources = tuple(zip(operands, places, strict=True))

    def reach(parameters: Parameters) -> Array:
        return np.max([x.reaches(parameters)[at] for x, at in sources], axis=0)

    def subset(chosen: Array) -> ParameterFunction:
        taken = (x.take(at[chosen]) for x, at in sources)
        left, right = (next(taken) if isinstance(x, ParameterFunction) else x for x in (a, b))
        flat = np.arange(len(chosen))
        return _combined(name, left, sign, right, [flat] * len(operands), xr.DataArray(0 * flat))

    return ParameterFunction(
        name,
        link,
        function,
        layout,
        "other",
        reach=reach,
        sources=sources,
        subset=subset,
        cost=max(x.cost for x in operands),
        factor=_factor(a, sign, b),
        divides=sign == "/" and isinstance(b, ParameterFunction),
    )


def _factor(a: Any, sign: str, b: Any) -> float | None:
    """See `ParameterFunction.factor`."""
    if not isinstance(b, ParameterFunction):
        return 1.0 if sign in "+-" else float(_OPERATIONS[sign](1.0, b))
    return None if isinstance(a, ParameterFunction) else {"+": 1.0, "-": -1.0, "*": a}.get(sign)


def _linked(a: Any, sign: str, b: Any, places: list[Array]) -> tuple[Link, Callable[..., Array]]:
    """The link that keeps the result in its range, and the result on that link's scale."""
    operation, own = _OPERATIONS[sign], a if isinstance(a, ParameterFunction) else b
    if slope := _factor(a, sign, b):
        at_0 = operation(0.0, b) if own is a else operation(a, 0.0)
        way, ends = np.sign(slope), at_0 + slope * np.array([own.link.low, own.link.high])
        link = Link(
            lambda x: way * own.link.forward((x - at_0) / slope),
            lambda y: at_0 + slope * own.link.inverse(way * y),
            *sorted(ends.tolist()),
        )
        return link, lambda p: way * own(p)

    def each(parameters: Parameters, logs: bool) -> list[Array]:
        found, rest = [], iter(places)
        for x in (a, b):
            if not isinstance(x, ParameterFunction):
                found.append(np.log(x) if logs else x)
            elif logs and x.link is LOG:
                found.append(x(parameters)[next(rest)])
            elif logs and x.link is SURVIVAL:  # a reliability underflows long before its log
                found.append(-np.exp(-x(parameters)[next(rest)]))
            else:
                values = x.values(parameters)[next(rest)]
                found.append(np.log(values) if logs else values)
        return found

    if sign in "*/" and all(
        x.link.low >= 0 if isinstance(x, ParameterFunction) else x > 0 for x in (a, b)
    ):
        return LOG, lambda p: _OPERATIONS["+" if sign == "*" else "-"](*each(p, True))

    def function(parameters: Parameters) -> Array:
        left, right = each(parameters, False)
        result = operation(left, right)
        # Where terms cancel, what rounding leaves of them would look like a tail of its own.
        return (
            np.where(np.abs(result) < 1e-13 * np.abs(left), 0.0, result) if sign in "+-" else result
        )

    return IDENTITY, function
