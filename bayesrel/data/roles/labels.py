"""The kinds of event that a row can record, their usual labels, and the user's ``labels=``."""

import re
from collections.abc import Mapping
from enum import IntEnum
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.keywords import event_columns
from bayesrel.data.tables.cells.numbers import is_number
from bayesrel.data.tables.cells.text import counted, listing, normalize_label, quote, to_text
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError


class Event(IntEnum):
    """What a row records. In a fleet log, a failure is a replacement and a suspension an end."""

    SUSPENSION = 0
    FAILURE = 1
    LEFT = 2
    INTERVAL = 3
    START = 4
    OVERHAUL = 5
    IGNORE = 6


#: One `Event` a row.
Events = NDArray[np.int8]


class Scheme(NamedTuple):
    """The events that one kind of data has."""

    meanings: dict[str, Event]  # the values that labels= may give
    known: dict[str, Event]  # the built-in labels
    advice: str  # for a user who may have called the wrong reader
    signs: dict[str, str]  # by meaning, a pattern that suggests it in an unknown label


LIFE = Scheme(
    {name: Event[name.upper()] for name in ("failure", "suspension", "left", "interval", "ignore")},
    dict.fromkeys(words.FAILURE, Event.FAILURE)
    | dict.fromkeys(words.SUSPENSION | {"rc"}, Event.SUSPENSION)
    | dict.fromkeys(words.LEFT | {"lc"}, Event.LEFT)
    | dict.fromkeys(words.INTERVAL | {"ic"}, Event.INTERVAL),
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
    dict.fromkeys(words.REPLACEMENT | {"failure", "failed", "fail", "r"}, Event.FAILURE)
    | dict.fromkeys(words.END | (words.SUSPENDED - {"in service"}) | {"e", "s"}, Event.SUSPENSION)
    | dict.fromkeys(words.START, Event.START)
    | dict.fromkeys(words.OVERHAUL, Event.OVERHAUL),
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
    """The user's ``labels=``, which take precedence over the scheme's built-in labels."""

    def __init__(self, scheme: Scheme, given: Mapping[Any, str] | None) -> None:
        self.scheme, self.is_life = scheme, scheme is LIFE
        self.given = dict(given) if isinstance(given, Mapping) else {}
        if not isinstance(given, Mapping | None):
            example = self.example("defekt", Event.FAILURE)
            raise DataError(f"labels= must be a dict, such as {example}.")
        allowed = scheme.meanings | {"failure": Event.FAILURE, "suspension": Event.SUSPENSION}
        for label, meaning in self.given.items():
            if normalize_label(to_text(meaning)) not in allowed:
                problem = f"labels= gives {quote(label)} the meaning {quote(meaning)}"
                meanings = listing(scheme.meanings)
                raise DataError(f"{problem}, which is not one of {meanings}. {scheme.advice}")
        self._exact = {
            to_text(label): allowed[normalize_label(to_text(m))] for label, m in self.given.items()
        }
        self._loose = {label_key(text): event for text, event in self._exact.items()}

    def meaning(self, text: str) -> Event | None:
        """The meaning that the user gave a label, if any. An exact match comes first."""
        return self._exact.get(text, self._loose.get(label_key(text))) if self.given else None

    def of(self, column: Column, events: Column | None = None) -> list[Event | None]:
        """The meaning that the user gave each of the column's distinct cells.

        For a column of causes, `events` is the event column beside it. Numbers, the empty label
        and the labels that occur in `events` are then meant for that column alone.
        """
        if events is None or not self.given:
            return list(map(self.meaning, column.texts))
        taken = {*map(label_key, events.texts), ""}
        texts = column.texts
        return [None if label_key(t) in taken or is_number(t) else self.meaning(t) for t in texts]

    def example(self, text: str, event: Event) -> str:
        """The ``labels=`` that would give this label that meaning, as Python for a message."""
        return self._show({text: next(k for k, v in self.scheme.meanings.items() if v == event)})

    def template(self, texts: list[str]) -> str:
        """A ``labels=`` for the user to complete, with ``...`` where a meaning isn't evident."""
        return self._show({text: self._evident_meaning(text) for text in texts[:8]})

    def _evident_meaning(self, text: str) -> str | None:
        if self.is_life and words.says_no_fault(text):
            return "suspension"
        plain = normalize_label(re.sub("(?<=[A-Za-z])(?=[A-Z][a-z])", " ", text[:200]))
        shown = [name for name, sign in self.scheme.signs.items() if re.search(sign, plain)]
        return shown[0] if len(shown) == 1 and not _NEGATION.search(plain) else None

    def _show(self, meanings: dict[str, str | None]) -> str:
        shown: dict[Any, str | None] = dict(self.given)
        for text, meaning in meanings.items():
            shown[int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else text[:60]] = meaning
        pairs = (f"{label!r}: {repr(m) if m else '...'}" for label, m in shown.items())
        return f"labels={{{', '.join(pairs)}}}"


def label_key(text: str) -> str:
    """The form in which two labels are equal: case and punctuation aside, 2.0 is 2 and True 1."""
    key = re.sub(r"(?<=\d)[.,]0{1,2}$", "", normalize_label(text).replace("−", "-"))
    return {"true": "1", "false": "0"}.get(key, key)


def apply_labels(table: Table, labels: Labels) -> None:
    """Find the column that the user's labels are for, and drop the rows that they ignore."""
    if not labels.given:
        return
    columns = event_columns(table) or table.suggested("event", "censored")
    causes = table.assigned("candidates") or table.suggested("candidates") if labels.is_life else []
    if not columns:
        if len(causes) > 1 and list(labels.given) == [""] and labels.given[""] != "ignore":
            return  # the label is for the rows whose indicators are all empty
        columns = [_labelled_column(table, labels, causes)]
    meanings = {columns[0]: labels.of(columns[0])}
    if len(causes) == 1 and causes[0] is not columns[0]:
        meanings[causes[0]] = labels.of(causes[0], columns[0])
    ignored = {column: [e == Event.IGNORE for e in events] for column, events in meanings.items()}
    rows = np.any([column.spread(drop) for column, drop in ignored.items()], axis=0)
    if rows.all():
        raise DataError(f"{table.source} has no rows left: labels= ignores them all.")
    if rows.any():
        names = listing(text for c, drop in ignored.items() for text in compress(c.texts, drop))
        table.notes.append(f"Ignored {counted(int(rows.sum()), 'row')} labelled {names}.")
        table.keep(~rows)


def _labelled_column(table: Table, labels: Labels, causes: list[Column]) -> Column:
    """The column that has most of the user's labels. Unless it holds causes, it gives events."""
    free = [] if "event" in table.declined else [c for c in table.unused() if c.labels]
    uses = {c: sum(event is not None for event in labels.of(c)) for c in [*free, *causes]}
    best = [column for column, n in uses.items() if n == max(uses.values()) > 0]
    if len(causes) == 1 and causes[0] in best:
        return causes[0]
    if len(best) != 1:
        which = f"which column of {table.source} the labels {listing(labels.given)} are for"
        raise DataError(f"Can't tell {which}. Name it with event=.")
    if best[0] not in causes:
        table.assign("event", best[0].name)
    return best[0]
