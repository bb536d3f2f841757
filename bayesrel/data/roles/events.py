"""Event labels: failure or suspension, replacement or end."""

import re
from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Role, Table, match_name
from bayesrel.data.tables.text import quote, word
from bayesrel.errors import DataError


class Event(IntEnum):
    """What a row records. In a fleet, a failure is a replacement and a suspension an end."""

    SUSPENSION = 0
    FAILURE = 1
    LEFT = 2
    INTERVAL = 3
    START = 4


LIFE_LABELS = {
    **dict.fromkeys(words.FAILURE, Event.FAILURE),
    **dict.fromkeys(words.SUSPENSION, Event.SUSPENSION),
    **dict.fromkeys(words.LEFT, Event.LEFT),
    **dict.fromkeys(words.INTERVAL, Event.INTERVAL),
}
FLEET_LABELS = {
    **dict.fromkeys(words.REPLACEMENT | {"failure", "failed", "fail", "r"}, Event.FAILURE),
    **dict.fromkeys(words.END | words.SUSPENDED - {"in service"} | {"e", "s"}, Event.SUSPENSION),
    **dict.fromkeys(words.START, Event.START),
}
FLAGS = words.TRUE | words.FALSE | {"f"}


def labels_in(column: Column) -> set[str]:
    """A column's different labels; none if it has too many to be a column of labels."""
    return set(map(word, column.texts)) if len(column.distinct) <= 50 else set()


def read_events(
    table: Table, meanings: Mapping[str, Event], expected: str
) -> tuple[Column, NDArray[np.int8]] | None:
    """The event column, if there is one, and each row's `Event`."""
    named = table.assigned("event") + table.assigned("censored")
    if len(named) > 1:
        raise DataError("Give event= or censored=, not both: they say the same thing.")
    column = named[0] if named else table.find("event", "censored")
    if column is None:
        return None
    labels = [word(text) for text in column.texts]
    reverse = table.roles[column.name] == "censored"
    if set(labels) & (FLAGS - {"f"}) or labels == ["f"]:
        reverse = _one_is_suspended(table, column, reverse, chosen=bool(named))
    yes, no = (Event.SUSPENSION, Event.FAILURE) if reverse else (Event.FAILURE, Event.SUSPENSION)
    known = {**meanings, **dict.fromkeys(words.TRUE, yes), **dict.fromkeys(words.FALSE, no)}
    if "f" in labels:
        known["f"] = no if reverse or _f_is_false(table, column, labels) else Event.FAILURE
    events = column.spread([known.get(label, -1) for label in labels], np.int8)
    column.refuse(column.spread([not label for label in labels]), "the event is missing.")
    column.refuse(events < 0, f"{{cell}} is not a known event label. {expected}")
    return column, events


def _coding(header: str) -> bool | None:
    """Whether 1 is a suspension, where a header says so, as "Status (0=failed)" does."""
    for digit, meaning in re.findall(r"\b([01]) ?[=:] ?([a-z][a-z ]*)", header):
        if (event := LIFE_LABELS.get(meaning.strip())) in (Event.FAILURE, Event.SUSPENSION):
            return (digit == "1") == (event == Event.SUSPENSION)
    return None


def _one_is_suspended(table: Table, column: Column, asked: bool, chosen: bool) -> bool:
    """Under a header that speaks of censoring, 1 most often means the reverse of an event."""
    header, name = word(column.name), column.name
    if (stated := _coding(header)) is not None:
        if chosen and stated != asked:
            role = "censored" if stated else "event"
            raise DataError(f"The header {quote(name)} states the reverse. Pass it as {role}=.")
        table.roles[name] = "censored" if stated else "event"
        return stated
    if asked or not words.OF_SURVIVORS.search(header):
        return asked
    if not chosen:
        raise DataError(
            f"The column {quote(name)} is ambiguous: under that name, 1 or true may mean a "
            f"suspension, the reverse of an event column. Pass censored={name!r} if 1 means "
            f"suspended, or event={name!r} if 1 means failed."
        )
    table.doubt(
        f"Read 1 in {quote(name)} as a failure, as event= asks. "
        f"If 1 means suspended, pass censored={name!r} instead."
    )
    return False


def _f_is_false(table: Table, column: Column, labels: list[str]) -> bool:
    """F is false beside T, and a failure beside S."""
    others = set(labels) - {"f", ""}
    if not others:
        table.doubt(f"Read F in {quote(column.name)} as failed. If it means false, write 0.")
    if not others & FLAGS:
        return False
    column.refuse(
        column.spread([label == "f" for label in labels])
        & (bool(others & words.SUSPENSION) or not others & {"t", "true", "false"}),
        "{cell} may mean failed or false among this column's other labels. "
        "Use one pair throughout, such as F/S, T/F or 1/0.",
    )
    return True


def is_fleet_log(table: Table, event: Role) -> bool:
    """Whether there is a system column, and events that are labelled replacement or end."""
    events = table.suggested("event")
    if event:
        events = [table.columns[match_name(event, table.columns, table.source)]]
    systems = table.suggested("system")
    if not systems:
        return False
    labels = set().union(*map(labels_in, events))
    # With one row a unit, "Failed" and "End of study" are a life test's events.
    each_once = all(len(column.distinct) == len(table.rows) for column in systems)
    is_test = each_once and labels & words.FAILURE and labels <= LIFE_LABELS.keys()
    return bool(labels & (words.REPLACEMENT | words.END)) and not is_test
