"""Progressive Type-II removal schemes, in the papers' notation."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from bayesrel.data.limits import MAX_COUNT, MAX_ROWS
from bayesrel.errors import DataError

_NOTATION = "Write it as in '0*9,20' (nine zeros, then 20) or '(0,1)*10'."


def scheme(removals: str | Sequence[int], n: int | None = None, m: int | None = None) -> list[int]:
    """The survivors withdrawn at each failure of a progressive Type-II test.

    Parameters
    ----------
    removals
        The numbers themselves, or text in which ``a*k`` is k copies of a number or of a
        bracketed list.
    n, m
        The units on test and the failures to be seen, if the scheme is to be checked against them.

    Raises
    ------
    DataError
        If the text can't be read, or the scheme doesn't add up.

    Examples
    --------
    >>> br.simulate.scheme("(0,1)*2,3")
    [0, 1, 0, 1, 3]
    >>> br.simulate.scheme("2*10", n=25)
    Traceback (most recent call last):
    ...
    bayesrel.errors.DataError: The scheme needs 10 failures + 20 withdrawals = 30 units, but n = 25.
    """
    counts = _parse(removals) if isinstance(removals, str) else _listed(removals)
    failures, withdrawn = len(counts), sum(counts)
    if m is not None and m != failures:
        raise DataError(f"The scheme has {failures} entries, one a failure, but m = {m!r}.")
    arithmetic = f"{failures} failures + {withdrawn} withdrawals = {failures + withdrawn} units"
    if n is not None and n != failures + withdrawn:
        raise DataError(f"The scheme needs {arithmetic}, but n = {n!r}.")
    if failures + withdrawn > MAX_COUNT:
        raise DataError(f"The scheme needs {arithmetic}; the limit is {MAX_COUNT:,}.")
    return counts


def _listed(removals: Any) -> list[int]:
    if not (entries := list(removals) if np.iterable(removals) else []):
        raise DataError(f"A scheme has an entry for each failure. Got {removals!r}. {_NOTATION}")
    for place, entry in enumerate(entries, 1):
        value: Any = entry if isinstance(entry, Real) and not isinstance(entry, bool) else -1
        if not 0 <= value <= MAX_COUNT or value % 1:
            rule = f"a whole number of withdrawals from 0 to {MAX_COUNT:,}"
            raise DataError(f"Entry {place} of the scheme is {entry!r}, and must be {rule}.")
    return [int(entry) for entry in entries]


def _parse(text: str) -> list[int]:
    """Read left to right. `starts` holds where each open bracket's entries begin."""
    counts: list[int] = []
    starts: list[int] = []
    last, wanted = 0, "entry"  # where the latest item begins, and what must come next

    def refusal(problem: str) -> DataError:
        return DataError(f"Can't read the scheme {text[:60]!r}: {problem}. {_NOTATION}")

    for match in re.finditer(r"[0-9]+|\S", text):
        token, place = match[0], f"at character {match.start() + 1}"
        is_number = token.isascii() and token.isdigit()
        if is_number and len(token) > len(str(MAX_COUNT)):
            raise refusal(f"the number {place} is too large")
        if is_number and wanted == "entry":
            last, wanted = len(counts), "sign"
            counts.append(int(token))
        elif is_number and wanted == "copies":
            size = last + (len(counts) - last) * int(token)
            if size > MAX_ROWS:
                raise refusal(f"it has {size:,} failures or more, and the limit is {MAX_ROWS:,}")
            counts[last:], wanted = counts[last:] * int(token) if size > last else [], "sign"
        elif token == "(" and wanted == "entry":
            starts.append(len(counts))
        elif token == ")" and wanted == "sign" and starts:
            last = starts.pop()
        elif token in ",*×" and wanted == "sign":
            wanted = "entry" if token == "," else "copies"
        else:
            raise refusal(f"{token!r} is out of place {place}")
    if wanted != "sign" or starts:
        raise refusal("a bracket isn't closed" if wanted == "sign" else "it ends too soon")
    if not counts:
        raise refusal("it has no failures")
    return counts
