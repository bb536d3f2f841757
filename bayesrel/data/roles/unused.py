"""A look at the columns with no role, for any that would change the answer if it had one."""

import re

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.candidates import is_indicator
from bayesrel.data.roles.events import FLAGS, LIFE_LABELS, labels_in
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.header import header_key
from bayesrel.data.tables.numbers import is_number, parse_number
from bayesrel.data.tables.table import Table
from bayesrel.data.tables.text import listing, quote, word
from bayesrel.errors import DataError

_FAILED = frozenset({"failure", "failed", "fail", "broken", "dead"})
_COUNTING = re.compile(r"^(?:#|(?:no|number|num|n) of\b|no fail)|replace[dm]|\bqty\b|\bcount\b")


def _is_open(table: Table, role: str) -> bool:
    return not table.assigned(role) and role not in table.declined


def _holds_numbers(column: Column) -> bool:
    return all(map(is_number, column.texts)) and any(column.texts)


def check_no_stray_events(table: Table, fleet: bool = False) -> None:
    """Before every row is taken for a failure, look for an event column with an unusual name."""
    if "event" in table.declined:
        return
    happened = words.REPLACEMENT | _FAILED if fleet else _FAILED
    ended = words.END | words.SUSPENDED if fleet else words.SUSPENDED
    kind, other = ("replacement", "ends of observation") if fleet else ("failure", "suspensions")
    for column in table.unused():
        labels, name = labels_in(column), column.name
        filled = labels - {""}
        advice = f"Pass event={name!r} to use it, or event=False if every row is a {kind}."
        mixed = labels & happened and labels - happened
        if mixed or labels & ended or ("s" in labels and filled <= {"f", "s"}):
            raise DataError(f"The column {quote(name)} seems to mark {other}. {advice}")
        if len(labels) > 1 and filled <= FLAGS | LIFE_LABELS.keys() | {"x"}:
            table.doubt(
                f"Found no event column, but {quote(name)} may be one. {advice} If it marks the "
                f"{other}, pass censored={name!r}."
            )
        elif header_key(name) == "failure date" and "" in column.texts and not fleet:
            table.doubt(
                f"Took every row for a failure, though some have no {quote(name)}. Add an event "
                "column, or pass event=False if they all failed."
            )
    if table.unused() and not fleet:
        table.notes.append("There is no event column, so every row is a failure.")


def _review_counts(table: Table, each: str) -> None:
    if _is_open(table, "count"):
        for column in table.unused():
            key = header_key(column.name)
            counting = key in words.PERHAPS_COUNTS or _COUNTING.search(word(column.name))
            # What holds for a whole system, such as its number of sockets, counts no row.
            if counting and "socket" not in key and all(map(str.isdigit, column.texts)):
                table.doubt(
                    f"Took each row for one {each}. Pass count={column.name!r} if that column "
                    f"counts {each}s, or count=False if it doesn't."
                )


def review_guessed_count(table: Table, column: Column, count: NDArray[np.int64]) -> None:
    """A column called N may number the rows."""
    numbered = len(count) > 3 and count[0] == 1 and (np.diff(count) == 1).all()
    if numbered and header_key(column.name) == "n":
        table.doubt(
            f"Took {quote(column.name)} for counts of units, though it runs 1, 2, 3. Pass "
            f"count=False if it numbers the rows, or count={column.name!r} if it doesn't."
        )


def review_life(table: Table, age: NDArray[np.float64], failed: NDArray[np.bool_]) -> None:
    """The unused columns of life data."""
    _review_counts(table, "unit")
    if _is_open(table, "candidates"):
        flags = [column.name for column in table.unused() if is_indicator(column)]
        if len(flags) > 1:
            table.notes.append(f"If {listing(flags)} mark causes, pass them as candidates=.")
    if _is_open(table, "removed") and failed.all():
        for column in table.unused():
            survivors = words.OF_SURVIVORS.search(word(column.name))
            if survivors and _holds_numbers(column) and not is_indicator(column):
                table.doubt(
                    f"Found no suspensions, and ignored {quote(column.name)}. Pass "
                    f"removed={column.name!r} if it counts the survivors withdrawn at each row's "
                    "time. If it holds their ages, give each a row of its own."
                )
    if _is_open(table, "entry"):
        for column in filter(_holds_numbers, table.suggested("start")):
            table.doubt(
                f"Took each unit as watched from new. Pass entry={column.name!r} if that is "
                "its age when observation began, or entry=False if it isn't."
            )
    for column in table.suggested("system"):
        if _is_a_log(table, column, age, failed):
            table.doubt(
                f"Took each row for a separate unit. If the rows are replacements in each "
                f"{quote(column.name)}, use read_fleet_data, with system={column.name!r}."
            )


def _is_a_log(
    table: Table, systems: Column, age: NDArray[np.float64], failed: NDArray[np.bool_]
) -> bool:
    """Whether systems repeat, either with no events stated or each closed by one suspension."""
    size, codes = len(systems.distinct), systems.codes
    if size == len(age):
        return False
    if failed.all():
        return size > 1 and _is_open(table, "event") and not table.assigned("censored")
    if (np.bincount(codes[~failed], minlength=size) != 1).any():
        return False
    return bool((age <= np.bincount(codes[~failed], age[~failed])[codes]).all())


def review_fleet(table: Table) -> None:
    """The unused columns of a fleet log."""
    _review_counts(table, "part")
    for column in table.suggested("start", "entry"):
        if any(parse_number(text, ".") for text in column.texts if text[:1].isdigit()):
            table.doubt(
                f"Ignored {quote(column.name)}, and took each system as watched from age 0. "
                "A log that misses early replacements gives lives that are too long."
            )
    for column in table.suggested("candidates"):
        if len(kinds := sorted(labels_in(column) - words.UNKNOWN)) > 1:
            table.doubt(
                f"Took every replacement for one kind of part, though {quote(column.name)} has "
                f"{listing(kinds)}. Different parts need a log each."
            )
