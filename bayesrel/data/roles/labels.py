"""What a row can record, and the user's own labels for it."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.tables.cells.text import listing, quote, spell, word
from bayesrel.data.tables.column import Column
from bayesrel.errors import DataError


class Event(IntEnum):
    """What a row records. In a fleet, a failure is a replacement and a suspension an end."""

    SUSPENSION = 0
    FAILURE = 1
    LEFT = 2
    INTERVAL = 3
    START = 4
    OVERHAUL = 5
    IGNORE = 6


class Scheme(NamedTuple):
    """The events of one kind of data."""

    meanings: dict[str, Event]  # the values of labels=; first a failure, then a suspension
    known: dict[str, Event]  # the built-in labels
    advice: str


LIFE = Scheme(
    {name: Event[name.upper()] for name in ("failure", "suspension", "left", "interval", "ignore")},
    {
        **dict.fromkeys(words.FAILURE, Event.FAILURE),
        **dict.fromkeys(words.SUSPENSION, Event.SUSPENSION),
        **dict.fromkeys(words.LEFT, Event.LEFT),
        **dict.fromkeys(words.INTERVAL, Event.INTERVAL),
    },
    "(A log of replacements is read by read_fleet_data.)",
)
FLEET = Scheme(
    {"replacement": Event.FAILURE, "end": Event.SUSPENSION}
    | {name: Event[name.upper()] for name in ("start", "overhaul", "ignore")},
    {
        **dict.fromkeys(words.REPLACEMENT | {"failure", "failed", "fail", "r"}, Event.FAILURE),
        **dict.fromkeys(words.END | words.SUSPENDED - {"in service"}, Event.SUSPENSION),
        **dict.fromkeys(("e", "s"), Event.SUSPENSION),
        **dict.fromkeys(words.START, Event.START),
        **dict.fromkeys(words.OVERHAUL, Event.OVERHAUL),
    },
    "(Data with one row a unit is read by read_life_data.)",
)


class Labels:
    """The user's ``labels=``, which come before the scheme's own."""

    def __init__(self, scheme: Scheme, given: Mapping[Any, str] | None) -> None:
        self.scheme = scheme
        if not isinstance(given, Mapping | None):
            raise DataError(f"labels= must be a dict, such as {self._show({'defekt': 0})}.")
        self.given = dict(given or {})
        allowed = scheme.meanings | {"failure": Event.FAILURE, "suspension": Event.SUSPENSION}
        self._exact: dict[str, Event] = {}
        for label, meaning in self.given.items():
            if word(spell(meaning)) not in allowed:
                raise DataError(
                    f"labels= gives {quote(label)} the meaning {quote(meaning)}, which is not one "
                    f"of {listing(scheme.meanings)}. {scheme.advice}"
                )
            self._exact[spell(label)] = allowed[word(spell(meaning))]
        self._loose = {_key(text): event for text, event in self._exact.items()}

    def of(self, column: Column) -> list[Event | None]:
        """The meaning that the user gave each of the column's different cells."""
        return [self._exact.get(text, self._loose.get(_key(text))) for text in column.texts]

    def example(self, texts: list[str], suspension_first: bool = False) -> str:
        """The keyword that would give these cells a meaning: one a failure, the rest not."""
        order = [1, 0] if suspension_first else [0, 1]
        found = {text: order[min(i, 1)] for i, text in enumerate(texts[:8])}
        return self._show(found, self.given)

    def _show(self, found: dict[str, int], given: Mapping[Any, str] | None = None) -> str:
        names = list(self.scheme.meanings)
        new = {
            int(t) if re.fullmatch(r"0|-?[1-9]\d{0,8}", t) else t[:60]: names[i]
            for t, i in found.items()
        }
        return f"labels={ {**(given or {}), **new}!r}"


def _key(text: str) -> str:
    """Case and punctuation don't matter, 2.0 is 2, and True is 1."""
    key = re.sub(r"(?<=\d)[.,]0{1,2}$", "", word(text))
    return {"true": "1", "false": "0"}.get(key, key)
