"""Numbers and lists, as messages and reports write them."""

import re
from collections.abc import Mapping, Sequence

import numpy as np


def number(value: float, digits: int = 3) -> str:
    """Some significant digits, with separators, and an exponent only at the extremes."""
    if np.isnan(value):
        return "–"
    if np.isinf(value):
        return "∞" if value > 0 else "−∞"
    rounded = float(f"{value:.{digits}g}")
    if rounded and not 1e-4 <= abs(rounded) < 1e9:
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{rounded:.{digits - 1}e}").replace("-", "−")
    decimals = digits - 1 - int(np.floor(np.log10(abs(rounded)))) if rounded else 0
    return f"{rounded:,.{max(decimals, 0)}f}".replace("-", "−")


def plain(value: float, digits: int = 7) -> str:
    """A setting or an axis tick: no more digits than it has."""
    return re.sub(r"\.0*(?=e|$)|(\.\d*[1-9])0+(?=e|$)", r"\1", number(value, digits))


def condition(stress: Mapping[str, float]) -> str:
    """Such as "celsius = 40, volts = 200"."""
    return ", ".join(f"{name} = {plain(value)}" for name, value in stress.items())


def some(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
