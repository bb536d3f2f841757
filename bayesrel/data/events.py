"""Event labels: failure or suspension, replacement or end."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from bayesrel.data import vocabulary as words
from bayesrel.data.column import Column
from bayesrel.data.table import Role, Table, match_name
from bayesrel.data.text import quote, word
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
    if not reverse:
        _check_direction(table, column, set(labels), chosen=bool(named))
    yes, no = (Event.SUSPENSION, Event.FAILURE) if reverse else (Event.FAILURE, Event.SUSPENSION)
    known = {**meanings, **dict.fromkeys(words.TRUE, yes), **dict.fromkeys(words.FALSE, no)}
    if "f" in labels:
        known["f"] = no if reverse or _f_is_false(table, column, labels) else Event.FAILURE
    events = column.spread([known.get(label, -1) for label in labels], np.int8)
    column.refuse(column.spread([not label for label in labels]), "the event is missing.")
    column.refuse(events < 0, f"{{cell}} is not a known event label. {expected}")
    return column, events


def _check_direction(table: Table, column: Column, labels: set[str], chosen: bool) -> None:
    """Under a header that speaks of censoring, 1 most often means the reverse of an event."""
    header, name = word(column.name), column.name
    has_flags = labels & (FLAGS - {"f"}) or labels == {"f"}
    if not has_flags or not any(stem in header for stem in ("cens", "susp", "surviv")):
        return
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


def check_no_stray_events(table: Table) -> None:
    """Before every row is taken for a failure, look for an event column with an unusual name."""
    if "event" in table.declined:
        return
    for column in table.unused():
        labels, name = labels_in(column) - {""}, column.name
        advice = f"Pass event={name!r} to use it, or event=False if every row is a failure."
        if labels & words.SUSPENDED or ("s" in labels and labels <= {"f", "s"}):
            raise DataError(f"The column {quote(name)} seems to mark suspensions. {advice}")
        if len(labels) > 1 and labels <= FLAGS | LIFE_LABELS.keys():
            table.doubt(f"Found no event column, but {quote(name)} may be one. {advice}")


def is_fleet_log(table: Table, event: Role) -> bool:
    """Whether there is a system column, and events that are labelled replacement or end."""
    events = table.suggested("event")
    if event:
        events = [table.columns[match_name(event, table.columns, table.source)]]
    fleet_words = words.REPLACEMENT | words.END
    return bool(table.suggested("system")) and any(labels_in(c) & fleet_words for c in events)
