"""Numbers, units and lists, as messages, plots and reports write them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

_UNIT = re.compile(
    r"(?<![a-z])(second|minute|hour|hr|day|week|month|year|(?:kilo)?cycle|mile|km|kilometre|"
    r"kilometer|revolution|demand|landing|operation|period)s?(?![a-z])"
)
# "hours (x1000)" and "million cycles" name a unit that the word alone would misstate.
_MULTIPLE = re.compile(r"\d|thousand|million|hundred|(?<![a-z])[km](?![a-z])|log")
_FAMILIES = {"weibull": "Weibull", "lomax": "Lomax", "loglogistic": "log-logistic"}


def number(value: float, digits: int = 3) -> str:
    """A number to some significant digits, with separators, and an exponent only at extremes."""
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
    """A number without trailing zeros, for a setting or an axis tick."""
    return re.sub(r"\.0*(?=e|$)|(\.\d*[1-9])0+(?=e|$)", r"\1", number(value, digits))


def percent(chance: float, decimals: int = 1) -> str:
    """A probability as a percentage, with enough digits that 99.96% doesn't read as 100%."""
    if np.isnan(chance):
        return "–"
    if min(chance, 1 - chance) < 1e-6:
        return "<0.0001%" if chance < 0.5 else ">99.9999%"
    return f"{100 * chance:.{_decimals(chance, decimals)}f}%"


def _decimals(chance: float, least: int) -> int:
    return int(np.clip(-np.floor(np.log10(max(min(chance, 1 - chance), 1e-6))) - 1, least, 4))


def ratio(value: float) -> str:
    """A ratio to two digits, or to three if it is near 1."""
    return number(value, 3 if 0.9 < value < 1.1 else 2)


def odds(chance: float) -> str:
    """Format a posterior probability as a whole percentage, or as "under 1%" or "over 99%"."""
    if chance > 0.99:
        return "over 99%"
    return "under 1%" if chance < 0.01 else f"{100 * chance:.0f}%"


@dataclass(frozen=True)
class Precision:
    """A format for one quantity, with enough digits to show the width of its interval.

    Call it to write a value. `digits` counts significant digits, or for a probability
    (`is_chance`) the decimals of its percentage.
    """

    is_chance: bool
    digits: int

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, is_chance: bool, centre: float, lower: float, upper: float) -> "Precision":
        """The format for an estimate with these limits, which may be NaN."""
        width = np.float64(upper - lower) / (1 if is_chance else abs(centre))
        needed = np.nan_to_num(-np.floor(np.log10(width)), posinf=0)
        digits = np.clip(needed - 1, 1, 4) if is_chance else np.clip(needed + 2, 3, 6)
        return cls(is_chance, int(digits))

    def __call__(self, value: float) -> str:
        return percent(value, self.digits) if self.is_chance else number(value, self.digits)

    def span(self, lower: float, upper: float) -> str:
        """An interval, such as "120 to 340", or "" if the method has none."""
        return "" if np.isnan(lower) else f"{self(lower)} to {self(upper)}"

    def cell(self, centre: float, lower: float, upper: float) -> str:
        """A table cell with an estimate, and its interval on a second line."""
        return f"{self(centre)}\n{self.span(lower, upper)}"

    def at_least(self, bound: float) -> str:
        """A lower bound, rounded down so that it still holds."""
        if self.is_chance:
            decimals = _decimals(bound, self.digits)
            shown = min(np.floor(bound * 10 ** (decimals + 2)) / 10**decimals, 99.9999)
            return f"{shown:.{decimals}f}%"
        if not 1e-300 < bound < np.inf:
            return self(bound)
        step = 10 ** (np.floor(np.log10(bound)) - self.digits + 1)
        return self(np.floor(bound / step) * step)


def round_down(value: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that doesn't exceed a positive value."""
    power = int(np.floor(np.log10(value)))
    rounds = (float(f"{first}e{p}") for p in (power, power - 1) for first in (5, 2, 1))
    return next(candidate for candidate in rounds if candidate <= value)


def unit(time_label: str) -> str:
    """The unit that a time column's name states, such as "hours", or "" if it states none."""
    match = _UNIT.search(time_label.lower())
    if not match or _MULTIPLE.search(time_label.lower()):
        return ""
    return "km" if match[1] == "km" else f"{match[1]}s"


def per(time_label: str) -> str:
    """The unit of a rate, such as "per hour"."""
    return f"per {unit(time_label).removesuffix('s') or 'unit of age'}"


def axis_label(what: str, time_label: str) -> str:
    """The label of an axis of ages, such as "Age (hours)"."""
    bare = time_label.casefold() in ("t", "time", "age", "life", what.casefold())
    return what if bare else f"{what} ({unit(time_label) or time_label})"


def condition(stress: Mapping[str, float]) -> str:
    """A stress condition, such as "celsius = 40, volts = 200"."""
    return ", ".join(f"{name} = {plain(value)}" for name, value in stress.items())


def family_name(name: str) -> str:
    """A family's name in a sentence, such as "mixture of Weibull and Weibull"."""
    kind, *parts = (_FAMILIES.get(word, word) for word in name.split("-"))
    if kind in ("mixture", "competing"):
        return f"{'mixture of' if kind == 'mixture' else kind} {joined(parts)}"
    is_modified = kind in ("defective", "threshold")
    return " ".join([kind, *parts]) if is_modified else _FAMILIES.get(name, name)


def capital(text: str) -> str:
    """The text with its first letter in upper case. Unlike `str.capitalize`, it lowers no other."""
    return text[:1].upper() + text[1:]


def joined(words: Iterable[str]) -> str:
    """A list in a sentence, such as "a, b and c"."""
    *others, last = list(words) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def some(names: Sequence[str], most: int = 6) -> str:
    """Join the first `most` names with commas, and say how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
