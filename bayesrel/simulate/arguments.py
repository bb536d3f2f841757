"""Checks of the simulators' arguments, and the words that record them."""

from collections.abc import Mapping, Sequence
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


def whole(name: str, value: Any, least: int = 1, most: int = MAX_ROWS) -> int:
    """A count among a simulator's or a study's settings, checked."""
    return errors.whole(name, value, least, most, DataError)


def within(name: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    """A user's number, checked. With `above`, `low` itself is refused."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not low <= number <= high or (above and number == low):
        ends = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
        raise DataError(f"{name} must be a number {ends}. Got {value!r}.")
    return number


def generator(seed: Any) -> np.random.Generator:
    """A generator from a user's seed, which may be one already."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"seed must be a whole number of 0 or more. Got {seed!r}.") from None


def is_several(value: Any) -> bool:
    """Whether this is a dict or a sequence of values, and not one."""
    return isinstance(value, Mapping | list | tuple | range) or getattr(value, "ndim", 0) > 0


def one_each(name: str, value: Any, keys: Sequence[str], optional: Any = ()) -> list[Any]:
    """An argument's value for each key: from one for all, a sequence in order, or a dict."""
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
    """Names that sort in the order of their numbers."""
    return [f"{prefix}{i + 1:0{len(str(count))}}" for i in range(count)]


def source(what: str, **settings: Any) -> str:
    """What simulated data call their source: the words, with the settings that were used."""
    used = {name: np.asarray(value).tolist() for name, value in settings.items()}
    return f"simulated {what} ({', '.join(f'{k}={v}' for k, v in used.items() if v)})"
