"""A look at the columns with no role, for any that would change the answer if it had one."""

import re

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.roles import vocabulary as words
from bayesrel.data.roles.ages import Floats
from bayesrel.data.roles.candidates import is_indicator
from bayesrel.data.roles.systems import Systems
from bayesrel.data.tables.cells.dates import holds_dates
from bayesrel.data.tables.cells.numbers import is_number, read_numbers
from bayesrel.data.tables.cells.text import listing, quote, word
from bayesrel.data.tables.cells.units import age_unit, holds_durations, read_durations
from bayesrel.data.tables.column import Column
from bayesrel.data.tables.header import header_key, holds_remarks
from bayesrel.data.tables.table import EXTRA, Table
from bayesrel.errors import DataError

_COUNTING = re.compile(r"^(?:#|(?:no|number|num|n) of\b|no fail)|replace[dm]|\bqty\b|\bcount\b")
_OF_ENTRY = re.compile(
    r"entry|enter|\bstart|\bbeg[aiu]n|\bfrom\b|\bsince\b|first (?:seen|obs)|delay|enrol|burn ?in"
    r"|^(?:t ?[l0]|lt|t0|time ?0|age ?0)$|(?:initial|prior|previous) (?:age|time|hours)"
)
_OF_TRUNCATION = re.compile(r"trun[ct]|\btrun\b|^[lr]trun|cut ?off|^(?:t ?[lr]|[lr]t)$")
_OF_A_LIMIT = re.compile(r"\b(?:end|until|window|limit|max|horizon|tau)\b|\bobs")


def is_open(table: Table, role: str) -> bool:
    """Whether the role has no column or value, and the user didn't say that it has none."""
    return not table.assigned(role) and role not in table.declined and role not in table.values


def suspects(table: Table) -> list[Column]:
    """The unused columns, but for those marked as having no role."""
    return [column for column in table.unused() if not column.name.startswith(EXTRA)]


def values_of(column: Column, unit: str | None = None) -> Floats | None:
    """The column's numbers, if it holds some and nothing else."""
    try:
        if holds_durations(column):
            return read_durations(column, unit or "days", None)
        if column.cells.dtype.kind not in "iuf" and not all(map(is_number, column.sample)):
            return None
        values = read_numbers(column, None, lambda text: ".")
    except DataError:
        return None
    return values if np.isfinite(values).any() else None


def _are_codes(values: Floats) -> bool:
    """Row numbers, serial numbers and the codes of groups fill a range of whole numbers."""
    if (values != np.floor(values)).any():
        return False
    return bool(np.ptp(values) < 1.25 * len(np.unique(values)))


def _hugs(low: Floats, high: Floats) -> bool:
    """Whether `low` stays under `high` in a way that an unrelated column would not.

    Either rows paired at random would often cross, or many different values come close.
    """
    share, n = low / high, len(low)
    if n < 4 or share.mean() < 0.1 or np.ptp(share) < 0.05:  # the last is one age in two units
        return False
    taken = np.arange(n)
    room = n - np.searchsorted(np.sort(high), np.sort(low)[::-1]) - taken
    if np.log(room / (n - taken)).sum() < np.log(0.6):
        return True
    return bool(len(np.unique(low)) > max(3, n / 2) and np.median(share) > 0.3)


def _may_be_entry(name: str, values: Floats, age: Floats) -> bool:
    if words.is_ordinary(name) or ((values < 0) | (values > age)).any() or not (values > 0).any():
        return False
    if _OF_ENTRY.search(word(name)) or _OF_TRUNCATION.search(word(name)):
        return True
    late = values > 0
    values = np.where(late, values, 0)
    if _are_codes(values) or (values[late] == age[late]).mean() > 0.5:
        return False
    some_new = (
        not late.all() and np.ptp(values[late]) > 0 and np.median(values[late] / age[late]) > 0.2
    )
    return bool(some_new) or _hugs(values[age > 0], age[age > 0])


