"""What a row can record, and the user's own labels for it."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.tables.cells.numbers import is_number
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
    signs: dict[str, str]  # by meaning, a pattern that shows it in an unknown label


LIFE = Scheme(
    {name: Event[name.upper()] for name in ("failure", "suspension", "left", "interval", "ignore")},
    {
        **dict.fromkeys(words.FAILURE, Event.FAILURE),
        **dict.fromkeys(words.SUSPENSION, Event.SUSPENSION),
        **dict.fromkeys(words.LEFT, Event.LEFT),
        **dict.fromkeys(words.INTERVAL, Event.INTERVAL),
        "rc": Event.SUSPENSION,
        "lc": Event.LEFT,
        "ic": Event.INTERVAL,
    },
    "(A log of replacements is read by read_fleet_data.)",
    {
        "left": r"\bl(?:eft)? ?cens|\bfailed (?:before|by)\b",
        "interval": r"\binterval|\bfailed between\b",
        "suspension": r"\br(?:ight)? ?cens|\bsuspend|\bsurviv|\bstill (?:run|work)",
        "failure": r"\b(?:failed|failure|broken?)\b(?! before| by| between)",
    },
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
    {
        "end": r"\bend(?:ed)?\b",
        "start": r"\bstart(?:ed)?\b",
        "overhaul": r"\boverhaul",
        "replacement": r"\b(?:replace|repair)",
    },
)
_WHOLE = re.compile(r"(0|-?[1-9]\d{0,8})(?:\.0)?")
_NEGATION = re.compile(r"\b(?:no|not|non|never|without|un)\b|n['’]t\b")


class Labels:
    """The user's ``labels=``, which come before the scheme's own."""

    def __init__(self, scheme: Scheme, given: Mapping[Any, str] | None) -> None:
        self.scheme = scheme
        self.given: dict[Any, str] = {}
        if not isinstance(given, Mapping | None):
            example = self.example("defekt", Event.FAILURE)
            raise DataError(f"labels= must be a dict, such as {example}.")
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
        self._loose = {label_key(text): event for text, event in self._exact.items()}

    def of(self, column: Column) -> list[Event | None]:
        """The meaning that the user gave each of the column's different cells."""
        return [self.meaning(text) if self.given else None for text in column.texts]

    def meaning(self, text: str) -> Event | None:
        """The meaning that the user gave one label."""
        return self._exact.get(text, self._loose.get(label_key(text)))

    def of_causes(self, causes: Column, events: Column | None) -> list[Event | None]:
        """The same for a column of causes, but for the labels that are meant for the `events`."""
        taken = {*map(label_key, events.texts), ""} if events else set()
        return [
            None if events and (label_key(text) in taken or is_number(text)) else event
            for text, event in zip(causes.texts, self.of(causes), strict=True)
        ]

    def example(self, text: str, event: Event) -> str:
        """The keyword that would give this label that meaning."""
        return self._show({text: next(k for k, v in self.scheme.meanings.items() if v == event)})

    def template(self, texts: list[str]) -> str:
        """The keyword to complete: a meaning is ``...`` unless its label shows it."""
        return self._show({text: self._shown_by(text) for text in texts[:8]})

    def _shown_by(self, text: str) -> str | None:
        if self.scheme is LIFE and words.says_no_fault(text):
            return "suspension"
        plain = word(re.sub("(?<=[A-Za-z])(?=[A-Z][a-z])", " ", text[:200]))
        shown = [name for name, sign in self.scheme.signs.items() if re.search(sign, plain)]
        return shown[0] if len(shown) == 1 and not _NEGATION.search(plain) else None

    def _show(self, meanings: dict[str, str | None]) -> str:
        new = {
            int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else text[:60]: meaning
            for text, meaning in meanings.items()
        }
        pairs = (f"{k!r}: {repr(v) if v else '...'}" for k, v in (self.given | new).items())
        return f"labels={{{', '.join(pairs)}}}"


def label_key(text: str) -> str:
    """Case and punctuation don't matter, 2.0 is 2, and True is 1."""
    key = re.sub(r"(?<=\d)[.,]0{1,2}$", "", word(text).replace("−", "-"))
    return {"true": "1", "false": "0"}.get(key, key)
