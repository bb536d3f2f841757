"""Event labels: failure or suspension, replacement or end."""

import re
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.labels import FLEET, LIFE, Event, Labels, label_key
from bayesrel.data.tables.cells.text import counted, listing, quote, spell, word
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import EXTRA, Role, Table, match_name
from bayesrel.errors import DataError

# The censoring codes of brms and SurPyval.
_CODES = {"0": Event.FAILURE, "1": Event.SUSPENSION, "-1": Event.LEFT, "2": Event.INTERVAL}


def apply_labels(table: Table, labels: Labels) -> None:
    """Find the column that the user's labels are for, and drop the rows that they ignore."""
    if not labels.given:
        return
    columns = table.assigned("event") or table.assigned("censored")
    columns = columns or table.suggested("event", "censored")
    causes = table.assigned("candidates") or table.suggested("candidates")
    causes = causes if labels.scheme is LIFE else []
    if not columns:
        if len(causes) > 1 and list(labels.given) == [""] and labels.given[""] != "ignore":
            return  # it is for the rows whose indicators are all empty
        free = [] if "event" in table.declined else [c for c in table.unused() if c.labels]
        uses = {c: sum(e is not None for e in labels.of(c)) for c in [*free, *causes]}
        columns = [column for column, n in uses.items() if n == max(uses.values()) > 0]
        if len(causes) == 1 and causes[0] in columns:
            columns = causes
        if len(columns) != 1:
            raise DataError(
                f"Can't tell which column of {table.source} the labels {listing(labels.given)} are "
                "for. Name it with event=."
            )
        if columns[0] not in causes:
            table.assign("event", columns[0].name)
    meanings = {columns[0]: labels.of(columns[0])}
    if len(causes) == 1 and causes[0] is not columns[0]:
        meanings[causes[0]] = labels.of_causes(causes[0], columns[0])
    ignored = {column: [e == Event.IGNORE for e in events] for column, events in meanings.items()}
    rows = np.any([column.spread(drop) for column, drop in ignored.items()], axis=0)
    if rows.all():
        raise DataError(f"{table.source} has no rows left: labels= ignores them all.")
    if rows.any():
        names = listing(text for c, drop in ignored.items() for text in compress(c.texts, drop))
        table.notes.append(f"Ignored {counted(int(rows.sum()), 'row')} labelled {names}.")
        table.keep(~rows)


def read_events(table: Table, labels: Labels) -> tuple[Column, NDArray[np.int8]] | None:
    """The event column, if there is one, and each row's `Event`."""
    named = table.assigned("event") + table.assigned("censored")
    if len(named) > 1:
        raise DataError("Give event= or censored=, not both: they say the same thing.")
    column = named[0] if named else table.find("event", "censored")
    if column is None and labels.scheme is FLEET and len(found := _log_events(table)) == 1:
        column = found[0]
        table.roles[column.name] = "event"
    if column is None and labels.scheme is LIFE and len(found := _censoring_columns(table)) == 1:
        column = found[0]
        table.roles[column.name] = "censored"
    if column is None:
        return None
    own, cells = labels.of(column), [word(text) for text in column.texts]
    rest = [cell for cell, event in zip(cells, own, strict=True) if event is None]
    reverse = table.roles[column.name] == "censored"
    codes = _censoring_codes(table, column, rest, bool(named)) if labels.scheme is LIFE else {}
    if codes:
        table.roles[column.name] = "censored"
    elif set(rest) & (words.FLAGS - {"f"}) or rest == cells == ["f"]:
        reverse = _one_is_suspended(table, column, labels, reverse, chosen=bool(named))
    yes, no = (Event.SUSPENSION, Event.FAILURE) if reverse else (Event.FAILURE, Event.SUSPENSION)
    known = labels.scheme.known | dict.fromkeys(words.TRUE, yes) | dict.fromkeys(words.FALSE, no)
    known |= codes
    if labels.scheme is LIFE and (reverse or "right" in rest):
        known["none"] = Event.FAILURE  # no censoring, as brms writes it
    if "f" in rest:
        known["f"] = no if reverse or _f_is_false(table, column, labels, rest) else Event.FAILURE
    meant = [known.get(c, -1) if e is None else e for c, e in zip(cells, own, strict=True)]
    if -1 in meant:
        _refuse_unknown(column, labels, meant)
    coded = any(e is not None and c.isdigit() for c, e in zip(cells, own, strict=True))
    if coded and len(set(meant)) == 1 and set(rest) & words.FLAGS:
        other = labels.example(rest[0], Event(meant[0] != Event.FAILURE))
        table.doubt(
            f"Every code in {quote(column.name)} has one meaning, since {rest[0]} kept its usual "
            f"one. Give that a meaning too, such as {other}."
        )
    return column, column.spread(meant, np.int8)


