"""Candidate sets: which components may have caused each failure."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.limits import MAX_COMPONENTS, check_limit
from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.labels import Event, Labels
from bayesrel.data.tables.cells.numbers import MISSING
from bayesrel.data.tables.cells.text import counted, listing, quote, spell, usual_spellings, word
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.table import Table
from bayesrel.errors import DataError

Candidates = tuple[tuple[str, ...], NDArray[np.bool_]]

# A separator inside parentheses is part of the name, as in "seal (inner, left)".
_NAME = re.compile(r"(?:\([^()]*\)|[^|,;，；、｜])+")
_WRAPPED = re.compile(r"\{(.*)\}|\[(.*)\]|c?\(([^()]*)\)")
_JOINED = re.compile(r" ?[/+&?] ?| (?:or|and) ")
_QUOTED = re.compile(r"""(['"])(.*)\1""")
_MARKED = words.TRUE | {"x", "✓", "✔"}
_UNMARKED = words.FALSE | {"f"}
_EMPTY = MISSING - {"*"}  # a star may be a mark
# In some logs these are suspensions, and in others components.
_PERHAPS_SUSPENDED = (words.SUSPENSION - {"c", "right"}) | {"0", "0.0", "none"}


def split_names(cell: object) -> list[str]:
    """The names in a cell such as "A|B", "A, B", "A;B" or "{A, B}", or in a collection."""
    if isinstance(cell, tuple | frozenset):
        return [name for name in map(spell, cell) if name]
    text = spell(cell)
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[wrapped.lastindex or 0]
    names = (name.strip() for name in _NAME.findall(text))
    names = (quoted[2].strip() if (quoted := _QUOTED.fullmatch(n)) else n for n in names)
    return [name for name in names if name]


def is_component_name(name: str) -> bool:
    """Whether a cell of names can hold this one."""
    reserved = word(name) in words.UNKNOWN | words.SUSPENDED or words.says_no_fault(name)
    return not reserved and split_names(name) == [name] and not re.search(r"[{}]", name)


def says_suspended(column: Column, has_events: bool, labels: Labels) -> NDArray[np.bool_]:
    """Which cells of a names column mark a suspension."""
    sets = [[word(name) for name in split_names(cell)] for cell in column.distinct]
    own = labels.of(column) if not has_events else [None] * len(sets)
    if not has_events:
        doubtful = _PERHAPS_SUSPENDED - words.SUSPENDED - {n for s in sets if s[1:] for n in s}
        unclear = [
            len(s) == 1 and s[0] in doubtful and e is None for s, e in zip(sets, own, strict=True)
        ]
        example = labels.example(next(compress(column.texts, unclear), ""), Event.SUSPENSION)
        column.refuse(
            column.spread(unclear),
            f"{{cell}} may be a component or a suspension. Pass {example} for a suspension, "
            "name an event column with event=, or pass event=False if it is a component.",
        )
    usual = [len(s) == 1 and s[0] in words.SUSPENDED for s in sets]
    return column.spread(
        [u if e is None else e == Event.SUSPENSION for u, e in zip(usual, own, strict=True)]
    )


def review_empty_causes(table: Table, column: Column, labels: Labels) -> None:
    """Where nothing marks a suspension, the rows with no cause may be the survivors."""
    meanings = zip(column.texts, labels.of(column), strict=True)
    empty = [text.lower() in MISSING | {"[]", "{}"} and event is None for text, event in meanings]
    if any(empty):
        rows, text = column.spread(empty), next(compress(column.texts, empty))
        _warn_of_empty(table, rows, f"no cause in {quote(column.name)}", labels, text)


def _warn_of_empty(
    table: Table, rows: NDArray[np.bool_], what: str, labels: Labels, text: str
) -> None:
    table.doubt(
        f"Found no event column, and took {counted(int(rows.sum()), 'row')} with {what} for "
        f"failures, starting at {table.where(int(rows.argmax()))}. If those units were still "
        f"running, pass {labels.example(text, Event.SUSPENSION)}. If they failed, pass "
        f"{labels.example(text, Event.FAILURE)}."
    )


def unmarked_survivors(
    table: Table, columns: Sequence[Column], labels: Labels
) -> NDArray[np.bool_]:
    """Where there is no event column, the rows whose indicators name no cause."""
    cells = [(column, list(map(word, column.texts))) for column in columns]
    none, empty = (
        np.all([column.spread([t in known for t in texts]) for column, texts in cells], axis=0)
        for known in (_UNMARKED, _EMPTY)
    )
    if none.any():
        rows = counted(int(none.sum()), "row")
        table.notes.append(f"Took {rows} whose indicators are all 0 for suspensions.")
    meaning = labels.meaning("")
    if empty.any() and meaning is None and not none.any():
        _warn_of_empty(table, empty, "only empty indicators", labels, "")
    return np.asarray(none | (empty & (meaning == Event.SUSPENSION)))


def found_working(
    table: Table, column: Column, events: Column | None, failed: NDArray[np.bool_], labels: Labels
) -> NDArray[np.bool_]:
    """The reported failures whose cause says that the unit worked, as "no fault found" does."""
    own = labels.of_causes(column, events)
    usual = [e is None and words.says_no_fault(t) for t, e in zip(column.texts, own, strict=True)]
    rows = column.spread(usual) & failed
    if rows.any():
        texts = [column.texts[i] for i in np.unique(column.codes[rows])]
        table.doubt(
            f"Took {counted(int(rows.sum()), 'row')} with {listing(texts)} in {quote(column.name)} "
            f"for suspensions, since no fault was found. Pass "
            f"{labels.example(texts[0], Event.SUSPENSION)} if so, or "
            f"{labels.example(texts[0], Event.FAILURE)} to count it as a failure mode of its own."
        )
    return rows | (column.spread([event == Event.SUSPENSION for event in own]) & failed)


def from_names(table: Table, column: Column, failed: NDArray[np.bool_]) -> Candidates:
    """Read one column of names. Only a failure's cell names components."""
    column.refuse_error_values(failed)
    uses = np.bincount(column.codes[failed], minlength=len(column.distinct))
    sets = {int(i): split_names(column.distinct[i]) for i in np.flatnonzero(uses)}
    sets = {i: [] if len(s) == 1 and word(s[0]) in words.UNKNOWN else s for i, s in sets.items()}
    spelling = usual_spellings(
        [name for s in sets.values() for name in s], [uses[i] for i, s in sets.items() for _ in s]
    )
    components = sorted(set(spelling.values()))
    check_limit(len(components), MAX_COMPONENTS, "components", f"The column {quote(column.name)}")
    _check_names(table, column, sets, spelling, failed)
    place = {name: j for j, name in enumerate(components)}
    matrix = np.zeros((len(uses), len(components)), dtype=bool)
    for i, names in sets.items():
        matrix[i, [place[spelling[name]] for name in names] or slice(None)] = True
    return tuple(components), matrix[column.codes] & failed[:, None]


def _check_names(
    table: Table,
    column: Column,
    sets: dict[int, list[str]],
    spelling: dict[str, str],
    failed: NDArray[np.bool_],
) -> None:
    for name, usual in spelling.items():
        reserved = word(name) in words.UNKNOWN | words.SUSPENDED
        if reserved or re.search("[{}]", name) or name.count("[") != name.count("]"):
            column.refuse(
                failed & np.isin(column.codes, [i for i, names in sets.items() if name in names]),
                f"{{cell}} is not a set of candidates: {quote(name)} can't name a component. "
                "Write names such as A|B, or just 'unknown'.",
            )
        if name != usual:
            table.notes.append(f"Took {quote(name)} for the component {quote(usual)}.")
    listed = (name for names in sets.values() if names[1:] for name in names)
    if working := next(filter(words.says_no_fault, listed), None):
        table.doubt(
            f"Took {quote(working)} in {quote(column.name)} for a component, since it is listed "
            "with others. If those units worked, give their cells the meaning 'suspension' with "
            "labels=."
        )
    known = {name.casefold() for name in spelling}
    for name in dict.fromkeys(spelling.values()):
        parts = [part for part in _JOINED.split(name.casefold()) if part]
        if parts and parts != [name.casefold()] and known.issuperset(parts):
            table.doubt(
                f"Took {quote(name)} in {quote(column.name)} for a component of its own. If it "
                "lists suspects, write them as A|B."
            )
    if lines := [i for i in sets if "\n" in str(column.distinct[i]).strip() and len(sets[i]) == 1]:
        table.doubt(
            f"Took the lines of {quote(column.distinct[lines[0]])} in {quote(column.name)} for one "
            "name. If they list suspects, write them as A|B."
        )
    if odd := sorted({name for name in spelling.values() if name.lower() in MISSING}):
        table.doubt(
            f"Took {listing(odd)} in {quote(column.name)} for the name of a component. "
            "For a cause that isn't known, leave the cell empty or write 'unknown'."
        )


def is_indicator(column: Column) -> bool:
    """Whether a column holds only yes and no."""
    return bool(column.labels) and column.labels <= _MARKED | _UNMARKED | _EMPTY


def from_indicators(columns: Sequence[Column], failed: NDArray[np.bool_]) -> Candidates:
    """Read one yes-or-no column a component."""
    check_limit(len(columns), MAX_COMPONENTS, "components", "candidates=")
    marked, unmarked = (np.zeros((len(failed), len(columns)), bool, order="F") for _ in range(2))
    for j, column in enumerate(columns):
        labels = [word(text) for text in column.texts]
        marked[:, j] = failed & column.spread([label in _MARKED for label in labels])
        unmarked[:, j] = failed & column.spread([label in _UNMARKED for label in labels])
        column.refuse(
            failed
            & ~marked[:, j]
            & ~unmarked[:, j]
            & ~column.spread([s in _EMPTY for s in labels]),
            "{cell} is not an indicator. Use 1/0, true/false, yes/no, or x and an empty cell.",
        )
    answered = marked | unmarked
    unknown = failed & ~answered.any(axis=1)
    if unmarked.any():  # otherwise an empty cell is how this table says no
        for j, column in enumerate(columns):
            column.refuse(failed & ~unknown & ~answered[:, j], "the indicator is missing.")
    marked[unknown] = True
    columns[0].refuse(
        failed & ~marked.any(axis=1),
        f"this failure has no candidate among {listing(c.name for c in columns)}. Mark them all "
        "if its cause is unknown; if the unit didn't fail, say so in an event column.",
    )
    return tuple(column.name.removeprefix(words.INDICATOR) for column in columns), marked


def review_indicators(table: Table, columns: Sequence[Column]) -> None:
    """Warn of an indicator such as NFF, which marks no component."""
    for column in columns:
        if words.says_no_fault(column.name) and not column.name.startswith(words.INDICATOR):
            table.doubt(
                f"Took {quote(column.name)} for a failure mode. If it marks units that worked, "
                "leave it out of candidates=, and make its rows suspensions."
            )


def read_confirmed(
    table: Table, found: Candidates, counted: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """The index of the cause that a teardown found, or -1, on the rows that are `counted`."""
    components, candidates = found
    place = {name.casefold(): j for j, name in enumerate(components)}
    place |= {name: j for j, name in enumerate(components)}
    columns = table.assigned("confirmed") or [
        column  # a yes or no under that header says only that the failure was real
        for column in table.suggested("confirmed")
        if components and not (is_indicator(column) and not column.labels - {""} <= place.keys())
    ]
    column = table.find("confirmed") if columns else None
    if column is None:
        return np.broadcast_to(-1, len(counted))
    if not components:
        raise DataError("confirmed= picks among each failure's candidates: give candidates= too.")
    column.refuse_error_values(counted)
    blank = words.UNKNOWN | words.SUSPENDED | MISSING
    texts = [re.sub(r"^(\d+)\.0$", r"\1", t) if t not in place else t for t in column.texts]
    index = column.spread([place.get(t, place.get(t.casefold(), -1)) for t in texts], np.int64)
    given = counted & ((index >= 0) | column.spread([word(t) not in blank for t in texts]))
    given &= candidates.any(axis=1) | ~column.spread(list(map(words.says_no_fault, texts)))
    column.refuse(
        given & ~candidates.any(axis=1), "a suspension can't have the confirmed cause {cell}."
    )
    column.refuse(
        given & ((index < 0) | ~candidates[np.arange(len(index)), index]),
        "the confirmed cause {cell} is not one of this row's candidates. Name one of them, or add "
        "it to them.",
    )
    return np.where(given, index, -1)
