"""Before every row is taken for a failure: a look for an event column with an unusual name."""

import re

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.candidates import is_indicator
from bayesrel.data.roles.labels import FLEET, LIFE, Labels, label_key
from bayesrel.data.roles.unused_columns import is_open, suspects
from bayesrel.data.tables.cells.text import quote, word
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError

_FAILED = frozenset({"failure", "failed", "fail", "broken", "dead"})
_MARKS = words.FLAGS | {"x", ""}
_CODES = {"-1", "0", "1", "2"}
_OF_FAILURES = re.compile(r"(?:has |is )?(?:dead|died|death|broke|broken)\??")
_OF_SURVIVORS = re.compile(r"run ?out\??")
_OF_EVENTS = re.compile(
    r"stat(?:us|e)\b|fail|event|result|outcome|flag|indicator|cens|susp|surviv|running|broke|dead"
    r"|alive|repair|replace|\bok\b"
)
# A side, a grade or a size as often as an event.
_VAGUE = frozenset({"s", "c", "left", "right", "good", "exact", "event", "observed", "interval"})


def events_by_header(table: Table) -> tuple[Column, NDArray[np.int8]] | None:
    """A yes-or-no column whose header leaves little doubt, such as "Broke" or "Runout"."""
    for column in [] if "event" in table.declined else table.unused():
        fails = bool(_OF_FAILURES.fullmatch(word(column.name)))
        named = fails or _OF_SURVIVORS.fullmatch(word(column.name))
        if named and len(column.labels) > 1 and column.labels <= _MARKS - {"f"}:
            role, what = ("event", "failures") if fails else ("censored", "suspensions")
            table.roles[column.name] = role
            table.doubt(
                f"Took {quote(column.name)} to mark the {what}. Pass {role}={column.name!r} "
                "if it does, or event=False if every row is a failure."
            )
            yes = column.spread([word(text) in words.TRUE | {"x"} for text in column.texts])
            return column, (yes == fails).astype(np.int8)
    return None


def _names_a_factor(name: str) -> bool:
    plain = words.is_ordinary(name) and word(name) not in ("x", "z")
    return (plain and not _OF_EVENTS.search(word(name))) or words.role_of(name) == "confirmed"


def _may_be_censoring(column: Column) -> bool:
    """Whether a column has the labels of brms, or several labels under a header such as "cen1"."""
    named = words.OF_CENSORING.fullmatch(word(column.name)) and len(column.labels) > 1
    if word(column.name) == "c":  # it may as well be a factor or a temperature
        named = named and column.name == "c" and {*map(label_key, column.labels)} <= _CODES
    return bool(named) or words.are_censoring_words(column.labels)


def check_no_stray_events(table: Table, labels: Labels) -> None:
    """Refuse a column that is likely to hold events, and warn of one that may."""
    if "event" in table.declined:
        return
    fleet = labels.scheme is FLEET
    happened = words.REPLACEMENT | _FAILED if fleet else _FAILED
    ended = words.END | words.SUSPENDED | words.OVERHAUL if fleet else words.SUSPENDED
    kind, other = ("replacement", "ends of observation") if fleet else ("failure", "suspensions")
    columns = suspects(table)
    of_causes = [c for c in columns if words.names_causes(c.name) and is_indicator(c)]
    if len(of_causes) > 1 and not fleet and is_open(table, "candidates"):
        columns = [c for c in columns if c not in of_causes]  # they get a warning of their own
    factors = [c for c in columns if _names_a_factor(c.name)]
    causes = table.assigned("candidates")
    all_have_causes = len(causes) == 1 and not set(map(word, causes[0].texts)) & words.UNKNOWN
    flags = [c for c in columns if len(c.labels) > 1 and c.labels <= _MARKS and c not in factors]
    flags = [c for c in flags if _OF_EVENTS.search(word(c.name))] or flags
    signed = [c for c in columns if {"-1"} < {*map(label_key, c.labels)} <= _CODES]
    # Several columns of -1, 0 and 1 are the factors of a designed experiment.
    coded = [c for c in columns if signed == [c] or _may_be_censoring(c)]
    for column in columns:
        found, name, ordinary = column.labels, column.name, column in factors
        filled = found - {""}
        plain = (found & happened and found - happened) or found & ended
        lettered = "f" in found and len(found) < 5 and found & words.SUSPENSION
        worded = len(found) == 2 and found & (words.SUSPENSION - _VAGUE | words.END)
        # Several yes-or-no columns are more likely causes, and x a stress. A log has end=.
        lone = flags == [column] and not (fleet or all_have_causes or word(name) in ("x", "z"))
        advice = f"Pass event={name!r} to use it, or event=False if every row is a {kind}."
        if plain or lettered or filled == {"s"} or (not ordinary and (worded or lone)):
            unknown = [
                t for t in column.texts if word(t) not in {*labels.scheme.known, *words.FLAGS}
            ]
            if lone:
                advice += f" If it marks the {other}, pass censored={name!r}."
            if unknown:
                advice += f" Say what its labels mean, with {labels.template(unknown)}."
            raise DataError(f"The column {quote(name)} seems to mark {other}. {advice}")
        if len(found) > 1 and not ordinary and filled <= _MARKS | LIFE.known.keys():
            table.doubt(
                f"Found no event column, but {quote(name)} may be one. {advice} If it marks the "
                f"{other}, pass censored={name!r}."
            )
        elif not (fleet or ordinary) and column in coded:
            table.doubt(
                f"Found no event column, but {quote(name)} may say how each row is censored. "
                f"Pass censored={name!r} if none or 0 is a failure, right or 1 a suspension, and "
                "left or -1 left-censored. Pass event=False if every row is a failure."
            )
        elif not fleet and words.is_failure_date(name) and "" in column.texts:
            table.doubt(
                f"Took every row for a failure, though some have no {quote(name)}. Add an event "
                "column, or pass event=False if they all failed."
            )
    if table.unused() and not fleet:
        table.notes.append("There is no event column, so every row is a failure.")