def _refuse_unknown(column: Column, labels: Labels, meant: list[int]) -> None:
    column.refuse_error_values(column.spread([event < 0 for event in meant]))
    unknown = [text for text, event in zip(column.texts, meant, strict=True) if event < 0]
    numbered = all(label_key(text).lstrip("-").isdigit() for text in column.texts)
    if numbered and Event.SUSPENSION not in meant:  # 1 is a suspension in R's coding of 1 and 2
        unknown = sorted({*unknown, *({"1"} & {*column.texts})})
    advice = (
        f"Say what each label means, with {labels.template(unknown)}; the meanings are "
        f"{listing(labels.scheme.meanings)}."
    )
    column.refuse(
        column.spread([e < 0 and not t for t, e in zip(column.texts, meant, strict=True)]),
        f"the event is missing. Fill it in. Or, if an empty cell is a label: {advice}",
    )
    if labels.scheme is LIFE and numbered:
        advice += " Programs number events differently, so look up the source's own codes."
    if labels.scheme is LIFE:
        advice += f" If the column names failure modes, pass candidates={column.name!r}."
    column.refuse(
        column.spread([event < 0 for event in meant]),
        f"{{cell}} is not a known event label. {advice} {labels.scheme.advice}",
    )


def _are_censoring_codes(cells: Iterable[str]) -> bool:
    return {"0", "-1"} <= {*map(label_key, cells)} <= _CODES.keys()


def _censoring_columns(table: Table) -> list[Column]:
    """The columns that hold censoring as brms or SurPyval writes it, under their headers for it."""
    columns = [] if {"event", "censored"} & table.declined else table.unused()
    coded = [column for column in columns if _are_censoring_codes(column.labels)]
    return [
        column
        for column in columns
        if words.OF_CENSORING.fullmatch(word(column.name))
        # A designed experiment codes its factors A, B and C as -1, 0 and 1 too.
        and (coded == [column] or words.are_censoring_words(column.labels))
    ]


def _censoring_codes(
    table: Table, column: Column, cells: list[str], chosen: bool
) -> dict[str, Event]:
    """The meanings of the cells, if they are censoring codes with -1 for a left-censored unit."""
    if table.roles[column.name] != "censored" and not words.OF_CENSORING.fullmatch(
        word(column.name)
    ):
        return {}
    if not _are_censoring_codes(cells) or (chosen and table.roles[column.name] == "event"):
        return {}
    if "1" not in map(label_key, cells):  # some databases write true as -1
        table.doubt(
            f"Read 0 in {quote(column.name)} as a failure and -1 as left-censored. Pass "
            "labels={0: 'failure', -1: 'left'} if so, or give the codes their own meanings."
        )
    elif not chosen:
        table.doubt(
            f"Read {quote(column.name)} as censoring codes: 0 is a failure, 1 a suspension and -1 "
            f"left-censored. Pass censored={column.name!r} if so, labels= for other meanings, or "
            "event=False if every row is a failure."
        )
    return {cell: _CODES[label_key(cell)] for cell in cells}


def _coding(header: str) -> bool | None:
    """Whether 1 is a suspension, where a header says so, as "Status (0=failed)" does."""
    for digit, meaning in re.findall(r"\b([01]) ?[=:] ?([a-z][a-z ]*)", header):
        if (event := LIFE.known.get(meaning.strip())) in (Event.FAILURE, Event.SUSPENSION):
            return (digit == "1") == (event == Event.SUSPENSION)
    return None


def _one_is_suspended(
    table: Table, column: Column, labels: Labels, asked: bool, chosen: bool
) -> bool:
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
            f"suspended, or event={name!r} if 1 means failed. Or state both, with "
            f"{labels.template(sorted(column.texts)[:2])}."
        )
    table.doubt(
        f"Read 1 in {quote(name)} as a failure, as event= asks. "
        f"If 1 means suspended, pass censored={name!r} instead."
    )
    return False


def _f_is_false(table: Table, column: Column, labels: Labels, cells: list[str]) -> bool:
    """F is false beside T, and a failure beside S."""
    others = set(cells) - {"f", ""}
    if not others and not labels.given:
        table.doubt(
            f"Read F in {quote(column.name)} as failed. If it means false, pass "
            f"{labels.example('F', Event.SUSPENSION)}."
        )
    if not others & words.FLAGS:
        return False
    column.refuse(
        column.spread([word(text) == "f" for text in column.texts])
        & (bool(others & words.SUSPENSION) or not others & {"t", "true", "false"}),
        "{cell} may mean failed or false among this column's other labels. "
        f"Use one pair throughout, such as F/S, T/F or 1/0, or pass {labels.template(['F'])}.",
    )
    return True


def _log_events(table: Table) -> list[Column]:
    """The columns that hold a log's labels and nothing else, whatever their headers."""
    columns = [] if "event" in table.declined else table.unused()
    return [
        column
        for column in columns
        if column.cells.dtype.kind == "O"
        and not column.name.startswith(EXTRA)
        and column.labels & words.END
        and column.labels & words.REPLACEMENT
        and column.labels <= FLEET.known.keys()
    ]


def is_fleet_log(table: Table, event: Role, given: Mapping[Any, str] | None) -> bool:
    """Whether there is a system column, and events that are labelled replacement or end."""
    events = table.suggested("event") or _log_events(table)
    if event:
        events = [table.columns[match_name(event, table.columns, table.source)]]
    systems = table.suggested("system")
    if not systems:
        return False
    own = {word(spell(k)): v for k, v in given.items()} if isinstance(given, Mapping) else {}
    labels = {word(spell(own.get(label, label))) for column in events for label in column.labels}
    if not labels & (words.REPLACEMENT | words.END | words.OVERHAUL):
        return False
    # With one row a unit, "Failed" and "End of study" are a life test's events.
    each_once = all(column.is_unique for column in systems)
    each_once = each_once or not any(words.role_of(column.name) for column in systems)
    return not (each_once and labels & words.FAILURE and labels <= {*LIFE.known, "ignore"})
