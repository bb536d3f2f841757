"""Numbers and units as a reader who will never run Python wants them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel.wording import condition as condition
from bayesrel.wording import number as number
from bayesrel.wording import plain as plain
from bayesrel.wording import some as some

_UNIT = re.compile(
    r"(?<![a-z])(second|minute|hour|hr|day|week|month|year|(?:kilo)?cycle|mile|km|kilometre|"
    r"kilometer|revolution|demand|landing|operation|period)s?(?![a-z])",
    re.IGNORECASE,
)
# "hours (x1000)" and "million cycles" name a unit that the word alone would misstate.
_MULTIPLE = re.compile(r"\d|thousand|million|hundred|(?<![a-z])[km](?![a-z])|log", re.IGNORECASE)
_FAMILIES = {"weibull": "Weibull", "lomax": "Lomax", "loglogistic": "log-logistic"}

METHODS = {
    "nuts": "NUTS",
    "exact": "Exact posterior",
    "lindley": "Lindley",
    "mle": "MLE",
    "bootstrap": "Bootstrap",
    "mcem": "Monte Carlo EM",
}


def odds(chance: float) -> str:
    """A posterior probability, which draws can't show to be a certainty."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{100 * chance:.0f}%"


def capital(text: str) -> str:
    """With its first letter raised, and the rest as it is."""
    return text[:1].upper() + text[1:]


def percent(chance: float, decimals: int = 1) -> str:
    """A probability, with the further digits that keep 99.96% from reading as a certainty."""
    nearest = min(chance, 1 - chance)
    if np.isnan(chance):
        return "–"
    if nearest < 1e-6:
        return "<0.0001%" if chance < 0.5 else ">99.9999%"
    return f"{100 * chance:.{_decimals(chance, decimals)}f}%"


def _decimals(chance: float, least: int) -> int:
    return int(np.clip(-np.floor(np.log10(max(min(chance, 1 - chance), 1e-6))) - 1, least, 4))


@dataclass(frozen=True)
class Precision:
    """How to write one quantity: with enough digits to show its interval's width."""

    is_chance: bool
    digits: int

    @classmethod
    def of(cls, is_chance: bool, centre: float, lower: float, upper: float) -> "Precision":
        """The precision for an estimate with these limits, which may be NaN."""
        with np.errstate(all="ignore"):
            width = np.float64(upper - lower) / (1 if is_chance else abs(centre))
            needed = np.nan_to_num(-np.floor(np.log10(width)), posinf=0)
        return cls(
            is_chance, int(np.clip(needed - 1, 1, 4) if is_chance else np.clip(needed + 2, 3, 6))
        )

    def __call__(self, value: float) -> str:
        return percent(value, self.digits) if self.is_chance else number(value, self.digits)

    def span(self, lower: float, upper: float) -> str:
        """An interval; empty if the method has none."""
        return "" if np.isnan(lower) else f"{self(lower)} to {self(upper)}"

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
    """The unit that a time column's name states, or nothing."""
    match = _UNIT.search(time_label)
    if not match or _MULTIPLE.search(time_label):
        return ""
    return "km" if match[1].lower() == "km" else f"{match[1].lower()}s"


def axis_label(what: str, time_label: str) -> str:
    """Such as "Age (hours)"."""
    bare = time_label.casefold() in ("t", "time", "age", "life", what.casefold())
    return what if bare else f"{what} ({unit(time_label) or time_label})"


def family_name(name: str) -> str:
    """A family as it is written in a sentence."""
    kind, *parts = (_FAMILIES.get(word, word) for word in name.split("-"))
    if kind in ("mixture", "competing"):
        return f"{kind}{' of' * (kind == 'mixture')} {joined(parts)}"
    return (
        " ".join([kind, *parts])
        if kind in ("defective", "threshold")
        else _FAMILIES.get(name, name)
    )


def joined(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