def _may_be_cutoff(name: str, values: Floats, upper: Floats) -> bool:
    given, failed = np.isfinite(values), np.isfinite(upper)
    if words.is_ordinary(name) or (upper > values).any():
        return False
    values, upper = values[given], upper[given]
    if (upper == values).mean() > 0.5:
        return False
    if _OF_TRUNCATION.search(word(name)):
        return True
    if not failed.all() and given[failed].all():  # the survivors show that no cutoff hid them
        return False
    if np.ptp(values) == 0:
        return bool(_OF_A_LIMIT.search(word(name)) and upper.max() > values[0] / 2)
    return bool(upper.max() > values.min()) and not _are_codes(values) and _hugs(upper, values)


def _review_truncation(
    table: Table, column: Column, values: Floats | None, lower: Floats, upper: Floats, each: str
) -> None:
    """`lower` is the age that an entry can't pass, and `upper` the age that a cutoff must."""
    name = column.name
    named = bool(_OF_TRUNCATION.search(word(name)))
    if named and word(name).endswith(("code", "type")):  # the ages are in another column
        return
    if values is None:
        late = named or bool(re.search(r"entry|\bfrom\b|first (?:seen|obs)|records", word(name)))
        late, early = late and holds_dates(column) and bool(table.assigned("start")), False
    else:
        starts = words.role_of(name) == "start" and bool((values > 0).any())
        late = starts or _may_be_entry(name, values, lower)
        early = _may_be_cutoff(name, values, upper)
        if named and not (late or early or words.is_ordinary(name)):
            late = early = bool((np.isfinite(values) & (values > 1)).any())
    if late and is_open(table, "entry"):
        table.doubt(
            f"Ignored {quote(name)}, and took each {each} as watched from new. Pass entry={name!r} "
            "if that is its age when observation began, or entry=False if it isn't."
        )
    if early and each == "unit" and is_open(table, "cutoff"):
        table.doubt(
            f"Ignored {quote(name)}. Pass cutoff={name!r} if a unit is in the data only because "
            "it failed by that age, or cutoff=False if not."
        )


def _review_counts(
    table: Table, column: Column, values: Floats, counted: Floats, each: str
) -> None:
    """`counted` are the values on the rows of failures, of which most hold one unit."""
    key = header_key(column.name)
    # What holds for a whole system, such as its number of sockets, counts no row.
    named = (
        key in words.PERHAPS_COUNTS or _COUNTING.search(word(column.name))
    ) and "socket" not in key
    if not is_open(table, "count") or not (named or (counted == 1).sum() > len(counted) / 2):
        return
    if not ((values >= 0) & (values == np.floor(values)) & (values < np.inf)).all():
        return
    if named or (values.min() == 1 and not words.is_ordinary(key) and not _are_codes(values)):
        table.doubt(
            f"Took each row for one {each}. Pass count={column.name!r} if that column "
            f"counts {each}s, or count=False if it doesn't."
        )


def review_guessed_count(table: Table, column: Column, count: NDArray[np.int64]) -> None:
    """A column called N may number the rows."""
    may_number = header_key(column.name) == "n" and len(count) > 3 and count[0] < 2
    if may_number and (np.diff(count) == 1).all():
        table.doubt(
            f"Took {quote(column.name)} for counts of units, though it runs 1, 2, 3. Pass "
            f"count=False if it numbers the rows, or count={column.name!r} if it doesn't."
        )


def review_life(table: Table, lower: Floats, upper: Floats, label: str) -> None:
    """The unused columns of life data, whose ages have the name `label`."""
    failed, unit = np.isfinite(upper), age_unit(label)
    latest = np.where(failed & (lower == 0), upper, lower)
    for column in suspects(table):
        values = values_of(column, unit)
        if not unit or age_unit(column.name) in (None, unit) or holds_durations(column):
            _review_truncation(table, column, values, latest, upper, "unit")
        if values is None:
            continue
        _review_counts(table, column, values, values[failed], "unit")
        survivors = words.OF_SURVIVORS.search(word(column.name))
        if survivors and is_open(table, "removed") and failed.all() and not is_indicator(column):
            table.doubt(
                f"Found no suspensions, and ignored {quote(column.name)}. Pass "
                f"removed={column.name!r} if it counts the survivors withdrawn at each row's "
                "time. If it holds their ages, give each a row of its own."
            )
    if is_open(table, "candidates"):
        _review_causes(table, failed)
    for column in table.suggested("system"):
        if _is_a_log(table, column, lower, failed):
            table.doubt(
                f"Took each row for a separate unit. If the rows are replacements in each "
                f"{quote(column.name)}, use read_fleet_data, with system={column.name!r}."
            )


