"""A quantity's definition as a function of the parameters, and arithmetic on such definitions."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import xarray as xr

from bayesrel.arrays import Floats, Ints
from bayesrel.distributions.parameters import IDENTITY, LOG, SURVIVAL, Link, Parameter, Parameters
from bayesrel.errors import ModelError

_DIMS = ("failure", "component", "group", "mode", "candidates", "stress", "time", "p")
# The dimensions that a user can make as long as they like.
_POINT_DIMS = ("stress", "time", "p", "failure")

#: The elements of one quantity.
MAX_ELEMENTS = 10_000_000
#: Elements times draws that are held at once, as by `Quantity.draws`: 1 GB.
MAX_HELD = 125_000_000
#: Elements times draws times `ParameterFunction.cost` in one answer, which then takes minutes.
MAX_WORK = 4_000_000_000
# The same product in one block.
_BLOCK = 250_000


def check_size(name: str, sizes: Mapping[Any, int]) -> None:
    """Refuse a quantity whose dimensions have too many combinations."""
    if math.prod(sizes.values()) > MAX_ELEMENTS:
        dims = " by ".join(f"{size:,} of {dim!r}" for dim, size in sizes.items())
        raise ModelError(
            f"{name} at {dims} is more than the limit of {MAX_ELEMENTS:,} values in one quantity. "
            "Ask for fewer points at a time."
        )


def layout_of(name: str, axes: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.DataArray:
    """A `ParameterFunction.layout` with these dims, and further coordinates along them."""
    if not coords and set(axes) <= {"component"}:  # as a study asks thousands of times
        return _by_component(name, tuple(axes.get("component", ())))
    return _new_layout(name, axes, coords)


@lru_cache(maxsize=64)
def _by_component(name: str, components: tuple[str, ...]) -> xr.DataArray:
    return _new_layout(name, {"component": list(components)} if components else {}, {})


def _new_layout(name: str, axes: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.DataArray:
    sizes = [len(values) for values in axes.values()]
    check_size(name, dict(zip(axes, sizes, strict=True)))
    owners = np.zeros(sizes, dtype=np.intp)
    for dim in (dim for dim in ("component", "group") if dim in axes):
        owners = owners * len(axes[dim]) + np.indices(sizes)[list(axes).index(dim)]
    return xr.DataArray(owners, {**axes, **coords}, list(axes), name)


@dataclass(frozen=True, eq=False)
class ParameterFunction:
    """An array of quantities, such as reliabilities by component and age, held flat.

    Attributes
    ----------
    function
        From sets of parameters to elements by sets, on the link's scale. There nothing overflows,
        and a Wald interval keeps to the quantity's range.
    layout
        The user's dimensions and coordinates. It holds the `owners`.
    basis
        What an element depends on: its own "component", the "system" through its total hazard,
        its component's relative "risk", or something "other".
    is_life
        Whether it is a time, in proportion to the scale.
    reach
        Like `function`, but the log of the age that an element is about, over the data's oldest.
    sources
        The quantities that it was made from by arithmetic, each with the places there of
        its own elements.
    factor, divides
        Its change for a unit change in its one source, if that is a constant; and whether it
        divides by its last source.
    subset
        From the places of some elements to a quantity that computes only those.
    cost
        About how many reliabilities take the time and memory of one of its elements.
    parameter, of_system
        The model's parameter, if it is one; and whether it is about the whole series system.
    """

    name: str
    link: Link
    function: Callable[[Parameters], Floats]
    layout: xr.DataArray
    basis: Literal["component", "system", "risk", "other"] = "component"
    is_life: bool = False
    reach: Callable[[Parameters], Floats] | None = None
    sources: tuple[tuple["ParameterFunction", Ints], ...] = ()
    subset: Callable[[Ints], "ParameterFunction"] | None = None
    cost: int = 1
    factor: float | None = None
    divides: bool = False
    parameter: Parameter | None = None
    of_system: bool = False
    _last: list[Any] = field(default_factory=list, init=False)

    def __call__(self, parameters: Parameters) -> Floats:
        """The elements on the link's scale. The last answer is kept, since questions repeat."""
        if not self._last or self._last[0] is not parameters:
            self.check_fits(parameters.size)
            with np.errstate(all="ignore"):
                values = self.function(parameters)
            self._last[:] = parameters, np.reshape(values, (self.layout.size, values.shape[-1]))
        return self._last[1]

    def check_fits(self, draws: int) -> None:
        """Refuse to hold every element at so many draws, if that is too much for the memory."""
        if self.layout.size * draws > MAX_HELD:
            raise ModelError(
                f"{self.layout.size:,} values of {self.name} at {draws:,} draws are more than the "
                f"limit of {MAX_HELD:,} numbers (1 GB). Ask for at most {MAX_HELD // draws:,} "
                "values at a time, or for their estimate(), interval() or summary()."
            )

    def values(self, parameters: Parameters) -> Floats:
        """The elements in their own units."""
        return self.link.inverse(self(parameters))

    @np.errstate(all="ignore")
    def reaches(self, parameters: Parameters) -> Floats:
        """Each element's `reach` at one set of values; -inf where it is about no age."""
        size = self.layout.size
        return np.ravel(self.reach(parameters)) if self.reach else np.full(size, -np.inf)

    @property
    def involves_threshold(self) -> bool:
        """Whether it is a threshold, or was made from one by arithmetic."""
        is_threshold = self.parameter is not None and self.parameter.is_threshold
        return is_threshold or any(source.involves_threshold for source, _ in self.sources)

    @property
    def owners(self) -> Ints:
        """Each element's component and group, as the place of its scale among all the scales."""
        return self.layout.to_numpy().ravel()

    def labelled(self, flat: np.ndarray) -> xr.DataArray:
        """One value an element, with the user's dimensions."""
        return self.layout.copy(deep=False, data=np.reshape(flat, self.layout.shape))

    @cached_property
    def labels(self) -> list[str]:
        """The elements' names, such as "reliability[pump, 500]"."""
        layout = self.layout
        dims = [dim for dim in _DIMS if dim in layout.coords]
        dims += [str(dim) for dim in layout.dims if dim not in dims]
        columns = (layout[dim].variable.set_dims(layout.sizes).values for dim in dims)
        texts = (_distinct_texts(column.ravel().tolist()) for column in columns)
        return [f"{self.name}[{', '.join(row)}]" for row in zip(*texts, strict=True)] or [self.name]

    def take(self, places: Ints, layout: xr.DataArray | None = None) -> "ParameterFunction":
        """The elements at these places, along one dimension unless a layout is given."""
        whole, chosen = (self.subset(places), slice(None)) if self.subset else (self, places)
        return replace(
            self,
            function=lambda p: whole(p)[chosen],
            layout=xr.DataArray(self.owners[places]) if layout is None else layout,
            reach=lambda p: whole.reaches(p)[chosen],
            sources=tuple((source, at[chosen]) for source, at in whole.sources),
            subset=self.subset and (lambda inner: self.take(places[inner])),
        )

    def divisible(
        self, remake: Callable[[dict[str, Ints]], "ParameterFunction"], steps: int
    ) -> "ParameterFunction":
        """The same quantity with a `subset`, so that it can be computed in blocks.

        `remake` gives this quantity at some positions along each of its dimensions of points.
        `steps` is the number of steps in any schedule of stress, which multiplies the `cost`.
        """
        dims = [str(dim) for dim in self.layout.dims]
        # A parameter's own dim "stress" has the names of the stresses, not points.
        own = self.parameter.dims if self.parameter else ()
        if set(dims).isdisjoint(_POINT_DIMS) or "stress" in own:
            return self

        def subset(places: Ints) -> ParameterFunction:
            indices: Any = np.unravel_index(places, self.layout.shape)
            positions = dict(zip(dims, indices, strict=True))
            kept = {}
            for dim in set(dims).intersection(_POINT_DIMS):
                kept[dim], positions[dim] = np.unique(positions[dim], return_inverse=True)
            smaller = remake(kept)
            return smaller.take(np.ravel_multi_index([*positions.values()], smaller.layout.shape))

        return replace(self, subset=subset, cost=self.cost * steps)

    def blocks(self, draws: int) -> Iterator[tuple[Ints, "ParameterFunction"]]:
        """Parts that are small enough to compute at so many draws, each with its places."""
        layout, work = self.layout, draws * self.cost
        if not self.subset or layout.size * work <= _BLOCK:
            yield np.arange(layout.size), self
            return
        if layout.size * work > MAX_WORK:
            raise ModelError(
                f"{layout.size:,} values of {self.name} would take too long: the limit for this "
                f"fit is {MAX_WORK // work:,}. Ask for fewer points at a time."
            )
        # All the components and groups at one point are computed together, so they share a block.
        points = [dim for dim in _POINT_DIMS if dim in layout.dims]
        order = self.labelled(np.arange(layout.size)).transpose(*points, ...).to_numpy().ravel()
        together = layout.size // math.prod(layout.sizes[dim] for dim in points)
        step = together * max(1, _BLOCK // (work * together))
        for places in np.split(order, range(step, layout.size, step)):
            yield places, self.take(places)

    def part(self, choose: Callable[[xr.DataArray], xr.DataArray]) -> "ParameterFunction":
        """The elements that `choose` picks from an array with the user's dimensions."""
        chosen = choose(self.labelled(np.arange(self.layout.size))).to_numpy().ravel()
        return self.take(chosen, choose(self.layout))

    def thinned(self, most: int) -> "ParameterFunction":
        """About `most` of the elements, spread evenly along the longest dimension."""
        if self.layout.size <= most:
            return self
        dim, size = max(self.layout.sizes.items(), key=lambda item: item[1])
        index = np.linspace(0, size - 1, max(1, most * size // self.layout.size)).round()
        return self.part(lambda array: array.isel({dim: index.astype(int)}))


def _distinct_texts(values: list[Any]) -> list[str]:
    """Coordinates as text, with as many digits as keep them apart."""
    for digits in (6, 10, 17):
        texts = [f"{x:.{digits}g}" if isinstance(x, float) else str(x) for x in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


_Operand = ParameterFunction | float
_Function = Callable[[Parameters], Floats]
_OPERATIONS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}


def _name(operand: _Operand) -> str:
    if not isinstance(operand, ParameterFunction):
        return f"{operand:g}"
    name = operand.labels[0] if operand.layout.ndim == 0 else operand.name
    return f"({name})" if any(f" {sign} " in name for sign in _OPERATIONS) else name


def combine(a: _Operand, sign: str, b: _Operand) -> ParameterFunction:
    """The quantity `a sign b`, element by element. Dimensions broadcast by name."""
    operands = [x for x in (a, b) if isinstance(x, ParameterFunction)]
    numbers = [x for x in (a, b) if not isinstance(x, ParameterFunction)]
    name = f"{_name(a)} {sign} {_name(b)}"
    if not np.isfinite(numbers).all() or (sign == "/" and b == 0):
        raise ModelError(f"{name} has no finite value.")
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
    name: str, a: _Operand, sign: str, b: _Operand, places: list[Ints], layout: xr.DataArray
) -> ParameterFunction:
    """`combine`, given the place of each element in each operand that is a quantity."""
    operands = [x for x in (a, b) if isinstance(x, ParameterFunction)]
    sources, factor = tuple(zip(operands, places, strict=True)), _factor(a, sign, b)
    if factor:
        at_0 = _OPERATIONS[sign](*(0.0 if x is operands[0] else x for x in (a, b)))
        link, function = _affine(operands[0], factor, at_0)
    else:
        link, function = _general(a, sign, b, places)

    def reach(parameters: Parameters) -> np.ndarray:
        return np.max([x.reaches(parameters)[at] for x, at in sources], axis=0)

    def subset(chosen: Ints) -> ParameterFunction:
        taken = (x.take(at[chosen]) for x, at in sources)
        left, right = (next(taken) if isinstance(x, ParameterFunction) else x for x in (a, b))
        flat = np.arange(len(chosen))
        return _combined(name, left, sign, right, [flat] * len(operands), xr.DataArray(0 * flat))

    result = ParameterFunction(name, link, function, layout, "other", reach=reach, subset=subset)
    cost, divides = max(x.cost for x in operands), sign == "/" and b is operands[-1]
    return replace(result, sources=sources, cost=cost, factor=factor, divides=divides)


def _factor(a: _Operand, sign: str, b: _Operand) -> float | None:
    """See `ParameterFunction.factor`."""
    if not isinstance(b, ParameterFunction):
        return 1.0 if sign in "+-" else float(_OPERATIONS[sign](1.0, b))
    return None if isinstance(a, ParameterFunction) else {"+": 1.0, "-": -1.0, "*": a}.get(sign)


def _affine(x: ParameterFunction, slope: float, at_0: float) -> tuple[Link, _Function]:
    """The link and function of ``at_0 + slope * x``. It keeps the link's scale of x."""
    way, ends = np.sign(slope), at_0 + slope * np.array([x.link.low, x.link.high])
    link = Link(
        lambda value: way * x.link.forward((value - at_0) / slope),
        lambda linked: at_0 + slope * x.link.inverse(way * linked),
        *sorted(ends.tolist()),
    )
    return link, lambda parameters: way * x(parameters)


def _logs(x: _Operand, parameters: Parameters, places: Ints) -> Floats:
    if not isinstance(x, ParameterFunction):
        return np.log(x)
    if x.link is SURVIVAL:  # a reliability underflows long before its log
        return -np.exp(-x(parameters)[places])
    return x(parameters)[places] if x.link is LOG else np.log(x.values(parameters)[places])


def _general(a: _Operand, sign: str, b: _Operand, places: list[Ints]) -> tuple[Link, _Function]:
    """The link and function of ``a sign b``. A product or ratio of positive values is in logs."""
    pairs = (a, places[0]), (b, places[-1])
    positive = [x.link.low >= 0 if isinstance(x, ParameterFunction) else x > 0 for x in (a, b)]
    if sign in "*/" and all(positive):
        in_logs = np.add if sign == "*" else np.subtract
        return LOG, lambda parameters: in_logs(*(_logs(x, parameters, at) for x, at in pairs))

    def function(p: Parameters) -> Floats:
        terms = [x.values(p)[at] if isinstance(x, ParameterFunction) else x for x, at in pairs]
        result = _OPERATIONS[sign](*terms)
        if sign in "+-":  # where terms cancel, what rounding leaves would look like a heavy tail
            result[np.abs(result) < 1e-13 * np.abs(terms[0])] = 0
        return result

    return IDENTITY, function
