"""Checks of the simulators' arguments, and the text that records them in the data."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from bayesrel import errors
from bayesrel.data.limits import MAX_ROWS
from bayesrel.errors import DataError, ModelError

Seed = int | np.random.Generator | None
#: One number for all, or one for each component, mode or stress.
Values = float | Sequence[float] | Mapping[str, float]
Grouping = int | Sequence[Any] | Mapping[Any, Mapping[str, Any]] | None
Spread = float | Mapping[str, float] | None


def whole(name: str, value: object, least: int = 1, most: int = MAX_ROWS) -> int:
    """Check a count among a simulator's or a study's settings."""
    return errors.whole(name, value, least, most, DataError)


def within(name: str, value: object, low: float, high: float, *, above: bool = False) -> float:
    """Check that a user's number is in a range. With `above`, `low` itself is refused."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not low <= number <= high or (above and number == low):
        ends = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
        raise DataError(f"{name} must be a number {ends}. Got {value!r}.")
    return number


def is_several(value: object) -> bool:
    """Whether an argument is a dict or a sequence of values, and not a single value."""
    return isinstance(value, Mapping | list | tuple | range) or getattr(value, "ndim", 0) > 0


def one_each(name: str, value: Any, keys: Sequence[str], optional: Iterable[str] = ()) -> list[Any]:
    """An argument's value for each key: from one for all, a sequence in order, or a dict.

    A dict may leave out the `optional` keys, whose value is then None.
    """
    if isinstance(value, Mapping):
        named = dict.fromkeys(optional) | {str(key): inner for key, inner in value.items()}
        if set(named) == set(keys):
            return [named[key] for key in keys]
    elif not is_several(value):
        return [value] * len(keys)
    elif len(value) == len(keys):
        return list(value)
    shown = ", ".join(keys if len(keys) < 12 else [*keys[:2], "...", keys[-1]])
    each = f", or one for each of {shown}" if shown else ""
    raise ModelError(f"{name} takes one value{each}. Got {value!r}.")


def numbered(prefix: str, count: int) -> list[str]:
    """Names such as "g01" to "g12", padded so that they sort in the order of their numbers."""
    return [f"{prefix}{i + 1:0{len(str(count))}}" for i in range(count)]


def source(what: str, **settings: Any) -> str:
    """The `source` of simulated data, with the settings that were used.

    A study's file stores this text, so changing it would stop old studies from resuming.
    """
    used = {name: np.asarray(value).tolist() for name, value in settings.items()}
    return f"simulated {what} ({', '.join(f'{k}={v}' for k, v in used.items() if v)})"