def _review_causes(table: Table, failed: NDArray[np.bool_]) -> None:
    """Warn of columns that seem to name the failures' causes."""
    flags = [column.name for column in table.unused() if is_indicator(column)]
    named = [name for name in flags if words.names_causes(name) and not name.startswith(EXTRA)]
    found: list[object] = [named] if len(named) > 1 else []
    if len(flags) > 1 and not found:
        table.notes.append(f"If {listing(flags)} mark causes, pass them as candidates=.")
    found += [column.name for column in suspects(table) if _may_be_causes(column, failed)]
    assumed = "every row for a failure of" if failed.all() else "all failures to have"
    for given in found:
        table.doubt(
            f"Found no column of causes, and took {assumed} one cause. Pass candidates={given!r} "
            "if that is where the causes are, or candidates=False to fit all failures together."
        )


def _may_be_causes(column: Column, failed: NDArray[np.bool_]) -> bool:
    """Whether the header speaks of causes, or a few names repeat on the failures' rows alone."""
    named = words.names_causes(column.name)
    if not (named or column.labels) or is_indicator(column) or holds_remarks(column.name):
        return False
    uses = np.bincount(column.codes[failed], minlength=len(column.texts))
    causes = {word(text) for text, n in zip(column.texts, uses, strict=True) if n} - words.UNKNOWN
    if len(causes) > 1 and any(map(words.says_no_fault, causes)):
        return True
    if named:  # the one cause that a few rows have may stand beside survivors with none
        return len(causes) > 1 or bool(causes and failed.all() and len(column.texts) > 1)
    if not 1 < len(causes) <= uses.sum() / 2 or any(text[0].isdigit() for text in causes):
        return False
    filled = column.spread([word(text) not in words.UNKNOWN for text in column.texts])
    only_failures = not failed.all() and not filled[~failed].any() and filled[failed].mean() > 0.5
    has_sets = any(causes & set(text.split("|")) for text in causes if "|" in text)
    return has_sets or (bool(only_failures) and not words.is_ordinary(column.name))


def _is_a_log(table: Table, systems: Column, age: Floats, failed: NDArray[np.bool_]) -> bool:
    """Whether systems repeat, either with no events stated or each closed by one suspension."""
    if systems.is_unique:
        return False
    size, codes = len(systems.distinct), systems.codes
    if failed.all():  # a station or a site repeats in any life test
        plain = words.role_of(systems.name) == "system" or header_key(systems.name) == "vin"
        return plain and size > 1 and is_open(table, "event") and not table.assigned("censored")
    if (np.bincount(codes[~failed], minlength=size) != 1).any():
        return False
    return bool((age <= np.bincount(codes[~failed], age[~failed])[codes]).all())


def review_fleet(table: Table, systems: Systems, first: Floats, label: str) -> None:
    """The unused columns of a log. `first` is the age of each system's first event, or its end."""
    unit, never = age_unit(label), np.full(len(first), np.inf)
    for column in suspects(table):
        values = values_of(column, unit)
        if values is None:
            _review_truncation(table, column, None, first, never, "system")
            continue
        _review_counts(table, column, values, values[:0], "part")
        low, high = systems.least(values), -systems.least(-values)
        in_unit = not unit or age_unit(column.name) in (None, unit) or holds_durations(column)
        if in_unit and (not (low < high).any() or words.role_of(column.name) == "start"):
            _review_truncation(table, column, high, first, never, "system")
    for column in table.suggested("candidates"):
        if len(kinds := sorted(column.labels - words.UNKNOWN)) > 1:
            table.doubt(
                f"Took every replacement for one kind of part, though {quote(column.name)} has "
                f"{listing(kinds)}. Different parts need a log each."
            )
    for column in table.unused():
        if header_key(column.name) in ("position", "slot") and is_open(table, "socket"):
            table.notes.append(f"If {quote(column.name)} holds sockets, pass it as socket=.")
